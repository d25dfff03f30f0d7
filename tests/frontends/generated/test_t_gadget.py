"""The encoded T gadget applies a logical T, and needs its conditional S for that."""

import re

import pytest

import tsim
from tests.support.stats import assert_counts, assert_rate


def gadget(**options):
    return tsim.Circuit.generated("color_code:t_gadget", **options)


def observable(circuit, shots=20_000):
    rows = circuit.compile_detector_sampler(seed=1).sample(
        shots,
        append_observables=True,
        use_detector_reference_sample=False,
        use_observable_reference_sample=False,
    )
    assert not rows[:, :-1].any()
    return rows[:, -1]


@pytest.mark.parametrize("distance", [3, 5, 7])
def test_only_a_faulty_magic_state_spoils_the_output(distance):
    assert not observable(gadget(distance=distance)).any()
    assert_rate(observable(gadget(distance=distance, magic_flip_probability=0.1)), 0.1)


def test_without_the_correction_half_of_the_shots_get_the_inverse_gate():
    text = re.sub(r"(?s)IF [^{]*\{.*?\}", "", str(gadget()))
    assert_rate(observable(tsim.Circuit(text)), 0.25)


def test_postselection_catches_every_wrong_result_but_a_codeword():
    p = 0.2
    noisy = re.sub(r"(?m)^M ", f"M({p}) ", str(gadget()))
    counts = tsim.Circuit(noisy).compile_detector_sampler(seed=1).count(10**6, [True] * 9)
    # The Hamming code has 7 words of weight 3, 7 of weight 4 and one of weight 7.
    odd, even = 7 * p**3 * (1 - p) ** 4 + p**7, (1 - p) ** 7 + 7 * p**4 * (1 - p) ** 3
    assert_counts([counts.discards, counts.errors], counts.shots, [1 - odd - even, odd / 2])


def test_other_distances_are_refused():
    with pytest.raises(ValueError, match="distance 3, 5 or 7"):
        gadget(distance=4)
