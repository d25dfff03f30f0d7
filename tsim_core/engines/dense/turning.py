"""The steps between two decisions: turns, layers of diagonal turns, and exchanges of qubits."""

import numpy as np

from tsim_core.engines.dense.amplitudes import (
    BLOCK,
    Step,
    blend,
    negate,
    parity,
    read,
    read_swapped,
    start,
    store_signed,
    write,
)
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import EXCHANGE, LAYER, PATTERN_BLOCKS, TILED, TURN
from tsim_core.engines.dense.tiling import LONGEST_RUN, TILE_BLOCKS
from tsim_core.support.arrays import Floats
from tsim_core.support.jit import inline, subroutine
from tsim_core.support.simd import LANES, Lanes, load, prefetch, select, splat, store, swap

# The scratch starts with a turn's signed sines and its cosine, or with a layer's phases.
_COSINE = 3 * LANES
_ANGLES = 4 * LANES  # of each turn of a tiled run
_TILE = _ANGLES + BLOCK * LONGEST_RUN
SCRATCH = _TILE + BLOCK * TILE_BLOCKS


@inline
def count_controls(program: Program) -> int:
    return program.decisions + program.key_bits + len(program.term_angles)


@inline
def _half_angle(program: Program, step: Step, controls: np.ndarray) -> tuple[Lanes, Lanes]:
    """The cosine and sine of a turn, with the signs of its Pauli. `controls` holds lane masks."""
    cosine, sine = splat(1.0), splat(0.0)
    for term in range(step["first_term"], step["end_term"]):
        at = np.uint64(term)
        negated = 0
        for entry in range(program.term_starts[at], program.term_starts[at + np.uint64(1)]):
            negated ^= controls[program.controls[np.uint64(entry)]]
        controls[np.uint64(program.decisions + program.key_bits) + at] = negated
        real = splat(program.term_angles[at, 0])
        imaginary = negate(negated, splat(program.term_angles[at, 1]))
        cosine, sine = cosine * real - sine * imaginary, sine * real + cosine * imaginary
    return cosine, negate(step["lane_signs"], sine)


@subroutine
def advance(
    state: Floats, program: Program, first: int, controls: np.ndarray, scratch: Floats
) -> int:
    """Apply the steps from `first` on, and return the place of the next decision or the end."""
    place = first
    while place < len(program.steps):
        step = program.steps[np.uint64(place)]
        if step["code"] == TURN:
            cosine, sine = _half_angle(program, step, controls)
            store_signed(scratch, sine)
            store(scratch, _COSINE, cosine)
            _turn(state, step, scratch)
        elif step["code"] == TILED:
            _turn_tiles(state, program, place, controls, scratch)
        elif step["code"] == LAYER:
            _tabulate_phases(program, place, controls, scratch)
            _apply_layer(state, program, place, scratch)
        elif step["code"] == EXCHANGE:
            _exchange(state, step)
        else:
            break
        place += 1 + step["members"]
    return place


@inline
def _tabulate_phases(program: Program, place: int, controls: np.ndarray, phases: Floats) -> None:
    """A layer's factor for each pattern of signs that its members can have."""
    start(phases)
    for member in range(program.steps[np.uint64(place)]["members"]):
        cosine, sine = _half_angle(program, program.steps[np.uint64(place + 1 + member)], controls)
        for pattern in range(1 << member):
            phase = read(phases, pattern)
            write(phases, pattern, blend(phase, phase, cosine, sine, 1))
            write(phases, pattern + (1 << member), blend(phase, phase, cosine, -sine, 1))


@inline
def _apply_layer(state: Floats, program: Program, place: int, phases: Floats) -> None:
    layer = program.steps[np.uint64(place)]
    old, patterns = layer["old_blocks"] - 1, layer["first_pattern"]
    run = min(layer["blocks"], PATTERN_BLOCKS)
    # Downwards, so that a block is copied to the new qubits before it changes.
    for first in range(layer["blocks"] - run, -1, -run):
        shared = 0
        for member in range(layer["members"] if first else 0):
            shared |= parity(first & program.steps[np.uint64(place + 1 + member)]["z"]) << member
        for offset in range(run - 1, -1, -1):
            phase = read(phases, shared ^ program.patterns[np.uint64(patterns + offset)])
            value = read(state, (first + offset) & old)
            write(state, first + offset, blend(value, value, phase[0], phase[1], 1))


