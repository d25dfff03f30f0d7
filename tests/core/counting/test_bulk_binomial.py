import math

import numpy as np
import pytest
from scipy import stats

from tests.support.stats import assert_counts
from tsim_core.counting.bulk.binomial import draw_binomial, untouched


def draws(trials, probability, count):
    rng = np.random.default_rng(5)
    return np.array([draw_binomial(rng, float(trials), probability) for _ in range(count)])


@pytest.mark.parametrize(
    "trials, probability",
    [(2, 0.3), (30, 0.9), (79, 0.5), (81, 0.5), (400, 0.11), (5000, 0.7), (10**6, 0.01)],
)
def test_draws_are_binomial(trials, probability):
    law = stats.binom(trials, probability)
    edges = np.unique(law.ppf(np.linspace(0.001, 0.999, 25)))
    below = (draws(trials, probability, 15_000)[:, None] <= edges).sum(axis=0)
    assert_counts(below, 15_000, law.cdf(edges))


@pytest.mark.parametrize("trials, mean", [(2**53, 0.05), (2**53, 3), (1e40, 3), (1e40, 100)])
def test_a_probability_that_one_minus_it_would_lose(trials, mean):
    edges = np.unique(stats.poisson.ppf(np.linspace(0.01, 0.99, 9), mean))
    below = (draws(trials, mean / trials, 10_000)[:, None] <= edges).sum(axis=0)
    assert_counts(below, 10_000, stats.poisson.cdf(edges, mean))


@pytest.mark.kernels
@pytest.mark.parametrize("probability", [1e-9, 0.3, 0.999])
def test_huge_draws_have_the_right_spread_and_every_low_bit(probability):
    trials = 2**53
    values = draws(trials, probability, 4000)
    scores = (values - trials * probability) / math.sqrt(trials * probability * (1 - probability))
    assert stats.kstest(scores, "norm").pvalue > 1e-4
    assert_counts(np.bincount(values.astype(np.int64) % 8), 4000, np.full(8, 1 / 8))


@pytest.mark.kernels
def test_hazards_near_zero_and_very_large_keep_their_digits():
    rng, trials = np.random.default_rng(1), 2.0**53
    hit = sum(trials - untouched(rng, trials, 1e-17) for _ in range(3000))
    spared = sum(untouched(rng, trials, 17 * math.log(10)) for _ in range(3000))
    for total in (hit, spared):
        assert total == pytest.approx(270.2, abs=5 * 270**0.5)
    assert untouched(rng, trials, 0.0) == trials
