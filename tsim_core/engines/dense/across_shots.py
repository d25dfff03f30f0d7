"""Run several shots at once, one in each lane. This suits narrow states."""

import numpy as np

from tsim_core.engines.dense import amplitudes, measuring, turning
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import COIN, LAYER, TURN
from tsim_core.engines.dense.workspace import Batch, Workspace
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ONE, lowest_bit
from tsim_core.support.jit import inline, lean_kernel
from tsim_core.support.simd import LANES, inverse_root, load, select, splat, store


@lean_kernel
def walk_across_shots(program: Program, shots: Indices, batch: Batch, space: Workspace) -> None:
    state, halves = space.states[0], space.states[1]
    scratch, controls, terms = space.scratch, space.controls, program.terms
    for first in range(0, len(shots), LANES):
        lanes = shots[first : first + LANES]
        _spread_keys(batch.keys, lanes, controls[terms.first_key : terms.first_term])
        amplitudes.start(state, 1.0)
        place = decision = 0
        while decision < batch.draws.shape[1]:
            step = program.steps[np.uint64(place)]
            if step["code"] == TURN:
                turning.turn_blocks(state, step, turning.half_angle(terms, step, controls), scratch)
            elif step["code"] == LAYER:
                turning.apply_layer(state, program, place, controls, scratch)
            else:
                zero, one, half = splat(1.0), splat(1.0), 0
                if step["code"] != COIN:
                    turning.tabulate_phases(program, place, controls, 1.0, scratch)
                    zero, one = measuring.project_both(state, program, place, scratch, halves)
                    half = LANES * step["blocks"]
                store(scratch, 0, zero)
                store(scratch, LANES, one)
                ones = 0
                for lane in range(len(lanes)):
                    shot = np.uint64(lanes[lane])
                    chance = measuring.chance_of_one(scratch[lane], scratch[LANES + lane])
                    batch.chances[shot, np.uint64(decision)] = chance
                    ones |= int(batch.draws[shot, np.uint64(decision)] < chance) << lane
                controls[np.uint64(decision)] = ones
                decision += 1
                scale = inverse_root(select(ones, one, zero) + splat(measuring.LEAST_NORM))
                for at in range(0, half, LANES):
                    store(
                        state, at, scale * select(ones, load(halves, at + half), load(halves, at))
                    )
            place += 1 + step["members"]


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
