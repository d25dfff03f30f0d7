"""Each rule keeps PyZX's tensor, scalar included, for every value of the parameters."""

import random

import pytest

from tests.core.engines.zx.oracles import assert_sum_equals, random_diagram, random_parity
from tsim_core.engines.zx import rules
from tsim_core.engines.zx.phases import HALF_PI, phase_of
from tsim_core.engines.zx.reduction import reduce
from tsim_core.engines.zx.scalar import HALF_PI_TERM, NODE, PHASE_PAIR, PI_PAIR


def setting(rng):
    """Two open spiders, and two closed non-Clifford ones named 2 and 3."""
    return random_diagram(rng, [0, 0.25, 0.25, 0.3], open_spiders=2)


def node(rng, diagram):
    return rules.remove_node, diagram.add_spider(
        phase_of(rng.choice([0, 0, 0.5, 0.3])), random_parity(rng)
    )


def pair(rng, diagram):
    u = diagram.add_spider(phase_of(0.25), random_parity(rng))
    return rules.remove_pair, u, diagram.add_spider(phase_of(0.7), random_parity(rng), 1 << u)


def complement(rng, diagram):
    return rules.complement, diagram.add_spider(HALF_PI, random_parity(rng), rng.getrandbits(4))


def pivot(rng, diagram):
    u = diagram.add_spider(0, random_parity(rng), rng.getrandbits(4))
    return rules.pivot, u, diagram.add_spider(0, random_parity(rng), rng.getrandbits(4) | 1 << u)


def copy(rng, diagram):
    return rules.copy, diagram.add_spider(0, random_parity(rng), 1 << rng.choice([2, 3]))


def pivot_gadget(rng, diagram):
    return rules.pivot_gadget, diagram.add_spider(0, random_parity(rng), rng.getrandbits(3) | 8), 3


def fuse(rng, diagram):
    return rules.fuse, diagram.add_spider(0, rng.getrandbits(1), 1 << rng.randrange(3) | 8), 3


def fuse_gadgets(rng, diagram):
    legs, parity = rng.getrandbits(4), random_parity(rng)
    spiders = []
    for angle in (0.25, 0.1):
        leaf = diagram.add_spider(phase_of(angle))
        spiders += [diagram.add_spider(0, parity ^ rng.getrandbits(1), legs | 1 << leaf), leaf]
    return rules.fuse_gadgets, *spiders


@pytest.mark.parametrize(
    "match", [node, pair, complement, pivot, copy, pivot_gadget, fuse, fuse_gadgets]
)
def test_rule_keeps_the_tensor(match):
    for seed in range(12):
        rng = random.Random(seed)
        before = setting(rng)
        rule, *spiders = match(rng, before)
        after = before.copy()
        rule(after, *spiders)
        assert_sum_equals([after], before)


@pytest.mark.parametrize("open_spiders", [0, 3])
def test_reduction_keeps_the_tensor(open_spiders):
    for seed in range(30):
        rng = random.Random(seed)
        angles = [rng.choice([0, 0, 0, 0.25, 0.3]) for _ in range(8)]
        before = random_diagram(rng, angles, 0.35, open_spiders)
        after = before.copy()
        reduce(after)
        assert_sum_equals([after], before)


def test_a_closed_clifford_diagram_leaves_only_phase_terms():
    kinds = set()
    for seed in range(20):
        diagram = random_diagram(random.Random(seed), [0] * 40, 0.1)
        reduce(diagram)
        assert not diagram.edges
        kinds |= {term.kind for term in diagram.scalar.factors()[2]}
    assert kinds == {NODE, HALF_PI_TERM, PI_PAIR}


def test_two_joined_magic_spiders_are_a_phase_pair():
    diagram = random_diagram(random.Random(0), [])
    diagram.add_spider(phase_of(0.25), 0b010)
    diagram.add_spider(phase_of(0.1), 0b100, 1)
    reduce(diagram)
    assert [term.kind for term in diagram.scalar.factors()[2]] == [PHASE_PAIR]


@pytest.mark.parametrize(("parity", "magic_left"), [(0b00, 0), (0b10, 2)])
def test_gadgets_fuse_only_if_no_parameter_sets_their_relative_sign(parity, magic_left):
    diagram = random_diagram(random.Random(0), [0] * 3, open_spiders=3)
    for gadget_parity in (0b100, 0b100 ^ parity):
        leaf = diagram.add_spider(phase_of(0.25), name=len(diagram.edges) + 10)
        diagram.add_spider(0, gadget_parity, 0b111 | 1 << leaf)
    reduce(diagram)
    assert len(diagram.magic_spiders()) == magic_left
