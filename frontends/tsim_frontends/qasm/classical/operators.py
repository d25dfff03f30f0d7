"""Operators and built-in functions.

A result has the type of its wider operand, and wraps around at that size. An integer without a
size, such as a literal, counts as 64 bits wide. Comparisons are of the values.
"""

import cmath
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from tsim_frontends.qasm.classical import integers, values
from tsim_frontends.qasm.classical.integers import Decide, Integer, Varying
from tsim_frontends.qasm.classical.values import (
    MACHINE_WIDTH,
    Duration,
    Sized,
    Type,
    Value,
    as_integer,
    as_real,
    described,
    is_angle,
    is_integer,
    sized,
    truth,
)
from tsim_frontends.translation.bits import Bit, any_of

_MAX_INTEGER_BITS = 4096
_BITWISE = {"^": operator.xor, "&": operator.and_, "|": operator.or_}
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"==": operator.eq, "!=": operator.ne}
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"%": math.fmod, "**": operator.pow},
}
_ON_WORDS = {"+": integers.add, "-": integers.subtract, "*": integers.multiply}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    **{"ln": math.log, "floor": math.floor, "ceiling": math.ceil},
}
_ARITIES = dict.fromkeys([*_FUNCTIONS, "popcount", "real", "imag"], 1)
_ARITIES |= dict.fromkeys(["mod", "rotl", "rotr"], 2)


def unary(symbol: str, value: Value) -> Value:
    if symbol == "!" or (symbol == "~" and isinstance(value, Bit)):
        return ~truth(value)
    minuend = -1 if symbol == "~" else 0
    if isinstance(value, Sized) and (symbol == "~" or value.type.name != "bit"):
        return sized(value.type, integers.subtract(minuend, value.number))
    if symbol == "~" or is_integer(value):
        return integers.subtract(minuend, as_integer(value))
    return _scaled(value, -1) if isinstance(value, Duration) else -value  # type: ignore[operator]


def binary(symbol: str, left: Value, right: Value, decide: Decide) -> Value:
    if symbol in ("&&", "||"):
        return _BITWISE[symbol[0]](truth(left), truth(right))
    if isinstance(left, Bit) and isinstance(right, Bit) and symbol in _BITWISE:
        return _BITWISE[symbol](left, right)
    if is_integer(left) and is_integer(right):
        result = _of_integers(symbol, as_integer(left), as_integer(right), decide)
        kind = _result_type(symbol, left, right)
        return sized(kind, result) if kind and isinstance(result, int | Varying) else result
    if isinstance(left, Duration) or isinstance(right, Duration):
        return _of_durations(symbol, left, right, decide)
    if (result_of_angles := _of_angles(symbol, left, right, decide)) is not None:
        return result_of_angles
    return _of_numbers(symbol, *(_number(side, decide) for side in (left, right)))


def function(name: str, arguments: Sequence[Value], decide: Decide) -> Value:
    if name not in _ARITIES:
        raise ValueError(f"the function '{name}' is not defined.")
    if len(arguments) != _ARITIES[name]:
        raise ValueError(f"'{name}' has the wrong number of arguments.")
    first, last = arguments[0], arguments[-1]
    if name == "mod":
        return binary("%", first, last, decide)
    if name in ("real", "imag"):
        return getattr(complex(_number(first, decide)), name)
    if isinstance(first, complex) and name in ("exp", "sqrt"):
        return getattr(cmath, name)(first)
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](as_real(first, decide))
    whole = with_bits(first)
    if name == "popcount":
        return reduce(integers.add, map(as_integer, whole.word))
    places = integers.known(as_integer(last), decide) * (1 if name == "rotr" else -1)
    word, cut = whole.word, places % whole.type.width
    return values.from_bits(whole.type, word[cut:] + word[:cut])


def is_among(value: Value, labels: Iterable[Value], decide: Decide) -> Bit:
    return any_of(truth(binary("==", value, label, decide)) for label in labels)


def with_bits(value: Value) -> Sized:
    return (
        value if isinstance(value, Sized) else sized(Type("int", MACHINE_WIDTH), as_integer(value))
    )


def _result_type(symbol: str, left: Value, right: Value) -> Type | None:
    """The size to which a result of two integers is cut, if any."""
    if symbol in ("<<", ">>"):
        return left.type if isinstance(left, Sized) else None
    kinds = [side.type for side in (left, right) if isinstance(side, Sized)]
    if symbol not in _BITWISE:
        kinds = [kind for kind in kinds if kind.name != "bit"]  # which have no arithmetic
    elif isinstance(left, Bit) or isinstance(right, Bit):
        kinds.append(Type("bit", 1))
    if not kinds:
        return None
    kind = max(kinds, key=lambda kind: (kind.width, kind.name != "int"))
    for side in (left, right):
        if isinstance(side, int | Varying) and kind.width < MACHINE_WIDTH:
            is_mask = symbol in _BITWISE and sized(kind, side).number == side
            return kind if is_mask else None
    return kind


