"""Rows of circuits with loss or leakage, whichever way they are drawn."""

import pickle

import numpy as np
import pytest

import tsim
from tests.support.density import exact_distribution
from tests.support.random_extended import random_extended_circuit
from tests.support.stats import assert_distribution, assert_rate
from tsim_core.compiler.plan import Outputs
from tsim_core.sampling.explain import explain
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.options import SamplerOptions
from tsim_frontends.stim_text import parse

WITH_T = """
    RX 0 1
    CORRELATED_LOSS(0.1) 0 1
    PINNED_LEAKAGE(0.1, 0.2) 0
    CZ 0 1
    LOSS(0.2) 1
    T 0
    HERALD_LOSS 1
    IF rec[-1] {
        MR 1
    } ELSE {
        H 1
    }
    MX 0
    M 1
    LOSS(0.3) 0
"""
CSS = "RX 0\nCX 0 1\nLOSS(0.3) 1\nCX 0 1\nMX !0\nHERALD_LOSS 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]"


def compiled(circuit, outputs=Outputs.MEASUREMENTS, **options):
    return ShotSampler(circuit, outputs, SamplerOptions(seed=1, **options))


@pytest.mark.parametrize(
    "kinds", [["loss", "habits"], ["leakage", "pinned"], ["loss", "leakage", "if", "gates"]]
)
def test_intact_and_departed_shots_mix_to_the_exact_distribution(kinds):
    mixed = 0
    for seed in range(12):
        circuit = random_extended_circuit(seed, kinds)
        sampler = compiled(circuit)
        assert_distribution(sampler.rows(20_000, bit_packed=False), exact_distribution(circuit))
        mixed += "departed" in vars(sampler).get("_latest", ())
    assert mixed >= 2


@pytest.mark.kernels
def test_each_kind_of_departure():
    sampler = compiled(parse(WITH_T))
    assert_distribution(sampler.rows(600, bit_packed=False), exact_distribution(sampler.circuit))
    assert "departed" in sampler._latest


@pytest.mark.parametrize("text", [WITH_T, CSS])
def test_a_seed_fixes_the_rows_whatever_the_threads_batches_and_pickling(text):
    first, second = compiled(parse(text), threads=1), compiled(parse(text), threads=3)
    rows = first.rows(70_000)
    assert np.array_equal(rows, second.rows(70_000, batch_size=5000))
    later = pickle.loads(pickle.dumps(second)).rows(70_000)
    assert np.array_equal(first.rows(70_000), later)
    assert not np.array_equal(rows, later)


def test_masked_rows_need_no_general_plan_until_it_is_asked_for():
    sampler = tsim.Circuit(CSS).compile_detector_sampler(seed=1)
    flipped, lost = sampler.sample(100_000).T
    assert_rate(flipped, 0.15)
    assert_rate(lost, 0.3)
    assert "engines" not in vars(sampler._shots)
    assert sampler.probability_of([True, True]) == pytest.approx(0.15)


def test_explain_names_the_way():
    assert "masked frames" in explain(compiled(parse(CSS)))
    assert "circuit without loss" in explain(compiled(parse(WITH_T)))


def test_rare_loss_keeps_its_rate():
    circuit = tsim.Circuit("RX 0\nT 0\nREPEAT 3 {\nLOSS(1e-5) 0\n}\nHERALD_LOSS 0\nMX 0")
    assert_rate(circuit.compile_sampler(seed=1).sample(10**7)[:, 0], 1 - (1 - 1e-5) ** 3)


def test_a_look_back_past_the_start_is_refused_in_a_body_that_only_loss_enters():
    with pytest.raises(ValueError, match=r"rec\[-2\]"):
        compiled(parse("LOSS(0.1) 0\nHERALD_LOSS 0\nIF rec[-1] {\nCX rec[-2] 1\n}"))
