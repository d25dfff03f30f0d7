"""Error models, reference values, m2d and exact probabilities of circuits with IF."""

import math
import random

import numpy as np
import pytest

import tsim
from tests.core.error_model.test_analysis import errors_of
from tests.core.error_model.test_rates import circuit_of, modelled_rates, sampled_rates
from tests.support.density import exact_distribution
from tests.support.random_extended import random_extended_circuit
from tsim_core.error_model import responses
from tsim_core.sampling.reference import Noiseless, search

GADGET = "RX 1; T 1; CX 0 1; M({}) 1; IF rec[-1] {{; S 0; {}; }}"


@pytest.mark.parametrize(
    ("before", "readout", "inside", "expected"),
    [
        ("Z_ERROR(0.01) 0", 0, "I 0", 0.01),
        ("I 0", 0.01, "I 0", 0.005),  # the wrong branch leaves an S gate
        ("I 0", 0, "Z_ERROR(0.01) 0", 0.005),  # half of the shots meet this fault
    ],
)
def test_a_fault_counts_in_the_branches_that_it_meets(before, readout, inside, expected):
    gadget = GADGET.format(readout, inside)
    circuit = circuit_of(f"RX 0; {before}; {gadget}; T_DAG 0; MX !0; DETECTOR rec[-1]")
    assert errors_of(circuit.detector_error_model()) == pytest.approx({"D0": expected})


def undone_branches(seed, noise):
    """Conditional gates and then their inverses, so that only the noise can fire an output."""
    rng = random.Random(seed)
    forth, back = [], []
    for _ in range(4):
        a, b = rng.sample(range(2), 2)
        gate, inverse = rng.choice(
            [(f"S {a}", f"S_DAG {a}"), (f"T {a}", f"T_DAG {a}"), (f"CS {a} {b}", f"CS_DAG {a} {b}")]
            + [(gate, gate) for gate in (f"H {a}", f"CX {a} {b}", f"Y {a}")]
        )
        condition = rng.choice(["rec[-1]", "!rec[-2]", "rec[-1] & rec[-2]", "rec[-1] ^ rec[-2]"])
        fault = f"DEPOLARIZE1({noise}) {a}"
        forth += [f"IF {condition} {{; {gate}; {fault}; }}", f"DEPOLARIZE2({noise}) 0 1"]
        back[:0] = [f"IF {condition} {{; {inverse}; }} ELSE {{; {fault}; }}"]
    start = f"H 2; M({noise}) 2; R_Y(0.3) 2; M 2; X 0; H 1"
    end = "H 1; M 0 1; DETECTOR rec[-2]; OBSERVABLE_INCLUDE(0) rec[-1]"
    return circuit_of("; ".join([start, *forth, *back, end]))


@pytest.mark.parametrize("seed", range(8))
def test_the_model_is_the_density_matrix_to_first_order(seed):
    circuit = undone_branches(seed, 1e-6)
    exact = exact_distribution(circuit.stim_circuit, detectors=True)
    errors = errors_of(circuit.detector_error_model())
    for symptoms, raw in (("D0", "00"), ("L0", "11"), ("D0 L0", "01")):
        assert errors.get(symptoms, 0) == pytest.approx(exact.get(raw, 0), abs=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3, 10))
def test_references_conversion_and_probabilities(seed):
    features = ["if", "gates"]
    ir = random_extended_circuit(seed, features=features, depth=6, measurements=4, noise=0.03)
    circuit, quiet = tsim.Circuit(ir), tsim.Circuit(ir).without_noise()
    sampler = circuit.compile_detector_sampler(seed=1)
    reference = np.concatenate(circuit.reference_detector_and_observable_signs())
    rows, noiseless = exact_distribution(quiet.stim_circuit, True), Noiseless.of(ir)
    for output, bit in enumerate(reference):
        chance = sum(p for row, p in rows.items() if row[output] == "1")
        assert noiseless.chance(output, 1) == pytest.approx(chance, abs=1e-12)
        assert bit == round(chance) or 1e-12 < chance < 1 - 1e-12
    for raw, chance in exact_distribution(ir, True).items():
        row = np.array([bit == "1" for bit in raw], np.bool_) ^ reference
        assert sampler.probability_of(row) == pytest.approx(chance, abs=1e-12)
    results = circuit.compile_sampler(seed=1).sample(100)
    rows = circuit.compile_m2d_converter().convert(measurements=results, append_observables=True)
    assert (sampler.probability_of(rows) > 0).all()


@pytest.mark.filterwarnings("error")
def test_a_long_chain_of_gadgets_is_proved_to_be_fixed(monkeypatch):
    monkeypatch.setattr(search, "_MOST_PATHS", 64)
    circuit = circuit_of(
        f"RX 0; REPEAT 44 {{; {GADGET.format(0, 'I 0')}; }}; MX 0; DETECTOR rec[-1]"
    )
    assert not circuit.compile_detector_sampler().sample(100).any()
    assert circuit.reference_detector_and_observable_signs()[0].all()


def test_detectors_that_conditions_make_random_have_their_rates():
    circuit = circuit_of(
        "R_Y(0.3) 0; M 0; H 1; IF !rec[-1] {; M 1; X 2; }; M 2; "
        "DETECTOR rec[-1]; DETECTOR rec[-2]; DETECTOR rec[-1] rec[-3]"
    )
    assert modelled_rates(circuit) == pytest.approx(sampled_rates(circuit), abs=0.005)


@pytest.mark.parametrize(
    "middle",
    [
        "IF rec[-1] {; X_ERROR(0.08) 0 1 2 3 4; }",
        "Z_ERROR(0.08) 0 1 2 3 4; IF rec[-1] {; SQRT_X 0 1 2 3 4; }",
    ],
)
def test_matching_corrects_a_magic_state_under_conditional_faults(middle):
    """The observable is random, and after correction it has the magic state's own rate."""
    checks = "".join(f"DETECTOR rec[-{k}] rec[-{k + 1}]; " for k in range(1, 5))
    before = "IF rec[-1] {; SQRT_X_DAG 0 1 2 3 4; }; " * ("SQRT" in middle)
    circuit = circuit_of(
        f"H 5; M 5; R_X(0.25) 0; CX 0 1 0 2 0 3 0 4; {before}{middle}; M 0 1 2 3 4; {checks}"
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    sampler, own = circuit.compile_detector_sampler(seed=1), math.sin(math.pi / 8) ** 2
    assert sampler.count(200_000).error_rate > own + 0.02
    assert sampler.count(200_000, decoder="pymatching").error_rate == pytest.approx(own, abs=0.005)


def test_too_many_faults_under_conditions_are_refused(monkeypatch):
    monkeypatch.setattr(responses, "_ESTIMATED_SECONDS", 0)
    with pytest.raises(tsim.TooLargeError, match="IF blocks"):
        undone_branches(0, 0.01).detector_error_model()
