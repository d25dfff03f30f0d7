import numpy as np
import pytest

from tests.core.engines.dense.paths import forced_distribution
from tests.core.engines.layers.components import layered_component
from tests.core.vectors import quantum_distribution
from tsim_core.engines.layers.selection import named_engine

BOTH = pytest.mark.parametrize("name", ["layers", "sparse"])


def assert_exact(engine, component):
    for key in range(min(4, 2**component.key_bits)):
        expected = quantum_distribution(component, key)
        found = forced_distribution(engine, component, key)
        np.testing.assert_allclose(found, expected, atol=1e-12)
        assert not found[expected < 1e-20].any()


@BOTH
def test_random_phase_polynomials_have_the_state_vectors_distribution(name):
    for seed in range(170, 220):
        component = layered_component(seed, 2 + seed % 6, 1 + seed % 4, seed % 5)
        assert_exact(named_engine(name, component), component)


@BOTH
@pytest.mark.kernels
@pytest.mark.parametrize("seed", range(4))
def test_small_phase_polynomials(name, seed):
    component = layered_component(seed, 4, 3, 1)
    assert_exact(named_engine(name, component), component)
