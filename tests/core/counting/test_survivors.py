import numpy as np
import pytest

from tests.core.counting.postselected import CIRCUITS, kept_distribution, make_sampler
from tests.support.random_circuits import random_circuit
from tests.support.stats import assert_counts, assert_distribution, assert_rate
from tsim_core.counting.counts import survivors
from tsim_core.support.errors import TooLargeError


def kept_bits(sampler, shots, offset, mask, method):
    rows = survivors(sampler, shots, offset, mask, method=method)
    assert rows.dtype == np.uint8 and rows.shape[1] == (len(offset) + 7) // 8
    bits = np.unpackbits(rows, axis=1, bitorder="little").astype(bool)
    assert not bits[:, len(offset) :].any()
    return bits[:, : len(offset)]


def assert_exact(sampler, offset, mask, method):
    expected = kept_distribution(sampler.circuit, mask, offset)
    total = sum(expected.values())
    shots = int(50_000 / total) if method == "bulk" else 100_000
    bits = kept_bits(sampler, shots, offset, mask, method)
    assert_counts(len(bits), shots, round(total, 13))
    assert_distribution(bits, {row: p / total for row, p in expected.items()})


@pytest.mark.parametrize("method", ["bulk", "shots"])
@pytest.mark.parametrize("name", CIRCUITS)
def test_rows_are_those_of_kept_shots(name, method):
    sampler = make_sampler(CIRCUITS[name])
    mask = np.arange(sampler.plan.num_detectors) != 0
    assert_exact(sampler, np.zeros(sampler.plan.num_outputs, dtype=bool), mask, method)


@pytest.mark.parametrize("seed", range(200, 260))
def test_random_circuits(seed):
    sampler = make_sampler(random_circuit(seed, detectors=5), seed=seed)
    mask = np.random.default_rng(seed).random(sampler.plan.num_detectors) < 0.5
    assert_exact(sampler, sampler.noiseless_row(), mask, "bulk")


def test_neighbouring_rows_are_independent():
    circuit = "X_ERROR(0.3) 0 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    bits = kept_bits(make_sampler(circuit), 300_000, np.zeros(2, bool), [True], "bulk")[:, 1]
    assert_rate(bits[:-1:2] ^ bits[1::2], 2 * 0.3 * 0.7)
    assert_rate(bits[-3000:], 0.3)


def test_many_coins_and_rare_survivors():
    # Bell pairs, of which the first 30 must read 0.
    circuit = "".join(f"H {q}\nCX {q} {q + 50}\nM {q} {q + 50}\n" for q in range(50))
    circuit += "".join(f"DETECTOR rec[-{back}]\n" for back in range(100, 0, -1))
    mask = (np.arange(100) < 60) & (np.arange(100) % 2 == 0)
    bits = kept_bits(make_sampler(circuit), 2**44, np.zeros(100, bool), mask, "auto")
    assert_counts(len(bits), 2**44, 2.0**-30)
    assert not bits[:, :60].any() and (bits[:, ::2] == bits[:, 1::2]).all()
    assert_counts(bits[:, 60::2].sum(axis=0), len(bits), 0.5)
    assert_counts((bits[:, 60:-2:2] ^ bits[:, 62::2]).sum(axis=0), len(bits), 0.5)


@pytest.mark.parametrize("method", ["auto", "bulk", "shots"])
def test_rows_that_cannot_fit_are_refused_early(method):
    sampler = make_sampler(CIRCUITS["flips"])
    with pytest.raises(TooLargeError, match="kept shots would need"):
        survivors(sampler, 10**15, np.zeros(3, bool), [True, True], method=method)
