import pytest
from scipy import stats

from tsim_core.counting.intervals import binomial_interval, weighted_interval


@pytest.mark.parametrize(
    "hits, trials",
    [
        (0, 10),
        (1, 10),
        (9, 10),
        (10, 10),
        (40, 1000),
        (3, 10**9),
        (150_000, 10**6),
        (99_999, 10**7),
    ],
)
@pytest.mark.parametrize("confidence", [0.68, 0.99])
def test_intervals_are_clopper_and_pearsons(hits, trials, confidence):
    low, high = binomial_interval(hits, trials, confidence)
    tail = (1 - confidence) / 2
    assert stats.binom.sf(hits - 1, trials, low) == pytest.approx(tail if hits else 1, rel=0.02)
    assert stats.binom.cdf(hits, trials, high) == pytest.approx(
        tail if hits < trials else 1, rel=0.02
    )


@pytest.mark.parametrize("hits", [0, 1, 50])
def test_counts_past_any_word(hits):
    low, high = binomial_interval(hits, 10**30)
    assert stats.poisson.cdf(hits, high * 1e30) == pytest.approx(0.025)
    assert stats.poisson.sf(hits - 1, low * 1e30) == pytest.approx(0.025 if hits else 1)


def test_no_trial_says_nothing():
    assert binomial_interval(0, 0) == (0, 1)


def test_a_precise_sum_has_the_normal_interval():
    assert weighted_interval(1, 1e-8, 0) == pytest.approx((1 - 1.96e-4, 1 + 1.96e-4), abs=1e-8)


@pytest.mark.parametrize("confidence", [0, 1, 95, float("nan")])
def test_a_confidence_outside_the_unit_interval_is_refused(confidence):
    with pytest.raises(ValueError, match="confidence"):
        binomial_interval(1, 10, confidence)
