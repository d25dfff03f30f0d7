"""The registers and arithmetic of Bloqade's qasm2 and qasm3 dialects."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kirin.dialects.ilist import IList

from tsim_frontends.bloqade.atoms import Atoms
from tsim_frontends.bloqade.values import Qubit
from tsim_frontends.translation import bits
from tsim_frontends.translation.bits import ZERO, Bit, Word
from tsim_frontends.translation.builder import check_width

DIALECTS = ("qasm2.core", "qasm2.expr", "qasm3.core", "qasm3.expr")
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{name.title(): getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{
        name.title(): getattr(operator, name) for name in ("add", "sub", "mul", "pow", "mod", "neg")
    },
    "Div": operator.truediv,
    "BitNot": operator.invert,
    "ConstPI": lambda: math.pi,
}


@dataclass(eq=False)
class _Cell:
    bit: Bit = ZERO


def evaluate(node: Any, arguments: list[Any], atoms: Atoms) -> Any:
    match type(node).__name__, arguments:
        case "QRegNew", [size]:
            check_width(size)
            return IList([atoms.allocate() for _ in range(size)])
        case "CRegNew" | "BitRegNew", [size]:
            check_width(size)
            return IList([_Cell() for _ in range(size)])
        case "QRegGet" | "CRegGet" | "BitRegGet", [register, index]:
            return register[index]
        case "Measure", [Qubit() as qubit, cell]:
            return _measure([qubit], [cell], atoms)
        case "Measure", [qubits, cells]:
            return _measure(qubits, cells, atoms)
        case "CRegEq", [left, right]:
            return compared(left, right)
        case name, _ if name in _ARITHMETIC:
            return _ARITHMETIC[name](*arguments)
        case name, [] if name.startswith("Const"):
            return node.value
    raise ValueError("this statement is not supported.")


def _measure(qubits: Any, cells: Any, atoms: Atoms) -> None:
    if len(qubits) != len(cells):
        raise ValueError("the registers differ in size.")
    for cell, outcome in zip(cells, atoms.measure(qubits), strict=True):
        cell.bit = outcome.one ^ (~atoms.builder.condition & cell.bit)  # a skipped result is 0


def is_classical(value: Any) -> bool:
    """Whether it is a classical bit or register."""
    return isinstance(value[0] if isinstance(value, IList) and len(value) else value, _Cell)


def compared(left: Any, right: Any) -> Bit:
    """Whether bits, registers or whole numbers are equal. A register's first bit is the lowest."""
    if any(isinstance(side, int) and side < 0 for side in (left, right)):
        return ZERO
    return bits.equal(_word(left), _word(right))


def _word(value: Any) -> Word:
    if isinstance(value, int):
        return bits.word_of(value)
    return (value.bit,) if isinstance(value, _Cell) else tuple(cell.bit for cell in value)
