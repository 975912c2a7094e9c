"""Layouts, between Qiskit's forms and the core's lists of sites."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit
from qiskit.circuit import AncillaRegister, Qubit
from qiskit.transpiler import Layout, PropertySet

from qrun._errors import InputError
from qrun.qiskit._output import unused_name

if TYPE_CHECKING:
    from qrun._native import _Layout


def given_sites(layout: Any, circuit: QuantumCircuit) -> list[int]:
    """The site of each of the circuit's qubits, from any form of Qiskit's `initial_layout`."""
    if isinstance(layout, Mapping):
        layout = Layout(dict(layout))
    if isinstance(layout, Iterable) and not isinstance(layout, Layout):
        layout = list(layout)
        if any(isinstance(entry, Qubit) for entry in layout):
            layout = Layout.from_qubit_list(layout)
    if isinstance(layout, Layout):
        places = layout.get_virtual_bits()
        if missing := [qubit for qubit in circuit.qubits if qubit not in places]:
            raise InputError(f"initial_layout has no place for {missing[0]}")
        layout = [places[qubit] for qubit in circuit.qubits]
    if not isinstance(layout, list) or not all(isinstance(it, numbers.Integral) and int(it) >= 0 for it in layout):
        raise InputError("initial_layout: give a list of the device's qubits, a dictionary or a Layout")
    return [int(site) for site in layout]


def permutations(starts: _Layout, ends: _Layout, width: int) -> tuple[list[int], list[int]]:
    """Where every qubit starts and ends: the source's own, and after them one ancilla for each other site."""
    padding = [None] * (width - len(starts))
    first = _complete(starts + padding, ends + padding)
    return first, _complete(ends + padding, list(first))


def _complete(sites: _Layout, other: _Layout) -> list[int]:
    """A permutation of all sites, in which a qubit that has none stays where `other` has it, if that is free."""
    free = set(range(len(sites))).difference(sites)
    sites = [twin if site is None and twin in free else site for site, twin in zip(sites, other, strict=True)]
    elsewhere = set(other)
    rest = iter(sorted(free.difference(sites), key=lambda site: (site in elsewhere, site)))
    return [next(rest) if site is None else site for site in sites]


def record_placement(properties: PropertySet, original: QuantumCircuit, first: list[int]) -> None:
    """Does what Qiskit's layout stage does to the property set."""
    spare = len(first) - original.num_qubits
    ancillas = AncillaRegister(spare, unused_name("ancilla", original.qregs))
    virtual = [*original.qubits, *ancillas]
    layout = Layout(dict(zip(virtual, first, strict=True)))
    for register in [*original.qregs, *([ancillas] if spare else [])]:
        layout.add_register(register)
    properties["layout"] = layout
    properties["original_qubit_indices"] = {qubit: index for index, qubit in enumerate(virtual)}


def record_routing(properties: PropertySet, qubits: list[Qubit], first: list[int], last: list[int]) -> None:
    """Does what Qiskit's routing stage does to the property set."""
    moved = Layout({qubits[start]: end for start, end in zip(first, last, strict=True)})
    earlier = properties["final_layout"]
    properties["final_layout"] = moved if earlier is None else earlier.compose(moved, qubits)


def record_permutation(properties: PropertySet, qubits: list[Qubit], ends: list[int]) -> None:
    """Does what Qiskit's `ElidePermutations` does: says which of the source's qubits each wire ends up holding."""
    earlier = properties["virtual_permutation_layout"]
    held = [index if earlier is None else earlier[qubit] for index, qubit in enumerate(qubits)]
    properties["virtual_permutation_layout"] = Layout({qubits[end]: it for end, it in zip(ends, held, strict=True)})
