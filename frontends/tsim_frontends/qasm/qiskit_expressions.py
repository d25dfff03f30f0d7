"""Qiskit's classical bits, variables and expressions."""

from collections.abc import Mapping
from typing import Any

from qiskit import circuit as qiskit
from qiskit.circuit.classical import expr, types

from tsim_frontends.qasm import symbols
from tsim_frontends.qasm.classical import integers, operators, values
from tsim_frontends.qasm.classical.values import Duration, Type, Value
from tsim_frontends.qasm.symbols import BitOf, Cell, Symbol
from tsim_frontends.translation.bits import ZERO
from tsim_frontends.translation.flow import Flow

Wires = Mapping[Any, int]  # a circuit's qubits and bits, to their indices in the outermost one

_SYMBOLS = {"BIT_AND": "&", "BIT_OR": "|", "BIT_XOR": "^", "LOGIC_AND": "&&", "LOGIC_OR": "||"}
_SYMBOLS |= {"EQUAL": "==", "NOT_EQUAL": "!=", "LESS": "<", "LESS_EQUAL": "<=", "GREATER": ">"}
_SYMBOLS |= {"GREATER_EQUAL": ">=", "SHIFT_LEFT": "<<", "SHIFT_RIGHT": ">>"}
_SYMBOLS |= {"ADD": "+", "SUB": "-", "MUL": "*", "DIV": "/"}
_SYMBOLS |= {"BIT_NOT": "~", "LOGIC_NOT": "!", "NEGATE": "-"}


class ClassicalState:
    def __init__(self, num_bits: int, flow: Flow) -> None:
        self.bits = [Cell(ZERO) for _ in range(num_bits)]
        self._flow = flow
        self._variables: dict[expr.Var, Cell] = {}

    def declare(self, variable: expr.Var) -> None:
        kind = _type(variable.type)
        self._variables[variable] = Cell(None, self._flow.depth, values.zero(kind), kind)

    def store(self, target: Any, value: Value, wires: Wires) -> None:
        symbols.write(self._symbol(target, wires), value, self._flow)

    def value(self, node: Any, wires: Wires) -> Value:
        decide = self._flow.decide
        if isinstance(node, tuple):
            return operators.binary("==", self.value(node[0], wires), int(node[1]), decide)
        if isinstance(node, qiskit.Clbit | qiskit.ClassicalRegister):
            return symbols.read(self._symbol(node, wires), self._flow)
        return values.converted(self._untyped(node, wires), _type(node.type), decide)

    def _untyped(self, node: Any, wires: Wires) -> Value:
        decide = self._flow.decide
        if isinstance(node, expr.Var):
            return symbols.read(self._symbol(node, wires), self._flow)
        if isinstance(node, expr.Value):
            if isinstance(node.value, int | float):
                return node.value + 0  # not a bool
            return Duration.of(node.value.value(), node.value.unit())
        if isinstance(node, expr.Cast):
            return self.value(node.operand, wires)
        if isinstance(node, expr.Index):
            target, index = self.value(node.target, wires), self.value(node.index, wires)
            return operators.binary("&", operators.binary(">>", target, index, decide), 1, decide)
        if isinstance(node, expr.Unary) and node.op.name in _SYMBOLS:
            return operators.unary(_SYMBOLS[node.op.name], self.value(node.operand, wires))
        if isinstance(node, expr.Binary) and node.op.name in _SYMBOLS:
            left, right = self.value(node.left, wires), self.value(node.right, wires)
            return operators.binary(_SYMBOLS[node.op.name], left, right, decide)
        if type(node).__name__ == "Stretch":
            return Duration(is_known=False)
        raise ValueError(f"the classical expression {node} is not supported.")

    def _symbol(self, node: Any, wires: Wires) -> Symbol:
        if isinstance(node, qiskit.Clbit):
            return self.bits[wires[node]]
        if isinstance(node, qiskit.ClassicalRegister):
            return [self.bits[wires[clbit]] for clbit in node]
        if isinstance(node, expr.Index):
            whole = self._symbol(node.target, wires)
            index = integers.known(
                values.as_integer(self.value(node.index, wires)), self._flow.decide
            )
            if index >= node.target.type.width:
                raise ValueError(f"index {index} is out of range.")
            return BitOf(whole, index) if isinstance(whole, Cell) else whole[index]  # type: ignore[index]
        if not node.standalone:
            return self._symbol(node.var, wires)
        if node not in self._variables:
            raise ValueError(f"the variable {node.name} has no value.")
        return self._variables[node]


def _type(kind: Any) -> Type:
    if isinstance(kind, types.Uint):
        return Type("uint", kind.width)
    return Type(type(kind).__name__.lower())  # Bool, Float or Duration
