"""One task, compiled in one worker: from shots to sinter's statistics."""

import time
from collections import Counter

import numpy as np
import sinter

from tsim_core.compiler.plan import Outputs
from tsim_core.counting.counts import count, survivors
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.options import SamplerOptions
from tsim_integrations.sinter.decoding import Packed, Predictor, error_model_for
from tsim_integrations.sinter.tasks import task_circuit, unpacked
from tsim_integrations.sinter.throttle import TARGET_SECONDS, Throttle

_CHUNK_BYTES = 2**23
_LONGEST_COUNT_SECONDS = 8.0  # counting in bulk costs less a shot the more shots a call takes


class CompiledSinterSampler(sinter.CompiledSampler):
    def __init__(
        self,
        task: sinter.Task,
        decoder: sinter.Decoder | None,
        options: SamplerOptions,
        *,
        postselect_all_detectors: bool,
        count_events: bool,
        count_combos: bool,
    ):
        circuit = task_circuit(task)
        self._detectors, self._observables = circuit.num_detectors, circuit.num_observables
        self._shots = ShotSampler(circuit, Outputs.DETECTORS, options)
        self._reference = self._shots.reference()
        self._detector_mask = unpacked(task.postselection_mask, self._detectors)
        self._detector_mask |= postselect_all_detectors
        self._observable_mask = unpacked(task.postselected_observables_mask, self._observables)
        self._count_events, self._count_combos = count_events, count_combos
        # Only survivors take memory. The head start keeps an unlucky streak from hiding them.
        self._attempted = self._survived = 20
        self._predictor = None
        if decoder is not None:
            self._predictor = Predictor(decoder, error_model_for(task, circuit))
        limits = task.collection_options
        longest = TARGET_SECONDS if self._needs_rows() else _LONGEST_COUNT_SECONDS
        seconds = min(longest, limits.max_batch_seconds or longest)
        self._throttle = Throttle(seconds, limits.max_batch_size)

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        shots = min(suggested_shots, self._throttle.shots)
        stats = self._tally_rows(shots) if self._needs_rows() else self._count(shots)
        seconds = time.monotonic() - start
        self._throttle.record(shots, stats.errors, seconds)
        return stats + sinter.AnonTaskStats(seconds=seconds)

    def _needs_rows(self) -> bool:
        if self._count_events or (self._count_combos and np.sum(~self._observable_mask) > 1):
            return True
        if self._predictor is None:
            return False
        return not self._detector_mask.all() or bool(self._predictor.for_empty[-1])

    def _count(self, shots: int) -> sinter.AnonTaskStats:
        """Every kept shot has the same prediction, so it can join the reference."""
        offset = self._reference.copy()
        if self._predictor is not None:
            offset[self._detectors :] ^= unpacked(self._predictor.for_empty, self._observables)
        counts = count(
            self._shots,
            shots,
            offset,
            self._detector_mask if self._detector_mask.any() else None,
            observable_mask=self._observable_mask if self._observable_mask.any() else None,
        )
        custom: Counter[str] = Counter()
        if self._count_combos and counts.errors:
            custom[_combo_key(~self._observable_mask)] = int(counts.errors)
        return sinter.AnonTaskStats(
            shots=shots, errors=counts.errors, discards=counts.discards, custom_counts=custom
        )

    def _tally_rows(self, shots: int) -> sinter.AnonTaskStats:
        rows = max(1, _CHUNK_BYTES // ((self._detectors + self._observables) // 8 + 8))
        total = sinter.AnonTaskStats()
        while total.shots < shots:
            chunk = rows * self._attempted // self._survived
            total += self._tally_chunk(min(chunk, shots - total.shots))
        return total

    def _tally_chunk(self, shots: int) -> sinter.AnonTaskStats:
        custom: Counter[str] = Counter()
        events, mistakes = self._kept_shots(shots, custom)
        if self._predictor is not None:
            predictions = self._predictor.predict(events)
            mistakes = (mistakes ^ predictions[:, :-1])[predictions[:, -1] == 0]
        if self._observable_mask.any():
            mistakes = mistakes[_clear_of(mistakes, self._observable_mask)]
        wrong = mistakes[mistakes.any(axis=1)]
        if self._count_combos and len(wrong):
            for combo, times in zip(*np.unique(wrong, axis=0, return_counts=True), strict=True):
                custom[_combo_key(unpacked(combo, self._observables))] += int(times)
        return sinter.AnonTaskStats(
            shots=shots, errors=len(wrong), discards=shots - len(mistakes), custom_counts=custom
        )

    def _kept_shots(self, shots: int, custom: Counter[str]) -> tuple[Packed, Packed]:
        """The detection events and observable flips of the shots that pass postselection."""
        if self._detector_mask.any() and not self._count_events:
            rows = survivors(self._shots, shots, self._reference, self._detector_mask)
            self._attempted += shots
            self._survived += len(rows)
            return _split(rows, self._detectors, self._observables)
        spans = [(0, self._detectors), (self._detectors, self._detectors + self._observables)]
        events, flips = self._shots.split_rows(shots, self._reference, spans, bit_packed=True)
        if self._count_events:
            custom["detectors_checked"] += self._detectors * shots
            custom["detection_events"] += int(np.bitwise_count(events).sum(dtype=np.int64))
        if self._detector_mask.any():
            kept = _clear_of(events, self._detector_mask)
            return events[kept], flips[kept]
        return events, flips


def _clear_of(rows: Packed, mask: np.ndarray) -> np.ndarray:
    return ~np.any(rows & np.packbits(mask, bitorder="little"), axis=1)


def _split(rows: Packed, detectors: int, observables: int) -> tuple[Packed, Packed]:
    whole_bytes, spare_bits = divmod(detectors, 8)
    events = rows[:, : (detectors + 7) // 8].copy()
    if spare_bits:
        events[:, -1] &= (1 << spare_bits) - 1
    tail = np.unpackbits(rows[:, whole_bytes:], axis=1, bitorder="little")
    flips = tail[:, spare_bits : spare_bits + observables]
    return events, np.packbits(flips, axis=1, bitorder="little")


def _combo_key(mistakes: np.ndarray) -> str:
    return "obs_mistake_mask=" + "".join("E" if wrong else "_" for wrong in mistakes)
