"""Cirq's and stimcirq's measurements, with their readout errors."""

from typing import Any

import cirq
import numpy as np
import stimcirq

from tsim_core.ir.hidden import HIDDEN_TAG
from tsim_frontends.cirq.draws import drawn, holds
from tsim_frontends.cirq.gates import pauli_letters
from tsim_frontends.cirq.records import Records
from tsim_frontends.translation.bits import ZERO, Bit
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.steps import Step, support

MEASUREMENTS = (cirq.MeasurementGate, cirq.PauliMeasurementGate, stimcirq.MeasureAndOrResetGate)
_MAX_CONFUSED_QUBITS = 5  # a map takes a draw for each of its entries


def measure(
    gate: Any, qubits: list[int], builder: CircuitBuilder, records: Records, is_hidden: bool
) -> None:
    if isinstance(gate, stimcirq.MeasureAndOrResetGate):
        name = "M" * gate.measure + "R" * gate.reset + gate.basis
        if not gate.measure:
            builder.add([Step(name, tuple(qubits))] if gate.reset else [])
            return
        flip = (gate.measure_flip_probability,) if gate.measure_flip_probability else ()
        steps = [Step(name, tuple(qubits), flip, inverted=bool(gate.invert_measure))]
    elif isinstance(gate, cirq.PauliMeasurementGate):
        paulis, targets = support(pauli_letters(gate.observable()), qubits)
        negated = gate.observable().coefficient == -1
        steps = [Step("MPP" if paulis else "MPAD", targets, paulis=paulis, inverted=negated)]
    elif (flips := _flip_probabilities(gate)) is not None:
        steps = [
            Step("M", (qubits[k],), flips.get(k, ()), inverted=bool(inverted))
            for k, inverted in enumerate(gate.full_invert_mask())
        ]
    else:
        reported = _confused(gate, qubits, builder)
        for bit in reported:
            records.show(bit)
        records.add(gate.key, reported)
        return
    if is_hidden:
        records.add(gate.key, [builder.measure(step._replace(tag=HIDDEN_TAG)) for step in steps])
    else:
        records.add(gate.key, [records.measure(step) for step in steps])


def _flip_probabilities(gate: cirq.MeasurementGate) -> dict[int, tuple[float, ...]] | None:
    """By position, or None unless single qubits flip, and 0 as often as 1."""
    flips: dict[int, tuple[float, ...]] = {}
    for positions, confusion in gate.confusion_map.items():
        matrix = np.asarray(confusion, dtype=float)
        if matrix.shape != (2 ** len(positions),) * 2:
            raise ValueError(f"the confusion map of {positions} has the shape {matrix.shape}.")
        if len(positions) != 1 or not np.isclose(matrix[0, 1], matrix[1, 0], rtol=1e-12, atol=0):
            return None
        flips[positions[0]] = (matrix[0, 1],)
    return flips


def _confused(gate: cirq.MeasurementGate, qubits: list[int], builder: CircuitBuilder) -> list[Bit]:
    true = [builder.measure(Step("M", (qubit,), tag=HIDDEN_TAG)) for qubit in qubits]
    reported = list(true)
    for positions, confusion in gate.confusion_map.items():
        matrix, size = np.asarray(confusion, dtype=float), 2 ** len(positions)
        if len(positions) > _MAX_CONFUSED_QUBITS or matrix.shape != (size, size):
            raise ValueError(
                f"a confusion map must be square, on up to {_MAX_CONFUSED_QUBITS} qubits."
            )
        flips = [ZERO] * len(positions)
        for value, row in enumerate(matrix):
            with builder.only_if(holds([true[k] for k in positions], value)):
                flips = list(map(Bit.__xor__, flips, drawn(builder, row[np.arange(size) ^ value])))
        for k, flip in zip(positions, flips, strict=True):
            reported[k] = true[k] ^ flip
    return [bit ^ bool(mask) for bit, mask in zip(reported, gate.full_invert_mask(), strict=True)]
