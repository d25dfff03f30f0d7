"""The decisions of all components, side by side, for shots that are moved.

A bound decision is forced to the value that keeps the shot, and its probability goes into the
shot's weight. A free one is drawn with its odds raised to the power `temper`, which makes rare
branches common. An engine compares a draw with its own probability, so the draw is mapped instead.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.compiler.plan import Columns
from tsim_core.counting.bulk.paths import LIKELIER
from tsim_core.counting.bulk.selection import Decisions, Selection
from tsim_core.counting.splitting.moves import THIN, WINDOW, Moves
from tsim_core.engines.interface import FORCE_ONE, FORCE_ZERO, Engine
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.jit import kernel

_BELOW_ONE = 1 - 2.0**-53
_RARE, _ROUNDING = 0.05, 1e-14


class Path(NamedTuple):
    made: Bits  # (shots, decisions)
    chances: Floats  # (shots, decisions) the engine's probabilities of 1


class Decider:
    def __init__(self, selection: Selection) -> None:
        self._components = selection.components
        bounds = [place.bound for _, place in self._components]
        self._starts = np.cumsum([0, *map(len, bounds)]).tolist()
        self._bound = np.concatenate([np.zeros(0, np.bool_), *bounds])
        self.length = len(self._bound)
        self.has_free = not self._bound.all()

    def fresh_draws(self, shots: int, temper: float, rng: Generator) -> Floats:
        return _untempered(rng.random((shots, self.length)), temper)

    def moved_draws(self, path: Path, moves: Moves, temper: float, rng: Generator) -> Floats:
        """Draws that would make the same decisions, but for those that the moves draw afresh."""
        if not self.has_free:
            return np.zeros(path.made.shape)
        chances, uniform = _tempered(path.chances, temper), rng.random(path.made.shape)
        same = np.where(path.made, chances * uniform, chances + (1 - chances) * uniform)
        kinds, sizes, starts = (field[:, None] for field in moves)
        into_window = (np.arange(self.length) + 0.5) / self.length - starts
        is_fresh = (kinds == WINDOW) & (into_window >= 0) & (into_window < sizes)
        is_fresh |= (kinds == THIN) & (rng.random(path.made.shape) < sizes)
        return _untempered(np.where(is_fresh, uniform, same), temper)

    def repeats(self, path: Path, draws: Floats) -> Bits:
        """Which shots make the same free decisions with these draws, if their keys are the same."""
        return (((draws < path.chances) == path.made) | self._bound).all(axis=1)

    def decide(self, rows: Words, draws: Floats, known: Path, is_known: Bits) -> Path:
        """Make the decisions, and add their effects to `rows`.

        `known` is a first guess, and is changed. Where `is_known`, it is the path for these keys
        and draws unless a bound decision must now be another.
        """
        for (engine, place), start in zip(self._components, self._starts, strict=False):
            span = slice(start, start + len(place.bound))
            made, chances = known.made[:, span], known.chances[:, span]
            is_stale, waiting = ~is_known, np.arange(len(rows))
            # What keeps a shot may depend on its earlier free decisions, so guess and correct.
            while len(waiting):
                decided = rows[waiting]
                _add_effects(decided, made[waiting] & ~place.bound, place.effects)
                wanted = _decision_bits(decided, place)
                again = is_stale[waiting] | (wanted != made[waiting]).any(axis=1)
                rows[waiting[~again]] = decided[~again]
                waiting, is_stale = waiting[again], np.zeros_like(is_stale)
                if len(waiting):
                    forced = np.where(wanted[again], FORCE_ONE, FORCE_ZERO)
                    own = np.where(place.bound, forced, draws[waiting, span])
                    chances[waiting] = _walk(engine, place, decided[again], own)
                    made[waiting] = own < chances[waiting]
        return known

    def weights(self, path: Path) -> Floats:
        """The probability that the bound decisions keep each shot."""
        made, chances = path.made[:, self._bound], path.chances[:, self._bound]
        return np.where(made, chances, 1 - chances).clip(0, 1).prod(axis=1)

    def log_chances(self, path: Path, temper: float) -> Floats:
        """ln of the probability of each shot's free decisions."""
        own = np.where(path.made, path.chances, 1 - path.chances)[:, ~self._bound]
        return np.log(_tempered(own.clip(np.finfo(float).tiny, 1), temper)).sum(axis=1)

    def rare_chance(self, path: Path) -> float:
        """The typical probability of an unlikely branch, or 0 if there is none."""
        lesser = np.minimum(path.chances, 1 - path.chances)[:, ~self._bound]
        rare = lesser[(lesser > _ROUNDING) & (lesser < _RARE)]
        return float(np.quantile(rare, 0.75)) if len(rare) else 0.0


def _tempered(chances: Floats, temper: float) -> Floats:
    if temper == 1:
        return chances
    ones, zeros = chances.clip(0, 1) ** temper, (1 - chances).clip(0, 1) ** temper
    return ones / (ones + zeros)


def _untempered(draws: Floats, temper: float) -> Floats:
    return np.minimum(_tempered(draws, 1 / temper), _BELOW_ONE)


def _decision_bits(rows: Words, place: Decisions) -> Bits:
    packed = np.ascontiguousarray(rows[:, place.decision_word :]).view(np.uint8)
    return np.unpackbits(packed, axis=1, count=len(place.bound), bitorder="little").view(np.bool_)


def _walk(engine: Engine, place: Decisions, rows: Words, own: Floats) -> Floats:
    draws = np.full((len(own), engine.decisions), LIKELIER)
    draws[:, : own.shape[1]] = own
    keys = np.ascontiguousarray(rows[:, place.key_word : place.decision_word])
    return engine.walk(keys, draws)[:, : own.shape[1]]


@kernel
def _add_effects(rows: Words, ones: Bits, effects: Columns) -> None:
    for row in range(len(rows)):
        for decision in range(ones.shape[1]):
            if ones[row, decision]:
                for entry in range(effects.starts[decision], effects.starts[decision + 1]):
                    rows[row, effects.words[entry]] ^= effects.masks[entry]
