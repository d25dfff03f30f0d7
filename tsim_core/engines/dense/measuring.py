"""Apply a layer and measure a Pauli in one pass, which leaves a state of half the size.

The layer's phases must be tabulated in the scratch.
"""

import math

import numpy as np

from tsim_core.engines.dense.amplitudes import (
    negate,
    read,
    squared_norm,
    store_signed,
    swapped,
    times,
    write,
)
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import BLOCK, PATTERN_BLOCKS
from tsim_core.engines.dense.turning import PHASES, pattern_of
from tsim_core.engines.interface import IMPOSSIBLE
from tsim_core.support.arrays import Floats
from tsim_core.support.jit import inline, subroutine
from tsim_core.support.simd import ALL_LANES, LANES, Lanes, load, splat, total

# Avoids a division by zero after an impossible outcome is forced.
LEAST_NORM = 1e-200


@subroutine
def project(
    state: Floats, program: Program, place: int, outcome: bool, scratch: Floats, result: Floats
) -> float:
    """Write the state that one outcome leaves, and return its squared norm."""
    step, buffers = program.steps[np.uint64(place)], (state, scratch, result)
    store_signed(scratch, negate(step["lane_signs"] ^ all_or_none(outcome), splat(1.0)))
    # Constant arguments give each case its own loop, free of branches.
    if step["imaginary"]:
        norms = _combine_pairs(buffers, program, place, step["lane_x"], 1, False)
    elif step["lane_x"]:
        norms = _combine_pairs(buffers, program, place, step["lane_x"], 0, False)
    else:
        norms = _combine_pairs(buffers, program, place, 0, 0, False)
    return total(norms[0])


@inline
def project_both(
    state: Floats, program: Program, place: int, scratch: Floats, result: Floats
) -> tuple[Lanes, Lanes]:
    """Where the lanes are shots: write both outcomes' states in a row, and return their norms."""
    step, buffers = program.steps[np.uint64(place)], (state, scratch, result)
    store_signed(scratch, negate(step["lane_signs"], splat(1.0)))
    if step["imaginary"]:
        return _combine_pairs(buffers, program, place, 0, 1, True)
    return _combine_pairs(buffers, program, place, 0, 0, True)


@inline
def _combine_pairs(
    buffers: tuple[Floats, Floats, Floats],
    program: Program,
    place: int,
    lane_x: int,
    imaginary: int,
    both: bool,
) -> tuple[Lanes, Lanes]:
    state, scratch, result = buffers
    step = program.steps[np.uint64(place)]
    old, half = BLOCK * (step["old_blocks"] - 1), LANES * step["blocks"]
    x, above, partner = BLOCK * step["x"] & old, -BLOCK * step["pivot"], step["partner"]
    patterns, run = program.patterns[step["first_pattern"] :], min(half // BLOCK, PATTERN_BLOCKS)
    norm, opposite_norm = splat(0.0), splat(0.0)
    for first in range(0, half // BLOCK, run):
        shared = pattern_of(program, place, first + (first & -step["pivot"]))
        for offset in range(run):
            at, pattern = BLOCK * (first + offset), shared ^ int(patterns[np.uint64(offset)])
            low, other_pattern = at + (at & above) & old, pattern ^ partner
            own = times(read(state, low), read(scratch, PHASES + (pattern & -BLOCK)))
            other = times(read(state, low ^ x), read(scratch, PHASES + (other_pattern & -BLOCK)))
            real, rest = swapped(other, lane_x)
            if imaginary:
                real, rest = -rest, real
            sign = load(scratch, other_pattern & LANES)
            kept = own[0] + sign * real, own[1] + sign * rest
            write(result, at, kept)
            norm = norm + squared_norm(kept)
            if both:
                kept = own[0] - sign * real, own[1] - sign * rest
                write(result, at + half, kept)
                opposite_norm = opposite_norm + squared_norm(kept)
    return norm, opposite_norm


@inline
def chance_of_one(zero: float, one: float) -> float:
    # After impossible outcomes were forced, rounding can be scaled up until it overflows.
    return one / (zero + one) if IMPOSSIBLE * zero < one < math.inf else 0.0


@inline
def all_or_none(is_set: bool) -> int:
    return ALL_LANES if is_set else 0
