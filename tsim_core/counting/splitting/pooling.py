"""From independent populations to a mean, its interval, and whether to believe them.

Each population is unbiased, but skewed: most read low, and a few carry the rest. So the interval
is a gamma law's, widened as Student's t widens the normal, with room for one more population twice
as far out as the furthest. When a few populations or founders carry the whole mean, the spread that
was seen says little about the one that was not, and the run has not *mixed*.
"""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.counting.intervals import weighted_interval
from tsim_core.support.arrays import Floats

_FEWEST_POPULATIONS, _FEWEST_FOUNDERS = 8.0, 16.0  # in effect
_ROOM_ABOVE = 2.0
_NORMAL_QUANTILE = 1.959964


class Part(NamedTuple):
    """A quantity with its 95% interval. `doubt` says why `high` is not to be trusted."""

    value: float
    std_error: float
    low: float
    high: float
    doubt: str = ""

    def times(self, factor: float, relative_error: float = 0.0) -> "Part":
        """The product with an independent, positive factor."""
        value, margin = self.value * factor, _NORMAL_QUANTILE * relative_error
        below = math.hypot(self.value - self.low, self.value * -math.expm1(-margin))
        above = math.hypot(self.high - self.value, self.value * math.expm1(min(margin, 50)))
        std_error = math.hypot(factor * self.std_error, value * relative_error)
        return Part(value, std_error, value - factor * below, value + factor * above, self.doubt)

    def plus(self, other: "Part") -> "Part":
        """The sum with an independent quantity. The arms of the intervals add in squares."""
        value = self.value + other.value
        return Part(
            value,
            math.hypot(self.std_error, other.std_error),
            value - math.hypot(self.value - self.low, other.value - other.low),
            value + math.hypot(self.high - self.value, other.high - other.value),
            self.doubt or other.doubt,
        )


def skewed(value: float, variance: float, unseen: float, confidence: float = 0.95) -> Part:
    """A sum of weighted events, to which one more could add `unseen`."""
    size = max(abs(value), unseen, math.sqrt(variance)) or 1.0  # squares of 1e-200 would vanish
    low, high = weighted_interval(
        abs(value) / size, variance / size / size, unseen / size, confidence
    )
    low, high = (size * low, size * high) if value >= 0 else (-size * high, -size * low)
    return Part(value, math.sqrt(variance), low, high)


def with_either_sign(part: Part) -> Part:
    """Events of both signs cancel, which a gamma law does not allow for."""
    margin = _NORMAL_QUANTILE * part.std_error
    return part._replace(
        low=min(part.low, part.value - margin), high=max(part.high, part.value + margin)
    )


def pooled(values: Floats, sizes: Floats, kinship: Floats | None = None) -> Part:
    """The mean of the populations' `values`, each weighted by its size."""
    from scipy.special import stdtrit

    if not values.any():
        return Part(0.0, 0.0, 0.0, 0.0, "no population reached an error")
    unit = float(np.abs(values).max())
    weights, values = sizes / sizes.sum(), values / unit
    mean, carried = float(weights @ values), weights * abs(values) / (weights @ abs(values))
    surpluses = weights * (values - mean)
    variance = float(surpluses @ surpluses) / max(1 - float(weights @ weights), 1e-9)
    populations = 1 / float(carried @ carried)
    widening = float(stdtrit(max(1.0, populations - 1), 0.975)) / _NORMAL_QUANTILE
    part = skewed(mean, variance * widening**2, _ROOM_ABOVE * float(abs(surpluses).max()))
    part = with_either_sign(part) if values.min() < 0 else part
    doubt = ""
    if populations < _FEWEST_POPULATIONS:
        doubt = f"it rests on about {populations:.0f} of {len(values)} independent populations"
    elif kinship is not None and (founders := 1 / (carried**2 @ kinship)) < _FEWEST_FOUNDERS:
        doubt = f"its errors descend from about {founders:.0f} shots"
    return part._replace(std_error=math.sqrt(variance), doubt=doubt).times(unit)
