"""A circuit's error model for a decoder, and its errors as plain values."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import stim

# An error that is certain would have an infinite weight.
_SUREST = 1 - 1e-15


class Symptom(NamedTuple):
    detectors: tuple[int, ...]  # in order
    observables: int  # a mask

    def __xor__(self, other: "Symptom") -> "Symptom":
        detectors = tuple(sorted(set(self.detectors).symmetric_difference(other.detectors)))
        return Symptom(detectors, self.observables ^ other.observables)


class Error(NamedTuple):
    probability: float
    whole: Symptom
    parts: tuple[Symptom, ...]  # as the model suggests to split it


def error_model_of(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model of a circuit in the IR, with its errors split into edges if they all can be."""
    from tsim_core.error_model import detector_error_model

    for flags in ({"decompose_errors": True}, {}, {"flatten_loops": True}):
        try:
            return detector_error_model(circuit, approximate_disjoint_errors=True, **flags)
        except ValueError as error:
            cause = str(error).partition("\n")[0]
    raise ValueError(
        f"The decoder needs a detector error model, and this circuit has none: {cause}"
    )


def errors_of(model: stim.DetectorErrorModel) -> Iterator[Error]:
    # Reading the text is several times as fast as asking Stim for each target.
    for line in str(model.flattened().without_tags()).splitlines():
        if line.startswith("error("):
            probability, _, targets = line[len("error(") :].partition(")")
            parts = tuple(map(_symptom, targets.split("^")))
            whole = parts[0]
            for part in parts[1:]:
                whole ^= part
            if float(probability):
                yield Error(float(probability), whole, parts)


def _symptom(targets: str) -> Symptom:
    detectors: set[int] = set()
    observables = 0
    for target in targets.split():
        if target[0] == "D":
            detectors ^= {int(target[1:])}
        else:
            observables ^= 1 << int(target[1:])
    return Symptom(tuple(sorted(detectors)), observables)


def add_error(errors: dict[Symptom, float], symptom: Symptom, probability: float) -> None:
    """Merge in an independent error: the symptom shows if exactly one of the two occurs."""
    known = errors.get(symptom, 0.0)
    errors[symptom] = known + probability - 2 * known * probability


def weight_of(probability: float) -> float:
    probability = min(max(probability, 1e-300), _SUREST)
    return math.log1p(-probability) - math.log(probability)
