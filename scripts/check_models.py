#!/usr/bin/env python3
"""Checks qrun's LP and MPS readers against HiGHS, dimod and PuLP, on seeded models that those write.

Usage: check_models.py QRUN [COUNT]. Needs the packages highspy, dimod and pulp.
"""

import itertools
import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import dimod
import highspy
import pulp


@dataclass
class Row:
    """A constraint. A missing side is `None`."""

    coefficients: list[float]
    lower: float | None
    upper: float | None


@dataclass
class Model:
    """An integer program that is small enough for brute force."""

    maximize: bool
    bounds: list[tuple[int, int]]
    offset: float
    linear: list[float]
    quadratic: dict[tuple[int, int], float]
    rows: list[Row]

    def objective(self, point: tuple[int, ...]) -> float:
        """The value at a point."""
        products = sum(q * point[i] * point[j] for (i, j), q in self.quadratic.items())
        return self.offset + dot(self.linear, point) + products

    def allows(self, point: tuple[int, ...]) -> bool:
        """Whether a point meets every bound and constraint."""
        sums = [(row, dot(row.coefficients, point)) for row in self.rows]
        return all(low <= x <= high for x, (low, high) in zip(point, self.bounds, strict=True)) and all(
            (row.lower is None or total >= row.lower) and (row.upper is None or total <= row.upper)
            for row, total in sums
        )

    def optimum(self) -> float | None:
        """The best value, or `None` if no point is feasible."""
        points = itertools.product(*(range(low, high + 1) for low, high in self.bounds))
        values = [self.objective(point) for point in points if self.allows(point)]
        return (max if self.maximize else min)(values) if values else None


def dot(coefficients: list[float], point: tuple[int, ...]) -> float:
    """The weighted sum of a point."""
    return sum(a * x for a, x in zip(coefficients, point, strict=True))


def random_model(seed: int, is_quadratic: bool) -> Model:
    """Quarters are exact in every writer's digits."""
    rng = random.Random(seed)
    size = rng.randint(2, 6)

    def number() -> float:
        return rng.choice([-1, 1]) * rng.randint(1, 24) / 4

    bounds = [rng.choice([(0, 1), (0, 1), (0, 3), (-2, 2), (1, 4), (-3, -1)]) for _ in range(size)]
    rows = []
    for _ in range(rng.randint(1, 3)):
        coefficients = [number() for _ in bounds]
        side = dot(coefficients, tuple(rng.randint(*bound) for bound in bounds))
        lower, upper = rng.choice([(side, None), (None, side), (side, side), (side - 3, side + 1)])
        rows.append(Row(coefficients, lower, upper))
    pairs = itertools.combinations_with_replacement(range(size), 2)
    quadratic = {pair: number() for pair in pairs if is_quadratic and rng.random() < 0.4}
    return Model(rng.random() < 0.5, bounds, number(), [number() for _ in bounds], quadratic, rows)


def write_by_highs(model: Model, path: Path) -> None:
    """HiGHS takes one triangle of the Q in x'Qx / 2."""
    highs, size = highspy.Highs(), len(model.bounds)
    highs.setOptionValue("output_flag", False)
    for i, (low, high) in enumerate(model.bounds):
        highs.addVariable(low, high, model.linear[i], highspy.HighsVarType.kInteger, f"x{i}")
    for row in model.rows:
        lower = -highspy.kHighsInf if row.lower is None else row.lower
        upper = highspy.kHighsInf if row.upper is None else row.upper
        highs.addRow(lower, upper, size, list(range(size)), row.coefficients)
    if model.quadratic:
        entries = sorted(model.quadratic.items())
        starts = [sum(i < column for (i, _), _ in entries) for column in range(size)]
        values = [2 * q if i == j else q for (i, j), q in entries]
        highs.passHessian(size, len(entries), 1, starts, [j for (_, j), _ in entries], values)
    highs.changeObjectiveOffset(model.offset)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize)
    highs.writeModel(str(path))


def write_by_dimod(model: Model, path: Path) -> None:
    """dimod only minimizes."""
    model.maximize = False
    x = [
        dimod.Binary(f"x{i}") if (low, high) == (0, 1) else dimod.Integer(f"x{i}", lower_bound=low, upper_bound=high)
        for i, (low, high) in enumerate(model.bounds)
    ]
    cqm = dimod.ConstrainedQuadraticModel()
    products = [q * x[i] * x[j] for (i, j), q in model.quadratic.items()]
    cqm.set_objective(sum(a * v for a, v in zip(model.linear, x, strict=True)) + sum(products) + model.offset)
    for k, row in enumerate(model.rows):
        total = sum(a * v for a, v in zip(row.coefficients, x, strict=True))
        if row.lower is not None:
            cqm.add_constraint(total >= row.lower, label=f"low{k}")
        if row.upper is not None:
            cqm.add_constraint(total <= row.upper, label=f"high{k}")
    path.write_text(dimod.lp.dumps(cqm))


def write_by_pulp(model: Model, path: Path) -> None:
    """PuLP's files have no products, and lose the objective's constant."""
    model.offset, model.quadratic = 0.0, {}
    problem = pulp.LpProblem("model", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    x = [pulp.LpVariable(f"x{i}", low, high, "Integer") for i, (low, high) in enumerate(model.bounds)]
    problem += pulp.lpDot(model.linear, x)
    for row in model.rows:
        if row.lower is not None:
            problem += pulp.lpDot(row.coefficients, x) >= row.lower
        if row.upper is not None:
            problem += pulp.lpDot(row.coefficients, x) <= row.upper
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))


WRITERS: dict[str, Callable[[Model, Path], None]] = {
    "highs.lp": write_by_highs,
    "highs.mps": write_by_highs,
    "dimod.lp": write_by_dimod,
    "pulp.lp": write_by_pulp,
    "pulp.mps": write_by_pulp,
}


def fault(qrun: str, model: Model, path: Path) -> str | None:
    """What is wrong with qrun's answer to the model in a file, if anything."""
    command = [qrun, "submit", str(path), "--problem", "lp", "--algorithm", "exact", "--json"]
    environment = {**os.environ, "QRUN_HOME": str(path.parent / "home")}
    ended = subprocess.run(command, capture_output=True, text=True, env=environment, check=False)
    if ended.returncode != 0:
        return ended.stderr
    result, optimum = json.loads(ended.stdout), model.optimum()
    point = tuple(result["solution"][f"x{i}"] for i in range(len(model.bounds)))
    if result["value"] != model.objective(point) or result["feasible"] != model.allows(point):
        return f"{point} is not as reported: {result['value']}, feasible {result['feasible']}"
    found = result["value"] if result["feasible"] else None
    return None if found == optimum else f"found {found}, but the optimum is {optimum}"


def main() -> int:
    """Prints each disagreement with its file, and fails if there is any."""
    qrun, count, faults = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 20, 0
    with tempfile.TemporaryDirectory() as folder:
        for seed, (name, write) in itertools.product(range(count), WRITERS.items()):
            model, path = random_model(seed, seed % 2 == 1), Path(folder) / name
            write(model, path)
            if message := fault(qrun, model, path):
                print(f"{name}, seed {seed}: {message}\n{path.read_text()}")
                faults += 1
    print(f"{count * len(WRITERS) - faults} of {count * len(WRITERS)} files agree")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
