"""The names and expressions of an OpenQASM 3 program."""

import math
from collections import ChainMap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from openqasm3 import ast

from tsim_frontends.qasm import symbols
from tsim_frontends.qasm.classical import integers, operators, values
from tsim_frontends.qasm.classical.values import Duration, Type, Value
from tsim_frontends.qasm.symbols import Array, Cell, Qubits, Symbol
from tsim_frontends.translation.bits import Bit
from tsim_frontends.translation.builder import check_width
from tsim_frontends.translation.flow import Flow

Item = TypeVar("Item")

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_CONSTANTS |= {"euler": math.e, "ℇ": math.e}
_TYPE_NAMES = {ast.BitType: "bit", ast.BoolType: "bool", ast.IntType: "int", ast.UintType: "uint"}
_TYPE_NAMES |= {ast.AngleType: "angle", ast.FloatType: "float", ast.ComplexType: "complex"}
_TYPE_NAMES |= {ast.DurationType: "duration", ast.StretchType: "duration"}
_PLACES = (ast.Identifier, ast.IndexExpression, ast.IndexedIdentifier, ast.Concatenation)


class Evaluator:
    def __init__(self, legacy: bool, flow: Flow) -> None:
        self.legacy = legacy  # version 2, where the numbers in an angle are all real
        self.flow = flow
        constants = {name: symbols.constant(v, Type("float")) for name, v in _CONSTANTS.items()}
        self.globals: ChainMap[str, Symbol] = ChainMap({}, dict(constants))
        self.scope = self.globals
        self.externs: set[str] = set()
        self.num_qubits = 0
        self.is_physical = False
        self._in_angle = False

    def call(self, node: ast.FunctionCall) -> Value | None:
        if node.name.name in self.externs:
            raise ValueError(
                f"'{node.name.name}' is extern, so its value is unknown. Define it with def."
            )
        arguments = [self.value(argument) for argument in node.arguments]
        return operators.function(node.name.name, arguments, self.flow.decide)

    def measure(self, node: ast.QuantumMeasurement) -> Value:
        raise NotImplementedError

    def value(self, node: Any) -> Value:
        match node:
            case ast.IntegerLiteral() | ast.FloatLiteral():
                return node.value
            case _ if isinstance(node, _PLACES):
                return symbols.read(self.symbol(node), self.flow)
            case ast.BinaryExpression():
                return self._binary(node)
            case ast.UnaryExpression():
                return self._unary(node)
            case ast.ImaginaryLiteral():
                return complex(0, node.value)
            case ast.DurationLiteral():
                return Duration.of(node.value, node.unit.name)
            case ast.DurationOf():
                return Duration(is_known=False)
            case ast.BooleanLiteral():
                return Bit.of(node.value)
            case ast.BitstringLiteral():
                return values.Sized(Type("bit", node.width), node.value)
            case ast.Cast():
                kind = self.type(node.type)
                with self.in_angle(self._in_angle and kind.name in ("float", "angle")):
                    return values.converted(self.value(node.argument), kind, self.flow.decide)
            case ast.FunctionCall():
                if (result := self.call(node)) is None:
                    raise ValueError(f"'{node.name.name}' returns no value.")
                return result
            case ast.QuantumMeasurement():
                return self.measure(node)
            case ast.SizeOf():
                return self._size(
                    self.symbol(node.target), self.integer(node.index) if node.index else 0
                )
        raise ValueError(f"an expression of kind {type(node).__name__} is not supported.")

    @contextmanager
    def in_angle(self, is_angle: bool) -> Iterator[None]:
        """Say whether a division of whole numbers that is not exact would be a slip."""
        outer, self._in_angle = self._in_angle, is_angle
        try:
            yield
        finally:
            self._in_angle = outer

    def integer(self, node: Any) -> int:
        if isinstance(node, ast.IntegerLiteral):
            return node.value
        with self.in_angle(False):
            return integers.known(values.as_integer(self.value(node)), self.flow.decide)

    def angle(self, node: Any) -> float:
        with self.in_angle(True):
            return float(values.as_real(self.value(node), self.flow.decide))

    def _unary(self, node: ast.UnaryExpression) -> Value:
        result = operators.unary(node.op.name, self.value(node.expression))
        if node.op.name == "~" and isinstance(node.expression, ast.Identifier):
            kind = getattr(self.symbol(node.expression), "type", None)
            if kind == Type("uint"):  # which is otherwise held as any integer is
                return values.converted(result, kind, self.flow.decide)
        return result

    def _binary(self, node: ast.BinaryExpression) -> Value:
        symbol, left, decide = node.op.name, self.value(node.lhs), self.flow.decide
        if symbol in ("&&", "||"):
            first = values.truth(left)
            if not first.is_constant and _may_act_or_fail(node.rhs):
                first = left = Bit.of(decide(first))
            if first == Bit.of(symbol == "||"):
                return first
        right = self.value(node.rhs)
        if symbol == "/" and self._in_angle and all(map(values.is_integer, (left, right))):
            top, bottom = (values.as_real(side, decide) for side in (left, right))
            if self.legacy:
                return top / bottom
            if bottom and top % bottom:
                raise ValueError(
                    f"{top}/{bottom} divides whole numbers, which OpenQASM 3 rounds to "
                    f"{int(top / bottom)}. Write {top}.0/{bottom}."
                )
        return operators.binary(symbol, left, right, decide)

    def width(self, node: Any) -> int:
        width = self.integer(node)
        if width < 1:
            raise ValueError(f"a size must be positive, but got {width}.")
        check_width(width)
        return width

    def type(self, node: Any) -> Type:
        if (name := _TYPE_NAMES.get(type(node))) is None:
            raise ValueError(f"values of type {type(node).__name__} are not supported here.")
        return Type(name, self.width(node.size) if getattr(node, "size", None) else 0)

    def symbol(self, node: Any) -> Symbol:
        match node:
            case ast.Identifier(name=name) if name.startswith("$"):
                return self._physical_qubit(int(name[1:]))
            case ast.Identifier(name=name):
                if name not in self.scope:
                    raise ValueError(f"'{name}' is not defined.")
                return self.scope[name]
            case ast.IndexExpression():
                return self._indexed(self._collection(node.collection), node.index)
            case ast.IndexedIdentifier():
                symbol = self.symbol(node.name)
                for index in node.indices:
                    symbol = self._indexed(symbol, index)
                return symbol
            case ast.Concatenation():
                left, right = self.symbol(node.lhs), self.symbol(node.rhs)
                if isinstance(left, Qubits) and isinstance(right, Qubits):
                    return Qubits([*left.indices, *right.indices], True)
                if isinstance(left, list) and isinstance(right, list):
                    return left + right
                if isinstance(left, Array) and isinstance(right, Array):
                    return Array(left.items + right.items)
        raise ValueError("expected a qubit, a bit or a register.")

    def _collection(self, node: Any) -> Symbol:
        if isinstance(node, _PLACES):
            return self.symbol(node)
        word = operators.with_bits(self.value(node)).word
        return [symbols.constant(bit, symbols.BIT) for bit in word]

    def qubits(self, node: Any) -> Qubits:
        symbol = self.symbol(node)
        if not isinstance(symbol, Qubits):
            raise ValueError("expected qubits, but got a classical value.")
        return symbol

    def elements(self, node: Any) -> Sequence[Value]:
        """What a loop runs over."""
        if isinstance(node, ast.RangeDefinition):
            if node.start is None or node.end is None:
                raise ValueError("a loop's range needs a start and an end.")
            step = self.integer(node.step) if node.step else 1
            return range(self.integer(node.start), self.integer(node.end) + _sign(step), step)
        if isinstance(node, ast.DiscreteSet):
            return [self.value(element) for element in node.values]
        return [symbols.read(item, self.flow) for item in _items(self._collection(node))]

    def contents(self, node: Any) -> Any:
        """The value of an expression, as nested lists if it is an array."""
        if isinstance(node, ast.ArrayLiteral):
            return [self.contents(element) for element in node.values]
        return self._copied(self.symbol(node)) if isinstance(node, _PLACES) else self.value(node)

    def _copied(self, symbol: Symbol) -> Any:
        if isinstance(symbol, Array):
            return [self._copied(item) for item in symbol.items]
        return symbols.read(symbol, self.flow)

    def _size(self, symbol: Symbol, dimension: int) -> int:
        if dimension < 0 or not isinstance(symbol, list | Array):
            raise ValueError("sizeof needs an array that has this dimension.")
        return self._size(_items(symbol)[0], dimension - 1) if dimension else len(_items(symbol))

    def _physical_qubit(self, index: int) -> Qubits:
        if self.num_qubits and not self.is_physical:
            raise ValueError("physical qubits cannot be mixed with declared ones.")
        check_width(index)
        self.is_physical, self.num_qubits = True, max(self.num_qubits, index + 1)
        return Qubits([index], False)

    def _indexed(self, symbol: Symbol, index: Any) -> Symbol:
        first, *rest = [index] if isinstance(index, ast.DiscreteSet) else index
        if isinstance(symbol, Array):
            items, is_many = self._chosen(symbol.items, first)
            items = [self._indexed(item, rest) for item in items] if rest else items
            return Array(items) if is_many else items[0]
        if rest:
            raise ValueError("this has fewer dimensions than indices.")
        if isinstance(symbol, Qubits) and symbol.is_register:
            return Qubits(*self._chosen(symbol.indices, first))
        if not isinstance(symbol, list | Cell):
            raise ValueError("only a register or an array can be indexed.")  # noqa: TRY004
        bits, is_many = self._chosen(
            symbol if isinstance(symbol, list) else symbols.bits_of(symbol), first
        )
        return bits if is_many else bits[0]

    def _chosen(self, items: Sequence[Item], index: Any) -> tuple[list[Item], bool]:
        def position(node: Any) -> int:
            number = self.integer(node)
            if not -len(items) <= number < len(items):
                raise ValueError(f"index {number} is out of range for a size of {len(items)}.")
            return number % len(items)

        if isinstance(index, ast.DiscreteSet):
            return [items[position(node)] for node in index.values], True
        if not isinstance(index, ast.RangeDefinition):
            return [items[position(index)]], False
        step = self.integer(index.step) if index.step else 1
        first, last = (0, len(items) - 1)[:: _sign(step)]
        first = position(index.start) if index.start else first
        last = position(index.end) if index.end else last
        if not (places := range(first, last + _sign(step), step)) and not isinstance(items[0], int):
            raise ValueError("this slice is empty.")
        return [items[k] for k in places], True


def _may_act_or_fail(node: Any) -> bool:
    """Whether it matters that `&&` and `||` skip this operand."""
    match node:
        case ast.BinaryExpression():
            divides = node.op.name in ("/", "%") and not isinstance(node.rhs, ast.IntegerLiteral)
            return divides or _may_act_or_fail(node.lhs) or _may_act_or_fail(node.rhs)
        case ast.UnaryExpression(expression=inner) | ast.Cast(argument=inner):
            return _may_act_or_fail(inner)
        case ast.IndexExpression(index=[ast.IntegerLiteral()]):
            return _may_act_or_fail(node.collection)
        case ast.IndexExpression():
            return True
    return isinstance(node, ast.FunctionCall)


def _sign(step: int) -> int:
    if step == 0:
        raise ValueError("a range's step must not be 0.")
    return 1 if step > 0 else -1


def _items(symbol: Symbol) -> Sequence[Symbol]:
    if not isinstance(symbol, list | Array):
        raise ValueError("expected a range, a set, an array or a register of bits.")  # noqa: TRY004
    return symbol if isinstance(symbol, list) else symbol.items
