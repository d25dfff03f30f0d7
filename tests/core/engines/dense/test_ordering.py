import pytest

from tests.core.engines.dense.paths import forced_distribution
from tests.core.vectors import quantum_distribution, random_component
from tsim_core.compiler.plan import Component, Pauli, Rotation
from tsim_core.engines.dense import ordering
from tsim_core.engines.dense.engine import DenseEngine
from tsim_core.engines.dense.merging import merge_rotations
from tsim_core.engines.dense.ordering import best_schedule

pytestmark = pytest.mark.filterwarnings("ignore:overflow")


def chain(qubits):
    """Layers along a line. As written it is as wide as the line, and swept it is narrow."""
    axes = [Pauli(1 << q, 0) for q in range(qubits)]
    axes += [Pauli(0, 3 << q) for q in range(qubits - 1)] + axes
    rotations = tuple(Rotation(axis, 0.1 + 0.03 * k) for k, axis in enumerate(axes))
    return Component(qubits, rotations, tuple(Pauli(0, 1 << q) for q in range(qubits)))


@pytest.mark.kernels
def test_the_search_narrows_a_chain_and_keeps_its_distribution(monkeypatch):
    monkeypatch.setattr(ordering, "_MOST_MOVES", 3000)
    component = chain(6)
    engine = DenseEngine(component)
    assert engine.width <= 4
    assert forced_distribution(engine, component, 0) == pytest.approx(
        quantum_distribution(component, 0), abs=1e-12
    )


def test_a_chain_far_too_wide_as_written_becomes_narrow_in_the_same_way_each_time():
    first, second = (best_schedule(merge_rotations(chain(50))) for _ in range(2))
    assert first.width <= 8 and first == second


@pytest.mark.parametrize("seed", range(12))
def test_reordered_local_rotations_keep_their_distribution(seed):
    component = random_component(seed, 9, 30, 9 - seed % 6, key_bits=4, weight=2 + seed % 2)
    found = forced_distribution(DenseEngine(component), component, seed)
    assert found == pytest.approx(quantum_distribution(component, seed), abs=1e-12)


def test_rotations_merge_only_past_those_that_they_commute_with():
    x, z, other = (Rotation(Pauli(*bits), 0.1) for bits in ((1, 0), (0, 1), (2, 0)))
    merged = merge_rotations(Component(2, (x, other, x, z, x), (Pauli(0, 1),)))
    assert [turn.terms for turn in merged.turns] == [{0: 0.2}, {0: 0.1}, {0: 0.1}, {0: 0.1}]
