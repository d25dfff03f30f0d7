import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stim
from scipy import stats

from tests.core.counting.postselected import (
    CIRCUITS,
    EXAMPLE,
    exact_rates,
    kept_distribution,
    make_sampler,
)
from tests.support.random_circuits import random_circuit
from tests.support.stats import assert_counts, assert_same_counts
from tsim_core.counting import shot_counts
from tsim_core.counting.bulk import paths
from tsim_core.counting.bulk import sampler as bulk
from tsim_core.counting.counts import Counts, count
from tsim_frontends.files import read_file


def raw_count(sampler, shots, mask="all", **flags):
    plan = sampler.plan
    mask = [True] * plan.num_detectors if isinstance(mask, str) else mask
    return count(sampler, shots, np.zeros(plan.num_outputs, dtype=bool), mask, **flags)


def assert_rates(counts, rates):
    assert_counts([counts.discards, counts.errors], counts.shots, rates, ["discards", "errors"])


@pytest.mark.kernels
@pytest.mark.parametrize("name", CIRCUITS)
def test_every_kind_of_noise_has_the_exact_rates(name):
    sampler = make_sampler(CIRCUITS[name])
    rates = exact_rates(sampler.circuit, [True] * sampler.plan.num_detectors)
    assert_rates(raw_count(sampler, 10**12, method="bulk"), rates)


@pytest.mark.parametrize("shots", [3, 200, 10**9])
@pytest.mark.parametrize("name", CIRCUITS)
def test_counts_have_the_mean_and_covariance_of_ordinary_shots(name, shots):
    sampler, runs = make_sampler(CIRCUITS[name]), 500
    rates = np.array(exact_rates(sampler.circuit, [True] * sampler.plan.num_detectors))
    results = [raw_count(sampler, shots, method="bulk") for _ in range(runs)]
    assert_rates(sum(results, Counts()), rates)
    values = np.array([(result.discards, result.errors) for result in results])
    # Discards, errors and their sum are each binomial; together they fix the covariance.
    for seen, rate in zip([*values.T, values.sum(axis=1)], [*rates, rates.sum()], strict=True):
        variance = shots * rate * (1 - rate)
        excess_kurtosis = (1 - 6 * rate * (1 - rate)) / variance
        spread = math.sqrt((2 + excess_kurtosis) / runs)
        assert np.mean((seen - shots * rate) ** 2) / variance == pytest.approx(1, abs=5 * spread)


@pytest.mark.parametrize("seed", range(120))
def test_random_circuits_with_any_mask_and_offset(seed):
    circuit = random_circuit(seed, noise=[0.02, 0.1, 0.5][seed % 3], detectors=5)
    sampler, rng = make_sampler(circuit, seed=seed), np.random.default_rng(seed)
    detectors, outputs = sampler.plan.num_detectors, sampler.plan.num_outputs
    postselected = rng.random(outputs) < np.where(np.arange(outputs) < detectors, 0.7, 0.2)
    offset = sampler.noiseless_row() ^ (rng.random(outputs) < 0.15)
    kept = kept_distribution(circuit, postselected, offset)
    wrong = sum(p for row, p in kept.items() if "1" in row[detectors:])
    mask, observable_mask = np.split(postselected, [detectors])
    counts = count(sampler, 10**7, offset, mask, observable_mask=observable_mask, method="bulk")
    assert_counts([counts.kept, counts.errors], 10**7, np.round([sum(kept.values()), wrong], 13))


