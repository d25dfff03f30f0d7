"""The steps that only a state with lane qubits has: tiled runs of turns, and exchanges."""

import numpy as np

from tsim_core.engines.dense import turning
from tsim_core.engines.dense.amplitudes import Step, negate, parity, read, swapped, write
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import BLOCK
from tsim_core.engines.dense.tiling import LONGEST_RUN, TILE_BLOCKS
from tsim_core.support.arrays import Floats
from tsim_core.support.jit import inline, lean_kernel, subroutine
from tsim_core.support.simd import LANE_QUBITS, LANES, load, prefetch, select, splat, store, swap

_ANGLES = turning.SCRATCH  # of each turn of a tiled run
_TILE = _ANGLES + BLOCK * LONGEST_RUN
SCRATCH = _TILE + BLOCK * TILE_BLOCKS


@subroutine
def turn_tiles(
    state: Floats,
    program: Program,
    place: int,
    controls: np.ndarray,
    scratch: Floats,
    tiles: tuple[int, int],
) -> None:
    """Apply the run to a range of its tiles."""
    run = program.steps[np.uint64(place)]
    members = program.steps[place + 1 : place + 1 + run["members"]]
    offsets = program.offsets[run["first_pattern"] : run["first_pattern"] + members[0]["blocks"]]
    tile, others = scratch[_TILE:], BLOCK * run["z"]
    for member in range(len(members)):
        angle = turning.half_angle(program.terms, members[member], controls)
        write(scratch, _ANGLES + BLOCK * member, angle)
    corner = 0
    for index in range(tiles[1]):
        following = (corner - others) & others  # the next subset of these bits
        if index >= tiles[0]:
            for block in range(len(offsets)):
                at = BLOCK * (offsets[block] >> LANE_QUBITS)
                value = swapped(read(state, corner ^ at), offsets[block] & LANES - 1)
                write(tile, BLOCK * block, value)
                prefetch(state, following ^ at)
            for member in range(len(members)):
                cosine, sine = read(scratch, _ANGLES + BLOCK * member)
                sine = negate(-parity(corner & BLOCK * members[member]["outer_z"]), sine)
                turning.turn(tile, members[member], (cosine, sine), scratch)
            for block in range(len(offsets)):
                value = swapped(read(tile, BLOCK * block), offsets[block] & LANES - 1)
                write(state, corner ^ BLOCK * (offsets[block] >> LANE_QUBITS), value)
        corner = following


@lean_kernel
def turn_some_tiles(
    state: Floats,
    program: Program,
    place: int,
    controls: np.ndarray,
    scratch: Floats,
    tiles: tuple[int, int],
) -> None:
    turn_tiles(state, program, place, controls, scratch, tiles)


@inline
def exchange(state: Floats, step: Step) -> None:
    half, lane_x = LANES * step["blocks"], step["lane_x"]
    # Products with 0 and 1, because a selection becomes a masked store, which AVX2 does slowly.
    one = select(0xAA if lane_x == 1 else 0xCC if lane_x == 2 else 0xF0, splat(1.0), splat(0.0))
    zero = splat(1.0) - one
    for at in range(0, half, LANES):
        lower, upper = load(state, at), load(state, at + half)
        store(state, at, one * swap(upper, lane_x) + zero * lower)
        store(state, at + half, one * upper + zero * swap(lower, lane_x))
