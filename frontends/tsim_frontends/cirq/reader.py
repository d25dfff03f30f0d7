"""Cirq circuits into the IR, moment by moment."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cirq
import numpy as np
import stim
import stimcirq

from tsim_frontends.cirq.channels import known_channel, kraus_channel
from tsim_frontends.cirq.conditions import condition_bit, instance
from tsim_frontends.cirq.gates import known_gate, pauli_letters
from tsim_frontends.translation import bits, synthesis
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.errors import bounded_nesting, check_length, place, shortened
from tsim_frontends.translation.steps import Step, placed, support

_MEASUREMENTS = (cirq.MeasurementGate, cirq.PauliMeasurementGate, stimcirq.MeasureAndOrResetGate)
_ANNOTATIONS = (stimcirq.DetAnnotation, stimcirq.CumulativeObservableAnnotation)
_IDENTITY_ERRORS = {stimcirq.IErrorGate: "I_ERROR", stimcirq.IIErrorGate: "II_ERROR"}


def from_cirq(circuit: cirq.AbstractCircuit, max_iterations: int | None = None) -> stim.Circuit:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"Expected a cirq.Circuit, but got {type(circuit).__name__}.")
    reader = CirqReader(circuit.all_qubits(), max_iterations)
    reader.read(circuit)
    return stim.Circuit(reader.builder.text())


class CirqReader:
    def __init__(self, qubits: Iterable[cirq.Qid], max_iterations: int | None = None) -> None:
        self.builder = CircuitBuilder(max_iterations)
        self.records: dict[str, list[range]] = {}  # by key and instance: measurement indices
        self._index = {qubit: index for index, qubit in enumerate(sorted(qubits))}
        self._steps_of_gate: dict[tuple[type, Any], list[Step] | None] = {}
        for qubit, index in self._index.items():
            if isinstance(qubit, cirq.GridQubit):
                self.builder.add([Step("QUBIT_COORDS", (index,), (qubit.row, qubit.col))])
            elif isinstance(qubit, cirq.LineQubit) and qubit.x != index:
                self.builder.add([Step("QUBIT_COORDS", (index,), (qubit.x,))])

    def read(self, moments: Iterable[cirq.OP_TREE]) -> None:
        def describe() -> str:
            return f"moment {number}, {shortened(str(operation))}"

        with bounded_nesting(), place(describe):
            for number, moment in enumerate(moments):
                if number:
                    self.builder.barrier()
                for operation in cirq.flatten_to_ops(moment):
                    self._operation(operation)

    def _operation(self, tagged: cirq.Operation) -> None:
        operation = tagged.untagged
        gate = operation.gate
        if any(qubit.dimension != 2 for qubit in operation.qubits):
            raise ValueError("Tsim supports qubits only, not qudits.")
        # A noise model may bring in qubits of its own.
        qubits = [self._index.setdefault(qubit, len(self._index)) for qubit in operation.qubits]
        if isinstance(operation, cirq.ClassicallyControlledOperation):
            controls = (condition_bit(c, self.records) for c in operation.classical_controls)
            with self.builder.only_if(bits.all_of(controls)):
                self._operation(operation.without_classical_controls())
        elif isinstance(operation, cirq.CircuitOperation):
            self._subcircuit(operation)
        elif isinstance(gate, _MEASUREMENTS):
            self._measurement(gate, qubits)
        elif (own := self._stimcirq_steps(operation, qubits, _tag(tagged))) is not None:
            self.builder.add(own)
        elif gate is not None and (steps := self._cached_steps(gate)) is not None:
            self.builder.add(placed(steps, qubits))
        else:
            self._composite(operation, qubits)

    def _cached_steps(self, gate: cirq.Gate) -> list[Step] | None:
        with suppress(KeyError, TypeError):  # users' gates need not be hashable
            return self._steps_of_gate[type(gate), gate]
        _check_resolved(gate)
        steps = known_channel(gate) if not cirq.has_unitary(gate) else known_gate(gate)
        self._remember(gate, steps)
        return steps

    def _remember(self, gate: cirq.Gate | None, steps: list[Step] | None) -> None:
        with suppress(TypeError):
            self._steps_of_gate[type(gate), gate] = steps

    def _composite(self, operation: cirq.Operation, qubits: list[int]) -> None:
        _check_resolved(operation)
        parts = cirq.decompose_once(operation, default=None)
        if cirq.has_unitary(operation):
            steps = self._unitary_steps(operation, parts)
            self._remember(operation.gate, steps)
            self.builder.add(placed(steps, qubits))
        elif parts is not None:
            for part in parts:
                self._operation(part)
        elif cirq.is_measurement(operation):
            raise ValueError("of keyed operations, only measurements of Paulis are supported.")
        elif cirq.has_kraus(operation):
            self.builder.add(placed(kraus_channel(operation), qubits))
        else:
            raise ValueError("this has no unitary, no Kraus operators and no decomposition.")

    def _unitary_steps(
        self, operation: cirq.Operation, parts: list[cirq.Operation] | None
    ) -> list[Step]:
        """Steps on qubits 0, 1, ..., from the gate's parts unless those borrow other qubits."""
        count = len(operation.qubits)
        if parts is None or any(q not in operation.qubits for part in parts for q in part.qubits):
            synthesis.check_matrix_size(count)
            return synthesis.unitary(cirq.unitary(operation), range(count))
        inner = CirqReader(())
        inner._index = {qubit: index for index, qubit in enumerate(operation.qubits)}
        inner._steps_of_gate = self._steps_of_gate
        for part in parts:
            inner._operation(part)
        steps = [step for step in inner.builder.steps if step.name != "TICK"]
        return synthesis.kept_clifford(steps, count, lambda: cirq.unitary(operation))

    def _subcircuit(self, operation: cirq.CircuitOperation) -> None:
        if operation.repeat_until is not None:
            raise ValueError("a loop that ends on a measurement result is not supported.")
        if cirq.is_parameterized(operation.repetitions):
            _check_resolved(operation)
        check_length(_unrolled_length(operation))
        for number, moment in enumerate(operation.mapped_circuit()):
            if number:
                self.builder.barrier()
            for part in moment:
                self._operation(part)

    def _measurement(self, gate: Any, qubits: list[int]) -> None:
        if isinstance(gate, stimcirq.MeasureAndOrResetGate):
            name = "M" * gate.measure + "R" * gate.reset + gate.basis
            if not gate.measure:
                self.builder.add([Step(name, tuple(qubits))] if gate.reset else [])
                return
            flip = (gate.measure_flip_probability,) if gate.measure_flip_probability else ()
            steps = [Step(name, tuple(qubits), flip, inverted=bool(gate.invert_measure))]
        elif isinstance(gate, cirq.PauliMeasurementGate):
            paulis, targets = support(pauli_letters(gate.observable()), qubits)
            negated = gate.observable().coefficient == -1
            steps = [Step("MPP" if paulis else "MPAD", targets, paulis=paulis, inverted=negated)]
        else:
            flips = _flip_probabilities(gate)
            steps = [
                Step("M", (qubits[k],), flips.get(k, ()), inverted=bool(inverted))
                for k, inverted in enumerate(gate.full_invert_mask())
            ]
        first = self.builder.num_measurements
        for step in steps:
            self.builder.measure(step)
        measured = range(first, self.builder.num_measurements)
        if measured:
            self.records.setdefault(str(gate.key), []).append(measured)

    def _stimcirq_steps(self, operation: Any, qubits: list[int], tag: str) -> list[Step] | None:
        gate = operation.gate
        if isinstance(operation, _ANNOTATIONS):
            return [self._annotation(operation)._replace(tag=tag)]
        if isinstance(operation, stimcirq.ShiftCoordsAnnotation):
            return [Step("SHIFT_COORDS", (), operation.shift, tag)]
        if type(gate) in _IDENTITY_ERRORS:
            return [Step(_IDENTITY_ERRORS[type(gate)], tuple(qubits), gate.gate_args, tag)]
        if type(gate) is stimcirq.FeedbackPauli:
            record = self._relative(gate.relative_measurement_index)
            return [Step(f"C{gate.pauli}", tuple(qubits), records=(record,))]
        if type(gate) is stimcirq.SweepPauli:
            return [Step(f"C{gate.pauli}", tuple(qubits), sweep_bit=gate.stim_sweep_bit_index)]
        return None

    def _annotation(self, annotation: Any) -> Step:
        found = [self._relative(offset) for offset in annotation.relative_keys]
        for key in annotation.parity_keys:
            found += instance(key, -1, self.records)
        records = tuple(sorted(found, reverse=True))
        if isinstance(annotation, stimcirq.DetAnnotation):
            return Step("DETECTOR", (), annotation.coordinate_metadata, records=records)
        keys = sorted(annotation.pauli_keys)
        qubits, paulis = tuple(int(key[1:]) for key in keys), "".join(key[0] for key in keys)
        index = (annotation.observable_index,)
        return Step("OBSERVABLE_INCLUDE", qubits, index, paulis=paulis, records=records)

    def _relative(self, offset: int) -> int:
        if not -self.builder.num_measurements <= offset < 0:
            raise ValueError(f"there is no measurement rec[{offset}] by then.")
        return self.builder.num_measurements + offset


