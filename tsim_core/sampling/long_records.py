"""Raw measurements of a long experiment, at a cost that is linear in its length.

A fault that stays flips its checks in every later round, so its column is long. But it flips few
*differences* between a result and the same check's result some rounds before. So those are
sampled, and then summed. Any choice of differences is exact.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.engines.routes import route
from tsim_core.ir import operations as op
from tsim_core.ir.features import count_expectations
from tsim_core.ir.lowering import lower
from tsim_core.sampling.deferring import DeferringSampler
from tsim_core.sampling.rows import word_from
from tsim_core.sampling.sampler import ShotSampler, Total
from tsim_core.support.arrays import Bits, Indices, Words
from tsim_core.support.jit import lean_kernel

_OUTPUT_CODES = op.DETECTOR, op.INCLUDE_RECORD, op.INCLUDE_Z
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)
_FEWEST_LAGS = 6  # in a shorter record, columns are about as short without differences


def earlier_places(measured: Indices) -> Indices:
    """For each 64 results, where the same qubits were measured in a row before, or else -1.

    It is an even number of rounds back, since a check that is not reset alternates.
    """
    windows: Words = np.zeros(max(0, len(measured) - 63), dtype=np.uint64)
    for shift in range(64):
        windows += measured[shift:][: len(windows)].astype(np.uint64)
        windows *= _HASH_BASE
    order = np.argsort(windows, kind="stable")
    is_repeat = windows[order[1:]] == windows[order[:-1]]
    previous = np.full(len(windows) + 1, -1)  # the last entry makes -1 lead to itself
    previous[order[1:][is_repeat]] = order[:-1][is_repeat]
    starts = np.arange(0, len(windows), 64)
    places = starts.copy()
    while (overlaps := (places >= 0) & (places > starts - 64)).any():
        places[overlaps] = previous[previous[places[overlaps]]]
    return places


def with_differences(operations: op.Operations, places: Indices) -> op.Operations:
    """With a detector for each result: it, plus the earlier one that `places` gives."""
    count = operations.total(op.MEASURE)
    earlier = np.full(count, -1)
    words = np.flatnonzero(places >= 0)
    earlier[64 * words[:, None] + np.arange(64)] = places[words, None] + np.arange(64)
    added = np.zeros((count, 3, 3), dtype=np.int32)
    added[:, 0, 0] = op.DETECTOR
    added[:, 1:, :2] = op.INCLUDE_RECORD, op.THIS_DETECTOR
    added[:, 1, 2], added[:, 2, 2] = count - np.arange(count), count - earlier
    is_used = np.ones((count, 3), dtype=np.bool_)
    is_used[:, 2] = earlier >= 0
    kept = operations.stream[~np.isin(operations.stream[:, 0], _OUTPUT_CODES)]
    return operations._replace(stream=np.concatenate([kept, added[is_used]]), observables=0)


class _Differences(ShotSampler):
    """Its plan has the differences, and its frames their sums. A call counts as its owner's."""

    def __init__(self, owner: ShotSampler, operations: op.Operations, places: Indices) -> None:
        self._operations, self._places = with_differences(operations, places), places
        super().__init__(owner.circuit, Outputs.DETECTORS, owner.options)
        self._next_seed = owner._next_seed  # type: ignore[method-assign]
        del self._operations

    def _plan(self, outputs: Outputs) -> Plan:
        return route(self.circuit, self._operations, outputs, self.options)

    def sum_batches(
        self, shots: int, offset: Bits | None, use: Callable[[Words, int], Total], **options: Any
    ) -> Total | int:
        words = self.plan.output_words
        flips = None if offset is None else gf2.to_words(gf2.from_bits(offset), words)

        def summed(frames: Words, first: int) -> Total:
            _add_earlier(frames, self._places)
            if flips is not None:
                frames[:, :words] ^= flips
            return use(frames, first)

        return super().sum_batches(shots, None, summed, **options)


class LongRecordSampler(DeferringSampler):
    """Rows come from the differences, where the circuit repeats itself."""

    _differences: ShotSampler | None = None

    def _compile(self, outputs: Outputs) -> None:
        operations = lower(self.circuit)
        measured = operations.stream[operations.stream[:, 0] == op.MEASURE, 1].astype(np.int64)
        places = earlier_places(measured)
        lags = (64 * np.arange(len(places)) - places)[places >= 0]
        repeats = len(lags) and 64 * len(lags) > _FEWEST_LAGS * np.median(lags)
        if operations.last_code >= op.GUARD or not repeats or count_expectations(self.circuit):
            super()._compile(outputs)
            return
        self._differences = _Differences(self, operations, places)
        self._defer(outputs, self._differences.plan)

    def split_rows(self, *arguments: Any, **options: Any) -> list[np.ndarray]:
        return ShotSampler.split_rows(self._differences or self, *arguments, **options)


@lean_kernel
def _add_earlier(frames: Words, places: Indices) -> None:
    # A word waits for the one before, so several shots are summed in turn.
    for first in range(0, len(frames), 8):
        for word in range(len(places)):
            if places[word] < 0:
                continue
            for shot in range(first, min(first + 8, len(frames))):
                frames[shot, word] ^= word_from(frames, shot, places[word])
