"""Splitting groups of shots by a component's decisions, and dropping those that are discarded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.counting.bulk.binomial import binomial
from tsim_core.counting.bulk.paths import LIKELIER
from tsim_core.counting.bulk.selection import Decisions
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ZERO, bit
from tsim_core.support.jit import inline, kernel


class Groups(NamedTuple):
    rows: Words  # (groups, row words)
    sizes: Floats  # (groups,)
    depths: Indices  # (groups,) how many of the component's decisions are made
    parents: Indices  # (groups,) the group that passed the checks, of which this is a part

    @staticmethod
    def empty(count: int, words: int) -> "Groups":
        depths, parents = np.empty((2, count), dtype=np.int64)
        return Groups(np.empty((count, words), dtype=np.uint64), np.empty(count), depths, parents)

    @staticmethod
    def join(parts: Sequence["Groups"]) -> "Groups":
        return Groups(*map(np.concatenate, zip(*parts, strict=True)))

    def part(self, chosen: slice) -> "Groups":
        return Groups(*(field[chosen] for field in self))  # type: ignore[arg-type]


@kernel
def follow(
    groups: Groups,
    paths: Indices,
    probabilities: Floats,
    decisions: Decisions,
    turned: Groups,
    finished: Groups,
    rng: Generator,
) -> tuple[int, int, int]:
    """Take groups along their paths, until they or the room in `turned` run out.

    Kept shots that leave the path go to `turned`, and those that have made every decision go to
    `finished`, at depth 0 for the next component. Returns how many of each of the three it used.
    """
    length = len(decisions.bound)
    group = turns = ends = 0
    while group < len(paths) and turns + length <= len(turned.sizes):
        size, depth = groups.sizes[group], groups.depths[group]
        while size > 0 and depth < length:
            probability = probabilities[paths[group], depth]
            likelier = probability > LIKELIER
            leaving = binomial(rng, size, 1 - probability if likelier else probability)
            size -= leaving
            if decisions.bound[depth]:
                wanted = groups.rows[group, decisions.decision_word + (depth >> 6)] & bit(depth)
                if (wanted != ZERO) == likelier:
                    leaving = 0.0
                else:
                    size = 0.0
            if leaving > 0:
                last = depth + 1 == length
                target, place = (finished, ends) if last else (turned, turns)
                _copy(groups, group, target, place, leaving, 0 if last else depth + 1)
                if not likelier:
                    _decide_one(target.rows, place, decisions, depth)
                turns, ends = turns + int(not last), ends + int(last)
            if likelier:
                _decide_one(groups.rows, group, decisions, depth)
            depth += 1
        if size > 0:
            _copy(groups, group, finished, ends, size, 0)
            ends += 1
        group += 1
    return group, turns, ends


@inline
def _copy(groups: Groups, group: int, target: Groups, place: int, size: float, depth: int) -> None:
    for word in range(groups.rows.shape[1]):
        target.rows[place, word] = groups.rows[group, word]
    target.sizes[place], target.depths[place] = size, depth
    target.parents[place] = groups.parents[group]


@inline
def _decide_one(rows: Words, row: int, decisions: Decisions, depth: int) -> None:
    effects = decisions.effects
    for entry in range(effects.starts[depth], effects.starts[depth + 1]):
        rows[row, effects.words[entry]] ^= effects.masks[entry]
