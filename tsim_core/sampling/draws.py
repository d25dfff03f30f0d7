"""The uniform draws that settle a shot's decisions.

A draw depends on its shot and decision alone, so the memo and the engines agree on every result.
Its leading byte nearly always settles the decision, and one word holds eight of those. The rest
of the draw comes from a word of its own.
"""

import numpy as np

from tsim_core.support.arrays import Floats
from tsim_core.support.bits import ZERO, Index, Word
from tsim_core.support.jit import inline
from tsim_core.support.rng import word_at


@inline
def leading_words(decisions: int) -> int:
    return (decisions + 7) >> 3


@inline
def leading_bytes(seed: Word, shot: Index, decisions: int, word: int) -> Word:
    """The leading bytes of the draws of decisions 8 * word and up."""
    return word_at(seed, 2 * (shot * decisions + word))


@inline
def whole_draw(seed: Word, shot: Index, decisions: int, decision: Index, leading: Word) -> float:
    rest = word_at(seed, 2 * (shot * decisions + decision) + 1) >> np.uint64(19)
    return np.int64(np.uint64(leading) << np.uint64(45) | rest) * 2.0**-53


@inline
def fill_draws(draws: Floats, seed: Word, shot: int, decisions: int) -> None:
    """The first draws of a shot that makes so many decisions."""
    leading = ZERO
    for decision in range(len(draws)):
        if decision & 7 == 0:
            leading = leading_bytes(seed, shot, decisions, decision >> 3)
        draws[decision] = whole_draw(seed, shot, decisions, decision, leading & np.uint64(255))
        leading >>= np.uint64(8)


@inline
def decision_mask(draws: Floats, chances: Floats, first: int) -> Word:
    """Up to 64 decisions from `first` on, as the bits of a word."""
    ones = ZERO
    for index in range(min(64, len(draws) - first)):
        at = np.uint64(first + index)
        ones |= np.uint64(draws[at] < chances[at]) << np.uint64(index)
    return ones
