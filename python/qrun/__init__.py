"""A quantum compiler and cloud job runner for QAOA-family algorithms.

`compile` writes OpenQASM for a chip, `submit` samples a circuit, and `solve` runs an algorithm on a problem.
Their keyword options are the command's flags, with underscores for dashes. `qrun.qiskit` stands in for Qiskit's
compiler and sampler. Warnings and the news of cloud jobs go to the logger named `qrun`.
"""

from qrun import _native
from qrun._campaign import Campaign, CampaignPlan, CampaignStatus
from qrun._devices import Device, DeviceCheck, check_device, device, devices, import_device
from qrun._errors import Error, InputError, RunError, Stopped
from qrun._generate import generate
from qrun._jobs import compile, dry_run, predict, resume, solve, submit
from qrun._progress import show_progress
from qrun._results import Compiled, Evaluation, Forecast, Prediction, Result, Solution
from qrun._runs import Run, cancel, find_run, runs

__version__: str = _native.VERSION

__all__ = [
    "Campaign",
    "CampaignPlan",
    "CampaignStatus",
    "Compiled",
    "Device",
    "DeviceCheck",
    "Error",
    "Evaluation",
    "Forecast",
    "InputError",
    "Prediction",
    "Result",
    "Run",
    "RunError",
    "Solution",
    "Stopped",
    "cancel",
    "check_device",
    "compile",
    "device",
    "devices",
    "dry_run",
    "find_run",
    "generate",
    "import_device",
    "predict",
    "resume",
    "runs",
    "show_progress",
    "solve",
    "submit",
]

# Tracebacks and pickles should name the public module, so that the private ones can move.
for _name in __all__:
    globals()[_name].__module__ = __name__