def _check_resolved(operation: object) -> None:
    if cirq.is_parameterized(operation):
        names = ", ".join(sorted(cirq.parameter_names(operation)))
        raise ValueError(f"the parameter {names} has no value. Use cirq.resolve_parameters.")


def _unrolled_length(operation: cirq.Operation) -> int:
    loop = operation.untagged
    if not isinstance(loop, cirq.CircuitOperation) or cirq.is_parameterized(loop.repetitions):
        return 1
    body = len(loop.circuit) + sum(map(_unrolled_length, loop.circuit.all_operations()))
    return abs(int(loop.repetitions)) * max(body, 1)


def _flip_probabilities(gate: cirq.MeasurementGate) -> dict[int, tuple[float, ...]]:
    flips: dict[int, tuple[float, ...]] = {}
    for positions, confusion in gate.confusion_map.items():
        matrix = np.asarray(confusion, dtype=float)
        if len(positions) != 1 or not np.isclose(matrix[0, 1], matrix[1, 0], rtol=1e-12, atol=0):
            raise ValueError("a confusion map must flip single qubits, 0 and 1 equally often.")
        flips[positions[0]] = (matrix[0, 1],)
    return flips


def _tag(operation: cirq.Operation) -> str:
    texts = [tag for tag in operation.tags if isinstance(tag, str)]
    return texts[0] if texts else ""
