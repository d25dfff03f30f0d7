"""One task, compiled in one worker: from shots to sinter's statistics."""

import time
import weakref
from collections import Counter
from typing import Any

import numpy as np
import sinter

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Outputs
from tsim_core.counting.counts import count
from tsim_core.counting.decoding import ideals_by_cut
from tsim_core.counting.gaps import LARGEST_GAP
from tsim_core.counting.kept_shots import KeptShots
from tsim_core.counting.masks import output_masks
from tsim_core.counting.request import Question
from tsim_core.counting.verdicts import Referee
from tsim_core.sampling.reference import warn_of_usual_ones
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Words
from tsim_core.support.options import SamplerOptions
from tsim_integrations.sinter.models import model_to_keep
from tsim_integrations.sinter.tally import StatsTally, combo_key
from tsim_integrations.sinter.tasks import task_circuit, unpacked
from tsim_integrations.sinter.throttle import TARGET_SECONDS, Throttle

_LONGEST_COUNT_SECONDS = 8.0  # counting in bulk costs less a shot the more shots a call takes


class CompiledSinterSampler(sinter.CompiledSampler):
    def __init__(
        self,
        task: sinter.Task,
        decoder: Any,
        options: SamplerOptions,
        *,
        postselect_all_detectors: bool,
        count_events: bool,
        count_combos: bool,
        min_gap: float | None,
        against_ideal: bool,
    ):
        circuit = task_circuit(task)
        self._detectors, observables = circuit.num_detectors, circuit.num_observables
        self._shots = shots = ShotSampler(circuit, Outputs.DETECTORS, options)
        self._detector_mask = unpacked(task.postselection_mask, self._detectors)
        self._detector_mask |= postselect_all_detectors
        self._observable_mask = unpacked(task.postselected_observables_mask, observables)
        self._count_combos = count_combos
        factory = None
        if decoder is not None:
            from tsim_integrations.decoders.factory import decoder_factory

            factory = decoder_factory(
                decoder,
                circuit,
                self._detector_mask,
                max_gap=None if min_gap is None else LARGEST_GAP,
                model=model_to_keep(task, decoder),
            )
        # With gaps it is always matching, and tools that read them expect no other key.
        self._chosen = factory.name if factory and decoder == "auto" and min_gap is None else None

        self._offset = shots.reference()
        postselected, errors = output_masks(shots.plan, self._detector_mask, self._observable_mask)
        if not against_ideal:
            warn_of_usual_ones(shots, self._offset, postselected, errors)
        question = Question(self._offset, postselected, errors, factory, min_gap, against_ideal)
        self._referee = Referee(shots.plan, question)
        cuts = [min_gap or 0.0]
        self._ideal = (
            ideals_by_cut(shots, question, self._referee, cuts)[0] if against_ideal else None
        )
        self._events = _EventCounter(self._detectors) if count_events else None
        self._needs_rows = count_events or (count_combos and np.sum(errors) > 1)
        if factory is not None:
            empty = self._referee.for_empty_syndrome()
            is_plain = min_gap is None and not against_ideal and not empty.declined[0]
            self._needs_rows |= not (is_plain and self._detector_mask.all())
            if not self._needs_rows:  # every kept shot has this prediction
                self._offset[self._detectors :] ^= unpacked(empty.flips[0], observables)
        if self._needs_rows:
            self._kept = KeptShots(shots, self._offset, postselected, self._ideal, self._events)
            self._workers = self._referee.workers(shots.threads)
            weakref.finalize(self, self._workers.close)
        combos = observables * count_combos
        self._tally = StatsTally(min_gap, combos, self._ideal, shots.generator())

        limits = task.collection_options
        longest = TARGET_SECONDS if self._needs_rows else _LONGEST_COUNT_SECONDS
        seconds = min(longest, limits.max_batch_seconds or longest)
        self._throttle = Throttle(seconds, limits.max_batch_size)

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        shots = min(suggested_shots, self._throttle.shots)
        stats = self._judge_rows(shots) if self._needs_rows else self._count(shots)
        seconds = time.monotonic() - start
        self._throttle.record(shots, stats.errors, seconds)
        custom = Counter({f"decoder={self._chosen}": shots} if self._chosen else {})
        return stats + sinter.AnonTaskStats(seconds=seconds, custom_counts=custom)

    def _count(self, shots: int) -> sinter.AnonTaskStats:
        if self._ideal is not None:
            parts = [scores for _, scores in self._ideal.count_in_parts(shots)]
            errors = sum(map(self._tally.whole.take, parts))
            discards = shots - sum(int(scores.kept) for scores in parts)
            return sinter.AnonTaskStats(shots=shots, errors=errors, discards=discards)
        counts = count(
            self._shots,
            shots,
            self._offset,
            self._detector_mask if self._detector_mask.any() else None,
            observable_mask=self._observable_mask if self._observable_mask.any() else None,
        )
        custom: Counter[str] = Counter()
        if self._count_combos and counts.errors:
            custom[combo_key(~self._observable_mask)] = int(counts.errors)
        return sinter.AnonTaskStats(
            shots=shots, errors=counts.errors, discards=counts.discards, custom_counts=custom
        )

    def _judge_rows(self, shots: int) -> sinter.AnonTaskStats:
        for verdicts in self._referee.stream(self._kept.batches(shots), self._workers):
            self._tally.add(verdicts)
        if self._events is not None:
            self._tally.custom["detectors_checked"] += self._detectors * shots
            self._tally.custom["detection_events"] += self._events.take()
        return self._tally.take(shots)


class _EventCounter:
    def __init__(self, detectors: int) -> None:
        self._mask = gf2.to_words((1 << detectors) - 1, (detectors + 63) // 64)
        self._counts: list[int] = []  # several threads append

    def __call__(self, frames: Words) -> None:
        fired = frames[:, : len(self._mask)] & self._mask
        self._counts.append(int(np.bitwise_count(fired).sum(dtype=np.int64)))

    def take(self) -> int:
        counts, self._counts = self._counts, []
        return sum(counts)
