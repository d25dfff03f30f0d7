"""Cirq's unitary gates as steps on qubits 0, 1, ..."""

from typing import Any

import cirq

from tsim_frontends.translation import steps, synthesis
from tsim_frontends.translation.steps import Step, named, rotation, tidy

_ROTATION_AXES: dict[type, str] = {
    cirq.XPowGate: "X",
    cirq.YPowGate: "Y",
    cirq.ZPowGate: "Z",
    cirq.XXPowGate: "XX",
    cirq.YYPowGate: "YY",
    cirq.ZZPowGate: "ZZ",
}
_AT_ODD_EXPONENT: dict[type, list[Step]] = {
    cirq.HPowGate: [named("H", 0)],
    cirq.CXPowGate: [named("CX", 0, 1)],
    cirq.SwapPowGate: [named("SWAP", 0, 1)],
    cirq.CCZPowGate: steps.ccz(0, 1, 2),
    cirq.CCXPowGate: steps.ccx(0, 1, 2),
}
# Cirq decomposes these numerically with a loose tolerance, or into more rotations than needed.
_BY_MATRIX = (
    cirq.MatrixGate,
    cirq.DiagonalGate,
    cirq.TwoQubitDiagonalGate,
    cirq.ThreeQubitDiagonalGate,
    cirq.ControlledGate,
)


def known_gate(gate: Any) -> list[Step] | None:
    """The steps of a unitary gate, or None if Cirq's own decomposition should be followed."""
    qubits = range(cirq.num_qubits(gate))
    if isinstance(gate, cirq.EigenGate):
        return _power(gate, qubits)
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate | cirq.GlobalPhaseGate):
        return steps.pauli_product("I" * len(qubits), qubits)
    if isinstance(gate, cirq.BaseDensePauliString) and cirq.has_unitary(gate):
        return steps.pauli_product(pauli_letters(gate), qubits)
    if isinstance(gate, cirq.PauliStringPhasorGate):
        # The gate's constructor has moved the product's sign into the exponents.
        letters = pauli_letters(gate.dense_pauli_string)
        if "I" not in letters:  # Cirq's decomposition, which defines the gate, takes I for Z
            return rotation(letters, qubits, _angle(gate.exponent_neg - gate.exponent_pos))
    if isinstance(gate, cirq.PhasedXZGate):
        exponents = (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
        return steps.phased_xz(0, *map(_angle, exponents))
    if isinstance(gate, cirq.PhasedXPowGate):
        return steps.phased_xz(0, _angle(gate.exponent), 0.0, _angle(gate.phase_exponent))
    return None


def is_read_by_matrix(gate: Any) -> bool:
    return isinstance(gate, _BY_MATRIX) and cirq.num_qubits(gate) <= synthesis.MAX_MATRIX_QUBITS


def pauli_letters(product: cirq.BaseDensePauliString) -> str:
    return "".join("IXYZ"[pauli] for pauli in product.pauli_mask)


def _angle(exponent: Any) -> float:
    if complex(exponent).imag:
        raise ValueError(f"an exponent must be real, but got {exponent}.")
    return tidy(complex(exponent).real)


def _power(gate: cirq.EigenGate, qubits: range) -> list[Step] | None:
    exponent = _angle(gate.exponent)
    for kind, axis in _ROTATION_AXES.items():
        if isinstance(gate, kind):
            return rotation(axis, qubits, exponent)
    if isinstance(gate, cirq.CZPowGate):
        return steps.controlled_phase(0, 1, exponent)
    if isinstance(gate, cirq.ISwapPowGate):
        if exponent % 2 == 1:
            return [named("ISWAP" if exponent % 4 == 1 else "ISWAP_DAG", 0, 1)]
        return rotation("XX", qubits, -exponent / 2) + rotation("YY", qubits, -exponent / 2)
    if exponent % 2 == 1 and type(gate) in _AT_ODD_EXPONENT:
        return _AT_ODD_EXPONENT[type(gate)]
    if isinstance(gate, cirq.PauliInteractionGate | cirq.CYPowGate) and exponent % 1 == 0:
        return synthesis.unitary(cirq.unitary(gate), qubits)
    return None


def matrix_gate(gate: Any) -> list[Step]:
    qubits = range(cirq.num_qubits(gate))
    if isinstance(gate, cirq.ControlledGate):
        count = gate.num_controls()
        sub_matrix = cirq.unitary(gate.sub_gate)
        return [
            step
            for values in gate.control_values.expand()
            for step in synthesis.controlled(sub_matrix, qubits[:count], values, qubits[count:])
        ]
    return synthesis.unitary(cirq.unitary(gate), qubits)
