"""A shot's state: a dense core on the active qubits, |0> on the rest, and the Paulis to come.

No Clifford touches the core. The items that follow it are rewritten instead.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.engines.tableau.core import Core
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ONE, ZERO, Index, bit, count_ones, lowest_bit
from tsim_core.support.jit import inline, subroutine

WIDTH, WIDEST, AMPLITUDES, REWRITES = range(4)  # in `State.figures`; the last two count work
NONE = -1


class State(NamedTuple):
    """An item is i^phase X^x Z^z. The last row is scratch."""

    xs: Words  # (items + 1, words)
    zs: Words
    phases: Indices  # (items + 1,) modulo 4
    is_active: Words  # (words,)
    active: Indices  # the qubit of each bit of the core's index
    core: Core  # empty in a dry run
    figures: Indices
    fixed_words: tuple[int, ...]  # as many as a row has, or none; kernels are compiled for each


@inline
def row_words(state: State) -> int:
    return len(state.fixed_words) if len(state.fixed_words) else state.xs.shape[1]


@subroutine
def copy_state(source: State, target: State, first_item: int) -> None:
    words = row_words(source)
    for item in range(first_item, len(source.phases)):
        row = np.uint64(item)
        target.phases[row] = source.phases[row]
        for word in range(words):
            target.xs[row, word], target.zs[row, word] = source.xs[row, word], source.zs[row, word]
    for word in range(words):
        target.is_active[word] = source.is_active[word]
    width = target.figures[WIDTH] = source.figures[WIDTH]
    for slot in range(width):
        target.active[slot] = source.active[slot]
    for index in range(min(1 << width, len(target.core))):
        target.core[np.uint64(index)] = source.core[np.uint64(index)]


@inline
def multiply(state: State, item: Index, factor: Index) -> None:
    """Multiply an item by another, on the right."""
    xs, zs, row, other = state.xs, state.zs, np.uint64(item), np.uint64(factor)
    crossings = ZERO
    for word in range(row_words(state)):
        crossings ^= zs[row, word] & xs[other, word]
        xs[row, word] ^= xs[other, word]
        zs[row, word] ^= zs[other, word]
    state.phases[row] = (state.phases[row] + state.phases[other] + 2 * count_ones(crossings)) & 3


@inline
def is_known(state: State, item: int) -> bool:
    """Whether the item is a sign times Z on qubits that are |0>."""
    row, acting = np.uint64(item), ZERO
    for word in range(row_words(state)):
        acting |= state.xs[row, word] | state.zs[row, word] & state.is_active[word]
    return acting == ZERO


@inline
def dormant_flip(state: State, item: int) -> int:
    """A qubit in |0> that the item flips, or NONE."""
    for word in range(row_words(state)):
        flips = state.xs[item, word] & ~state.is_active[word]
        if flips:
            return 64 * word + lowest_bit(flips)
    return NONE


@inline
def on_core(state: State, item: int) -> tuple[int, int]:
    """The item's X and Z on the active qubits, over the bits of the core's index."""
    x = z = 0
    for slot in range(state.figures[WIDTH]):
        qubit = state.active[slot]
        x |= int(state.xs[item, qubit >> 6] & bit(qubit) != ZERO) << slot
        z |= int(state.zs[item, qubit >> 6] & bit(qubit) != ZERO) << slot
    return x, z


@inline
def clear_qubit(state: State, item: int, holding: Words, qubit: Index) -> None:
    """Multiply by the item each later one that holds the qubit in `holding`, its xs or zs."""
    word, mask = np.uint64(qubit >> 6), bit(qubit)
    for later in range(item + 1, len(holding) - 1):
        if holding[np.uint64(later), word] & mask:
            multiply(state, later, item)
    state.figures[REWRITES] += 1


@subroutine
def activate(state: State, item: int, qubit: int) -> None:
    """Call the item this qubit's X, which leaves |0> as it is, and make the qubit active."""
    xs, zs, place, mask = state.xs, state.zs, qubit >> 6, bit(qubit)
    for later in range(item + 1, len(xs) - 1):
        crossings, flips = ZERO, xs[later, place] & mask
        for word in range(row_words(state)):
            crossings ^= xs[later, word] & zs[item, word] ^ zs[later, word] & xs[item, word]
        clashes = np.uint64(count_ones(crossings)) & ONE
        if flips:
            # It is (later * item) * item, and the first factor holds Z here if it clashes.
            multiply(state, later, item)
            xs[later, place] |= mask
            state.phases[later] ^= 2 * int(clashes)
        zs[later, place] = zs[later, place] & ~mask | mask * clashes
    state.is_active[place] |= mask
    state.active[state.figures[WIDTH]] = qubit
    state.figures[WIDTH] += 1
    state.figures[WIDEST] = max(state.figures[WIDEST], state.figures[WIDTH])
    state.figures[REWRITES] += 1


@subroutine
def release(state: State, item: int, slot: int, flips_it: bool) -> None:
    """Free an active qubit, now that the item is known to read +1."""
    qubit = state.active[slot]
    clear_qubit(state, item, state.xs if flips_it else state.zs, qubit)
    if not flips_it:
        # The other qubits fix its value, so flipping it is implied.
        for later in range(item + 1, len(state.xs) - 1):
            state.xs[later, qubit >> 6] &= ~bit(qubit)
    state.is_active[qubit >> 6] ^= bit(qubit)
    state.figures[WIDTH] -= 1
    for higher in range(slot, state.figures[WIDTH]):
        state.active[higher] = state.active[higher + 1]
