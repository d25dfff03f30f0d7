"""Each kept shot's score, whose mean is the rate against the ideal."""

import math
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.counting.bulk.sampler import bulk_sampler
from tsim_core.counting.bulk.schedule import drawn_parts, tries_bulk
from tsim_core.counting.bulk.selection import Selection
from tsim_core.counting.ideal.bias import ROUNDING, Judge, noiseless_bias
from tsim_core.counting.ideal.leans import Leans
from tsim_core.counting.score_sums import ScoreSums, score_range
from tsim_core.sampling import paths
from tsim_core.sampling.recording import RecordingSampler
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.errors import TsimWarning

_LEAST_BIAS = 1e-9  # below this, rounding would show in the rate
_STANDARD_ERRORS = 4  # by which a sampled bias must differ from 0


class Ideal:
    """Scores the shots of one sampler under one postselection.

    `errors` marks the observable to score. Several will do only if all are fixed. With a decoder,
    `judge` gives its verdicts on the noiseless rows.
    """

    def __init__(
        self,
        sampler: ShotSampler,
        offset: Bits,
        postselected: Bits,
        errors: Bits,
        judge: Judge | None = None,
    ) -> None:
        plan = sampler.plan
        names = [f"L{output - plan.num_detectors}" for output in np.flatnonzero(errors)]
        if not names:
            raise ValueError(
                "against_ideal needs an observable that is not postselected, and there is none."
            )
        self.sampler = RecordingSampler(sampler)
        self._original, self._question = sampler, (offset, postselected, errors)
        self._leans = Leans(plan, sampler.engines, ~errors if judge else postselected, errors)
        self.bias, self.bias_error = noiseless_bias(
            sampler, offset, postselected, errors, judge, self.leans_of_groups
        )
        _check_bias(self.bias, self.bias_error, names)
        self.least, self.most = score_range(self.bias)

    def leans(self, frames: Words, decisions: Sequence[Bits]) -> Floats:
        """From frames that hold the keys, and each component's (shots, decisions) array."""
        return self._leans.of(
            len(frames),
            lambda index: (self.sampler.keys(frames, index), paths.packed(decisions[index])),
        )

    def leans_of_frames(self, frames: Words) -> Floats:
        """From the frames that `self.sampler` resolves."""
        keys, decisions = self.sampler.keys, self.sampler.decisions
        return self._leans.of(
            len(frames), lambda index: (keys(frames, index), decisions(frames, index))
        )

    def leans_of_groups(self, selection: Selection, rows: Words) -> Floats:
        """From the rows of groups that have made their decisions."""

        def paths_of(index: int) -> tuple[Words, Words]:
            engine = self.sampler.engines[index]
            place = next(place for each, place in selection.components if each is engine)
            return rows[:, place.key_word : place.decision_word], rows[:, place.decision_word :]

        return self._leans.of(len(rows), paths_of)

    def scores(self, leans: Floats, wrong: Bits) -> Floats:
        """(1 - mean / bias) / 2 for shots whose observable, after any decoding, is `wrong`."""
        scores = (1 - np.where(wrong, -leans, leans) / self.bias) / 2
        # Rounding in 1e15 fault-free shots must not add up to an error.
        whole = np.rint(scores)
        return np.where(np.abs(scores - whole) < ROUNDING * self.most, whole, scores)

    def sums(self, scores: Floats, sizes: Floats | None = None) -> ScoreSums:
        kept = len(scores) if sizes is None else float(sizes.sum())
        scoring = np.flatnonzero(scores)
        weights = 1.0 if sizes is None else sizes[scoring]
        gains, losses = np.maximum(scores[scoring], 0), np.maximum(-scores[scoring], 0)
        totals = [float((weights * part).sum()) for part in (gains, gains**2, losses, losses**2)]
        return ScoreSums(kept, *totals, self.bias, self.bias_error)  # type: ignore[call-arg]

    def count_in_parts(self, shots: int, method: str = "auto") -> Iterator[tuple[int, ScoreSums]]:
        """Without a decoder: independent parts of `shots` shots, each with its size."""
        if tries_bulk(self._original, shots, method):
            rng = self._original.generator()
            with bulk_sampler(self._original, *self._question) as bulk:
                for size, work in bulk.schedule.parts(shots, always=method == "bulk"):
                    total = self.sums(np.zeros(0))
                    for passed in bulk.passed(float(size), rng, work):
                        for groups in bulk.kept(passed.rows, passed.sizes, rng, work):
                            leans = self.leans_of_groups(bulk.selection, groups.rows)
                            total += self.sums(
                                self.scores(leans, bulk.is_wrong(groups)), groups.sizes
                            )
                    yield size, total
                    shots -= size
        for size in drawn_parts(self._original, shots):
            yield size, self._drawn(size)

    def _drawn(self, shots: int) -> ScoreSums:
        offset, postselected, errors = self._question
        words = self.sampler.plan.output_words
        discarding, failing = (
            gf2.to_words(gf2.from_bits(mask), words) for mask in (postselected, errors)
        )
        by_first_shot = {}

        def score(frames: Words, first_shot: int) -> int:
            kept = frames[~_any_set(frames, discarding)]
            scores = self.scores(self.leans_of_frames(kept), _any_set(kept, failing))
            by_first_shot[first_shot] = self.sums(scores)
            return 0

        self.sampler.sum_batches(shots, offset, score)
        # Floats add up to the same digits only in the same order, whichever thread was first.
        return sum(map(by_first_shot.__getitem__, sorted(by_first_shot)), self.sums(np.zeros(0)))


def _any_set(frames: Words, mask: Words) -> Bits:
    common = np.zeros(len(frames), np.uint64)
    for word in np.flatnonzero(mask):
        common |= frames[:, word] & mask[word]
    return common != 0


def _check_bias(bias: float, std_error: float, names: list[str]) -> None:
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    if math.isnan(bias):
        raise ValueError(
            f"against_ideal has no ideal to compare {listed} with, since postselection discards "
            "every noiseless shot."
        )
    if len(names) > 1 and bias != 1:
        raise ValueError(
            f"against_ideal scores one random observable, but {listed} all count, and they do not "
            "always read 0 without noise. Postselect or remove all but one."
        )
    if abs(bias) < max(_LEAST_BIAS, _STANDARD_ERRORS * std_error):
        found = f" that sampling can find ({bias:.2g} +- {std_error:.1g})" if std_error else ""
        raise ValueError(
            f"Observable {listed} has no bias{found}: without noise it is a fair coin, so "
            "against_ideal cannot tell an error from it. Measure along another axis."
        )
    if std_error:
        warnings.warn(
            f"The noiseless circuit has too many outcomes to list, so the ideal mean of {listed} "
            f"is sampled: {bias:.6g} +- {std_error:.1g}. The interval allows for that.",
            TsimWarning,
            stacklevel=2,
        )
