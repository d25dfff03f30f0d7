"""Shots that each have a tableau of their own."""

import threading

import numpy as np

from tsim_core.compiler import script
from tsim_core.compiler.script import Script
from tsim_core.engines.tableau.interpreter import AMPLITUDES, PASSES, WIDEST, Batch, Workspace, run
from tsim_core.engines.tableau.rows import Tableau
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory, show_bytes

_AMPLITUDE_BYTES = 16
_WIDEST = 40
_LEAST_ROOM = 6  # qubits
_DRY_RUNS = 4  # branches differ in width
_MOST_OPERATORS = 256

# Rough costs, from profiles of surface codes and cultivation.
_SECONDS_PER_STEP = 4e-9
_SECONDS_PER_ROW_WORD = 1e-9
_SECONDS_PER_AMPLITUDE = 1e-9


class OneByOne:
    """`width` and `seconds_per_shot` are those of a few noiseless runs without amplitudes.

    A shot with other gates may be wider. The core then grows, as far as memory allows.
    """

    shots_at_once = 1

    def __init__(self, found: Script) -> None:
        self._script = found
        self._words = max(1, (found.qubits + 63) // 64)
        rows = 2 * found.qubits + 1
        require_memory(16 * rows * self._words, f"A tableau of {found.qubits:,} qubits")
        self._local = threading.local()
        figures = self._dry_run()
        self.width = int(figures[WIDEST])
        _check_width(self.width)
        program = found.program
        row_words = self._words * (rows * figures[PASSES] / _DRY_RUNS + len(program.factors))
        self.seconds_per_shot = float(
            _SECONDS_PER_STEP * (1 + program.length + found.decisions)
            + _SECONDS_PER_ROW_WORD * (row_words + self._words * (rows + program.length))
            + _SECONDS_PER_AMPLITUDE * figures[AMPLITUDES] / _DRY_RUNS
        )

    def walk(self, keys: Words, draws: Floats) -> Floats:
        return self.run(keys, draws).chances

    def run(self, keys: Words, draws: Floats) -> Batch:
        batch, done = self._batch(keys, draws), 0
        if not hasattr(self._local, "space"):
            self._local.space = self._workspace(1 << max(self.width, _LEAST_ROOM))
        while (done := run(self._script.program, batch, done, self._local.space)) < len(keys):
            width = len(self._local.space.core).bit_length()
            _check_width(width)
            self._local.space = self._workspace(1 << width)
        return batch

    def _batch(self, keys: Words, draws: Floats) -> Batch:
        return Batch(
            np.ascontiguousarray(keys, dtype=np.uint64),
            np.ascontiguousarray(draws, dtype=np.float64),
            np.zeros(draws.shape),
            np.zeros((len(draws), self._script.expectations)),
        )

    def _dry_run(self) -> Floats:
        keys = np.zeros(
            (_DRY_RUNS, (len(self._script.program.event_places) + 63) // 64), dtype=np.uint64
        )
        if (self._script.program.steps["code"] == script.KRAUS).any():
            keys[:, 0] = 1  # the key bit that turns the channels on
        draws = np.random.default_rng(0).random((_DRY_RUNS, self._script.decisions))
        space = self._workspace(0)
        run(self._script.program, self._batch(keys, draws), 0, space)
        return space.figures

    def _workspace(self, amplitudes: int) -> Workspace:
        qubits, words = self._script.qubits, self._words
        xs, zs = np.zeros((2, (2 * qubits + 1) * words), dtype=np.uint64)
        phases, is_active = np.zeros(2 * qubits + 1, np.uint64), np.zeros(words, np.uint64)
        return Workspace(
            Tableau(xs, zs, phases, is_active, np.zeros(qubits + 1, dtype=np.int64), 2 * qubits),
            np.zeros(amplitudes, dtype=np.complex128),
            self._script.program.registers.copy(),
            np.zeros(_MOST_OPERATORS),
            np.zeros(3),
        )


def _check_width(width: int) -> None:
    needed, what = _AMPLITUDE_BYTES << width, f"The circuit has width {width}, and its state vector"
    if width > _WIDEST:
        raise TooLargeError(f"{what} would need {show_bytes(needed)}.")
    require_memory(needed, what)
