"""Exact steps for a channel that is given by its Kraus operators, in the plainest form it has.

The first qubit is the most significant.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tsim_core.ir.extensions import extension_instruction
from tsim_core.ir.kraus import kraus_arguments
from tsim_frontends.translation import synthesis
from tsim_frontends.translation.steps import Step, pauli_channel
from tsim_frontends.translation.synthesis import Matrix

MAX_PAULI_QUBITS = 5
_TRACE_TOLERANCE = 1e-6  # lets in operators that were held in single precision
_ROUNDING = 1e-15


def check_channel_size(num_qubits: int) -> None:
    if num_qubits > MAX_PAULI_QUBITS:
        raise ValueError(
            f"a channel known only by its matrices may have up to {MAX_PAULI_QUBITS} qubits."
        )


def kraus_steps(matrices: Iterable[Matrix], qubits: Sequence[int]) -> list[Step]:
    check_channel_size(len(qubits))
    operators = np.array(list(matrices), dtype=complex)
    total = np.einsum("kij,kil->jl", operators.conj(), operators)
    if not np.allclose(total, np.eye(2 ** len(qubits)), rtol=0, atol=_TRACE_TOLERANCE):
        raise ValueError("these Kraus operators do not keep the trace.")
    if (probabilities := pauli_probabilities(operators)) is not None:
        return pauli_channel(probabilities, qubits)
    if len(qubits) == 1 and (steps := _relaxation(operators, qubits[0])):
        return steps
    fewest = compressed(operators)
    if len(fewest) == 1:
        return synthesis.unitary(fewest[0], qubits)
    if len(qubits) > 2:
        raise ValueError("on more than two qubits, a channel must be a Pauli channel.")
    if len(qubits) == 2 and (sides := _factors(operators)):
        return [s for side, q in zip(sides, qubits, strict=True) for s in kraus_steps(side, [q])]
    shorter = operators if len(operators) == len(fewest) else fewest
    return [_extension(f"KRAUS_CHANNEL_{len(qubits)}", qubits, kraus_arguments(shorter))]


def compressed(operators: Matrix) -> Matrix:
    """The fewest operators that make the same channel."""
    _, weights, rows = np.linalg.svd(operators.reshape(len(operators), -1), full_matrices=False)
    kept = weights > 10 * _ROUNDING * weights[0]
    return (weights[kept, None] * rows[kept]).reshape(-1, *operators.shape[1:])


def _extension(name: str, qubits: Sequence[int], arguments: Sequence[float]) -> Step:
    spelled = extension_instruction(name, [list(qubits)], arguments)
    return Step(spelled.name, tuple(qubits), tuple(spelled.gate_args_copy()), spelled.tag)


def _agree(process: Matrix, other: Matrix) -> bool:
    """Relative to each entry's scale, so that weak damping is not taken for rounding."""
    weights = abs(process.diagonal())
    return bool(
        (abs(process - other) <= 1e-12 * np.sqrt(np.outer(weights, weights)) + _ROUNDING).all()
    )


def _process(operators: Matrix) -> Matrix:
    rows = operators.reshape(len(operators), -1)
    return rows.T @ rows.conj()


def pauli_probabilities(operators: Matrix) -> dict[str, float] | None:
    """A channel is a Pauli channel if its process matrix is diagonal in the Pauli basis."""
    process = _process(np.array([synthesis.pauli_coefficients(matrix) for matrix in operators]))
    chances, count = process.diagonal().real, operators.shape[1].bit_length() - 1
    if not _agree(process, np.diag(chances)):
        return None
    return {synthesis.pauli_label(k, count): min(p, 1) for k, p in enumerate(chances) if p > 1e-30}


def _relaxation(operators: Matrix, qubit: int) -> list[Step]:
    """Damping towards 0 and dephasing, or no steps if the channel is anything else."""
    process = _process(operators)  # over the entries 00, 01, 10 and 11
    decay, stay, coherence = (float(process[at].real) for at in ((1, 1), (3, 3), (0, 3)))
    expected = np.diag([1, decay, 0, stay])
    expected[0, 3] = expected[3, 0] = coherence
    if not _agree(process, expected):
        return []
    flip = min((1 - coherence / math.sqrt(stay)) / 2, 1) if stay > _ROUNDING else 0
    dephasing = pauli_channel({"Z": flip if flip > _ROUNDING else 0}, [qubit])
    return [_extension("AMPLITUDE_DAMP", [qubit], [min(decay, 1)]), *dephasing]


def _factors(operators: Matrix) -> list[Matrix]:
    """The channel of each of two qubits, or none unless they are independent."""
    tensor = operators.reshape(-1, 2, 2, 2, 2)[..., 0]  # the second qubit starts in 0
    first = tensor.transpose(0, 2, 1, 3).reshape(-1, 2, 2)
    second = operators.reshape(-1, 2, 2, 2, 2)[..., 0, :].reshape(-1, 2, 2)
    sides = [compressed(first), compressed(second)]
    together = np.array([np.kron(a, b) for a in sides[0] for b in sides[1]])
    return sides if _agree(_process(operators), _process(together)) else []
