"""The graph that matching works on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tsim_core.support.arrays import Bits, Floats, Indices
from tsim_integrations.decoders.model import Symptom

BOUNDARY = -1


@dataclass(frozen=True)
class Graph:
    """Nodes are the detectors, and then any that never fire. Edges may be parallel."""

    nodes: int
    ends: Indices  # (edges, 2): the second end may be BOUNDARY, and then the first too
    weights: Floats
    flips: Bits  # (edges, observables)

    @classmethod
    def from_weights(cls, edges: Mapping[Symptom, float], nodes: int, observables: int) -> "Graph":
        ends = [(*edge.detectors, BOUNDARY, BOUNDARY)[:2] for edge in edges]
        flips = [[edge.observables >> k & 1 for k in range(observables)] for edge in edges]
        return cls(
            nodes,
            np.array(ends, dtype=np.int64).reshape(len(edges), 2),
            np.array(list(edges.values()), dtype=np.float64),
            np.array(flips, dtype=np.bool_).reshape(len(edges), observables),
        )

    def only(self, edges: Bits | Indices) -> "Graph":
        return Graph(self.nodes, self.ends[edges], self.weights[edges], self.flips[edges])

    def with_edges(self, ends: Any, weights: Any) -> "Graph":
        """With more edges, which flip no observable."""
        ends = np.asarray(ends, dtype=np.int64).reshape(-1, 2)
        return replace(
            self,
            ends=np.concatenate([self.ends, ends]),
            weights=np.concatenate([self.weights, np.broadcast_to(weights, len(ends))]),
            flips=np.concatenate([self.flips, np.zeros((len(ends), self.flips.shape[1]), bool)]),
        )

    def regions(self) -> Indices:
        """For each node, a label that it shares with those that it is joined to."""
        first, second = self.ends[self.ends[:, 1] != BOUNDARY].T
        joins = sparse.coo_matrix((np.ones(len(first)), (first, second)), (self.nodes,) * 2)
        return connected_components(joins, directed=False)[1]

    def closed_regions(self) -> Indices:
        """One node of each region that has no edge to the boundary."""
        regions = self.regions()
        labels, firsts = np.unique(regions, return_index=True)
        starts = self.ends[self.ends[:, 1] == BOUNDARY, 0]
        return firsts[~np.isin(labels, regions[starts[starts != BOUNDARY]])]

    def nodes_that_matter(self) -> Bits:
        """Those in regions where some edge flips an observable."""
        regions = self.regions()
        starts = self.ends[self.flips.any(axis=1), 0]
        return np.isin(regions, regions[starts[starts != BOUNDARY]])

    def to_pymatching(self) -> Any:
        """Of parallel edges the lightest counts. Edges with no node are left out."""
        return matching_of(*self.matrices())

    def matrices(self) -> tuple[Any, Any, Floats]:
        """The nodes, flips and weights of the edges that have a node, and then of the ways out."""
        graph = self.only(self.ends[:, 0] != BOUNDARY)._with_ways_out()
        edges, sides = np.nonzero(graph.ends != BOUNDARY)
        checks = sparse.csc_matrix(
            (np.ones(len(edges), np.uint8), (graph.ends[edges, sides], edges)),
            (graph.nodes, len(graph.weights)),
        )
        return checks, sparse.csc_matrix(graph.flips.T.astype(np.uint8)), graph.weights

    def _with_ways_out(self) -> "Graph":
        """One edge to the boundary for each region with none, so that any syndrome has a matching.

        A syndrome that the model can explain never uses it.
        """
        closed = self.closed_regions()
        ends = np.stack([closed, np.full_like(closed, BOUNDARY)], axis=1)
        return self.with_edges(ends, np.abs(self.weights).max(initial=1.0))


def matching_of(checks: Any, flips: Any, weights: Floats) -> Any:
    import pymatching

    return pymatching.Matching.from_check_matrix(
        checks,
        weights=weights,
        faults_matrix=flips,
        merge_strategy="smallest-weight",
        use_virtual_boundary_node=True,
    )
