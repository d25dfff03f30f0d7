"""The classical types, and the casts between them."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from tsim_frontends.qasm.classical import integers
from tsim_frontends.qasm.classical.integers import Decide, Integer, Varying
from tsim_frontends.translation.bits import ZERO, Bit, Word
from tsim_frontends.translation.flow import Select

MACHINE_WIDTH = 64  # of `int`, `uint` and `angle` without a size
_SECONDS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "ps": 10**12}


class Type(NamedTuple):
    name: str  # bit, bool, int, uint, angle, float, complex or duration
    width: int = 0

    def __str__(self) -> str:
        return f"{self.name}[{self.width}]" if self.width else self.name


@dataclass(frozen=True)
class Sized:
    """A register of bits, an integer with a size, or an angle in units of its last bit."""

    type: Type
    number: Integer

    @property
    def word(self) -> Word:
        return integers.to_word(self.number, self.type.width)


@dataclass(frozen=True)
class Duration:
    seconds: Fraction = Fraction()
    samples: Fraction = Fraction()  # in dt, which only a device can turn into seconds
    is_known: bool = True  # a stretch or a `durationof` is not

    @staticmethod
    def of(number: float, unit: str) -> "Duration":
        exact = Fraction(repr(number))
        return Duration(samples=exact) if unit == "dt" else Duration(exact / _SECONDS[unit])


@dataclass(frozen=True, eq=False)
class Choice:
    """A value of another type than bits and integers, which a measurement result has chosen."""

    condition: Bit
    if_one: Any
    if_zero: Any


Value = int | Varying | Bit | Sized | float | complex | Duration


def sized(kind: Type, number: Integer) -> Sized:
    return Sized(kind, integers.wrapped(number, kind.width, kind.name == "int"))


def register(word: Word) -> Sized:
    return Sized(Type("bit", len(word)), integers.from_word(word))


def from_bits(kind: Type, word: Word) -> Sized:
    return Sized(kind, integers.from_word(word, kind.name == "int"))


def is_angle(value: Value) -> bool:
    return isinstance(value, Sized) and value.type.name == "angle"


def is_integer(value: Value) -> bool:
    return isinstance(value, int | Varying | Bit | Sized) and not is_angle(value)


def as_integer(value: Value) -> Integer:
    if isinstance(value, int | Varying):
        return value
    if isinstance(value, Bit):
        return integers.from_word((value,))
    if isinstance(value, Sized) and not is_angle(value):
        return value.number
    raise ValueError(f"expected a whole number, but got {described(value)}.")


def as_real(value: Value, decide: Decide) -> int | float:
    if isinstance(value, int | float):
        return value
    if isinstance(value, Sized) and is_angle(value):
        return math.tau * (integers.known(value.number, decide) / (1 << value.type.width))
    if isinstance(value, complex | Duration):
        raise ValueError(f"expected a real number, but got {described(value)}.")  # noqa: TRY004
    return integers.known(as_integer(value), decide)


def truth(value: Value) -> Bit:
    if isinstance(value, Bit):
        return value
    if isinstance(value, Duration):
        raise ValueError("a duration is neither true nor false.")  # noqa: TRY004
    number = value.number if isinstance(value, Sized) else value
    return ~integers.equal(number, 0) if isinstance(number, Varying) else Bit.of(number)


def described(value: Value) -> str:
    if isinstance(value, Sized):
        return f"a value of type {value.type}"
    if isinstance(value, int | float | complex):
        return str(value)
    return "a duration" if isinstance(value, Duration) else "a measured value"


def zero(kind: Type) -> Value:
    return Duration() if kind.name == "duration" else converted(ZERO, kind, bool)


def converted(value: Value, kind: Type, decide: Decide) -> Value:
    """`value` as a variable of type `kind` holds it."""
    if isinstance(value, Duration) != (kind.name == "duration"):
        raise ValueError(f"{described(value)} cannot become a value of type {kind}.")
    match kind.name:
        case "bit" if kind.width:
            return sized(kind, value.number if isinstance(value, Sized) else as_integer(value))
        case "bit" | "bool":
            return truth(value)
        case "int" | "uint":
            number = int(value) if isinstance(value, float) else as_integer(value)
            if kind.width:
                return sized(kind, number)
            return integers.wrapped(number, MACHINE_WIDTH, kind.name == "int")
        case "angle":
            return _angle(value, Type("angle", kind.width or MACHINE_WIDTH), decide)
        case "float":
            return float(as_real(value, decide))
        case "complex" if not isinstance(value, complex):
            return complex(as_real(value, decide))
    return value


def _angle(value: Value, kind: Type, decide: Decide) -> Sized:
    if isinstance(value, Sized) and value.type.name in ("angle", "bit"):
        extra = kind.width - value.type.width
        if extra and value.type.name == "bit":
            raise ValueError(f"the sizes of {value.type} and {kind} differ.")
        if extra >= 0:
            return Sized(kind, integers.multiply(value.number, 1 << extra))
        turns = Fraction(integers.known(value.number, decide), 1 << value.type.width)
    else:
        turns = Fraction(as_real(value, decide) / math.tau)
    return sized(kind, round(turns * (1 << kind.width)))  # a tie goes to the even one


def merged(select: Select, condition: Bit, if_one: Any, if_zero: Any) -> Any:
    """A variable's value where two ways of the program meet."""
    if if_one is if_zero or if_one == if_zero:
        return if_one
    if isinstance(if_one, Bit) and isinstance(if_zero, Bit):
        return select(condition, if_one, if_zero)
    if isinstance(if_one, int | Varying) and isinstance(if_zero, int | Varying):
        return integers.selected(select, condition, if_one, if_zero)
    if isinstance(if_one, Sized) and isinstance(if_zero, Sized):
        return replace(if_one, number=merged(select, condition, if_one.number, if_zero.number))
    return Choice(condition, if_one, if_zero)


def chosen(held: Any, decide: Decide) -> Value | None:
    """The value that a variable holds in the case at hand."""
    while isinstance(held, Choice):
        held = held.if_one if decide(held.condition) else held.if_zero
    return held
