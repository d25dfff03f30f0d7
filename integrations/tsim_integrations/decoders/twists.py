"""Moving an observable onto the boundary, and removing the edges that prevent it.

Adding detectors to an observable changes which edges flip it. It can become a node only if those
can all be made to end on the boundary. A *twist* is an edge that closes a loop which flips the
observable, and so cannot.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from tsim_core.support.arrays import Bits
from tsim_integrations.decoders.graph import BOUNDARY, Graph
from tsim_integrations.decoders.model import Symptom, probability_of, weight_of

# Of the probability of all edges. A torus of distance 50 has 3e-3, and cultivation's escape 1e-5.
_MOST_TWISTED = 5e-4


def shift_to_boundary(graph: Graph, observable: int) -> tuple[Bits, Bits]:
    """The nodes to add to the observable, and the edges that flip it then.

    Those edges are at the boundary, or are twists, for which the heaviest are chosen.
    """
    forest = _lightest_forest(graph)
    first, second = forest.ends.T
    crosses = forest.flips[:, observable] * graph.nodes
    # Two copies of each node, one for each parity of the flips on the path that leads there.
    ends = np.concatenate(
        [
            np.stack([first, second + crosses], axis=1),
            np.stack([first + graph.nodes, second + graph.nodes - crosses], axis=1),
        ]
    )
    copies = Graph(2 * graph.nodes, ends, np.zeros(len(ends)), np.zeros((len(ends), 0), np.bool_))
    even, odd = copies.regions().reshape(2, graph.nodes)
    at_ends = np.append(even > odd, False)[graph.ends]
    return even > odd, graph.flips[:, observable] ^ at_ends[:, 0] ^ at_ends[:, 1]


def _lightest_forest(graph: Graph) -> Graph:
    inner = graph.only(graph.ends[:, 1] != BOUNDARY)
    inner = inner.only(np.argsort(inner.weights, kind="stable"))
    pairs, ranks = np.unique(inner.ends, axis=0, return_index=True)
    matrix = sparse.csr_matrix((ranks + 1.0, tuple(pairs.T)), (graph.nodes,) * 2)
    return inner.only(minimum_spanning_tree(matrix).data.astype(np.int64) - 1)


def without_twists(
    edges: dict[Symptom, float], nodes: int, observables: int
) -> dict[Symptom, float]:
    """The weights of edges with each twist replaced by edges to the boundary."""
    edges = dict(edges)
    total = sum(map(probability_of, edges.values()))
    for observable in range(observables):
        graph = Graph.from_weights(edges, nodes, observables)
        is_twist = shift_to_boundary(graph, observable)[1] & (graph.ends[:, 1] != BOUNDARY)
        twists = [edge for edge, twisted in zip(edges, is_twist, strict=True) if twisted]
        exits = defaultdict(list)
        for edge in edges:
            if len(edge.detectors) == 1:
                exits[edge.detectors[0]].append(edge)
        lost = {twist: _replace(twist, edges, exits) for twist in twists}
        if sum(lost.values()) > _MOST_TWISTED * total:
            raise ValueError(
                f"There is no complementary gap for L{observable}, since it cannot be made a "
                f"detector: a loop of errors through {max(lost, key=lost.__getitem__)} flips it "
                "without reaching a boundary, as on a torus. Leave min_gap out."
            )
    return edges


def _replace(twist: Symptom, edges: dict[Symptom, float], exits: dict[int, list[Symptom]]) -> float:
    """Take the twist out, and return the probability that no other edge now accounts for."""
    weight = edges.pop(twist)
    ways_out = [way for detector in twist.detectors for way in exits[detector]]
    for way in ways_out:
        if twist ^ way in ways_out:  # such as a Y error at a corner: one X edge and one Z edge
            for part in (way, twist ^ way):
                own, added = probability_of(edges[part]), probability_of(weight)
                edges[part] = weight_of(own + added - 2 * own * added)
            return 0.0
    for way in ways_out:
        edges[twist ^ way] = min(weight + edges[way], edges.get(twist ^ way, np.inf))
    return probability_of(weight)
