"""Count discards and errors by drawing every shot."""

from functools import partial

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Plan
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Words
from tsim_core.support.bits import ZERO
from tsim_core.support.jit import inline, kernel


class Sieve:
    """Drops discarded frames: by their direct outputs before the engines run, and then by all."""

    def __init__(self, plan: Plan, postselected: Bits) -> None:
        discarding = gf2.from_bits(postselected)
        self.mask = gf2.to_words(discarding, plan.output_words)
        direct = gf2.to_words(discarding & ~_quantum_outputs(plan), plan.output_words)
        self.sift = partial(_discard, mask=direct) if plan.components and direct.any() else None

    def kept(self, frames: Words) -> Words:
        return frames[: _discard(frames, self.mask)] if self.mask.any() else frames


def count_shots(
    sampler: ShotSampler, shots: int, offset: Bits | None, postselected: Bits, errors: Bits
) -> tuple[int, int]:
    """The shots with a `postselected` output at 1, and the others with an `errors` output at 1."""
    sieve = Sieve(sampler.plan, postselected)
    failing = gf2.to_words(gf2.from_bits(errors), sampler.plan.output_words)
    totals = np.zeros(2, dtype=np.int64) + sampler.sum_batches(
        shots,
        offset,
        lambda frames, _: np.array(_tally(frames, sieve.mask, failing)),
        sift=sieve.sift,
        discarding=sieve.mask,
    )
    return shots - int(totals[0]), int(totals[1])


def _quantum_outputs(plan: Plan) -> int:
    outputs = 0
    for component in plan.components:
        for flip in component.flips:
            outputs |= flip
    return outputs


@inline
def _any_set(frames: Words, shot: int, mask: Words) -> bool:
    common = ZERO
    for word in range(len(mask)):
        common |= frames[np.uint64(shot), np.uint64(word)] & mask[word]
    return common != ZERO


@kernel
def _discard(frames: Words, mask: Words) -> int:
    """Move the frames with no bit of the mask to the front, and count them."""
    kept = 0
    for shot in range(len(frames)):
        passes = not _any_set(frames, shot, mask)
        for word in range(frames.shape[1]):
            frames[np.uint64(kept), word] = frames[np.uint64(shot), word]
        kept += int(passes)
    return kept


@kernel
def _tally(frames: Words, discarding: Words, failing: Words) -> tuple[int, int]:
    kept = errors = 0
    for shot in range(len(frames)):
        passes = not _any_set(frames, shot, discarding)
        kept += int(passes)
        errors += int(passes & _any_set(frames, shot, failing))
    return kept, errors
