"""The shots that pass the postselected detectors, a batch at a time, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.compiler import gf2
from tsim_core.counting.bulk.binomial import binomial
from tsim_core.counting.bulk.late_faults import LateFaults
from tsim_core.counting.bulk.sampler import BulkSampler, bulk_sampler
from tsim_core.counting.bulk.schedule import Work, drawn_parts, seconds_per_drawn_shot, tries_bulk
from tsim_core.counting.shot_counts import Sieve
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Floats, Indices, Words
from tsim_core.support.jit import kernel

if TYPE_CHECKING:
    from tsim_core.counting.ideal import Ideal

_WORDS_PER_BATCH, _ROWS_PER_BATCH = 1 << 20, 1 << 18
# A decoder may take long over each row, and an interrupted part is lost. So parts start small.
_FIRST_SHOTS = 64
_SHARE_AT_RISK = 0.25  # of the run so far


class Kept(NamedTuple):
    rows: Words  # (groups, output words)
    sizes: Floats | None  # (groups,) or None if each is one shot
    leans: Floats | None  # (groups,) for a rate against the ideal
    completes: int  # the shots of the part, if this is its last batch, and else 0


class KeptShots:
    """`watch` sees the frames of all shots, kept or not, so with it all are drawn."""

    def __init__(
        self,
        sampler: ShotSampler,
        offset: Bits,
        postselected: Bits,
        ideal: "Ideal | None" = None,
        watch: Callable[[Words], None] | None = None,
    ) -> None:
        # A postselected observable is judged after decoding.
        postselected = postselected & (np.arange(len(offset)) < sampler.plan.num_detectors)
        if ideal is None:
            sampler = sampler.for_counting(offset, postselected & (watch is None))
        plan = sampler.plan
        self._sampler, self._offset, self._ideal, self._watch = sampler, offset, ideal, watch
        self._postselected = postselected
        self._sieve = Sieve(plan, self._postselected)
        self._words = max(1, plan.output_words)
        self._most_rows = min(_ROWS_PER_BATCH, _WORDS_PER_BATCH // self._words + 1)
        self._drawn = self._survived = 0

    def batches(self, shots: int, method: str = "auto") -> Iterator[Kept]:
        if self._watch is None and self._sampler.plan.num_outputs:
            for batch in self._in_bulk(shots, method):
                shots -= batch.completes
                yield batch
        while shots:
            # The head start keeps an unlucky streak from hiding the survivors.
            fitting = self._most_rows * (self._drawn + 20) // (self._survived + 20)
            most = min(fitting, max(_FIRST_SHOTS, int(_SHARE_AT_RISK * self._drawn)))
            batch = self._draw(next(drawn_parts(self._sampler, shots, most)))
            self._drawn += batch.completes
            self._survived += len(batch.rows)
            shots -= batch.completes
            yield batch

    def _in_bulk(self, shots: int, method: str) -> Iterator[Kept]:
        if not tries_bulk(self._sampler, shots, method):
            return
        rng, none = self._sampler.generator(), np.zeros(0)
        with bulk_sampler(
            self._sampler, self._offset, self._postselected, None, defers=True
        ) as bulk:
            for size, work in bulk.schedule.parts(shots, always=method == "bulk"):
                yield from self._groups(bulk, size, rng, work)
                rows = np.zeros((0, self._words), np.uint64)
                yield Kept(rows, none, none if self._ideal else None, size)

    def _groups(self, bulk: BulkSampler, shots: int, rng: Generator, work: Work) -> Iterator[Kept]:
        coins = [gf2.to_words(coin, self._words) for coin in bulk.selection.free_coins]
        for passed in bulk.passed(float(shots), rng, work):
            for groups in bulk.kept(passed.rows, passed.sizes, rng, work):
                ideal = self._ideal
                leans = ideal.leans_of_groups(bulk.selection, groups.rows) if ideal else None
                whole = Kept(groups.rows[:, : self._words].copy(), groups.sizes, leans, 0)
                for batch in self._tossed(whole, coins, rng, work):
                    for part in self._spread(batch, bulk.late, rng, work) if bulk.late else [batch]:
                        work.decoded += len(part.rows)
                        yield part

    def _spread(self, batch: Kept, late: LateFaults, rng: Generator, work: Work) -> Iterator[Kept]:
        """One row a shot, with its late faults."""
        assert batch.sizes is not None
        ends = np.cumsum(batch.sizes)
        shots, step = int(ends[-1]), self._most_rows // 8 + 1
        work.classical_seconds += shots * seconds_per_drawn_shot(self._sampler)[0]
        for start in range(0, shots, step):
            groups = np.searchsorted(ends, np.arange(start, min(shots, start + step)), "right")
            part = _some(batch._replace(sizes=None), groups)
            late.add_to(part.rows, rng)
            yield part

    def _tossed(
        self, whole: Kept, coins: Sequence[Words], rng: Generator, work: Work
    ) -> Iterator[Kept]:
        """The groups split by the coins that postselection leaves free, depth first."""
        waiting = [(whole, 0)]
        while waiting:
            batch, tossed = waiting.pop()
            if tossed == len(coins):
                yield batch
            elif len(batch.rows) > self._most_rows // 8 + 1:
                halves = np.array_split(np.arange(len(batch.rows)), 2)
                waiting += [(_some(batch, half), tossed) for half in halves]
            else:
                assert batch.sizes is not None
                sizes = _halved(batch.sizes, rng)
                parents, is_heads = np.nonzero(sizes)
                split = _some(batch, parents)._replace(sizes=sizes[parents, is_heads])
                split.rows[is_heads == 1] ^= coins[tossed]
                work.add(groups=len(parents))
                waiting.append((split, tossed + 1))

    def _draw(self, shots: int) -> Kept:
        ideal, sieve, watch = self._ideal, self._sieve, self._watch
        found: dict[int, tuple[Words, Floats | None]] = {}

        def keep(frames: Words, first_shot: int) -> int:
            if watch:
                watch(frames)
            frames = sieve.kept(frames)
            rows = np.zeros((len(frames), self._words), np.uint64)
            rows[:, : frames.shape[1]] = frames[:, : self._words]
            found[first_shot] = rows, ideal.leans_of_frames(frames) if ideal else None
            return 0

        sampler = ideal.sampler if ideal else self._sampler
        sift, mask = (None, None) if watch else (sieve.sift, sieve.mask)
        sampler.sum_batches(shots, self._offset, keep, sift=sift, discarding=mask)
        rows, leans = zip(*(found[first] for first in sorted(found)), strict=True)
        return Kept(np.concatenate(rows), None, np.concatenate(leans) if ideal else None, shots)


def _some(batch: Kept, chosen: Indices) -> Kept:
    sizes, leans = (None if each is None else each[chosen] for each in (batch.sizes, batch.leans))
    return Kept(batch.rows[chosen], sizes, leans, 0)


@kernel
def _halved(sizes: Floats, rng: Generator) -> Floats:
    """How many shots of each group get tails, and how many heads."""
    halves = np.empty((len(sizes), 2))
    for group in range(len(sizes)):
        halves[group, 1] = binomial(rng, sizes[group], 0.5)
        halves[group, 0] = sizes[group] - halves[group, 1]
    return halves
