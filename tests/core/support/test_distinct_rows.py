import numpy as np
import pytest

from tsim_core.support.distinct_rows import distinct_rows, first_alike


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("shape", [(0, 2), (5, 0), (200, 1), (300, 3)])
def test_rows_are_alike_as_a_dictionary_finds_them(shape):
    rows = np.random.default_rng(1).integers(4, size=shape, dtype=np.uint64) << np.uint64(62)
    seen = {}
    firsts = [seen.setdefault(row.tobytes(), index) for index, row in enumerate(rows)]
    assert first_alike(rows).tolist() == firsts
    distinct, positions = distinct_rows(rows)
    assert len(distinct) == len(seen) and np.array_equal(distinct[positions], rows)
