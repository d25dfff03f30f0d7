"""Circuits with IF, loss, leakage and Kraus channels have the distribution of a density matrix."""

import pytest

from tests.exactness.cases import every_adaptive_case
from tests.exactness.test_cases import check as check_case
from tests.exactness.test_random_circuits import check
from tests.support.random_extended import FEATURES, random_extended_circuit

MIXES = [
    ("if",),
    ("if", "gates"),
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
def test_case_in_a_few_shots(case):
    check_case(case, 200)


@pytest.mark.parametrize("seed", range(56))
def test_random_circuit(seed):
    circuit = random_extended_circuit(seed, MIXES[seed % len(MIXES)], measurements=6)
    check(circuit, 20_000, outputs=[seed % 3 == 0], memo_bytes=[10**7, 0][seed % 5 == 0])
