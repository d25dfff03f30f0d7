"""Kept shots by their number of faults, pooled over runs at several scales of the noise.

Scaling the odds of every fault by s multiplies the probability of each set of k faults by
s^k / Z(s). So runs at any scales all measure the same numbers, one for each k, and the rate at
any scale follows from those. No k is left out.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tsim_core.counting.bulk.order import Faults
from tsim_core.counting.estimates import CurvePoint
from tsim_core.counting.intervals import weighted_interval
from tsim_core.support.arrays import Floats, Indices

# The rows of `Tally.sums`: wrong and right kept shots, and the covariances of those sums.
WRONG, RIGHT, WRONG_WRONG, RIGHT_RIGHT, WRONG_RIGHT = range(5)

REPEATS = 256.0  # how many times each shot that passes the checks makes its decisions
# Small circuits are sampled so thoroughly that only the rounding of their probabilities is left.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-10, 1e-14
_LARGEST_LOG = 100.0  # no shot was seen where a weight is this large
_SURELY_MET = 10  # expected shots with one set of faults


class Reading(NamedTuple):
    point: CurvePoint
    discard_std_error: float
    shares: dict[int, float]


@dataclass
class Tally:
    sums: Floats = field(default_factory=lambda: np.zeros((5, 1)))  # (5, numbers of faults)
    shots: dict[float, float] = field(default_factory=dict)  # by scale

    def add_groups(self, faults: Indices, sizes: Floats, wrong: Floats, right: Floats) -> None:
        """Add groups with the fractions of their repeats that were kept and wrong, or right."""
        # Results vary between groups, and a little within each since the repeats are finite.
        within = (1 - 1 / sizes) / REPEATS
        terms = (
            wrong,
            right,
            wrong * ((1 - within) * wrong + within),
            right * ((1 - within) * right + within),
            (1 - within) * wrong * right,
        )
        self._add_sums(np.array([np.bincount(faults, sizes * term) for term in terms]))

    def add(self, other: "Tally") -> None:
        self._add_sums(other.sums)
        for scale, shots in other.shots.items():
            self.shots[scale] = self.shots.get(scale, 0.0) + shots

    def _add_sums(self, sums: Floats) -> None:
        total = np.zeros((5, max(sums.shape[1], self.sums.shape[1])))
        for part in (sums, self.sums):
            total[:, : part.shape[1]] += part
        self.sums = total

    def read(self, faults: Faults, scale: float) -> Reading:
        """The rates at `scale`. Far from the scales of the runs, their errors are large."""
        weights = self._weights(faults, scale)
        unseen, weights = _largest_step(faults, scale, weights), weights[: self.sums.shape[1]]
        wrong, right = (self.sums[:2] @ weights).tolist()
        kept = wrong + right
        if not kept:
            return Reading(CurvePoint(scale, math.nan, math.nan, 0.0, 1.0, 1.0), unseen, {})
        wrong_wrong, right_right, wrong_right = (self.sums[2:] @ (weights / kept) ** 2).tolist()
        rate, rest, unseen = wrong / kept, right / kept, unseen / kept
        variance = max(
            0.0, rest**2 * wrong_wrong + rate**2 * right_right - 2 * rate * rest * wrong_right
        )
        variance += (_RELATIVE_ROUNDING * rate) ** 2
        low, high = weighted_interval(min(rate, rest), variance, unseen)
        low, high = (low, min(1.0, high)) if rate <= rest else (max(0.0, 1 - high), 1 - low)
        std_error = math.sqrt(variance + unseen**2)
        kept_variance = wrong_wrong + right_right + 2 * wrong_right + unseen**2
        parts = (self.sums[WRONG] * weights).tolist()
        return Reading(
            CurvePoint(scale, rate, std_error, low, high, max(0.0, 1 - kept)),
            math.hypot(kept * math.sqrt(kept_variance), _ABSOLUTE_ROUNDING),
            {number: part / wrong for number, part in enumerate(parts) if part},
        )

    def _weights(self, faults: Faults, scale: float) -> Floats:
        """For each number of faults, the probability at `scale` that one tallied shot stands for.

        It goes well past the numbers that were seen, so that its peak is among them.
        """
        mean = scale * float(faults.odds.sum())
        most = min(int(faults.channels.max(initial=-1)) + 1, int(3 * mean) + 64)
        numbers = np.arange(max(most + 1, self.sums.shape[1]))
        exposures = [
            math.log(shots)
            + numbers * math.log(run_scale / scale)
            - (faults.log_partition(run_scale) - faults.log_partition(scale))
            for run_scale, shots in self.shots.items()
        ]
        return np.exp(np.minimum(_LARGEST_LOG, -np.logaddexp.reduce(exposures)))


def _largest_step(faults: Faults, scale: float, weights: Floats) -> float:
    """The most that one error of a kind not yet seen could add to the probability of an error."""
    numbers, log_partition = np.arange(len(weights)), faults.log_partition(scale)
    log_odds = np.log(scale * np.sort(faults.odds)[: len(weights) - 1])
    rarest = np.exp(np.cumsum(np.append(0.0, log_odds)) - log_partition)
    # Where every set of faults has been met, what remains unseen is a single repeat.
    steps = np.where(rarest > _SURELY_MET * weights, weights / REPEATS, weights)
    # Nor can shots with k faults add more than their whole probability, which this bounds.
    log_factorials = np.cumsum(np.log(np.maximum(numbers, 1)))
    log_total = math.log(scale * float(faults.odds.sum()) or 1.0)
    whole = np.exp(np.minimum(0, numbers * log_total - log_factorials - log_partition))
    return float(np.minimum(steps, whole).max())
