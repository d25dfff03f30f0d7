"""Minimum-weight matching by PyMatching, with the complementary gap."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from tsim_core.counting.decoder import Decoded, Packed
from tsim_core.support.arrays import Floats
from tsim_integrations.decoders.gap import DECIBELS_PER_WEIGHT, GapGraph
from tsim_integrations.decoders.graph import BOUNDARY, Graph

_GAP_DIGITS = 2  # PyMatching rounds weights, and that must not move a gap across a cut


class MatchingDecoder:
    def __init__(self, graph: Graph, gap_graphs: Sequence[GapGraph], max_gap: float) -> None:
        self._matching = graph.to_pymatching()
        self._nodes, self._max_gap = graph.nodes, max_gap
        self._read = _packed(graph.nodes_that_matter())
        likely = (graph.ends[:, 0] == BOUNDARY) & (graph.weights < 0)
        self._unseen_flips = _packed(np.logical_xor.reduce(graph.flips[likely], axis=0))
        self._complements = [(gap, gap.graph.to_pymatching()) for gap in gap_graphs]

    def reweighted(self, matching: Any) -> "MatchingDecoder":
        """A decoder without gaps that uses `matching`, which has the same edges."""
        other = copy.copy(self)
        other._matching, other._complements = matching, []
        return other

    def decode(self, syndromes: Packed, *, gaps: bool = False) -> Decoded:
        events = _widened(syndromes, self._nodes)
        events &= self._read
        flips, weights = self._matching.decode_batch(
            events, return_weights=True, bit_packed_shots=True, bit_packed_predictions=True
        )
        found = self._gaps(events, flips, weights) if gaps else None
        return Decoded(flips ^ self._unseen_flips, np.zeros(len(events), np.bool_), found)

    def _gaps(self, events: Packed, flips: Packed, weights: Floats) -> Floats:
        """The best other class differs in some observable, so each is forced wrong in turn."""
        others = np.full(len(events), np.inf)
        for observable, (gap, matching) in enumerate(self._complements):
            shifts = np.bitwise_xor.reduce(events & _packed(gap.shifted), axis=1)
            fires = (np.bitwise_count(shifts) ^ (~flips[:, observable // 8] >> observable % 8)) & 1
            forced = _widened(events, gap.graph.nodes)
            forced[:, gap.node // 8] |= fires << gap.node % 8
            _, found = matching.decode_batch(forced, return_weights=True, bit_packed_shots=True)
            others = np.minimum(others, found)
        decibels = np.round((others - weights) * DECIBELS_PER_WEIGHT, _GAP_DIGITS)
        return np.clip(decibels, 0.0, self._max_gap)


def _packed(bits: np.ndarray) -> Packed:
    return np.packbits(bits, bitorder="little")


def _widened(rows: Packed, bits: int) -> Packed:
    wide = np.zeros((len(rows), (bits + 7) // 8), np.uint8)
    wide[:, : rows.shape[1]] = rows
    return wide
