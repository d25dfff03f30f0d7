"""A circuit's error model for a decoder, and its errors as plain values."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain
from operator import xor
from typing import NamedTuple

import numpy as np
import stim

from tsim_core.counting.decoder import Packed
from tsim_core.support.arrays import Bits

# An error that is certain would have an infinite weight.
_SUREST = 1 - 1e-15


class Symptom(NamedTuple):
    detectors: tuple[int, ...]  # in order
    observables: int  # a mask

    def __xor__(self, other: "Symptom") -> "Symptom":
        detectors = tuple(sorted(set(self.detectors).symmetric_difference(other.detectors)))
        return Symptom(detectors, self.observables ^ other.observables)

    def __str__(self) -> str:
        flipped = [k for k in range(self.observables.bit_length()) if self.observables >> k & 1]
        return " ".join([f"D{k}" for k in self.detectors] + [f"L{k}" for k in flipped])


class Error(NamedTuple):
    probability: float
    whole: Symptom
    parts: tuple[Symptom, ...]  # as the model suggests to split it


@dataclass(frozen=True)
class Model:
    """An error model, read once for all the decoders that are tried on it."""

    stim_model: stim.DetectorErrorModel
    postselected: Bits  # (detectors,)

    @property
    def detectors(self) -> int:
        return len(self.postselected)

    @cached_property
    def observables(self) -> int:
        return self.stim_model.num_observables

    @cached_property
    def errors(self) -> list[Error]:
        return list(errors_of(self.stim_model))

    @cached_property
    def merged(self) -> dict[Symptom, float]:
        """The probability of each symptom, however the model splits it."""
        merged: dict[Symptom, float] = {}
        for error in self.errors:
            add_error(merged, error.whole, error.probability)
        return merged

    @cached_property
    def _discarding(self) -> set[int]:
        return set(np.flatnonzero(self.postselected).tolist())

    def is_kept(self, symptom: Symptom) -> bool:
        """Whether a shot with this error alone passes postselection."""
        return self._discarding.isdisjoint(symptom.detectors)


def error_model_of(circuit: stim.Circuit, *, split: bool = True) -> stim.DetectorErrorModel:
    """The model of a circuit in the IR. `split` splits errors into edges where it can."""
    from tsim_core.error_model import detector_error_model

    splitting = {"decompose_errors": True, "ignore_decomposition_failures": True}
    for flags in [splitting] * split + [{}, {"flatten_loops": True}]:
        try:
            return detector_error_model(circuit, approximate_disjoint_errors=True, **flags)
        except ValueError as error:
            cause = str(error).partition("\n")[0]
    raise ValueError(
        f"The decoder needs a detector error model, and this circuit has none: {cause} "
        "Count without a decoder, or give sinter's task a detector_error_model."
    )


def errors_of(model: stim.DetectorErrorModel) -> Iterator[Error]:
    # Reading the text is several times as fast as asking Stim for each target.
    for line in str(model.flattened().without_tags()).splitlines():
        if line.startswith("error("):
            probability, _, targets = line[len("error(") :].partition(")")
            parts = tuple(map(_symptom, targets.split("^")))
            if float(probability):
                yield Error(float(probability), reduce(xor, parts), parts)


def model_of(
    errors: Iterable[tuple[float, Iterable[Symptom]]], like: Model
) -> stim.DetectorErrorModel:
    """A model of these probabilities and parts, with as many detectors and observables."""
    lines = [f"error({p!r}) {' ^ '.join(map(str, parts))}" for p, parts in errors]
    lines += [f"detector D{like.detectors - 1}"] * (like.detectors > 0)
    lines += [f"logical_observable L{like.observables - 1}"] * (like.observables > 0)
    return stim.DetectorErrorModel("\n".join(lines))


def packed_rows(symptoms: Sequence[Symptom], like: Model) -> tuple[Packed, Packed]:
    """The syndrome and the flips of each symptom."""
    syndromes = np.zeros((len(symptoms), (like.detectors + 7) // 8), np.uint8)
    rows = np.repeat(np.arange(len(symptoms)), [len(symptom.detectors) for symptom in symptoms])
    fired = np.fromiter(chain.from_iterable(symptom.detectors for symptom in symptoms), np.int64)
    np.bitwise_or.at(syndromes, (rows, fired >> 3), (1 << (fired & 7)).astype(np.uint8))
    width = (like.observables + 7) // 8
    flips = b"".join(symptom.observables.to_bytes(width, "little") for symptom in symptoms)
    return syndromes, np.frombuffer(flips, np.uint8).reshape(len(symptoms), width)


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


def probability_of(weight: float) -> float:
    return 1 / (1 + math.exp(weight))
