"""Masked frames behind the interface of a sampler."""

from dataclasses import replace

from tsim_core.compiler import gf2
from tsim_core.sampling.masked.codes import BLOCK, Program
from tsim_core.sampling.masked.run import draw_masked
from tsim_core.sampling.sampler import Seeds, ShotSampler, Worker
from tsim_core.support.arrays import Words

_SECONDS_PER_STEP = 4e-11  # of one shot, with its share of the faults


class MaskedShots(ShotSampler):
    """Its frames hold the outputs alone, and its plan gives only their number.

    It serves only to draw shots one by one, with the seeds of `owner`.
    """

    def __init__(self, program: Program, noiseless: ShotSampler, owner: ShotSampler) -> None:
        self._program = program
        self.masked_seconds = _SECONDS_PER_STEP * len(program.steps)
        words = max(1, program.output_words)
        self.plan = replace(
            noiseless.plan, frame_words=words, constant=gf2.to_words(0, words), components=()
        )
        self.tables = noiseless.tables._replace(block=BLOCK)
        super().__init__(owner.circuit, self.plan.outputs, owner.options)
        self._next_seed = owner._next_seed  # type: ignore[method-assign]

    def _compile(self, outputs: object) -> None:
        self._first, self.memo_bytes = [], 0

    def _draw(
        self, frames: Words, shots: int, constant: Words, seeds: Seeds, first: int, worker: Worker
    ) -> None:
        whole_blocks = frames[: -(-shots // BLOCK) * BLOCK]
        draw_masked(self._program, constant, seeds.faults, first // BLOCK, whole_blocks)
