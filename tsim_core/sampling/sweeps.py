"""Sweep bits for each shot. One acts as a fault does, so it has a column."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tsim_core.compiler import columns
from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.engines.routes import choose_plan
from tsim_core.sampling.paths import packed
from tsim_core.sampling.sampler import Seeds, ShotSampler, Worker
from tsim_core.sampling.sweep_reference import SweepReference
from tsim_core.support.arrays import Bits, Words
from tsim_core.support.bits import lowest_bit
from tsim_core.support.jit import kernel
from tsim_core.support.memory import require_memory


class SweptSampler(ShotSampler):
    """A sampler's twin with its sweep bits compiled in. A call of either counts for both."""

    _bits: NDArray[np.uint8]
    _relative: Bits | None = None  # the outputs whose references are still to be changed

    def __init__(self, sampler: ShotSampler) -> None:
        self._original = sampler
        super().__init__(sampler.circuit, sampler.plan.outputs, sampler.options)
        self._columns = sweep_table(self.plan, self.circuit.num_sweep_bits)

    def given(self, bits: NDArray[np.uint8], relative: Bits | None) -> ShotSampler:
        """A sampler for one call, with a row of packed sweep bits for each of its shots.

        The outputs in `relative` follow the change that the bits make to their reference values.
        """
        one_call = object.__new__(SweptSampler)
        readouts = self.readouts  # and so the engines, which a copy would else choose each time
        vars(one_call).update(vars(self), readouts=readouts, _bits=np.ascontiguousarray(bits))
        if relative is None or not relative.any():
            return one_call
        if self._swept_reference.is_linear:
            one_call._columns = self._columns.copy()
            one_call._columns[:, : self.plan.output_words] ^= self._changes & packed(relative[None])
        else:
            one_call._relative, one_call._swept_reference = relative, self._swept_reference
        return one_call

    @cached_property
    def _swept_reference(self) -> SweepReference:
        return SweepReference(self.circuit, records_only=False)

    @cached_property
    def _changes(self) -> Words:
        reference, count = self._swept_reference, len(self._columns)
        changes = np.zeros((count, self.plan.output_words), dtype=np.uint64)
        for bit in np.flatnonzero(self._columns.any(axis=1)).tolist():
            changes[bit] = packed(reference.change(np.arange(count)[None] == bit))[0]
        return changes

    def _plan(self, outputs: Outputs) -> Plan:
        return choose_plan(self.circuit, outputs, self.options, sweeps=True)

    def _next_seed(self) -> np.random.SeedSequence:
        return self._original._next_seed()

    def _draw(
        self, frames: Words, shots: int, constant: Words, seeds: Seeds, first: int, worker: Worker
    ) -> None:
        super()._draw(frames, shots, constant, seeds, first, worker)
        bits = self._bits[first : first + shots]
        add_columns(frames, bits, self._columns)
        if self._relative is not None:
            sweeps = np.unpackbits(bits, axis=1, count=len(self._columns), bitorder="little")
            changes = self._swept_reference.change(sweeps.view(np.bool_)) & self._relative
            frames[:shots, : self.plan.output_words] ^= packed(changes)


def sweep_table(plan: Plan, count: int) -> Words:
    """The column of each sweep bit."""
    require_memory(8 * count * plan.frame_words, f"The table of {count:,} sweep bits")
    table = np.zeros((count, plan.frame_words), dtype=np.uint64)
    if (found := plan.sweep_columns) is not None:
        table[: len(found.starts) - 1] = columns.to_dense(found, plan.frame_words)
    return table


@kernel
def add_columns(frames: Words, bits: NDArray[np.uint8], table: Words) -> None:
    for shot in range(len(bits)):
        for byte in range(bits.shape[1]):
            rest = np.int64(bits[shot, byte])
            while rest:
                bit = 8 * byte + lowest_bit(np.uint64(rest))
                rest &= rest - 1
                for word in range(table.shape[1] if bit < len(table) else 0):
                    frames[shot, word] ^= table[bit, word]
