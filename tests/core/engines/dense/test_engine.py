import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.core.engines.dense.paths import forced_distribution, key_rows, quantum_bits
from tests.core.sampling.samplers import sampler_of
from tests.core.vectors import quantum_distribution, random_component
from tests.support.stats import assert_counts
from tsim_core.compiler.plan import Component, Pauli, Rotation
from tsim_core.engines.dense import engine as dense
from tsim_core.engines.dense import tiling, trees
from tsim_core.engines.dense.engine import DenseEngine
from tsim_core.engines.interface import FORCE_ONE
from tsim_core.support.errors import TooLargeError

pytestmark = pytest.mark.filterwarnings("ignore:overflow")

X, Z = Pauli(1, 0), Pauli(0, 1)


def assert_exact(component, key=0):
    engine = DenseEngine(component)
    found = forced_distribution(engine, component, key)
    assert found == pytest.approx(quantum_distribution(component, key), abs=1e-12)
    return engine


@pytest.fixture(params=[True, False], ids=["trees", "lanes"])
def each_kernel(request, monkeypatch):
    monkeypatch.setattr(dense, "_WIDEST_ACROSS_SHOTS", -1 if request.param else 8)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.kernels] * (seed < 10)) for seed in range(60)]
)
def test_narrow_components_match_state_vectors(seed, each_kernel):
    qubits = 2 + seed % 3
    component = random_component(seed, qubits, 1 + seed * 5 % 13, 1 + seed % qubits, key_bits=70)
    assert_exact(component, key=3**44 >> seed)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.kernels
def test_outputs_in_other_bases_match_state_vectors(seed, each_kernel):
    measured = (Pauli(0b011, 0), Pauli(0b011, 0b011, True), Pauli(0b100, 0b100))
    assert_exact(replace(random_component(seed, 3, 1 + seed, 0, 3, 2), measured=measured), seed)


@pytest.mark.kernels
def test_a_state_of_several_blocks_matches_a_state_vector(each_kernel):
    assert assert_exact(random_component(0, 6, 16, 6, key_bits=2), key=1).width == 6


@pytest.mark.kernels
def test_a_state_turned_tile_by_tile_matches_a_state_vector(each_kernel, monkeypatch):
    for name, value in (("TILE_BLOCKS", 2), ("_SMALLEST_TILED_STATE", 4)):
        monkeypatch.setattr(tiling, name, value)
    monkeypatch.setattr(tiling, "_SHORTEST_RUN", 1)
    assert_exact(random_component(1, 5, 14, 5, key_bits=2), key=2)


@pytest.mark.parametrize("width", range(7, 17))
def test_wide_components_match_state_vectors(width):
    component = random_component(width, width, 3 * width, width, key_bits=130)
    assert assert_exact(component, key=3**82).width == width


def sweep(qubits, weight):
    """The top qubits are finished with before the bottom ones, which are measured, are touched."""
    rotations = random_component(qubits, qubits, 7 * qubits, 0, 9, weight).rotations
    in_sweep = sorted(rotations, key=lambda turn: -(turn.axis.x | turn.axis.z).bit_length())
    return Component(qubits, tuple(in_sweep), (Z, Pauli(0, 2), Pauli(0, 4)), 9)


@pytest.mark.parametrize(("qubits", "weight"), [(8, 2), (11, 3), (13, 5), (14, 9), (16, 14)])
def test_hidden_decisions_leave_the_distribution_exact(qubits, weight):
    engine = assert_exact(sweep(qubits, weight), key=0b101101110)
    assert engine.readout.shape[1] > 3 and engine.width < qubits


