"""How strongly a shot leans to the value that its observable took.

A *move* is a set of decisions that, all turned over, flips the observable and leaves the outputs
that decide the shot's fate as they are. It pairs each path with another. Given the pair, the mean
of ±1 is the shot's own sign times its *lean*, (p - q) / (p + q), where p is the probability of its
path and q that of the other. Any move gives an unbiased mean, in any order of the decisions. Moves
on different components are independent, so their leans multiply.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.plan import Plan
from tsim_core.counting.bulk.paths import LIKELIER
from tsim_core.engines.interface import Engine
from tsim_core.sampling import paths
from tsim_core.sampling.row_cache import RowCache
from tsim_core.support.arrays import Bits, Floats, Words

# For a component's index, the keys and the packed decisions of some shots.
PathsOf = Callable[[int], tuple[Words, Words]]

_CACHE_BYTES = 64 << 20
_DRAWS_AT_ONCE = 1 << 20
_TRIAL_SECONDS = 0.2  # by the engine's estimate, to see which decisions vary without noise
_SPARE_TRIALS = 16


class _Part(NamedTuple):
    """A move's share of one component."""

    component: int
    turned: Bits  # (decisions,) up to the last that matters


class Leans:
    def __init__(self, plan: Plan, engines: Sequence[Engine], held: Bits, scored: Bits) -> None:
        """`held` are the outputs that decide a shot's fate. Several `scored` ones get no move."""
        self._plan, self._engines = plan, engines
        is_single = np.count_nonzero(scored) == 1
        self._moves = _find_moves(plan, engines, held, scored) if is_single else []
        budget = _CACHE_BYTES // max(1, len(self._moves))
        self._caches = [RowCache(partial(self._lean, move), 1, budget) for move in self._moves]

    def of(self, shots: int, paths_of: PathsOf) -> Floats:
        leans = np.ones(shots)
        for move, cache in zip(self._moves, self._caches, strict=True):
            names = []
            for index, turned in move:
                keys, decisions = paths_of(index)
                (mattering,) = paths.packed(np.ones((1, len(turned)), np.bool_))
                names += [keys, decisions[:, : len(mattering)] & mattering]
            leans *= cache(np.hstack(names))[:, 0]
        return leans

    def _lean(self, move: list[_Part], names: Words) -> Floats:
        log_odds, word = np.zeros(len(names)), 0
        for index, turned in move:
            engine, middle = self._engines[index], word + self._plan.components[index].key_words
            end = middle + (len(turned) + 63) // 64
            step = _DRAWS_AT_ONCE // engine.decisions + 1
            for start in range(0, len(names), step):
                some = slice(start, start + step)
                decisions = paths.unpacked(names[some, middle:end], len(turned))
                log_odds[some] += _log_odds(engine, names[some, word:middle], decisions, turned)
            word = end
        return np.tanh(log_odds / 2)[:, None]


def _log_odds(engine: Engine, keys: Words, decisions: Bits, turned: Bits) -> Floats:
    """ln(p / q) for each path and its partner."""
    both = np.concatenate([decisions, decisions ^ turned])
    draws = np.full((len(both), engine.decisions), LIKELIER)
    draws[:, : len(turned)] = paths.forcing(both)
    ones = engine.walk(np.concatenate([keys, keys]), draws)[:, : len(turned)]
    factors = np.where(both, ones, 1 - ones)[:, np.argmax(turned) :].clip(0, 1)
    own, other = np.split(factors, 2)
    # The shot did take its path, even if rounding now calls that impossible.
    with np.errstate(divide="ignore"):
        return (np.log(np.maximum(own, np.finfo(float).tiny)) - np.log(other)).sum(axis=1)


def _find_moves(
    plan: Plan, engines: Sequence[Engine], held: Bits, scored: Bits
) -> list[list[_Part]]:
    mattering = gf2.from_bits(held | scored)
    coins = columns.to_ints(plan.noise.columns, plan.noise.coin_columns)
    # A fair coin may be turned over with the decisions, since that changes no probability.
    free = gf2.Echelon(coin & mattering for coin in coins)
    target = free.reduce(gf2.from_bits(scored))
    effects = {}
    for index, (component, engine) in enumerate(zip(plan.components, engines, strict=True)):
        flips = [free.reduce(flip & mattering) for flip in paths.decision_flips(component, engine)]
        while flips and not flips[-1]:
            flips.pop()
        if flips:
            effects[index] = flips

    def move_on(indices: list[int]) -> list[_Part]:
        flips = [flip for index in indices for flip in effects[index]]
        if not target or gf2.Echelon(flips).reduce(target):
            return []
        # What varies without noise goes first, so that a noiseless path has a possible partner.
        directions, first = [], 0
        for index in indices:
            varying = _noiseless_directions(plan, engines, index, len(effects[index]))
            directions += [direction << first for direction in varying]
            first += len(effects[index])
        directions += [1 << decision for decision in reversed(range(len(flips)))]
        span = gf2.Echelon(pivots_within=mattering)
        for direction in directions:
            span.add(gf2.combine(flips, direction) | direction << plan.num_outputs)
        turned = gf2.to_bits(span.reduce(target) >> plan.num_outputs, len(flips))
        shares = np.split(turned, np.cumsum([len(effects[index]) for index in indices])[:-1])
        return [_Part(*part) for part in zip(indices, shares, strict=True) if part[1].any()]

    alone = {index: move_on([index]) for index in effects}
    together = move_on([index for index, move in alone.items() if not move])
    return [move for move in (*alone.values(), together) if move]


def _noiseless_directions(
    plan: Plan, engines: Sequence[Engine], index: int, length: int
) -> list[int]:
    """A basis of the differences between some noiseless paths, the latest first."""
    engine, decisions = engines[index], engines[index].decisions
    affordable = min(int(_TRIAL_SECONDS / engine.seconds_per_shot), _DRAWS_AT_ONCE // decisions)
    draws = paths.even_handed_draws(min(length, affordable) + _SPARE_TRIALS, decisions)
    found = (draws < paths.noiseless_chances(plan.components[index], engine, draws))[:, :length]
    basis = gf2.Echelon(map(gf2.from_bits, found ^ found[0]))
    return list(basis.reduced().values())[::-1]
