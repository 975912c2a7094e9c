"""A Qiskit backend as the device of `solve`, `submit` and the rest."""

from typing import Any

from qrun.qiskit._devices import Place

_KEPT: dict[str, Place] = {}
"""By the text of their device files, which last as long as they do."""


def source_of_backend(backend: Any) -> str:
    """The name of IBM's hardware or of the ideal simulator, or else a device file that lasts until Python exits."""
    place = Place(backend)
    return (place if place.chip is None else _KEPT.setdefault(place.chip.file, place)).device