@pytest.mark.parametrize(("qubits", "weight"), [(12, 9), (14, 11)])
def test_noisy_shots_with_hidden_decisions_match_state_vectors(qubits, weight):
    # Small angles keep the outputs far from uniform, where a wrong sign would not show.
    component = sweep(qubits, weight)
    turns = [Rotation(turn.axis, turn.half_turns / 7) for turn in component.rotations]
    lines, cases = [], [(1.0, [])]
    for place, turn in enumerate(turns):
        lines.append(f"R_PAULI({turn.half_turns}) {spelled(turn.axis, qubits)}")
        cases = [(chance, [*done, turn]) for chance, done in cases]
        if place % 30 == 20:
            fault = turns[place - 5].axis._replace(negative=False)
            lines.append(f"E(0.2) {spelled(fault, qubits).replace('*', ' ')}")
            faulty = [(0.2 * chance, [*done, Rotation(fault, 1)]) for chance, done in cases]
            cases = [(0.8 * chance, done) for chance, done in cases] + faulty
    exact = sum(
        chance * quantum_distribution(replace(component, rotations=done), 0)
        for chance, done in cases
    )
    sampler = sampler_of("\n".join([*lines, "M 0 1 2"]), engine="dense")
    (engine,) = sampler.engines
    assert engine.width >= 9 and engine.readout.shape[1] > 3
    assert_counts(np.bincount(sampler.rows(10**6)[:, 0], minlength=8), 10**6, exact)


def spelled(pauli, qubits):
    letters = ["IXZY"[(pauli.x >> q & 1) + 2 * (pauli.z >> q & 1)] for q in range(qubits)]
    return "!" * pauli.negative + "*".join(f"{p}{q}" for q, p in enumerate(letters) if p != "I")


@pytest.mark.parametrize("width", [pytest.param(6, marks=pytest.mark.kernels), 13])
def test_layers_of_commuting_rotations_match_state_vectors(width):
    rotations = random_component(width, width, 3 * width, 0).rotations
    only_x = tuple(turn._replace(axis=Pauli(turn.axis.x or 1, 0)) for turn in rotations)
    assert_exact(replace(random_component(0, width, 0, width), rotations=only_x))


@pytest.mark.parametrize("width", [pytest.param(4, marks=pytest.mark.kernels), 10])
def test_a_tree_with_no_room_for_waiting_branches_starts_again(width, monkeypatch):
    monkeypatch.setattr(trees, "free_bytes", lambda: 0)
    monkeypatch.setattr(trees, "_LARGEST_IN_PARALLEL", 0)
    monkeypatch.setattr(dense, "_WIDEST_ACROSS_SHOTS", 0)
    rotations = [random_component(seed, width, 2 * width, 0, 3).rotations for seed in (0, 1)]
    # Qubits that no rotation touches give coins, which keep the whole state waiting.
    measured = [Pauli(0, 1 << k) for k in range(width)] + [Pauli(2**width, 0), Pauli(2 << width, 0)]
    assert_exact(Component(width + 2, sum(rotations, ()), tuple(measured), 3), key=5)


@pytest.mark.parametrize("width", [3, 9])
def test_shots_with_mixed_keys_each_get_their_own_probability(width):
    component = random_component(1, width, 3 * width, width, key_bits=100)
    engine, rng = DenseEngine(component), np.random.default_rng(0)
    # Keys that differ only in their second word, some common and some rare.
    keys = [7 | min(int(k), 11) << 80 for k in rng.geometric(0.6, 3001)]
    draws = rng.random((len(keys), width))
    with ThreadPoolExecutor(3) as pool:
        walks = list(pool.map(lambda _: engine.walk(key_rows(component, keys), draws), range(3)))
    exact = {key: quantum_distribution(component, key) for key in set(keys)}
    for chances in walks:
        outcomes = quantum_bits(engine, draws < chances)
        expected = [exact[key][outcome] for key, outcome in zip(keys, outcomes, strict=True)]
        found = np.where(draws < chances, chances, 1 - chances).prod(axis=1)
        np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_certain_outcomes_are_exactly_certain(each_kernel):
    there = random_component(0, 5, 12, 5)
    back = tuple(turn._replace(half_turns=-turn.half_turns, key_mask=1) for turn in there.rotations)
    component = replace(there, rotations=there.rotations + back[::-1], key_bits=1)
    assert set(forced_distribution(DenseEngine(component), component, 0)) == {0, 1}


