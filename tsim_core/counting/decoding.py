"""Counting through a decoder, under a gap cut, or against the ideal.

kept_shots   the shots that pass the postselected detectors, in bulk or drawn
syndromes    the distinct syndromes among them
verdicts     what the decoder makes of those, on all cores
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from tsim_core.counting.counts import Counts
from tsim_core.counting.decoded_counts import DecodedCounts
from tsim_core.counting.decoder import Packed
from tsim_core.counting.gaps import gap_cuts
from tsim_core.counting.ideal import Ideal, ScoreSums
from tsim_core.counting.kept_shots import KeptShots
from tsim_core.counting.request import Question
from tsim_core.counting.verdicts import Referee, Verdicts
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits

_SHELF: "WeakKeyDictionary[ShotSampler, tuple[object, Referee]]" = WeakKeyDictionary()


def decoded_parts(
    sampler: ShotSampler, shots: int, question: Question, method: str = "auto"
) -> Iterator[Counts]:
    """Independent parts of `shots` shots. The first is empty, and comes once all is set up."""
    if question.against_ideal:
        sampler = sampler.for_counting(question.offset, question.postselected, keys=True)
    if question.decoder is None:
        ideal = Ideal(sampler, question.offset, question.postselected, question.errors)
        yield DecodedCounts.from_scores(0, 0, ideal.sums(np.zeros(0)))
        for size, scores in ideal.count_in_parts(shots, method):
            yield DecodedCounts.from_scores(size, int(scores.kept), scores)
        return
    cuts = [] if question.min_gap is None else gap_cuts(question.min_gap)
    with _referee(sampler, question) as referee:
        ideals = ideals_by_cut(sampler, question, referee, cuts) if question.against_ideal else []
        tally = _Tally(question.decoder.name, cuts, ideals)
        yield tally.take(0)
        uncut = ideals[0] if ideals else None
        kept = KeptShots(sampler, question.offset, question.postselected, uncut)
        with referee.workers(sampler.threads) as workers:
            for verdicts in referee.stream(kept.batches(shots, method), workers):
                tally.add(verdicts)
                if verdicts.completes:
                    yield tally.take(verdicts.completes)


def ideals_by_cut(
    sampler: ShotSampler, question: Question, referee: Referee, cuts: Sequence[float] = ()
) -> list[Ideal]:
    """The ideal at each cut, or one if there is no cut.

    They differ only if noiseless shots do in their gaps, as under coherent errors.
    """
    gaps_met: set[float] = set()

    def ideal_at(cut: float) -> Ideal:
        def judge(rows: Packed) -> tuple[Bits, Bits]:
            kept, wrong, gaps = referee.judge(rows)
            if gaps is None:
                return kept, wrong
            gaps_met.update(gaps[kept].tolist())
            return kept & (gaps >= cut), wrong

        masks = question.offset, question.postselected, question.errors
        return Ideal(sampler, *masks, judge if question.decoder else None)

    by_gaps_cut_off = {0: ideal_at(0.0)}
    ideals = []
    for cut in cuts or [0.0]:
        below = sum(gap < cut for gap in gaps_met) if len(gaps_met) > 1 else 0
        if below not in by_gaps_cut_off:
            by_gaps_cut_off[below] = ideal_at(cut)
        ideals.append(by_gaps_cut_off[below])
    return ideals


@contextlib.contextmanager
def _referee(sampler: ShotSampler, question: Question) -> Iterator[Referee]:
    """The last call's, with its syndromes, if that had the same question and ran to its end."""
    asked = question.decoder, question.postselected.tobytes(), question.min_gap
    before, referee = _SHELF.pop(sampler, (None, None))
    if referee is None or before != asked:
        referee = Referee(sampler.plan, question)
    yield referee
    _SHELF[sampler] = asked, referee


class _Tally:
    """The kept shots and the errors of one part, at each cut."""

    def __init__(self, decoder: str, cuts: Sequence[float], ideals: Sequence[Ideal]) -> None:
        self._decoder, self._cuts, self._ideals = decoder, cuts, ideals
        self._clear()

    def _clear(self) -> None:
        self._kept, self._errors = np.zeros((2, max(1, len(self._cuts))), np.int64)
        self._scores: list[ScoreSums] = [ideal.sums(np.zeros(0)) for ideal in self._ideals]

    def add(self, verdicts: Verdicts) -> None:
        wrong, gaps, sizes, leans = verdicts.wrong, verdicts.gaps, verdicts.sizes, verdicts.leans
        if gaps is None:
            self._kept += len(wrong) if sizes is None else int(sizes.sum())
            self._errors += np.count_nonzero(wrong) if sizes is None else int(sizes @ wrong)
            levels = None
        else:
            levels = np.searchsorted(self._cuts, gaps, "right") - 1  # the last cut that each passes
            failures = wrong if sizes is None else sizes * wrong
            for totals, weights in ((self._kept, sizes), (self._errors, failures)):
                at_level = np.bincount(levels, weights, len(totals)).astype(np.int64)
                totals += np.cumsum(at_level[::-1])[::-1]
        if leans is None:
            return
        for level, ideal in enumerate(self._ideals):
            passes = slice(None) if levels is None else levels >= level
            scores = ideal.scores(leans[passes], wrong[passes])
            self._scores[level] += ideal.sums(scores, None if sizes is None else sizes[passes])

    def take(self, shots: int) -> DecodedCounts:
        """The counts since the last time, which were of this many shots."""
        counts = [
            DecodedCounts.from_scores(shots, kept, self._scores[level])
            if self._ideals
            else DecodedCounts(shots, shots - kept, int(self._errors[level]))
            for level, kept in enumerate(self._kept.tolist())
        ]
        self._clear()
        cuts = tuple(zip(self._cuts, counts, strict=False))
        return replace(counts[-1], decoder=self._decoder, cuts=cuts)
