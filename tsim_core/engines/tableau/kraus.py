"""A Kraus channel: choose one operator with its probability in this state, and apply it."""

import numpy as np

from tsim_core.compiler.script import Channels
from tsim_core.engines.tableau import core as dense
from tsim_core.engines.tableau import rows, state
from tsim_core.engines.tableau.core import Core
from tsim_core.engines.tableau.rows import NONE, Tableau
from tsim_core.support.arrays import Floats
from tsim_core.support.jit import inline, subroutine

_PRODUCTS = 16
# A probability is a sum of terms. Below this share of their size it is what rounding left of 0.
_ROUNDING = 1e-14


@subroutine
def apply_channel(
    tableau: Tableau,
    core: Core,
    width: int,
    channels: Channels,
    step: np.void,
    draws: Floats,
    chances: Floats,
    scratch: Floats,
) -> int:
    """`draws` and `chances` are the shot's. Returns the new width."""
    first, stop = channels.starts[step["phase"]], channels.starts[step["phase"] + 1]
    weights = scratch[: stop - first]
    _weigh(tableau, core, width, channels.effects[first:stop], step, weights)
    chosen, half, slot = 0, len(weights) >> 1, step["slot"]
    while half:
        zero = one = 0.0
        for operator in range(chosen, chosen + half):
            zero, one = zero + weights[operator], one + weights[operator + half]
        chances[slot] = dense.chance_of_one(zero, one)
        chosen += half * int(draws[slot] < chances[slot])
        half, slot = half >> 1, slot + 1
    return _apply(tableau, core, width, channels.operators[first + chosen], step)


@subroutine
def _load(tableau: Tableau, step: np.void, product: int) -> None:
    words = len(tableau.is_active)
    rows.load(tableau, words, 0)
    for generator in range(4):
        if product >> generator & 1:
            qubit = step["first"] if generator < 2 else step["second"]
            rows.multiply(tableau, words, tableau.spare, 2 * qubit + (generator & 1))


@inline
def _weigh(
    tableau: Tableau, core: Core, width: int, effects: Core, step: np.void, weights: Floats
) -> None:
    for operator in range(len(weights)):
        weights[operator] = effects[operator, 0].real
    for product in range(1, _PRODUCTS):
        is_used = False
        for operator in range(len(weights)):
            is_used |= effects[operator, product] != 0
        if is_used:
            _load(tableau, step, product)
            value = state.expectation(tableau, len(tableau.is_active), core, width)
            for operator in range(len(weights)):
                weights[operator] += (effects[operator, product] * value).real
    for operator in range(len(weights)):
        if weights[operator] < _ROUNDING * effects[operator, 0].real:
            weights[operator] = 0.0


@inline
def _apply(tableau: Tableau, core: Core, width: int, terms: Core, step: np.void) -> int:
    words = len(tableau.is_active)
    for product in range(1, _PRODUCTS):
        if terms[product] != 0 and width != state.TOO_WIDE:
            _load(tableau, step, product)
            if rows.dormant_x(tableau, words, tableau.spare) != NONE:
                width = state.apply_sum(tableau, words, core, width, 1.0, 0j)
    if width == state.TOO_WIDE or not state.has_room(core, width + 1):
        return state.TOO_WIDE
    if len(core):
        for index in range(1 << width, 2 << width):
            core[index] = 0
        for product in range(_PRODUCTS):
            if terms[product] != 0:
                _load(tableau, step, product)
                x, z, phase = rows.on_core(tableau, words, width)
                dense.add_term(core, width, x, z, terms[product] * dense.power_of_i(phase))
        dense.take_sum(core, width)
    return width
