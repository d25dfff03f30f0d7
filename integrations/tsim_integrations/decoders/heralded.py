"""Matching whose edges are weighted anew for each shot, by what its heralds say."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from tsim_core.counting.decoder import Decoded, Packed
from tsim_core.counting.gaps import LARGEST_GAP
from tsim_core.support.arrays import Bits, Floats
from tsim_integrations.decoders.gap import gap_graph
from tsim_integrations.decoders.graph import BOUNDARY, Graph, matching_of
from tsim_integrations.decoders.heralds import Evidence, Heralds
from tsim_integrations.decoders.matching import MatchingDecoder
from tsim_integrations.decoders.model import Symptom, weight_of
from tsim_integrations.decoders.twists import without_twists

_LEAST_CHANCE = 1e-12  # of an edge that only a loss can flip, when the heralds rule that out
_MOST_EDGES_HELD = 1 << 18  # in the graphs of the latest patterns
_MOST_REMEMBERED = 1 << 16  # readings of single stretches


@dataclass(frozen=True)
class HeraldedGraph:
    """The weights of `graph` are those of the noise that no herald speaks of."""

    graph: Graph
    readings: sparse.csr_matrix  # (detectors, heralds): each herald is a parity of detectors
    evidence: list[Evidence]
    max_gap: float | None


def heralded_graph(
    heralds: Heralds,
    background: dict[Symptom, float],
    sizes: tuple[int, int],
    max_gap: float | None,
) -> HeraldedGraph:
    """`sizes` are the numbers of detectors and observables."""
    exposed = heralds.exposed_edges(background)
    unlikely = {edge: weight_of(_LEAST_CHANCE) for edges in exposed.values() for edge in edges}
    weights = unlikely | background
    if max_gap is not None:
        weights, max_gap = without_twists(weights, *sizes), min(max_gap, LARGEST_GAP)
    # The regions that no observable touches would only make each shot's graph slower to build.
    matters = Graph.from_weights(weights, *sizes).nodes_that_matter()
    weights = {e: w for e, w in weights.items() if not e.detectors or matters[e.detectors[0]]}
    numbers = {edge: number for number, edge in enumerate(weights)}
    edges = {spot: [numbers[e] for e in each if e in numbers] for spot, each in exposed.items()}
    pairs = [(d, herald) for herald, parity in enumerate(heralds.detectors) for d in parity]
    readings = sparse.csr_matrix(
        (np.ones(len(pairs), np.uint8), np.array(pairs, np.int64).reshape(-1, 2).T),
        (sizes[0], len(heralds.detectors)),
    )
    evidence = [each for each in heralds.evidence(edges) if len(each.edges)]
    return HeraldedGraph(Graph.from_weights(weights, *sizes), readings, evidence, max_gap)


class HeraldedMatching:
    """PyMatching's weights are fixed, so each pattern of heralds costs a graph of its own."""

    def __init__(self, heralded: HeraldedGraph) -> None:
        self._graph = graph = heralded.graph
        self._readings, self._evidence = heralded.readings, heralded.evidence
        self._max_gap = max_gap = heralded.max_gap
        self._gap_graphs = [
            gap_graph(graph, observable, max_gap + 1)
            for observable in range(graph.flips.shape[1])
            if max_gap is not None
        ]
        self._background = 1 / (1 + np.exp(graph.weights))
        self._silent = [
            each.chances(np.zeros(len(each.heralds), np.bool_)) for each in self._evidence
        ]
        self._exposed = np.zeros(len(graph.weights))
        self._told_by: dict[int, list[int]] = defaultdict(list)  # stretches, by herald
        for number, (each, chances) in enumerate(zip(self._evidence, self._silent, strict=True)):
            np.add.at(self._exposed, each.edges, chances)
            for herald in each.heralds.tolist():
                self._told_by[herald].append(number)
        self._changes: dict[tuple[int, bytes], Floats] = {}
        self._is_read = np.zeros(self._readings.shape[1], np.bool_)
        self._is_read[list(self._told_by)] = True
        self._matched = np.packbits(graph.nodes_that_matter(), bitorder="little")
        self._matrices, self._has_node = graph.matrices(), graph.ends[:, 0] != BOUNDARY
        room = _MOST_EDGES_HELD // (len(graph.weights) + 100) + 1
        self._decoder_for = lru_cache(room)(self._new_decoder)
        self._quiet = self._with_gaps(self._weights(np.zeros_like(self._is_read)))

    def decode(self, syndromes: Packed, *, gaps: bool = False) -> Decoded:
        groups: dict[bytes, list[int]] = defaultdict(list)  # shots, by the heralds that matter
        step, nodes = (1 << 24) // (self._graph.nodes + 1) + 1, self._graph.nodes
        for start in range(0, len(syndromes), step):
            some = syndromes[start : start + step]
            events = np.unpackbits(some, axis=1, count=nodes, bitorder="little")
            readings = (events @ self._readings & 1).astype(np.bool_) & self._is_read
            # Without a detection event only the gap depends on the weights.
            readings[~((some & self._matched).any(axis=1) | gaps)] = False
            for shot, row in enumerate(np.packbits(readings, axis=1), start):
                groups[row.tobytes()].append(shot)
        flips = np.zeros((len(syndromes), (self._graph.flips.shape[1] + 7) // 8), np.uint8)
        found = np.zeros(len(syndromes))
        for pattern, group in groups.items():
            flips[group], _, own = self._decoder_for(pattern)(syndromes[group], gaps=gaps)
            found[group] = own if gaps else 0
        return Decoded(flips, np.zeros(len(syndromes), np.bool_), found if gaps else None)

    def _new_decoder(self, pattern: bytes) -> Callable[..., Decoded]:
        if not any(pattern):
            return self._quiet.decode
        readings = np.unpackbits(np.frombuffer(pattern, np.uint8), count=len(self._is_read))
        weights = self._weights(readings.view(np.bool_))
        if self._max_gap is not None:
            return self._with_gaps(weights).decode
        checks, faults, padded = self._matrices
        padded[: np.count_nonzero(self._has_node)] = weights[self._has_node]
        return self._quiet.reweighted(matching_of(checks, faults, padded)).decode

    def _weights(self, readings: Bits) -> Floats:
        exposed = self._exposed.copy()
        for number in {
            n for herald in np.flatnonzero(readings).tolist() for n in self._told_by[herald]
        }:
            each = self._evidence[number]
            own = readings[each.heralds]
            key = number, own.tobytes()
            if (change := self._changes.get(key)) is None:
                change = each.chances(own) - self._silent[number]
                if len(self._changes) < _MOST_REMEMBERED:
                    self._changes[key] = change
            np.add.at(exposed, each.edges, change)
        chances = self._background + np.clip(exposed, 0, 0.5) * (1 - 2 * self._background)
        return np.log((1 - chances) / chances)

    def _with_gaps(self, weights: Floats) -> MatchingDecoder:
        gap_graphs = []
        for gap in self._gap_graphs:  # whose first edges are those of the graph
            extended = np.concatenate([weights, gap.graph.weights[len(weights) :]])
            gap_graphs.append(replace(gap, graph=replace(gap.graph, weights=extended)))
        return MatchingDecoder(
            replace(self._graph, weights=weights), gap_graphs, self._max_gap or 0.0
        )
