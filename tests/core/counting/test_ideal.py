"""Rates against the ideal: closed forms, the density-matrix simulator, and coverage."""

import math

import numpy as np
import pytest

from tests.core.sampling.samplers import sampler_of
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tsim_core.counting.ideal import Ideal, ScoreSums, bias
from tsim_core.counting.masks import output_masks
from tsim_core.support.errors import TsimWarning

SCORED = "\nOBSERVABLE_INCLUDE(0) rec[-1]"
MAGIC = "RX 0\nT 0\n{}\nMY 0" + SCORED
METHODS = ["shots", "bulk"]


def ideal_of(circuit, mask=None, observables=None, judge=None, **options):
    sampler = sampler_of(circuit, True, threads=1, **options)
    masks = output_masks(sampler.plan, mask, observables)
    return Ideal(sampler, sampler.reference(), *masks, judge)


def counted(ideal, shots, method="bulk"):
    sizes, parts = zip(*ideal.count_in_parts(shots, method), strict=True)
    assert sum(sizes) == shots
    return sum(parts)


def test_a_rate_of_1e_9_needs_no_more_shots_than_for_a_fixed_observable():
    ideal = ideal_of(MAGIC.format("Z_ERROR(1e-9) 0"))
    assert ideal.bias == pytest.approx(math.sqrt(0.5), abs=1e-15)
    sums = counted(ideal, 10**13)
    assert sums.rate == pytest.approx(1e-9, rel=0.04)
    assert sums.std_error == pytest.approx(1e-11, rel=0.04)
    assert sums.gains == sums.gain_squares == round(sums.gains) and not sums.losses


NOISELESS = {
    "magic": MAGIC.format(""),
    "a bias towards 1": "RX 0\nT_DAG 0\nMY 0" + SCORED,
    "teleported": "RX 0 1\nT 0\nCX 1 2 0 1\nMX 0\nM 1\nMY 2" + SCORED + " rec[-2] rec[-3]",
    "two states": "RX 0 1\nT 0\nR_Z(0.1) 1\nMY 0\nMX 1" + SCORED + " rec[-2]",
    "a later check": "R_Y(0.3) 0\nM 0" + SCORED + "\nR_Y(0.2) 0\nM 0\nDETECTOR rec[-1]",
    "a check across states": "R_Y(0.3) 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]" + SCORED,
}


@pytest.mark.parametrize("engine", ["dense", "zx"])
@pytest.mark.parametrize("name", NOISELESS)
def test_a_fault_free_shot_adds_exactly_nothing(name, engine):
    ideal = ideal_of(NOISELESS[name], "all", engine=engine)
    assert ideal.bias == pytest.approx(exact_mean(ideal.sampler.circuit, ideal), abs=1e-13)
    for method in METHODS:
        sums = counted(ideal, 2000, method)
        assert sums.kept and sums.gains == sums.losses == 0


def exact_mean(circuit, ideal):
    offset, postselected, errors = ideal._question
    total = kept = 0.0
    for row, probability in exact_distribution(circuit, detectors=True).items():
        bits = np.array([bit == "1" for bit in row]) ^ offset
        if not bits[postselected].any():
            kept += probability
            total += -probability if bits[errors].any() else probability
    return total / kept if kept > 1e-12 else math.nan


def test_random_circuits_against_the_density_matrix():
    checked = 0
    for seed in range(50):
        circuit = random_circuit(seed, qubits=3, rotations=8, noise=0.2)
        if not circuit.num_observables:
            continue
        rng = np.random.default_rng(seed)
        others = np.arange(circuit.num_observables) > 0
        try:
            ideal = ideal_of(circuit, rng.random(circuit.num_detectors) < 0.4, others)
        except ValueError as refusal:
            assert "L0" in str(refusal)
            continue
        assert ideal.bias == pytest.approx(exact_mean(circuit.without_noise(), ideal), abs=1e-12)
        rate = (1 - exact_mean(circuit, ideal) / ideal.bias) / 2
        if not math.isnan(rate):
            checked += 1
            for shots, method in ((10**12, "bulk"), (20_000, "shots")):
                low, high = counted(ideal, shots, method).interval(1 - 1e-6)
                assert low - 1e-12 <= rate <= high + 1e-12, seed
    assert checked > 8


def test_noise_that_raises_the_bias_gives_a_negative_rate():
    # The fault turns a T state into a Y state.
    ideal = ideal_of("RX 0\nR_Z(-0.125) 0\nX_ERROR(0.1) 0\nR_Z(0.375) 0\nMY 0" + SCORED)
    assert counted(ideal, 10**12).rate == pytest.approx(0.1 * (1 - math.sqrt(2)) / 2, rel=1e-4)


