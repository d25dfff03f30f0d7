"""From what a user asks for to a decoder that suits the error model."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import xor
from typing import Any

import stim

from tsim_core.counting.decoder import Decoder
from tsim_core.counting.gaps import LARGEST_GAP
from tsim_core.ir.features import removes_qubits
from tsim_core.support.arrays import Bits
from tsim_core.support.errors import TsimWarning
from tsim_core.support.optional import require
from tsim_integrations.decoders import libraries
from tsim_integrations.decoders.adapter import SinterDecoder
from tsim_integrations.decoders.edges import Edges, ways_to_match
from tsim_integrations.decoders.gap import gap_graph
from tsim_integrations.decoders.graph import Graph
from tsim_integrations.decoders.matching import MatchingDecoder
from tsim_integrations.decoders.model import (
    Error,
    Model,
    Symptom,
    error_model_of,
    model_of,
    probability_of,
)
from tsim_integrations.decoders.names import CORRELATED, HERALDED, MATCHING, checked_decoder
from tsim_integrations.decoders.suitability import (
    UnsuitableError,
    doubt_about_edges,
    doubt_about_single_errors,
)
from tsim_integrations.decoders.twists import without_twists

# In the order in which "auto" tries them, with the module that each needs.
_GENERAL = {
    "tesseract": ("tesseract_decoder", libraries.tesseract),
    "bposd": ("ldpc", libraries.bp_osd),
    "relay-bp": ("relay_bp", libraries.relay_bp),
}

_WEIGHT_AT_LOW_NOISE = 10.0  # what an edge gains if the noise falls 20,000-fold


@dataclass(frozen=True)
class Factory:
    name: str
    build: Callable[[], Decoder]
    doubt: str | None = None  # why it does not suit the model

    def warn_if_unsuited(self) -> None:
        if self.doubt:
            warnings.warn(
                f"The decoder {self.name} does not suit this error model, and may give too high "
                f"an error rate: {self.doubt}. The decoder 'tesseract' takes any model.",
                TsimWarning,
                stacklevel=2,
            )


def decoder_factory(
    decoder: Any,
    circuit: stim.Circuit,
    postselected: Bits,
    *,
    max_gap: float | None = None,
    model: stim.DetectorErrorModel | None = None,
) -> Factory:
    """Choose and check a decoder for a circuit in the IR.

    One that cannot work raises a ValueError, and one that would work badly gives a TsimWarning.

    Args:
        decoder: A name or a `sinter.Decoder`.
        circuit: It gives the error model, unless `model` does.
        postselected: One Boolean a detector.
        max_gap: None if no gap is wanted. Larger gaps are given as this one, which saves time.
        model: The user's own error model.
    """
    decoder = _by_name_if_known(checked_decoder(decoder))
    if max_gap is not None and decoder not in ("auto", MATCHING, HERALDED):
        raise ValueError(
            f"min_gap needs the complementary gap, which the decoder '{MATCHING}' gives and "
            f"{_name_of(decoder)} does not."
        )
    if decoder in ("auto", HERALDED) and (
        factory := _heralded(circuit, postselected, max_gap, model, decoder == HERALDED)
    ):
        factory.warn_if_unsuited()
        return factory
    if model is None:
        model = error_model_of(circuit, split=decoder not in ("chromobius", *_GENERAL))
    found = model.num_detectors, model.num_observables
    if found != (len(postselected), circuit.num_observables):
        raise ValueError(
            f"The error model has {found[0]} detectors and {found[1]} observables, but the "
            f"circuit has {len(postselected)} and {circuit.num_observables}."
        )
    try:
        factory = _make(decoder, Model(model, postselected), max_gap)
    except UnsuitableError as error:
        raise UnsuitableError(
            f"The decoder {decoder} does not suit this error model: {error}. Try 'auto'."
        ) from None
    factory.warn_if_unsuited()
    return factory


def _heralded(
    circuit: stim.Circuit,
    postselected: Bits,
    max_gap: float | None,
    given: stim.DetectorErrorModel | None,
    is_named: bool,
) -> Factory | None:
    """Unless it is named, only where it suits and the detectors show a loss or a leak."""
    if not (is_named or removes_qubits(circuit)):
        return None
    from tsim_integrations.decoders.heralded import HeraldedMatching, heralded_graph
    from tsim_integrations.decoders.heralds import Heralds

    heralds, obstacle = Heralds(circuit), ""
    if not heralds.detectors:
        obstacle = (
            "the circuit shows no herald. After a LOSS or LEAKAGE, write HERALD_LOSS or "
            "HERALD_LEAKAGE_EVENT, and give each result a DETECTOR of its own"
        )
    elif given is not None and not given.approx_equals(error_model_of(circuit), atol=1e-5):
        obstacle = "it takes its weights from the circuit, and not from the task's error model"
    if obstacle and is_named:
        raise ValueError(f"The decoder {HERALDED} cannot be used: {obstacle}.")
    if obstacle:
        return None
    model = Model(error_model_of(heralds.background()), postselected)
    edges, doubt = _best_edges(model)
    if doubt and not is_named:
        return None
    graph = heralded_graph(heralds, edges.weights, (model.detectors, model.observables), max_gap)
    return Factory(HERALDED, partial(HeraldedMatching, graph), doubt)


def _by_name_if_known(decoder: Any) -> Any:
    """Sinter's own PyMatching is Tsim's, which also gives gaps and reads every error."""
    if _is_sinters(decoder, "PyMatchingDecoder"):
        return CORRELATED if getattr(decoder, "use_correlated_decoding", False) else MATCHING
    return decoder


def _is_sinters(decoder: Any, name: str) -> bool:
    return type(decoder).__module__.startswith("sinter.") and type(decoder).__name__ == name


def _name_of(decoder: Any) -> str:
    return decoder if isinstance(decoder, str) else type(decoder).__name__


def _make(decoder: Any, model: Model, max_gap: float | None) -> Factory:
    if decoder == "auto":
        return _choose(model, max_gap)
    if decoder in (MATCHING, CORRELATED):
        edges, doubt = _best_edges(model)
        made = _plain(edges, model, max_gap) if decoder == MATCHING else _correlated(edges, model)
        return replace(made, doubt=doubt)
    if decoder == "chromobius":
        return _chromobius(model)
    if isinstance(decoder, str) and decoder in _GENERAL:
        return _general(decoder, model)
    return _from_sinter(decoder, model)


def _choose(model: Model, max_gap: float | None) -> Factory:
    """The fastest that suits: matching, then chromobius, then one that takes any model."""
    edges, doubt = _best_edges(model)
    if not doubt:
        return _plain(edges, model, max_gap)
    if max_gap is not None:
        raise ValueError(
            f"min_gap needs matching, which does not suit this error model: {doubt}. Postselect "
            f"the detectors that it cannot handle, or name the decoder '{MATCHING}' to go ahead."
        )
    with contextlib.suppress(ImportError, UnsuitableError):
        if not (factory := _chromobius(model)).doubt:
            return factory
    for name in _GENERAL:
        try:
            return _general(name, model)
        except ImportError as error:
            missing = error
    raise ImportError(f"Matching does not suit this error model: {doubt}. {missing}")


def _best_edges(model: Model) -> tuple[Edges, str | None]:
    tried = []
    for edges in ways_to_match(model):
        doubt = doubt_about_edges(edges.foreign_share) or _doubt_at_any_noise(edges, model)
        if not doubt:
            return edges, None
        tried.append((edges, doubt))
    return tried[0]


def _doubt_at_any_noise(edges: Edges, model: Model) -> str | None:
    """At high noise two errors can outweigh one, which says nothing against matching."""
    doubt = None
    for extra in (0.0, _WEIGHT_AT_LOW_NOISE):
        weights = {edge: weight + extra for edge, weight in edges.weights.items()}
        graph = Graph.from_weights(weights, model.detectors, model.observables)
        if not (found := doubt_about_single_errors(MatchingDecoder(graph, [], 0.0), model)):
            return None
        doubt = doubt or found
    return doubt


def _plain(edges: Edges, model: Model, max_gap: float | None) -> Factory:
    sizes = model.detectors, model.observables
    if max_gap is None:
        graph = Graph.from_weights(edges.weights, *sizes)
        return Factory(MATCHING, partial(MatchingDecoder, graph, [], 0.0))
    graph = Graph.from_weights(without_twists(edges.weights, *sizes), *sizes)
    cap = min(max_gap, LARGEST_GAP)
    gap_graphs = [gap_graph(graph, observable, cap + 1) for observable in range(model.observables)]
    return Factory(MATCHING, partial(MatchingDecoder, graph, gap_graphs, cap))


def _correlated(edges: Edges, model: Model) -> Factory:
    errors = [(error.probability, _visible_parts(error)) for error in edges.errors]
    errors = [(probability, parts) for probability, parts in errors if parts]
    errors += [(probability_of(weight), (edge,)) for edge, weight in edges.chains.items()]
    if any(probability > 0.5 for probability, _ in errors):
        raise UnsuitableError("it takes no error with a probability above 0.5")
    # The model of a non-Clifford circuit may not explain a syndrome, which still needs a matching.
    joined = {part: 1.0 for _, parts in errors for part in parts if len(part.detectors) <= 2}
    closed = Graph.from_weights(joined, model.detectors, model.observables).closed_regions()
    least = min((probability for probability, _ in errors), default=0.25)
    errors += [(least, (Symptom((node,), 0),)) for node in closed.tolist()]
    return Factory(CORRELATED, partial(libraries.correlated_matching, model_of(errors, model)))


def _visible_parts(error: Error) -> tuple[Symptom, ...]:
    """Correlated matching takes no part without a detector, so those join the first with one."""
    parts = [part for part in error.parts if part.detectors]
    return (reduce(xor, parts[1:], error.whole), *parts[1:]) if parts else ()


def _chromobius(model: Model) -> Factory:
    if not model.detectors:
        raise UnsuitableError("there is no detector")
    build = partial(libraries.chromobius, model.stim_model)
    try:
        return Factory("chromobius", build, doubt_about_single_errors(build(), model))
    except ValueError as error:
        cause = str(error).partition("\n")[0].rstrip(". ")
        raise UnsuitableError(f"it needs a colour code, and says: {cause}") from None


def _general(name: str, model: Model) -> Factory:
    module, library = _GENERAL[name]
    require(module, "decoders")
    return Factory(name, partial(libraries.general_decoder, library, model.stim_model))


def _from_sinter(decoder: Any, model: Model) -> Factory:
    import sinter

    name = _name_of(decoder)
    if isinstance(decoder, str):
        decoder = sinter.BUILT_IN_DECODERS[decoder]
    doubt = None
    if _is_sinters(decoder, "FusionBlossomDecoder"):
        if any(len(part.detectors) > 2 for error in model.errors for part in error.parts):
            doubt = "it cannot take errors of three or more detectors"
        doubt = doubt or _best_edges(model)[1]
    return Factory(name, partial(SinterDecoder, decoder, model.stim_model), doubt)
