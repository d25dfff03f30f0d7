"""The sampler of a circuit with loss or leakage."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import stim

from tsim_core.compiler.plan import Outputs
from tsim_core.ir.intact import intact, with_alarm
from tsim_core.ir.noiseless import without_noise
from tsim_core.ir.timelines import Timelines
from tsim_core.sampling.deferring import DeferringSampler
from tsim_core.sampling.lossy.departures import DepartedShots, DepartureFaults, departure_faults
from tsim_core.sampling.lossy.fates import Hazards, hazards
from tsim_core.sampling.masked.program import masked_program
from tsim_core.sampling.masked.sampler import MaskedShots
from tsim_core.sampling.reference import Noiseless
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits, Indices
from tsim_core.support.errors import TooLargeError

Answer = TypeVar("Answer")

_MOST_HAZARD = 3.0  # past it, fewer than one shot in twenty is intact


class LossySampler(DeferringSampler):
    """Its plan and engines are the general ones, which are right for every shot.

    Rows take a quicker way. Where masked frames are exact they give all rows, and the general
    plan is compiled only if more than its sizes are asked for. Elsewhere the shots in which no
    qubit leaves come from the circuit without loss and leakage.
    """

    def _compile(self, outputs: Outputs) -> None:
        self._outputs = outputs
        program = masked_program(self.circuit, outputs)
        self._refusal = self._refusal_in_general() if program is None else None
        self._noiseless = ShotSampler(
            without_noise(intact(self.circuit, trusts_heralds=True)), outputs
        )
        self.masked = None if program is None else MaskedShots(program, self._noiseless, self)
        if self.masked or self._refusal:
            self._defer(outputs, self._noiseless.plan)
        self._latest: dict[str, tuple[object, Any]] = {}

    def _refusal_in_general(self) -> str | None:
        """It waits for a call that needs the plan, since one that discards every loss does not."""
        try:
            super()._compile(self._outputs)
        except TooLargeError as refusal:
            if self._outputs is Outputs.MEASUREMENTS or not self.timelines.heralds:
                raise
            return (
                f"{refusal} A count or an estimate needs only the shots without loss or leakage, "
                "if faultless heralds catch all the others and are postselected."
            )
        return None

    def _compile_in_general(self) -> None:
        if self._refusal:
            raise TooLargeError(self._refusal)
        super()._compile_in_general()

    @cached_property
    def noiseless(self) -> Noiseless:
        return self._noiseless.noiseless

    @property
    def lossy(self) -> "LossySampler":
        return self

    @cached_property
    def intact(self) -> ShotSampler:
        """Gives the shots in which no qubit leaves."""
        return self._sampler_of(intact(self.circuit))

    def _sampler_of(self, circuit: stim.Circuit) -> ShotSampler:
        sampler = ShotSampler(circuit, self._outputs, self.options)
        sampler._next_seed = self._next_seed  # type: ignore[method-assign]
        return sampler

    @cached_property
    def timelines(self) -> Timelines:
        return Timelines(self.circuit)

    def _remembered(self, name: str, question: object, answer: Callable[[], Answer]) -> Answer:
        latest = self._latest.get(name)
        if latest is None or latest[0] != question:
            latest = self._latest[name] = question, answer()
        return latest[1]

    def hazards(self, offset: Bits, postselected: Bits) -> Hazards:
        question = (offset & postselected).tobytes(), postselected.tobytes()
        answer = partial(hazards, self.timelines, offset, postselected)
        return self._remembered("hazards", question, answer)

    def for_counting(self, offset: Bits, postselected: Bits, *, keys: bool = False) -> ShotSampler:
        if postselected.any() or not self.masked:
            hazards = self.hazards(offset, postselected)
            if not hazards.open:
                chance = -math.expm1(-hazards.discarded)
                return self._remembered(
                    "alarmed", chance, lambda: self._sampler_of(with_alarm(self.circuit, chance))
                )
        return self.masked if self.masked and not keys else self

    def departed(self, hazards: Hazards) -> DepartedShots | None:
        """Gives the shots with some open departure and no other, where that is worth it."""
        if hazards.open > _MOST_HAZARD or (faults := self._departure_faults) is None:
            return None
        if (faults.herald_columns[hazards.tellers[hazards.tellers >= 0]] < 0).any():
            return None
        question = hazards.is_open.tobytes(), hazards.tellers.tobytes()
        return self._remembered("departed", question, partial(DepartedShots, self, faults, hazards))

    @cached_property
    def _departure_faults(self) -> DepartureFaults | None:
        self._compile_in_general()
        return departure_faults(self.circuit, self.plan, self.timelines)

    def split_rows(
        self, shots: int, offset: Bits | None, spans: Sequence[tuple[int, int]], **options: Any
    ) -> list[np.ndarray]:
        if self.masked:
            return self.masked.split_rows(shots, offset, spans, **options)
        nothing = np.zeros(self.plan.num_outputs, np.bool_)
        hazards = self.hazards(nothing, nothing)
        if not hazards.open:
            return self.intact.split_rows(shots, offset, spans, **options)
        departed = self.departed(hazards)
        if departed is None or not self._intact_is_quick:
            return super().split_rows(shots, offset, spans, **options)
        arrays = self.intact.split_rows(shots, offset, spans, **options)
        places = _marked(self.generator(), int(shots), hazards.open)
        replacements = departed.split_rows(len(places), offset, spans, **options)
        for array, rows in zip(arrays, replacements, strict=True):
            array[places] = rows
        return arrays

    @property
    def _intact_is_quick(self) -> bool:
        return all(component.script is None for component in self.intact.plan.components)


def _marked(rng: np.random.Generator, shots: int, hazard: float) -> Indices:
    """The places of the shots that are marked, each with probability 1 - exp(-hazard)."""
    places = [np.array([-1.0])]
    while places[-1][-1] < shots:
        gaps = rng.standard_exponential(int(shots * min(1.0, hazard)) // 4 + 64)
        places.append(places[-1][-1] + np.cumsum(np.floor(gaps / max(hazard, 1e-300)) + 1))
    joined = np.concatenate(places)[1:]
    return joined[joined < shots].astype(np.int64)