def test_fixed_observables_get_the_usual_rate():
    text = "X 0\nX_ERROR(0.1) 0 1\nM 0 1\nOBSERVABLE_INCLUDE(1) rec[-2]" + SCORED
    assert counted(ideal_of(text), 10**12).rate == pytest.approx(0.19, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "mask", "message"),
    [
        ("RX 0\nT 0\nM 0" + SCORED, None, "Observable L0 has no bias"),
        ("RX 0\nT 0 0\nMX 0" + SCORED, None, "Observable L0 has no bias"),
        (MAGIC.format("") + "\nM 1\nOBSERVABLE_INCLUDE(1) rec[-1]", None, "L0, L1 all count"),
        ("M 0\nDETECTOR rec[-1]", None, "there is none"),
        (
            "H 1\nM 1\nDETECTOR rec[-1]\nM !1\nDETECTOR rec[-1]\n" + MAGIC.format(""),
            "all",
            "discards every noiseless shot",
        ),
    ],
)
def test_refusals(text, mask, message):
    with pytest.raises(ValueError, match=message):
        ideal_of(text, mask)


@pytest.mark.parametrize("coins", [1, 9])
def test_the_bias_is_taken_after_decoding(coins):
    # The observable is a fair coin until the first detector is used to correct it.
    qubits = " ".join(map(str, range(1, coins + 1)))
    detectors = "".join(f"DETECTOR rec[-{k + 1}]\n" for k in range(coins))
    text = f"H {qubits}\nM {qubits}\n{detectors}" + MAGIC.format("CZ rec[-1] 0")

    def judge(rows):
        bits = np.unpackbits(rows, axis=1, bitorder="little").view(np.bool_)
        return np.ones(len(rows), np.bool_), bits[:, 0] ^ bits[:, coins]

    ideal = ideal_of(text, judge=judge)
    assert (ideal.bias, ideal.bias_error) == (pytest.approx(math.sqrt(0.5), abs=1e-14), 0)
    with pytest.raises(ValueError, match="no bias"):
        ideal_of(text)


def test_leans_from_decisions_that_the_caller_walked():
    ideal = ideal_of(MAGIC.format(""))
    leans = ideal.leans(np.zeros((2, 1), np.uint64), [np.array([[False], [True]])])
    assert sorted(leans) == pytest.approx([-math.sqrt(0.5), math.sqrt(0.5)])


def test_a_sampled_bias_warns_and_widens_the_interval(monkeypatch):
    monkeypatch.setattr(bias, "_MOST_SECONDS", 0.0)
    steps = "R_Y(0.2) 1\nR_PAULI(0.05) Z1*Y0\nR_Y(0.05) 0\nMR 1\nDETECTOR rec[-1]\n" * 4
    with pytest.warns(TsimWarning, match="ideal mean of L0 is sampled"):
        ideal = ideal_of(
            steps + "M 0" + SCORED, judge=lambda rows: (rows[:, 0] < 32, rows[:, 0] > 15)
        )
    exact = exact_mean(ideal.sampler.circuit, ideal)
    assert 0 < abs(ideal.bias - exact) < 4 * ideal.bias_error
    sums = ideal.sums(ideal.scores(np.array([exact]), np.array([False])), np.array([1e12]))
    low, high = sums.interval(0.9999)
    assert low < 0 < high


@pytest.mark.parametrize(
    ("scores", "chances"),
    [
        ((1.0,), (0.003,)),
        ((1.0, 0.5), (0.0005, 0.002)),
        ((1.2, 0.01), (0.001, 0.3)),
        ((1.0, -0.2), (0.001, 0.01)),
        ((-0.2,), (0.002,)),
        ((0.1, -0.1, 1.0), (0.4, 0.4, 0.1)),
        ((1.0,), (0.9,)),
    ],
)
def test_intervals_cover(scores, chances):
    ideal, rng = ideal_of(MAGIC.format("")), np.random.default_rng(1)
    draws = rng.multinomial(1000, [*chances, 1 - sum(chances)], size=600).astype(float)
    ends = np.array([ideal.sums(np.array([*scores, 0]), sizes).interval() for sizes in draws])
    rate = np.dot(scores, chances)
    assert np.mean((ends[:, 0] <= rate) & (rate <= ends[:, 1])) > 0.93
    spread = math.sqrt(np.dot(np.square(scores), chances) / 1000)
    assert np.median(ends[:, 1] - ends[:, 0]) < 4 * spread + 5e-3


@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover_on_a_circuit(method):
    ideal = ideal_of(MAGIC.format("DEPOLARIZE1(0.006) 0").replace("T 0", "X_ERROR(0.1) 0\nT 0"))
    ends = np.array([counted(ideal, 2000, method).interval(0.9) for _ in range(200)])
    assert 0.87 < np.mean((ends[:, 0] <= 0.004) & (ends[:, 1] >= 0.004)) < 0.99


def test_no_kept_shot_says_nothing():
    assert math.isnan(ScoreSums().rate) and math.isnan(ScoreSums().std_error)
    assert ScoreSums().interval() == (0, 1)
