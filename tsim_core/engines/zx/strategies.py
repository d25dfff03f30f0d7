"""Choosing the next decomposition for a reduced, connected diagram."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tsim_core.engines.zx import decompositions
from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.phases import HALF_PI, QUARTER_PI, Parity, Phase, magic_angle
from tsim_core.engines.zx.reduction import reduce

CAT5_GROWTH = math.log2(3) / 4
# Pairs are sought among spiders this close in the order of the rotations.
_PAIR_WINDOW = 64


class Step(NamedTuple):
    growth: float  # log2 of the number of terms, for each non-Clifford spider removed
    apply: Callable[[], list[Diagram]]


def guess_terms(piece: Diagram) -> float:
    """The terms that a connected diagram needs if no step lets it reduce further."""
    magic = piece.magic_spiders()
    hubs = len(piece.edges) - len(magic)
    one_angle = len({magic_angle(piece.phases[v]) for v in magic}) == 1
    exponent = min(len(magic) - hubs, len(magic) * (CAT5_GROWTH if one_angle else 0.75))
    return 2.0**exponent if exponent < 1000 else math.inf


def _best_cut(diagram: Diagram) -> Step:
    """The cut that removes the most: spiders whose bit it fixes, and pairs that it fuses."""
    edges, phases = diagram.edges, diagram.phases
    # The bit of each non-Clifford spider is a sum over those that are not leaves, plus a parity.
    sums: dict[int, tuple[int, Parity]] = {v: (1 << v, 0) for v in diagram.magic_spiders()}
    for hub in edges:
        if not phases[hub] % HALF_PI:
            leaf = edges[hub].bit_length() - 1
            sums[leaf] = edges[hub] ^ (1 << leaf), diagram.masks[hub]
    spiders = [(legs, mask, magic_angle(phases[v])) for v, (legs, mask) in sums.items()]
    fixed: dict[int, float] = defaultdict(float)
    fused: dict[tuple[int, Parity], float] = defaultdict(float)
    for index, (legs, mask, angle) in enumerate(spiders):
        fixed[legs] += 1
        # Equal angles cancel in one term. In the other they add up, which for T is as good.
        if_equal = 2 if angle == QUARTER_PI else 1.5
        for other_legs, other_mask, other in spiders[max(0, index - _PAIR_WINDOW) : index]:
            if legs != other_legs:
                fused[legs ^ other_legs, mask ^ other_mask] += if_equal if angle == other else 1
    for legs in fixed:
        # Among equals, a spider with many edges is likelier to split the diagram.
        degree = edges[legs.bit_length() - 1].bit_count() if legs.bit_count() == 1 else 0
        fused[legs, 0] += degree / len(edges) / 4
    gain, best = 0.0, (0, 0)
    for choice, removed in fused.items():
        removed += fixed.get(choice[0], 0)
        if removed > gain:
            gain, best = removed, choice
    return Step(1 / gain, partial(decompositions.cut, diagram, *best))


def _cat_states(diagram: Diagram) -> list[Step]:
    steps = []
    for hub, neighbours in diagram.edges.items():
        removed: float = neighbours.bit_count()
        if diagram.phases[hub] % HALF_PI or not 3 <= removed <= 6:
            continue
        legs = decompositions.cat_legs(diagram, hub)
        if not 3 <= legs <= 6:
            continue
        terms = 2 if legs <= 4 else 3
        is_t = diagram.phases[neighbours.bit_length() - 1] == QUARTER_PI
        if not is_t and legs == removed and legs % 2 == 0:
            removed -= 1 / terms  # one term keeps a spider, of twice the angle
        steps.append(Step(math.log2(terms) / removed, partial(decompositions.cat, diagram, hub)))
    return steps


def _by_angle(diagram: Diagram) -> dict[Phase, list[int]]:
    groups = defaultdict(list)
    for v in diagram.magic_spiders():
        groups[magic_angle(diagram.phases[v])].append(v)
    return groups


def cat5(diagram: Diagram) -> list[Diagram]:
    """Cat states, Cat5, pairs and single spiders: whichever grows slowest."""
    cut, steps = _best_cut(diagram), _cat_states(diagram)
    alike = max(_by_angle(diagram).values(), key=len)
    if len(alike) >= 5:
        steps.append(Step(CAT5_GROWTH, partial(decompositions.cat5, diagram, alike[:5])))
    best = min([cut, *steps], key=lambda step: step.growth)
    if best is cut:
        return cut.apply()
    # In a structured circuit a cut often lets more reduce than it promises, so try both.
    return min(best.apply(), cut.apply(), key=_terms_to_come)


def _terms_to_come(terms: list[Diagram]) -> float:
    total = 0.0
    for term in terms:
        reduce(term)
        if term.scalar.constant:
            total += max(1, sum(map(guess_terms, term.pieces())))
    return total


def bss(diagram: Diagram) -> list[Diagram]:
    """Six T spiders at a time, and cuts for the rest or where they grow more slowly."""
    steps = [_best_cut(diagram)]
    t_spiders = _by_angle(diagram).get(QUARTER_PI, [])
    if len(t_spiders) >= 6:
        steps.append(Step(math.log2(7) / 6, partial(decompositions.bss, diagram, t_spiders[:6])))
    return min(steps, key=lambda step: step.growth).apply()


def cutting(diagram: Diagram) -> list[Diagram]:
    """Cuts alone."""
    return _best_cut(diagram).apply()


Strategy = Callable[[Diagram], list[Diagram]]
STRATEGIES: dict[str, Strategy] = {"cat5": cat5, "bss": bss, "cutting": cutting}