def _of_integers(symbol: str, left: Integer, right: Integer, decide: Decide) -> Value:
    if isinstance(left, int) and isinstance(right, int):
        return _of_numbers(symbol, left, right)
    if symbol in _BITWISE:
        return integers.bitwise(_BITWISE[symbol], left, right)
    if symbol in _ON_WORDS:
        _check_size(max(map(abs, (*integers.bounds(left), *integers.bounds(right)))).bit_length())
        return _ON_WORDS[symbol](left, right)
    if symbol in ("==", "!="):
        return integers.equal(left, right) ^ (symbol == "!=")
    if symbol in _COMPARISONS:
        sides = (left, right) if symbol in ("<", ">=") else (right, left)
        return integers.less(*sides) ^ symbol.endswith("=")
    amount = integers.known(right, decide)
    if isinstance(left, Varying) and symbol in ("<<", ">>") and amount >= 0:
        _check_size(amount * (symbol == "<<"))
        return integers.shifted(left, amount if symbol == "<<" else -amount)
    if isinstance(left, Varying) and symbol in ("/", "%") and left.low >= 0 and amount > 0:
        return integers.divide(left, amount)[symbol == "%"]
    return _of_numbers(symbol, integers.known(left, decide), amount)


def _of_numbers(symbol: str, left: Any, right: Any) -> Value:
    is_complex = isinstance(left, complex) or isinstance(right, complex)
    if is_complex and symbol in ("<", "<=", ">", ">=", "%"):
        raise ValueError(f"'{symbol}' does not take complex numbers.")
    if symbol in _COMPARISONS:
        return Bit.of(_COMPARISONS[symbol](left, right))
    if isinstance(left, int) and isinstance(right, int):
        return _of_whole_numbers(symbol, left, right)
    if symbol not in _ARITHMETIC:
        raise ValueError(f"'{symbol}' takes whole numbers. A power is written '**'.")
    result = _ARITHMETIC[symbol](left, right)
    if isinstance(result, complex) and not is_complex:
        raise ValueError("a result is not a real number.")
    return result


def _of_whole_numbers(symbol: str, left: int, right: int) -> int | float:
    if symbol in ("/", "%"):  # both round toward zero
        quotient = abs(left) // abs(right) * (1 if left * right >= 0 else -1)
        return quotient if symbol == "/" else left - quotient * right
    if symbol in ("**", "<<") and abs(left) >= 1 + (symbol == "**"):
        _check_size(right)
    shifts = {"<<": operator.lshift, ">>": operator.rshift}
    result = (_ARITHMETIC.get(symbol) or _BITWISE.get(symbol) or shifts[symbol])(left, right)
    _check_size(result.bit_length() if isinstance(result, int) else 0)
    return result


def _check_size(bits: int) -> None:
    if bits > _MAX_INTEGER_BITS:
        raise ValueError("a whole number is too large.")


def _number(value: Value, decide: Decide) -> int | float | complex:
    return value if isinstance(value, complex) else as_real(value, decide)


def _of_angles(symbol: str, left: Value, right: Value, decide: Decide) -> Value | None:
    """An operation on the bits of angles, or None if it is one on real numbers."""
    angles = [side for side in (left, right) if isinstance(side, Sized) and is_angle(side)]
    if not angles or symbol == "**":
        return None
    kind = max(angle.type for angle in angles)
    if symbol == "*" and is_integer(left):
        left, right = right, left
    if symbol in ("*", "/", "<<", ">>") and is_integer(right):
        scaled = _of_integers(symbol, angles[0].number, as_integer(right), decide)
        return sized(kind, as_integer(scaled))
    if symbol in ("*", "<<", ">>") or (symbol in ("/", "%") and len(angles) == 1):
        return None
    sides = [values.converted(side, kind, decide) for side in (left, right)]
    for given, cast in zip((left, right), sides, strict=True):
        if not isinstance(given, Sized) and symbol not in ("==", "!="):
            # Rounding, or wrapping in a comparison, would change what the number means.
            gap = as_real(given, decide) - as_real(cast, decide)
            if abs(gap if symbol in _COMPARISONS else math.remainder(gap, math.tau)) > 1e-14:
                return None
    first, second = (with_bits(side).number for side in sides)
    result = _of_integers(symbol, first, second, decide)
    if isinstance(result, Bit):
        return result
    return sized(Type("uint", kind.width) if symbol == "/" else kind, as_integer(result))


def _of_durations(symbol: str, left: Value, right: Value, decide: Decide) -> Value:
    if symbol == "*" and not isinstance(left, Duration):
        left, right = right, left
    if isinstance(left, Duration) and not isinstance(right, Duration) and symbol in ("*", "/"):
        factor = Fraction(repr(as_real(right, decide)))
        return _scaled(left, factor if symbol == "*" else 1 / factor)
    if isinstance(left, Duration) and isinstance(right, Duration):
        if symbol in ("+", "-"):
            other = _scaled(right, 1 if symbol == "+" else -1)
            is_known = left.is_known and right.is_known
            return Duration(left.seconds + other.seconds, left.samples + other.samples, is_known)
        if symbol == "/" or symbol in _COMPARISONS:
            first, second = _in_one_unit(left, right)
            return float(first / second) if symbol == "/" else _of_numbers(symbol, first, second)
    raise ValueError(f"'{symbol}' does not take {described(left)} and {described(right)}.")


def _scaled(duration: Duration, factor: Fraction | int) -> Duration:
    return Duration(duration.seconds * factor, duration.samples * factor, duration.is_known)


def _in_one_unit(left: Duration, right: Duration) -> tuple[Fraction, Fraction]:
    if left.is_known and right.is_known:
        if not (left.samples or right.samples):
            return left.seconds, right.seconds
        if not (left.seconds or right.seconds):
            return left.samples, right.samples
    raise ValueError("only a device knows how long dt, a stretch or an operation lasts.")
