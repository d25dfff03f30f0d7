"""Circuits with IF, loss, leakage and Kraus channels have the distribution of a density matrix."""

import itertools

import pytest

from tests.core.engines.tableau.ways import PLANS, RUNNERS, force
from tests.exactness.cases import every_adaptive_case
from tests.exactness.sampling import raw_rows
from tests.exactness.test_cases import check as check_case
from tests.exactness.test_random_circuits import check
from tests.support.density import exact_distribution
from tests.support.random_extended import FEATURES, random_extended_circuit
from tests.support.stats import assert_distribution

MIXES = [
    ("loss",),
    ("loss", "habits", "if", "gates"),
    ("leakage", "pinned", "if"),
    ("damping", "kraus"),
    FEATURES,
]


@every_adaptive_case
@pytest.mark.parametrize("engine", ["auto", "tableau"])
def test_case(case, engine):
    check_case(case, 100_000, engine=engine)


@every_adaptive_case
@pytest.mark.kernels
@pytest.mark.parametrize("runner", RUNNERS)
def test_case_in_a_few_shots(case, runner, monkeypatch):
    force(monkeypatch, runner, PLANS[len(case["name"]) % 2])
    check_case(case, 200, engine="tableau")


@pytest.mark.parametrize("seed", range(24))
def test_conditions_in_every_way(seed, monkeypatch):
    circuit = random_extended_circuit(seed, ("if", "gates")[: 1 + seed // 4 % 2], measurements=6)
    detectors = seed % 3 == 0
    expected = exact_distribution(circuit, detectors)
    for runner, plan in itertools.product(RUNNERS, PLANS):
        force(monkeypatch, runner, plan)
        assert_distribution(raw_rows(circuit, detectors, 20_000), expected)


@pytest.mark.parametrize("seed", range(100, 140))
def test_hardware_noise(seed, monkeypatch):
    force(monkeypatch, RUNNERS[seed // 5 % 2])
    circuit = random_extended_circuit(seed, MIXES[seed % len(MIXES)], measurements=6)
    options = {"engine": "tableau", "memo_bytes": [10**7, 0][seed % 7 == 0]}
    check(circuit, 20_000, outputs=[seed % 3 == 0], **options)


@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(200, 208))
def test_hardware_noise_in_a_few_shots(seed, monkeypatch):
    force(monkeypatch, RUNNERS[seed % 2])
    circuit = random_extended_circuit(seed, MIXES[1 + seed // 2 % 4], measurements=5)
    check(circuit, 64, outputs=[False], engine="tableau")
