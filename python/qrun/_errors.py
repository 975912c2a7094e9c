"""The exceptions and the log. The native module makes both through this one."""

import logging

_LOGGER = logging.getLogger("qrun")


class Error(Exception):
    """The base of qrun's exceptions. A message names an option by its flag: `--max-jobs` is `max_jobs`."""

    run: str | None = None
    """The id of the cloud run that this ended, for `resume`."""


class InputError(Error, ValueError):
    """A circuit, problem, device or option cannot be used. The command's exit status 2."""


class RunError(Error, RuntimeError):
    """The work failed, as when a cloud refuses a job. The command's exit status 1."""


class Stopped(Error):
    """A run stopped before it had any answer, as at a cap. The command's exit status 3."""


def log(level: str, message: str) -> None:
    """Logs one of the core's messages with the `Logger` method named `level`."""
    getattr(_LOGGER, level)("%s", message)
