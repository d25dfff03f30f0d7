"""What the outputs of a circuit do without its noise. Sets of outputs are bit masks."""

import threading
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from operator import or_

import numpy as np
import stim

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.pipeline import compile_plan
from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.engines.choice import choose_engine
from tsim_core.engines.interface import Engine
from tsim_core.ir.noiseless import without_noise
from tsim_core.sampling.readout import Readout
from tsim_core.sampling.reference import search
from tsim_core.sampling.reference.chances import Chances
from tsim_core.sampling.resolver import Resolver
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.options import SamplerOptions

_FEWEST_SHOTS, _MOST_SHOTS = 32, 4096
_SAMPLING_SECONDS = 0.02  # by the engines' estimates
_SLOW_SECONDS = 0.01  # a shot
_MOST_WORDS = 1 << 20


class Noiseless:
    def __init__(
        self, circuit: stim.Circuit, plan: Plan, engines: Sequence[Engine] | None = None
    ) -> None:
        """The plan may have noise, which is left out. Missing engines are chosen when needed."""
        self.circuit, self.plan = circuit, plan
        self.constant = gf2.from_words(plan.noiseless_constant)
        self.unproven = 0  # the outputs that `fixed` gave on the word of an incomplete search
        self._engines = dict(enumerate(engines or ()))
        self._touched = [reduce(or_, part.flips, 0) for part in plan.components]
        self._chances: dict[int, Chances] = {}

    @classmethod
    def of(cls, circuit: stim.Circuit) -> "Noiseless":
        quiet = without_noise(circuit)
        return cls(quiet, compile_plan(quiet, Outputs.DETECTORS))

    @cached_property
    def tossed(self) -> int:
        """The outputs that a fair coin flips."""
        return reduce(or_, self._coins, 0)

    @cached_property
    def quantum(self) -> int:
        """The outputs that only an engine can tell. The others are tossed or constant."""
        return reduce(or_, self._touched, 0) & ~self.tossed

    def likeliest(self, outputs: int) -> int:
        """Their values in the shot that takes the likelier side of every decision."""
        row = self.constant
        for index in self._touching(outputs):
            row ^= search.likeliest_flips(self.plan.components[index], self._engine(index))
        return row & outputs

    def fixed(self, outputs: int) -> int:
        """Those that have one value in every shot."""
        outputs &= ~self.tossed
        unlisted = 0
        for index in self._touching(outputs):
            part = self.plan.components[index]
            outputs, is_complete = search.never_varying(part, self._engine(index), outputs)
            unlisted |= 0 if is_complete else self._touched[index]
        for output in gf2.ones(outputs & unlisted):
            chance = self._exact_chance(output)
            if chance is None:
                self.unproven |= 1 << output
            elif 0 < chance < 1:
                outputs ^= 1 << output
        return outputs

    def chance(self, output: int, value: int) -> float:
        """How often the output reads `value`: exactly if that is in reach, or else as sampled."""
        exact = self._exact_chance(output)
        of_one = Fraction(self.shares(1 << output)[output]) if exact is None else exact
        return float(of_one if value else 1 - of_one)

    def is_slow(self, outputs: int) -> bool:
        """Whether `shots` would take a while."""
        return self._seconds(outputs) > _SLOW_SECONDS

    def shots(self, outputs: int) -> Words:
        """Some random shots, the same each time, in which these outputs are right."""
        wanted = min(
            _SAMPLING_SECONDS / self._seconds(outputs), _MOST_WORDS / self.plan.frame_words
        )
        count = int(np.clip(wanted, _FEWEST_SHOTS, _MOST_SHOTS))
        frames, rng = np.tile(self.plan.noiseless_constant, (count, 1)), np.random.default_rng(0)
        for coin in self._coins:
            if coin & outputs:
                frames[rng.random(count) < 0.5] ^= gf2.to_words(coin, frames.shape[1])
        for index in self._touching(outputs):
            part, engine = self.plan.components[index], self._engine(index)
            seed = rng.integers(0, 2**64, dtype=np.uint64)
            Resolver(part, engine, Readout(part, engine), 0).resolve(
                frames, seed, 0, threading.Event()
            )
        return frames[:, : self.plan.output_words]

    def shares(self, outputs: int) -> Floats:
        """For each of the circuit's outputs, the share of `shots` in which it reads 1."""
        return share_of_ones(self.shots(outputs))

    def _exact_chance(self, output: int) -> Fraction | None:
        if self.tossed >> output & 1:
            return Fraction(1, 2)
        total = Fraction(self.constant >> output & 1)
        for index in self._touching(1 << output):
            part = self.plan.components[index]
            if part.script is not None:
                again = self._in_normal_form
                return again._exact_chance(output) if again else None
            if index not in self._chances:
                self._chances[index] = Chances(part)
            if (flip := self._chances[index].of_flip(output)) is None:
                return None
            total += flip - 2 * total * flip
        return total

    @cached_property
    def _in_normal_form(self) -> "Noiseless | None":
        """A circuit that runs step by step may have a normal form once its noise is gone."""
        if self.plan.outputs is not Outputs.DETECTORS:
            return None
        again = Noiseless.of(self.circuit)
        return None if any(part.script for part in again.plan.components) else again

    @cached_property
    def _coins(self) -> list[int]:
        return columns.to_ints(self.plan.noise.columns, self.plan.noise.coin_columns)

    def _touching(self, outputs: int) -> Iterator[int]:
        return (index for index, touched in enumerate(self._touched) if touched & outputs)

    def _seconds(self, outputs: int) -> float:
        return sum((self._engine(k).seconds_per_shot for k in self._touching(outputs)), 1e-9)

    def _engine(self, index: int) -> Engine:
        if index not in self._engines:
            self._engines[index] = choose_engine(self.plan.components[index], SamplerOptions())
        return self._engines[index]


def share_of_ones(rows: Words) -> Floats:
    octets = np.ascontiguousarray(rows).view(np.uint8)
    return np.unpackbits(octets, axis=1, bitorder="little").sum(axis=0) / len(rows)
