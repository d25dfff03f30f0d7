"""Noise models with loss, leakage and damping, and on circuits with branches."""

import math
import pickle
import warnings

import pytest

import tsim
from tests.support.density import exact_distribution
from tsim_core.ir.noise_models import NoiseModel, read_model


def noisy(text, model):
    return tsim.Circuit(text).with_noise(model)


def test_loss_and_leakage_follow_shared_gates():
    expected = (
        "H 0\nCX 0 1\nLOSS(0.1) 0 1\nLEAKAGE(0.2) 0 1\nCS 1 2\nLOSS(0.1) 1 2\nLEAKAGE(0.2) 1 2"
    )
    assert str(noisy("H 0\nCX 0 1\nCS 1 2", "loss=0.1, leakage=0.2")) == expected


def test_state_1_and_coherence_decay_in_t1_and_t2():
    model = NoiseModel(t1=50, t2=30, gate_time=2, measurement_time=7)
    circuit = noisy("X 0\nH 1\nTICK\nH 2\nH 2\nTICK\nR 2\nTICK\nM 0\nMX 1", model)
    rows, time = exact_distribution(circuit._ir), 3 * 2 + 7
    assert rows["10"] + rows["11"] == pytest.approx(math.exp(-time / 50))
    assert rows["00"] + rows["10"] == pytest.approx((1 + math.exp(-time / 30)) / 2)


@pytest.mark.parametrize(("basis", "time"), [("Z", 3.0), ("X", 4.0)])
def test_twirled_damping_keeps_t1_and_t2_in_a_circuit_of_stims(basis, time):
    circuit = tsim.Circuit(f"R{basis} 0\nM{basis}[noiseless] 0\nDETECTOR rec[-1]")
    twirled = circuit.with_noise("t1=3,t2=4,twirl_damping=1").stim_circuit
    (flip,) = twirled.detector_error_model(approximate_disjoint_errors=True)[0].args_copy()
    assert flip == pytest.approx((1 - math.exp(-1 / time)) / 2, rel=1e-6)


def test_noise_goes_inside_a_branch():
    text = "M 0\nIF rec[-1] {\nH 0\n} ELSE {\nX 0\n}\nCS rec[-1] 0\nIF[noiseless] rec[-1] {\nH 0\n}"
    expected = (
        "M 0\nIF rec[-1] {\nH 0\nDEPOLARIZE1(0.1) 0\n} ELSE {\nX 0\nDEPOLARIZE1(0.1) 0\n}\n"
        "IF rec[-1] {\nS 0\nDEPOLARIZE1(0.1) 0\n}\nIF[noiseless] rec[-1] {\nH 0\n}"
    )
    assert noisy(text, "one_qubit=0.1") == tsim.Circuit(expected)


def test_expectations_and_heralds_are_free_and_a_whole_triple_is_one_gate():
    text = "LOSS(0.1) 0\nEXP_VAL X0\nHERALD_LOSS 0\nCCZ 0 1 2"
    assert str(noisy(text, "uniform:0.2")) == text + "\nDEPOLARIZE1(0.2) 0 1 2"


def test_fields_follow_a_name():
    model = read_model("si1000:0.001, T1=100,idle=0")
    assert (model.measurement, model.t1, model.idle) == (0.005, 100, 0)
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("los=0.1", "Its fields are"),
        ("loss=0.1,loss=0.2", "each given once"),
        ("uniform:0.1,loss", "not a noise model"),
        ("loss=2", "from 0 to 1"),
        ("t1=0", "above 0"),
        ("t1=nan", "above 0"),
        ("gate_time=inf", "finite"),
        ("t1=1,t2=3", "at most twice"),
    ],
)
def test_bad_fields_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_model(text)


@pytest.mark.parametrize(
    ("text", "model", "warns"),
    [
        ("X_ERROR(0.1) 0", "uniform:0.1", True),
        ("REPEAT 2 {\nM(0.1) 0\n}", "uniform:0.1", True),
        ("LOSS(0.1) 0", "loss=0.1", True),
        ("X_ERROR(0.1) 0", "loss=0.1", False),
        ("X_ERROR(0) 0\nM 0\nDETECTOR(1) rec[-1]\nLOSS(0.1) 0", "uniform:0.1", False),
    ],
)
def test_noise_on_top_of_noise_of_its_kind_warns(text, model, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        noisy(text, model)
    assert [warning.category for warning in caught] == [tsim.TsimWarning] * warns
