"""Verdicts as sinter's statistics, whose counts are all whole numbers."""

import math
import warnings
from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import numpy as np
import sinter
from numpy.random import Generator

from tsim_core.counting.score_sums import ScoreSums
from tsim_core.support.arrays import Bits, Floats
from tsim_core.support.errors import TsimWarning
from tsim_integrations.sinter.tasks import unpacked

if TYPE_CHECKING:
    from tsim_core.counting.ideal import Ideal
    from tsim_core.counting.verdicts import Verdicts

# Scores that vary this many times as much as a count of their total make sinter's bars too narrow.
_WIDEST_VARIANCE, _SPARE_VARIANCE = 1.3, 2.0


class WholeErrors:
    """Turns scores into errors. What is left over, even below 0, is carried to the next call."""

    def __init__(self, rng: Generator) -> None:
        # A random start makes the rounding fair.
        self._carried: dict[int, float] = defaultdict(rng.random)
        self._sums: ScoreSums | None = ScoreSums()  # None once the user was warned

    def take(self, scores: ScoreSums, gap: int = 0) -> int:
        total = self._carried[gap] + scores.total
        errors = min(int(scores.kept), max(0, math.floor(total)))
        self._carried[gap] = total - errors
        if self._sums is not None:
            self._sums = sums = self._sums + scores
            squares = sums.gain_squares + sums.loss_squares
            if squares > _WIDEST_VARIANCE * max(0.0, sums.total) + _SPARE_VARIANCE:
                self._sums = None
                warnings.warn(
                    "Against the ideal, these shots' scores cancel or exceed 1, which a count of "
                    "errors cannot show: sinter's error bars will be too narrow, and a rate below "
                    "0 reads as 0. Use count or estimate for the interval.",
                    TsimWarning,
                    stacklevel=2,
                )
        return errors


class StatsTally:
    """`combos` is the number of observables, if their patterns of mistakes are wanted."""

    def __init__(
        self, min_gap: float | None, combos: int, ideal: "Ideal | None", rng: Generator
    ) -> None:
        self._min_gap, self._combos, self._ideal = min_gap, combos, ideal
        self.whole = WholeErrors(rng)
        self._kept: Counter[int] = Counter()  # by gap
        self._errors: Counter[int] = Counter()
        self.custom: Counter[str] = Counter()

    def add(self, verdicts: "Verdicts") -> None:
        wrong, gaps, leans = verdicts.wrong, verdicts.gaps, verdicts.leans
        sizes = np.ones(len(wrong)) if verdicts.sizes is None else verdicts.sizes
        if gaps is None:
            self._add(0, wrong, sizes, leans)
        else:
            sizes = sizes * (gaps >= (self._min_gap or 0))
            # Rounding down makes a cut on these counts agree with the same `min_gap`.
            decibels = gaps.astype(np.int64)
            for gap in np.unique(decibels).tolist():
                some = np.flatnonzero(decibels == gap)
                self._add(gap, wrong[some], sizes[some], None if leans is None else leans[some])
        if self._combos and wrong.any():
            combos, which = np.unique(verdicts.mistakes[wrong], axis=0, return_inverse=True)
            for combo, times in zip(combos, np.bincount(which.ravel(), sizes[wrong]), strict=True):
                self.custom[combo_key(unpacked(combo, self._combos))] += int(times)

    def _add(self, gap: int, wrong: Bits, sizes: Floats, leans: Floats | None) -> None:
        self._kept[gap] += int(sizes.sum())
        if self._ideal is None or leans is None:
            self._errors[gap] += int(sizes @ wrong)
        else:
            scores = self._ideal.sums(self._ideal.scores(leans, wrong), sizes)
            self._errors[gap] += self.whole.take(scores, gap)

    def take(self, shots: int) -> sinter.AnonTaskStats:
        """The statistics since the last time, which were of this many shots."""
        if self._min_gap is not None:
            for gap, kept in self._kept.items():
                self.custom[f"C{gap}"] += kept - self._errors[gap]
                self.custom[f"E{gap}"] += self._errors[gap]
        stats = sinter.AnonTaskStats(
            shots=shots,
            errors=self._errors.total(),
            discards=shots - self._kept.total(),
            custom_counts=+self.custom,
        )
        for counter in (self._kept, self._errors, self.custom):
            counter.clear()
        return stats


def combo_key(mistakes: Bits) -> str:
    return "obs_mistake_mask=" + "".join("E" if wrong else "_" for wrong in mistakes)
