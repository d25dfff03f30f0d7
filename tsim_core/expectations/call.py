"""One call for rows, which also fills an array with each shot's values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsim_core.compiler.plan import Plan
from tsim_core.expectations.sampler import ExpectationSampler
from tsim_core.sampling.paths import packed
from tsim_core.sampling.rows import write_rows
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.sampling.sweeps import add_columns, sweep_table
from tsim_core.support.arrays import Bits, Floats, Words


class ValuedCall(NamedTuple):
    """It gives rows as a `ShotSampler` does."""

    sampler: ExpectationSampler
    values: Floats  # (shots, expectations)
    sweeps: NDArray[np.uint8] | None  # a packed row a shot
    relative: Bits | None  # the outputs whose references follow the sweep bits

    @property
    def plan(self) -> Plan:
        return self.sampler.original.plan

    def rows(self, shots: int, offset: Bits | None, **options: Any) -> np.ndarray:
        return self.split_rows(shots, offset, [(0, self.plan.num_outputs)], **options)[0]

    def split_rows(
        self,
        shots: int,
        offset: Bits | None,
        spans: Sequence[tuple[int, int]],
        *,
        bit_packed: bool = True,
        batch_size: int | None = None,
    ) -> list[np.ndarray]:
        sizes = [(stop - start + 7) // 8 if bit_packed else stop - start for start, stop in spans]
        arrays = [np.empty((shots, size), np.uint8 if bit_packed else np.bool_) for size in sizes]
        drawing = self._drawing()
        if offset is not None:
            offset = np.pad(offset, (0, drawing.plan.num_outputs - len(offset)))

        def write(frames: Words, first: int) -> int:
            batch = slice(first, first + len(frames))
            self._follow_sweeps(frames, batch)
            for (start, stop), array in zip(spans, arrays, strict=True):
                write_rows(frames, start, stop, array[batch])
            self.sampler.fill(frames, self.values[batch])
            return 0

        drawing.sum_batches(shots, offset, write, batch_size=batch_size)
        return arrays

    def _drawing(self) -> ShotSampler:
        """The sampler of the frames, with this call's sweep bits among their faults."""
        unswept, sweeps = self.sampler.shots, self.sweeps
        if sweeps is None:
            return unswept
        table = sweep_table(unswept.plan, unswept.circuit.num_sweep_bits)

        def draw(
            frames: Words, shots: int, constant: Words, seeds: Any, first: int, worker: Any
        ) -> None:
            unswept._draw(frames, shots, constant, seeds, first, worker)
            add_columns(frames, np.ascontiguousarray(sweeps[first : first + shots]), table)

        swept = object.__new__(type(unswept))
        swept.__dict__.update(unswept.__dict__, _draw=draw)
        return swept

    def _follow_sweeps(self, frames: Words, batch: slice) -> None:
        if self.sweeps is not None and self.relative is not None and self.relative.any():
            count = self.sampler.original.circuit.num_sweep_bits
            bits = np.unpackbits(self.sweeps[batch], axis=1, count=count, bitorder="little")
            changes = packed(
                self.sampler.sweep_reference.change(bits.view(np.bool_)) & self.relative
            )
            frames[:, : changes.shape[1]] ^= changes
