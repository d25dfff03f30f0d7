"""Edges that stand in for errors which matching cannot take as they are.

An error of three detectors is no edge, but a few errors together may fire only two. In a colour
code whose red checks are postselected, for one, kept shots have such errors in pairs. Think of a
chain of errors as moving a small set of fired detectors, its *front*. The lightest chain that
leads from one detector to another, or to none, becomes an edge. So each edge is a set of the
model's own errors, with their weight, and no logical error gets lighter than it is.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tsim_core.support.arrays import Bits
from tsim_integrations.decoders.model import Symptom

Front = tuple[int, ...]  # at most two detectors, in order
Weights = dict[Symptom, float]

_HEAVIEST_CHAIN = 30.0  # 130 dB
_LIGHTEST_STEP = 1e-9  # SciPy takes 0 for no link
_DISTANCES_AT_ONCE = 1 << 22


def chain_edges(errors: Mapping[Symptom, float], postselected: Bits, observables: int) -> Weights:
    """The weights of edges between detectors that are not postselected, from those of errors."""
    numbers: dict[Front, int] = {(): 0}
    steps = [
        (numbers.setdefault(a, len(numbers)), numbers.setdefault(b, len(numbers)), error)
        for a, b, error in _steps(errors)
    ]
    fronts = list(numbers)
    is_end = np.array([len(front) < 2 and not postselected[list(front)].any() for front in fronts])
    starts = {a for step in steps for a, b in (step[:2], step[1::-1]) if is_end[a] > is_end[b]}
    edges: Weights = {}
    for observable in range(max(1, observables)):
        links = _links(steps, errors, observable)
        for start, end, flips, weight in _lightest_chains(links, sorted(starts - {0}), is_end):
            if start != end:
                edges[Symptom(tuple(sorted(fronts[start] + fronts[end])), flips)] = weight
    return edges


def _steps(errors: Mapping[Symptom, float]) -> Iterator[tuple[Front, Front, Symptom]]:
    """Each way in which one error turns one front into another."""
    pairs = {
        pair
        for error in errors
        if len(error.detectors) == 3
        for pair in combinations(error.detectors, 2)
    }
    partners = defaultdict(set)
    for first, second in pairs:
        partners[first].add(second)
        partners[second].add(first)
    for error in errors:
        fired = error.detectors
        for size in range(len(fired) // 2 + 1) if 0 < len(fired) <= 4 else ():
            for some in combinations(fired, size):
                rest = tuple(detector for detector in fired if detector not in some)
                if all(len(front) < 2 or front in pairs for front in (some, rest)):
                    yield some, rest, error
        # The error may also move one detector of a pair, and leave the other.
        if len(fired) == 1:
            for idle in partners[fired[0]]:
                yield (idle,), _pair(idle, fired[0]), error
        elif len(fired) == 2:
            for idle in partners[fired[0]] & partners[fired[1]]:
                yield _pair(idle, fired[0]), _pair(idle, fired[1]), error


def _pair(first: int, second: int) -> tuple[int, int]:
    return (first, second) if first < second else (second, first)


Links = dict[tuple[int, int], tuple[float, int]]  # the weight and the flips of the lightest step


def _links(
    steps: list[tuple[int, int, Symptom]], errors: Mapping[Symptom, float], observable: int
) -> Links:
    """Front n is node 2n if the chain so far leaves the observable alone, and else 2n + 1."""
    links: Links = {}
    for a, b, error in steps:
        step, crosses = (errors[error], error.observables), error.observables >> observable & 1
        for side in (0, 1):
            link = _pair(2 * a + side, 2 * b + (side ^ crosses))
            links[link] = min(step, links.get(link, step))
    return links


def _lightest_chains(
    links: Links, starts: list[int], is_end: Bits
) -> Iterator[tuple[int, int, int, float]]:
    """Start, end, flips and weight of the shortest paths that meet no other end on their way."""
    if not starts:
        return
    at_end = np.repeat(is_end, 2)
    weights = np.maximum([weight for weight, _ in links.values()], _LIGHTEST_STEP)
    matrix = sparse.csr_matrix((weights, tuple(np.array(list(links)).T)), (len(at_end),) * 2)
    at_once = _DISTANCES_AT_ONCE // len(at_end) + 1
    for first in range(0, len(starts), at_once):
        sources = 2 * np.array(starts[first : first + at_once])
        distances, previous = dijkstra(
            matrix, False, sources, return_predecessors=True, limit=_HEAVIEST_CHAIN
        )
        for row, end in np.argwhere(at_end & (previous >= 0) & ~at_end[previous % len(at_end)]):
            node, flips = int(end), 0
            while node == end or not at_end[node]:
                flips ^= links[_pair(node, int(previous[row, node]))][1]
                node = int(previous[row, node])
            if node == sources[row]:
                yield node // 2, end // 2, flips, float(distances[row, end])
