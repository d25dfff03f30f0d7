"""OpenQASM 3: runs a program's classical part, and collects the quantum operations it reaches.

Qiskit's importer is not used, as it lacks constants, subroutines and loop variables as indices.
"""

from collections.abc import Iterable
from typing import Any

import stim
from openqasm3 import ast
from qiskit.exceptions import QiskitError

from tsim_frontends.qasm import values
from tsim_frontends.qasm.expressions import Cell, Evaluator, Qubits, Symbol
from tsim_frontends.qasm.gate_calls import GateCalls, length_of
from tsim_frontends.qasm.qiskit_gates import GateTranslator
from tsim_frontends.qasm.syntax import parse
from tsim_frontends.qasm.values import Value
from tsim_frontends.translation import bits
from tsim_frontends.translation.bits import Bit
from tsim_frontends.translation.builder import CircuitBuilder, check_width
from tsim_frontends.translation.errors import bounded_nesting, check_length, place, shortened
from tsim_frontends.translation.steps import Step, placed

_MAX_WHILE_ROUNDS = 100_000


def read_version3(
    text: str, by_bits: bool, legacy: bool, max_iterations: int | None
) -> stim.Circuit:
    with bounded_nesting():
        program = parse(text.replace("^", "**") if legacy else text)
        if (program.version or "3").split(".")[0] not in ("2", "3"):
            raise ValueError(f"OpenQASM {program.version} is not supported; 2 and 3 are.")
        interpreter = _Interpreter(text.split("\n"), legacy, max_iterations)
        interpreter.run(program.statements)
    outputs = [cell.value for cell in interpreter.declared_bits] if by_bits else None
    return interpreter.builder.layered_circuit(interpreter.num_qubits, outputs)


class _Jump(Exception):  # noqa: N818
    """A break, continue, return or end on its way to the construct that it leaves."""

    def __init__(self, kind: type, condition: Bit, value: Any = None) -> None:
        self.kind, self.condition, self.value = kind, condition, value


