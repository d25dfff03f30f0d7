"""Small circuits with exact distributions, each written for a kind of fault or a corner of Stim."""

import json
from pathlib import Path

import pytest

CASES = json.loads(Path(__file__).with_name("distributions.json").read_text())
every_case = pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])

# Feedforward, then loss and damping, in Tsim's own spelling.
ADAPTIVE_CASES = json.loads(Path(__file__).with_name("adaptive_distributions.json").read_text())
every_adaptive_case = pytest.mark.parametrize(
    "case", ADAPTIVE_CASES, ids=[case["name"] for case in ADAPTIVE_CASES]
)
