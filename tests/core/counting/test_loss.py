"""Counts, survivors and estimates with loss and leakage, against the tests' own simulator."""

import math
import random

import numpy as np
import pytest

import tsim
from tests.support.density import exact_distribution
from tests.support.stats import assert_counts, assert_distribution

RAW = {"use_detector_reference_sample": False, "use_observable_reference_sample": False}


def heralded_circuit(seed):
    """Departures that heralds catch, and now and then a step that lets one slip past."""
    rng = random.Random(seed)
    lines = ["RX 0 1", "M 2"]

    def herald(qubit, kind, slips):
        error, inverted = rng.choice(["(0.2)", ""]) if slips else "", rng.choice(["", "", "!"])
        lines.extend([f"{kind}{error} {inverted}{qubit}", "DETECTOR rec[-1]"])

    leaks = rng.random() < 0.5
    for _ in range(6):
        a, b = rng.sample(range(2), 2)
        departure = [f"LOSS(0.1) {a}", f"CORRELATED_LOSS(0.1) {a} {b}"]
        departure += [f"LEAKAGE(0.1) {a}", f"PINNED_LEAKAGE(0.05, 0.1) {a}"] * leaks
        gate = [f"CX {a} {b}", f"CX {a} {b}", f"T {a}" if seed % 2 else f"X {a}"]
        lines += [rng.choice(departure), rng.choice(gate), f"DEPOLARIZE1(0.1) {a}"]
        if rng.random() < 0.15:
            slip = rng.choice([f"RX {a}", f"RL {a}", f"RX[no_reload] {a}", f"LOSS(0.1) {a}"])
            lines += ["IF rec[-1] {", slip, "}"] if rng.random() < 0.3 else [slip]
    for qubit in range(2):
        for kind in ["HERALD_LOSS"] + ["HERALD_LEAKAGE_EVENT"] * leaks:
            herald(qubit, kind, rng.random() < 0.5)
    lines += ["MX 0 1", "DETECTOR rec[-2]", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    return tsim.Circuit("\n".join(lines))


def exact_kept(circuit, mask, offset):
    exact = exact_distribution(circuit._ir, detectors=True)
    rows = {tuple(np.array(list(map(int, row)), bool) ^ offset): p for row, p in exact.items()}
    return {row: p for row, p in rows.items() if not (np.array(row[:-1]) & mask).any()}


def assert_survivors(sampler, mask, kept, shots):
    rows, share = sampler.sample_survivors(shots, mask, append_observables=True), sum(kept.values())
    assert_counts([len(rows)], shots, [share])
    expected = {"".join("01"[int(bit)] for bit in row): p / share for row, p in kept.items()}
    assert_distribution(rows[: len(rows) // 2], expected)


@pytest.mark.filterwarnings("ignore:L0 reads 1")
@pytest.mark.parametrize("first_seed", [0, 12])
def test_counts_and_survivors_of_random_heralded_circuits(first_seed):
    for seed in range(first_seed, first_seed + 12):
        circuit = heralded_circuit(seed)
        sampler, mask = (
            circuit.compile_detector_sampler(seed=1),
            np.ones(circuit.num_detectors, bool),
        )
        mask[[-1, 0]] = seed % 3 == 0, seed % 5 != 0
        kept = exact_kept(circuit, mask, sampler._offset())
        share, wrong = sum(kept.values()), sum(p for row, p in kept.items() if row[-1])
        counts = sampler.count(100_000, mask)
        assert_counts([counts.kept, counts.errors], counts.shots, [share, wrong])
        assert_survivors(sampler, mask, kept, 40_000)


def chain(gate, herald="HERALD_LOSS 0"):
    return tsim.Circuit(
        f"""
        RX 0
        REPEAT 1000 {{
            LOSS(0.001) 0
            CX 0 1
        }}
        {gate} 0
        Z_ERROR(1e-6) 0
        {gate and "T_DAG 0"}
        {herald}
        DETECTOR rec[-1]
        MX 0
        OBSERVABLE_INCLUDE(0) rec[-1]
    """.replace("  0\n", "\n")
    )


@pytest.mark.parametrize("gate", ["", "T"])
@pytest.mark.parametrize("options", [{}, {"decoder": "pymatching"}, {"against_ideal": True}])
def test_loss_that_is_postselected_away_is_counted_in_bulk(gate, options):
    counts = chain(gate).compile_detector_sampler(seed=1).count(10**14, "all", **options)
    assert_counts([counts.kept], 10**14, [0.999**1000])
    assert counts.error_rate == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.parametrize("gate", ["", "T"])
def test_only_the_loss_that_a_herald_misses_is_drawn(gate):
    counts = (
        chain(gate, "HERALD_LOSS(1e-7) 0").compile_detector_sampler(seed=1).count(10**11, "all")
    )
    whole = 0.999**1000
    assert_counts([counts.kept], 10**11, [whole * (1 - 1e-7) + (1 - whole) * 1e-7])
    assert_counts([counts.errors], 10**11, [whole * 1e-6])


@pytest.mark.parametrize("error", [0.05, 0.3, 0.9])
@pytest.mark.parametrize(
    ("channel", "herald"),
    [("LOSS(0.2)", "HERALD_LOSS"), ("PINNED_LEAKAGE(0.05, 0.15)", "HERALD_LEAKAGE_EVENT")],
)
def test_several_departures_behind_each_of_two_unsure_heralds(channel, herald, error):
    circuit = tsim.Circuit(f"""
        X 0 1
        REPEAT 3 {{
            {channel} 0 1
            CX 0 2 1 3
            T 2
            H 2
        }}
        {herald}({error}) 0 1
        M 0 2 3
        DETECTOR rec[-5]
        DETECTOR rec[-4]
        DETECTOR rec[-3]
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    sampler, mask = circuit.compile_detector_sampler(seed=1), circuit.herald_mask()
    assert_survivors(sampler, mask, exact_kept(circuit, mask, sampler._offset()), 200_000)


def test_a_herald_that_fires_without_loss_discards_the_other_shots():
    circuit = tsim.Circuit("LOSS(0.25) 0\nT 0\nHERALD_LOSS !0\nDETECTOR rec[-1]")
    sampler = circuit.compile_detector_sampler(seed=1)
    assert_counts([sampler.count(10**5, "all", **RAW).kept], 10**5, [0.25])
    assert_counts([sampler.count(10**5, "all").kept], 10**5, [0.75])


def test_rare_loss_without_heralds_leaves_the_other_shots_to_bulk():
    circuit = tsim.Circuit("X 0\nLOSS(1e-9) 0\nCX 0 1\nM 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    counts = circuit.compile_detector_sampler(seed=1).count(10**13)
    assert_counts([counts.errors], 10**13, [1e-9])


def test_an_estimate_scales_the_loss_that_it_discards_and_names_its_lines():
    found = chain("T").compile_detector_sampler(seed=1).estimate("all", 0.01, scales=[1, 2, 2000])
    assert found.rate == pytest.approx(1e-6, rel=0.05)
    assert found.discard_rate == pytest.approx(1 - 0.999**1000)
    assert found.curve[1].discard_rate == pytest.approx(1 - 0.998**1000)
    assert math.isnan(found.curve[2].rate)
    assert str(found.example[0]).startswith("line 8: Z_ERROR")


def test_an_estimate_sees_the_loss_that_is_kept():
    circuit = tsim.Circuit("X 0\nLOSS(1e-9) 0\nCX 0 1\nM 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    found = circuit.compile_detector_sampler(seed=1).estimate(None, 0.01)
    assert found.rate == pytest.approx(1e-9, rel=0.05)
    assert "LOSS" in str(found.example[0])


@pytest.mark.parametrize("method", ["shots", "bulk"])
def test_a_new_sampler_of_masked_frames_counts_against_the_ideal(method):
    circuit = tsim.Circuit("X 0\nLOSS(0.2) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    sampler = circuit.compile_detector_sampler(seed=1)
    counts = sampler.count(10**4, against_ideal=True, method=method)
    assert_counts([counts.errors], counts.shots, [0.2])


def test_an_example_names_the_loss_as_it_was_written():
    circuit = tsim.Circuit("X 0\nLOSS(0.2) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    (fault,) = circuit.compile_detector_sampler(seed=1).estimate(scales=[1]).example
    assert (fault.line, fault.instruction) == (2, "LOSS(0.2)")


def test_a_wide_layer_is_counted_if_its_loss_is_postselected_away():
    qubits = " ".join(map(str, range(48)))
    circuit = tsim.Circuit(f"""
        H 0
        CX {" ".join(f"0 {qubit}" for qubit in range(1, 48))}
        LOSS(0.01) {qubits}
        X_ERROR(0.1) 48
        H {qubits}
        T {qubits}
        CX {" ".join(f"{qubit} 49" for qubit in range(48))}
        T 49
        H {qubits}
        T {qubits}
        HERALD_LOSS {qubits}
        {chr(10).join(f"DETECTOR rec[-{back}]" for back in range(1, 49))}
        MX {qubits}
        M 48
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    sampler = circuit.compile_detector_sampler(seed=1)
    counts = sampler.count(10**6, "all")
    assert_counts([counts.kept], counts.shots, [0.99**48])
    assert_counts([counts.errors], counts.kept, [0.1])
    with pytest.raises(tsim.TooLargeError, match="Beside IF, loss"):
        sampler.sample(1)
