import itertools

import numpy as np
import pytest
import stim

from tsim_core.compiler.plan import Outputs
from tsim_core.counting.masks import output_masks
from tsim_core.counting.request import Question
from tsim_core.counting.splitting import moves
from tsim_core.counting.splitting.attempts import draw
from tsim_core.counting.splitting.layout import Layout
from tsim_core.counting.splitting.levels import Level, Setting, Waypoint
from tsim_core.counting.splitting.pooling import pooled
from tsim_core.sampling.sampler import ShotSampler

CIRCUIT = """
X_ERROR(0.3) 0 1
X_ERROR(0.1) 2
E(0.2) X0 X2
ELSE_CORRELATED_ERROR(0.4) X1 X3
X_ERROR(0.15) 3
M 0 1 2 3
DETECTOR rec[-4] rec[-3]
DETECTOR rec[-3] rec[-2]
DETECTOR rec[-2] rec[-1]
OBSERVABLE_INCLUDE(0) rec[-1]
"""
SHOTS = 3000


def passing_sets(graph, odds):
    """The exact probability of each set of faults that fires no check, by its bit mask."""
    table, chances = graph.columns, np.zeros(1 << len(odds))
    channels = [[None, *range(*ends)] for ends in itertools.pairwise(graph.channel_starts)]
    for choice in itertools.product(*channels):
        faults, frame = [fault for fault in choice if fault is not None], graph.constant.copy()
        for fault in faults:
            entries = slice(table.starts[fault], table.starts[fault + 1])
            frame[table.words[entries]] ^= table.masks[entries]
        chances[sum(1 << fault for fault in faults)] = odds[faults].prod() * (not frame[0])
    return chances / chances.sum()


@pytest.mark.kernels
@pytest.mark.parametrize("kind", moves.KINDS)
def test_each_move_leaves_the_passing_shots_distributed_as_they_were(kind):
    sampler, rng = ShotSampler(stim.Circuit(CIRCUIT), Outputs.DETECTORS), np.random.default_rng(1)
    layout = Layout(sampler, Question(np.zeros(4, bool), *output_masks(sampler.plan, "D0")))
    graph, odds = layout.graph, layout.odds(sampler.plan.noise)
    tables = Setting(graph, np.log(odds), Level.at(Waypoint(1.0))).tables
    heat = rng.exponential(size=len(graph.touch_starts) - 1) ** 2 + 0.05
    sets = moves.empty_sets(graph, SHOTS, len(odds))
    assert draw(graph, tables, sets, 100 * SHOTS, rng)[0] == SHOTS

    def masks():
        return ((1 << sets.faults) & (1 << len(odds)) - 1).sum(axis=1)

    first, size = masks(), 2.0 if kind in (moves.HOP, moves.HOT_HOP) else 0.5
    for _ in range(6):
        new = moves.FaultSets(*(field.copy() for field in sets))
        tried = moves.Moves(np.full(SHOTS, kind), np.full(SHOTS, size), rng.random(SHOTS) - 0.3)
        ratios = moves.propose(graph, tables, heat, sets, new, tried, rng)
        accepted = np.log(rng.random(SHOTS)) < ratios
        for old, changed in zip(sets, new, strict=True):
            old[accepted] = changed[accepted]
    assert (masks() != first).mean() > 0.1
    expected = SHOTS * passing_sets(graph, odds)
    seen = np.bincount(masks(), minlength=len(expected))
    assert (abs(seen - expected) <= 4 * np.sqrt(expected) + (expected > 0)).all()


@pytest.mark.parametrize("skew", [0.3, 1.0, 1.5])
def test_skewed_populations_are_covered_or_doubted(skew):
    rng = np.random.default_rng(1)
    parts = [pooled(rng.lognormal(-(skew**2) / 2, skew, 40), np.ones(40)) for _ in range(300)]
    trusted = [part.low <= 1 <= part.high for part in parts if not part.doubt]
    assert len(trusted) > 100 and np.mean(trusted) >= 0.9


def test_a_mean_that_few_carry_is_doubted():
    sizes = np.ones(20)
    assert "1 of 20" in pooled(np.array([1e3] + [1.0] * 19), sizes).doubt
    assert "descend from about 12" in pooled(sizes[:12], sizes[:12], kinship=sizes[:12]).doubt
    assert "no population" in pooled(0 * sizes, sizes).doubt
    assert not pooled(sizes, sizes, kinship=sizes / 4).doubt
