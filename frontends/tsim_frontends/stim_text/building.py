"""Gates given by name, targets and arguments instead of as text."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import stim

from tsim_core.ir.kraus import kraus_arguments
from tsim_core.ir.standard_form import standard_form
from tsim_core.ir.tags import GATES
from tsim_frontends.stim_text.extensions import EXTENSION_NAMES, spell_extension, target_reader
from tsim_frontends.stim_text.spelling import (
    ANGLE_COUNTS,
    CARRIER_NAMES,
    spell,
    standard_tag,
    takes,
)


def circuit_of(entries: Iterable[Any]) -> stim.Circuit:
    """The circuit of these Stim instructions, blocks and circuits."""
    circuit = stim.Circuit()
    for entry in entries:
        circuit.append(entry)
    return circuit


def append_gate(
    circuit: stim.Circuit, name: str, targets: Any, arg: Any, tag: str, beside_loss: bool = False
) -> None:
    """`stim.Circuit.append` for the gates of both Stim and Tsim.

    >>> circuit = stim.Circuit()
    >>> append_gate(circuit, "R_Z", [0], 0.125, "")
    >>> print(circuit)
    I[R_Z(theta=0.125*pi)] 0
    """
    if (extension := EXTENSION_NAMES.get(name.upper())) and (
        beside_loss or extension not in ANGLE_COUNTS
    ):
        written = _targets_text(extension, targets, *target_reader(extension))
        line = spell_extension(extension, tag, _arguments(extension, arg), written)
        circuit += stim.Circuit(f"{line}\n")
        return
    if name.upper() in ("IF", "ELSE"):
        raise ValueError("IF is a block. Append tsim.CircuitIfBlock(condition, body, else_body).")
    if tag.startswith("tsim:") and name.upper() not in ANGLE_COUNTS:
        added = stim.Circuit()
        added.append(name, targets, arg, tag=tag)
        circuit += standard_form(added)
        return
    name = name.upper() if name.upper() in ANGLE_COUNTS else name
    if name not in ANGLE_COUNTS:
        if tag:
            tag = standard_tag(CARRIER_NAMES.get(name.upper(), name), tag)
        circuit.append(name, targets, arg, tag=tag)
        return
    carrier = GATES[name].carrier if name in GATES else "I"
    wanted = "Pauli products" if carrier.startswith("SPP") else "qubits"
    lines = spell(name, tag, _arguments(name, arg), _targets_text(name, targets, carrier, wanted))
    circuit += stim.Circuit("\n".join([*lines, ""]))


def _arguments(name: str, arg: Any) -> list[float]:
    if arg is None:
        return []
    if name.startswith("KRAUS") and np.ndim(arg) > 1:
        side = 2 ** int(name[-1])
        if np.shape(arg)[1:] != (side, side):
            raise ValueError(f"{name} takes a list of {side} by {side} matrices.")
        return list(kraus_arguments(arg))
    try:
        values = [arg] if isinstance(arg, str | bytes) else list(arg)
    except TypeError:
        values = [arg]
    if not any(isinstance(value, str | bytes) or _is_complex(value) for value in values):
        try:
            return [float(value) for value in values]
        except (TypeError, OverflowError):
            pass
    wanted = takes(name) if name in ANGLE_COUNTS else f"{name} takes real numbers"
    raise ValueError(f"{wanted}, but got {arg!r}.")


def _is_complex(value: object) -> bool:
    return isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)


def _targets_text(name: str, targets: Any, carrier: str, wanted: str) -> str:
    """Stim reads the targets, so every kind that it takes works here too."""
    probe = stim.Circuit()
    try:
        probe.append(carrier, _with_signs(targets))
    except ValueError as error:
        raise ValueError(f"{name} takes {wanted} as targets, but got {targets!r}.") from error
    return str(probe).partition(" ")[2]


def _with_signs(targets: Any) -> Any:
    """Stim drops the sign of a Pauli string, and with it the direction of a rotation."""
    if isinstance(targets, stim.PauliString):
        return stim.target_combined_paulis(targets)
    if isinstance(targets, str) or not isinstance(targets, Iterable):
        return targets
    return [
        part
        for target in targets
        for part in (_with_signs(target) if isinstance(target, stim.PauliString) else [target])
    ]
