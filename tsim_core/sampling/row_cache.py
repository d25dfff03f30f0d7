"""A costly function of rows of words, worked out once for each distinct row."""

from collections.abc import Callable

import numpy as np

from tsim_core.support.arrays import Floats, Words
from tsim_core.support.distinct_rows import distinct_rows

_BYTES_PER_ENTRY = 250  # beside the row and its values


class RowCache:
    """`compute` maps rows to (rows, `width`) floats. A full cache keeps the first rows."""

    def __init__(self, compute: Callable[[Words], Floats], width: int, most_bytes: int) -> None:
        self._compute, self._width, self._bytes_left = compute, width, most_bytes
        self._known: dict[bytes, Floats] = {}

    def __call__(self, rows: Words) -> Floats:
        distinct, positions = distinct_rows(rows)
        names = [row.tobytes() for row in distinct]
        values, new = np.empty((len(names), self._width)), []
        for place, name in enumerate(names):
            if name in self._known:
                values[place] = self._known[name]
            else:
                new.append(place)
        if new:
            values[new] = self._compute(distinct[new])
        size = _BYTES_PER_ENTRY + 8 * (rows.shape[1] + self._width)
        for place in new[: max(0, self._bytes_left // size)]:
            self._known[names[place]] = values[place].copy()
            self._bytes_left -= size
        return values[positions]
