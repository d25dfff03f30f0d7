"""A search of a component's noiseless paths for the outputs that vary."""

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component
from tsim_core.engines.interface import Engine
from tsim_core.sampling.paths import even_handed_draws, forcing, noiseless_chances
from tsim_core.sampling.readout import readout_pairs
from tsim_core.support.arrays import Bits, Floats, Indices

# The noiseless outcomes of a component are listed in full up to about this much work.
_MOST_PATHS = 4096
_MOST_SECONDS = 0.05
_FEWEST_PATHS = 64
_MOST_DRAWS = 1 << 24  # at once
_LIKELIER = 0.5  # the draw that takes the likelier side


def likeliest_flips(component: Component, engine: Engine) -> int:
    """The outputs that flip on the path that takes the likelier side of every decision."""
    draws = np.full((1, engine.decisions), _LIKELIER)
    return _flips(component, engine, draws < noiseless_chances(component, engine, draws))[0]


def never_varying(component: Component, engine: Engine, outputs: int) -> tuple[int, bool]:
    """Those of `outputs` with one value on every path that was tried, and whether all were.

    The search turns off its paths at every possible branch, however unlikely. It lists a small
    tree in full. In a larger one it turns once at each branch of the likeliest path, if
    memory allows, and then follows random paths that take either side of every branch equally
    often.
    """
    decisions = engine.decisions
    budget = int(np.clip(_MOST_SECONDS / engine.seconds_per_shot, _FEWEST_PATHS, _MOST_PATHS))
    draws: Floats = np.full((1, decisions), _LIKELIER)
    forced: Indices = np.zeros(1, dtype=np.int64)
    first: int | None = None
    is_last_round = False
    while len(draws) and any(flip & outputs for flip in component.flips):
        chances = noiseless_chances(component, engine, draws)
        paths = draws < chances
        for outcome in _flips(component, engine, paths):
            first = outcome if first is None else first
            outputs &= ~(outcome ^ first)
        if is_last_round:
            break
        is_new = np.arange(decisions) >= forced[:, None]
        path, branch = np.nonzero((chances > 0) & (chances < 1) & is_new)
        budget -= len(path)
        is_last_round = (budget < 0 and bool(forced.any())) or len(path) * decisions > _MOST_DRAWS
        if is_last_round:
            draws = even_handed_draws(2 * _FEWEST_PATHS, decisions)
            continue
        turned = paths[path] ^ (np.arange(decisions) == branch[:, None])
        forced = branch + 1
        draws = np.where(np.arange(decisions) < forced[:, None], forcing(turned), _LIKELIER)
    return outputs, not is_last_round


def _flips(component: Component, engine: Engine, paths: Bits) -> list[int]:
    (bits, makers), flips_of = readout_pairs(engine), gf2.combiner(component.flips)
    sums = (np.bincount(bits[path[makers]], minlength=len(engine.offset)) for path in paths)
    return [flips_of(gf2.from_bits((total & 1) ^ engine.offset)) for total in sums]
