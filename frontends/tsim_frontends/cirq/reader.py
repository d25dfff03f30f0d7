"""Cirq circuits into the IR, moment by moment."""

from collections.abc import Callable, Hashable, Iterable
from itertools import count

import cirq
import numpy as np
import stim

from tsim_core.ir.hidden import HIDDEN_TAG
from tsim_frontends.cirq import subcircuits
from tsim_frontends.cirq.annotations import stimcirq_step
from tsim_frontends.cirq.channels import dilation, known_channel
from tsim_frontends.cirq.conditions import condition_bit
from tsim_frontends.cirq.draws import drawn, holds
from tsim_frontends.cirq.gates import is_read_by_matrix, known_gate, matrix_gate
from tsim_frontends.cirq.measurements import MEASUREMENTS, measure
from tsim_frontends.cirq.records import Records
from tsim_frontends.translation import bits, kraus, synthesis
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.errors import bounded_nesting, place, shortened
from tsim_frontends.translation.steps import Step, placed

_MAX_QUBITS_KNOWN_BY_MATRIX = 3


def from_cirq(circuit: cirq.AbstractCircuit, max_iterations: int | None = None) -> stim.Circuit:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TypeError(f"Expected a cirq.Circuit, but got {type(circuit).__name__}.")
    reader = CirqReader(circuit.all_qubits(), max_iterations)
    reader.read(circuit)
    return stim.Circuit(reader.builder.text())


