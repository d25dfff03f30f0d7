"""The tableau: the Clifford C in the state C (core ⊗ |0...0>).

The row of a generator G is C†GC, a product i^phase X^x Z^z over *inner* qubits. Those are *active*
if they belong to the core, and else *dormant* in |0>. A gate mixes a few rows. A change to the
inner qubits visits them all. The last row is spare, and holds the product that a step works on.

`words` is the length of a row's x, and is passed apart so that it can be a constant.
"""

from typing import NamedTuple

import numpy as np

from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ONE, ZERO, Word, bit, count_ones, lowest_bit
from tsim_core.support.jit import inline

NONE = -1
_TWO, _THREE = np.uint64(2), np.uint64(3)


class Tableau(NamedTuple):
    xs: Words  # (rows * words,)
    zs: Words  # (rows * words,)
    phases: Words  # (rows,) only the two low bits count
    is_active: Words  # (words,)
    active: Indices  # the inner qubit at each bit of an amplitude's index
    spare: int  # the number of the last row


@inline
def at(row: int, words: int, word: int) -> Word:
    return np.uint64(row * words + word)


@inline
def parity(word: Word) -> Word:
    return np.uint64(count_ones(word) & 1)


@inline
def clear(tableau: Tableau, words: int) -> None:
    for index in range(len(tableau.xs)):
        tableau.xs[index] = tableau.zs[index] = ZERO
    for row in range(len(tableau.phases)):
        tableau.phases[row] = ZERO
    for qubit in range(tableau.spare >> 1):
        tableau.xs[at(2 * qubit, words, qubit >> 6)] = bit(qubit)
        tableau.zs[at(2 * qubit + 1, words, qubit >> 6)] = bit(qubit)
    for word in range(words):
        tableau.is_active[word] = ZERO


@inline
def add_phase(tableau: Tableau, row: int, phase: Word) -> None:
    tableau.phases[np.uint64(row)] += phase


@inline
def multiply(tableau: Tableau, words: int, row: int, other: int) -> None:
    """Multiply a row by another, on the right."""
    xs, zs, crossed = tableau.xs, tableau.zs, ZERO
    for word in range(words):
        own, theirs = at(row, words, word), at(other, words, word)
        crossed ^= zs[own] & xs[theirs]
        xs[own] ^= xs[theirs]
        zs[own] ^= zs[theirs]
    add_phase(tableau, row, (tableau.phases[np.uint64(other)] & _THREE) + _TWO * parity(crossed))


@inline
def load(tableau: Tableau, words: int, phase: int) -> None:
    """Make the spare row i^phase, for generators to be multiplied into."""
    for word in range(words):
        place = at(tableau.spare, words, word)
        tableau.xs[place] = tableau.zs[place] = ZERO
    tableau.phases[np.uint64(tableau.spare)] = phase


@inline
def apply_pauli(tableau: Tableau, generator: int, times: int) -> None:
    add_phase(tableau, generator ^ 1, np.uint64(2 * times))


@inline
def apply_h(tableau: Tableau, words: int, qubit: int) -> None:
    xs, zs, phases = tableau.xs, tableau.zs, tableau.phases
    for word in range(words):
        x, z = at(2 * qubit, words, word), at(2 * qubit + 1, words, word)
        xs[x], xs[z], zs[x], zs[z] = xs[z], xs[x], zs[z], zs[x]
    x, z = np.uint64(2 * qubit), np.uint64(2 * qubit + 1)
    phases[x], phases[z] = phases[z], phases[x]


@inline
def apply_s(tableau: Tableau, words: int, qubit: int) -> None:
    multiply(tableau, words, 2 * qubit, 2 * qubit + 1)
    add_phase(tableau, 2 * qubit, _THREE)


@inline
def apply_cx(tableau: Tableau, words: int, control: int, target: int) -> None:
    multiply(tableau, words, 2 * control, 2 * target)
    multiply(tableau, words, 2 * target + 1, 2 * control + 1)


