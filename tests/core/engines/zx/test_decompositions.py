"""Each decomposition adds up to PyZX's tensor, and removes the spiders that it promises to."""

import random

import pytest

from tests.core.engines.zx.oracles import assert_sum_equals, random_diagram, random_parity
from tsim_core.engines.zx import decompositions
from tsim_core.engines.zx.reduction import reduce


def magic_diagram(seed, angle, count):
    rng = random.Random(seed)
    angles = [0] + [rng.choice([angle, -angle]) for _ in range(count)]
    return rng, random_diagram(rng, angles, 0.3, open_spiders=1)


def check(terms, diagram, count, most_magic):
    assert len(terms) == count
    for term in terms:
        reduce(term)
        assert len(term.magic_spiders()) <= most_magic
    assert_sum_equals(terms, diagram)


@pytest.mark.parametrize("seed", range(4))
def test_single_spider(seed):
    rng, diagram = magic_diagram(seed, 0.13, 3)
    check(decompositions.cut(diagram, 0b10, random_parity(rng)), diagram, 2, 2)


@pytest.mark.parametrize("seed", range(4))
def test_pair_of_t_spiders(seed):
    _, diagram = magic_diagram(seed, 0.25, 2)
    check(decompositions.cut(diagram, 0b110), diagram, 2, 0)


@pytest.mark.parametrize("angle", [0.25, 0.13, 1e-3])
@pytest.mark.parametrize("seed", range(4))
def test_cat5(seed, angle):
    _, diagram = magic_diagram(seed, angle, 5)
    check(decompositions.cat5(diagram, range(1, 6)), diagram, 3, 1)


@pytest.mark.parametrize("angle", [0.25, 0.13])
@pytest.mark.parametrize("parity", [0b0, 0b1, 0b1010, 0b0111])
@pytest.mark.parametrize("spiders", [3, 4, 5, 6])
def test_cat_states(spiders, parity, angle):
    for seed in range(2):
        _, diagram = magic_diagram(seed, angle, spiders)
        hub = diagram.add_spider(0, parity, (2 << spiders) - 2)
        legs = decompositions.cat_legs(diagram, hub)
        assert legs in (spiders, spiders + 1)
        if legs <= 6:
            left = 0 if angle == 0.25 else 1
            check(decompositions.cat(diagram, hub), diagram, 2 if legs <= 4 else 3, left)


def test_a_hub_with_mixed_angles_is_no_cat_state():
    diagram = random_diagram(random.Random(0), [0.25, 0.25, 0.1])
    assert decompositions.cat_legs(diagram, diagram.add_spider(0, 0, 0b111)) == 0


@pytest.mark.parametrize("seed", range(4))
def test_bss(seed):
    _, diagram = magic_diagram(seed, 0.25, 6)
    check(decompositions.bss(diagram, range(1, 7)), diagram, 7, 0)
