"""Simulated annealing of the order of the turns.

At a turn, the width is about the rank of the X parts up to it, plus the rank of the disturbances
from it on, minus the number of measurements. Swapping two neighbours changes only the two ranks
between them, and a tableau tells how in constant time.
"""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO
from tsim_core.support.jit import inline, lean_kernel, subroutine
from tsim_core.support.rng import next_word, open_stream, to_unit

DEPENDENT = -1
_LONGEST_MOVE = 64


class Tableau(NamedTuple):
    """The turns' vectors, written in the basis that comes first from one end of the order."""

    rows: Words  # (rank, words) for each basis vector, the turns whose sum includes it
    row_of: Indices  # (turns,) the row of a turn in the basis, or DEPENDENT
    ranks: Indices  # (turns + 1,) of the vectors between each cut and that end


class Layout(NamedTuple):
    order: Indices
    forward: Tableau
    backward: Tableau
    before: Words  # (turns, words) the turns that must precede each
    costs: Floats  # by the sum of the two ranks


@inline
def _has(rows: Words, row: int, turn: int) -> bool:
    return rows[np.uint64(row), np.uint64(turn >> 6)] >> np.uint64(turn & 63) & ONE != ZERO


@inline
def _overtake(tableau: Tableau, leader: int, follower: int) -> int:
    """Let `follower` come first, and return what it then adds to the rank."""
    rows, row_of = tableau.rows, tableau.row_of
    row = row_of[np.uint64(leader)]
    if row_of[np.uint64(follower)] != DEPENDENT:
        return 1
    if row == DEPENDENT or not _has(rows, row, follower):
        return 0
    for other in range(len(rows)):
        if other != row and _has(rows, other, follower):
            for word in range(rows.shape[1]):
                rows[other, word] ^= rows[row, word]
    row_of[leader], row_of[follower] = DEPENDENT, row
    return 1


@subroutine
def _swap(layout: Layout, place: int) -> float:
    """Swap the turns at `place` and the next place, and return the change in cost."""
    here, cut, beyond = np.uint64(place), np.uint64(place + 1), np.uint64(place + 2)
    left, right, costs = layout.forward.ranks, layout.backward.ranks, layout.costs
    old = costs[np.uint64(left[cut] + right[here])] + costs[np.uint64(left[beyond] + right[cut])]
    first, second = layout.order[here], layout.order[cut]
    layout.order[here], layout.order[cut] = second, first
    left[cut] = left[here] + _overtake(layout.forward, first, second)
    right[cut] = right[beyond] + _overtake(layout.backward, second, first)
    new = costs[np.uint64(left[cut] + right[here])] + costs[np.uint64(left[beyond] + right[cut])]
    return new - old


@lean_kernel
def anneal(layout: Layout, temperatures: Floats, seed: Words) -> None:
    """One sweep at each temperature, which is in units of the mean cost of a turn."""
    order, count = layout.order, len(layout.order)
    stream = open_stream(seed, 0)
    for temperature in temperatures:
        heat = 0.0
        for place in range(count):
            cost = layout.costs[layout.forward.ranks[place + 1] + layout.backward.ranks[place]]
            heat += temperature * cost / count
        for _ in range(count):
            # Slide one turn as far as a random allowance pays for, and leave it somewhere there.
            word, stream = next_word(stream)
            place = int(to_unit(word) * count)
            direction = 1 if word & ONE else -1
            word, stream = next_word(stream)
            slack = -heat * math.log(1 - to_unit(word))
            reach = 1 + np.int64(word & np.uint64(_LONGEST_MOVE - 1))
            change, least, best = 0.0, 0.0, place
            for _ in range(reach):
                low = min(place, place + direction)
                if low < 0 or low + 1 == count or _has(layout.before, order[low + 1], order[low]):
                    break
                change += _swap(layout, low)
                place += direction
                least = min(least, change)
                if change <= least + slack:
                    best = place
            while place != best:
                _swap(layout, min(place, place - direction))
                place -= direction
