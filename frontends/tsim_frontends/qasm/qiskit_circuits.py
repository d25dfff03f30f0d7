"""Qiskit circuits into the IR: measurements, classical bits and control flow."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import stim
from qiskit import circuit as qiskit
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError

from tsim_frontends.qasm.classical import operators, values
from tsim_frontends.qasm.qiskit_expressions import ClassicalState, Wires
from tsim_frontends.qasm.qiskit_gates import GateTranslator, standard_name
from tsim_frontends.qasm.qiskit_noise import AerNoise, flip_chances
from tsim_frontends.translation.bits import Bit
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.errors import bounded_nesting, check_length, place
from tsim_frontends.translation.flow import Flow, Jump
from tsim_frontends.translation.readout import misread
from tsim_frontends.translation.steps import Step, placed

_JUMPS = {"break_loop": Jump.BREAK, "continue_loop": Jump.CONTINUE}


class QiskitReader:
    def __init__(
        self,
        builder: CircuitBuilder,
        line_of: Callable[[int], int] | None = None,
        noise: AerNoise | None = None,
    ) -> None:
        """`line_of` maps an instruction's index to its line, if the circuit was read from text."""
        self._builder, self._line_of, self._noise = builder, line_of, noise
        self._gates = GateTranslator(unique_names=line_of is not None)
        self._flow = Flow(builder, values.merged)
        self._reported: list[Bit] = []  # each measurement, after its readout error
        self._last_reported: dict[int, int] = {}  # by classical bit
        self._repeats = 1
        self._open_loops = 0

    def read(self, circuit: qiskit.QuantumCircuit, by_bits: bool) -> stim.Circuit:
        def describe() -> str:
            at = f"line {self._line_of(index)}" if self._line_of else f"instruction {index}"
            qubits = ", ".join(str(wires[qubit]) for qubit in instruction.qubits)
            return f"{at}, {_name(instruction.operation)} on qubits [{qubits}]"

        circuit = self._noise.with_passes(circuit) if self._noise else circuit
        self._state = ClassicalState(circuit.num_clbits, self._flow)
        wires = self._entered(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
        with bounded_nesting(), place(describe):
            length = 0
            for index, instruction in enumerate(circuit.data if self._line_of else []):  # noqa: B007
                length += self._length(instruction)
                check_length(length)
            for index, instruction in enumerate(circuit.data):  # noqa: B007
                try:
                    self._instruction(instruction, wires)
                except QiskitError as error:
                    raise ValueError(error.message) from error
        outputs = [cell.value for cell in self._state.bits] if by_bits else self._reported
        return self._builder.layered_circuit(circuit.num_qubits, outputs)

    def _length(self, instruction: qiskit.CircuitInstruction) -> int:
        """In OpenQASM 2, where each of a few lines can double the one before."""
        if instruction.is_control_flow():
            return sum(map(self._length, instruction.operation.blocks[0].data))
        if instruction.is_standard_gate() or instruction.name in ("measure", "barrier"):
            return 1
        return self._gates.length(instruction.operation)

    def _entered(
        self, block: qiskit.QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
    ) -> Wires:
        for variable in block.iter_declared_vars():
            self._state.declare(variable)
        return dict(zip([*block.qubits, *block.clbits], [*qubits, *clbits], strict=True))

    def _block(self, qubits: list[int], clbits: list[int], block: qiskit.QuantumCircuit) -> None:
        wires = self._entered(block, qubits, clbits)
        for instruction in block.data:
            self._instruction(instruction, wires)

    def _instruction(self, instruction: qiskit.CircuitInstruction, wires: Wires) -> None:
        operation = instruction.operation
        qubits = [wires[qubit] for qubit in instruction.qubits]
        clbits = [wires[clbit] for clbit in instruction.clbits]
        if standard_name(operation) == "measure":
            self._add_errors(operation, qubits)
            self._measure(qubits[0], clbits[0])
        elif isinstance(operation, qiskit.Barrier):
            self._builder.barrier(qubits)
            self._add_errors(operation, qubits)
        elif isinstance(operation, qiskit.Store):
            value = partial(self._state.value, operation.rvalue, wires)
            self._flow.in_cases(lambda: self._state.store(operation.lvalue, value(), wires))
        elif isinstance(operation, qiskit.ControlFlowOp):
            self._control_flow(operation, partial(self._block, qubits, clbits), wires)
        elif isinstance(operation, qiskit.BreakLoopOp | qiskit.ContinueLoopOp):
            if not self._open_loops:
                raise ValueError("this is outside any loop.")
            self._flow.jump(_JUMPS[operation.name])
        elif operation.name == "roerror":
            self._misread(clbits[0], *flip_chances(operation.params))
        else:
            if clbits and getattr(operation, "definition", None) is not None:
                self._block(qubits, clbits, operation.definition)
            else:
                self._builder.add(placed(self._gates.steps(operation), qubits))
            self._add_errors(operation, qubits)

    def _add_errors(self, operation: Any, qubits: list[int]) -> None:
        if self._noise and not standard_name(operation):
            self._noise.check_composite(operation)
        for error in self._noise.errors(operation, qubits) if self._noise else ():
            self._builder.add(placed(self._gates.steps(error), qubits))

    def _measure(self, qubit: int, clbit: int) -> None:
        raised, lowered = self._noise.readout(qubit) if self._noise else (0, 0)
        is_even = raised == lowered
        result = self._builder.measure(Step("M", (qubit,), (raised,) if is_even and raised else ()))
        self._flow.assign(self._state.bits[clbit], result)
        self._last_reported[clbit] = len(self._reported)
        self._reported.append(result)
        if not is_even:
            self._misread(clbit, raised, lowered)

    def _misread(self, clbit: int, raised: float, lowered: float) -> None:
        cell = self._state.bits[clbit]
        flip = cell.value ^ misread(self._builder, cell.value, raised, lowered)
        if (last := self._last_reported.get(clbit)) is not None:
            if self._reported[last] != cell.value:
                raise ValueError("a readout error must follow its measurement, in the same block.")
            self._reported[last] ^= flip
        self._flow.assign(cell, cell.value ^ flip)

    def _control_flow(self, operation: Any, run: Callable[[Any], None], wires: Wires) -> None:
        def test() -> Bit:
            return values.truth(self._state.value(operation.condition, wires))

        def matches(target: values.Value, labels: Sequence[Any]) -> Bit:
            if qiskit.CASE_DEFAULT in labels:
                return Bit.of(1)
            return operators.is_among(target, map(int, labels), self._flow.decide)

        if isinstance(operation, qiskit.IfElseOp):
            self._flow.branch(
                self._flow.evaluated(test), *(partial(run, b) for b in operation.blocks)
            )
        elif isinstance(operation, qiskit.SwitchCaseOp):
            target = self._flow.evaluated(partial(self._state.value, operation.target, wires))
            cases = operation.cases_specifier()
            self._flow.switch((partial(matches, target, k), partial(run, b)) for k, b in cases)
        elif isinstance(operation, qiskit.BoxOp):
            run(operation.body)
        else:
            self._open_loops += 1
            if isinstance(operation, qiskit.ForLoopOp):
                self._flow.catch(Jump.BREAK, partial(self._rounds, operation, run))
            else:
                self._flow.loop(test, partial(run, operation.blocks[0]))
            self._open_loops -= 1

    def _rounds(self, operation: qiskit.ForLoopOp, run: Callable[[Any], None]) -> None:
        def one_round(index: int) -> None:
            if isinstance(variable, expr.Var):
                self._state.declare(variable)
                self._state.store(variable, index, {})
            is_used = isinstance(variable, qiskit.Parameter) and variable in body.parameters
            run(body.assign_parameters({variable: index}) if is_used else body)

        indices, variable, body = operation.params
        outer = self._repeats
        self._repeats *= len(indices)
        try:
            check_length(self._repeats * max(len(body.data), 1))
            for index in indices:
                self._flow.catch(Jump.CONTINUE, partial(one_round, int(index)))
        finally:
            self._repeats = outer


def _name(operation: Any) -> str:
    if not isinstance(operation, qiskit.ControlFlowOp):
        return str(operation.name)
    inside = dict.fromkeys(_name(part.operation) for body in operation.blocks for part in body.data)
    return f"{operation.name} of {', '.join(inside)}"
