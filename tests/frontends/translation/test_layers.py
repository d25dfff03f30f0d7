import pytest

import tsim
from tests.frontends.unitaries import assert_outcomes
from tsim_frontends.translation.layers import in_layers
from tsim_frontends.translation.steps import Step


def names(*steps):
    return " ".join(step.name for step in in_layers(steps))


def test_feedback_waits_for_the_layer_after_its_measurement():
    steps = Step("M", (0,)), Step("CX", (1,), records=(0,)), Step("H", (1,))
    assert names(*steps) == "M TICK CX H"


def test_a_detector_does_not_delay_later_measurements():
    assert names(Step("M", (0,)), Step("DETECTOR", records=(0,)), Step("M", (1,))) == "M DETECTOR M"


@pytest.mark.parametrize("value", [0, 1])
def test_feedback_gets_no_noise_whichever_value_it_tests(value):
    text = f"OPENQASM 3; qubit q; bit c; c = measure q; if (c == {value}) x q; c = measure q;"
    noisy = tsim.Circuit.from_qasm(text).with_noise(tsim.NoiseModel(one_qubit=0.3, idle=0.3))
    assert_outcomes(noisy.stim_circuit, {f"0{1 - value}": 1})
