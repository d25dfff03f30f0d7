"""How often the model says that each output reads 1, against closed forms and the sampler."""

import math

import numpy as np
import pytest
import stim

import tsim
from tests.exactness.test_reference_sample import BOTH, FAMILIES, rarely_zero


def modelled_rates(circuit):
    model = circuit.detector_error_model()
    means = np.ones(model.num_detectors + model.num_observables)
    for error in model.flattened():
        for target in error.targets_copy() if error.type == "error" else ():
            place = target.val + model.num_detectors * target.is_logical_observable_id()
            means[place] *= 1 - 2 * error.args_copy()[0]
    return (1 - means) / 2


def sampled_rates(circuit, shots=200_000):
    return circuit.compile_detector_sampler(seed=1).sample(shots, append_observables=True).mean(0)


def circuit_of(text):
    return tsim.Circuit(text.replace("; ", "\n"))


@pytest.mark.parametrize("angle", [0, 1e-4, 0.02])
@pytest.mark.parametrize(("family", "times"), FAMILIES[:-1])
def test_over_rotations_have_their_closed_form(family, times, angle):
    text = family.format(a=angle, quarter=0.25 + angle, half=0.5 + angle, one=1 + angle)
    expected = math.sin(times * angle * math.pi / 2) ** 2
    assert modelled_rates(circuit_of(text + BOTH)) == pytest.approx([expected] * 2, rel=1e-3)


def test_rotations_that_cancel_beside_one_that_does_not():
    circuit = circuit_of("R_X(0.98) 0; R_X(0.02) 0 1; M 0 1; DETECTOR rec[-2]; DETECTOR rec[-1]")
    expected = [0, math.sin(0.01 * math.pi) ** 2]
    assert modelled_rates(circuit) == pytest.approx(expected, abs=1e-10)


@pytest.mark.filterwarnings("ignore:.*add up to nearly")
@pytest.mark.parametrize(
    "text",
    [
        "R_X(0.3) 0; R_X(0.4) 0; M 0",
        "X 0; R_X(0.8) 0; M 0",
        "R_X(0.98) 0; R_X(0.3) 0; M 0",
        "R_X(0.3) 0; Z_ERROR(0.05) 0; R_X(0.71) 0; M 0",
        "RX 0; T 0; R_Y(0.3) 0; T 0; M !0",
        "R_X(0.02) 1; M 1; DETECTOR rec[-1]; REPEAT 10 {; R_X(0.1) 0; }; M 0",
        "REPEAT 95 {; R_X(0.01) 0; }; M 0",
        "R_X(0.03) 0; R_Y(0.04) 0; M 0",
        "H 0; CX 0 1; R_Z(0.03) 0 1; CX 0 1; MX 0",
        "RY 0; R_Z(0.03) 0; R_X(0.03) 0; T 1; MY 0",
        rarely_zero(3).rpartition("\n")[0],
    ],
)
def test_a_detector_fires_as_often_as_it_is_sampled(text):
    circuit = circuit_of(text + "; DETECTOR rec[-1]")
    assert modelled_rates(circuit) == pytest.approx(sampled_rates(circuit), abs=1e-3, rel=0.03)


@pytest.mark.parametrize("code", ["repetition_code:memory", "surface_code:rotated_memory_x"])
def test_a_memory_of_one_with_a_rotation_after_every_gate(code):
    text = str(
        stim.Circuit.generated(code, distance=3, rounds=2, after_clifford_depolarization=0.5)
    )
    turn, flip = ("R_X", "X 0 2 4") if code.startswith("rep") else ("R_Z", "Z 1 3 5")
    for channel in ("DEPOLARIZE1(0.5)", "DEPOLARIZE2(0.5)"):
        text = text.replace(channel, f"{turn}(0.01)")
    circuit = tsim.Circuit(text.replace("TICK", f"{flip}\nTICK", 1))
    sampled = sampled_rates(circuit, 10**6)
    assert 1e-3 < sampled.max() < 0.1
    assert modelled_rates(circuit) == pytest.approx(sampled, rel=0.06, abs=2e-4)


def test_a_stored_one_is_decoded_under_over_rotation():
    circuit = circuit_of(
        "R_X(1.02) 0 1 2; M 0 1 2; DETECTOR rec[-1] rec[-2]; DETECTOR rec[-2] rec[-3]; "
        "OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    flip = math.sin(0.01 * math.pi) ** 2
    counts = circuit.compile_detector_sampler(seed=1).count(10**8, decoder="pymatching")
    assert counts.errors == pytest.approx(3e8 * flip**2, rel=0.25)
