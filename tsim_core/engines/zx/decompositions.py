"""Stabilizer decompositions. Each returns diagrams whose values add up to the given one's.

They unfuse the non-Clifford part of a phase and leave the parameters where they are.
"""

import math
from collections.abc import Sequence
from itertools import combinations

from tsim_core.engines.zx.diagram import Diagram, Spiders
from tsim_core.engines.zx.phases import (
    HALF_PI,
    PI,
    QUARTER_PI,
    Parity,
    Phase,
    magic_angle,
    members,
    one_plus_unit,
    unit,
)


def cut(diagram: Diagram, spiders: Spiders, parity: Parity = 0) -> list[Diagram]:
    """Two terms, in which the bits of `spiders` add up to `parity` and to its opposite.

    On one spider this removes it. On two T spiders it fuses them into a Clifford one, which is
    the decomposition of a pair.
    """
    terms = [diagram.copy(), diagram.copy()]
    for value, term in enumerate(terms):
        term.add_constraint(spiders, parity ^ value)
    return terms


def cat(diagram: Diagram, hub: int) -> list[Diagram]:
    """A hub whose neighbours share one magic angle: two terms for up to 4 legs, three for 6.

    A hub with a parameter has one more leg, which holds the parameter.
    """
    base = diagram.copy()
    spiders = list(members(base.edges[hub]))
    angle, legs = _unfuse(base, spiders)
    parity = base.parity(hub)
    for _, flipped in legs:
        parity ^= flipped
    if parity == 1 and angle == QUARTER_PI:
        # For T, the angle below the next Clifford phase is as good as the one above the last.
        v = spiders[0]
        base.add_phase(v, HALF_PI)
        base.scalar.phase -= QUARTER_PI
        legs[0], parity = (v, 1), 0
    if parity:
        base.scalar.add_phase(-angle, parity)
        legs.append((None, parity))
    return _even_cat(base, angle, legs)


def cat_legs(diagram: Diagram, hub: int) -> int:
    """The number of legs of the cat state on `hub`, or 0 if its angles differ."""
    phases = [diagram.phases[v] for v in members(diagram.edges[hub])]
    angle = magic_angle(phases[0])
    if any(magic_angle(phase) != angle for phase in phases):
        return 0
    odd = (sum(phase % HALF_PI != angle for phase in phases) + (diagram.phases[hub] != 0)) % 2
    return len(phases) + bool(diagram.masks[hub] or (odd and angle != QUARTER_PI))


def cat5(diagram: Diagram, spiders: Sequence[int]) -> list[Diagram]:
    """Five spiders with one magic angle become three terms with one such spider each."""
    base = diagram.copy()
    angle, legs = _unfuse(base, spiders)
    # The spider that is left takes the name of one that goes, which keeps diagrams comparable.
    sixth = spiders[0]
    phase, mask = base.phases[sixth], base.masks[sixth]
    renamed = max(base.edges) + 1
    base.add_spider(phase, mask, base.remove(sixth), name=renamed)
    base.add_spider(-angle, name=sixth)
    legs = [(sixth, 0), (renamed, legs[0][1]), *legs[1:]]
    base.add_constraint(sum(map(_bit, legs)), sum(flipped for _, flipped in legs) % 2)
    return _even_cat(base, angle, legs)


def bss(diagram: Diagram, spiders: Sequence[int]) -> list[Diagram]:
    """Six T spiders become seven Clifford terms (Bravyi, Smith and Smolin)."""
    base = diagram.copy()
    # The identity is written for |0> + t|1> with t = tan(pi/8), one Clifford away from T.
    copies = []
    for v in spiders:
        base.add_phase(v, -QUARTER_PI)
        copies.append(base.add_spider(-HALF_PI, 0, 1 << v))
    t = math.tan(math.pi / 8)
    base.scalar.multiply((1 - 1j * t) ** -6)
    everything = sum(1 << v for v in copies)
    even, complete = (t**4 + t**2) / 2, (t**4 - t**2) / 2
    weights = (1 - t**4, t**6 - t**2, even, t**3 - complete, complete, even, even)
    zeros, ones, evens, odds, clique, pentagon, pentagram = terms = [base.copy() for _ in weights]
    for term, weight in zip(terms, weights, strict=True):
        term.scalar.multiply(weight)
    for v in copies:
        zeros.add_constraint(1 << v, 0)
        ones.add_constraint(1 << v, 1)
    evens.add_constraint(everything, 0)
    for term in (odds, pentagon, pentagram):
        term.add_constraint(everything, 1)
    clique.add_paulis(everything, 1)
    for u, v in combinations(copies, 2):
        clique.add_product(1 << u, 0, 1 << v, 0)
    for step, term in ((1, pentagon), (2, pentagram)):
        for corner in range(5):
            term.add_product(1 << copies[corner], 0, 1 << copies[(corner + step) % 5], 0)
    return terms


Leg = tuple[int | None, Parity]  # the bit of a spider, if any, plus a parity


def _bit(leg: Leg) -> Spiders:
    return 0 if leg[0] is None else 1 << leg[0]


def _unfuse(diagram: Diagram, spiders: Sequence[int]) -> tuple[Phase, list[Leg]]:
    """Divide by e^(i angle leg) for one leg on each spider, which leaves the spiders Clifford."""
    angle = magic_angle(diagram.phases[spiders[0]])
    legs: list[Leg] = []
    for v in spiders:
        flipped = diagram.phases[v] % HALF_PI != angle
        diagram.add_phase(v, angle if flipped else -angle)
        diagram.scalar.phase -= angle * flipped
        legs.append((v, int(flipped)))
    return angle, legs


def _add_leg_phase(diagram: Diagram, leg: Leg, phase: Phase) -> None:
    v, parity = leg
    diagram.scalar.add_phase(phase, parity)
    if v is not None:
        diagram.add_phase(v, -phase if parity else phase)


def _even_cat(base: Diagram, angle: Phase, legs: list[Leg]) -> list[Diagram]:
    """Terms for `base` times e^(i angle w), where the number w of legs that are 1 is even."""
    size = 4 if len(legs) <= 4 else 6
    legs = legs + [(None, 0)] * (size - len(legs))
    twice = unit(2 * angle)
    # One term has all legs equal. It corrects the others at w = 0 and w = size.
    equal = base.copy()
    equal.scalar.multiply(one_plus_unit(PI + (size - 2) * angle))
    _add_leg_phase(equal, legs[0], PI + 2 * angle)
    for leg in legs[1:]:
        equal.add_constraint(_bit(legs[0]) ^ _bit(leg), legs[0][1] ^ leg[1])
    if size == 4:
        base.scalar.multiply(twice)
        return [equal, base]
    alternating = base.copy()
    alternating.scalar.multiply(-twice * one_plus_unit(PI + 2 * angle) / 2)
    for leg in legs:
        _add_leg_phase(alternating, leg, HALF_PI)
    base.scalar.multiply(twice * one_plus_unit(2 * angle) / 2)
    return [equal, base, alternating]
