"""The graph whose matchings give the complementary gap: an observable becomes a node."""

import math
from dataclasses import dataclass

import numpy as np

from tsim_core.support.arrays import Bits
from tsim_integrations.decoders.graph import BOUNDARY, Graph

DECIBELS_PER_WEIGHT = 10 / math.log(10)
# Gaps are cut off here even if no cap is asked for, since some syndromes have no second class.
LARGEST_GAP = 1000.0
# Matching scans all of a node's edges at each event there, so the observable's node is a tree.
_BRANCHES = 8


@dataclass(frozen=True)
class GapGraph:
    """A matching flips the observable if `node` and the `shifted` nodes fire an odd number."""

    graph: Graph
    node: int
    shifted: Bits  # (nodes of the original graph,)


def gap_graph(graph: Graph, observable: int, max_gap: float) -> GapGraph:
    """The edges that flip the observable are moved to the boundary, and then end on a new node.

    An edge of weight `max_gap` from there to the boundary stops the search at that gap.
    """
    shifted = shift_to_boundary(graph, observable)
    at_ends = np.append(shifted, False)[graph.ends]
    flipping = graph.flips[:, observable] ^ at_ends[:, 0] ^ at_ends[:, 1]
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


def shift_to_boundary(graph: Graph, observable: int) -> Bits:
    """Nodes such that an edge between two nodes flips the observable if just one is among them."""
    inner = graph.only(graph.ends[:, 1] != BOUNDARY)
    first, second = inner.ends.T
    crosses = inner.flips[:, observable] * graph.nodes
    # Two copies of each node, one for each parity of the flips on a path that leads there.
    cover = np.concatenate(
        [
            np.stack([first, second + crosses], axis=1),
            np.stack([first + graph.nodes, second + graph.nodes - crosses], axis=1),
        ]
    )
    no_flips = np.zeros((len(cover), 0), np.bool_)
    even, odd = (
        Graph(2 * graph.nodes, cover, np.zeros(len(cover)), no_flips).regions().reshape(2, -1)
    )
    if (even == odd).any():
        raise ValueError(
            f"There is no complementary gap for L{observable}: a loop of errors through "
            f"D{np.argmax(even == odd)} flips it without reaching a boundary, as on a torus, so "
            "it cannot be made a detector. Leave min_gap out."
        )
    return even > odd
