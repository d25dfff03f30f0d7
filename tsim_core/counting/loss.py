"""Counts and estimates for a circuit with loss or leakage, with its intact shots taken apart."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tsim_core.counting.bulk.binomial import EXACT_SHOTS, untouched
from tsim_core.counting.bulk.survivors import Packed, kept_rows
from tsim_core.counting.estimates import Estimate, no_such_circuit
from tsim_core.counting.request import Question
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.arrays import Bits
from tsim_core.support.memory import require_memory

if TYPE_CHECKING:
    from tsim_core.sampling.lossy.sampler import LossySampler

_FIRST_PART, _GROWTH = 4096, 8
_LONGEST_PART = 4.0  # seconds of the tableau's work, if its memo never helped
# A masked shot costs a few hundredths of the tableau's, and needs no general plan.
_MOST_HAZARD_BESIDE_MASKS, _FEWEST_SHOTS_BESIDE_MASKS = 1e-3, 1e7


class Strata(NamedTuple):
    """The shots of one part. Those in neither stratum are discarded."""

    shots: int
    intact: tuple[ShotSampler, int]
    departed: tuple[ShotSampler, int]


def strata(
    sampler: ShotSampler, shots: int, offset: Bits, postselected: Bits
) -> Iterator[Strata] | None:
    """Independent parts, if some loss may pass postselection and enough shots have none."""
    lossy = sampler.lossy
    if lossy is None or (lossy.masked and shots < _FEWEST_SHOTS_BESIDE_MASKS):
        return None
    hazards = lossy.hazards(offset, postselected)
    if not hazards.open or (lossy.masked and hazards.open > _MOST_HAZARD_BESIDE_MASKS):
        return None
    departed = lossy.departed(hazards)
    if departed is None:
        return None
    return _parts(lossy, departed, shots, hazards.open, hazards.discarded)


def _parts(
    lossy: "LossySampler", departed: ShotSampler, shots: int, open_hazard: float, discarding: float
) -> Iterator[Strata]:
    rng, size = lossy.generator(), _FIRST_PART
    seconds = open_hazard * sum(engine.seconds_per_shot for engine in departed.engines)
    largest = int(np.clip(_LONGEST_PART / max(seconds, 1e-300), 16, EXACT_SHOTS))
    while shots:
        size = min(size, largest, shots)
        possible = untouched(rng, float(size), discarding)
        whole = untouched(rng, possible, open_hazard)
        yield Strata(size, (lossy.intact, int(whole)), (departed, int(possible - whole)))
        shots, size = shots - size, size * _GROWTH


def kept_rows_of_strata(
    sampler: ShotSampler, parts: Iterator[Strata], offset: Bits, postselected: Bits, method: str
) -> Packed:
    found: list[np.ndarray] = [np.zeros((0, (sampler.plan.num_outputs + 7) // 8), np.uint8)]
    rng, held = sampler.generator(), 0
    for _, intact, departed in parts:
        found.append(
            np.concatenate(
                [
                    kept_rows(*intact, offset, postselected, method),
                    kept_rows(*departed, offset, postselected, "shots"),
                ]
            )
        )
        found[-1] = found[-1][rng.permutation(len(found[-1]))]
        held += found[-1].nbytes
        require_memory(held, "The rows of the kept shots", "Ask for fewer shots a call.")
    return np.concatenate(found)


def estimate_of_intact(
    sampler: ShotSampler, question: Question, estimate: Callable[[ShotSampler], Estimate]
) -> Estimate:
    """`estimate(sampler)`. If every kept shot is intact, loss adds only to the discards."""
    lossy = sampler.lossy
    hazards = lossy and lossy.hazards(question.offset, question.postselected)
    if lossy is None or not hazards or hazards.open or hazards.discarded == math.inf:
        return estimate(sampler)
    chances = np.array([each.probability for each in lossy.timelines.departures])

    def whole(scale: float) -> float:
        return float(np.exp(np.log1p(-np.minimum(scale * chances[hazards.is_discarded], 1)).sum()))

    def discards(rate: float, scale: float) -> float:
        return 1 - whole(scale) * (1 - rate)

    found = estimate(lossy.intact)
    with np.errstate(divide="ignore"):
        curve = tuple(
            point._replace(discard_rate=discards(point.discard_rate, point.scale))
            if point.scale * chances.max(initial=0) <= 1
            else no_such_circuit(point.scale)
            for point in found.curve
        )
    return replace(
        found,
        discard_rate=discards(found.discard_rate, 1),
        discard_std_error=found.discard_std_error * whole(1),
        curve=curve,
        by_gap=tuple(
            replace(cut, discard_rate=discards(cut.discard_rate, 1)) for cut in found.by_gap
        ),
    )
