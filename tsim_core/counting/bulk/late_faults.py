"""Faults that have no say in which shots are kept, and so are drawn for the kept ones alone.

They touch no postselected output and no key. Where a shot has several, nearly all kept shots
differ, and the search would pay for a group at each fault. Drawing them is ten times as quick.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Noise, Plan
from tsim_core.sampling.faults import draw_frames, fault_tables, hit_marks
from tsim_core.support import simd
from tsim_core.support.arrays import Bits, Words
from tsim_core.support.rng import SEED_WORDS

_FEWEST = 2.0  # a shot; with fewer, many kept shots are alike


class LateFaults:
    def __init__(self, plan: Plan) -> None:
        self._tables = fault_tables(plan)
        self._marks = hit_marks(self._tables)
        self._zeros = np.zeros(plan.frame_words, np.uint64)

    def add_to(self, rows: Words, rng: Generator) -> None:
        """XOR them into rows of outputs, one a shot."""
        room = -(-len(rows) // self._tables.block) * self._tables.block
        frames = simd.aligned((room, len(self._zeros)), np.uint64)
        seed = rng.integers(2**64, size=SEED_WORDS, dtype=np.uint64)
        draw_frames(frames, len(rows), self._zeros, self._tables, seed, 0, self._marks)
        rows ^= frames[: len(rows), : rows.shape[1]]


def set_aside(plan: Plan, postselected: Bits) -> tuple[Noise, LateFaults | None]:
    """The noise that the search must take, and the rest if that is worth drawing apart."""
    noise, table = plan.noise, plan.noise.columns
    deciding = ~gf2.to_words(gf2.from_bits(~postselected), plan.frame_words)
    touches = np.append(0, np.cumsum((table.masks & deciding[table.words]) != 0))
    decides = np.diff(touches[table.starts]) > 0
    flips = decides[noise.flip_columns]
    channels = np.diff(
        np.append(0, np.cumsum(decides[noise.outcome_columns]))[noise.channel_starts]
    )
    late = _only(noise, ~flips, channels == 0)
    if late.flip_rates.sum() + late.outcome_probabilities.sum() < _FEWEST:
        return noise, None
    late = replace(late, coin_columns=noise.coin_columns[:0])
    return _only(noise, flips, channels > 0), LateFaults(replace(plan, noise=late))


def _only(noise: Noise, flips: Bits, channels: Bits) -> Noise:
    sizes = np.diff(noise.channel_starts)
    outcomes = np.repeat(channels, sizes)
    return replace(
        noise,
        flip_columns=noise.flip_columns[flips],
        flip_rates=noise.flip_rates[flips],
        flip_origins=noise.flip_origins[flips],
        channel_starts=np.append(0, np.cumsum(sizes[channels])),
        outcome_columns=noise.outcome_columns[outcomes],
        outcome_probabilities=noise.outcome_probabilities[outcomes],
        outcome_origins=noise.outcome_origins[outcomes],
    )
