"""The graph whose matchings give the complementary gap: an observable becomes a node."""

import math
from dataclasses import dataclass

import numpy as np

from tsim_core.support.arrays import Bits
from tsim_integrations.decoders.graph import BOUNDARY, Graph
from tsim_integrations.decoders.twists import shift_to_boundary

DECIBELS_PER_WEIGHT = 10 / math.log(10)
# Matching scans all of a node's edges at each event there, so the observable's node is a tree.
_BRANCHES = 32


@dataclass(frozen=True)
class GapGraph:
    """A matching flips the observable if `node` and the `shifted` nodes fire an odd number."""

    graph: Graph
    node: int
    shifted: Bits  # (nodes of the original graph,)


def gap_graph(graph: Graph, observable: int, max_gap: float) -> GapGraph:
    """The edges that flip the observable are moved to the boundary, and then end on a new node.

    The graph must have no twists. An edge of weight `max_gap` from the new node to the boundary
    stops the search at that gap.
    """
    shifted, flipping = shift_to_boundary(graph, observable)
    moved = np.flatnonzero(flipping & (graph.ends[:, 0] != BOUNDARY))
    unseen = np.abs(graph.weights[flipping & (graph.ends[:, 0] == BOUNDARY)])
    ends = graph.ends.copy()
    ends[moved, 1] = graph.nodes + np.arange(len(moved)) // _BRANCHES
    level = range(graph.nodes, graph.nodes + max(1, math.ceil(len(moved) / _BRANCHES)))
    tree = []
    while len(level) > 1:
        tree += [(node, level.stop + index // _BRANCHES) for index, node in enumerate(level)]
        level = range(level.stop, level.stop + math.ceil(len(level) / _BRANCHES))
    root = level.start
    rooted = Graph(root + 1, ends, graph.weights, graph.flips[:, :0]).with_edges(tree, 0.0)
    cap = unseen.min(initial=max_gap / DECIBELS_PER_WEIGHT)
    return GapGraph(rooted.with_edges([(root, BOUNDARY)], cap), root, shifted)
