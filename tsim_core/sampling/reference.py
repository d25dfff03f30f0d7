"""The noiseless values that detectors and observables are reported relative to."""

from collections.abc import Sequence

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.plan import Component, Outputs, Plan
from tsim_core.engines.interface import FORCE_ONE, FORCE_ZERO, Engine
from tsim_core.support.arrays import Bits, Indices

# The noiseless outcomes of a component are listed in full up to about this much work.
_MOST_PATHS = 4096
_MOST_SECONDS = 0.05
_FEWEST_PATHS = 64
_MOST_DRAWS = 1 << 24  # at once


def noiseless_row(plan: Plan, engines: Sequence[Engine]) -> Bits:
    row = gf2.from_words(plan.noiseless_constant)
    for component, engine in zip(plan.components, engines, strict=True):
        row ^= _outcomes(component, engine, _walk(component, engine, _even_draws(engine, 1)))[0]
    return gf2.to_bits(row, plan.num_outputs).copy()


def reference_row(plan: Plan, engines: Sequence[Engine]) -> Bits:
    """The value of each output that the noiseless circuit fixes.

    Another detector has its value without the rotations, if that is fixed, and the rest have 0.
    """
    if plan.outputs is Outputs.MEASUREMENTS:
        return np.zeros(plan.num_outputs, dtype=np.bool_)
    fallback = gf2.from_bits(plan.unrotated[: plan.num_detectors])
    value = gf2.from_bits(noiseless_row(plan, engines))
    # Where this shot agrees with the fallback, it does not matter whether the output is fixed.
    in_doubt = value ^ fallback
    for coin in columns.to_ints(plan.noise.columns, plan.noise.coin_columns):
        in_doubt &= ~coin
    for component, engine in zip(plan.components, engines, strict=True):
        if any(flip & in_doubt for flip in component.flips):
            in_doubt = _never_varying(component, engine, in_doubt)
    return gf2.to_bits(fallback ^ in_doubt, plan.num_outputs).copy()


def _even_draws(engine: Engine, shots: int) -> np.ndarray:
    return np.full((shots, engine.readout.shape[1]), 0.5)


def _walk(component: Component, engine: Engine, draws: np.ndarray) -> Bits:
    return draws < _chances(component, engine, draws)


def _chances(component: Component, engine: Engine, draws: np.ndarray) -> np.ndarray:
    return engine.walk(np.zeros((len(draws), component.key_words), dtype=np.uint64), draws)


def _outcomes(component: Component, engine: Engine, decisions: Bits) -> list[int]:
    bits = (decisions @ engine.readout.T.astype(np.float32) % 2).astype(np.bool_) ^ engine.offset
    return [gf2.combine(component.flips, gf2.from_bits(row)) for row in bits]


def _never_varying(component: Component, engine: Engine, outputs: int) -> int:
    """Those of `outputs` that have one value on every noiseless path.

    The search turns off its paths at every possible branch, however unlikely. It lists a small
    tree in full. In a larger one it turns once at each branch of the likeliest path, if
    memory allows, and then follows random paths that take either side of every branch equally
    often.
    """
    decisions = engine.readout.shape[1]
    budget = int(np.clip(_MOST_SECONDS / engine.seconds_per_shot, _FEWEST_PATHS, _MOST_PATHS))
    draws = _even_draws(engine, 1)
    forced: Indices = np.zeros(1, dtype=np.int64)
    first: int | None = None
    is_last_round = False
    while len(draws) and any(flip & outputs for flip in component.flips):
        chances = _chances(component, engine, draws)
        paths = draws < chances
        for outcome in _outcomes(component, engine, paths):
            first = outcome if first is None else first
            outputs &= ~(outcome ^ first)
        if is_last_round:
            break
        is_new = np.arange(decisions) >= forced[:, None]
        path, branch = np.nonzero((chances > 0) & (chances < 1) & is_new)
        budget -= len(path)
        is_last_round = (budget < 0 and bool(forced.any())) or len(path) * decisions > _MOST_DRAWS
        if is_last_round:
            # The least draw takes 1 whenever it is possible, and the greatest takes 0.
            sides = np.random.default_rng(0).random((2 * _FEWEST_PATHS, decisions)) < 0.5
            draws = np.where(sides, 0.0, 1 - 2.0**-53)
            continue
        turned = paths[path] ^ (np.arange(decisions) == branch[:, None])
        forced = branch + 1
        is_forced = np.arange(decisions) < forced[:, None]
        draws = np.where(is_forced, np.where(turned, FORCE_ONE, FORCE_ZERO), 0.5)
    return outputs
