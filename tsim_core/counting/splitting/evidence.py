"""What the jobs and the bulk estimator have found, as errors per kept shot.

    rate = visible errors / kept shots + (hidden shots / kept shots) * errors per hidden shot

The first term is from the populations or from counting, and the last factor from the bulk.
"""

import math
from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from tsim_core.compiler.plan import FaultOrigin
from tsim_core.counting.bulk.series import Estimator
from tsim_core.counting.splitting import plain
from tsim_core.counting.splitting.jobs import Outcome
from tsim_core.counting.splitting.plain import Plain, from_the_top, padded_sum
from tsim_core.counting.splitting.pooling import Part, pooled, skewed, with_either_sign
from tsim_core.support.arrays import Floats

_NOTHING = Part(0.0, 0.0, 0.0, 0.0)
_SURE = 0.9999  # the confidence at which counted errors overrule the populations
_NEGLIGIBLE = 0.1  # as a share of the rate
_SMALLEST_SHARE = 1e-6


class Reading(NamedTuple):
    rate: Part
    visible: Part
    hidden: Part
    kept: float  # per attempt, apart from coins
    kept_std_error: float


class Evidence:
    def __init__(self, hidden: Estimator | None, largest_score: float) -> None:
        self.hidden, self._largest_score = hidden, largest_score
        self.plain: dict[float, Plain] = {}
        self.work = 0.0
        # By scale and region, each population's errors past each cut.
        self._errors: dict[float, dict[int, list[Floats]]] = {}
        self._sizes: dict[float, list[float]] = defaultdict(list)
        self._kinship: dict[int, list[float]] = defaultdict(list)
        self._by_faults: Floats = np.zeros(1)
        self._example: list[FaultOrigin] | None = None

    @property
    def populations(self) -> int:
        return len(self._sizes[1.0])

    def add(self, outcome: Outcome) -> None:
        job, example = outcome.job, outcome.example
        for scale, counted in outcome.plain.items():
            self.plain[scale] = self.plain[scale] + counted if scale in self.plain else counted
        for (scale, region), errors in outcome.errors.items():
            self._errors.setdefault(scale, {}).setdefault(region, []).extend(from_the_top(errors))
        for region, kinship in outcome.kinship.items():
            self._kinship[region].extend(kinship)
        for scale in {scale for scale, _ in outcome.errors}:
            self._sizes[scale] += [job.size] * job.populations
        self._by_faults = padded_sum(self._by_faults, job.size * outcome.by_faults)
        if example is not None and (self._example is None or len(example) < len(self._example)):
            self._example = example
        self.work += outcome.work

    def read(self, scale: float, cut: int = -1) -> Reading:
        counted = self.plain.get(scale)
        kept = float(counted.sums[plain.KEPT, cut]) if counted else 0.0
        if not (counted and kept):
            unknown = Part(math.nan, math.nan, 0.0, 1.0)
            return Reading(unknown, unknown, _NOTHING, 0.0, 1 / counted.attempts if counted else 1)
        spread = float(counted.sums[plain.KEPT_SQUARES, cut]) / kept**2
        kept_error = math.sqrt(max(0.0, spread - 1 / counted.attempts))
        visible, hidden = self._counted(counted, cut), self._hidden(scale, counted, cut)
        if scale in self._errors:
            per_kept = counted.attempts / kept
            parts = [
                self._bounded(scale, region, cut, visible.high / per_kept)
                for region in self._errors[scale]
            ]
            # A doubt about next to nothing is left to the interval.
            least = _NEGLIGIBLE * abs(hidden.value / per_kept + sum(part.value for part in parts))
            parts = [part if part.high > least else part._replace(doubt="") for part in parts]
            split = reduce(Part.plus, parts).times(per_kept, kept_error)
            if self._counted(counted, cut, _SURE).low > split.high:
                split = visible._replace(doubt="plain sampling met errors that it had missed")
            visible = split
        rate = visible.plus(hidden)
        if self._largest_score == 1:
            rate = rate._replace(low=max(0.0, rate.low), high=min(1.0, rate.high))
        share = kept / counted.attempts
        # The spread says nothing of a kind of shot that was not met, so allow for one more.
        share_error = math.hypot(share * kept_error, 1 / counted.attempts)
        return Reading(rate, visible, hidden, share, share_error)

    def shares(self) -> dict[int, float]:
        """For each number of faults, its share of the errors at scale 1."""
        reading = self.read(1.0)
        total: Floats = np.zeros(1)
        if not abs(reading.rate.value) > 0:
            return {}
        counted = self.plain[1.0]
        parts = [
            (reading.visible, self._by_faults if self.populations else counted.errors_by_faults)
        ]
        if self.hidden and (own := self.hidden.read(1.0).shares):
            unseen = np.bincount(list(own), list(own.values()))
            parts.append(
                (reading.hidden, np.convolve(unseen, counted.hidden_by_faults).astype(np.float64))
            )
        for part, by_faults in parts:
            if by_faults.sum():
                total = padded_sum(total, part.value * by_faults / by_faults.sum())
        shares = (total / reading.rate.value).tolist()
        return {
            faults: share for faults, share in enumerate(shares) if abs(share) > _SMALLEST_SHARE
        }

    def example(self) -> list[FaultOrigin] | None:
        found = [self._example]
        if self.hidden and self.read(1.0).hidden.value:
            found.append(self.hidden.parts[0].example())
        return min((each for each in found if each is not None), key=len, default=None)

    def _split(self, scale: float, region: int, cut: int) -> Part:
        """A region's visible errors per attempt."""
        errors = np.array(self._errors[scale][region])
        is_last = cut in (-1, errors.shape[1] - 1)
        kinship = np.array(self._kinship[region]) if scale == 1 and is_last else None
        return pooled(errors[:, cut], np.array(self._sizes[scale], dtype=np.float64), kinship)

    def _bounded(self, scale: float, region: int, cut: int, counted: float) -> Part:
        """The same, but if it has not mixed, its upper end is one that rests on something else.

        That is the `counted` bound, or the errors at a lower cut, of which these are a part.
        """
        part = self._split(scale, region, cut)
        if not part.doubt:
            return part
        cuts = len(self._errors[scale][region][0]) if scale == 1 else 1
        lower = (self._split(scale, region, each) for each in reversed(range(cut % cuts)))
        bound = next((each.high for each in lower if not each.doubt), math.inf)
        high = max(min(counted, bound), min(counted, part.high), part.value)
        return part._replace(std_error=max(part.std_error, (high - part.value) / 2), high=high)

    def _counted(self, counted: Plain, cut: int, confidence: float = 0.95) -> Part:
        kept, kept_squares, _, errors, sizes, squares, product = counted.sums[:, cut].tolist()
        rate, unseen = errors / kept, self._largest_score * counted.heaviest / kept
        variance = max(0.0, squares - 2 * rate * product + rate**2 * kept_squares) / kept**2
        if rate > 0.5:
            rest = skewed(1 - rate, variance, unseen, confidence)
            part = Part(rate, rest.std_error, 1 - rest.high, 1 - rest.low)
        else:
            part = skewed(rate, variance, unseen, confidence)
        part = part._replace(std_error=math.hypot(part.std_error, unseen))
        return with_either_sign(part) if sizes > abs(errors) else part

    def _hidden(self, scale: float, counted: Plain, cut: int) -> Part:
        if not (self.hidden and self.hidden.has(scale)):
            return _NOTHING
        point = self.hidden.read(scale).point
        kept, kept_squares, hidden = counted.sums[: plain.ERRORS, cut].tolist()
        spread, share = kept_squares / kept**2, hidden / kept
        if math.isnan(point.rate) or not hidden:
            most = min(1.0, share + 2 * math.sqrt(share * spread) + 3.7 * spread) * point.high
            return Part(0.0, most / 2, 0.0, most)
        error = math.sqrt(max(0.0, 1 - share) * spread / share)
        return Part(point.rate, point.std_error, point.low, point.high).times(share, error)
