"""The exceptions and the log. The native module makes both through this one."""

import functools
import logging
import re

from qrun import _native

_LOGGER = logging.getLogger("qrun")
_KEYWORDS = ["device", "effort", "format", "index", "input_format", "max_jobs", "max_shots", "no_compile"]
_KEYWORDS += ["precision", "preserve", "problem", "seed", "threads", "adopt", "resend", "report", "detach"]
_KEYWORDS += ["decouple", "inequalities", "initial_layout", "max_cost", "max_qpu_seconds", "spare_qubits", "vartype"]


class Error(Exception):
    """The base of qrun's exceptions."""

    run: str | None = None
    """The id of the cloud run that this ended, for `resume`."""


class InputError(Error, ValueError):
    """A circuit, problem, device or option cannot be used. The command's exit status 2."""


class RunError(Error, RuntimeError):
    """The work failed, as when a cloud refuses a job. The command's exit status 1."""


class Stopped(Error):
    """A run stopped before it had any answer, as at a cap. The command's exit status 3."""


@functools.cache
def _flags() -> re.Pattern[str]:
    names = "|".join(name.replace("_", "-") for name in [*_KEYWORDS, *_native.setting_names()])
    # The first branch passes over a quoted command line, whose flags must stay flags.
    return re.compile(rf"`qrun [^`]*`|(?<![\w-])--({names})(?![\w-])")


def respell(message: str) -> str:
    """The core's message, with keyword arguments in place of the command's flags."""
    return _flags().sub(lambda found: found[1].replace("-", "_") if found[1] else found[0], message)


def log(level: str, message: str) -> None:
    """Logs one of the core's messages with the `Logger` method named `level`."""
    getattr(_LOGGER, level)("%s", respell(message))
