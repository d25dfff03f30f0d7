import numpy as np

from tsim_core.support.array_pool import ArrayPool

SHAPE = 1 << 12, 1 << 12


def test_memory_is_reused_only_once_every_view_of_it_has_gone():
    pool = ArrayPool()
    first = pool.empty(SHAPE, np.uint8)
    address, corner = first.ctypes.data, first[:2].T[1:].view(np.bool_)
    del first
    second = pool.empty(SHAPE, np.bool_)
    assert not np.shares_memory(second, corner)
    del corner
    third = pool.empty(SHAPE, np.bool_)
    assert third.ctypes.data == address and third.flags.writeable and third.flags.c_contiguous
    assert (third.shape, third.dtype) == (SHAPE, np.bool_)


def test_a_block_of_another_size_is_not_lent():
    pool = ArrayPool()
    pool.empty(SHAPE, np.uint8)
    assert pool.empty((SHAPE[0] + 1, SHAPE[1]), np.uint8).shape == (SHAPE[0] + 1, SHAPE[1])
