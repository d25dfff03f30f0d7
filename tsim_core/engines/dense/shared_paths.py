"""Run the shots of one key as a tree: they share a state until their decisions differ."""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.engines.dense import amplitudes, measuring, turning
from tsim_core.engines.dense.amplitudes import BLOCK
from tsim_core.engines.dense.measuring import all_or_none
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import COIN
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO
from tsim_core.support.jit import inline, kernel
from tsim_core.support.simd import LANES, copy_8, load, splat, store, total

_FROM_THE_START = -1  # in place of a saved state that there was no room for
_MOST_WAITING = 64  # the smaller side of a split goes first, so few wait


class Workspace(NamedTuple):
    state: Floats
    saved: Floats  # a stack of the states of waiting branches
    scratch: Floats


class Opening(NamedTuple):
    """The state of the key 0 before its first decision, which is simulated only once."""

    state: Floats
    place: int  # of that decision, or 0 if the state is not kept


class Batch(NamedTuple):
    keys: Words
    draws: Floats
    chances: Floats


@kernel
def run_opening(program: Program, space: Workspace) -> int:
    controls = np.zeros(turning.count_controls(program), dtype=np.uint8)
    amplitudes.start(space.state)
    return turning.advance(space.state, program, 0, controls, space.scratch)


@kernel
def walk_shared_paths(
    program: Program,
    opening: Opening,
    shots: Indices,
    bounds: Indices,
    batch: Batch,
    space: Workspace,
) -> None:
    """The shots between two neighbouring `bounds` have one key. They are reordered."""
    controls = np.empty(turning.count_controls(program), dtype=np.uint8)
    # A waiting branch: its range of shots, the step of its last decision, its saved state.
    waiting = np.empty((_MOST_WAITING, 4), dtype=np.int64)
    for group in range(len(bounds) - 1):
        key = batch.keys[shots[bounds[group]]]
        for position in range(program.key_bits):
            is_set = key[position >> 6] >> np.uint64(position & 63) & ONE
            controls[program.decisions + position] = all_or_none(is_set != ZERO)
        depth = _wait(waiting, 0, bounds[group], bounds[group + 1], 0, _FROM_THE_START)
        used = 0
        while depth:
            depth -= 1
            first, end, place, saved = (
                waiting[depth, 0],
                waiting[depth, 1],
                waiting[depth, 2],
                waiting[depth, 3],
            )
            if saved == _FROM_THE_START:
                place = _begin(space.state, opening, key, controls) - 1
            else:
                _copy(space.saved[saved:used], space.state, used - saved)
                used = saved
                controls[program.steps[place]["decision"]] ^= all_or_none(True)
            while True:
                place = turning.advance(space.state, program, place + 1, controls, space.scratch)
                if place == len(program.steps):
                    break
                step = program.steps[place]
                zero = one = 1.0
                if step["code"] != COIN:
                    measuring.weigh(space.state, step, space.scratch)
                    zero, one = total(load(space.scratch, 0)), total(load(space.scratch, LANES))
                chance = measuring.chance_of_one(zero, one)
                middle = _decide(shots, first, end, batch, step["decision"], chance)
                taken = middle == first or 0 < end - middle < middle - first
                if first < middle < end:
                    size = BLOCK * (step["blocks"] if step["code"] == COIN else step["blocks"] // 2)
                    saved = used if used + size <= len(space.saved) else _FROM_THE_START
                    if saved == used:
                        _follow(space, step, not taken, zero, one, space.saved[used:])
                        used += size
                    other = (first, middle) if taken else (middle, end)
                    depth = _wait(waiting, depth, other[0], other[1], place, saved)
                first, end = (middle, end) if taken else (first, middle)
                controls[step["decision"]] = all_or_none(taken)
                _follow(space, step, taken, zero, one, space.state)


@inline
def _begin(state: Floats, opening: Opening, key: Words, controls: np.ndarray) -> int:
    """Set up the state, and return the place of the first step to run."""
    faults = ZERO
    for word in key:
        faults |= word
    if faults or not opening.place:
        amplitudes.start(state)
        return 0
    _copy(opening.state, state, len(opening.state))
    for control in range(len(controls)):
        controls[control] = 0
    return opening.place


@inline
def _wait(waiting: Indices, depth: int, first: int, end: int, place: int, saved: int) -> int:
    waiting[depth, 0], waiting[depth, 1] = first, end
    waiting[depth, 2], waiting[depth, 3] = place, saved
    return depth + 1


@inline
def _decide(
    shots: Indices, first: int, end: int, batch: Batch, decision: int, chance: float
) -> int:
    """Move the shots that decide 0 before those that decide 1, and return the boundary."""
    middle, column = np.uint64(first), np.uint64(decision)
    for index in range(first, end):
        shot = shots[np.uint64(index)]
        batch.chances[np.uint64(shot), column] = chance
        shots[np.uint64(index)] = shots[middle]
        shots[middle] = shot
        middle += np.uint64(batch.draws[np.uint64(shot), column] >= chance)
    return int(np.int64(middle))


@inline
def _follow(
    space: Workspace, step: amplitudes.Step, outcome: bool, zero: float, one: float, result: Floats
) -> None:
    if step["code"] == COIN:
        _copy(space.state, result, BLOCK * step["blocks"])
    else:
        store(
            space.scratch,
            0,
            splat(1 / math.sqrt((one if outcome else zero) + measuring.LEAST_NORM)),
        )
        measuring.collapse(space.state, step, all_or_none(outcome), space.scratch, result)


@inline
def _copy(source: Floats, target: Floats, size: int) -> None:
    for index in range(0, size, 8):
        copy_8(target, index, source, index)
