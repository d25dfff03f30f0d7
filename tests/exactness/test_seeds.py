"""A seed fixes the bits, whatever the settings; nothing else ties one shot to another."""

import math

import numpy as np
import pytest

import tsim
from tests.exactness.sampling import compile_sampler, draw
from tests.support.random_circuits import random_circuit
from tests.support.stats import assert_counts, assert_rate

CALLS = (1, 70_001, 0, 37, 20_000)
SETTINGS = [
    ({"threads": 2}, {}),
    ({"threads": 5, "memo_bytes": 30_000}, {}),
    ({"memo_bytes": 0}, {}),
    ({"memo_bytes": 1}, {}),
    ({}, {"batch_size": 999}),
    ({"threads": 3}, {"batch_size": 50_000}),
]


def history(circuit, detectors, options, flags, calls=CALLS):
    sampler = compile_sampler(circuit, detectors, **({"seed": 11, "threads": 1} | options))
    return np.vstack([draw(sampler, detectors, shots, **flags) for shots in calls])


@pytest.mark.parametrize("seed", range(900, 908))
def test_settings_do_not_change_the_bits(seed):
    circuit = random_circuit(seed, qubits=5, depth=50, rotations=20, measurements=14)
    detectors = seed % 8 < 4
    expected = history(circuit, detectors, {}, {})
    assert len(np.unique(expected[:1000], axis=0)) > 1
    for options, flags in SETTINGS:
        found = history(circuit, detectors, options, flags)
        assert np.array_equal(found, expected), (options, flags)
    packed = history(circuit, detectors, {}, {"bit_packed": True})
    assert np.array_equal(packed, np.packbits(expected, axis=1, bitorder="little"))


def test_settings_do_not_change_the_bits_of_the_zx_engine():
    circuit = "RX 0 1\nT 0 1\nDEPOLARIZE2(0.2) 0 1\nCZ 0 1\nR_X(0.3) 0\nX_ERROR(0.1) 0\nMY 0 1"
    expected = history(circuit, False, {"engine": "zx"}, {}, (5, 9000))
    for options, flags in SETTINGS:
        found = history(circuit, False, {"engine": "zx", **options}, flags, (5, 9000))
        assert np.array_equal(found, expected), (options, flags)


def test_settings_do_not_change_the_bits_of_cultivation(corpus):
    text = (corpus / "msc_d5_inject_cultivate_p1e-3.stim").read_text()
    expected = history(text, True, {}, {}, (20_000, 3000))
    for options, flags in SETTINGS[1:3]:
        assert np.array_equal(history(text, True, options, flags, (20_000, 3000)), expected)


def test_threads_and_memo_do_not_change_the_counts():
    circuit = random_circuit(902, qubits=5, depth=50, rotations=20, measurements=14, noise=0.02)
    mask = np.arange(circuit.num_detectors) % 2 == 0

    def counts(**options):
        sampler = compile_sampler(circuit, True, seed=4, **options)
        results = [sampler.count(shots, mask) for shots in (200_000, 50, 200_000)]
        return [(result.shots, result.discards, result.errors) for result in results]

    expected = counts(threads=1)
    assert expected[0] != expected[2]
    for options, _ in SETTINGS[:4]:
        assert counts(**options) == expected, options


def each_qubit(count, *gates):
    return "\n".join(f"{gate} {' '.join(map(str, range(count)))}" for gate in gates)


# Each source of randomness alone, with so much entropy that no two rows should ever be equal.
SOURCES = {
    "coins": (each_qubit(70, "H", "M"), 0.5),
    "rare flips": (each_qubit(700, "X_ERROR(0.04)", "M"), 0.04),
    "frequent flips": (each_qubit(70, "X_ERROR(0.45)", "M"), 0.45),
    "joint channels": (each_qubit(100, "HERALDED_ERASE(0.3)", "M"), None),
    "components": (each_qubit(70, "R_X(0.45)", "M"), math.sin(0.225 * math.pi) ** 2),
    "one long component": ("REPEAT 70 {\nR_X(0.45) 0\nM 0\n}", None),
}


@pytest.mark.parametrize("source", SOURCES)
def test_no_shot_repeats_within_a_call_or_across_calls_and_seeds(source):
    rows = []
    for seed in (0, 1, 2, 2**32, 2**64 - 1, None, None):
        sampler = compile_sampler(SOURCES[source][0], False, seed=seed)
        calls = (40_000 if seed == 0 else 1000, 1, 1, 1000)
        rows += [row.tobytes() for n in calls for row in sampler.sample(n, bit_packed=True)]
    assert len(set(rows)) == len(rows)


@pytest.mark.parametrize("source", [name for name, (_, p) in SOURCES.items() if p])
def test_bits_are_uncorrelated_across_shots_calls_and_seeds(source):
    text, p = SOURCES[source]
    sampler = compile_sampler(text, False, seed=7)
    first, second = sampler.sample(8192), sampler.sample(8192)
    nearby = compile_sampler(text, False, seed=8).sample(8192)
    pairs = [(first, second), (first, nearby), (second, nearby), (first[:4096], first[4096:])]
    pairs += [(first[::2], first[1::2]), (first[:, ::2], first[:, 1::2])]
    pairs += [(first[:-1:2, 1:], first[1::2, :-1]), (first[:-1:2, :-1], first[1::2, 1:])]
    for one, other in pairs:
        assert_rate(one & other, p * p)


@pytest.mark.parametrize("shots", [1, 3, 65])
def test_short_calls_have_the_right_rates_in_every_position(shots):
    text = "M(0.05) 0\nM(0.4) 1\nMX 2\nR_X(0.25) 3\nM 3\nHERALDED_ERASE(0.1) 4\nM 4"
    sampler = compile_sampler(text, False, seed=9)
    ones = sum(sampler.sample(shots).astype(int) for _ in range(1500))
    rates = [0.05, 0.4, 0.5, math.sin(math.pi / 8) ** 2, 0.1, 0.05]
    assert_counts(ones.ravel(), 1500, np.tile(rates, shots))
    assert_counts(ones.sum(axis=0), 1500 * shots, rates)


def test_a_short_count_does_not_wait_for_the_search_for_an_order():
    circuit = tsim.Circuit.generated("color_code:cultivation", distance=5)
    sampler = circuit.with_noise("uniform:0.001").compile_detector_sampler(seed=1)
    assert 750 < sampler.count(1000, "all").discards < 950
    assert "engines" not in vars(sampler._shots)
