"""Pragmas. Braket's hold noise channels and matrices; no other has a meaning here."""

import re
import warnings
from ast import literal_eval
from collections.abc import Callable, Sequence
from math import sqrt
from typing import Any

import numpy as np

from tsim_core.support.errors import TsimWarning
from tsim_frontends.qasm.syntax import parse
from tsim_frontends.translation import synthesis
from tsim_frontends.translation.builder import check_distinct
from tsim_frontends.translation.errors import shortened
from tsim_frontends.translation.kraus import kraus_steps
from tsim_frontends.translation.steps import TWO_QUBIT_PAULIS, Step, pauli_channel

_OPERATION = re.compile(r"braket\s+(?:noise\s+)?(\w+)\s*\((.*)\)([^()]+)")
# The errors of each channel, and how many of them share a probability.
_PAULI_CHANNELS = {
    "bit_flip": (["X"], 1),
    "phase_flip": (["Z"], 1),
    "pauli_channel": (["X", "Y", "Z"], 1),
    "depolarizing": (["X", "Y", "Z"], 3),
    "two_qubit_depolarizing": (TWO_QUBIT_PAULIS, 15),
    "two_qubit_dephasing": (["IZ", "ZI", "ZZ"], 3),
}
_ARITIES = {"amplitude_damping": 1, "phase_damping": 1, "generalized_amplitude_damping": 2}


def pragma_steps(command: str, qubits_of: Callable[[Any], Sequence[int]]) -> list[Step]:
    """`qubits_of` resolves an operand."""
    words = command.split()
    if words[:1] != ["braket"]:
        warnings.warn(f"The pragma '{shortened(command)}' is ignored.", TsimWarning, stacklevel=2)
        return []
    if words[1:] == ["verbatim"]:
        return []
    if words[1:2] == ["result"]:
        raise ValueError("Braket's result types are not supported. Measure the qubits.")
    try:
        name, numbers, operands = _OPERATION.fullmatch(command.strip(" ;")).groups()  # type: ignore[union-attr]
        arguments = np.array(literal_eval(re.sub(r"\s*im\b", "j", f"[{numbers}]")), dtype=complex)
        (targets,) = parse(f"barrier {operands};").statements
    except (AttributeError, SyntaxError, TypeError, ValueError):
        raise ValueError("expected a channel or a unitary, with numbers and then qubits.") from None
    qubits = [qubit for operand in targets.qubits for qubit in qubits_of(operand)]  # type: ignore[union-attr]
    check_distinct(qubits)
    if name not in ("kraus", "unitary"):
        return _named_channel(name, arguments, qubits)
    side = 2 ** len(qubits)
    if arguments.shape[1:] != (side, side) or (name == "unitary" and len(arguments) > 1):
        raise ValueError(f"on {len(qubits)} qubits, '{name}' takes {side} by {side} matrices.")
    return (
        kraus_steps(arguments, qubits)
        if name == "kraus"
        else synthesis.unitary(arguments[0], qubits)
    )


def _named_channel(name: str, arguments: synthesis.Matrix, qubits: list[int]) -> list[Step]:
    if name not in _PAULI_CHANNELS and name not in _ARITIES:
        raise ValueError(f"Braket has no channel '{name}'.")
    paulis, sharing = _PAULI_CHANNELS.get(name, (["I"], 1))
    count = _ARITIES.get(name, len(paulis) // sharing)
    if arguments.shape != (count,) or len(qubits) != len(paulis[0]):
        raise ValueError(f"'{name}' takes {count} probabilities and {len(paulis[0])} qubits.")
    chances = arguments.real
    most = chances.max() if name in _ARITIES else chances.sum()
    if arguments.imag.any() or not (chances.min() >= 0 and most <= 1 + 1e-15):
        raise ValueError(f"'{name}' takes probabilities from 0 to 1.")
    if name in _PAULI_CHANNELS:
        shares = np.repeat(chances / sharing, sharing)
        return pauli_channel(dict(zip(paulis, shares, strict=True)), qubits)
    if name == "phase_damping":
        return pauli_channel({"Z": chances[0] / (2 + 2 * sqrt(1 - chances[0]))}, qubits)
    decay, downward = (*chances, 1.0)[:2]
    down = np.array([[[1, 0], [0, sqrt(1 - decay)]], [[0, sqrt(decay)], [0, 0]]])
    return kraus_steps([*sqrt(downward) * down, *sqrt(1 - downward) * down[:, ::-1, ::-1]], qubits)
