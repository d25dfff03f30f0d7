"""From an error model to the edges for matching: its own, or else a graph that stands in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from tsim_core.compiler import gf2
from tsim_core.error_model.decomposition import Decomposer
from tsim_integrations.decoders.chains import chain_edges
from tsim_integrations.decoders.model import Error, Model, Symptom, add_error, weight_of


@dataclass(frozen=True)
class Edges:
    errors: list[Error]  # those that matching takes, with two detectors at most in each part
    chains: dict[Symptom, float]  # the weights of edges that stand in for the others
    foreign_share: float  # of the probability of kept errors, that which is no sum of real edges

    @cached_property
    def weights(self) -> dict[Symptom, float]:
        probabilities: dict[Symptom, float] = {}
        for error in self.errors:
            for part in error.parts:
                add_error(probabilities, part, error.probability)
        weights = {edge: weight_of(probability) for edge, probability in probabilities.items()}
        for edge, weight in self.chains.items():
            weights[edge] = min(weight, weights.get(edge, weight))
        return weights


def ways_to_match(model: Model) -> Iterator[Edges]:
    """Sets of edges to try, best first. There is at least one."""
    real = {symptom for symptom in model.merged if len(symptom.detectors) <= 2}
    errors = list(_split(model))
    kept = [error for error in errors if model.is_kept(error.whole)]
    native = [error for error in kept if real.issuperset(error.parts)]
    total = sum(error.probability for error in kept)
    foreign_share = 1 - sum(error.probability for error in native) / total if total else 0.0
    if model.postselected.any():
        as_it_is = all(real.issuperset(error.parts) for error in errors)
    else:
        as_it_is = all(len(part.detectors) <= 2 for error in errors for part in error.parts)
    if as_it_is:
        yield Edges(errors, {}, foreign_share)
    if not as_it_is or model.postselected.any():
        # An error that fires a postselected detector lends no probability to its parts, since it
        # is seldom in a kept shot. It counts only in chains.
        taken, blind = {error.whole for error in native}, _blind_detectors(model)
        steps = Edges(native, {}, 0.0).weights | {
            symptom: weight_of(probability)
            for symptom, probability in model.merged.items()
            if symptom not in taken and blind.isdisjoint(symptom.detectors)
        }
        chains = chain_edges(steps, model.postselected, model.observables)
        yield Edges(native, chains, foreign_share)


def _blind_detectors(model: Model) -> set[int]:
    """Postselected detectors that fire alike for errors that flip different observables.

    The model of a random observable has such errors before T gates. A chain through them would
    make the other class look light for every syndrome, which tells no shot from another.
    """
    times = Counter(symptom.detectors for symptom in model.merged)
    alike = [fired for fired in times if times[fired] > 1 and model.postselected[list(fired)].all()]
    return set().union(*alike)


def _split(model: Model) -> Iterator[Error]:
    """The errors as the model splits them. If it splits none, as the likeliest edges do."""
    if any(len(error.parts) > 1 for error in model.errors):
        yield from model.errors
        return
    shift = model.detectors

    def as_mask(symptom: Symptom) -> int:
        return sum(1 << detector for detector in symptom.detectors) | symptom.observables << shift

    def as_symptom(mask: int) -> Symptom:
        return Symptom(tuple(gf2.ones(mask & ((1 << shift) - 1))), mask >> shift)

    edges = {as_mask(s): p for s, p in model.merged.items() if len(s.detectors) <= 2 and p}
    decomposer = Decomposer(edges, shift)
    for error in model.errors:
        split = decomposer.split(as_mask(error.whole))
        yield (
            error if split.new_edges else error._replace(parts=tuple(map(as_symptom, split.parts)))
        )