def test_a_tiny_probability_keeps_its_digits(each_kernel):
    component = Component(1, (Rotation(X, 2e-10 / math.pi),), (Z,))
    found = forced_distribution(DenseEngine(component), component, 0)[1]
    assert found == pytest.approx(1e-20, rel=1e-4, abs=0)


@pytest.mark.kernels
def test_rotations_that_cancel_leave_no_decision():
    component = Component(1, (Rotation(X, 0.3), Rotation(X._replace(negative=True), 0.3)), (Z,))
    assert assert_exact(component).describe() == {"width": 0}


@pytest.mark.parametrize("width", [38, 60])
def test_a_state_too_large_is_refused_with_its_width(width):
    with pytest.raises(TooLargeError, match=f"has width {width}, and its state vector would need"):
        DenseEngine(random_component(0, width, 3 * width, width))


def assert_own_probabilities(component, keys, threads=1):
    engine = DenseEngine(component, threads=threads)
    draws = np.random.default_rng(0).random((len(keys), engine.readout.shape[1]))
    chances = engine.walk(key_rows(component, keys), draws)
    exact = {key: quantum_distribution(component, key) for key in set(keys)}
    outcomes = quantum_bits(engine, draws < chances)
    expected = [exact[key][outcome] for key, outcome in zip(keys, outcomes, strict=True)]
    found = np.where(draws < chances, chances, 1 - chances).prod(axis=1)
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    return engine, draws, chances


def faults_as_they_come(width, turns):
    """Each key bit negates the turns from its own on, or some of them, as a fault does."""
    component = random_component(width, width, turns, width)
    rng = np.random.default_rng(width)
    masks = [int.from_bytes(rng.bytes(40)) % (1 << place) | 1 << place for place in range(turns)]
    rotations = [
        turn._replace(key_mask=m) for turn, m in zip(component.rotations, masks, strict=True)
    ]
    keys = [
        sum({1 << int(b) for b in rng.integers(turns, size=n)}) for n in rng.integers(3, size=40)
    ]
    return replace(component, rotations=tuple(rotations), key_bits=turns), 3 * keys


@pytest.mark.parametrize("saved_states", [0, 1, 64])
@pytest.mark.parametrize(
    ("width", "turns"), [pytest.param(4, 9, marks=pytest.mark.kernels), (6, 70), (9, 150)]
)
def test_shots_share_a_state_only_until_their_faults_differ(
    width, turns, saved_states, monkeypatch
):
    monkeypatch.setattr(dense, "_WIDEST_ACROSS_SHOTS", 0)
    monkeypatch.setattr(trees, "_MOST_SAVED_STATES", saved_states)
    assert_own_probabilities(*faults_as_they_come(width, turns))


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_share_the_tiles_of_one_state(threads, monkeypatch):
    monkeypatch.setattr(trees, "_SMALLEST_SHARED_STATE", 0)
    monkeypatch.setattr(trees, "_TILES_PER_JOB", 1)
    component, keys = faults_as_they_come(13, 70)
    assert_own_probabilities(component, 2 * keys[:4], threads)


def test_a_walk_with_fewer_draws_gives_the_first_decisions(each_kernel):
    component, keys = faults_as_they_come(6, 30)
    engine, draws, chances = assert_own_probabilities(component, keys)
    for columns in (1, 4):
        early = engine.walk(key_rows(component, keys), draws[:, :columns])
        np.testing.assert_allclose(early, chances[:, :columns], atol=1e-13)


def test_a_long_run_of_unlikely_outcomes_stays_in_range(each_kernel):
    rotations = tuple(Rotation(Pauli(1 << qubit, 0), 1e-6) for qubit in range(80))
    engine = DenseEngine(Component(80, rotations, tuple(Pauli(0, 1 << k) for k in range(80))))
    chances = engine.walk(np.zeros((1, 0), np.uint64), np.full((1, 80), FORCE_ONE))
    np.testing.assert_allclose(chances, math.sin(1e-6 * math.pi / 2) ** 2, rtol=1e-8)
