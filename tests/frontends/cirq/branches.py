"""The exact results of a Cirq circuit, from Cirq's own Kraus operators and conditions."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import cirq
import numpy as np

from tests.frontends.unitaries import assert_outcomes


class Branch(NamedTuple):
    state: np.ndarray
    log: tuple  # (key, digits or a channel's index)
    row: str


def exact_rows(circuit):
    """The chance of each row of results, in the order they happen."""
    qubits = sorted(circuit.all_qubits())
    start = np.zeros([2] * 2 * len(qubits), complex)
    start.flat[0] = 1
    branches = [Branch(start, (), "")]
    for operation in cirq.unroll_circuit_op(
        circuit, deep=True, tags_to_check=None
    ).all_operations():
        axes = [qubits.index(qubit) for qubit in operation.qubits]
        branches = [new for old in branches for new in _after(operation, axes, old) if _weight(new)]
    rows = defaultdict(float)
    for branch in branches:
        rows[branch.row] += _weight(branch)
    return dict(rows)


def assert_same_rows(ours, theirs):
    assert_outcomes(ours, exact_rows(theirs))


def _weight(branch):
    side = int(branch.state.size**0.5)
    weight = branch.state.reshape(side, side).trace().real
    return weight if weight > 1e-14 else 0


def _applied(matrix, axes, state):
    tensor = np.asarray(matrix, complex).reshape([2] * 2 * len(axes))
    state = cirq.targeted_left_multiply(tensor, state, axes)
    return cirq.targeted_left_multiply(tensor.conj(), state, [state.ndim // 2 + a for a in axes])


def _store(log):
    store = cirq.ClassicalDataDictionaryStore()
    for key, value in log:
        if isinstance(value, int):
            store.record_channel_measurement(key, value)
        else:
            store.record_measurement(key, value, cirq.LineQubit.range(len(value)))
    return store


def _after(operation, axes, branch):
    state, log, row = branch
    is_inert = not axes or "ErrorGate" in type(operation.without_classical_controls().gate).__name__
    if is_inert or not all(c.resolve(_store(log)) for c in operation.classical_controls):
        yield branch
    elif not cirq.is_measurement(operation := operation.without_classical_controls()):
        yield Branch(sum(_applied(k, axes, state) for k in cirq.kraus(operation)), log, row)
    else:
        key = cirq.measurement_key_obj(operation)
        for matrix, value, bits in _outcomes(operation):
            yield Branch(_applied(matrix, axes, state), (*log, (key, value)), row + bits)


def _outcomes(operation):
    gate = operation.gate
    if isinstance(gate, cirq.PauliMeasurementGate):
        product = cirq.unitary(gate.observable())
        for bit in (0, 1):
            yield (np.eye(len(product)) + (-1) ** bit * product) / 2, (bit,), str(bit)
        return
    matrices = cirq.kraus(operation)
    if not isinstance(gate, cirq.MeasurementGate):
        width = (len(matrices) - 1).bit_length()
        yield from ((m, k, f"{k:0{width}b}"[:width]) for k, m in enumerate(matrices))
        return
    values = list(itertools.product((0, 1), repeat=len(operation.qubits)))
    mapped = {k for positions in gate.confusion_map for k in positions}
    for (true, projector), read in itertools.product(zip(values, matrices, strict=True), values):
        chance = float(all(true[k] == read[k] for k in range(len(true)) if k not in mapped))
        for positions, matrix in gate.confusion_map.items():
            at = (cirq.big_endian_bits_to_int(v[k] for k in positions) for v in (true, read))
            chance *= matrix[tuple(at)]
        digits = tuple(bit ^ mask for bit, mask in zip(read, gate.full_invert_mask(), strict=True))
        yield chance**0.5 * projector, digits, "".join(map(str, digits))