@inline
def dormant_x(tableau: Tableau, words: int, row: int) -> int:
    """A dormant qubit on which the row holds X, or NONE."""
    for word in range(words):
        found = tableau.xs[at(row, words, word)] & ~tableau.is_active[word]
        if found != ZERO:
            return 64 * word + lowest_bit(found)
    return NONE


@inline
def is_sign(tableau: Tableau, words: int, row: int) -> bool:
    """Whether the row is +1 or -1 on the state, whatever the core holds."""
    held = ZERO
    for word in range(words):
        place = at(row, words, word)
        held |= tableau.xs[place] | (tableau.zs[place] & tableau.is_active[word])
    return bool(held == ZERO)


@inline
def on_core(tableau: Tableau, words: int, width: int) -> tuple[int, int, int]:
    """The spare row's x, z and phase on the bits of an amplitude's index."""
    x = z = 0
    for position in range(width):
        qubit = tableau.active[position]
        place, shift = at(tableau.spare, words, qubit >> 6), np.uint64(qubit & 63)
        x |= int(np.int64(tableau.xs[place] >> shift & ONE)) << position
        z |= int(np.int64(tableau.zs[place] >> shift & ONE)) << position
    return x, z, int(np.int64(tableau.phases[np.uint64(tableau.spare)] & _THREE))


@inline
def project(tableau: Tableau, words: int, pivot: int, outcome: int) -> None:
    """Make the spare row P read `outcome`, given that the pivot is |0> and P holds X on it.

    There the projector 1 ± P equals 1 ± P Z, which is a Clifford.
    """
    xs, zs, phases, spare = tableau.xs, tableau.zs, tableau.phases, tableau.spare
    zs[at(spare, words, pivot >> 6)] ^= bit(pivot)
    phase = (phases[np.uint64(spare)] + np.uint64(2 * outcome)) & _THREE
    if words == 1:
        x, z = xs[np.uint64(spare)], zs[np.uint64(spare)]
        for index in range(spare):
            row = np.uint64(index)
            crossed = parity(zs[row] & x)
            clashes = crossed ^ parity(xs[row] & z)
            xs[row] ^= x * clashes
            zs[row] ^= z * clashes
            phases[row] += (phase + _TWO * crossed) * clashes
        return
    phases[np.uint64(spare)] = phase
    for index in range(spare):
        clashes = ZERO
        for word in range(words):
            own, theirs = at(index, words, word), at(spare, words, word)
            clashes ^= (xs[own] & zs[theirs]) ^ (zs[own] & xs[theirs])
        if parity(clashes):
            multiply(tableau, words, index, spare)


@inline
def gather(
    tableau: Tableau, words: int, pivot: int, gathered: Words, dual: Words, side: Word
) -> None:
    """CX gates between the pivot and others, after which the spare row's `gathered` part holds the
    pivot alone among the active qubits, or among the dormant ones if `side` is all 1s."""
    home, shift, spare = pivot >> 6, np.uint64(pivot & 63), tableau.spare
    for word in range(words):
        others = gathered[at(spare, words, word)] & (tableau.is_active[word] ^ side)
        others &= ~bit(pivot) if word == home else ~ZERO
        if others:
            for row in range(spare + 1):
                own, at_pivot = at(row, words, word), at(row, words, home)
                gathered[own] ^= others * (gathered[at_pivot] >> shift & ONE)
                dual[at_pivot] ^= parity(dual[own] & others) << shift


@inline
def flip(tableau: Tableau, words: int, pivot: int) -> None:
    """Put X on an inner qubit."""
    shift = np.uint64(pivot & 63)
    for row in range(tableau.spare):
        holds_z = tableau.zs[at(row, words, pivot >> 6)] >> shift & ONE
        tableau.phases[np.uint64(row)] += _TWO * holds_z
