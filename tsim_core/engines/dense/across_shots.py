"""Run eight shots at once, one in each lane. This suits narrow states."""

import numpy as np

from tsim_core.engines.dense import amplitudes, measuring, turning
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import COIN
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, lowest_bit
from tsim_core.support.jit import inline, kernel
from tsim_core.support.simd import LANES, inverse_root, load, select, splat, store


@kernel
def walk_across_shots(
    program: Program,
    shots: Indices,
    keys: Words,
    draws: Floats,
    chances: Floats,
    state: Floats,
    scratch: Floats,
) -> None:
    controls = np.empty(turning.count_controls(program), dtype=np.uint8)
    for first in range(0, len(shots), LANES):
        lanes = shots[first : first + LANES]
        _spread_keys(keys, lanes, controls[program.decisions :][: program.key_bits])
        amplitudes.start(state)
        place = turning.advance(state, program, 0, controls, scratch)
        while place < len(program.steps):
            step = program.steps[place]
            store(scratch, 0, splat(1.0))
            store(scratch, LANES, splat(1.0))
            if step["code"] != COIN:
                measuring.weigh(state, step, scratch)
            ones, decision = 0, np.uint64(step["decision"])
            for lane in range(len(lanes)):
                shot = np.uint64(lanes[lane])
                chance = measuring.chance_of_one(scratch[lane], scratch[LANES + lane])
                chances[shot, decision] = chance
                ones |= int(draws[shot, decision] < chance) << lane
            controls[decision] = ones
            if step["code"] != COIN:
                norm = select(ones, load(scratch, LANES), load(scratch, 0))
                store(scratch, 0, inverse_root(norm + splat(measuring.LEAST_NORM)))
                measuring.collapse(state, step, ones, scratch, state)
            place = turning.advance(state, program, place + 1, controls, scratch)


@inline
def _spread_keys(keys: Words, lanes: Indices, masks: np.ndarray) -> None:
    """For each key bit, the mask of the lanes in which it is 1."""
    for position in range(len(masks)):
        masks[position] = 0
    for lane in range(len(lanes)):
        for word in range(keys.shape[1]):
            rest = keys[lanes[lane], word]
            while rest:
                masks[np.uint64(64 * word + lowest_bit(rest))] |= 1 << lane
                rest &= rest - ONE
