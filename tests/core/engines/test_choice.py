import math

import numpy as np
import pytest

from tests.core.sampling.samplers import numbers, sampler_of
from tests.core.vectors import random_component
from tsim_core.engines import choice
from tsim_core.engines.choice import choose_engine
from tsim_core.sampling.explain import explain
from tsim_core.support.errors import TooLargeError
from tsim_core.support.options import SamplerOptions

SMALL = random_component(0, 2, 3, 2)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "dense"),
        ({"engine": "dense"}, "dense"),
        ({"engine": "zx"}, "zx"),
        ({"strategy": "bss"}, "zx"),
    ],
)
def test_the_options_choose_the_engine(options, name):
    assert choose_engine(SMALL, SamplerOptions(**options)).name == name


@pytest.mark.parametrize(
    ("seconds", "max_terms", "name"),
    [(0, 2**20, "zx"), (math.inf, 2**20, "dense"), (0, 1, "dense")],
)
def test_a_slow_state_vector_gives_way_to_a_quicker_engine(seconds, max_terms, name, monkeypatch):
    monkeypatch.setattr(choice, "_WORTH_COMPARING_SECONDS", 0)
    monkeypatch.setattr("tsim_core.engines.zx.cost.estimate_seconds_per_shot", lambda *_: seconds)
    component = random_component(0, 3, 8, 3)
    assert choose_engine(component, SamplerOptions(max_terms=max_terms)).name == name


def test_a_component_too_large_for_both_engines_is_refused_at_once_with_its_width():
    with pytest.raises(TooLargeError, match="has width 50, .* ZX engine refuses it too"):
        choose_engine(random_component(0, 50, 120, 50), SamplerOptions())


def test_a_refusal_at_the_first_shot_gives_the_width_too(monkeypatch):
    monkeypatch.setattr("tsim_core.support.memory._ALWAYS_FITS", 0)
    monkeypatch.setattr("tsim_core.support.memory.free_bytes", lambda: 0)
    engine = choose_engine(random_component(0, 8, 12, 8), SamplerOptions(max_terms=100))
    assert engine.name == "zx"
    with pytest.raises(TooLargeError, match=r"has width \d, .* ZX engine refuses it too"):
        engine.walk(np.zeros((1, 0), dtype=np.uint64), np.zeros((1, 8)))


def test_explain_counts_what_the_circuit_holds():
    qubits = numbers(range(22))
    lines = explain(
        sampler_of(f"R_X(0.1) {qubits}\nT 0\nM {qubits}\nM(0.1) 30\nMX 31")
    ).splitlines()
    assert {"outputs: 24", "rotations kept: 22 of 23", "direct bits: 1", "fair coins: 1"} < {*lines}
    assert lines[-2:] == [
        "  19: rotations 1, quantum bits 1, key bits 0, engine dense, width 1",
        "  and 2 more",
    ]
