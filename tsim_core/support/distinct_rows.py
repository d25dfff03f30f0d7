"""Finding the shots that can share an evaluation."""

import numpy as np

from tsim_core.support.arrays import Indices, Words


def distinct_rows(rows: Words) -> tuple[Words, Indices]:
    """The distinct rows, and each row's position among them."""
    positions = np.zeros(len(rows), np.int64)
    first = np.arange(min(1, len(rows)))
    for word, column in enumerate(rows.T):
        if word:
            ranks = np.unique(column, return_inverse=True)[1]
            column = positions * len(rows) + ranks
        _, first, positions = np.unique(column, return_index=True, return_inverse=True)
    return rows[first], positions
