"""What each detector and observable is reported relative to."""

import math
import re

import numpy as np
import pytest
import stim

import tsim
from tests.exactness.sampling import RAW
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tests.support.stats import assert_counts

BOTH = "\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"


def subtracted(circuit, engine="dense", **flags):
    """The row that tells the reported bits from the raw parities of the same shots."""

    def sample(**flags):
        sampler = tsim.Circuit(circuit).compile_detector_sampler(seed=3, engine=engine)
        return sampler.sample(64, append_observables=True, **flags)

    difference = sample(**flags) ^ sample(**RAW)
    assert (difference == difference[0]).all()
    return difference[0].astype(int).tolist()


@pytest.mark.parametrize("engine", ["dense", "zx"])
@pytest.mark.parametrize(
    ("text", "detector", "observable"),
    [
        pytest.param("X 0\nM 0", 1, 1, id="fixed at 1"),
        pytest.param("M !0", 1, 1, id="inverted result"),
        pytest.param("MPAD 1", 1, 1, id="padding"),
        pytest.param("X_ERROR(1) 0\nM 0", 0, 0, id="a certain fault is still a fault"),
        pytest.param("M(0.9) 0", 0, 0, id="a likely readout flip"),
        pytest.param("HERALDED_ERASE(1) 0", 0, 0, id="a certain herald"),
        pytest.param("RX 0\nT 0 0 0 0\nMX 0", 1, 1, id="fixed at 1 by rotations"),
        pytest.param("RX 0\nZ 0\nT 0 0 0 0\nMX 0", 0, 0, id="fixed at 0 by rotations"),
        pytest.param("R_X(0.3) 0\nZ_ERROR(0.9) 0\nR_X(0.7) 0\nM 0", 1, 1, id="fixed, noisy"),
        pytest.param("RX 0\nT 0 0\nMY !0", 1, 1, id="random without its rotations"),
        pytest.param("X 0 1\nCCX 0 1 2\nM 2", 1, 1, id="a Toffoli gate"),
        pytest.param("X 0\nR_X(0.1) 0\nM 0", 1, 1, id="disturbed from 1"),
        pytest.param("X 0\nR_X(0.3) 0\nM 0", 1, 0, id="turned far from 1"),
        pytest.param("R_X(0.9) 0\nM 0", 1, 1, id="an under-rotated X"),
        pytest.param("R_X(0.75) 0\nM 0", 0, 0, id="mostly 1 by design"),
        pytest.param("R_X(0.13) 0 0 0 0\nM 0", 0, 0, id="far from a T gate"),
        pytest.param("R_X(1) 0\nR_Y(0.1) 0\nM 0", 1, 1, id="a Clifford angle stays"),
        pytest.param("X 0\nH 0\nM 0", 0, 0, id="a fair coin"),
        pytest.param("RX 0\nR_Y(0.3) 0\nM 0", 0, 0, id="random either way"),
    ],
)
def test_reference(text, detector, observable, engine):
    assert subtracted(text + BOTH, engine) == [detector, observable]


def test_each_flag_turns_off_its_own_part():
    circuit = "X 0\nM(0.2) 0" + BOTH
    assert subtracted(circuit, use_detector_reference_sample=False) == [0, 1]
    assert subtracted(circuit, use_observable_reference_sample=False) == [1, 0]


@pytest.mark.parametrize(
    ("flags", "discards", "errors"),
    [
        ({}, 0.2, 0.8 * 0.1),
        ({"use_detector_reference_sample": False}, 0.8, 0.2 * 0.1),
        ({"use_observable_reference_sample": False}, 0.2, 0.8 * 0.9),
        (RAW, 0.8, 0.2 * 0.9),
    ],
)
def test_counts_use_the_same_reference(flags, discards, errors):
    circuit = tsim.Circuit("M(0.2) !0\nDETECTOR rec[-1]\nM(0.1) !1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    counts = circuit.compile_detector_sampler(seed=1).count(100_000, [True], **flags)
    assert_counts([counts.discards, counts.errors], counts.shots, [discards, errors])


def fixed_values(circuit):
    """For each output, its only possible value, or None."""
    rows = exact_distribution(circuit, detectors=True)
    return [int(bits[0]) if len(set(bits)) == 1 else None for bits in zip(*rows, strict=True)]


def without_rotations(circuit):
    text = re.sub(r"(?m)^\s*\w+\[T(:note)?\].*$", "", str(circuit))
    return stim.Circuit(
        re.sub(r"=(\S+?)\*pi", lambda a: a[0] if float(a[1]) % 0.5 == 0 else "=0*pi", text)
    )


def on_t_angles(circuit, excess=0.0):
    def rounded(angle):
        return f"={round(4 * float(angle[1])) / 4 + excess}*pi"

    return stim.Circuit(re.sub(r"=(\S+?)\*pi", rounded, str(circuit)))


@pytest.mark.parametrize("seed", range(800, 880))
def test_reference_of_random_circuits(seed):
    circuit = on_t_angles(random_circuit(seed, qubits=3, rotations=8, noise=0.3))
    noiseless = circuit.without_noise()
    expected = fixed_values(noiseless)
    for k, value in enumerate(fixed_values(without_rotations(noiseless))[: circuit.num_detectors]):
        expected[k] = value if expected[k] is None else expected[k]
    assert subtracted(circuit) == [value or 0 for value in expected], circuit
    over_rotated = on_t_angles(circuit, 1e-3)
    assert subtracted(over_rotated) == subtracted(circuit), circuit


def test_the_reference_is_stims_on_a_clifford_circuit():
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=4)
    rng = np.random.default_rng(0)
    for position in range(len(circuit) - 1, 0, -1):
        circuit.insert(position, stim.Circuit(f"Y {rng.integers(circuit.num_qubits)}"))
    expected = np.concatenate(circuit.reference_detector_and_observable_signs())
    assert expected.any()
    assert subtracted(circuit) == expected.tolist()


