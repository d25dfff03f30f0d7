"""The rows of the kept shots alone."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tsim_core.compiler import gf2
from tsim_core.counting.bulk.sampler import BulkSampler, bulk_sampler
from tsim_core.counting.bulk.schedule import drawn_parts, tries_bulk
from tsim_core.support.arrays import Bits, Indices
from tsim_core.support.memory import require_memory

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler

Packed = NDArray[np.uint8]

_BYTES_PER_BATCH = 1 << 24


def kept_rows(
    sampler: "ShotSampler", shots: int, offset: Bits, postselected: Bits, method: str
) -> Packed:
    width = (sampler.plan.num_outputs + 7) // 8
    parts: list[Packed] = [np.zeros((0, width), dtype=np.uint8)]
    done = kept = 0

    def make_room(size: int, rows: int) -> None:
        """Refuse as soon as it is clear that the rows of all the shots will not fit."""
        nonlocal done, kept
        done, kept = done + size, kept + rows
        at_least = max(kept, int(max(0, kept - 5 * kept**0.5 - 5) / done * shots))
        require_memory(
            (2 * at_least - kept + rows) * width + 8 * rows,
            f"The rows of about {at_least:.2g} kept shots",
            "Ask for fewer shots a call, or use count.",
        )

    if tries_bulk(sampler, shots, method):
        rng = sampler.generator()
        with bulk_sampler(sampler, offset, postselected, None) as bulk:
            for size, work in bulk.schedule.parts(shots, always=method == "bulk"):
                distinct = [parts[0]]
                sizes: list[Indices] = [np.zeros(0, dtype=np.int64)]
                for passed in bulk.passed(float(size), rng, work):
                    for groups in bulk.kept(passed.rows, passed.sizes, rng, work):
                        distinct.append(groups.rows.view(np.uint8)[:, :width].copy())
                        sizes.append(groups.sizes.astype(np.int64))
                repeats = np.concatenate(sizes)
                work.rows = int(repeats.sum())
                make_room(size, work.rows)
                parts.append(_spread(bulk, np.concatenate(distinct), repeats, rng))
    mask = np.packbits(postselected, bitorder="little")
    for size in drawn_parts(sampler, shots - done, most=_BYTES_PER_BATCH // (width + 1) + 1):
        rows = sampler.rows(size, offset)
        parts.append(rows[~(rows & mask).any(axis=1)])
        make_room(size, len(parts[-1]))
    return np.concatenate(parts)


def _spread(bulk: BulkSampler, distinct: Packed, repeats: Indices, rng: Generator) -> Packed:
    """One row a shot, shuffled, with the coins that postselection leaves free."""
    chosen = np.repeat(np.arange(len(repeats)), repeats)
    rng.shuffle(chosen)
    rows = distinct.take(chosen, axis=0)
    coins = bulk.selection.free_coins
    for start in range(0, len(coins), 8):
        sums = _all_sums(coins[start : start + 8], 8 * rows.shape[1])
        rows ^= sums.take(rng.integers(len(sums), size=len(rows), dtype=np.uint8), axis=0)
    return rows


def _all_sums(vectors: Sequence[int], length: int) -> Packed:
    sums = np.zeros((1, length // 8), dtype=np.uint8)
    for vector in vectors:
        packed = np.packbits(gf2.to_bits(vector, length), bitorder="little")
        sums = np.concatenate([sums, sums ^ packed])
    return sums
