"""From what a user asks for to a decoder that suits the error model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import stim

from tsim_core.counting.decoder import Decoder
from tsim_core.support.arrays import Bits
from tsim_integrations.decoders.adapter import SinterDecoder
from tsim_integrations.decoders.gap import LARGEST_GAP, gap_graph
from tsim_integrations.decoders.graph import Graph
from tsim_integrations.decoders.matching import MatchingDecoder
from tsim_integrations.decoders.model import (
    Symptom,
    add_error,
    error_model_of,
    errors_of,
    weight_of,
)


@dataclass(frozen=True)
class Factory:
    name: str
    build: Callable[[], Decoder]


def decoder_factory(
    decoder: Any,
    circuit: stim.Circuit,
    postselected: Bits,
    *,
    max_gap: float | None = None,
    model: stim.DetectorErrorModel | None = None,
) -> Factory:
    """Choose and check a decoder for a circuit in the IR, or raise a ValueError that says why not.

    Args:
        decoder: A name or a `sinter.Decoder`.
        circuit: It gives the error model, unless `model` does.
        postselected: One Boolean a detector.
        max_gap: None if no gap is wanted. Larger gaps are given as this one, which saves time.
        model: The user's own error model.
    """
    model = error_model_of(circuit) if model is None else model
    if not isinstance(decoder, str):
        return Factory(type(decoder).__name__, partial(SinterDecoder, decoder, model))
    if decoder not in ("auto", "pymatching"):
        raise ValueError(f"There is no decoder '{decoder}'.")
    edges: dict[Symptom, float] = {}
    for error in errors_of(model):
        for part in error.parts:
            if len(part.detectors) > 2:
                raise ValueError("Matching does not suit a model with errors of three detectors.")
            add_error(edges, part, error.probability)
    weights = {edge: weight_of(probability) for edge, probability in edges.items()}
    graph = Graph.from_weights(weights, model.num_detectors, model.num_observables)
    observables = range(0 if max_gap is None else model.num_observables)
    cap = min(max_gap or 0.0, LARGEST_GAP)
    gap_graphs = [gap_graph(graph, observable, cap + 1) for observable in observables]
    return Factory("pymatching", partial(MatchingDecoder, graph, gap_graphs, cap))
