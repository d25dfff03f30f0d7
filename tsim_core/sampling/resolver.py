"""Sample one component's quantum bits: through the memo, and by its engine where that misses."""

import threading

import numpy as np
from numpy.typing import NDArray

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component
from tsim_core.engines.interface import Engine
from tsim_core.sampling.draws import decision_mask, fill_draws
from tsim_core.sampling.memo import Memo, Place, look_up
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.bits import ONE, Word, lowest_bit
from tsim_core.support.jit import lean_kernel

# Draws in one call of an engine. A slow one gets many shots, so that they can share work.
_CACHED_DRAWS = 1 << 17
_MOST_DRAWS = 1 << 23
SLOW_ENGINE_SECONDS = 1e-5

# A memo that misses this often, for an engine this quick, is consulted only now and then.
_HOPELESS_MISS_RATE = 0.8
_QUICK_SECONDS_PER_DECISION = 1e-6
_TRIAL_DECISIONS = 1 << 21
_LONGEST_REST = 32


class Readout:
    """The output flips that an engine's decisions stand for."""

    def __init__(self, component: Component, engine: Engine) -> None:
        first = min(map(gf2.lowest, component.flips)) // 64
        words = (max(flip.bit_length() for flip in component.flips) + 63) // 64 - first
        self.place = Place(component.key_word, first, words, engine.readout.shape[1])
        sums = [gf2.from_bits(bits) for bits in (*engine.readout.T, engine.offset)]
        flips = [gf2.combine(component.flips, bits) >> 64 * first for bits in sums]
        # One row for each decision, then the constant.
        self.flips = np.array([gf2.to_words(flip, words) for flip in flips])


class Resolver:
    """One thread's way to the quantum bits of one component."""

    def __init__(self, component: Component, engine: Engine, readout: Readout, budget: int) -> None:
        self._engine = engine
        self._readout = readout
        self._key_words = component.key_words
        self.memo = Memo(component.key_words, readout.place, budget) if budget else None
        self._has_room = True
        is_slow = engine.seconds_per_shot > SLOW_ENGINE_SECONDS
        draws, unit = _MOST_DRAWS if is_slow else _CACHED_DRAWS, 256
        if engine.name == "tableau":  # its shots share no work beyond a word of them
            draws, unit = _CACHED_DRAWS // 4, 64
        self._shots_per_walk = max(1, draws // max(1, readout.place.decisions) // unit) * unit
        self._spans = _spans(readout.flips)
        self._tried = self._missed = 0
        self._resting = self._next_rest = 0

    def resolve(
        self, frames: Words, seed: Word, first_shot: int, stopping: threading.Event
    ) -> None:
        """Once `stopping` is set, the frames are left unfinished."""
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
        most = self._shots_per_walk
        for start in range(0, len(misses), most):
            if stopping.is_set():
                return
            shots = misses[start : start + most]
            keys = np.empty((len(shots), self._key_words), dtype=np.uint64)
            draws = np.empty((len(shots), place.decisions))
            flips = np.empty((len(shots), place.flip_words), dtype=np.uint64)
            _gather(frames, shots, place, seed, first_shot, keys, draws)
            chances = np.ascontiguousarray(self._engine.walk(keys, draws))
            _settle(frames, shots, place, draws, chances, self._readout.flips, self._spans, flips)
            # One call must not fill the memo before it has shown that it hits.
            is_early = start * place.decisions < _TRIAL_DECISIONS
            if memo is not None and self._has_room and is_early:
                self._has_room = memo.add(keys, draws, chances, flips)

    def _review(self, shots: int, misses: int) -> None:
        self._tried += shots
        self._missed += misses
        decisions = max(1, self._readout.place.decisions)
        is_slow = self._engine.seconds_per_shot > _QUICK_SECONDS_PER_DECISION * decisions
        if is_slow or self._tried * decisions < _TRIAL_DECISIONS:
            return
        if self._missed > _HOPELESS_MISS_RATE * self._tried:
            self._resting = self._next_rest * self._tried
            self._next_rest = min(2 * self._next_rest + 1, _LONGEST_REST)
        self._tried = self._missed = 0


def _spans(rows: Words) -> NDArray[np.uint32]:
    """Where the words in use start and stop in each row. A long circuit's rows are nearly empty."""
    used = rows != 0
    stops = (rows.shape[1] - used[:, ::-1].argmax(axis=1)) * used.any(axis=1)
    return np.column_stack([used.argmax(axis=1), stops]).astype(np.uint32)


@lean_kernel
def _gather(
    frames: Words, shots: Indices, place: Place, seed: Word, first: int, keys: Words, draws: Floats
) -> None:
    for row, shot in enumerate(shots):
        for word in range(keys.shape[1]):
            keys[row, word] = frames[shot, place.key_word + word]
        fill_draws(draws[row], seed, first + shot)


@lean_kernel
def _settle(
    frames: Words,
    shots: Indices,
    place: Place,
    draws: Floats,
    chances: Floats,
    readout: Words,
    spans: NDArray[np.uint32],
    flips: Words,
) -> None:
    for row, shot in enumerate(shots):
        for word in range(place.flip_words):
            flips[row, word] = readout[place.decisions, word]
        for first in range(0, place.decisions, 64):
            ones = decision_mask(draws[row], chances[row], first)
            while ones:
                decision = first + lowest_bit(ones)
                ones &= ones - ONE
                for word in range(spans[decision, 0], spans[decision, 1]):
                    flips[row, word] ^= readout[decision, word]
        for word in range(place.flip_words):
            frames[shot, place.first_word + word] ^= flips[row, word]
