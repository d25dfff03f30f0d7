"""Arithmetic on the blocks of a state, which is a flat array of doubles."""

from typing import Any

import numpy as np

from tsim_core.support.arrays import Floats
from tsim_core.support.bits import count_ones
from tsim_core.support.jit import inline
from tsim_core.support.simd import LANES, Lanes, load, select, splat, store, swap

BLOCK = 2 * LANES

Step = Any  # a record of `program.STEP`
Complex = tuple[Lanes, Lanes]


@inline
def read(state: Floats, block: int) -> Complex:
    return load(state, BLOCK * block), load(state, BLOCK * block + LANES)


@inline
def read_swapped(state: Floats, block: int, lane_x: int) -> Complex:
    real, imaginary = read(state, block)
    return (swap(real, lane_x), swap(imaginary, lane_x)) if lane_x else (real, imaginary)


@inline
def write(state: Floats, block: int, value: Complex) -> None:
    store(state, BLOCK * block, value[0])
    store(state, BLOCK * block + LANES, value[1])


@inline
def parity(bits: int) -> int:
    return count_ones(np.uint64(bits)) & 1


@inline
def negate(mask: int, lanes: Lanes) -> Lanes:
    return select(mask, -lanes, lanes)


@inline
def store_signed(scratch: Floats, lanes: Lanes) -> None:
    """Loading a sign from memory, by parity, leaves the vector units to the arithmetic."""
    store(scratch, 0, lanes)
    store(scratch, LANES, -lanes)
    store(scratch, 2 * LANES, lanes)


@inline
def blend(own: Complex, other: Complex, weight: Lanes, share: Lanes, imaginary: int) -> Complex:
    """weight * own + share * other, the second times i if `imaginary`."""
    if imaginary:
        return weight * own[0] - share * other[1], weight * own[1] + share * other[0]
    return weight * own[0] + share * other[0], weight * own[1] + share * other[1]


@inline
def squared_norm(value: Complex) -> Lanes:
    return value[0] * value[0] + value[1] * value[1]


@inline
def start(state: Floats) -> None:
    """The state with no active qubit. Only ratios matter, so states are not normalized."""
    write(state, 0, (splat(1.0), splat(0.0)))
