"""Binomial draws that stay right for any number of trials and any probability.

NumPy's lose the low digits of 1 - p, and its gamma draws lose their acceptance test to rounding
for huge shapes. Sizes here are floats: they are exact up to `EXACT_SHOTS`, and past that, where
only the estimator goes, they are right to rounding.
"""

import math

from numpy.random import Generator

from tsim_core.support.jit import inline, kernel, subroutine

EXACT_SHOTS = 2**53

_LARGEST_INVERTED_MEAN = 40.0
_NEGLIGIBLE_MASS = 1e-30  # less than that of no hit, at any mean that is inverted


@inline
def binomial(rng: Generator, trials: float, probability: float) -> float:
    if trials == 0 or probability <= 0:
        return 0.0
    if probability >= 1:
        return trials
    if trials == 1:
        return 1.0 if rng.random() < probability else 0.0
    return _several_trials(rng, trials, probability)


@kernel
def draw_binomial(rng: Generator, trials: float, probability: float) -> float:
    """`binomial`, for Python to call."""
    return binomial(rng, trials, probability)


def untouched(rng: Generator, trials: float, hazard: float) -> float:
    """The trials that escape, each with probability exp(-hazard), however near 0 or 1 that is."""
    if hazard < math.log(2):
        return trials - draw_binomial(rng, trials, -math.expm1(-hazard))
    return draw_binomial(rng, trials, math.exp(-hazard))


@subroutine
def _several_trials(rng: Generator, trials: float, probability: float) -> float:
    """Count uniforms below `probability` by drawing the one that should lie nearest to it.

    That settles all the uniforms on one side of it, and leaves a binomial whose mean is about
    the square root of this one's. The result is total + sign * (what is left).
    """
    total, sign = 0.0, 1.0
    while True:
        if probability > 0.5:
            total, sign, probability = total + sign * trials, -sign, 1 - probability
        if trials * probability < _LARGEST_INVERTED_MEAN:
            return total + sign * _by_inversion(rng, trials, probability)
        rank = trials * probability // 1.0
        below, above = _gamma(rng, rank), _gamma(rng, trials - rank + 1)
        nearest = below / (below + above)
        if nearest <= probability:
            total, trials = total + sign * rank, trials - rank
            probability = (probability - nearest) / (1 - nearest)
        else:
            total, sign, trials = total + sign * (rank - 1), -sign, rank - 1
            probability = (nearest - probability) / nearest


@inline
def _by_inversion(rng: Generator, trials: float, probability: float) -> float:
    draw = rng.random()
    if draw >= trials * probability:
        return 0.0
    log_none = trials * math.log1p(-probability)
    hits, mass, tail = 0.0, math.exp(log_none), -math.expm1(log_none)
    odds = probability / (1 - probability)
    # Rounding can leave a sliver of tail that no number of hits owns.
    while draw < tail and hits < trials and mass > _NEGLIGIBLE_MASS:
        mass *= (trials - hits) * odds / (hits + 1)
        hits += 1
        tail -= mass
    return hits


@inline
def _gamma(rng: Generator, shape: float) -> float:
    """Marsaglia and Tsang's method, with the terms that cancel taken out of its test."""
    center = shape - 1 / 3
    while True:
        radius = math.sqrt(-2 * math.log1p(-rng.random()))
        shift = radius * math.cos(2 * math.pi * rng.random()) / math.sqrt(9 * center)
        if shift > -1 and math.log1p(-rng.random()) <= 3 * center * _log_remainder(shift):
            return center + center * shift * (3 + shift * (3 + shift))


@inline
def _log_remainder(x: float) -> float:
    """ln(1 + x) less the first three terms of its series."""
    if abs(x) > 1e-3:
        return math.log1p(x) - x * (1 - x * (1 / 2 - x / 3))
    return -(x * x) * (x * x) * (1 / 4 - x * (1 / 5 - x * (1 / 6 - x / 7)))
