"""Phases and parities, both as integers.

A phase counts 2^-128 half-turns, so that sums are exact and an angle cancels its negative.

A parity is a sum over GF(2) of Boolean parameters and a constant: bit 0 is the constant, and
bit i + 1 selects parameter i. Adding two parities is `^`.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

Phase = int
Parity = int

PI = 1 << 128
HALF_PI = PI // 2
QUARTER_PI = PI // 4
TURN = 2 * PI

_POWERS_OF_I = (1 + 0j, 1j, -1 + 0j, -1j)


def phase_of(half_turns: float | Fraction) -> Phase:
    return round(Fraction(half_turns) * PI) % TURN


def parameter(index: int) -> Parity:
    return 2 << index


def is_clifford(phase: Phase) -> bool:
    return not phase % HALF_PI


def magic_angle(phase: Phase) -> Phase:
    """The distance to the nearest Clifford phase. Cliffords turn equal ones into each other."""
    rest = phase % HALF_PI
    return min(rest, HALF_PI - rest)


@lru_cache(maxsize=4096)
def unit(phase: Phase) -> complex:
    """e^(i phase), with both parts accurate to their last digits and Clifford phases exact."""
    quarters, rest = divmod(phase + QUARTER_PI, HALF_PI)
    radians = math.pi * ((rest - QUARTER_PI) / PI)
    return complex(math.cos(radians), math.sin(radians)) * _POWERS_OF_I[quarters % 4]


def one_plus_unit(phase: Phase) -> complex:
    """1 + e^(i phase), without the cancellation near pi."""
    half = unit(phase % TURN // 2)
    return 2 * half.real * half


def members(bits: int) -> Iterator[int]:
    """The positions of the ones of `bits`, highest first."""
    while bits:
        position = bits.bit_length() - 1
        yield position
        bits ^= 1 << position
