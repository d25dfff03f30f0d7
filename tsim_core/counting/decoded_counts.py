"""Counts that also hold what a decoder, a gap cut or the ideal adds."""

from dataclasses import dataclass, field

from tsim_core.counting.counts import Counts
from tsim_core.counting.gaps import GapCut
from tsim_core.counting.score_sums import ScoreSums


@dataclass(frozen=True)
class DecodedCounts(Counts):
    """Against the ideal, `errors` is the sum of the scores, rounded, and the rate is exact."""

    decoder: str | None = None
    scores: ScoreSums | None = field(default=None, repr=False)
    cuts: tuple[tuple[float, Counts], ...] = field(default=(), repr=False)  # by rising `min_gap`

    @classmethod
    def from_scores(cls, shots: int, kept: int, scores: ScoreSums) -> "DecodedCounts":
        return cls(shots, shots - kept, _as_errors(scores, kept), scores=scores)

    def __add__(self, other: Counts) -> "DecodedCounts":
        if not isinstance(other, Counts):
            return NotImplemented
        if other == Counts():
            return self
        if not isinstance(other, DecodedCounts) or self._settings != other._settings:
            raise ValueError("Counts add only if decoder, min_gap and against_ideal are the same.")
        total, scores = Counts.__add__(self, other), None
        if self.scores is not None and other.scores is not None:
            scores = self.scores + other.scores
        errors = total.errors if scores is None else _as_errors(scores, total.kept)
        pairs = zip(self.cuts, other.cuts, strict=True)
        cuts = tuple((cut, ours + theirs) for (cut, ours), (_, theirs) in pairs)
        return DecodedCounts(total.shots, total.discards, errors, self.decoder, scores, cuts)

    __radd__ = __add__

    @property
    def _settings(self) -> tuple[str | None, float | None, bool]:
        return self.decoder, self.min_gap, self.against_ideal

    @property
    def min_gap(self) -> float | None:
        return self.cuts[-1][0] if self.cuts else None

    @property
    def against_ideal(self) -> bool:
        return self.scores is not None

    @property
    def error_rate(self) -> float:
        return super().error_rate if self.scores is None else self.scores.rate

    def error_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        if self.scores is None:
            return super().error_interval(confidence)
        return self.scores.interval(confidence)

    @property
    def by_gap(self) -> tuple[GapCut, ...]:
        return tuple(
            GapCut(cut, counts.discard_rate, counts.error_rate, *counts.error_interval())
            for cut, counts in self.cuts
        )


def _as_errors(scores: ScoreSums, kept: int) -> int:
    return min(kept, max(0, round(scores.total)))
