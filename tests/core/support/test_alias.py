import numba
import numpy as np
import pytest

from tests.support.stats import assert_counts, assert_rate
from tsim_core.support.alias import alias_table, pick
from tsim_core.support.rng import open_stream

COARSE_BITS = 22
RNG = np.random.default_rng(0)
pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:overflow")]


@numba.njit
def pick_all(table, words, seed):
    stream = open_stream(seed, 0)
    picked = np.empty(len(words), dtype=np.int64)
    for index in range(len(words)):
        picked[index], stream = pick(table, words[index], stream)
    return picked


def picks(table, words):
    return pick_all(table, words.astype(np.uint64), np.arange(4, dtype=np.uint64))


@pytest.mark.parametrize(
    "weights",
    [
        [3.0],
        [0.1, 1e-15],
        [1e-300, 1, 1e-15],
        [0.1] * 8,
        [0.1] * 7,
        10 ** RNG.uniform(-20, 0, 1000),
    ],
    ids=len,
)
def test_the_table_holds_every_weight_to_many_digits(weights):
    weights = np.array(weights)
    entries, remainders = alias_table(weights)
    aliases, coarse = np.divmod(entries.astype(np.int64), 2**COARSE_BITS)
    stays = (coarse + remainders) / 2**COARSE_BITS
    held = (stays + np.bincount(aliases, 1 - stays, len(entries))) / len(entries)
    np.testing.assert_allclose(held[: len(weights)], weights / weights.sum(), rtol=1e-12)
    assert not held[len(weights) :].any()


def test_picks_follow_the_weights():
    weights = np.array([0.05, 0.5, 0.01, 0.14, 0.3])
    words = np.random.default_rng(1).integers(2**64, size=20_000, dtype=np.uint64)
    assert_counts(np.bincount(picks(alias_table(weights), words)), len(words), weights)


def test_a_weight_below_the_coarse_threshold_is_settled_by_a_finer_draw():
    # Only the word 0 can pick the first weight, which has 0.3 of that word's share.
    share = 0.3 / 2 ** (COARSE_BITS + 1)
    table = alias_table(np.array([share, 1 - share]))
    assert_rate(picks(table, np.zeros(5000)) == 0, 0.3)
    assert picks(table, np.arange(1, 100)).all()