class CirqReader:
    def __init__(self, qubits: Iterable[cirq.Qid], max_iterations: int | None = None) -> None:
        self.builder = CircuitBuilder(max_iterations)
        self.records = Records(self.builder)
        self._index = {qubit: index for index, qubit in enumerate(sorted(qubits))}
        # Gates that are `==` can differ in a control's phase or in small numbers, so steps are
        # kept by a gate's identity, or by the bytes of its matrices.
        self._by_identity: dict[int, tuple[cirq.Gate, list[Step] | None]] = {}
        self._by_matrices: dict[Hashable, list[Step]] = {}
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

    def _indices(self, qubits: Iterable[cirq.Qid]) -> list[int]:
        """A noise model or a decomposition may bring in qubits of its own."""
        return [self._index.setdefault(qubit, len(self._index)) for qubit in qubits]

    def _operation(self, tagged: cirq.Operation) -> None:
        operation = tagged.untagged
        gate = operation.gate
        if any(qubit.dimension != 2 for qubit in operation.qubits):
            raise ValueError("Tsim supports qubits only, not qudits.")
        qubits = self._indices(operation.qubits)
        tag = next((tag for tag in tagged.tags if isinstance(tag, str)), "")
        if isinstance(operation, cirq.ClassicallyControlledOperation):
            controls = sorted(operation.classical_controls, key=str)
            with self.builder.only_if(
                bits.all_of(condition_bit(c, self.records) for c in controls)
            ):
                self._operation(operation.without_classical_controls())
        elif isinstance(operation, cirq.CircuitOperation):
            self._subcircuit(operation)
        elif isinstance(gate, MEASUREMENTS):
            measure(gate, qubits, self.builder, self.records, is_hidden=tag == HIDDEN_TAG)
        elif step := stimcirq_step(operation, qubits, tag, self.records):
            self.builder.add([step])
        elif gate is not None and (steps := self._gate_steps(gate)) is not None:
            self.builder.add(placed(steps, qubits))
        else:
            self._composite(operation, qubits)

    def _gate_steps(self, gate: cirq.Gate) -> list[Step] | None:
        if id(gate) not in self._by_identity:
            _check_resolved(gate)
            if not cirq.has_unitary(gate):
                steps = known_channel(gate)
            elif is_read_by_matrix(gate):
                steps = self._once(cirq.unitary(gate), lambda: matrix_gate(gate))
            else:
                steps = known_gate(gate)
            self._by_identity[id(gate)] = gate, steps
        return self._by_identity[id(gate)][1]

    def _once(self, matrices: object, build: Callable[[], list[Step]]) -> list[Step]:
        array = np.asarray(matrices, dtype=complex)
        if (key := (array.shape, array.tobytes())) not in self._by_matrices:
            self._by_matrices[key] = build()
        return self._by_matrices[key]

    def _composite(self, operation: cirq.Operation, qubits: list[int]) -> None:
        _check_resolved(operation)
        if cirq.has_unitary(operation):
            if len(qubits) <= _MAX_QUBITS_KNOWN_BY_MATRIX:
                steps = self._once(cirq.unitary(operation), lambda: self._unitary_steps(operation))
            else:
                steps = self._unitary_steps(operation)
            self._add_and_keep(operation, steps, qubits)
        elif (parts := cirq.decompose_once(operation, default=None)) is not None:
            for part in parts:
                self._operation(part)
        elif not cirq.has_kraus(operation):
            raise ValueError("this has no unitary, no Kraus operators and no decomposition.")
        elif cirq.is_measurement(operation):
            self._keyed_channel(operation, qubits)
        else:
            self._channel(operation, qubits)

    def _add_and_keep(self, operation: cirq.Operation, steps: list[Step], on: list[int]) -> None:
        if (gate := operation.gate) is not None:
            self._by_identity[id(gate)] = gate, steps
        self.builder.add(placed(steps, on))

    def _unitary_steps(self, operation: cirq.Operation) -> list[Step]:
        """Steps on qubits 0, 1, ..., from the gate's parts unless those borrow other qubits."""
        size, parts = len(operation.qubits), cirq.decompose_once(operation, default=None)
        if parts is None or any(q not in operation.qubits for part in parts for q in part.qubits):
            synthesis.check_matrix_size(size)
            return synthesis.unitary(cirq.unitary(operation), range(size))
        inner = CirqReader(())
        inner._indices(operation.qubits)
        inner._by_identity, inner._by_matrices = self._by_identity, self._by_matrices
        for part in parts:
            inner._operation(part)
        steps = [step for step in inner.builder.steps if step.name != "TICK"]
        return synthesis.kept_clifford(steps, size, lambda: cirq.unitary(operation))

    def _channel(self, operation: cirq.Operation, qubits: list[int]) -> None:
        if isinstance(gate := operation.gate, cirq.RandomGateChannel) and len(qubits) > 2:
            (happens,) = drawn(self.builder, [1 - gate.probability, gate.probability])
            with self.builder.only_if(happens):
                self._operation(gate.sub_gate.on(*operation.qubits))
            return
        kraus.check_channel_size(len(qubits))
        operators = np.array(cirq.kraus(operation), dtype=complex)
        if len(qubits) <= 2 or kraus.pauli_probabilities(operators) is not None:
            steps = self._once(operators, lambda: kraus.kraus_steps(operators, range(len(qubits))))
            self._add_and_keep(operation, steps, qubits)
        elif cirq.has_mixture(operation):
            self._mixture(operation, qubits)
        else:
            self.builder.add(
                Step("R", (k,)) for k in self._dilated(kraus.compressed(operators), qubits)
            )

    def _keyed_channel(self, operation: cirq.Operation, qubits: list[int]) -> None:
        """A channel that records which of its operators it applied."""
        if cirq.has_mixture(operation):
            index = self._mixture(operation, qubits)
            for bit in index:
                self.records.show(bit)
        else:
            spare = self._dilated(np.array(cirq.kraus(operation), dtype=complex), qubits)
            index = [self.records.measure(Step("MR", (qubit,))) for qubit in spare]
        self.records.add(cirq.measurement_key_obj(operation), index, is_choice=True)

    def _mixture(self, operation: cirq.Operation, qubits: list[int]) -> list[bits.Bit]:
        chances, matrices = zip(*cirq.mixture(operation), strict=True)
        index = drawn(self.builder, chances)
        for value, matrix in enumerate(matrices):
            with self.builder.only_if(holds(index, value)):
                self.builder.add(self._by_matrix(matrix, qubits))
        return index

    def _dilated(self, operators: synthesis.Matrix, qubits: list[int]) -> list[int]:
        """Apply a channel, and return the spare qubits that now number its operator."""
        size = (len(operators) - 1).bit_length()
        spare = self._indices(cirq.ops.CleanQubit(k, prefix="tsim") for k in range(size))
        self.builder.add(self._by_matrix(dilation(list(operators)), spare + qubits))
        return spare

    def _by_matrix(self, matrix: synthesis.Matrix, qubits: list[int]) -> list[Step]:
        steps = self._once(matrix, lambda: synthesis.unitary(matrix, range(len(qubits))))
        return placed(steps, qubits)

    def _subcircuit(self, operation: cirq.CircuitOperation) -> None:
        if cirq.is_parameterized(operation.repetitions):
            _check_resolved(operation)
        if operation.repeat_until is None:
            self._moments(subcircuits.unrolled(operation))
            return
        if self.builder.max_iterations is None:
            raise ValueError(
                "repeat_until has no bound. Give max_iterations (--max_iterations on the command "
                "line), and the shots that reach it are marked."
            )
        body, condition = subcircuits.round_and_exit(operation)
        outer = set(self.records.certain)
        with self.builder.only_if(bits.ONE):
            for rounds in count(1):
                self._moments(body)
                self.builder.narrow(~condition_bit(condition, self.records))
                self.builder.condition = bits.sealed(self.builder.condition)
                if self.builder.condition == bits.ZERO or self.builder.cuts_loop(rounds):
                    break
                self.records.certain.add(self.builder.condition)
                self.builder.barrier()
        self.records.certain = outer

    def _moments(self, circuit: cirq.AbstractCircuit) -> None:
        for number, moment in enumerate(circuit):
            if number:
                self.builder.barrier()
            for part in moment:
                self._operation(part)


def _check_resolved(operation: object) -> None:
    if cirq.is_parameterized(operation):
        names = ", ".join(sorted(cirq.parameter_names(operation)))
        raise ValueError(f"the parameter {names} has no value. Use cirq.resolve_parameters.")
