"""The dense core: the normalized amplitudes of the active qubits.

A product on it is i^phase X^x Z^z, over the bits of an amplitude's index. An empty core stands for
a dry run, which only follows the width.
"""

import math

import numpy as np
from numpy.typing import NDArray

from tsim_core.engines.interface import IMPOSSIBLE
from tsim_core.support.bits import Word, count_ones
from tsim_core.support.jit import inline, subroutine

Core = NDArray[np.complex128]


@inline
def power_of_i(phase: int) -> complex:
    sign = 1.0 - (phase & 2)
    return complex(sign * (1 - (phase & 1)), sign * (phase & 1))


@inline
def _signed(value: complex, bits: int) -> complex:
    sign = 1.0 - 2 * (count_ones(np.uint64(bits)) & 1)
    return complex(value.real * sign, value.imag * sign)


@inline
def _scaled(value: complex, factor: float) -> complex:
    return complex(value.real * factor, value.imag * factor)


@inline
def _norm(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inline
def spread(index: int, position: int) -> int:
    """The index with a 0 put in at this bit."""
    return index + (index >> position << position)


@inline
def _u(index: int) -> Word:
    return np.uint64(index)


@inline
def highest_bit(bits: int) -> int:
    position = 0
    while bits >> position > 1:
        position += 1
    return position


@inline
def chance_of_one(zero: float, one: float) -> float:
    """The share of `one` in two weights, exactly 0 or 1 where rounding is all that is left."""
    if one <= IMPOSSIBLE * zero:
        return 0.0
    return 1.0 if zero <= IMPOSSIBLE * one else one / (zero + one)


@subroutine
def widen(core: Core, width: int, x: int, z: int, own: float, other: complex) -> None:
    """Apply own + other X^x Z^z, where x also flips a new highest qubit from |0>."""
    size = 1 << width
    for index in range(size):
        value = core[_u(index)]
        core[_u(size + (index ^ x))] = _signed(other * value, index & z)
        core[_u(index)] = _scaled(value, own)


@subroutine
def turn(core: Core, width: int, x: int, z: int, own: float, other: complex) -> None:
    """Apply own + other X^x Z^z."""
    if x == 0:
        for index in range(1 << width):
            core[_u(index)] *= own + _signed(other, index & z)
        return
    pivot, back = highest_bit(x), _signed(other, x & z)
    for pair in range(1 << width - 1):
        low = spread(pair, pivot)
        first, second = core[_u(low)], core[_u(low ^ x)]
        core[_u(low)] = _scaled(first, own) + _signed(back * second, low & z)
        core[_u(low ^ x)] = _scaled(second, own) + _signed(other * first, low & z)


@subroutine
def weigh(core: Core, width: int, x: int, z: int, phase: int) -> tuple[float, float]:
    """The probabilities that a Hermitian product reads +1 and -1."""
    plus = minus = 0.0
    if x == 0:
        for index in range(1 << width):
            odd = (count_ones(_u(index & z)) + (phase >> 1)) & 1
            weight = _norm(core[_u(index)])
            plus, minus = plus + weight * (1 - odd), minus + weight * odd
        return plus, minus
    pivot, factor = highest_bit(x), _signed(power_of_i(phase), x & z)
    for pair in range(1 << width - 1):
        low = spread(pair, pivot)
        image = _signed(factor * core[_u(low ^ x)], low & z)
        plus, minus = plus + _norm(core[_u(low)] + image), minus + _norm(core[_u(low)] - image)
    return plus / 2, minus / 2


@subroutine
def collapse(core: Core, width: int, x: int, z: int, phase: int, weight: float) -> None:
    """Keep the part of this weight on which the product reads +1, without its highest qubit."""
    pivot, factor = highest_bit(x or z), _signed(power_of_i(phase), x & z)
    scale = 1 / math.sqrt(2 * weight if x else weight) if weight > 0 else 0.0
    for index in range(1 << width - 1):
        low = spread(index, pivot)
        if x:
            value = core[_u(low)] + _signed(factor * core[_u(low ^ x)], low & z)
        else:
            value = core[_u(low | ((count_ones(_u(low & z)) + (phase >> 1)) & 1) << pivot)]
        core[_u(index)] = _scaled(value, scale)


@subroutine
def overlap(core: Core, width: int, x: int, z: int) -> complex:
    """The expectation of X^x Z^z."""
    total = 0j
    for index in range(1 << width):
        total += _signed(core[_u(index ^ x)].conjugate() * core[_u(index)], index & z)
    return total


@subroutine
def add_term(core: Core, width: int, x: int, z: int, factor: complex) -> None:
    """Add factor X^x Z^z times the state to the amplitudes that follow it."""
    size = 1 << width
    for index in range(size):
        core[_u(size + (index ^ x))] += _signed(factor * core[_u(index)], index & z)


@subroutine
def take_sum(core: Core, width: int) -> None:
    """Make the amplitudes that follow the state the state."""
    size, weight = 1 << width, 0.0
    for index in range(size):
        weight += _norm(core[_u(size + index)])
    scale = 1 / math.sqrt(weight) if weight > 0 else 0.0
    for index in range(size):
        core[_u(index)] = _scaled(core[_u(size + index)], scale)
