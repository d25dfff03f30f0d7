"""The tests' own simulator on IF blocks, loss, leakage and channels, against known answers."""

import math

import pytest

from tests.exactness.cases import every_adaptive_case
from tests.support.density import exact_distribution, exact_expectations, mean_expectations
from tests.support.random_extended import random_extended_circuit
from tsim_core.ir.extensions import EXTENSIONS
from tsim_core.ir.features import features
from tsim_frontends.stim_text import parse

QUARTERS = dict.fromkeys(["00", "01", "10", "11"], 0.25)
BY_HAND = {
    "LOSS(1) 0; M[lost=1] 0; M[lost=coin] 0": {"10": 0.5, "11": 0.5},
    "LOSS(1) 0; MR[lost=1, no_reload] 0; HERALD_LOSS 0; R 0; HERALD_LOSS 0": {"110": 1},
    "X 0 1; CORRELATED_LOSS(0.25) 0 1; M 0 1": {"00": 0.25, "11": 0.75},
    "RX 0 1; LOSS(1) 2; CCZ 0 1 2; MX 0 1": {"00": 1},
    "X 0 1; LOSS(0) 2; CCX 0 1 2; M 2": {"1": 1},
    "X 0; RX 1; CS 0 1; MY 1": {"0": 1},
    "DEPOLARIZE3(0.63) 0 1 2; M 0 1 2": {f"{k:03b}": 0.08 if k else 0.44 for k in range(8)},
    f"PAULI_CHANNEL_3(0.25{', 0' * 62}) 0 1 2; M 0 1 2": {"000": 0.75, "001": 0.25},
    "LEAKAGE(1) 0; M 0 0": QUARTERS,
    "LEAKAGE(1) 0; CZ 0 1; RL 0; M 0 1": QUARTERS,
    "LEAKAGE(1) 0; HERALD_LEAKAGE_EVENT(0.25) 0 1": {"00": 0.25, "10": 0.75},
    "X 1; LEAKAGE(1) 0; RL 0 1; HERALD_LEAKAGE_EVENT 0; M 1": {"01": 1},
    "PINNED_LEAKAGE(0.25, 0.5) 0; X 0; CX 0 1; M 0 1": {"00": 0.25, "10": 0.5, "11": 0.25},
    "X 0; KRAUS_CHANNEL_1(0.6, 0, 0, 0, 0, 0, 0.6, 0, 0, 0, 0, -0.8, 0, 0.8, 0, 0) 0; M 0": {
        "0": 0.64,
        "1": 0.36,
    },
}


@every_adaptive_case
def test_the_simulator_gives_the_known_distribution(case):
    found = exact_distribution(parse(case["circuit"]), case["output"] == "detectors")
    assert found == pytest.approx(case["expected"], abs=1e-12)


@pytest.mark.parametrize("text", BY_HAND, ids=lambda text: text[:40])
def test_the_simulator_gives_what_follows_from_the_definitions(text):
    assert exact_distribution(parse(text.replace(";", "\n"))) == pytest.approx(BY_HAND[text])


def test_expectations_are_those_of_each_shots_state():
    circuit = parse("RX 0\nT 0\nZ_ERROR(0.25) 0\nLOSS(0.5) 1\nEXP_VAL !X0 Z1\nHERALD_LOSS 1")
    x = round(math.sqrt(0.5), 12)
    assert exact_expectations(circuit) == pytest.approx(
        {
            ("0", (-x, 1)): 0.375,
            ("0", (x, 1)): 0.125,
            ("1", (-x, 0)): 0.375,
            ("1", (x, 0)): 0.125,
        }
    )
    assert mean_expectations(circuit) == pytest.approx([-x / 2, 0.5])


@pytest.mark.parametrize("seed", range(4))
def test_pure_states_add_up_to_the_mixed_one(seed):
    circuit = random_extended_circuit(seed, depth=6, measurements=4, noise=0, expectations=2)
    shots = exact_expectations(circuit)
    for row, p in exact_distribution(circuit).items():
        assert sum(q for (other, _), q in shots.items() if other == row) == pytest.approx(p)
    for index, mean in enumerate(mean_expectations(circuit)):
        found = sum(q * values[index] for (_, values), q in shots.items())
        assert found == pytest.approx(mean, abs=1e-10)


def test_random_circuits_use_every_extension():
    circuits = [random_extended_circuit(seed, expectations=1) for seed in range(250)]
    assert {name for circuit in circuits for name in features(circuit)} == {*EXTENSIONS, "IF"}
