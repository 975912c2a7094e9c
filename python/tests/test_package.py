"""The installed package as a whole."""

import json
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import qrun

ROOT = Path(__file__).parents[2]


def test_the_command_is_installed():
    program = Path(sysconfig.get_path("scripts")) / "qrun"
    solved = subprocess.run([program, "submit", "--device", "sim-dongling", "--json"], capture_output=True, check=True)
    assert json.loads(solved.stdout)["value"] == 4
    assert subprocess.run([program, "submit", "absent.qasm"], capture_output=True).returncode == 2
    assert qrun.__version__ in subprocess.check_output([program, "--version"], text=True)


def test_no_optional_package_is_imported():
    script = """
import sys, qrun
assert qrun.solve([[-1, 3], [0, -2]], "qubo").chosen == [1]
assert qrun.submit("qubit q; bit c; x q; c = measure q;").counts == {"1": 1024}
assert not {"qiskit", "numpy", "networkx", "dimod", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_forked_child_can_work():
    script = """
import multiprocessing, qrun
def cut(size):
    return qrun.solve([[int(i != j) for i in range(size)] for j in range(size)], "maxcut", device="line:8").value
assert cut(4) == 4
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(cut, [4, 5]) == [4, 6]
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_the_manual_runs(capsys):
    pages = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("qiskit.md", "python.md"))
    blocks = re.findall(r"```python\n(.*?)```", pages, re.DOTALL)
    exec("\n".join(blocks), {})
    assert "report.html" in capsys.readouterr().out
