"""Turn a state: by one turn, or by a layer of diagonal turns."""

import numpy as np

from tsim_core.engines.dense.amplitudes import (
    Complex,
    Step,
    blend,
    negate,
    parity,
    read,
    start,
    store_signed,
    swapped,
    times,
    write,
)
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import BLOCK, LARGEST_LAYER, PATTERN_BLOCKS
from tsim_core.engines.dense.terms import Terms
from tsim_core.support.arrays import Floats
from tsim_core.support.jit import inline, subroutine
from tsim_core.support.simd import LANES, Lanes, load, splat

# The scratch starts with three signed factors. A layer's phases follow.
PHASES = 2 * BLOCK
SCRATCH = PHASES + (BLOCK << LARGEST_LAYER)


@inline
def half_angle(terms: Terms, step: Step, controls: np.ndarray) -> Complex:
    """The cosine and sine of a turn, with the signs of its Pauli."""
    angle = splat(1.0), splat(0.0)
    for term in range(step["first_term"], step["end_term"]):
        at = np.uint64(term)
        negated = 0
        for entry in range(terms.starts[at], terms.starts[at + np.uint64(1)]):
            negated ^= int(controls[terms.controls[np.uint64(entry)]])
        controls[np.uint64(terms.first_term) + at] = negated
        sine = negate(negated ^ step["lane_signs"], splat(terms.angles[at, 1]))
        factor = splat(terms.angles[at, 0]), sine
        angle = factor if term == step["first_term"] else times(angle, factor)
    return angle


@subroutine
def tabulate_phases(
    program: Program, place: int, controls: np.ndarray, scale: float, scratch: Floats
) -> None:
    """A layer's factor for each pattern."""
    phases = scratch[PHASES:]
    start(phases, scale)
    for member in range(program.steps[np.uint64(place)]["members"]):
        step = program.steps[np.uint64(place + 1 + member)]
        cosine, sine = half_angle(program.terms, step, controls)
        for pattern in range(0, BLOCK << member, BLOCK):
            phase = read(phases, pattern)
            write(phases, pattern, times(phase, (cosine, sine)))
            write(phases, pattern + (BLOCK << member), times(phase, (cosine, -sine)))


@inline
def pattern_of(program: Program, place: int, block: int) -> int:
    pattern = LANES * parity(block & program.steps[np.uint64(place)]["z"])
    for member in range(program.steps[np.uint64(place)]["members"] if block else 0):
        pattern |= (
            BLOCK * parity(block & program.steps[np.uint64(place + 1 + member)]["z"]) << member
        )
    return pattern


@subroutine
def apply_layer(
    state: Floats, program: Program, place: int, controls: np.ndarray, scratch: Floats
) -> None:
    tabulate_phases(program, place, controls, 1.0, scratch)
    layer = program.steps[np.uint64(place)]
    old, patterns = BLOCK * (layer["old_blocks"] - 1), program.patterns[layer["first_pattern"] :]
    run = min(layer["blocks"], PATTERN_BLOCKS)
    # Downwards, so that a block is copied to the new qubits before it changes.
    for first in range(layer["blocks"] - run, -1, -run):
        shared = pattern_of(program, place, first)
        for offset in range(run - 1, -1, -1):
            at = BLOCK * (first + offset)
            phase = read(scratch, PHASES + (shared ^ int(patterns[np.uint64(offset)])))
            write(state, at, times(read(state, at & old), phase))


@inline
def turn_blocks(state: Floats, step: Step, angle: Complex, scratch: Floats) -> None:
    """A turn that leaves the lanes in their places."""
    store_signed(scratch, angle[1])
    # Constant arguments give each case its own loop, free of branches.
    if step["imaginary"]:
        _turn_pairs(state, step, 0, 1, angle[0], scratch)
    else:
        _turn_pairs(state, step, 0, 0, angle[0], scratch)


@subroutine
def turn(state: Floats, step: Step, angle: Complex, scratch: Floats) -> None:
    if not step["lane_x"]:
        turn_blocks(state, step, angle, scratch)
        return
    store_signed(scratch, angle[1])
    lane_x, imaginary, z = step["lane_x"], step["imaginary"], BLOCK * step["z"]
    if step["x"]:
        _turn_pairs(state, step, lane_x, imaginary, angle[0], scratch)
        return
    for at in range(0, BLOCK * step["blocks"], BLOCK):
        own, sine = read(state, at), load(scratch, LANES * parity(at & z))
        write(state, at, blend(own, swapped(own, lane_x), angle[0], sine, imaginary))


@inline
def _turn_pairs(
    state: Floats, step: Step, lane_x: int, imaginary: int, cosine: Lanes, sines: Floats
) -> None:
    x, z = BLOCK * step["x"], BLOCK * step["z"]
    above, differs = -(x & -x), LANES * parity(x & z)
    for pair in range(0, LANES * step["blocks"], BLOCK):
        low = pair + (pair & above)
        sign = LANES * parity(low & z)
        first, second = read(state, low), read(state, low ^ x)
        low_sine, high_sine = load(sines, sign + differs), load(sines, sign)
        write(state, low, blend(first, swapped(second, lane_x), cosine, low_sine, imaginary))
        write(state, low ^ x, blend(second, swapped(first, lane_x), cosine, high_sine, imaginary))
