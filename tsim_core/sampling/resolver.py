"""Sample one component's quantum bits: through the memo, and by its engine where that misses."""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsim_core.compiler.plan import Columns, Component
from tsim_core.engines.interface import Engine
from tsim_core.sampling.draws import decision_mask, fill_draws
from tsim_core.sampling.memo import Memo, Place, look_up
from tsim_core.sampling.readout import Readout
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, ZERO, Word, lowest_bit
from tsim_core.support.jit import inline, lean_kernel

# Draws in one call of an engine. A slow one gets many shots, so that they can share work.
_CACHED_DRAWS = 1 << 17
_MOST_DRAWS = 1 << 23
_SLOW_SECONDS = 1e-5
_SLOW_SECONDS_PER_DECISION = 1e-7  # well above the cost of a draw that is not in the cache

# A memo that misses this often, for an engine this quick, is consulted only now and then.
_HOPELESS_MISS_RATE = 0.8
_QUICK_SECONDS_PER_DECISION = 1e-6
_TRIAL_DECISIONS = 1 << 21
_LONGEST_REST = 32
_MOST_REPEATING_BITS = 40  # of entropy in a shot; past it, no path comes twice

_DROPPING_SECONDS = 1e-5  # a shot; a quicker engine had better fill the memo with whole paths
_MOST_PASSING = 0.9  # of the shots; where more pass an early check, the next does not pay

_Call = tuple[Word, int]  # the seed, and the place of the first frame among the call's shots


class _Walk(NamedTuple):
    keys: Words
    draws: Floats
    chances: Floats
    flips: Words


def is_slow(engine: Engine) -> bool:
    least = max(_SLOW_SECONDS, _SLOW_SECONDS_PER_DECISION * engine.decisions)
    return engine.seconds_per_shot > least


def never_repeats(engine: Engine) -> bool:
    """Whether it makes so many random decisions that every shot has a path of its own."""
    return getattr(engine, "surprise", 0) > _MOST_REPEATING_BITS


