"""Count discards and errors by drawing every shot."""

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Plan
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Words
from tsim_core.support.bits import ZERO
from tsim_core.support.jit import inline, kernel


def count_shots(
    sampler: ShotSampler, shots: int, offset: Bits | None, postselected: Bits, errors: Bits
) -> tuple[int, int]:
    """The shots with a `postselected` output at 1, and the others with an `errors` output at 1."""
    plan = sampler.plan
    discarding, failing = gf2.from_bits(postselected), gf2.from_bits(errors)
    direct, discarding_words, failing_words = (
        gf2.to_words(mask, plan.output_words)
        for mask in (discarding & ~_quantum_outputs(plan), discarding, failing)
    )
    totals = np.zeros(2, dtype=np.int64) + sampler.sum_batches(
        shots,
        offset,
        lambda frames, _: np.array(_tally(frames, discarding_words, failing_words)),
        sift=(lambda frames: _discard(frames, direct))
        if plan.components and direct.any()
        else None,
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
