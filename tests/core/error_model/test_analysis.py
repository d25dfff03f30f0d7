import math
import random
from collections import defaultdict

import numpy as np
import pymatching
import pytest
import stim

import tsim
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tsim_core.error_model import detector_error_model, responses


def errors_of(model):
    """The probability of each set of symptoms, such as "D0 L1"."""
    errors = defaultdict(float)
    for error in model.flattened():
        if error.type == "error":
            symptoms = set()
            for target in error.targets_copy():
                symptoms ^= {str(target)} - {"^"}
            key, p = " ".join(sorted(symptoms)), error.args_copy()[0]
            errors[key] += p - 2 * p * errors[key]
    return dict(errors)


def model_of(text, **flags):
    return tsim.Circuit(text).detector_error_model(**flags)


def twirled(half_turns):
    return math.sin(math.pi * half_turns / 2) ** 2


@pytest.mark.parametrize("flags", [{}, {"decompose_errors": True}, {"flatten_loops": True}])
def test_a_clifford_circuit_has_stims_model(flags):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=30, after_clifford_depolarization=0.01
    )
    assert detector_error_model(circuit, **flags) == circuit.detector_error_model(**flags)


def test_a_clifford_circuit_has_stims_refusals():
    with pytest.raises(ValueError, match="non-deterministic detectors"):
        model_of("R_X(0.5) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(ValueError, match="approximate_disjoint_errors"):
        model_of("PAULI_CHANNEL_1(0.1, 0.2, 0) 0\nM 0\nDETECTOR rec[-1]")


@pytest.mark.parametrize("angle", [0, 0.25, 0.5, 1])
@pytest.mark.parametrize("flags", [{}, {"decompose_errors": True}])
def test_a_random_observable_has_one_model_at_every_angle(angle, flags):
    text = f"RX 0\nR_Z({angle}) 0\nCX 0 1\nX_ERROR(0.01) 0\nM 0 1\nDETECTOR rec[-1] rec[-2]"
    model = model_of(text + "\nOBSERVABLE_INCLUDE(0) rec[-2]", **flags)
    assert errors_of(model) == pytest.approx({"D0 L0": 0.01})


def mirror_circuit(seed, noise):
    """Random gates and their inverses, so that only the noise can fire an output."""
    rng = random.Random(seed)
    forth, back = [], []
    for _ in range(10):
        a, b = rng.sample(range(3), 2)
        angle = rng.choice([0.03, 0.3, 0.48, 0.9])
        gate, inverse = rng.choice(
            [
                (f"T {a}", f"T_DAG {a}"),
                (f"H {a}", f"H {a}"),
                (f"CX {a} {b}", f"CX {a} {b}"),
                (f"R_Y({angle}) {a}", f"R_Y({-angle}) {a}"),
                (f"TPP X{a}*Z{b}", f"TPP_DAG X{a}*Z{b}"),
            ]
        )
        channels = [
            f"DEPOLARIZE2({noise}) {a} {b}",
            f"PAULI_CHANNEL_1({noise}, {2 * noise}, 0) {a}",
            f"E({noise}) X{a}\nELSE_CORRELATED_ERROR({noise}) Y{a} Z{b}",
        ]
        forth += [gate, rng.choice(channels)]
        back[:0] = [inverse, rng.choice(channels)]
    outputs = ["DETECTOR rec[-3]", "DETECTOR rec[-2] rec[-1]", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    return tsim.Circuit(
        "\n".join(["RX 0", "T 0", *forth, *back, "T_DAG 0\nH 0\nM 0 1 2", *outputs])
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_model_is_the_density_matrix_to_first_order(seed):
    circuit = mirror_circuit(seed, 1e-6)
    expected = {
        " ".join(name for name, bit in zip(["D0", "D1", "L0"], row, strict=True) if bit == "1"): p
        for row, p in exact_distribution(circuit.stim_circuit, detectors=True).items()
    }
    errors = errors_of(circuit.detector_error_model())
    assert sum(errors.values()) > 1e-6
    for symptoms in {*expected, *errors} - {""}:
        assert errors.get(symptoms, 0) == pytest.approx(expected.get(symptoms, 0), abs=2e-9)


@pytest.mark.filterwarnings("ignore:.*arbitrary pairs")
@pytest.mark.parametrize("seed", range(40))
def test_any_circuit_has_a_model_that_can_explain_its_shots(seed):
    circuit = tsim.Circuit(random_circuit(seed) + stim.Circuit("S[T] 0"))
    model = circuit.detector_error_model()
    assert model.num_detectors == circuit.num_detectors
    assert model.num_observables == circuit.num_observables
    assert model.get_detector_coordinates() == circuit.get_detector_coordinates()
    split = circuit.detector_error_model(decompose_errors=True)
    assert errors_of(split) == pytest.approx(errors_of(model))
    fired = circuit.compile_detector_sampler(seed=seed).sample(2000).any(axis=0)
    modelled = {name for symptoms in errors_of(model) for name in symptoms.split()}
    assert {f"D{index}" for index in np.flatnonzero(fired)} <= modelled


@pytest.mark.parametrize(
    ("gates", "half_turns"),
    [
        ("R_X(0.02) 0", 0.02),
        ("R_Y(-0.98) 0", 0.02),
        ("R_X(0.3) 0", 0.3),
        ("U3(0.02, 0.3, 0.7) 0", 0.02),
        ("R_PAULI(0.04) Y0*X1", 0.04),
        ("R_PAULI(0.04) X1*Z2*Y0", 0.04),
        ("R_X(0.52) 0\nSQRT_X_DAG 0", 0.02),
        ("R_X(0.52) 0\nSQRT_X 0", 0.02),
        ("H 0\nT 0\nH 0", 0.25),
    ],
)
def test_a_rotation_that_disturbs_a_detector_is_an_error(gates, half_turns):
    model = model_of(f"{gates}\nM 0\nDETECTOR rec[-1]")
    assert errors_of(model) == pytest.approx({"D0": twirled(half_turns)})


def test_a_small_rotation_that_disturbs_only_an_observable_is_an_error():
    model = model_of("R_X(0.02) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert errors_of(model) == pytest.approx({"L0": twirled(0.02)})


@pytest.mark.parametrize("gates", ["T 0 0 0 0", "R_Z(0.01) 0\nR_Z(-0.01) 0", "R_X(0.1) 0"])
def test_rotations_that_leave_the_outputs_fixed_are_no_error(gates):
    assert model_of(f"RX 0\n{gates}\nMX 0\nDETECTOR rec[-1]").num_errors == 0


def test_coherent_noise_is_twirled_and_the_t_gates_beside_it_are_not():
    model = model_of("RX 0\nT 0\nR_X(0.02) 0\nT_DAG 0\nMX 0\nDETECTOR rec[-1]")
    assert errors_of(model) == pytest.approx({"D0": twirled(0.02) / 2})


def test_twirling_does_not_cut_a_chain_of_correlated_errors():
    text = "E(0.25) X0\nR_XX(0.02) 2 3\nELSE_CORRELATED_ERROR(0.25) X1\nM 0 1 2"
    model = model_of(text + "".join(f"\nDETECTOR rec[-{back}]" for back in (3, 2, 1)))
    assert errors_of(model) == pytest.approx({"D0": 0.25, "D1": 0.1875, "D2": twirled(0.02)})


def test_a_random_observable_keeps_the_faults_that_flip_it():
    model = model_of("""
        RX 0
        T 0
        H 0
        CX 0 1 0 2
        X_ERROR(0.01) 0 1 2
        M 0 1 2
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-2] rec[-1]
        OBSERVABLE_INCLUDE(1) rec[-1]
    """)
    assert errors_of(model) == pytest.approx({"D0": 0.01, "D0 D1": 0.01, "D1 L1": 0.01})


def test_a_random_detector_is_an_error_of_one_half():
    model = model_of("RX 0\nT 0\nM 0\nDETECTOR rec[-1]\nDETECTOR rec[-1]")
    assert errors_of(model) == {"D0 D1": 0.5}


@pytest.mark.parametrize(
    ("noise", "expected"), [("Z_ERROR(0.9)", 0.9), ("Z_ERROR(1)", 1), ("X_ERROR(1)", 0.5)]
)
def test_a_fault_likelier_than_its_absence(noise, expected):
    model = model_of(f"RX 0\nT 0\n{noise} 0\nT_DAG 0\nMX 0\nDETECTOR rec[-1]")
    assert errors_of(model) == pytest.approx({"D0": expected})


def test_the_threshold_for_disjoint_errors_is_kept():
    text = "RX 0\nT 0\nPAULI_CHANNEL_1(0.1, 0, 0.2) 0\nT_DAG 0\nMX 0\nDETECTOR rec[-1]"
    assert model_of(text, approximate_disjoint_errors=0.25) == model_of(text)
    with pytest.raises(ValueError, match="threshold of 0.15"):
        model_of(text, approximate_disjoint_errors=0.15)
    with pytest.raises(ValueError, match="must be a probability"):
        model_of(text, approximate_disjoint_errors=2)


def test_a_long_loop_of_coherent_noise_stays_a_loop():
    model = model_of("REPEAT 1000000000000 {\nR_X(0.02) 0\nMR 0\nDETECTOR rec[-1]\n}")
    assert model.num_detectors == 10**12
    assert len(str(model)) < 500


def test_a_component_too_large_to_simulate_is_twirled_with_a_warning(monkeypatch):
    monkeypatch.setattr(responses, "_ESTIMATED_SECONDS", 0)
    with pytest.warns(UserWarning, match="too large"):
        model = model_of("RX 0\nT 0\nT_DAG 0\nMX 0\nDETECTOR rec[-1]")
    assert errors_of(model) == pytest.approx({"D0": 0.25})


def test_matching_corrects_coherent_errors():
    code = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=3, before_round_data_depolarization=0.125
    )
    circuit = tsim.Circuit(str(code).replace("DEPOLARIZE1(0.125)", "R_X(0.1)"))
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    detectors, flips = circuit.compile_detector_sampler(seed=1).sample(
        20_000, separate_observables=True
    )
    assert np.sum(matching.decode_batch(detectors) != flips) < flips.sum() / 10


def test_matching_corrects_a_stored_magic_state():
    """The observable is random, and after correction it has the magic state's own rate."""
    checks = "".join(f"DETECTOR rec[-{k}] rec[-{k + 1}]\n" for k in range(1, 7))
    circuit = tsim.Circuit(
        "RX 0\nT 0\nH 0\nCX 0 1 0 2 0 3 0 4 0 5 0 6\nX_ERROR(0.05) 0 1 2 3 4 5 6\n"
        f"M 0 1 2 3 4 5 6\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    detectors, values = circuit.compile_detector_sampler(seed=1).sample(
        100_000, separate_observables=True
    )
    assert values.mean() > twirled(0.25) + 0.025
    assert np.mean(values ^ matching.decode_batch(detectors)) == pytest.approx(
        twirled(0.25), abs=0.005
    )


@pytest.mark.filterwarnings("ignore:.*arbitrary pairs", "ignore:.*too large to simulate")
def test_every_corpus_file_has_a_model(corpus):
    for path in sorted(corpus.rglob("*.stim")):
        circuit = tsim.Circuit.from_file(path)
        # Stim cannot split the errors of a colour code, and a Clifford circuit has its refusals.
        keeps_whole = circuit.is_clifford and path.name.startswith("e2e")
        if keeps_whole:
            with pytest.raises(ValueError, match="Failed to decompose"):
                circuit.detector_error_model(decompose_errors=True)
        model = circuit.detector_error_model(
            decompose_errors=True, ignore_decomposition_failures=keeps_whole
        )
        assert model.num_detectors == circuit.num_detectors, path
        assert model.num_observables == circuit.num_observables, path
        if circuit.num_detectors and "direct_x" not in path.name:  # those have no noise
            assert pymatching.Matching(model).num_edges > 0, path


def test_cultivation_is_decoded_by_its_likeliest_single_errors(corpus):
    circuit = tsim.Circuit.from_file(corpus / "msc_d3_inject_cultivate_p1e-3.stim")
    errors = errors_of(circuit.detector_error_model())
    predictions = {
        frozenset(symptoms.split()) - {"L0"}: "L0" in symptoms
        for symptoms in sorted(errors, key=errors.get)
    }
    detectors, flips = circuit.compile_detector_sampler(seed=1).sample(
        20_000, separate_observables=True
    )
    fired = [frozenset(f"D{index}" for index in np.flatnonzero(row)) for row in detectors]
    predicted = np.array([predictions.get(each, False) for each in fired])
    assert np.sum(predicted != flips[:, 0]) < 0.8 * flips.sum()
