"""The sampler of a circuit with loss or leakage."""

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tsim_core.compiler.plan import Outputs
from tsim_core.ir.intact import intact
from tsim_core.ir.noiseless import without_noise
from tsim_core.ir.timelines import Timelines
from tsim_core.sampling.lossy.departures import DepartedShots, DepartureFaults, departure_faults
from tsim_core.sampling.lossy.fates import DISCARDED, OPEN, fates
from tsim_core.sampling.masked.program import masked_program
from tsim_core.sampling.masked.sampler import MaskedShots
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Indices

_MOST_HAZARD = 3.0  # past it, fewer than one shot in twenty is intact


class Hazards(NamedTuple):
    """-ln of the chance that a shot has no departure of each fate."""

    open: float
    discarded: float
    is_open: Bits  # (departures,)


class LossySampler(ShotSampler):
    """Its plan and engines are the general ones, which are right for every shot.

    Rows take a quicker way. Where masked frames are exact they give all rows, and the general
    plan is compiled only if more than its sizes are asked for. Elsewhere the shots in which no
    qubit leaves come from the circuit without loss and leakage.
    """

    def _compile(self, outputs: Outputs) -> None:
        self._compiling, self._outputs = threading.RLock(), outputs
        self._is_deferred = False
        program = masked_program(self.circuit, outputs)
        if program is None:
            super()._compile(outputs)
        self._noiseless = ShotSampler(
            without_noise(intact(self.circuit, trusts_heralds=True)), outputs
        )
        self.masked = None if program is None else MaskedShots(program, self._noiseless, self)
        if self.masked:
            self.plan, self._is_deferred = _DeferredPlan(self), True  # type: ignore[assignment]
        self._latest_hazards: tuple[bytes, Hazards] | None = None
        self._latest_departed: tuple[bytes, DepartedShots] | None = None

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("__") and "_is_deferred" in vars(self):
            self._compile_in_general()
        return object.__getattribute__(self, name)

    def _compile_in_general(self) -> None:
        with self._compiling:
            if self._is_deferred:
                super()._compile(self._outputs)
                self._is_deferred = False

    def reference(self) -> Bits:
        return self._noiseless.reference()

    def noiseless_row(self) -> Bits:
        return self._noiseless.noiseless_row()

    @cached_property
    def intact(self) -> ShotSampler:
        """Gives the shots in which no qubit leaves."""
        sampler = ShotSampler(intact(self.circuit), self._outputs, self.options)
        sampler._next_seed = self._next_seed  # type: ignore[method-assign]
        return sampler

    @cached_property
    def timelines(self) -> Timelines:
        return Timelines(self.circuit)

    def hazards(self, offset: Bits, postselected: Bits) -> Hazards:
        question, latest = (
            (offset & postselected).tobytes() + postselected.tobytes(),
            self._latest_hazards,
        )
        if latest is None or latest[0] != question:
            latest = self._latest_hazards = question, hazards(self.timelines, offset, postselected)
        return latest[1]

    def departed(self, chosen: Bits) -> DepartedShots | None:
        """Gives the shots with some `chosen` departure and no other, if that can be done."""
        latest = self._latest_departed
        if self._departure_faults is None:
            return None
        if latest is None or latest[0] != chosen.tobytes():
            shots = DepartedShots(self, self._departure_faults, chosen)
            latest = self._latest_departed = chosen.tobytes(), shots
        return latest[1]

    @cached_property
    def _departure_faults(self) -> DepartureFaults | None:
        self._compile_in_general()
        return departure_faults(self.circuit, self.plan, self.timelines.departures)

    def split_rows(
        self, shots: int, offset: Bits | None, spans: Sequence[tuple[int, int]], **options: Any
    ) -> list[np.ndarray]:
        if self.masked:
            return self.masked.split_rows(shots, offset, spans, **options)
        nothing = np.zeros(self.plan.num_outputs, np.bool_)
        hazard, _, is_open = self.hazards(nothing, nothing)
        if not hazard:
            return self.intact.split_rows(shots, offset, spans, **options)
        departed = (
            self.departed(is_open) if hazard < _MOST_HAZARD and self._intact_is_quick else None
        )
        if departed is None:
            return super().split_rows(shots, offset, spans, **options)
        arrays = self.intact.split_rows(shots, offset, spans, **options)
        places = _marked(self.generator(), int(shots), hazard)
        replacements = departed.split_rows(len(places), offset, spans, **options)
        for array, rows in zip(arrays, replacements, strict=True):
            array[places] = rows
        return arrays

    @property
    def _intact_is_quick(self) -> bool:
        return all(component.script is None for component in self.intact.plan.components)


def hazards(timelines: Timelines, offset: Bits, postselected: Bits) -> Hazards:
    found = fates(timelines, offset, postselected)
    with np.errstate(divide="ignore"):
        each = -np.log1p(-np.array([departure.probability for departure in timelines.departures]))
    return Hazards(
        math.fsum(each[found == OPEN]), math.fsum(each[found == DISCARDED]), found == OPEN
    )


def _marked(rng: np.random.Generator, shots: int, hazard: float) -> Indices:
    """The places of the shots that are marked, each with probability 1 - exp(-hazard)."""
    places = [np.array([-1.0])]
    while places[-1][-1] < shots:
        gaps = rng.standard_exponential(int(shots * min(1.0, hazard)) // 4 + 64)
        places.append(places[-1][-1] + np.cumsum(np.floor(gaps / max(hazard, 1e-300)) + 1))
    joined = np.concatenate(places)[1:]
    return joined[joined < shots].astype(np.int64)


class _DeferredPlan:
    """The sizes of a plan. Asked for anything else, it compiles the plan."""

    def __init__(self, sampler: LossySampler) -> None:
        like, self._sampler = sampler._noiseless.plan, sampler
        self.outputs, self.num_outputs = like.outputs, like.num_outputs
        self.num_detectors, self.output_words = like.num_detectors, like.output_words

    def __getattr__(self, name: str) -> Any:
        self._sampler._compile_in_general()
        return getattr(self._sampler.plan, name)
