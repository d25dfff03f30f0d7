"""What a QIR program computes with, where any value may depend on measurement results.

An i1 is a `Bit`. A wider integer, or a pointer that holds a number, is a signed int or a `Number`.
Doubles and other pointers are themselves or `Cases`. What has not been written is None.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from tsim_frontends.translation import words
from tsim_frontends.translation.bits import ONE, ZERO, Bit, Word, parity_of, word_of

INTEGER_BITS = 64
MAX_CASES = 1024  # each becomes a branch of the circuit
Select = Callable[[Bit, Bit, Bit], Bit]


@dataclass(frozen=True)
class Number:
    bits: Word  # in two's complement, where the last bit stands for all the higher ones
    columns: int = 0  # the size of the register that it was read from


@dataclass(frozen=True)
class Result:
    """A result that a call returned, as opposed to a numbered one."""

    bit: Bit


@dataclass(frozen=True, eq=False)
class Cases:
    conditions: dict[Any, Bit]  # by value; no two hold at once


class TooManyCases:
    """Stands for more cases than can be listed. It is harmless until it is used."""


TOO_MANY = TooManyCases()


def integer(value: int, width: int) -> Bit | int:
    if width == 1:
        return Bit.of(value & 1)
    return (value + 2 ** (width - 1)) % 2**width - 2 ** (width - 1)


def is_integer(value: Any) -> bool:
    return isinstance(value, int | Bit | Number)


def is_fixed(value: Any) -> bool:
    """Whether it is the same in every shot."""
    if isinstance(value, Bit):
        return value.is_constant
    return not isinstance(value, Number | Cases | TooManyCases)


def bits_of(value: int | Bit | Number) -> Word:
    if isinstance(value, int):
        return word_of(value, value.bit_length() + 1)
    return (value,) if isinstance(value, Bit) else value.bits


def number_of(bits: Word) -> int | Number:
    size = len(bits)
    while size > 1 and bits[size - 1] == bits[size - 2]:
        size -= 1
    if words.is_constant(bits := bits[:size]):
        return words.value_of(bits) - (bool(bits[-1]) << size)
    return Number(bits)


def cases(value: Any, given: Bit = ONE) -> list[tuple[Bit, Any]]:
    """Each fixed value that `value` can have where `given` holds, after its condition."""
    if isinstance(value, Cases):
        found = [(condition, each) for each, condition in value.conditions.items()]
    elif isinstance(value, Bit):
        found = [(value, ONE), (~value, ZERO)]
    elif isinstance(value, Number):
        found = [(ONE, 0)]
        for k, bit in enumerate(value.bits):
            weight = -(2**k) if k == len(value.bits) - 1 else 2**k
            ways = [((c & ~bit, n), (c & bit, n + weight)) for c, n in found]
            found = [way for pair in ways for way in pair if way[0] & given != ZERO]
            check_cases(len(found))
    else:
        check_cases(MAX_CASES + 1 if value is TOO_MANY else 1)
        return [(ONE, value)]
    return [(condition, each) for condition, each in found if condition & given != ZERO]


def joint_cases(values: list[Any], given: Bit) -> list[tuple[Bit, list[Any]]]:
    found: list[tuple[Bit, list[Any]]] = [(ONE, [])]
    for value in values:
        own = cases(value, given)
        check_cases(len(found) * len(own) // 4)  # most pairs may rule each other out
        pairs = ((c & d, [*earlier, each]) for c, earlier in found for d, each in own)
        found = [pair for pair in pairs if pair[0] != ZERO]
        check_cases(len(found))
    return found


def check_cases(count: int) -> None:
    if count > MAX_CASES:
        raise ValueError(
            f"an angle, qubit or address may take up to {MAX_CASES:,} values that depend on "
            "measurement results. Apply a gate under each result instead."
        )


def select(condition: Bit, if_one: Any, if_zero: Any, of_bits: Select = Bit.select) -> Any:
    if condition.is_constant:
        return if_one if condition else if_zero
    if if_one is None or if_zero is None or if_one == if_zero:
        return if_zero if if_one is None else if_one
    if isinstance(if_one, Bit) and isinstance(if_zero, Bit):
        return of_bits(condition, if_one, if_zero)
    if isinstance(if_one, list) and isinstance(if_zero, list):
        return [select(condition, *pair, of_bits) for pair in zip(if_one, if_zero, strict=True)]
    if isinstance(if_one, Result) and isinstance(if_zero, Result):
        return Result(of_bits(condition, if_one.bit, if_zero.bit))
    if is_integer(if_one) and is_integer(if_zero):
        pairs = zip(*aligned([if_one, if_zero]), strict=True)
        return number_of(tuple(a if a == b else of_bits(condition, a, b) for a, b in pairs))
    return chosen([(condition, if_one), (~condition, if_zero)])


def chosen(options: Iterable[tuple[Bit, Any]]) -> Any:
    """The value that is each of these under its condition. No two conditions hold at once."""
    options = [(condition, value) for condition, value in options if value is not None]
    values = [value for _, value in options]
    if all(value == values[0] for value in values):
        return values[0] if values else None
    conditions = [condition for condition, _ in options]
    if all(isinstance(value, list) for value in values):
        return [chosen(zip(conditions, each, strict=True)) for each in zip(*values, strict=True)]
    if all(map(is_integer, values)):
        columns = zip(*aligned(values), strict=True)
        bits = tuple(parity_of(map(Bit.__and__, conditions, column)) for column in columns)
        return bits[0] if all(isinstance(value, Bit) for value in values) else number_of(bits)
    if any(value is TOO_MANY for value in values):
        return TOO_MANY
    merged: dict[Any, Bit] = {}
    for condition, value in _flattened(options):
        merged[value] = merged.get(value, ZERO) ^ condition
    return Cases(merged) if len(merged) <= MAX_CASES else TOO_MANY


def aligned(values: list[Any], width: int = 0) -> list[Word]:
    """The bits of integers, at `width` or else at the length of the longest."""
    found = list(map(bits_of, values))
    return [words.resized(bits, width or max(map(len, found)), signed=True) for bits in found]


def _flattened(options: list[tuple[Bit, Any]]) -> Iterator[tuple[Bit, Any]]:
    for outer, value in options:
        for inner, each in cases(value, outer):
            yield outer & inner, each
