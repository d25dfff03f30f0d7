"""OpenQASM 3: runs a program's classical part, and collects the quantum operations it reaches.

Qiskit's importer is not used, as it lacks constants, subroutines and loop variables as indices.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import stim
from openqasm3 import ast
from qiskit.exceptions import QiskitError

from tsim_frontends.qasm import symbols
from tsim_frontends.qasm.classical import operators, values
from tsim_frontends.qasm.classical.values import Value
from tsim_frontends.qasm.declarations import Variables
from tsim_frontends.qasm.gate_calls import GateCalls, length_of
from tsim_frontends.qasm.gate_library import HEADERS
from tsim_frontends.qasm.older_syntax import from_early_version3, from_version2
from tsim_frontends.qasm.pragmas import pragma_steps
from tsim_frontends.qasm.symbols import Cell, Qubits, Symbol
from tsim_frontends.qasm.syntax import parse
from tsim_frontends.translation import bits
from tsim_frontends.translation.builder import CircuitBuilder
from tsim_frontends.translation.errors import bounded_nesting, check_length, place, shortened
from tsim_frontends.translation.flow import Jump
from tsim_frontends.translation.steps import Step

_JUMPS = {ast.BreakStatement: Jump.BREAK, ast.ContinueStatement: Jump.CONTINUE}
_JUMPS |= {ast.EndStatement: Jump.END}
_DECLARATIONS = (ast.ClassicalDeclaration, ast.ConstantDeclaration, ast.IODeclaration)


def read_version3(text: str, by_bits: bool, builder: CircuitBuilder, legacy: bool) -> stim.Circuit:
    with bounded_nesting():
        program = parse(from_version2(text) if legacy else from_early_version3(text))
        if (program.version or "3").split(".")[0] not in ("2", "3"):
            raise ValueError(f"OpenQASM {program.version} is not supported; 2 and 3 are.")
        interpreter = _Interpreter(text.split("\n"), legacy, builder)
        check_length(interpreter.calls.lengths.of(program.statements))
        interpreter.flow.catch(Jump.END, lambda: interpreter.run(program.statements))
    outputs = [cell.value for cell in interpreter.declared_bits] if by_bits else None
    return builder.layered_circuit(interpreter.num_qubits, outputs)


class _Interpreter(Variables):
    def __init__(self, lines: list[str], legacy: bool, builder: CircuitBuilder) -> None:
        super().__init__(legacy, builder)
        self._lines = lines
        self._subroutines: dict[str, ast.SubroutineDefinition] = {}
        self.calls = GateCalls(self, self._subroutines)
        self._result: Cell | None = None  # of the subroutine that is running
        self._keys: dict[int, Cell] = defaultdict(lambda: Cell(bits.ZERO))  # of measure_ff
        self._repeats = 1
        self._executed = 0

    def run(self, statements: Iterable[Any]) -> None:
        def describe() -> str:
            line = statement.span.start_line
            return f"line {line}, '{shortened(self._lines[line - 1], 60)}'"

        with place(describe):
            for statement in statements:
                self._executed += 1
                check_length(self._executed)
                try:
                    if not self._declaration(statement):
                        self.flow.in_cases(partial(self._statement, statement))
                except QiskitError as error:
                    raise ValueError(error.message) from error

    def _block(self, statements: Iterable[Any], names: dict[str, Symbol] | None = None) -> None:
        outer = self.scope
        self.scope = outer.new_child(names)
        try:
            self.run(statements)
        finally:
            self.scope = outer

    def _statement(self, node: Any) -> None:
        match node:
            case ast.QuantumGate() if self.calls.is_feedforward(node):
                self._feedforward(node)
            case ast.QuantumGate() if parts := self.calls.by_bits(node):
                for bit, steps in [(bit, self.calls.steps(call)) for bit, call in parts]:
                    self.flow.branch(bit, partial(self.builder.add, steps))
            case ast.QuantumGate() | ast.QuantumPhase():
                self.builder.add(self.calls.steps(node))
            case ast.QuantumMeasurementStatement(target=None):
                self.measure(node.measure)
            case ast.QuantumMeasurementStatement():
                self.assign(self.symbol(node.target), node.measure)
            case ast.QuantumReset():
                self.builder.add(Step("R", (qubit,)) for qubit in self.qubits(node.qubits).indices)
            case ast.QuantumBarrier():
                # pytket puts bits in barriers too.
                kept = [q for q in node.qubits if isinstance(self.symbol(q), Qubits)]
                if kept or not node.qubits:
                    self.builder.barrier(self._all_qubits(kept))
            case ast.DelayInstruction():
                self.builder.add(Step("I", (qubit,)) for qubit in self._all_qubits(node.qubits))
            case ast.ClassicalAssignment():
                self.assign(self.symbol(node.lvalue), node.rvalue, node.op.name[:-1])
            case ast.ExpressionStatement(expression=ast.FunctionCall() as call):
                self.call(call)
            case ast.ExpressionStatement():
                self.value(node.expression)
            case ast.Box():
                self._block(node.body)
            case ast.CompoundStatement():
                self._block(node.statements)
            case _:
                self._control_flow(node)

    def _control_flow(self, node: Any) -> None:
        match node:
            case ast.BranchingStatement():
                self._if(node)
            case ast.SwitchStatement():
                self._switch(node)
            case ast.WhileLoop():
                test = partial(self._truth, node.while_condition)
                self.flow.loop(test, partial(self._block, node.block))
            case ast.ForInLoop():
                elements = self.elements(node.set_declaration)
                self.flow.catch(Jump.BREAK, partial(self._rounds, node, elements))
            case ast.ReturnStatement():
                if node.expression and self._result:
                    symbols.write(self._result, self.value(node.expression), self.flow)
                elif node.expression:
                    self.value(node.expression)
                self.flow.jump(Jump.RETURN)
            case _ if type(node) in _JUMPS:
                self.flow.jump(_JUMPS[type(node)])
            case _:
                raise ValueError("calibrations are not supported, as Tsim runs no pulses.")

    def _declaration(self, node: Any) -> bool:
        """Carry out a statement that is the same in every shot. False if it is no such one."""
        match node:
            case _ if isinstance(node, _DECLARATIONS):
                self.declare(node)
            case ast.QubitDeclaration():
                self.declare_qubits(node)
            case ast.AliasStatement():
                self.name(node.target, self.symbol(node.value))
            case ast.QuantumGateDefinition():
                self.calls.define(node)
            case ast.SubroutineDefinition():
                self._subroutines[node.name.name] = node
            case ast.Include():
                if node.filename not in HEADERS:
                    raise ValueError("only the standard gates can be included. Paste this file in.")
            case ast.Pragma():
                self.builder.add(pragma_steps(node.command, lambda q: self.qubits(q).indices))
            case ast.ExternDeclaration():
                self.externs.add(node.name.name)
            case _:
                return type(node).__name__ == "QuantumNop"  # which older parsers lack
        return True

    def _feedforward(self, node: ast.QuantumGate) -> None:
        """Braket's `measure_ff(key)`, and its `cc_prx(theta, phi, key)` where that read 1."""
        *angles, key = node.arguments
        if node.name.name == "measure_ff":
            result = self.measure(ast.QuantumMeasurement(node.qubits[0]))
            self.flow.assign(self._keys[self.integer(key)], values.truth(result))
        elif self.integer(key) not in self._keys:
            raise ValueError("no measure_ff has this key.")
        else:
            steps = self.calls.steps(replace(node, name=ast.Identifier("prx"), arguments=angles))
            self.flow.branch(self._keys[self.integer(key)].value, partial(self.builder.add, steps))

    def _all_qubits(self, operands: list[Any]) -> Iterable[int]:
        named = [qubit for operand in operands for qubit in self.qubits(operand).indices]
        return named if operands else range(self.num_qubits)

    def _truth(self, node: Any) -> bits.Bit:
        return values.truth(self.value(node))

    def _if(self, node: ast.BranchingStatement) -> None:
        # A long chain of `else if`, as in a decoder's table, must not recurse.
        cases = [(partial(self._truth, node.condition), partial(self._block, node.if_block))]
        while len(rest := node.else_block) == 1 and isinstance(rest[0], ast.BranchingStatement):
            node = rest[0]
            cases.append(
                (partial(self._truth, node.condition), partial(self._block, node.if_block))
            )
        otherwise = partial(self._block, rest) if rest else None
        if len(cases) == 1:
            self.flow.branch(self.flow.evaluated(cases[0][0]), cases[0][1], otherwise)
        else:
            self.flow.switch(cases, otherwise)

    def _switch(self, node: ast.SwitchStatement) -> None:
        def matches(labels: list[Any]) -> bits.Bit:
            return operators.is_among(target, map(self.value, labels), self.flow.decide)

        target = self.value(node.target)
        cases = [(partial(matches, k), partial(self._block, b.statements)) for k, b in node.cases]
        default = partial(self._block, node.default.statements) if node.default else None
        self.flow.switch(cases, default)

    def _rounds(self, node: ast.ForInLoop, elements: Any) -> None:
        def one_round(element: Value) -> None:
            counter = symbols.declared(kind, self.flow.depth)
            self.flow.in_cases(lambda: symbols.write(counter, element, self.flow))
            self._block(node.block, {node.identifier.name: counter})

        kind, outer = self.type(node.type), self._repeats
        self._repeats *= length_of(elements)
        try:
            check_length(self._repeats * max(len(node.block), self.calls.lengths.of(node.block), 1))
            for element in elements:
                self.flow.catch(Jump.CONTINUE, partial(one_round, element))
        finally:
            self._repeats = outer

    def call(self, node: ast.FunctionCall) -> Value | None:
        definition = self._subroutines.get(node.name.name)
        if definition is None:
            return super().call(node)
        if len(node.arguments) != len(definition.arguments):
            raise ValueError(f"'{node.name.name}' takes {len(definition.arguments)} arguments.")
        pairs = zip(definition.arguments, node.arguments, strict=True)
        names = {formal.name.name: self._argument(formal, given) for formal, given in pairs}
        held = self.flow.once(partial(self._returned, definition, names))
        return values.chosen(held, self.flow.decide)

    def _returned(self, definition: ast.SubroutineDefinition, names: dict[str, Symbol]) -> Any:
        result = None
        if definition.return_type:
            kind = self.type(definition.return_type)
            result = Cell(None, self.flow.depth, values.zero(kind), kind)
        outer = self.scope, self._result
        self.scope, self._result = self.globals, result
        try:
            with self.in_angle(False):
                self.flow.catch(Jump.RETURN, partial(self._block, definition.body, names))
        finally:
            self.scope, self._result = outer
        return result.value if result else None

    def _argument(self, formal: Any, given: Any) -> Symbol:
        if isinstance(formal, ast.QuantumArgument):
            indices = self.qubits(given).indices
            if len(indices) != (size := self.width(formal.size) if formal.size else 1):
                raise ValueError(f"'{formal.name.name}' takes {size} qubits.")
            return Qubits(indices, bool(formal.size))
        if isinstance(formal.type, ast.ArrayReferenceType):
            return self.symbol(given)
        symbol = self.new(formal.type, self.flow.depth + 1)  # it lives in the call
        self.assign(symbol, given)
        return symbol
