"""Large arrays in memory that earlier ones have left.

The system clears fresh memory a page at a time, which can take longer than drawing the shots.
"""

import weakref
from collections import deque

import numpy as np
from numpy.typing import DTypeLike

_SMALLEST_BYTES = 1 << 24  # the allocator reuses smaller blocks by itself
_LARGEST_BYTES = 1 << 28


class ArrayPool:
    """It holds at most one block that no array uses. Several threads may use it."""

    def __init__(self) -> None:
        self._unused: deque[np.ndarray] = deque(maxlen=1)

    def empty(self, shape: tuple[int, int], dtype: DTypeLike) -> np.ndarray:
        size = shape[0] * shape[1] * np.dtype(dtype).itemsize
        if not _SMALLEST_BYTES <= size <= _LARGEST_BYTES:
            return np.empty(shape, dtype)
        try:
            block = self._unused.pop()
        except IndexError:
            block = np.empty(size, np.uint8)
        if len(block) != size:
            block = np.empty(size, np.uint8)
        # Through a memoryview, so that every view of the result keeps `lent` alive.
        lent = np.frombuffer(block.data, dtype)
        weakref.finalize(lent, self._unused.append, block).atexit = False
        return lent.reshape(shape)
