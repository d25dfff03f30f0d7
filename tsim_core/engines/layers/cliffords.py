"""The S gates that a key adds to a layer.

Many of them may fire and nearly cancel, since a key stands for its faults only up to the gauge. So
they are summed first, and the sum is taken apart into as few S gates as its rank needs.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.engines.layers.items import REWRITES, State, multiply, row_words
from tsim_core.engines.layers.program import Program
from tsim_core.support.arrays import Words
from tsim_core.support.bits import ONE, ZERO, Index, bit, lowest_bit
from tsim_core.support.jit import inline, subroutine

_MINUS_I = 3


class Sum(NamedTuple):
    """A diagonal Clifford on a layer's variables. It is all zeros between uses."""

    links: Words  # (variables, words) symmetric: CZ off the diagonal, and S on it
    odd: Words  # (words,) the diagonal
    z: Words  # (words,)
    parity: Words  # (1, words) scratch
    clashing: Words  # (item words,) scratch


@subroutine
def apply_cliffords(
    program: Program, step: np.void, signs: Words, state: State, total: Sum
) -> None:
    words = row_words(state)
    for word in range(step["first"], step["stop"]):
        fired = signs[word]
        while fired:
            gate = 64 * word + lowest_bit(fired)
            fired &= fired - ONE
            _add_s(total, words, program.parities, gate, program.is_inverse[gate])

    for variable in range(step["items"]):
        while _choose_parity(total, words, variable):
            _add_s(total, words, total.parity, 0, True)
            _turn_items(program, step["item"], state, total, False)
    left = ZERO
    for word in range(words):
        left |= total.z[word]
        total.parity[0, word], total.z[word] = total.z[word], ZERO
    if left:
        _turn_items(program, step["item"], state, total, True)


@inline
def _add_s(total: Sum, words: int, parities: Words, gate: Index, is_inverse: bool) -> None:
    """S on a parity is S on each of its variables and CZ on each pair of them."""
    links, row = total.links, np.uint64(gate)
    for word in range(words):
        members = parities[row, word]
        total.z[word] ^= members & (~total.odd[word] if is_inverse else total.odd[word])
        total.odd[word] ^= members
        while members:
            variable = np.uint64(64 * word + lowest_bit(members))
            members &= members - ONE
            for other in range(words):
                links[variable, other] ^= parities[row, other]


@inline
def _choose_parity(total: Sum, words: int, variable: int) -> bool:
    """A parity whose S, taken out once or twice, frees the variable. False if it is free."""
    linked = ZERO
    for word in range(words):
        linked |= total.links[np.uint64(variable), word]
    if not linked:
        return False
    is_odd = total.odd[variable >> 6] & bit(variable) != ZERO
    for word in range(words):
        total.parity[0, word] = total.links[variable, word] if is_odd else ZERO
    total.parity[0, variable >> 6] |= bit(variable)
    return True


@inline
def _turn_items(program: Program, first: Index, state: State, total: Sum, is_z: bool) -> None:
    """Pull the later items back through S, or Z, on the product of the chosen variables."""
    axis, clashing = len(state.phases) - 1, total.clashing
    for word in range(row_words(state)):
        state.xs[axis, word] = state.zs[axis, word] = ZERO
    state.phases[axis] = _MINUS_I
    for word in range(row_words(state)):
        members = total.parity[0, word]
        while members:
            item = first + 64 * word + lowest_bit(members)
            members &= members - ONE
            multiply(state, axis, item)
            for other in range(len(clashing)):
                clashing[other] ^= program.clashes[np.uint64(item), other]
    for word in range(len(clashing)):
        members, clashing[word] = clashing[word], ZERO
        while members:
            item = 64 * word + lowest_bit(members)
            members &= members - ONE
            if is_z:
                state.phases[item] ^= 2
            else:
                multiply(state, item, axis)
    state.figures[REWRITES] += 1
