"""Confidence intervals that hold for few events as well as for many."""

import math
from statistics import NormalDist

# With this many events of each kind the normal limit is right to the digits that we print.
_MANY = 10**5
# Past this ratio of trials to events the Poisson limit is, and the beta function is not.
_RARE = 10**8


def binomial_interval(hits: int, trials: int, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's interval for a probability.

    >>> [round(end, 4) for end in binomial_interval(5, 20)]
    [0.0866, 0.491]
    """
    tail = _tail(confidence)
    if trials == 0:
        return 0.0, 1.0
    if 2 * hits > trials:
        low, high = binomial_interval(trials - hits, trials, confidence)
        return 1 - high, 1 - low
    if hits >= _MANY:
        rate = hits / trials
        margin = -NormalDist().inv_cdf(tail) * math.sqrt(rate * (1 - rate) / trials)
        return rate - margin, rate + margin
    if hits == 0:
        return 0.0, -math.expm1(math.log(tail) / trials)
    if trials > _RARE * hits:
        return weighted_interval(hits / trials, hits / trials**2, 1 / trials, confidence)
    from scipy.special import betaincinv

    misses = float(trials - hits)
    return float(betaincinv(hits, misses + 1, tail)), float(betaincinv(hits + 1, misses, 1 - tail))


def weighted_interval(
    total: float, variance: float, unseen: float, confidence: float = 0.95
) -> tuple[float, float]:
    """Fay and Feuer's gamma interval for a weighted sum of Poisson counts.

    `unseen` is the most that one more event could add. It keeps the upper end above zero.
    """
    tail = _tail(confidence)
    high = _gamma_quantile(total + unseen, variance + unseen**2, 1 - tail)
    return _gamma_quantile(total, variance, tail), high


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    if mean == 0 or variance == 0:
        return mean
    shape = mean / variance * mean
    if shape > _MANY:
        return mean + NormalDist().inv_cdf(level) * math.sqrt(variance)
    from scipy.special import gammaincinv

    return float(gammaincinv(shape, level)) * variance / mean


def _tail(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence lies between 0 and 1, such as 0.95, but got {confidence}.")
    return (1 - confidence) / 2
