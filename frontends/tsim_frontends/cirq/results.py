"""Rows of shots as the arrays of a `cirq.Result`."""

import numpy as np

from tsim_frontends.cirq.reader import CirqReader
from tsim_frontends.cirq.records import Instance
from tsim_frontends.translation.bits import ONE
from tsim_frontends.translation.builder import UNFINISHED_TAG


class ResultLayout:
    def __init__(self, reader: CirqReader) -> None:
        """This adds to the reader's circuit a column for each round that only some shots reach."""
        self._by_key = {
            key: instances
            for key, instances in reader.records.by_key.items()
            if instances[0].columns or instances[0].is_choice
        }
        self._is_marked = reader.builder.max_iterations is not None
        if self._is_marked and UNFINISHED_TAG in self._by_key:
            raise ValueError(f"With max_iterations, the key '{UNFINISHED_TAG}' is Tsim's own.")
        for key, instances in self._by_key.items():
            if len({len(each.columns) for each in instances if not each.is_choice}) > 1:
                raise ValueError(f"The measurements with the key '{key}' differ in size.")
        rounds = dict.fromkeys(each.reached for group in self._by_key.values() for each in group)
        self._column_of = {bit: reader.records.show(bit) for bit in rounds if bit != ONE}

    def records(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        result = {key: self._array(instances, rows) for key, instances in self._by_key.items()}
        return result | {UNFINISHED_TAG: rows[:, -1:, None].copy()} if self._is_marked else result

    def _array(self, instances: list[Instance], rows: np.ndarray) -> np.ndarray:
        if not instances[0].is_choice:
            return self._reached(rows.take([i.columns for i in instances], axis=1), instances, rows)
        indices = [rows[:, i.columns] @ 2 ** np.arange(len(i.columns))[::-1] for i in instances]
        values = self._reached(np.stack(indices, axis=1)[:, :, None], instances, rows)
        return values.transpose(0, 2, 1)  # Cirq puts a channel's instances along the last axis

    def _reached(
        self, values: np.ndarray, instances: list[Instance], rows: np.ndarray
    ) -> np.ndarray:
        """As in Cirq: each shot's own instances first, then zeros up to the most that any has."""
        if all(each.reached == ONE for each in instances):
            return values
        reached = np.ones(values.shape[:2], np.bool_)
        for k, each in enumerate(instances):
            if each.reached != ONE:
                reached[:, k] = rows[:, self._column_of[each.reached]]
        counts = reached.sum(axis=1)
        result = np.zeros((len(rows), counts.max(initial=0), values.shape[2]), values.dtype)
        result[np.arange(result.shape[1]) < counts[:, None]] = values[reached]
        return result
