"""The exact probability of a row of outputs.

A row fixes each component's quantum bits, once the faults are known. So a frame is rewritten as
a *demand*: the bits that must vanish for the row to be possible at all, then for each component
the quantum bits that it must give and its key. This is linear, so each column has a demand too.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.plan import Component, Plan
from tsim_core.engines.interface import Engine
from tsim_core.probability.outcomes import outcome_probabilities, walks_per_row
from tsim_core.probability.xor_table import XorTable
from tsim_core.sampling import paths
from tsim_core.sampling.faults import draw_frames, hit_marks
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support import simd
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.distinct_rows import distinct_rows
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory
from tsim_core.support.rng import SEED_WORDS

MAX_WIDTH = 24  # the sum over noise holds 2^width probabilities at a time
MAX_UPDATES = 2**32
MAX_ENGINE_SECONDS = 120  # as estimated by the engines

Channel = list[tuple[int, float]]  # demands and their weights


class _Slot(NamedTuple):
    """A component's place in a demand."""

    component: Component
    engine: Engine
    start: int

    @property
    def mask(self) -> int:
        return (1 << len(self.component.measured) + self.component.key_bits) - 1 << self.start

    def shares(self, demands: Sequence[int]) -> Words:
        words = (self.mask.bit_count() + 63) // 64
        return np.array([gf2.to_words((each & self.mask) >> self.start, words) for each in demands])

    def probabilities(self, shares: Words) -> Floats:
        """From the component's shares of some demands."""
        own = paths.unpacked(shares, self.mask.bit_count())
        bits, keys = np.hsplit(own, [len(self.component.measured)])
        return outcome_probabilities(self.engine, paths.packed(keys), np.ascontiguousarray(bits))


class RowProbability:
    """Probabilities of the raw parities of a plan's first `outputs` outputs."""

    def __init__(self, plan: Plan, engines: Sequence[Engine], outputs: int) -> None:
        self._plan, self._outputs = plan, outputs
        self._shown = (1 << outputs) - 1
        self._free = gf2.Echelon(pivots_within=self._shown)  # what coins and quantum bits reach
        for coin in columns.to_ints(plan.noise.columns, plan.noise.coin_columns):
            self._free.add(coin & self._shown)
        self._coins = len(self._free.rows)
        self._slots: list[_Slot] = []
        self._unseen: list[int] = []  # changes of the quantum bits that the row does not show
        start = outputs
        for component, engine in zip(plan.components, engines, strict=True):
            self._slots.append(_Slot(component, engine, start))
            for bit, flips in enumerate(component.flips):
                if unseen := self._free.add(flips & self._shown | 1 << start + bit):
                    self._unseen.append(unseen)
            start += len(component.measured) + component.key_bits
        self._noise: list[Channel] | None = None

    def summed(self, row: Bits) -> float:
        """The probability of the row, summed over all the noise."""
        if self._noise is None:
            self._noise = [c for c in self._channels() if any(demand for demand, _ in c)]
        demand = self._demand(gf2.from_words(self._plan.constant) ^ gf2.from_bits(row))
        return self._sum(demand, self._noise)

    def given(self, row: Bits, frames: Words) -> Floats:
        """The probability of the row under the faults of each frame."""
        target = gf2.from_bits(row)
        distinct, positions = distinct_rows(frames)
        demands = [self._demand(gf2.from_words(frame) ^ target) for frame in distinct]
        possible = [i for i, demand in enumerate(demands) if not demand & self._shown]
        result = np.zeros(len(demands))
        if self._unseen:
            result[possible] = [self._sum(demands[i], []) for i in possible]
        elif possible:
            result[possible] = math.ldexp(1, -self._coins)
            for slot in self._slots:
                result[possible] *= slot.probabilities(slot.shares([demands[i] for i in possible]))
        return result[positions]

    def _demand(self, frame: int) -> int:
        demand = self._free.reduce(frame & self._shown)
        for component, _, start in self._slots:
            key = frame >> 64 * component.key_word & (1 << component.key_bits) - 1
            demand ^= key << start + len(component.measured)
        return demand

    def _channels(self) -> Iterator[Channel]:
        noise = self._plan.noise
        flips = columns.to_ints(noise.columns, noise.flip_columns)
        for column, rate in zip(flips, noise.flip_rates.tolist(), strict=True):
            chance = -math.expm1(-2 * rate) / 2
            yield [(0, 1 - chance), (self._demand(column), chance)]
        demands = [*map(self._demand, columns.to_ints(noise.columns, noise.outcome_columns))]
        for start, stop in zip(noise.channel_starts, noise.channel_starts[1:], strict=False):
            chances = noise.outcome_probabilities[start:stop].tolist()
            yield [(0, 1 - math.fsum(chances)), *zip(demands[start:stop], chances, strict=True)]

    def _sum(self, demand: int, noise: list[Channel]) -> float:
        steps = self._schedule(noise + [[(0, 1.0), (unseen, 1.0)] for unseen in self._unseen])
        _check_work(steps)
        table = XorTable(demand)
        for step in steps:
            if isinstance(step, _Slot):
                table.sum_out(step.mask, step.probabilities)
            elif isinstance(step, int):
                table.keep_zero(step)
            else:
                table.convolve(step)
            if not table.weights.any():
                return 0.0
        return math.ldexp(float(table.weights.sum()), -self._coins)

    def _schedule(self, channels: list[Channel]) -> list[Channel | _Slot | int]:
        """The channels in the order of the outputs. Bits are settled after their last change."""
        ranks = [max(slot.component.flips, default=0).bit_length() for slot in self._slots]

        def touched(channel: Channel) -> int:
            bits = 0
            for demand, _ in channel:
                bits |= demand
            return bits

        def rank(channel: Channel) -> int:
            bits = touched(channel)
            own = [r for r, slot in zip(ranks, self._slots, strict=True) if bits & slot.mask]
            return min(own + [gf2.lowest(bits)] * bool(bits & self._shown))

        steps: list[Channel | _Slot | int] = []
        later = 0
        for channel in [*sorted(channels, key=rank, reverse=True), None]:
            last = (-1 if channel is None else touched(channel)) & ~later
            if last >> self._outputs:
                steps += [s for s in self._slots if last & s.mask and not later & s.mask]
            steps += [last & self._shown] * bool(last & self._shown)
            steps += [channel] if channel else []
            later |= last
        return steps[::-1]