class Resolver:
    """One thread's way to the quantum bits of one component."""

    def __init__(self, component: Component, engine: Engine, readout: Readout, budget: int) -> None:
        self._engine = engine
        self._readout = readout
        self._key_words = component.key_words
        has_memo = budget and not never_repeats(engine)
        self.memo = Memo(component.key_words, readout.place, budget) if has_memo else None
        self._has_room = True
        self._draws_per_walk = _MOST_DRAWS if is_slow(engine) else _CACHED_DRAWS
        if engine.name == "tableau":  # its shots share no work beyond a word of them
            self._draws_per_walk = _CACHED_DRAWS // 4
        self._drops_early = engine.seconds_per_shot > _DROPPING_SECONDS and hasattr(
            engine, "stops_early"
        )
        self._tried = self._missed = 0
        self._resting = self._next_rest = 0

    def resolve(
        self,
        frames: Words,
        seed: Word,
        first_shot: int,
        stopping: threading.Event,
        discarding: Words | None = None,
    ) -> None:
        """Once `stopping` is set, the frames are left unfinished.

        So may be a frame that is sure to end with a 1 among the outputs `discarding`, which no
        other component flips. It is left with such a 1.
        """
        place = self._readout.place
        misses: Indices
        memo = self.memo if self._resting <= 0 else None
        if memo is None:
            misses = np.arange(len(frames))
            self._resting -= len(frames)
        else:
            misses = np.empty(len(frames), dtype=np.int64)
            misses = misses[: look_up(memo.trees, place, frames, seed, first_shot, misses)]
            self._review(len(frames), len(misses))
        if discarding is not None and self._drops_early:
            checked = discarding[place.flipped]
            misses = self._not_doomed(frames, misses, (seed, first_shot), stopping, checked)
        done = 0
        for shots, walk in self._walks(
            frames, misses, (seed, first_shot), stopping, place.decisions
        ):
            _apply(frames, shots, place, walk.flips)
            # One call must not fill the memo before it has shown that it hits.
            if memo is not None and self._has_room and done * place.decisions < _TRIAL_DECISIONS:
                self._has_room = memo.add(*walk)
            done += len(shots)

    def _not_doomed(
        self, frames: Words, shots: Indices, call: _Call, stopping: threading.Event, checked: Words
    ) -> Indices:
        """Make more and more of the first decisions, and each time drop the shots that fail."""
        place, known = self._readout.place, np.zeros_like(checked)
        for decisions, settled in self._readout.stages:
            if not (checked & settled & ~known).any():
                continue
            known, left = checked & settled, [shots[:0]]
            for some, walk in self._walks(frames, shots, call, stopping, decisions):
                is_doomed = ((frames[some[:, None], place.flipped] ^ walk.flips) & known).any(
                    axis=1
                )
                _apply(frames, some[is_doomed], place, walk.flips[is_doomed])
                left.append(some[~is_doomed])
            tried, shots = len(shots), np.concatenate(left)
            if len(shots) > _MOST_PASSING * tried:
                break
        return shots

    def _walks(
        self, frames: Words, shots: Indices, call: _Call, stopping: threading.Event, decisions: int
    ) -> Iterator[tuple[Indices, _Walk]]:
        """The engine's first decisions, for some of the shots at a time."""
        place = self._readout.place
        most = min(64 * max(1, self._draws_per_walk // max(1, decisions) // 64), len(shots))
        key_room = np.empty((most, self._key_words), np.uint64)
        draw_room = np.empty((most, decisions))
        flip_room = np.empty((most, len(place.flipped)), dtype=np.uint64)
        for start in range(0, len(shots), max(1, most)):
            if stopping.is_set():
                return
            some = shots[start : start + most]
            keys, draws, flips = (
                key_room[: len(some)],
                draw_room[: len(some)],
                flip_room[: len(some)],
            )
            _gather(frames, some, place, *call, keys, draws)
            chances = np.ascontiguousarray(self._engine.walk(keys, draws))
            _add_up_flips(draws, chances, self._readout.flips, flips)
            yield some, _Walk(keys, draws, chances, flips)

    def _review(self, shots: int, misses: int) -> None:
        self._tried += shots
        self._missed += misses
        decisions = max(1, self._readout.place.decisions)
        is_dear = self._engine.seconds_per_shot > _QUICK_SECONDS_PER_DECISION * decisions
        if is_dear or self._tried * decisions < _TRIAL_DECISIONS:
            return
        if self._missed > _HOPELESS_MISS_RATE * self._tried:
            self._resting = self._next_rest * self._tried
            self._next_rest = min(2 * self._next_rest + 1, _LONGEST_REST)
        self._tried = self._missed = 0


@lean_kernel
def _gather(
    frames: Words, shots: Indices, place: Place, seed: Word, first: int, keys: Words, draws: Floats
) -> None:
    for row in range(len(shots)):
        for word in range(keys.shape[1]):
            keys[row, word] = frames[np.uint64(shots[row]), np.uint64(place.key_word + word)]
        fill_draws(draws[row], seed, first + shots[row], place.decisions)


@lean_kernel
def _add_up_flips(draws: Floats, chances: Floats, readout: Columns, flips: Words) -> None:
    for row in range(len(draws)):
        for word in range(flips.shape[1]):
            flips[row, word] = ZERO
        _add_column(flips[row], readout, len(readout.starts) - 2)
        for first in range(0, draws.shape[1], 64):
            ones = decision_mask(draws[row], chances[row], first)
            while ones:
                _add_column(flips[row], readout, first + lowest_bit(ones))
                ones &= ones - ONE


@inline
def _add_column(row: Words, source: Columns, column: int) -> None:
    for entry in range(source.starts[np.uint64(column)], source.starts[np.uint64(column + 1)]):
        row[np.uint64(source.words[np.uint64(entry)])] ^= source.masks[np.uint64(entry)]


@lean_kernel
def _apply(frames: Words, shots: Indices, place: Place, flips: Words) -> None:
    for row in range(len(shots)):
        for word in range(len(place.flipped)):
            frames[np.uint64(shots[row]), np.uint64(place.flipped[word])] ^= flips[row, word]
