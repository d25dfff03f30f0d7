"""The error model of loss, leakage and damping."""

import numpy as np
import pytest
import stim

import tsim


@pytest.mark.parametrize("noise", ["loss=0.002", "leakage=0.002", "loss=0.002,herald_error=0.001"])
def test_the_model_gives_each_detector_about_its_rate(noise):
    code = tsim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3)
    circuit = code.with_noise(f"heralds=1,{noise}")
    model = circuit.detector_error_model(decompose_errors=True)
    modelled = model.compile_sampler(seed=1).sample(200_000)[0].mean(axis=0)
    sampled = circuit.compile_detector_sampler(seed=1).sample(100_000).mean(axis=0)
    heralds = circuit.herald_mask()
    assert np.allclose(modelled[heralds], sampled[heralds], rtol=0.3)
    assert (modelled > 0.6 * sampled).all()
    assert 0.8 < modelled[~heralds].sum() / sampled[~heralds].sum() < 2


def test_damping_is_modelled_by_its_pauli_twirl():
    text = "RX 0\n{} 0 1\nMX 0\nM 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]"
    model = tsim.Circuit(text.format("AMPLITUDE_DAMP(0.36)")).detector_error_model()
    twirl = stim.Circuit(text.format("PAULI_CHANNEL_1(0.09, 0.09, 0.01)"))
    expected = twirl.detector_error_model(approximate_disjoint_errors=True)
    assert model.approx_equals(expected, atol=1e-9)


def test_a_two_qubit_channel_keeps_the_order_of_its_targets():
    operators = np.array([0.8 * np.eye(4), 0.6 * np.kron([[0, 1], [1, 0]], np.eye(2))], complex)
    circuit = tsim.Circuit()
    circuit.append("KRAUS_CHANNEL_2", [1, 0], operators.ravel().view(float).tolist())
    circuit += tsim.Circuit("M 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
    expected = stim.DetectorErrorModel("error(0.36) D1")
    assert circuit.detector_error_model()[:1].approx_equals(expected, atol=1e-9)


def test_a_reload_under_a_herald_is_an_erasure():
    circuit = tsim.Circuit("""
        LOSS(0.1) 0
        HERALD_LOSS 0
        IF rec[-1] {
            RX 0
        }
        T 0
        M 0
        DETECTOR rec[-2]
        DETECTOR rec[-1]
    """)
    expected = stim.DetectorErrorModel("error(0.1) D0\nerror(0.05) D1")
    assert circuit.detector_error_model().approx_equals(expected, atol=1e-9)
