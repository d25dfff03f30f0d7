"""Qiskit circuits into the IR: measurements, classical bits and control flow."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import stim
from qiskit import circuit as qiskit
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError

from tsim_frontends.qasm import values
from tsim_frontends.qasm.qiskit_gates import GateTranslator, standard_name
from tsim_frontends.qasm.values import Value
from tsim_frontends.translation import bits
from tsim_frontends.translation.bits import Bit
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.errors import bounded_nesting, check_length, place
from tsim_frontends.translation.steps import Step, placed

Wires = Mapping[Any, int]  # a circuit's qubits and bits, to their indices in the outermost one

_SYMBOLS = {"BIT_AND": "&", "BIT_OR": "|", "BIT_XOR": "^", "LOGIC_AND": "&&", "LOGIC_OR": "||"}
_SYMBOLS |= {"EQUAL": "==", "NOT_EQUAL": "!=", "LESS": "<", "LESS_EQUAL": "<=", "GREATER": ">"}
_SYMBOLS |= {"GREATER_EQUAL": ">=", "SHIFT_LEFT": "<<", "SHIFT_RIGHT": ">>"}
_SYMBOLS |= {"BIT_NOT": "~", "LOGIC_NOT": "!"}


class QiskitReader:
    def __init__(
        self, max_iterations: int | None, line_of: Callable[[int], int] | None = None
    ) -> None:
        """`line_of` maps an instruction's index to its line, if the circuit was read from text."""
        self._line_of = line_of
        self._gates = GateTranslator(unique_names=line_of is not None)
        self._builder = CircuitBuilder(max_iterations)
        self._bits: list[Bit] = []
        self._variables: dict[expr.Var, Value] = {}
        self._repeats = 1

    def read(self, circuit: qiskit.QuantumCircuit, by_bits: bool) -> stim.Circuit:
        def describe() -> str:
            at = f"line {self._line_of(index)}" if self._line_of else f"instruction {index}"
            qubits = ", ".join(str(wires[qubit]) for qubit in instruction.qubits)
            return f"{at}, {_name(instruction.operation)} on qubits [{qubits}]"

        self._bits = [bits.ZERO] * circuit.num_clbits
        wires = _wires(circuit, range(circuit.num_qubits), range(circuit.num_clbits))
        with bounded_nesting(), place(describe):
            for index, instruction in enumerate(circuit.data):  # noqa: B007
                try:
                    self._instruction(instruction, wires)
                except QiskitError as error:
                    raise ValueError(error.message) from error
        return self._builder.layered_circuit(circuit.num_qubits, self._bits if by_bits else None)

    def _block(
        self, block: qiskit.QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
    ) -> None:
        wires = _wires(block, qubits, clbits)
        for instruction in block.data:
            self._instruction(instruction, wires)

    def _branch(self, condition: Bit, block: Any, qubits: list[int], clbits: list[int]) -> None:
        with self._builder.only_if(condition):
            if block is not None and self._builder.condition != bits.ZERO:
                self._block(block, qubits, clbits)

    def _instruction(self, instruction: qiskit.CircuitInstruction, wires: Wires) -> None:
        operation = instruction.operation
        qubits = [wires[qubit] for qubit in instruction.qubits]
        clbits = [wires[clbit] for clbit in instruction.clbits]
        if standard_name(operation) == "measure":
            self._bits[clbits[0]] = self._builder.measure(Step("M", tuple(qubits)))
        elif isinstance(operation, qiskit.Barrier):
            self._builder.barrier(qubits)
        elif isinstance(operation, qiskit.Store):
            self._store(operation.lvalue, self._value(operation.rvalue, wires), wires)
        elif isinstance(operation, qiskit.ControlFlowOp):
            self._control_flow(operation, qubits, clbits, wires)
        elif isinstance(operation, qiskit.BreakLoopOp | qiskit.ContinueLoopOp):
            raise ValueError(f"{operation.name} is not supported.")
        elif clbits and getattr(operation, "definition", None) is not None:
            self._block(operation.definition, qubits, clbits)
        else:
            self._builder.add(placed(self._gates.steps(operation), qubits))

    def _control_flow(
        self, operation: Any, qubits: list[int], clbits: list[int], wires: Wires
    ) -> None:
        if isinstance(operation, qiskit.IfElseOp):
            condition = values.truth(self._value(operation.condition, wires))
            for taken, block in zip((condition, ~condition), operation.params, strict=True):
                self._branch(taken, block, qubits, clbits)
        elif isinstance(operation, qiskit.SwitchCaseOp):
            target, unmatched = self._value(operation.target, wires), bits.ONE
            for labels, block in operation.cases_specifier():
                matches = unmatched
                if qiskit.CASE_DEFAULT not in labels:
                    tests = (values.truth(values.binary("==", target, int(v))) for v in labels)
                    matches = bits.parity_of(tests)
                unmatched ^= matches
                self._branch(matches, block, qubits, clbits)
        elif isinstance(operation, qiskit.ForLoopOp):
            self._loop(operation, qubits, clbits)
        elif isinstance(operation, qiskit.BoxOp):
            self._block(operation.body, qubits, clbits)
        else:
            raise ValueError("a loop that ends on a measurement result is not supported.")

    def _loop(self, operation: qiskit.ForLoopOp, qubits: list[int], clbits: list[int]) -> None:
        indices, variable, body = operation.params
        outer = self._repeats
        self._repeats *= len(indices)
        check_length(self._repeats * max(len(body.data), 1))
        for index in indices:
            if isinstance(variable, expr.Var):
                self._variables[variable] = index
            is_used = isinstance(variable, qiskit.Parameter) and variable in body.parameters
            self._block(
                body.assign_parameters({variable: index}) if is_used else body, qubits, clbits
            )
        self._repeats = outer

    def _value(self, node: Any, wires: Wires) -> Value:
        if isinstance(node, tuple):
            return values.binary("==", self._value(node[0], wires), int(node[1]))
        if isinstance(node, qiskit.Clbit):
            return self._bits[wires[node]]
        if isinstance(node, qiskit.ClassicalRegister):
            return tuple(self._bits[wires[clbit]] for clbit in node)
        if isinstance(node, expr.Var) and not node.standalone:
            return self._value(node.var, wires)
        if isinstance(node, expr.Var):
            if node not in self._variables:
                raise ValueError(f"the variable {node.name} has no value.")
            return self._variables[node]
        if isinstance(node, expr.Value) and isinstance(node.value, int):
            return _typed(int(node.value), node.type)
        if isinstance(node, expr.Cast):
            return _typed(self._value(node.operand, wires), node.type)
        if isinstance(node, expr.Index):
            word, index = self._value(node.target, wires), self._value(node.index, wires)
            return values.as_word(values.binary(">>", values.as_word(word), index))[0]
        if isinstance(node, expr.Unary) and node.op.name in _SYMBOLS:
            return values.unary(_SYMBOLS[node.op.name], self._value(node.operand, wires))
        if isinstance(node, expr.Binary) and node.op.name in _SYMBOLS:
            sides = (self._value(side, wires) for side in (node.left, node.right))
            return values.binary(_SYMBOLS[node.op.name], *sides)
        raise ValueError(f"the classical expression {node} is not supported.")

    def _store(self, target: Any, value: Value, wires: Wires) -> None:
        if not isinstance(target, expr.Var):
            raise ValueError("a store to part of a variable is not supported.")
        word = values.as_word(_typed(value, target.type))
        if self._builder.condition != bits.ONE:
            old = values.as_word(self._value(target, wires))
            word = tuple(map(self._builder.condition.select, word, old))
        if target.standalone:
            self._variables[target] = word
            return
        clbits = [target.var] if isinstance(target.var, qiskit.Clbit) else target.var
        for clbit, bit in zip(clbits, word, strict=True):
            self._bits[wires[clbit]] = bit


def _typed(value: Value, kind: Any) -> Value:
    if isinstance(kind, qiskit.classical.types.Uint):
        return values.as_word(value, kind.width)
    if isinstance(kind, qiskit.classical.types.Bool):
        return values.truth(value)
    raise ValueError(f"classical values of type {kind} are not supported.")


def _wires(circuit: qiskit.QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]) -> Wires:
    return dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))


def _name(operation: Any) -> str:
    if not isinstance(operation, qiskit.ControlFlowOp):
        return str(operation.name)
    inside = dict.fromkeys(_name(part.operation) for body in operation.blocks for part in body.data)
    return f"{operation.name} of {', '.join(inside)}"
