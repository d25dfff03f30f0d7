"""The circuit at each scale of its noise, grouped so that one run can serve several scales.

Each scale is compiled from a circuit of its own, since merging, factoring and folding are not
linear in the probabilities. Scales whose plans differ only in the odds of their faults are a
*family*: a set of faults means the same shot in each, and only its probability changes.
"""

import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from tsim_core.compiler.plan import Noise, Plan
from tsim_core.engines.routes import choose_plan
from tsim_core.ir.noise_scaling import scaled_noise
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Floats

# If some odds grow this much more than others, reweighted shots say little about the scale.
_WIDEST_SPREAD = 2.0


@dataclass(frozen=True)
class Family:
    scale: float  # that of `sampler`
    sampler: ShotSampler
    noises: dict[float, Noise]  # by scale, with its own first


# Each sampler's latest scales, with the noises of its own family, and the other families.
_LATEST: WeakKeyDictionary[ShotSampler, tuple[list[float], dict[float, Noise], list[Family]]]
_LATEST = WeakKeyDictionary()


def families(sampler: ShotSampler, scales: Iterable[float]) -> list[Family]:
    """The first has scale 1. A scale that takes a probability past 1 is in none."""
    wanted, latest = sorted(set(scales) - {1.0}), _LATEST.get(sampler)
    if latest is None or latest[0] != wanted:
        first, *others = _compiled(sampler, wanted)
        latest = _LATEST[sampler] = wanted, first.noises, others
    return [Family(1.0, sampler, latest[1]), *latest[2]]


def _compiled(sampler: ShotSampler, scales: list[float]) -> list[Family]:
    found = [Family(1.0, sampler, {1.0: sampler.plan.noise})]
    for scale in scales:
        if (circuit := scaled_noise(sampler.circuit, scale)) is None:
            continue
        plan = choose_plan(circuit, sampler.plan.outputs, sampler.options)
        for family in found:
            if _are_alike(plan, family.sampler.plan):
                family.noises[scale] = plan.noise
                break
        else:
            own = ShotSampler(circuit, plan.outputs, sampler.options)
            found.append(Family(scale, own, {scale: own.plan.noise}))
    return found


def _are_alike(first: Plan, second: Plan) -> bool:
    if not all(map(np.array_equal, _structure(first), _structure(second))):
        return False
    ratios = _odds(first.noise) / _odds(second.noise)
    if len(ratios) and ratios.max() > _WIDEST_SPREAD * ratios.min():
        return False
    return _are_equal(first.components, second.components)


def _are_equal(first: object, second: object) -> bool:
    try:
        return bool(first == second) or pickle.dumps(first) == pickle.dumps(second)
    except ValueError:  # they hold arrays
        return pickle.dumps(first) == pickle.dumps(second)


def _structure(plan: Plan) -> list[np.ndarray]:
    noise = plan.noise
    faults = noise.flip_columns, noise.channel_starts, noise.outcome_columns, noise.coin_columns
    return [plan.constant, *noise.columns, *faults]


def _odds(noise: Noise) -> Floats:
    sizes = np.diff(noise.channel_starts)
    channels = np.repeat(np.arange(len(sizes)), sizes)
    silence = 1 - np.bincount(channels, noise.outcome_probabilities)[channels]
    return np.concatenate([np.tanh(noise.flip_rates), noise.outcome_probabilities / silence])
