import itertools
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from tests.core.engines.zx.oracles import exact_probabilities, random_component
from tsim_core.compiler.plan import Component, Pauli, Rotation
from tsim_core.engines.interface import FORCE_ONE, FORCE_ZERO
from tsim_core.engines.zx import decompositions, evaluation, marginals
from tsim_core.engines.zx.cost import estimate_seconds_per_shot
from tsim_core.engines.zx.engine import ZxEngine
from tsim_core.support.errors import TooLargeError

T_ANGLES, ONE_ANGLE, MANY_ANGLES = (0.25, -0.25, 0.75), (0.1, -0.1, 0.6), (0.25, 0.37, -1.21, 0.02)


def forced_walk(engine, key, outcomes):
    keys = np.full((len(outcomes), 1), key, np.uint64)
    return engine.walk(keys, np.where(outcomes, FORCE_ONE, FORCE_ZERO))


def assert_matches_state_vector(component, strategy="cat5"):
    engine = ZxEngine(component, strategy)
    outcomes = np.array(list(itertools.product([False, True], repeat=len(component.measured))))
    for key in range(2**component.key_bits):
        bits = outcomes.astype(int) @ engine.readout.T % 2
        expected = exact_probabilities(component, key)[tuple(bits.T)]
        chances = forced_walk(engine, key, outcomes)
        walked = np.where(outcomes, chances, 1 - chances).prod(axis=1)
        joint = engine.probabilities(np.full((len(outcomes), 1), key, np.uint64), bits)
        for found in (walked, joint):
            np.testing.assert_allclose(found, expected, atol=1e-12, rtol=0)
            assert not found[expected < 1e-28].any()


@pytest.mark.parametrize("strategy", ["cat5", "bss", "cutting"])
@pytest.mark.parametrize("angles", [T_ANGLES, ONE_ANGLE, MANY_ANGLES])
def test_marginals_match_a_state_vector(strategy, angles):
    for seed in range(12):
        qubits = 1 + seed % 6
        rotations = 2 + seed if angles is T_ANGLES else 2 + seed * 2 // 3
        component = random_component(seed, qubits, rotations, 1 + seed % 4, angles, key_bits=2)
        assert_matches_state_vector(component, strategy)


@pytest.mark.parametrize(
    ("strategy", "expected"),
    [("cat5", {"cat5", "cat", "cut"}), ("bss", {"bss", "cut"}), ("cutting", {"cut"})],
)
def test_each_strategy_uses_its_own_decompositions(strategy, expected, monkeypatch):
    used = set()
    for name in ("cat5", "cat", "bss", "cut"):
        real = getattr(decompositions, name)
        monkeypatch.setattr(
            decompositions, name, lambda *args, f=real: used.add(f.__name__) or f(*args)
        )
    assert_matches_state_vector(random_component(2, 5, 20, 5, key_bits=1), strategy)
    assert used == expected


@pytest.mark.parametrize("measured", [3, 7, 8])
def test_wide_components_with_few_free_rotations_match_a_state_vector(measured):
    angles = tuple(np.linspace(0.03, 1.9, 23))
    assert_matches_state_vector(random_component(1, 8, 14, measured, angles, key_bits=1))


def test_sums_longer_than_a_batch_give_the_same_answer(monkeypatch):
    monkeypatch.setattr(marginals, "_BATCH", 4)
    angles = tuple(np.linspace(0.03, 1.9, 23))
    assert_matches_state_vector(random_component(1, 7, 11, 4, angles, key_bits=0))


def test_a_deep_narrow_component_is_cheap():
    component = random_component(3, 1, 60, 1, tuple(np.linspace(0.03, 1.9, 23)), key_bits=2)
    assert_matches_state_vector(component)


def test_rotations_that_undo_each_other_give_exact_certainty():
    forward = random_component(5, 3, 6, 3, MANY_ANGLES, key_bits=0).rotations
    backward = [Rotation(r.axis, -r.half_turns, 1 << i) for i, r in enumerate(reversed(forward))]
    measured = tuple(Pauli(0, 1 << qubit, qubit == 1) for qubit in range(3))
    engine = ZxEngine(Component(3, (*forward, *backward), measured, key_bits=6))
    chances = engine.walk(np.zeros((1, 1), np.uint64), np.full((1, 3), 0.5))
    assert (engine.readout @ chances[0] % 2).tolist() == [0, 1, 0]
    assert set(chances[0]) == {0.0, 1.0}


@pytest.mark.parametrize("half_turns", [1e-3, 1e-6, 1e-9])
def test_a_tiny_rotation_is_not_rounded_away(half_turns):
    component = Component(1, (Rotation(Pauli(1, 0), half_turns),), (Pauli(0, 1),))
    chance = forced_walk(ZxEngine(component), 0, np.array([[True]]))[0, 0]
    assert chance == pytest.approx(math.sin(math.pi * half_turns / 2) ** 2, rel=1e-12, abs=0)