@inline
def _turn_tiles(
    state: Floats, program: Program, place: int, controls: np.ndarray, scratch: Floats
) -> None:
    run = program.steps[np.uint64(place)]
    members = program.steps[place + 1 : place + 1 + run["members"]]
    offsets = program.offsets[run["first_pattern"] : run["first_pattern"] + members[0]["blocks"]]
    angles, tile = scratch[_ANGLES:], scratch[_TILE:]
    for member in range(len(members)):
        write(angles, member, _half_angle(program, members[member], controls))
    corner = 0
    for _ in range(run["blocks"] // len(offsets)):
        following = (corner - run["z"]) & run["z"]  # the next subset of these bits
        for block in range(len(offsets)):
            write(tile, block, read(state, corner ^ offsets[block]))
            prefetch(state, BLOCK * (following ^ offsets[block]))
        for member in range(len(members)):
            cosine, sine = read(angles, member)
            store_signed(scratch, negate(-parity(corner & members[member]["outer_z"]), sine))
            store(scratch, _COSINE, cosine)
            _turn(tile, members[member], scratch)
        for block in range(len(offsets)):
            write(state, corner ^ offsets[block], read(tile, block))
        corner = following


@subroutine
def _turn(state: Floats, step: Step, scratch: Floats) -> None:
    cosine = load(scratch, _COSINE)
    x, z, lane_x, blocks = step["x"], step["z"], step["lane_x"], step["blocks"]
    # Constant arguments give each case its own loop, free of branches.
    if x == 0:
        _turn_singles(state, blocks, z, lane_x, step["imaginary"], cosine, scratch)
    elif lane_x:
        _turn_pairs(state, blocks, x, z, lane_x, step["imaginary"], cosine, scratch)
    elif step["imaginary"]:
        _turn_pairs(state, blocks, x, z, 0, 1, cosine, scratch)
    else:
        _turn_pairs(state, blocks, x, z, 0, 0, cosine, scratch)


@inline
def _turn_singles(
    state: Floats, blocks: int, z: int, lane_x: int, imaginary: int, cosine: Lanes, sines: Floats
) -> None:
    for block in range(blocks):
        sine = load(sines, LANES * parity(block & z))
        own, other = read(state, block), read_swapped(state, block, lane_x)
        write(state, block, blend(own, other, cosine, sine, imaginary))


@inline
def _turn_pairs(
    state: Floats,
    blocks: int,
    x: int,
    z: int,
    lane_x: int,
    imaginary: int,
    cosine: Lanes,
    sines: Floats,
) -> None:
    above, differs = -(x & -x), LANES * parity(x & z)
    for pair in range(blocks >> 1):
        low = pair + (pair & above)
        high = low ^ x
        sign = LANES * parity(low & z)
        first, second = read(state, low), read(state, high)
        to_low, to_high = read_swapped(state, high, lane_x), read_swapped(state, low, lane_x)
        low_sine, high_sine = load(sines, sign + differs), load(sines, sign)
        write(state, low, blend(first, to_low, cosine, low_sine, imaginary))
        write(state, high, blend(second, to_high, cosine, high_sine, imaginary))


@inline
def _exchange(state: Floats, step: Step) -> None:
    top, x, lane_x = step["blocks"] >> 1, step["x"], step["lane_x"]
    if x:
        for pair in range(top >> 1):
            block = pair + (pair & -x)
            lower, upper = read(state, block + x), read(state, block + top)
            write(state, block + x, upper)
            write(state, block + top, lower)
        return
    is_one = 0xAA if lane_x == 1 else 0xCC if lane_x == 2 else 0xF0
    for index in range(0, BLOCK * top, LANES):
        lower, upper = load(state, index), load(state, index + BLOCK * top)
        store(state, index, select(is_one, swap(upper, lane_x), lower))
        store(state, index + BLOCK * top, select(is_one, upper, swap(lower, lane_x)))
