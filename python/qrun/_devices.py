"""What a `device` argument can name."""

import json
import os
import statistics
import sys
from dataclasses import dataclass, field
from typing import Any, Protocol

from qrun import _native
from qrun._display import listed, table
from qrun._errors import InputError
from qrun._record import Record, record


@dataclass(frozen=True, kw_only=True)
class Device(Record):
    """A chip. Its `details` are its device file, calibration included."""

    name: str
    source: str = field(repr=False)
    """The name or path by which it was found, and is found again when it is given as a `device`."""
    num_qubits: int
    """The number of sites, dead ones included."""
    basis: list[str]
    """The native gates."""
    qubits: list[int] = field(repr=False)
    """The live qubits."""
    couplers: list[tuple[int, int]] = field(repr=False)
    """The pairs that the two-qubit gate acts on."""

    def _repr_html_(self) -> str:
        errors = [coupler["error"] for coupler in self.details["couplers"] if "error" in coupler]
        facts = {
            "Live qubits": f"{len(self.qubits)} of {self.num_qubits}",
            "Couplers": len(self.couplers),
            "Gates": listed(self.basis),
            "Median two-qubit error": statistics.median(errors) if errors else None,
            "Assumed": listed(self.details.get("assumed", ())),
        }
        return table(self.name, facts)


@dataclass(frozen=True, kw_only=True)
class DeviceCheck(Record):
    """Whether a cloud's device can be used from here."""

    device: str
    ok: bool
    checks: list[dict[str, str]]
    """Each `step` with its `verdict` and `detail`."""
    run: str | None = field(repr=False)
    """The id of the tiny job's run, if one was sent."""

    def _repr_html_(self) -> str:
        return table(self.device, {it["step"]: f"{it['verdict']}: {it['detail']}" for it in self.checks})


class _Backend(Protocol):
    """Qiskit's `BackendV2`."""

    @property
    def target(self) -> Any: ...


AnyDevice = str | os.PathLike[str] | Device | _Backend


def source_of(device: AnyDevice) -> str:
    """What `--device` would be."""
    if isinstance(device, Device):
        return device.source
    if isinstance(device, str | os.PathLike):
        return os.fspath(device)
    if "qiskit" in sys.modules and (hasattr(device, "target") or hasattr(device, "build_coupling_map")):
        from qrun.qiskit._backend_file import source_of_backend

        return source_of_backend(device)
    raise InputError(f"device: give a name, a path or a Qiskit backend, not a {type(device).__name__}")


def name_of(device: AnyDevice) -> str:
    """What a result calls the device. The file that stands for a simulated backend would say nothing."""
    source = source_of(device)
    is_saved = not isinstance(device, str | os.PathLike | Device) and os.path.isfile(source)
    return str(getattr(device, "name", "target")) if is_saved else source


def device(name: str | os.PathLike[str]) -> Device:
    """Describes a built-in device, a topology such as `line:20`, a device file, or a cloud's device."""
    source = source_of(name)
    text = _native.describe_device(source)
    if text is None:
        raise InputError(f"{name} has no chip to describe: it runs any gate on any qubits, without noise")
    details = json.loads(text)
    qubits = [qubit["id"] for qubit in details["qubits"]]
    couplers = [tuple(entry["qubits"]) for entry in details["couplers"]]
    return record(Device, details, source=source, qubits=qubits, couplers=couplers)


def devices(provider: str | None = None) -> list[str]:
    """The names of the built-in devices, or of those of a cloud: `quafu`, `quafu-sqc`, `ibm` or `braket`."""
    return _native.list_devices(provider)


def check_device(device: AnyDevice, *, run: bool = False) -> DeviceCheck:
    """Checks a cloud device's credentials, calibration and quota at no cost. `run` also sends one tiny job."""
    return record(DeviceCheck, json.loads(_native.check_device(source_of(device), run)))


def import_device(file: str | os.PathLike[str], output: str | os.PathLike[str], name: str | None = None) -> Device:
    """Turns a vendor's calibration into the device file `output`."""
    _native.import_device(file, output, name)
    return device(output)
