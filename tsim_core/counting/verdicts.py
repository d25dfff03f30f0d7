"""What a decoder makes of shots: which are kept, which are wrong, and by what gap."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tsim_core.compiler.plan import Plan
from tsim_core.counting.decoder import Decoded, Decoder, Packed, split_outputs
from tsim_core.counting.kept_shots import Kept
from tsim_core.counting.request import Question
from tsim_core.counting.syndromes import Syndromes
from tsim_core.sampling.rows import write_rows
from tsim_core.support.arrays import Bits, Floats, Indices
from tsim_core.support.processes import Workers

_SECONDS_PER_JOB = 0.05  # short, so that the cores share a batch and Ctrl-C is heard
_FIRST_JOB, _JOB_GROWTH = 4, 8


class Verdicts(NamedTuple):
    """Of the groups that the decoder and the postselected observables keep, at any gap."""

    mistakes: Packed  # the observables that differ from their prediction
    wrong: Bits
    gaps: Floats | None
    sizes: Floats | None  # this and the rest are as in `Kept`
    leans: Floats | None
    completes: int


class _Waiting(NamedTuple):
    """A batch whose new syndromes are with the decoder."""

    batch: Kept  # without its rows
    observed: Packed
    places: Indices


class Referee:
    """Judges shots for one question, and remembers the syndromes. One thread may use it.

    It must not be used again once a stream was left unfinished.
    """

    def __init__(self, plan: Plan, question: Question) -> None:
        self._detectors, self._outputs = plan.num_detectors, plan.num_outputs
        self._observables = self._outputs - self._detectors
        self._discarding, self._failing = (
            np.packbits(mask[self._detectors :], bitorder="little")
            for mask in (question.postselected, question.errors)
        )
        self._gaps = question.min_gap is not None
        self._factory = question.decoder
        self._decoder = question.decoder.build() if question.decoder else None
        self._syndromes = Syndromes(self._detectors, self._observables)
        self._job_size = _FIRST_JOB

    def judge(self, rows: Packed) -> tuple[Bits, Bits, Floats | None]:
        """For rows of all the outputs: which are kept at any gap, which are wrong, and the gaps."""
        syndromes, observed = split_outputs(rows, self._detectors, self._observables)
        answers = self._decoder.decode(syndromes, gaps=self._gaps) if self._decoder else None
        kept, mistakes = self._compare(observed, answers)
        return kept, _any_set(mistakes, self._failing), answers.gaps if answers else None

    def for_empty_syndrome(self) -> Decoded:
        assert self._decoder is not None
        places, first, new = self._syndromes.file(np.zeros((1, self._outputs // 64 + 1), np.uint64))
        if len(new):
            self._syndromes.store(first, self._decoder.decode(new, gaps=self._gaps))
        return self._syndromes.read(places, self._gaps)

    def workers(self, cores: int) -> Workers[Any]:
        """Processes for `stream`, which the caller closes."""
        build = self._factory.build if self._factory else object
        return Workers(build, cores, local=self._decoder)

    def stream(self, batches: Iterable[Kept], workers: Workers[Any]) -> Iterator[Verdicts]:
        """The verdicts on each batch, while later ones are sampled and decoded."""
        if self._factory is None:
            yield from (self._verdicts(batch, self._observed(batch), None) for batch in batches)
            return
        sent: deque[tuple[int, _Waiting | None]] = deque()

        def jobs() -> Iterator[tuple[Packed, bool]]:
            for batch in batches:
                places, first, new = self._syndromes.file(batch.rows)
                start, bare = 0, batch._replace(rows=batch.rows[:0].copy())
                while (end := start + self._job_size) < len(new):
                    sent.append((first + start, None))
                    yield new[start:end], self._gaps
                    start = end
                sent.append((first + start, _Waiting(bare, self._observed(batch), places)))
                yield new[start:], self._gaps

        for decoded, seconds in workers.map(_decode, jobs()):
            first, waiting = sent.popleft()
            if decoded is not None:
                self._syndromes.store(first, decoded)
                self._learn(len(decoded.flips), seconds)
            if waiting is not None:
                answers = self._syndromes.read(waiting.places, self._gaps)
                yield self._verdicts(waiting.batch, waiting.observed, answers)

    def _learn(self, size: int, seconds: float) -> None:
        if size >= self._job_size or seconds > _SECONDS_PER_JOB:
            self._job_size = int(size * min(_JOB_GROWTH, _SECONDS_PER_JOB / (seconds + 1e-9))) + 1

    def _observed(self, batch: Kept) -> Packed:
        observed = np.empty((len(batch.rows), len(self._failing)), np.uint8)
        write_rows(batch.rows, self._detectors, self._outputs, observed)
        return observed

    def _compare(self, observed: Packed, answers: Decoded | None) -> tuple[Bits, Packed]:
        mistakes = observed ^ answers.flips if answers else observed
        discarded = _any_set(mistakes, self._discarding)
        return ~(discarded | answers.declined if answers else discarded), mistakes

    def _verdicts(self, batch: Kept, observed: Packed, answers: Decoded | None) -> Verdicts:
        kept, mistakes = self._compare(observed, answers)
        gaps, sizes, leans = answers.gaps if answers else None, batch.sizes, batch.leans
        if not kept.all():
            mistakes = mistakes[kept]
            gaps, sizes, leans = (a if a is None else a[kept] for a in (gaps, sizes, leans))
        wrong = _any_set(mistakes, self._failing)
        return Verdicts(mistakes & self._failing, wrong, gaps, sizes, leans, batch.completes)


def _decode(decoder: Decoder, job: tuple[Packed, bool]) -> tuple[Decoded | None, float]:
    (syndromes, gaps), start = job, time.monotonic()
    decoded = decoder.decode(syndromes, gaps=gaps) if len(syndromes) else None
    return decoded, time.monotonic() - start


def _any_set(rows: Packed, mask: Packed) -> Bits:
    common = np.zeros(len(rows), np.uint8)
    for byte in np.flatnonzero(mask):
        common |= rows[:, byte] & mask[byte]
    return common != 0
