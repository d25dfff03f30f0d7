"""Measure a Pauli that involves the top qubit, and keep half of the state."""

import math

from tsim_core.engines.dense.amplitudes import (
    Step,
    blend,
    negate,
    parity,
    read,
    read_swapped,
    squared_norm,
    store_signed,
    write,
)
from tsim_core.engines.interface import IMPOSSIBLE
from tsim_core.support.arrays import Floats
from tsim_core.support.jit import inline, subroutine
from tsim_core.support.simd import ALL_LANES, LANES, Lanes, load, select, splat, store

# Avoids a division by zero after an impossible outcome is forced.
LEAST_NORM = 1e-200


@subroutine
def weigh(state: Floats, step: Step, norms: Floats) -> None:
    """Lane by lane, the squared norms of the two states that `collapse` can leave."""
    top, x, z = step["blocks"] >> 1, step["x"], step["z"]
    lane_x, imaginary, signs = step["lane_x"], step["imaginary"], step["lane_signs"]
    zero, one = splat(0.0), splat(0.0)
    if x == 0:
        for block in range(top):
            odd = signs ^ -parity(block & z)
            lower, upper = squared_norm(read(state, block)), squared_norm(read(state, block + top))
            zero, one = zero + select(odd, upper, lower), one + select(odd, lower, upper)
    else:
        store_signed(norms, negate(signs ^ -parity(x & z), splat(1.0)))
        if imaginary:
            zero, one = _weigh_pairs(state, top, x, z, lane_x, 1, norms)
        elif lane_x:
            zero, one = _weigh_pairs(state, top, x, z, lane_x, 0, norms)
        else:
            zero, one = _weigh_pairs(state, top, x, z, 0, 0, norms)
    store(norms, 0, zero)
    store(norms, LANES, one)


@inline
def _weigh_pairs(
    state: Floats, top: int, x: int, z: int, lane_x: int, imaginary: int, signs: Floats
) -> tuple[Lanes, Lanes]:
    zero, one, unit = splat(0.0), splat(0.0), splat(1.0)
    for block in range(top):
        sign = load(signs, LANES * parity(block & z))
        own, other = read(state, block), read_swapped(state, block ^ x, lane_x)
        zero = zero + squared_norm(blend(own, other, unit, sign, imaginary))
        one = one + squared_norm(blend(own, other, unit, -sign, imaginary))
    return zero, one


@subroutine
def collapse(state: Floats, step: Step, ones: int, scratch: Floats, result: Floats) -> None:
    """Keep outcome 1 in the lanes of `ones` and outcome 0 in the others.

    `scratch` starts with the factor to scale by. `result` may be `state`.
    """
    top, x, z = step["blocks"] >> 1, step["x"], step["z"]
    lane_x, imaginary, signs = step["lane_x"], step["imaginary"], step["lane_signs"] ^ ones
    scale = load(scratch, 0)
    if x == 0:
        for block in range(top):
            odd = signs ^ -parity(block & z)
            lower, upper = read(state, block), read(state, block + top)
            kept = scale * select(odd, upper[0], lower[0]), scale * select(odd, upper[1], lower[1])
            write(result, block, kept)
        return
    store_signed(scratch, negate(signs ^ -parity(x & z), scale))
    for block in range(top):
        share = load(scratch, LANES * parity(block & z))
        own, other = read(state, block), read_swapped(state, block ^ x, lane_x)
        write(result, block, blend(own, other, scale, share, imaginary))


@inline
def chance_of_one(zero: float, one: float) -> float:
    # After impossible outcomes were forced, rounding can be scaled up until it overflows.
    return one / (zero + one) if IMPOSSIBLE * zero < one < math.inf else 0.0


@inline
def all_or_none(is_set: bool) -> int:
    return ALL_LANES if is_set else 0