def test_decisions_that_are_only_forgotten_are_summed_over():
    gadget = "R_X(0.3) 1\nCX 1 0\nR 1\nR_Y(0.2) 0\nR_Z(0.3) 0\nDEPOLARIZE1(0.02) 0\n"
    check = "R_X(0.1) 2\nCZ 2 0\nR_X(0.2) 2\nMR 2\nDETECTOR rec[-1]\n"
    sampler = make_sampler((gadget + check) * 3 + "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert any(engine.readout.shape[1] > engine.readout.shape[0] for engine in sampler.engines)
    rates = exact_rates(sampler.circuit, [True] * 3)
    assert_rates(raw_count(sampler, 10**12, method="bulk"), rates)


def test_the_zx_engine_serves_too():
    sampler = make_sampler(CIRCUITS["depolarizing"], engine="zx")
    assert_rates(raw_count(sampler, 10**12, method="bulk"), exact_rates(sampler.circuit, [1, 1]))


def test_more_decisions_than_fit_a_word():
    rounds, turn = 70, math.sin(0.01 * math.pi / 2) ** 2
    # Each round leaves the qubit in |0> if it is kept, and the last is a plain rotation.
    circuit = f"""
        REPEAT {rounds} {{
            R_X(0.01) 0
            X_ERROR(0.0001) 0
            M 0
            DETECTOR rec[-1]
        }}
        R_X(0.25) 0
        M 0
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    kept = ((1 - turn) * 0.9999 + turn * 0.0001) ** rounds
    counts = raw_count(make_sampler(circuit), 10**10, method="bulk")
    assert_rates(counts, [1 - kept, kept * math.sin(math.pi / 8) ** 2])


def test_more_checks_than_fit_a_word_agree_with_stim():
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=2,
        rounds=150,
        before_round_data_depolarization=0.01,
        before_measure_flip_probability=0.004,
    )
    mask = np.arange(circuit.num_detectors) % 50 != 7
    detectors, observables = circuit.compile_detector_sampler(seed=1).sample(
        400_000, separate_observables=True
    )
    kept = ~(detectors & mask).any(axis=1)
    counts = raw_count(make_sampler(circuit), 10**7, mask, method="bulk")
    theirs = [kept.sum(), observables[kept].sum()]
    assert_same_counts([counts.kept, counts.errors], counts.shots, theirs, 400_000)


@pytest.mark.parametrize("rare", ["X_ERROR(1e-15) 0", "PAULI_CHANNEL_1(1e-15, 0, 0.1) 0"])
@pytest.mark.parametrize("detector", ["rec[-2]", "rec[-2] rec[-3]"])
def test_a_tiny_rate_beside_a_large_one(rare, detector):
    circuit = f"""
        X_ERROR(0.1) 1 2
        {rare}
        M 0 1 2
        DETECTOR {detector}
        DETECTOR rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-3]
    """
    counts = raw_count(make_sampler(circuit), 4 * 10**18)
    expected = 4000 * 0.9 * (0.9 if detector == "rec[-2]" else 0.1)
    assert counts.errors == pytest.approx(expected, abs=5 * expected**0.5)


@pytest.mark.parametrize("shots", [2**53 + 1, 2**64 + 3])
def test_counts_are_exact_integers_past_floats_and_words(shots):
    certain = "X_ERROR(1) 0\nM 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    assert raw_count(make_sampler(certain), shots, [True]) == Counts(shots, shots, 0)
    assert raw_count(make_sampler(certain), shots, [False]) == Counts(shots, 0, shots)
    counts = raw_count(make_sampler(certain.replace("(1)", "(0.25)")), shots, [False])
    assert type(counts.errors) is int
    assert abs(counts.errors - shots // 4) < 5 * math.sqrt(shots * 3 / 16)


def cultivation(**options):
    sampler = make_sampler(read_file(EXAMPLE), **options)
    return sampler, sampler.reference(), [True] * sampler.plan.num_detectors


def test_threads_and_the_memo_change_no_count(monkeypatch):
    monkeypatch.setattr(paths, "_SECONDS_PER_BATCH", 0)
    results = []
    for options in ({"threads": 1}, {"threads": 3}, {"memo_bytes": 0}, {"memo_bytes": 3000}):
        sampler, offset, mask = cultivation(**options)
        results.append([count(sampler, shots, offset, mask) for shots in (10**9, 100, 10**9)])
    assert all(result == results[0] for result in results)
    assert results[0][0] != results[0][2]


@pytest.mark.kernels
def test_small_batches_and_a_full_table_change_no_rate(monkeypatch):
    monkeypatch.setattr(bulk, "_MOST_GROUPS", 1)
    monkeypatch.setattr(bulk, "_PATH_BYTES", 200)
    for name in ("components", "depolarizing"):
        sampler = make_sampler(CIRCUITS[name])
        rates = exact_rates(sampler.circuit, [False, True])
        assert_rates(raw_count(sampler, 10**12, [False, True], method="bulk"), rates)


def test_threads_may_share_a_sampler_and_change_the_mask():
    sampler = make_sampler(CIRCUITS["depolarizing"])
    masks = [[True, True], [True, True], [False, True], [False, False]] * 4
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda mask: raw_count(sampler, 10**12, mask), masks))
    for mask, counts in zip(masks, results, strict=True):
        assert_rates(counts, exact_rates(sampler.circuit, mask))


@pytest.fixture
def drawn(monkeypatch):
    """The sizes of the parts that were drawn shot by shot."""
    sizes, count_shots = [], shot_counts.count_shots

    def spy(sampler, shots, *masks):
        sizes.append(shots)
        return count_shots(sampler, shots, *masks)

    monkeypatch.setattr(shot_counts, "count_shots", spy)
    return sizes


def test_postselected_runs_draw_no_shot_unless_forced(drawn):
    sampler, offset, mask = cultivation()
    in_bulk = count(sampler, 10**10, offset, mask)
    assert not drawn
    one_by_one = count(sampler, 10**7, offset, mask, method="shots")
    assert sum(drawn) == 10**7
    assert_counts([one_by_one.discards], 10**7, in_bulk.discard_rate)


def test_shots_are_drawn_where_no_two_are_alike(drawn):
    qubits = range(40)
    circuit = f"X_ERROR(0.3) {' '.join(map(str, qubits))}\nM {' '.join(map(str, qubits))}\n"
    circuit += "".join(f"OBSERVABLE_INCLUDE({q}) rec[-{q + 1}]\n" for q in qubits)
    counts = raw_count(make_sampler(circuit), 3 * 10**6)
    assert 0.9 * counts.shots < sum(drawn) < counts.shots
    assert stats.poisson.sf(counts.shots - counts.errors - 1, counts.shots * 0.7**40) > 1e-6


@pytest.mark.parametrize(
    "name, shots, discard_rate, error_rate, uncertainty",
    [("msc_d3", 10**11, 0.3132, 8.97e-7, 0.08e-7), ("msc_d5", 2 * 10**11, 0.8560, 3.24e-9, 5e-11)],
)
def test_cultivation(corpus, name, shots, discard_rate, error_rate, uncertainty):
    sampler = make_sampler(read_file(corpus / f"{name}_inject_cultivate_p1e-3.stim"))
    counts = count(sampler, shots, sampler.reference(), [True] * sampler.plan.num_detectors)
    assert counts.discard_rate == pytest.approx(discard_rate, abs=1e-4)
    spread = math.hypot(uncertainty, math.sqrt(error_rate / counts.kept))
    assert counts.error_rate == pytest.approx(error_rate, abs=3.5 * spread)
