"""The sums from which a rate against the ideal, and its interval, follow."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from tsim_core.counting.intervals import weighted_interval


def score_range(bias: float) -> tuple[float, float]:
    """The least and the most that a shot can score, given the noiseless mean of ±1."""
    return (1 - 1 / abs(bias)) / 2, (1 + 1 / abs(bias)) / 2


@dataclass(frozen=True)
class ScoreSums:
    """Sums over kept shots. Nearly all score 0, so each sign is a count of rare events.

    >>> sums = ScoreSums(kept=600, gains=3, gain_squares=3) + ScoreSums(400, 1, 1)
    >>> sums.rate, [round(end, 4) for end in sums.interval()]
    (0.004, [0.0011, 0.0102])
    """

    kept: float = 0
    gains: float = 0.0  # the sum of the scores above 0
    gain_squares: float = 0.0
    losses: float = 0.0  # the sum of the sizes of the scores below 0
    loss_squares: float = 0.0
    bias: float = 1.0  # the noiseless mean of ±1
    bias_error: float = 0.0  # its standard error, if it had to be sampled

    def __add__(self, other: "ScoreSums") -> "ScoreSums":
        if not isinstance(other, ScoreSums):
            return NotImplemented
        larger = max(self, other, key=lambda sums: sums.kept)
        return ScoreSums(
            self.kept + other.kept,
            self.gains + other.gains,
            self.gain_squares + other.gain_squares,
            self.losses + other.losses,
            self.loss_squares + other.loss_squares,
            larger.bias,
            larger.bias_error,
        )

    def __radd__(self, other: int) -> "ScoreSums":
        """For `sum`, which starts from 0."""
        return self if other == 0 else NotImplemented

    @property
    def total(self) -> float:
        return self.gains - self.losses

    @property
    def rate(self) -> float:
        """The mean score, or NaN if no shot was kept."""
        return self.total / self.kept if self.kept else math.nan

    @property
    def std_error(self) -> float:
        if not self.kept:
            return math.nan
        spread = max(0.0, self.gain_squares + self.loss_squares - self.total * self.rate)
        return math.hypot(math.sqrt(spread) / self.kept, self._error_from_bias)

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Gamma intervals for the gains and the losses, whose margins add in quadrature."""
        least, most = score_range(self.bias)
        squares = self.gain_squares + self.loss_squares
        # A fixed number of shots varies less than a Poisson count. The floor keeps the interval
        # open when all shots score alike.
        share = max(0.5, 1 - self.total * self.rate / squares) if squares else 1.0
        gains = weighted_interval(self.gains, share * self.gain_squares, most, confidence)
        losses = weighted_interval(self.losses, share * self.loss_squares, -least, confidence)
        if not self.kept:
            return least, most
        shared = NormalDist().inv_cdf((1 + confidence) / 2) * self._error_from_bias * self.kept
        down = math.hypot(self.gains - gains[0], losses[1] - self.losses, shared) / self.kept
        up = math.hypot(gains[1] - self.gains, self.losses - losses[0], shared) / self.kept
        return max(least, self.rate - down), min(most, self.rate + up)

    @property
    def _error_from_bias(self) -> float:
        return abs((0.5 - self.rate) * self.bias_error / self.bias)
