"""Why a circuit was not compiled."""

from qiskit.transpiler import TranspilerError

from qrun._errors import InputError


class Unsupported(InputError):
    """A circuit or a target that Qiskit can compile and qrun cannot, so that a pass manager hands it over."""


class LeftToQiskit(Unsupported):
    """A circuit of which only Qiskit's own passes keep all that Qiskit promises. It is handed over in silence."""


class CompileError(InputError, TranspilerError):  # type: ignore[misc]
    """Raised by a pass, so that scripts which catch either package's exception go on working."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message

    def __str__(self) -> str:
        return self.message
