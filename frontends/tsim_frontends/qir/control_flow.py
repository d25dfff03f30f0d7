"""The order in which to run a function's blocks, so that all ways into a block have arrived."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Block = list[dict[str, Any]]


@dataclass(frozen=True)
class Loop:
    """As a stop, the place after a loop's blocks where shots wait for its next round."""

    header: int
    blocks: frozenset[int]
    has_one_entry: bool


class ControlFlow:
    def __init__(self, blocks: Sequence[Block]) -> None:
        self._successors = [
            [content for kind, content, *_ in body[-1]["operands"] if kind == "block"]
            for body in blocks
        ]
        self._predecessors: list[list[int]] = [[] for _ in blocks]
        for block, successors in enumerate(self._successors):
            for successor in successors:
                self._predecessors[successor].append(block)
        self.stops: list[int | Loop] = []
        self.loops: list[tuple[Loop, ...]] = [()] * len(blocks)  # by block, the innermost last
        self._arrange(list(range(len(blocks))), ())
        self.rank = {stop: rank for rank, stop in enumerate(self.stops)}
        self.escaping = self._escaping(blocks)

    def next_stop(self, source: int, target: int) -> int | Loop:
        return next((loop for loop in self.loops[source] if loop.header == target), target)

    def _arrange(self, blocks: list[int], around: tuple[Loop, ...]) -> None:
        """Append `blocks`, with each loop's together, and as near the written order as can be."""
        inside = set(blocks) - {loop.header for loop in around}
        edges = {block: [b for b in self._successors[block] if b in inside] for block in blocks}
        for group in _in_order(edges):
            if len(group) == 1 and group[0] not in edges[group[0]]:
                self.loops[group[0]] = around
                self.stops.append(group[0])
                continue
            members = frozenset(group)
            entries = [b for b in group if not members.issuperset(self._predecessors[b])]
            loop = Loop((entries or group)[0], members, len(entries) == 1)
            self._arrange(group, (*around, loop))
            self.stops.append(loop)

    def _escaping(self, blocks: Sequence[Block]) -> set[int]:
        """The registers that are read outside their loop, which shots leave in different rounds."""
        loop_of = {
            instruction["register"]: self.loops[block][-1]
            for block, body in enumerate(blocks)
            for instruction in body
            if self.loops[block]
        }
        found = set()
        for block, body in enumerate(blocks):
            for instruction in body:
                for k, (kind, content, *_) in enumerate(instruction["operands"]):
                    user = instruction["sources"][k] if "sources" in instruction else block
                    loop = loop_of.get(content) if kind == "register" else None
                    if loop and not (user in loop.blocks and loop.has_one_entry):
                        found.add(content)
        return found


def _in_order(edges: dict[int, list[int]]) -> list[list[int]]:
    """The strongly connected groups of blocks, each after those that lead to it."""
    blocks = sorted(edges)
    if all(source < target for source in blocks for target in edges[source]):
        return [[block] for block in blocks]
    leader = _leaders(edges)
    groups: dict[int, list[int]] = {}
    waiting = dict.fromkeys(leader.values(), 0)
    for source in blocks:
        groups.setdefault(leader[source], []).append(source)
        for target in edges[source]:
            waiting[leader[target]] += leader[target] != leader[source]
    ready, ordered = sorted(first for first in groups if not waiting[first]), []
    while ready:
        ordered.append(groups[first := heapq.heappop(ready)])
        for later in (leader[target] for source in groups[first] for target in edges[source]):
            waiting[later] -= later != first
            if later != first and not waiting[later]:
                heapq.heappush(ready, later)
    return ordered


def _leaders(edges: dict[int, list[int]]) -> dict[int, int]:
    """For each block, the first of those that it can reach and be reached from."""
    from scipy.sparse import csgraph, csr_array

    pairs = [(source, target) for source in edges for target in edges[source]]
    size = max(edges) + 1
    graph = csr_array(([1] * len(pairs), tuple(zip(*pairs, strict=True))), shape=(size, size))
    labels = csgraph.connected_components(graph, connection="strong")[1]
    firsts: dict[int, int] = {}
    return {block: firsts.setdefault(labels[block], block) for block in sorted(edges)}
