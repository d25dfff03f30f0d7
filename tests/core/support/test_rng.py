import numba
import numpy as np
import pytest
from scipy import stats

from tests.support.stats import assert_counts
from tsim_core.support.rng import next_word, open_stream, poisson, uniform

SEED = np.array([11, 22, 33, 44], dtype=np.uint64)
DRAWS = 3000 if numba.config.DISABLE_JIT else 1_000_000
pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore:overflow")]


@numba.njit
def draw(seed, mean, counts, uniforms):
    stream = open_stream(seed, 0)
    for index in range(len(counts)):
        counts[index], stream = poisson(stream, mean)
        uniforms[index], stream = uniform(stream)


@numba.njit
def words_after(state, words):
    stream = state[0], state[1], state[2], state[3]
    for index in range(len(words)):
        words[index], stream = next_word(stream)


def draws(mean):
    counts, uniforms = np.empty(DRAWS, dtype=np.int64), np.empty(DRAWS)
    draw(SEED, float(mean), counts, uniforms)
    return counts, uniforms


def test_the_stream_is_xoshiro256_plus_plus():
    words = np.empty(4, dtype=np.uint64)
    words_after(np.array([1, 2, 3, 4], dtype=np.uint64), words)
    assert words.tolist() == [41943041, 58720359, 3588806011781223, 3591011842654386]


@pytest.mark.parametrize("mean", [1e-4, 0.7, 11.99, 12, 40, 3000, 1e8])
def test_counts_follow_the_poisson_distribution(mean):
    levels = [1e-5, 1e-3, *np.linspace(0.02, 0.98, 25), 1 - 1e-3, 1 - 1e-5]
    edges = np.unique(stats.poisson.ppf(levels, mean))
    above = DRAWS - np.searchsorted(np.sort(draws(mean)[0]), edges, side="right")
    assert_counts(above, DRAWS, stats.poisson.sf(edges, mean))


def test_a_mean_of_zero_gives_nothing():
    assert not draws(0)[0].any()


def test_uniform_draws_are_even_and_finer_near_zero():
    uniforms = draws(0)[1]
    edges = np.array([2**-14, 2**-11, 2**-10, 2**-9, 0.1, 0.5, 0.999])
    assert_counts((uniforms[:, None] < edges).sum(axis=0), DRAWS, edges)
    assert np.any(uniforms[uniforms < 2**-10] * 2**53 % 1)
