"""Ordinary shots: the share that is kept at each cut, and the errors if they are common."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from tsim_core.counting.gaps import gap_cuts
from tsim_core.counting.request import check_time
from tsim_core.counting.splitting.levels import Setting
from tsim_core.counting.splitting.model import Model, Shots
from tsim_core.support.arrays import Floats, Indices

# The rows of `Plain.sums`. Each shot adds its weight w, and e is w times its score.
KEPT, KEPT_SQUARES, HIDDEN, ERRORS, ERROR_SIZES, ERROR_SQUARES, ERRORS_KEPT = range(7)


@dataclass
class Plain:
    attempts: int
    sums: Floats  # (7, cuts) over the shots that pass each cut
    passed: int = 0  # the checks
    heaviest: float = 0.0  # the largest weight
    # At the last cut, by the number of faults: the errors, and the open faults of hidden shots.
    errors_by_faults: Floats = field(default_factory=lambda: np.zeros(1))
    hidden_by_faults: Floats = field(default_factory=lambda: np.zeros(1))

    def __add__(self, other: "Plain") -> "Plain":
        return Plain(
            self.attempts + other.attempts,
            self.sums + other.sums,
            self.passed + other.passed,
            max(self.heaviest, other.heaviest),
            padded_sum(self.errors_by_faults, other.errors_by_faults),
            padded_sum(self.hidden_by_faults, other.hidden_by_faults),
        )

    @property
    def errors_seen(self) -> float:
        """How many errors of one size would say as much as those at the last cut."""
        sizes, squares = self.sums[[ERROR_SIZES, ERROR_SQUARES], -1].tolist()
        return sizes / squares * sizes if squares else 0.0


def padded_sum(first: Floats, second: Floats) -> Floats:
    total = np.zeros(max(len(first), len(second)))
    total[: len(first)] += first
    total[: len(second)] += second
    return total


def sums_by(labels: Indices, weights: Floats, least: int = 0) -> Floats:
    return np.bincount(labels, weights, least).astype(np.float64)


def cuts_of(model: Model) -> Floats:
    return np.array(gap_cuts(model.cap))


def bins_of(cuts: Floats, gaps: Floats) -> Indices:
    """The last cut that each gap passes."""
    return np.searchsorted(cuts, gaps, side="right") - 1


def from_the_top(by_bin: Floats) -> Floats:
    """Sums over the bins that pass each cut."""
    return np.cumsum(by_bin[..., ::-1], axis=-1)[..., ::-1]


def count_plainly(
    model: Model, setting: Setting, attempts: int, rng: Generator, deadline: float
) -> tuple[Plain, Shots | None]:
    """The sums, and the error with the fewest faults among those that pass the last cut."""
    cuts = cuts_of(model)
    total, smallest = Plain(attempts, np.zeros((7, len(cuts)))), None
    for judged in model.drawn(setting, attempts, setting.room, rng):
        shots, weights = judged.shots, judged.shots.weights
        model.find_gaps(judged, np.flatnonzero(weights))
        errors, hidden = weights * shots.scores, weights * shots.is_hidden
        terms = weights, weights**2, hidden, errors, abs(errors), errors**2, errors * weights
        bins = bins_of(cuts, shots.gaps)
        sums = from_the_top(np.array([np.bincount(bins, term, len(cuts)) for term in terms]))
        total += Plain(0, sums, len(shots), float(weights.max(initial=0.0)))
        passes = bins == len(cuts) - 1
        if len(failing := np.flatnonzero(passes & (errors != 0))):
            counts = model.real_faults(shots.take(failing))
            total += Plain(0, 0 * sums, errors_by_faults=sums_by(counts, errors[failing]))
            smallest = fewest_faults(model, shots.take(failing), smallest)
        if model.layout.has_hidden and passes.any():
            counts = model.layout.is_open[shots.faults[passes]].sum(axis=1)
            total += Plain(0, 0 * sums, hidden_by_faults=sums_by(counts, hidden[passes]))
        check_time(deadline)
    return total, smallest


def fewest_faults(model: Model, shots: Shots, best: Shots | None = None) -> Shots | None:
    """The error with the fewest faults that passes the last cut, among `shots` and `best`."""
    errors = np.flatnonzero((shots.scores > 0) & (shots.gaps >= model.cap))
    if not len(errors):
        return best
    found = shots.take(errors[[shots.counts[errors].argmin()]])
    return found if best is None or found.counts[0] < best.counts[0] else best