class _Interpreter(Evaluator):
    def __init__(self, lines: list[str], legacy: bool, max_iterations: int | None) -> None:
        super().__init__(legacy)
        self.builder = CircuitBuilder(max_iterations)
        self.declared_bits: list[Cell] = []
        self._lines = lines
        self._calls = GateCalls(self)
        self._gates = GateTranslator()
        self._subroutines: dict[str, ast.SubroutineDefinition] = {}
        self._repeats = 1
        self._executed = 0

    def run(self, statements: Iterable[Any]) -> None:
        try:
            self._statements(statements)
        except _Jump as jump:
            self._check_jump(jump, bits.ONE)

    def _statements(self, statements: Iterable[Any]) -> None:
        def describe() -> str:
            line = statement.span.start_line
            return f"line {line}, '{shortened(self._lines[line - 1], 60)}'"

        with place(describe):
            for statement in statements:
                self._executed += 1
                check_length(self._executed)
                try:
                    self._statement(statement)
                except QiskitError as error:
                    raise ValueError(error.message) from error

    def _block(self, statements: Iterable[Any], names: dict[str, Symbol] | None = None) -> None:
        outer = self.scope
        self.scope = outer.new_child(names)
        try:
            self._statements(statements)
        finally:
            self.scope = outer

    def _statement(self, node: Any) -> None:
        match node:
            case ast.QuantumGate() | ast.QuantumPhase():
                for gate, qubits in self._calls.applications(node):
                    self.builder.add(placed(self._gates.steps(gate), qubits))
            case ast.QuantumMeasurementStatement():
                self._measure_into(self.symbol(node.target) if node.target else None, node.measure)
            case ast.QuantumReset():
                self.builder.add(Step("R", (qubit,)) for qubit in self.qubits(node.qubits).indices)
            case ast.QuantumBarrier():
                self.builder.barrier(self._all_qubits(node.qubits))
            case ast.DelayInstruction():
                self.builder.add(Step("I", (qubit,)) for qubit in self._all_qubits(node.qubits))
            case ast.ClassicalAssignment():
                value = self.value(node.rvalue)
                if symbol := node.op.name[:-1]:
                    value = values.binary(symbol, self.value(node.lvalue), value)
                self._assign(self.symbol(node.lvalue), value)
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call):
                self.call(call)
            case ast.ExpressionStatement():
                self.value(node.expression)
            case ast.BranchingStatement():
                condition = values.truth(self.value(node.condition))
                self._branch(condition, node.if_block)
                self._branch(~condition, node.else_block)
            case ast.SwitchStatement():
                self._switch(node)
            case ast.ForInLoop() | ast.WhileLoop():
                self._loop(node)
            case ast.Box():
                self._block(node.body)
            case ast.CompoundStatement():
                self._block(node.statements)
            case ast.BreakStatement() | ast.ContinueStatement() | ast.EndStatement():
                raise _Jump(type(node), self.builder.condition)
            case ast.ReturnStatement():
                result = self.value(node.expression) if node.expression else None
                raise _Jump(type(node), self.builder.condition, result)
            case _:
                self._declaration(node)

    def _declaration(self, node: Any) -> None:
        match node:
            case ast.Include(filename="stdgates.inc" | "qelib1.inc"):
                pass
            case ast.Include():
                raise ValueError("only the standard gates can be included. Paste this file in.")
            case ast.QuantumGateDefinition():
                self._calls.define(node)
            case ast.SubroutineDefinition():
                self._subroutines[node.name.name] = node
            case ast.QubitDeclaration():
                if self.is_physical:
                    raise ValueError("physical qubits cannot be mixed with declared ones.")
                first = self.num_qubits
                self.num_qubits += self.width(node.size) if node.size else 1
                check_width(self.num_qubits)
                self._name(node.qubit, Qubits(range(first, self.num_qubits), bool(node.size)))
            case ast.AliasStatement():
                self._name(node.target, self.symbol(node.value))
            case ast.IODeclaration(io_identifier=ast.IOKeyword.input):
                self._name(node.identifier, Cell(None, node.type))
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration() | ast.IODeclaration():
                self._variable(node, getattr(node, "init_expression", None))
            case _:
                raise ValueError(f"a statement of kind {type(node).__name__} is not supported.")

    def _name(self, identifier: ast.Identifier, symbol: Symbol) -> None:
        if identifier.name in self.scope.maps[0]:
            raise ValueError(f"'{identifier.name}' is already defined.")
        self.scope[identifier.name] = symbol

    def _new(self, kind: Any) -> Cell | list[Cell]:
        if isinstance(kind, ast.ArrayType) and len(kind.dimensions) == 1:
            return [Cell(None, kind.base_type) for _ in range(self.width(kind.dimensions[0]))]
        if isinstance(kind, ast.BitType) and kind.size:
            return [Cell(bits.ZERO, ast.BitType()) for _ in range(self.width(kind.size))]
        return Cell(bits.ZERO if isinstance(kind, ast.BitType | ast.BoolType) else None, kind)

    def _variable(self, node: Any, initial: Any) -> None:
        symbol = self._new(node.type)
        cells = symbol if isinstance(symbol, list) else [symbol]
        if isinstance(node.type, ast.ArrayType) and initial:
            for cell, value in zip(cells, self.elements(initial), strict=True):
                self._assign(cell, value)
        elif isinstance(initial, ast.QuantumMeasurement):
            self._measure_into(symbol, initial)
        elif initial:
            is_real = isinstance(node.type, ast.FloatType | ast.AngleType)
            self._assign(symbol, self.angle(initial) if is_real else self.value(initial))
        for cell in cells:
            cell.is_constant = isinstance(node, ast.ConstantDeclaration)
        if isinstance(node.type, ast.BitType) and self.scope is self.globals:
            self.declared_bits += cells
        self._name(node.identifier, symbol)

    def _assign(self, target: Symbol, value: Value) -> None:
        if isinstance(target, list):
            for cell, bit in zip(target, values.as_word(value, len(target)), strict=True):
                self._assign(cell, bit)
        elif isinstance(target, Qubits) or target.is_constant:
            raise ValueError("this cannot be assigned to.")
        elif isinstance(new := self.converted(value, target.type), Bit):
            old = new if target.value is None else target.value
            target.value = self.builder.condition.select(new, old)
        elif self.builder.condition == bits.ONE or target.value is None:
            target.value = new
        else:
            raise ValueError("only bits can be assigned under a condition on a measurement result.")

    def measure(self, node: ast.QuantumMeasurement) -> Value:
        if not isinstance(node, ast.QuantumMeasurement):
            raise ValueError("calls of calibrated operations are not supported.")
        return tuple(self.builder.measure(Step("M", (q,))) for q in self.qubits(node.qubit).indices)

    def _measure_into(self, target: Symbol | None, node: Any) -> None:
        results = values.as_word(self.measure(node))
        if target is not None:
            size = len(target) if isinstance(target, list) else 1
            if size != len(results):
                raise ValueError(f"{len(results)} qubits are measured into {size} bits.")
            self._assign(target, results)

    def _all_qubits(self, operands: list[Any]) -> Iterable[int]:
        named = [qubit for operand in operands for qubit in self.qubits(operand).indices]
        return named if operands else range(self.num_qubits)

    def _branch(self, condition: Bit, statements: list[Any]) -> None:
        with self.builder.only_if(condition):
            if self.builder.condition != bits.ZERO:
                self._block(statements)

    def _switch(self, node: ast.SwitchStatement) -> None:
        target, unmatched = self.value(node.target), bits.ONE
        for labels, body in node.cases:
            tests = (values.truth(values.binary("==", target, self.value(v))) for v in labels)
            matches = bits.any_of(tests) & unmatched
            unmatched ^= matches
            self._branch(matches, body.statements)
        self._branch(unmatched, node.default.statements if node.default else [])

    def _loop(self, node: ast.ForInLoop | ast.WhileLoop) -> None:
        outer = self._repeats
        try:
            for names in self._rounds(node):
                try:
                    self._block(node.block, names)
                except _Jump as jump:
                    if jump.kind not in (ast.BreakStatement, ast.ContinueStatement):
                        raise
                    self._check_jump(jump, self.builder.condition)
                    if jump.kind is ast.BreakStatement:
                        break
        finally:
            self._repeats = outer

    def _rounds(self, node: ast.ForInLoop | ast.WhileLoop) -> Iterable[dict[str, Symbol]]:
        if isinstance(node, ast.ForInLoop):
            elements = self.elements(node.set_declaration)
            self._repeats *= length_of(elements)
            check_length(self._repeats * max(len(node.block), 1))
            for element in elements:
                yield {node.identifier.name: Cell(self.converted(element, node.type), node.type)}
            return
        for _ in range(_MAX_WHILE_ROUNDS):
            condition = values.truth(self.value(node.while_condition))
            if not condition.is_constant:
                raise ValueError("a loop that ends on a measurement result is not supported.")
            if not condition:
                return
            yield {}
        raise ValueError(f"this loop has not ended after {_MAX_WHILE_ROUNDS:,} rounds.")

    def _check_jump(self, jump: _Jump, condition: Bit) -> None:
        if jump.condition != condition:
            word = jump.kind.__name__.removesuffix("Statement").lower()
            raise ValueError(f"'{word}' cannot be conditioned on a measurement result.")

    def call(self, node: ast.FunctionCall) -> Any:
        definition = self._subroutines.get(node.name.name)
        if definition is None:
            return super().call(node)
        if len(node.arguments) != len(definition.arguments):
            raise ValueError(f"'{node.name.name}' takes {len(definition.arguments)} arguments.")
        pairs = zip(definition.arguments, node.arguments, strict=True)
        names = {formal.name.name: self._argument(formal, given) for formal, given in pairs}
        outer, self.scope = self.scope, self.globals
        try:
            self._block(definition.body, names)
        except _Jump as jump:
            if jump.kind is not ast.ReturnStatement:
                raise
            self._check_jump(jump, self.builder.condition)
            if definition.return_type and jump.value is not None:
                return self.converted(jump.value, definition.return_type)
        finally:
            self.scope = outer
        return None

    def _argument(self, formal: Any, given: Any) -> Symbol:
        if isinstance(formal, ast.QuantumArgument):
            indices = self.qubits(given).indices
            if len(indices) != (size := self.width(formal.size) if formal.size else 1):
                raise ValueError(f"'{formal.name.name}' takes {size} qubits.")
            return Qubits(indices, bool(formal.size))
        if isinstance(formal.type, ast.ArrayReferenceType):
            return self.symbol(given)
        symbol = self._new(formal.type)
        is_real = isinstance(formal.type, ast.FloatType | ast.AngleType)
        self._assign(symbol, self.angle(given) if is_real else self.value(given))
        return symbol
