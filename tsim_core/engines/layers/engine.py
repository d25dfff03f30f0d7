"""The layers engine."""

from functools import cached_property

import numpy as np

from tsim_core.compiler.layers.reduction import Reduced
from tsim_core.engines.layers import items
from tsim_core.engines.layers.batches import Batch, Growing, word_rows
from tsim_core.engines.layers.cliffords import Sum
from tsim_core.engines.layers.items import State
from tsim_core.engines.layers.program import Program, assemble
from tsim_core.engines.layers.walk import WIDEST, Workspace, walk_layers
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory

_AMPLITUDE_BYTES = 16
_FIXED_WORDS = (1, 4)  # rows of these lengths have kernels without loops over words
_DRY = -1  # the width of a core without amplitudes

# Rough costs, from profiles of toric and colour codes.
_SECONDS_PER_AMPLITUDE = 1.5e-9
_SECONDS_PER_ITEM_WORD = 2e-9
_PASSES_OF_A_FAULT = 12


class LayersEngine:
    """`width` is that of a shot without faults.

    Another may be wider if rotations follow its Cliffords. The core then grows.
    """

    name = "layers"

    def __init__(self, reduced: Reduced) -> None:
        self._reduced = reduced
        words = (reduced.original.qubits + 63) // 64
        self._words = next((size for size in _FIXED_WORDS if words <= size), words)
        self._program, self._items, self._opening, self.readout = assemble(reduced, self._words)
        self.decisions = self.readout.shape[1]
        self.offset: Bits = np.zeros(len(self.readout), dtype=np.bool_)
        self._trial = Batch.without_faults(reduced.original.key_words, len(self.readout))

        opened = self._run(self._part(slice(self._opening)), self._state(_DRY), _DRY)
        ended = self._run(self._part(slice(self._opening, None)), opened, _DRY)
        self.width = int(max(opened.figures[items.WIDEST], ended.figures[items.WIDEST]))
        _check_width(self.width)
        passes = self._words * (1 + ended.figures[items.REWRITES] / 4) + _PASSES_OF_A_FAULT
        self.seconds_per_shot = float(
            _SECONDS_PER_AMPLITUDE * ended.figures[items.AMPLITUDES]
            + _SECONDS_PER_ITEM_WORD * len(self._items) * passes
        )
        self._spaces = Growing(self._workspace, self.width)

    def describe(self) -> dict[str, int | str]:
        return {**self._reduced.describe(), "width": self.width}

    def walk(self, keys: Words, draws: Floats) -> Floats:
        batch, (program, start) = Batch.of(keys, draws), self._after_opening
        self._spaces.finish(
            lambda space, first: walk_layers(program, start, batch, space, first), len(keys)
        )
        return batch.chances

    @cached_property
    def _after_opening(self) -> tuple[Program, State]:
        """The steps that depend on the shot, and the state that all shots reach before them."""
        start = self._state(0)
        start.core[0] = 1
        opened = self._run(self._part(slice(self._opening)), start, self.width)
        return self._part(slice(self._opening, None)), opened

    def _part(self, steps: slice) -> Program:
        return self._program._replace(steps=self._program.steps[steps])

    def _run(self, program: Program, start: State, width: int) -> State:
        """The state after these steps, without faults."""
        if not len(program.steps):
            return start
        space = self._workspace(width)
        if not walk_layers(program, start, self._trial, space, 0):
            _check_width(WIDEST + 1)
        return space.state

    def _state(self, width: int) -> State:
        return State(
            xs=word_rows([*(item.x for item in self._items), 0], self._words),
            zs=word_rows([*(item.z for item in self._items), 0], self._words),
            phases=np.array([*(item.phase for item in self._items), 0], dtype=np.int64),
            is_active=np.zeros(self._words, dtype=np.uint64),
            active=np.zeros(WIDEST, dtype=np.int64),
            core=np.zeros(0 if width == _DRY else 1 << width, dtype=np.complex128),
            figures=np.zeros(4, dtype=np.int64),
            fixed_words=(0,) * self._words if self._words in _FIXED_WORDS else (),
        )

    def _workspace(self, width: int) -> Workspace:
        _check_width(max(width, 0))
        (signs, words), item_words = self._program.parities.shape, self._program.clashes.shape[1]
        shapes = (64 * words, words), words, words, (1, words), item_words
        total = Sum(*(np.zeros(shape, dtype=np.uint64) for shape in shapes))
        return Workspace(self._state(width), total, np.zeros(signs // 64 + 1, dtype=np.uint64))


def _check_width(width: int) -> None:
    what = "With its layers reduced the circuit has"
    if width > WIDEST:
        raise TooLargeError(f"{what} a width of over {WIDEST}.")
    # The opening's state, and a shot's.
    require_memory(2 * _AMPLITUDE_BYTES << width, f"{what} width {width}, and its state vector")
