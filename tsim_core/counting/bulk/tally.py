"""Kept shots by their number of faults, pooled over runs at several multiples of the odds.

Multiplying the odds of every fault by g multiplies the probability of each set of k faults by
g^k / Z(g). So runs at any multiples all measure the same numbers, one for each k. No k is left
out. At another scale of the circuit's noise the odds are nearly a multiple, and what is left over
is a factor for each fault, which its shots carry into that scale's sums.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tsim_core.counting.bulk.order import Faults
from tsim_core.counting.bulk.search import Passed
from tsim_core.counting.estimates import CurvePoint
from tsim_core.counting.intervals import weighted_interval
from tsim_core.support.arrays import Floats, Indices
from tsim_core.support.jit import kernel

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


class Targets:
    """The faults at each scale that is wanted. The runs multiply the odds of the first."""

    def __init__(self, scales: Sequence[float], faults: Sequence[Faults]) -> None:
        self.scales, self.faults, self.base = list(scales), list(faults), faults[0]
        total = float(self.base.odds.sum())
        self.multiples = [float(each.odds.sum()) / total if total else 1.0 for each in faults]
        odds = np.array([each.odds for each in faults]).T
        self.factors = np.ascontiguousarray(odds / np.outer(self.base.odds, self.multiples))
        self._partitions: dict[tuple[int, float], float] = {}

    def log_partition(self, target: int, multiple: float = 1.0) -> float:
        if (target, multiple) not in self._partitions:
            self._partitions[target, multiple] = self.faults[target].log_partition(multiple)
        return self._partitions[target, multiple]


class Outcomes(NamedTuple):
    """Means over the repeats of each group, in which a discarded repeat is 0."""

    wrong: Floats  # of the score, which is 0 or 1 unless it is against the ideal
    right: Floats  # of 1 - score
    between: Floats  # of their product


@dataclass
class Tally:
    targets: Targets
    shots: dict[float, float] = field(default_factory=dict)  # by multiple
    sums: Floats = field(init=False)  # (numbers of faults, targets, 5)

    def __post_init__(self) -> None:
        self.sums = np.zeros((1, len(self.targets.scales), 5))

    def add_groups(self, passed: Passed, outcomes: Outcomes) -> None:
        """Add groups whose `origins` are all their faults, by position in the targets."""
        self._make_room(int(passed.faults.max()) + 1)
        _add_groups(
            self.sums, passed.faults, passed.origins, passed.sizes, outcomes, self.targets.factors
        )

    def add(self, other: "Tally") -> None:
        self._make_room(len(other.sums))
        self.sums[: len(other.sums)] += other.sums
        for multiple, shots in other.shots.items():
            self.shots[multiple] = self.shots.get(multiple, 0.0) + shots

    def _make_room(self, numbers: int) -> None:
        if numbers > len(self.sums):
            self.sums = np.pad(self.sums, ((0, numbers - len(self.sums)), (0, 0), (0, 0)))

    def read(self, scale: float, largest_score: float = 1.0) -> Reading:
        """The rates at `scale`. Far from the multiples of the runs, their errors are large."""
        target = self.targets.scales.index(scale)
        if not self.shots:
            return Reading(CurvePoint(scale, math.nan, math.nan, 0.0, 1.0, math.nan), 1.0, {})
        sums, weights = self.sums[:, target].T, self._weights(target)
        unseen = largest_score * _largest_step(self.targets, target, weights)
        weights = weights[: sums.shape[1]]
        wrong, right = (sums[:2] @ weights).tolist()
        kept = wrong + right
        if not kept:
            return Reading(CurvePoint(scale, math.nan, math.nan, 0.0, 1.0, 1.0), unseen, {})
        wrong_wrong, right_right, wrong_right = (sums[2:] @ (weights / kept) ** 2).tolist()
        rate, rest, unseen = wrong / kept, right / kept, unseen / kept
        variance = max(
            0.0, rest**2 * wrong_wrong + rate**2 * right_right - 2 * rate * rest * wrong_right
        )
        variance += (_RELATIVE_ROUNDING * rate) ** 2
        std_error = math.sqrt(variance + unseen**2)
        low, high = weighted_interval(max(0.0, min(rate, rest)), variance, unseen)
        low, high = (low, min(1.0, high)) if rate <= rest else (max(0.0, 1 - high), 1 - low)
        if largest_score != 1:  # scores of both signs cancel, which no gamma law allows for
            low, high = min(low, rate - 1.96 * math.sqrt(variance)), max(high, rate + 2 * std_error)
        kept_variance = max(0.0, wrong_wrong + right_right + 2 * wrong_right) + unseen**2
        parts = (sums[WRONG] * weights).tolist()
        return Reading(
            CurvePoint(scale, rate, std_error, low, high, max(0.0, 1 - kept)),
            math.hypot(kept * math.sqrt(kept_variance), _ABSOLUTE_ROUNDING),
            {number: part / wrong for number, part in enumerate(parts) if part and wrong},
        )

    def _weights(self, target: int) -> Floats:
        """For each number of faults, the probability that one tallied shot stands for.

        It goes well past the numbers that were seen, so that its peak is among them.
        """
        targets = self.targets
        faults = targets.faults[target]
        most = min(int(faults.channels.max(initial=-1)) + 1, int(3 * faults.odds.sum()) + 64)
        numbers = np.arange(max(most + 1, len(self.sums)))
        exposures = [
            math.log(shots)
            + numbers * math.log(multiple / targets.multiples[target])
            - (targets.log_partition(0, multiple) - targets.log_partition(target))
            for multiple, shots in self.shots.items()
        ]
        return np.exp(np.minimum(_LARGEST_LOG, -np.logaddexp.reduce(exposures)))


def _largest_step(targets: Targets, target: int, weights: Floats) -> float:
    """The most that one error of a kind not yet seen could add to the probability of an error."""
    odds, log_partition = targets.faults[target].odds, targets.log_partition(target)
    numbers = np.arange(len(weights))
    log_odds = np.log(np.sort(odds)[: len(weights) - 1])
    rarest = np.exp(np.cumsum(np.append(0.0, log_odds)) - log_partition)
    # Where every set of faults has been met, what remains unseen is a single repeat.
    steps = np.where(rarest > _SURELY_MET * weights, weights / REPEATS, weights)
    # Nor can shots with k faults add more than their whole probability, which this bounds.
    log_factorials = np.cumsum(np.log(np.maximum(numbers, 1)))
    log_total = math.log(float(odds.sum()) or 1.0)
    whole = np.exp(np.minimum(0, numbers * log_total - log_factorials - log_partition))
    return float(np.minimum(steps, whole).max())


@kernel
def _add_groups(
    sums: Floats,
    counts: Indices,
    faults: Indices,
    sizes: Floats,
    outcomes: Outcomes,
    factors: Floats,
) -> None:
    for group in range(len(sizes)):
        wrong, right = outcomes.wrong[group], outcomes.right[group]
        if wrong == 0 and right == 0:
            continue
        # Results vary between groups, and a little within each since the repeats are finite.
        size, between, count = sizes[group], outcomes.between[group], counts[group]
        within = (1 - 1 / size) / REPEATS
        wrong_wrong = (1 - within) * wrong * wrong + within * (wrong - between)
        right_right = (1 - within) * right * right + within * (right - between)
        wrong_right = (1 - within) * wrong * right + within * between
        for target in range(factors.shape[1]):
            factor = 1.0
            for place in range(count):
                factor *= factors[faults[group, place], target]
            once, twice = size * factor, size * factor * factor
            sums[count, target, WRONG] += once * wrong
            sums[count, target, RIGHT] += once * right
            sums[count, target, WRONG_WRONG] += twice * wrong_wrong
            sums[count, target, RIGHT_RIGHT] += twice * right_right
            sums[count, target, WRONG_RIGHT] += twice * wrong_right
