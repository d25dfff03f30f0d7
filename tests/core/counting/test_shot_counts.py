import numba
import numpy as np
import pytest

from tests.core.sampling.samplers import sampler_of
from tests.support.density import exact_distribution
from tests.support.stats import assert_counts
from tsim_core.counting.shot_counts import count_shots

# Detector 0 is direct. Detector 71 and the observable are quantum, and lie in the second word.
TEXT = """
    R_X(0.3) 0
    E(0.2) Z0 X1
    R_X(0.1) 0
    M 1 0
    DETECTOR rec[-2]
    REPEAT 70 {
        DETECTOR
    }
    DETECTOR rec[-1]
    R_X(0.2) 0
    M 0
    OBSERVABLE_INCLUDE(0) rec[-1]
"""
LAST = np.arange(73) == 72


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("selected", [[], [0], [71], [0, 71]], ids=str)
def test_counts_match_a_density_matrix(selected):
    sampler, shots = sampler_of(TEXT, True), 500 if numba.config.DISABLE_JIT else 1_000_000
    exact = exact_distribution(sampler.circuit, True)
    kept = {row: p for row, p in exact.items() if all(row[k] == "0" for k in selected)}
    expected = [1 - sum(kept.values()), sum(p for row, p in kept.items() if row[-1] == "0")]
    counts = count_shots(sampler, shots, LAST, np.isin(np.arange(73), selected), LAST)
    assert_counts(counts, shots, expected)


def test_counts_do_not_depend_on_threads_or_the_memo():
    first, second = (
        count_shots(sampler_of(TEXT, True, **options), 300_000, None, ~LAST, LAST)
        for options in ({"threads": 1}, {"threads": 3, "memo_bytes": 0})
    )
    assert first == second


def test_batches_may_be_empty():
    sampler = sampler_of(TEXT, True)
    assert count_shots(sampler, 0, None, ~LAST, LAST) == (0, 0)
    assert count_shots(sampler, 100, ~LAST, ~LAST, LAST) == (100, 0)
