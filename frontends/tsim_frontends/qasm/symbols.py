"""What the names of an OpenQASM 3 program stand for."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tsim_core.support.errors import TsimWarning
from tsim_frontends.qasm.classical import values
from tsim_frontends.qasm.classical.operators import with_bits
from tsim_frontends.qasm.classical.values import Type, Value
from tsim_frontends.translation.bits import Bit
from tsim_frontends.translation.flow import Flow, Variable

BIT = Type("bit")
_UNSET = "This program reads a variable that it has not set. Tsim takes it to be 0."


@dataclass(eq=False)
class Cell(Variable):
    """A classical variable, or one bit of a register. Aliases share it."""

    type: Type = BIT
    is_constant: bool = False


@dataclass
class BitOf:
    """One bit of an integer or an angle."""

    cell: Cell
    index: int


@dataclass
class Qubits:
    indices: Sequence[int]
    is_register: bool


@dataclass
class Array:
    items: list["Symbol"]


Register = list[Cell | BitOf]
Symbol = Cell | BitOf | Register | Array | Qubits


def constant(value: Value, kind: Type) -> Cell:
    return Cell(value, type=kind, is_constant=True)


def declared(kind: Type, depth: int, dimensions: Sequence[int] = ()) -> Symbol:
    """A new variable. Bits and Booleans start at 0, and other values unset."""
    if dimensions:
        return Array([declared(kind, depth, dimensions[1:]) for _ in range(dimensions[0])])
    if kind.name == "bit" and kind.width:
        return [Cell(Bit.of(0), depth) for _ in range(kind.width)]
    zero = values.zero(kind)
    return Cell(zero if isinstance(zero, Bit) else None, depth, zero, kind)


def cells(symbol: Symbol) -> Iterator[Cell]:
    if isinstance(symbol, Cell):
        yield symbol
    elif isinstance(symbol, list | Array):
        for item in symbol if isinstance(symbol, list) else symbol.items:
            yield from cells(item)


def bits_of(cell: Cell) -> Register:
    if cell.type.name not in ("int", "uint", "angle"):
        raise ValueError(f"a value of type {cell.type} cannot be indexed.")
    return [BitOf(cell, index) for index in range(cell.type.width or values.MACHINE_WIDTH)]


def read(symbol: Symbol, flow: Flow) -> Value:
    if isinstance(symbol, Cell):
        if (value := values.chosen(symbol.value, flow.decide)) is not None:
            return value
        if symbol.default is None:
            raise ValueError("this reads an input, which has no value. Declare it as a const.")
        warnings.warn(_UNSET, TsimWarning, stacklevel=2)
        return symbol.default
    if isinstance(symbol, BitOf):
        return with_bits(read(symbol.cell, flow)).word[symbol.index]
    if isinstance(symbol, Qubits):
        raise ValueError("expected a classical value, but got qubits.")  # noqa: TRY004
    items = [read(item, flow) for item in (symbol if isinstance(symbol, list) else symbol.items)]
    if not all(isinstance(item, Bit) for item in items):
        raise ValueError("expected one value, but got an array.")
    return values.register(tuple(map(values.truth, items)))


def write(symbol: Symbol, value: Value, flow: Flow) -> None:
    if isinstance(symbol, list | Array):
        items = symbol if isinstance(symbol, list) else symbol.items
        if not all(isinstance(i, BitOf) or getattr(i, "type", None) == BIT for i in items):
            raise ValueError("an array cannot be assigned one value.")
        whole = with_bits(values.converted(value, Type("bit", len(items)), flow.decide))
        for item, bit in zip(items, whole.word, strict=False):
            write(item, bit, flow)
    elif isinstance(symbol, BitOf):
        cell = symbol.cell
        is_unset = cell.value is None and cell.default is not None
        old = with_bits(cell.default if is_unset else read(cell, flow))
        word = (*old.word[: symbol.index], values.truth(value), *old.word[symbol.index + 1 :])
        write(cell, values.from_bits(old.type, word), flow)
    elif isinstance(symbol, Qubits) or symbol.is_constant:
        raise ValueError("this cannot be assigned to.")
    else:
        flow.assign(symbol, values.converted(value, symbol.type, flow.decide))
