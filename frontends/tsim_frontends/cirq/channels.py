"""Cirq's channels as steps on qubits 0, 1, ..."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import cirq
import numpy as np
import stim
import stimcirq

from tsim_core.ir.extensions import extension_instruction
from tsim_frontends.cirq.gates import pauli_letters
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.steps import TWO_QUBIT_PAULIS, Step, clifford, pauli_channel
from tsim_frontends.translation.synthesis import Matrix, check_matrix_size, unitary

_MAX_DILATED_QUBITS = 6  # thousands of rotations
_ROUNDING = 1e-14


def known_channel(gate: Any) -> list[Step] | None:
    """The steps of a channel whose numbers can be read off exactly, else None."""
    qubits = tuple(range(cirq.num_qubits(gate)))
    if isinstance(gate, cirq.ResetChannel):
        return [Step("R", qubits)]
    if isinstance(gate, cirq.StatePreparationChannel):
        return [*(Step("R", (qubit,)) for qubit in qubits), *_prepared(gate.state)]
    if isinstance(gate, cirq.DepolarizingChannel) and len(qubits) <= 2:
        return [Step(f"DEPOLARIZE{len(qubits)}", qubits, (gate.p,))]
    is_cold = isinstance(gate, cirq.GeneralizedAmplitudeDampingChannel) and gate.p == 1
    if is_cold or isinstance(gate, cirq.AmplitudeDampingChannel):
        damping = extension_instruction("AMPLITUDE_DAMP", [qubits], [gate.gamma])
        return [Step(damping.name, qubits, (gate.gamma,), damping.tag)] if gate.gamma else []
    probabilities = _probabilities(gate)
    return None if probabilities is None else pauli_channel(probabilities, qubits)


def _probabilities(gate: Any) -> dict[str, float] | None:
    if isinstance(gate, cirq.Pauli):
        return {str(gate): 1.0}
    if isinstance(gate, cirq.BaseDensePauliString) and cirq.has_unitary(gate):
        return {pauli_letters(gate): 1.0}
    if isinstance(gate, cirq.BitFlipChannel):
        return {"X": gate.p}
    if isinstance(gate, cirq.PhaseFlipChannel):
        return {"Z": gate.p}
    if isinstance(gate, cirq.PhaseDampingChannel):
        return {"Z": gate.gamma / (2 + 2 * math.sqrt(1 - gate.gamma))}
    if isinstance(gate, cirq.DepolarizingChannel):
        check_length(4**gate.n_qubits)
        share = gate.p / (4**gate.n_qubits - 1)
        return {"".join(key): share for key in product("IXYZ", repeat=gate.n_qubits)}
    if isinstance(gate, cirq.AsymmetricDepolarizingChannel):
        return dict(gate.error_probabilities)
    if isinstance(gate, stimcirq.TwoQubitAsymmetricDepolarizingChannel):
        return dict(zip(TWO_QUBIT_PAULIS, gate.probabilities, strict=True))
    if isinstance(gate, cirq.RandomGateChannel) and gate.probability == 0:
        return {}
    if isinstance(gate, cirq.RandomGateChannel) and (inner := _probabilities(gate.sub_gate)):
        return {key: p * float(gate.probability) for key, p in inner.items()}
    return None


def _prepared(state: Matrix) -> list[Step]:
    """Steps from all zeros to `state`, which are Clifford if it is a stabilizer state."""
    count = len(state).bit_length() - 1
    check_matrix_size(count)
    with suppress(ValueError):
        tableau = stim.Tableau.from_state_vector(state, endian="big")
        # Stim works in single precision.
        matrices = (tableau.z_output(k).to_unitary_matrix(endian="big") for k in range(count))
        if all(abs(matrix @ state - state).max() < _ROUNDING for matrix in matrices):
            return clifford(tableau, range(count))
    steps = []
    for k in range(1, count + 1):
        sizes = np.linalg.norm(state.reshape(2 ** (k - 1), 2, -1), axis=2)
        turns = [cirq.unitary(cirq.ry(2 * math.atan2(one, zero))) for zero, one in sizes]
        steps += unitary(cirq.block_diag(*turns), range(k))
    return steps + unitary(np.diag(np.exp(1j * np.angle(state))), range(count))


def dilation(operators: Sequence[Matrix]) -> Matrix:
    """A unitary that applies operator k and writes k on leading qubits, which start as zeros."""
    side, count = len(operators[0]), 2 ** (len(operators) - 1).bit_length()
    if side * count > 2**_MAX_DILATED_QUBITS:
        raise ValueError(
            "this channel is too large. Its qubits and the bits that number its Kraus operators "
            f"may add up to {_MAX_DILATED_QUBITS}."
        )
    isometry = np.vstack([*operators, np.zeros((side * (count - len(operators)), side))])
    if not np.allclose(isometry.conj().T @ isometry, np.eye(side), rtol=0, atol=1e-6):
        raise ValueError("these Kraus operators do not keep the trace.")
    return np.hstack([isometry, np.linalg.svd(isometry)[0][:, side:]])
