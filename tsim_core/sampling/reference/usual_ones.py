"""The warning for errors that are counted on an output that mostly reads 1 without any noise."""

import math
import warnings
from functools import lru_cache
from typing import TYPE_CHECKING
from weakref import ref

from tsim_core.compiler import gf2
from tsim_core.sampling.reference.noiseless import Noiseless, share_of_ones
from tsim_core.sampling.reference.rule import output_names
from tsim_core.support.arrays import Bits
from tsim_core.support.errors import TsimWarning

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler

_STANDARD_ERRORS = 4  # above one half, so that a fair coin does not warn


def warn_of_usual_ones(
    sampler: "ShotSampler", offset: Bits, postselected: Bits, errors: Bits
) -> None:
    """Warn if one of `errors`, XOR `offset`, reads 1 in most of the noiseless shots that pass."""
    noiseless = sampler.noiseless
    if usual := _usual_ones(ref(noiseless), *map(gf2.from_bits, (offset, postselected, errors))):
        warnings.warn(
            f"{output_names(usual, noiseless.plan)} reads 1 in most kept shots even without "
            "noise, and each 1 counts as an error. If 1 is the right value, invert a measurement "
            "with '!'. If it is random by design, use against_ideal.",
            TsimWarning,
            stacklevel=3,
        )


@lru_cache(maxsize=256)
def _usual_ones(held: "ref[Noiseless]", offset: int, postselected: int, errors: int) -> int:
    noiseless = held()
    assert noiseless is not None
    random = errors & (noiseless.quantum | noiseless.tossed)
    usual = (noiseless.constant ^ offset) & errors & ~random
    if not random:
        return usual
    wanted = random | postselected
    if noiseless.is_slow(wanted) and not (noiseless.likeliest(random) ^ offset) & random:
        return usual
    rows = noiseless.shots(wanted)
    rows ^= gf2.to_words(offset, rows.shape[1])
    kept = rows[~(rows & gf2.to_words(postselected, rows.shape[1])).any(axis=1)]
    if len(kept) < _STANDARD_ERRORS**2 * 2:
        kept = rows
    least = (1 + _STANDARD_ERRORS / math.sqrt(len(kept))) / 2
    return usual | gf2.from_bits(share_of_ones(kept) > least) & random
