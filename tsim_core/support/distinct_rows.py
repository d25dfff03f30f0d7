"""Finding the rows that are alike, and so can share work."""

import numpy as np

from tsim_core.support.arrays import Indices, Words
from tsim_core.support.hash_table import file_row, new_slots
from tsim_core.support.jit import kernel


def first_alike(rows: Words) -> Indices:
    """For each row, the first row that equals it."""
    firsts = np.empty(len(rows), dtype=np.int64)
    _file_all(new_slots(len(rows)), np.ascontiguousarray(rows), firsts)
    return firsts


def distinct_rows(rows: Words) -> tuple[Words, Indices]:
    """The distinct rows, as they first occur, and each row's position among them."""
    firsts = first_alike(rows)
    is_first = firsts == np.arange(len(rows))
    return rows[is_first], (np.cumsum(is_first) - 1)[firsts]


@kernel
def _file_all(slots: Words, rows: Words, firsts: Indices) -> None:
    for row in range(len(rows)):
        firsts[row] = file_row(slots, rows, row)[0]
