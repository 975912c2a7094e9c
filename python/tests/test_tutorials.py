"""The scripts of `examples/qiskit`, which take the steps of IBM's tutorials, on a fake backend and on the emulator."""

import runpy
import sys
from pathlib import Path

import pytest

import qrun

EXAMPLES = Path(__file__).parents[2] / "examples" / "qiskit"


@pytest.fixture(params=["fake", "ibm:ibm_emulator"])
def run(request, emulate, monkeypatch, capsys):
    """Runs a script, and returns the figures that it prints."""
    if request.param != "fake":
        emulate()
    monkeypatch.syspath_prepend(EXAMPLES)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, request.param, *arguments])
        runpy.run_path(str(EXAMPLES / name))
        sessions = [it["status"] for run in qrun.runs() for it in qrun.find_run(run.run).details.get("sessions", [])]
        assert set(sessions) == (set() if request.param == "fake" else {"closed"})
        return {name: float(value) for name, value in (it.split(": ") for it in capsys.readouterr().out.splitlines())}

    return run


def test_qaoa_finds_the_best_cut_and_samples_what_it_expected(run):
    found = run("qaoa.py")
    assert found["best cut"] == 5 and found["sampled cut"] > found["edges"] / 2 + 0.5
    assert found["expected cut"] == pytest.approx(found["sampled cut"], abs=0.35)


def test_mitigation_takes_a_mirror_circuit_back_to_1(run):
    bias = {name: abs(1 - value) for name, value in run("mitigation.py").items()}
    assert bias["extrapolation"] < bias["readout mitigation"] < bias["no mitigation"]
    assert bias["extrapolation"] < bias["no mitigation"] / 2


def test_vqe_descends(run):
    found = run("vqe.py", "20")
    assert found["exact energy"] - 0.2 < found["lowest energy"] < min(found["first energy"] - 2, -1)
