"""Run shots through a reduced component's steps."""

from typing import NamedTuple

import numpy as np

from tsim_core.engines.layers import items
from tsim_core.engines.layers.batches import Batch, read_signs
from tsim_core.engines.layers.cliffords import Sum, apply_cliffords
from tsim_core.engines.layers.items import AMPLITUDES, NONE, WIDTH, State
from tsim_core.engines.layers.program import CLIFFORDS, ROTATE, Program
from tsim_core.engines.tableau import core
from tsim_core.support.arrays import Words
from tsim_core.support.bits import bit
from tsim_core.support.jit import inline, kernel, subroutine

WIDEST = 40


class Workspace(NamedTuple):
    state: State
    total: Sum
    signs: Words


@kernel
def walk_layers(program: Program, start: State, batch: Batch, space: Workspace, first: int) -> int:
    """Run the shots from `first` on, and return the first that the core had no room for."""
    state, steps = space.state, program.steps
    for shot in range(first, len(batch.keys)):
        read_signs(program.signs, batch.keys, shot, space.signs)
        items.copy_state(start, state, steps[0]["item"])
        for position in range(len(steps)):
            step = steps[np.uint64(position)]
            item, place = step["item"], step["first"]
            if step["action"] == CLIFFORDS:
                apply_cliffords(program, step, space.signs, state, space.total)
            elif step["action"] == ROTATE:
                sine = -step["sine"] if space.signs[place >> 6] & bit(place) else step["sine"]
                if not _rotate(state, item, step["cosine"], sine):
                    return shot
            elif items.is_known(state, item):
                batch.chances[shot, np.uint64(place)] = state.phases[np.uint64(item)] >> 1
            else:
                batch.chances[shot, place] = _measure(state, item, batch.draws[shot, place])
    return len(batch.keys)


@subroutine
def _rotate(state: State, item: int, cosine: float, sine: float) -> bool:
    """Returns whether there was room."""
    width, is_dry = state.figures[WIDTH], len(state.core) == 0
    qubit = items.dormant_flip(state, item)
    if qubit != NONE:
        if width == WIDEST or (not is_dry and 2 << width > len(state.core)):
            return False
        items.activate(state, item, qubit)
        if not is_dry:
            core.widen(state.core, width, 0, 0, cosine, -1j * sine)
    elif not is_dry:
        x, z = items.on_core(state, item)
        other = -1j * sine * core.power_of_i(state.phases[item])
        core.turn(state.core, width, x, z, cosine, other)
    state.figures[AMPLITUDES] += 1 << width
    return True


@inline
def _measure(state: State, item: int, draw: float) -> float:
    """Returns the probability of 1. Later items are rewritten for the outcome that is drawn."""
    qubit = items.dormant_flip(state, item)
    if qubit != NONE:
        state.phases[item] ^= 2 * int(draw < 0.5)
        items.clear_qubit(state, item, state.xs, qubit)
        return 0.5
    width, chance = state.figures[WIDTH], 0.5
    x, z = items.on_core(state, item)
    if len(state.core):
        zero, one = core.weigh(state.core, width, x, z, state.phases[item])
        chance = core.chance_of_one(zero, one)
        state.phases[item] ^= 2 * int(draw < chance)
        core.collapse(state.core, width, x, z, state.phases[item], one if draw < chance else zero)
    items.release(state, item, core.highest_bit(x or z), x != 0)
    state.figures[AMPLITUDES] += 2 << width
    return chance
