"""OpenQASM 3's declarations and assignments."""

from math import prod
from typing import Any

from openqasm3 import ast

from tsim_frontends.qasm import symbols
from tsim_frontends.qasm.classical import operators, values
from tsim_frontends.qasm.classical.values import Duration
from tsim_frontends.qasm.expressions import Evaluator
from tsim_frontends.qasm.symbols import Array, Cell, Qubits, Symbol
from tsim_frontends.translation.builder import CircuitBuilder, check_width
from tsim_frontends.translation.flow import Flow
from tsim_frontends.translation.steps import Step


class Variables(Evaluator):
    def __init__(self, legacy: bool, builder: CircuitBuilder) -> None:
        super().__init__(legacy, Flow(builder, values.merged))
        self.builder = builder
        self.declared_bits: list[Cell] = []

    def name(self, identifier: ast.Identifier, symbol: Symbol) -> None:
        if identifier.name in self.scope.maps[0]:
            raise ValueError(f"'{identifier.name}' is already defined.")
        self.scope[identifier.name] = symbol

    def declare_qubits(self, node: ast.QubitDeclaration) -> None:
        if self.is_physical:
            raise ValueError("physical qubits cannot be mixed with declared ones.")
        first = self.num_qubits
        self.num_qubits += self.width(node.size) if node.size else 1
        check_width(self.num_qubits)
        self.name(node.qubit, Qubits(range(first, self.num_qubits), bool(node.size)))

    def declare(self, node: Any) -> None:
        is_global = self.scope is self.globals
        symbol = self.new(node.type, 0 if is_global else self.flow.depth)
        is_input = getattr(node, "io_identifier", None) is ast.IOKeyword.input
        if initial := getattr(node, "init_expression", None):
            self.flow.in_cases(lambda: self.assign(symbol, initial))
        elif isinstance(node.type, ast.StretchType):
            symbols.write(symbol, Duration(is_known=False), self.flow)
        for cell in symbols.cells(symbol):
            cell.is_constant = isinstance(node, ast.ConstantDeclaration)
            if is_input:
                cell.value = cell.default = None
        if isinstance(node.type, ast.BitType) and is_global and not is_input:
            self.declared_bits += symbols.cells(symbol)
        self.name(node.identifier, symbol)

    def new(self, kind: Any, depth: int) -> Symbol:
        if not isinstance(kind, ast.ArrayType):
            return symbols.declared(self.type(kind), depth)
        base, dimensions = self.type(kind.base_type), list(map(self.width, kind.dimensions))
        check_width(prod(dimensions) * (base.width if base.name == "bit" and base.width else 1))
        return symbols.declared(base, depth, dimensions)

    def assign(self, target: Symbol, node: Any, symbol: str = "") -> None:
        """Give `target` the value of `node`, after combining the two if `symbol` is an operator."""
        if isinstance(node, ast.QuantumMeasurement) and not symbol:
            self._check_room(target, len(self.qubits(node.qubit).indices))
        first = next(symbols.cells(target), None)
        with self.in_angle(first is not None and first.type.name in ("float", "angle")):
            value = self.contents(node) if isinstance(target, Array) else self.value(node)
        if symbol:
            if isinstance(value, list):
                raise ValueError("arrays have no arithmetic.")
            old = symbols.read(target, self.flow)
            value = operators.binary(symbol, old, value, self.flow.decide)
        self._fill(target, value)

    def _fill(self, target: Symbol, value: Any) -> None:
        if not isinstance(value, list):
            symbols.write(target, value, self.flow)
        elif isinstance(target, Array) and len(target.items) == len(value):
            for item, part in zip(target.items, value, strict=True):
                self._fill(item, part)
        else:
            raise ValueError("the shapes of the array and of its value differ.")

    def _check_room(self, target: Symbol, qubits: int) -> None:
        size = len(target) if isinstance(target, list) else 1
        size = len(target.items) if isinstance(target, Array) else size
        if isinstance(target, Cell) and target.type.name in ("int", "uint"):
            size = min(qubits, target.type.width or values.MACHINE_WIDTH)
        if size != qubits:
            raise ValueError(f"{qubits} qubits are measured into {size} bits.")

    def measure(self, node: Any) -> values.Value:
        if not isinstance(node, ast.QuantumMeasurement):
            raise ValueError("calls of calibrated operations are not supported.")  # noqa: TRY004
        steps = [Step("M", (qubit,)) for qubit in self.qubits(node.qubit).indices]
        word = self.flow.once(lambda: tuple(map(self.builder.measure, steps)))
        return word[0] if len(word) == 1 else values.register(word)
