"""Heralds that a noise model adds."""

import numpy as np
import pytest

import tsim
from tests.support.density import exact_distribution
from tests.support.random_extended import random_extended_circuit
from tests.support.stats import assert_distribution


@pytest.mark.parametrize("seed", range(12))
def test_the_other_detectors_keep_their_distribution(seed):
    plain = random_extended_circuit(seed, ["if", "loss", "leakage"], rotations=1)
    heralded = tsim.Circuit(plain).with_noise("heralds=1")
    raw = {"use_detector_reference_sample": False, "use_observable_reference_sample": False}
    coordinates = heralded.get_detector_coordinates().values()
    rows = heralded.compile_detector_sampler(seed=1).sample(20_000, append_observables=True, **raw)
    old = [bool(each) for each in coordinates] + [True] * plain.num_observables
    assert_distribution(rows[:, old], exact_distribution(plain, detectors=True))


def test_a_loop_stays_one_and_postselection_leaves_no_loss():
    code = tsim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=40)
    circuit = code.with_noise("loss=0.0005,leakage=0.0005,heralds=1")
    assert len(str(circuit)) < len(str(circuit.flattened())) / 5
    assert circuit.flattened() == code.flattened().with_noise("loss=5e-4,leakage=5e-4,heralds=1")
    mask = circuit.herald_mask()
    assert np.count_nonzero(~mask) == code.num_detectors
    rows = circuit.compile_detector_sampler(seed=1).sample(5000)
    is_heralded = rows[:, mask].any(axis=1)
    assert rows[is_heralded][:, ~mask].any() and not rows[~is_heralded].any()


@pytest.mark.parametrize("model", ["heralds=2", "herald_error=0.1", "heralds=1,herald_error=2"])
def test_bad_fields_are_refused(model):
    with pytest.raises(ValueError, match="herald"):
        tsim.Circuit("H 0").with_noise(model)
