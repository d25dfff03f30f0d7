import numpy as np
import pytest

from tsim_core.compiler import gf2


@pytest.mark.parametrize("shape", [(1, 300), (9, 257), (130, 67), (64, 64)])
def test_a_full_matrix_is_transposed(shape):
    matrix = np.random.default_rng(0).random(shape) < 0.5
    rows = list(map(gf2.from_bits, matrix))
    assert gf2.transpose(rows, shape[1]) == list(map(gf2.from_bits, matrix.T))


def test_thinned_vectors_are_short_and_have_the_same_span():
    tails = [(1 << 400) - (1 << start) for start in range(0, 380, 3)]
    thinned = list(gf2.thinned(tails))
    assert max(vector.bit_count() for vector in thinned[1:]) == 3
    assert gf2.Echelon(thinned).reduced() == gf2.Echelon(tails).reduced()
