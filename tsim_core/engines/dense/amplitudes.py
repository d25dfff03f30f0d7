"""Arithmetic on the blocks of a state, which is a flat array of doubles."""

from typing import Any

import numpy as np

from tsim_core.engines.dense.steps import BLOCK
from tsim_core.support.arrays import Floats
from tsim_core.support.bits import count_ones
from tsim_core.support.jit import inline, subroutine
from tsim_core.support.simd import LANES, Lanes, load, select, splat, store, swap

Step = Any  # a record of `steps.STEP`
Complex = tuple[Lanes, Lanes]


@inline
def read(state: Floats, at: int) -> Complex:
    """The block that starts at this position."""
    return load(state, at), load(state, at + LANES)


@inline
def swapped(value: Complex, lane_x: int) -> Complex:
    return (swap(value[0], lane_x), swap(value[1], lane_x)) if lane_x else value


@inline
def write(state: Floats, at: int, value: Complex) -> None:
    store(state, at, value[0])
    store(state, at + LANES, value[1])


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
def times(first: Complex, second: Complex) -> Complex:
    return first[0] * second[0] - first[1] * second[1], first[0] * second[1] + first[1] * second[0]


@inline
def squared_norm(value: Complex) -> Lanes:
    return value[0] * value[0] + value[1] * value[1]


@inline
def start(state: Floats, value: float) -> None:
    """The state with no active qubit. Only ratios matter, so states are not normalized."""
    write(state, 0, (splat(value), splat(0.0)))


@subroutine
def copy(source: Floats, target: Floats, blocks: int) -> None:
    for at in range(0, BLOCK * blocks, BLOCK):
        write(target, at, read(source, at))