def under_noise_draws(
    sampler: ShotSampler, probability: RowProbability, row: Bits, draws: int
) -> Floats:
    """The probability of the row under each of some new draws of the noise."""
    require_memory(8 * draws, f"{draws:,} probabilities")
    plan, tables = sampler.plan, sampler.tables
    seed = sampler.generator().integers(0, 2**64, SEED_WORDS, np.uint64)
    size = max(1, min(draws, 2**20 // max(1, plan.frame_words)) // tables.block) * tables.block
    frames, marks = simd.aligned((size, plan.frame_words), np.uint64), hit_marks(tables)
    result = np.empty(draws)
    for first in range(0, draws, size):
        count = min(size, draws - first)
        draw_frames(frames, count, plan.constant, tables, seed, first // tables.block, marks)
        result[first : first + count] = probability.given(row, frames[:count])
    return result


def _check_work(steps: list[Channel | _Slot | int]) -> None:
    """Refuse a sum that is too large, by going through it without its weights."""
    span, updates, seconds = XorTable(0, weighted=False), 0, 0.0
    for step in steps:
        if isinstance(step, _Slot):
            cases = 2 ** len(gf2.Echelon(vector & step.mask for vector in span.basis).rows)
            engine = step.engine
            is_in_reach = 0 < (cases - 1) * engine.seconds_per_shot < MAX_ENGINE_SECONDS
            walks = walks_per_row(engine, step.component.key_bits) if is_in_reach else 1
            seconds += (cases - 1) * (walks * engine.seconds_per_shot + 3e-6)
            span.sum_out(step.mask, None)
        elif isinstance(step, int):
            span.keep_zero(step)
        else:
            span.convolve(step)
            updates += len(step) << len(span.basis)
        if len(span.basis) > MAX_WIDTH or updates > MAX_UPDATES or seconds > MAX_ENGINE_SECONDS:
            raise TooLargeError(
                "This circuit's noise has too many different effects to be summed exactly (at "
                f"least 2^{len(span.basis)} at once). Average over noise draws with "
                "tsim.sampler.CompiledStateProbs instead."
            )