# Each is fixed at a = 0, and then flips with probability sin²(n a π / 2).
FAMILIES = [
    ("X 0; R_X({a}) 0; M 0", 1),
    ("R_X({one}) 0; M 0", 1),
    ("R_Y(-{one}) 0; M !0", 1),
    ("RX 0; T 0 0 0 0; R_Z({a}) 0; MX 0", 1),
    ("RX 0; R_Z({quarter}) 0 0 0 0; MX 0", 4),
    ("R_X({half}) 0 0; M 0", 2),
    ("R_X(0.3) 0; R_X({a}) 0; R_X(0.7) 0; M 0", 1),
    ("R_X({half}) 0; R_X(0.35) 0; R_X(0.15) 0; M 0", 1),
    ("R_X({one}) 0; R_X(0.1) 0; R_X(0.2) 0; R_X(-0.3) 0; M 0", 1),
    ("X 0 1; CCX 0 1 2; R_Y({a}) 2; M 2", 1),
    ("U3({one}, 0.3, 0.9) 0; M 0", 1),
    ("R_PAULI({one}) X0*Y1; M 1", 1),
    ("X 0; REPEAT 30 {{; R_X({a}) 0; }}; M 0", 30),
    ("H 1; M 1; IF rec[-1] {{; R_X({one}) 0; }} ELSE {{; X 0; R_Y({a}) 0; }}; M 0", 1),
    ("X 0; I_ERROR[loss](1e-15) 0; R_X({a}) 0; M 0", 1),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("angle", [0, 1e-4, 0.02])
@pytest.mark.parametrize(("family", "times"), FAMILIES)
def test_results_are_continuous_as_an_angle_goes_to_zero(family, times, angle):
    text = family.format(a=angle, quarter=0.25 + angle, half=0.5 + angle, one=1 + angle)
    circuit = tsim.Circuit(text.replace("; ", "\n") + BOTH)
    expected = math.sin(times * angle * math.pi / 2) ** 2
    assert circuit.compile_detector_sampler().probability_of("11") == pytest.approx(expected)
    results = circuit.compile_sampler(seed=1).sample(4000)
    rows = circuit.compile_m2d_converter().convert(measurements=results, append_observables=True)
    assert_counts(rows.sum(axis=0), len(rows), [expected] * 2)


@pytest.mark.parametrize(
    "beside", ["IF rec[-1] {; S 5; }", "CS rec[-1] 5", "AMPLITUDE_DAMP(0.1) 0", "LOSS(0.1) 0"]
)
@pytest.mark.parametrize(
    "gates",
    ["X 0; R_X(0.3) 0", "X 0; REPEAT 30 {; R_X(0.01) 0; }", "X 0; H 0 1; CS 0 1; H 0"],
)
def test_the_reference_is_the_same_beside_a_condition_or_hardware_noise(gates, beside):
    alone, both = (
        f"H 4; M 4; {more}; {gates}; M 0".replace("; ", "\n") + BOTH for more in ("TICK", beside)
    )
    assert subtracted(alone)[0] == 1
    assert subtracted(both, "auto") == subtracted(alone)


def test_an_observable_that_a_cs_makes_random_stays_raw():
    assert subtracted("X 0\nH 0 1\nCS 0 1\nH 0\nM 0" + BOTH) == [1, 0]


def test_small_rotations_that_add_up_to_nearly_a_flip_are_in_doubt():
    for text, reference in (("R_X(0.01) 0\n" * 95, 0), ("R_X(0.1) 0\n" * 10 + "R_X(0.001) 0\n", 1)):
        with pytest.warns(tsim.TsimWarning, match="add up to nearly a full flip of D0, L0"):
            assert subtracted(text + "M 0" + BOTH) == [reference] * 2


def rarely_zero(rounds, last=""):
    body = "H 1\nCCX 0 1 2\nSWAP 0 2\nR 1 2"
    return f"X 0\nREPEAT {rounds} {{\n{body}\n}}\n{last}\nM !0\nOBSERVABLE_INCLUDE(0) rec[-1]"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rounds", "last", "engine"),
    [(11, "", "dense"), (3, "", "zx"), (11, "", "tableau"), (70, "", "dense")]
    + [(11, "R_X(0.001) 0", "dense")],
)
def test_an_outcome_that_is_rare_by_design_stays_raw(rounds, last, engine):
    assert subtracted(rarely_zero(rounds, last), engine) == [0]


@pytest.mark.parametrize("gates", ["X 0", "X 0\nT 0\nH 0\nT 0\nT_DAG 0\nH 0"])
def test_a_mark_of_unfinished_shots_stays_raw(gates):
    circuit = tsim.Circuit(
        f"{gates}\nM 0\nREPEAT 2 {{\nDETECTOR rec[-1]\nDETECTOR[unfinished] rec[-1]\n}}"
    )
    expected = [[False, True, False, True]]
    assert circuit.compile_detector_sampler().sample(1).tolist() == expected
    converter, results = circuit.compile_m2d_converter(), np.array([[True]])
    assert converter.convert(measurements=results, append_observables=False).tolist() == expected