def test_hundreds_of_parameters_and_phase_terms_stay_in_range():
    count = 600
    angles = np.linspace(0.001, 0.004, count)
    rotations = [Rotation(Pauli(1 << q, 0), angles[q], 1 << q) for q in range(count)]
    component = Component(count, tuple(rotations), (Pauli(0, 2**count - 1),), key_bits=count)
    keys = np.random.default_rng(0).integers(0, 2**64, (3, 10), np.uint64)
    chances = ZxEngine(component).walk(keys, np.zeros((3, 1)))
    np.testing.assert_allclose(chances, (1 - np.cos(np.pi * angles).prod()) / 2, rtol=1e-10)


def test_a_prefix_of_tiny_probability_does_not_underflow_the_next_bit():
    count = 130
    rotations = tuple(Rotation(Pauli(1 << q, 0), 1e-3) for q in range(count))
    engine = ZxEngine(Component(count, rotations, tuple(Pauli(0, 1 << q) for q in range(count))))
    chances = forced_walk(engine, 0, np.ones((1, count), bool))
    np.testing.assert_allclose(chances, math.sin(math.pi * 1e-3 / 2) ** 2, rtol=1e-12)


def test_shots_share_evaluations_and_shot_counts_share_compiled_code(monkeypatch):
    engine = ZxEngine(random_component(2, 3, 6, 3))
    rng = np.random.default_rng(0)
    engine.walk(np.zeros((1, 1), np.uint64), rng.random((1, 3)))
    compiled = evaluation._evaluate._cache_size()
    sizes = []
    roots = marginals.Marginal.roots
    monkeypatch.setattr(
        marginals.Marginal, "roots", lambda self, rows: sizes.append(len(rows)) or roots(self, rows)
    )
    for shots in (0, 7, 30_000):
        engine.walk(rng.integers(0, 8, (shots, 1), np.uint64), rng.random((shots, 3)))
    assert 0 < max(sizes) <= 8 * 2**3
    assert evaluation._evaluate._cache_size() == compiled


def test_threads_get_the_same_answers_and_jax_keeps_its_settings():
    engine = ZxEngine(random_component(4, 4, 9, 4))
    rng = np.random.default_rng(0)
    keys, draws = rng.integers(0, 8, (500, 1), np.uint64), rng.random((500, 4))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: engine.walk(keys, draws), range(4)))
    assert all((answer == answers[0]).all() for answer in answers)
    assert jax.numpy.zeros(1).dtype == np.float32


def test_a_hopeless_component_is_refused_with_its_size():
    component = random_component(0, 30, 210, 5)
    with pytest.raises(TooLargeError, match=r"210 non-Clifford .* about \d.*e\+\d+ .*max_terms"):
        ZxEngine(component)
    assert estimate_seconds_per_shot(component) == math.inf


def test_a_very_long_component_is_refused_before_it_is_reduced():
    component = random_component(0, 1, 20_000, 1)
    with pytest.raises(TooLargeError, match=r"20,000 non-Clifford .* 2\^7925 stabilizer terms"):
        ZxEngine(component)
    assert estimate_seconds_per_shot(component) == math.inf


def test_the_limit_can_be_set():
    component = random_component(1, 6, 16, 6)
    terms = ZxEngine(component).describe()["terms"]
    with pytest.raises(TooLargeError, match="max_terms=3"):
        forced_walk(ZxEngine(component, max_terms=3), 0, np.zeros((1, 6), bool))
    engine = ZxEngine(component, max_terms=8 * terms)
    forced_walk(engine, 0, np.zeros((1, 6), bool))
    assert engine.describe() == {"strategy": "cat5", "terms": terms}


def test_one_probability_may_fit_the_limit_when_sampling_does_not():
    component = random_component(1, 8, 12, 8, key_bits=0)
    engine = ZxEngine(component, max_terms=30)
    found = engine.probabilities(np.zeros((1, 0), np.uint64), np.zeros((1, 8), bool))
    assert found[0] == pytest.approx(exact_probabilities(component, 0).flat[0], abs=1e-12)
    assert "past max_terms" in engine.describe()["terms"]
    with pytest.raises(TooLargeError, match="Sampling a component .* needs about"):
        forced_walk(engine, 0, np.zeros((1, 8), bool))
    assert estimate_seconds_per_shot(component, 30) == math.inf
    assert 0 < estimate_seconds_per_shot(component) < 1e-3


def test_a_decomposition_that_outgrows_its_estimate_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr("tsim_core.engines.zx.sketches.estimate_terms", lambda *_: 1)
    engine = ZxEngine(random_component(1, 8, 60, 8), max_terms=50)
    assert engine.describe()["terms"] == "past max_terms"
    with pytest.raises(TooLargeError, match="needs more stabilizer terms"):
        forced_walk(engine, 0, np.zeros((1, 8), bool))


def test_a_device_without_room_is_refused(monkeypatch):
    monkeypatch.setattr(evaluation, "_free_bytes", lambda device: 2**20)
    device = jax.devices()[0]
    assert evaluation._tile_shots.__wrapped__(device, 1024) == 2
    with pytest.raises(TooLargeError, match="GB free"):
        evaluation._tile_shots.__wrapped__(device, 2**20)


def test_pricing_loads_neither_jax_nor_pyzx():
    code = (
        "import sys, tsim_core.engines.zx.cost, tsim_core.engines.zx.engine;"
        "sys.exit('jax' in sys.modules or 'pyzx' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
