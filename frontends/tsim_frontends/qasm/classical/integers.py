"""Whole numbers of any size, which may depend on measurement results."""

from collections.abc import Callable
from dataclasses import dataclass

from tsim_frontends.translation import bits, words
from tsim_frontends.translation.bits import ONE, ZERO, Bit, Word
from tsim_frontends.translation.flow import Select

Decide = Callable[[Bit], bool]


@dataclass(frozen=True)
class Varying:
    """A number that differs from shot to shot. Its bounds keep its word short."""

    word: Word  # in two's complement
    low: int
    high: int


Integer = int | Varying


def from_word(word: Word, signed: bool = False) -> Integer:
    word = word if signed else (*word, ZERO)
    low = high = 0
    for k, bit in enumerate(word):
        if bit.terms:
            weight = -(1 << k) if k == len(word) - 1 else 1 << k
            low += weight if bit == ONE else min(weight, 0)
            high += weight if bit == ONE else max(weight, 0)
    return _bounded(word, low, high)


def to_word(number: Integer, width: int) -> Word:
    if isinstance(number, int):
        return bits.word_of(number, width)
    return words.resized(number.word, width, signed=True)


def known(number: Integer, decide: Decide) -> int:
    if isinstance(number, int):
        return number
    value = -decide(number.word[-1])
    for bit in reversed(number.word[:-1]):
        value = 2 * value + decide(bit)
    return min(max(value, number.low), number.high)  # no shot is in a case past the bounds


def wrapped(number: Integer, width: int, signed: bool) -> Integer:
    least = -(1 << width - 1) if signed else 0
    if isinstance(number, int):
        return (number - least) % (1 << width) + least
    if least <= number.low and number.high < least + (1 << width):
        return number
    return from_word(to_word(number, width), signed)


def add(left: Integer, right: Integer) -> Integer:
    (a, b), (c, d) = bounds(left), bounds(right)
    return _computed(words.add, left, right, a + c, b + d)


def subtract(left: Integer, right: Integer) -> Integer:
    (a, b), (c, d) = bounds(left), bounds(right)
    return _computed(words.subtract, left, right, a - d, b - c)


def multiply(left: Integer, right: Integer) -> Integer:
    corners = [a * b for a in bounds(left) for b in bounds(right)]
    return _computed(words.multiply, left, right, min(corners), max(corners))


def divide(left: Varying, right: int) -> tuple[Integer, Integer]:
    """The quotient and the remainder, of a number that is not negative by one that is positive."""
    if right & right - 1 == 0:
        return shifted(left, 1 - right.bit_length()), bitwise(Bit.__and__, left, right - 1)
    quotient, remainder = words.divide(*_aligned(left, right))
    return _bounded(quotient, 0, left.high // right), _bounded(remainder, 0, right - 1)


def shifted(number: Varying, places: int) -> Integer:
    """The number times 2**places, rounded down."""
    if places >= 0:
        return Varying((ZERO,) * places + number.word, number.low << places, number.high << places)
    word = number.word[-places:] or number.word[-1:]
    return _bounded(word, number.low >> -places, number.high >> -places)


def bitwise(operation: Callable[[Bit, Bit], Bit], left: Integer, right: Integer) -> Integer:
    return from_word(tuple(map(operation, *_aligned(left, right))), signed=True)


def less(left: Integer, right: Integer) -> Bit:
    (a, b), (c, d) = bounds(left), bounds(right)
    if b < c or a >= d:
        return Bit.of(b < c)
    return words.less(*_aligned(left, right), signed=True)


def equal(left: Integer, right: Integer) -> Bit:
    (a, b), (c, d) = bounds(left), bounds(right)
    if b < c or d < a or a == b == c == d:
        return Bit.of(a == b == c == d)
    return bits.equal(*_aligned(left, right))


def selected(select: Select, condition: Bit, if_one: Integer, if_zero: Integer) -> Integer:
    word = tuple(select(condition, *pair) for pair in zip(*_aligned(if_one, if_zero), strict=True))
    ends = (*bounds(if_one), *bounds(if_zero))
    return _bounded(word, min(ends), max(ends))


def bounds(number: Integer) -> tuple[int, int]:
    return (number, number) if isinstance(number, int) else (number.low, number.high)


def _width(*ends: int) -> int:
    return 1 + max((~end if end < 0 else end).bit_length() for end in ends)


def _aligned(left: Integer, right: Integer) -> tuple[Word, Word]:
    width = _width(*bounds(left), *bounds(right))
    return to_word(left, width), to_word(right, width)


def _computed(
    operation: Callable[[Word, Word], Word], left: Integer, right: Integer, low: int, high: int
) -> Integer:
    if low == high:
        return low
    width = _width(low, high)
    return _bounded(operation(to_word(left, width), to_word(right, width)), low, high)


def _bounded(word: Word, low: int, high: int) -> Integer:
    if low == high:
        return low
    word = words.resized(word, _width(low, high), signed=True)
    word = (*word[:-1], ZERO) if low >= 0 else word
    if words.is_constant(word):
        return wrapped(words.value_of(word), len(word), signed=True)
    return Varying(word, low, high)
