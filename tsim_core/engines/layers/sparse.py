"""The sparse engine."""

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.layers.permutations import Permutations
from tsim_core.compiler.plan import Component
from tsim_core.engines.layers.batches import Batch, Growing, sign_table, word_rows
from tsim_core.engines.layers.terms import MOST_TERMS, WORK, Steps, Terms, walk_terms
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory

_LEAST_ROOM = 8  # as a width
_WIDEST_WITHOUT_FAULTS = 20

# Rough costs, from profiles of adders and multipliers.
_SECONDS_PER_PART = 3e-9
_SECONDS_PER_TERM_AND_PART = 6e-9


class SparseEngine:
    """A shot without faults holds at most 2^`width` basis states at once.

    A fault inside a gate may double their number. The room then grows, as far as memory allows.
    """

    name = "sparse"

    def __init__(self, component: Component, found: Permutations) -> None:
        self._words = words = found.qubits // 64 + 1
        parts = [part for step in found.steps for part in step.parts]
        self._steps = Steps(
            xs=word_rows([step.axis.x for step in found.steps], words),
            zs=word_rows([step.axis.z for step in found.steps], words),
            phases=np.array([step.axis.phase for step in found.steps], dtype=np.int64),
            starts=np.cumsum([0, *(len(step.parts) for step in found.steps)], dtype=np.int64),
            is_idle_alone=np.array([step.is_idle_alone for step in found.steps], dtype=np.bool_),
            settles=np.array([step.settles for step in found.steps], dtype=np.bool_),
            part_zs=word_rows([part.z for part in parts], words),
            half_turns=np.fmod([part.half_turns for part in parts], 4.0),
            signs=sign_table([part.key_mask for part in parts], component.key_bits),
        )
        self.readout = np.array([gf2.to_bits(pauli.z, found.qubits) for pauli in found.measured])
        self.decisions = self.readout.shape[1]
        self.offset: Bits = np.array([pauli.negative for pauli in found.measured])

        trial = Batch.without_faults(component.key_words, found.qubits)
        for width in range(_LEAST_ROOM, _WIDEST_WITHOUT_FAULTS + 2):
            terms = self._room(width)
            if walk_terms(self._steps, trial, terms, 0):
                break
        else:
            raise TooLargeError(
                f"Without faults the state has over 2^{_WIDEST_WITHOUT_FAULTS} basis states."
            )
        self.width = int(terms.figures[MOST_TERMS] - 1).bit_length()
        self.seconds_per_shot = float(
            _SECONDS_PER_PART * (1 + len(parts)) + _SECONDS_PER_TERM_AND_PART * terms.figures[WORK]
        )
        self._spaces = Growing(self._room, width)

    def describe(self) -> dict[str, int | str]:
        return {"steps": len(self._steps.phases), "width": self.width}

    def walk(self, keys: Words, draws: Floats) -> Floats:
        batch = Batch.of(keys, draws)
        self._spaces.finish(
            lambda terms, first: walk_terms(self._steps, batch, terms, first), len(keys)
        )
        return batch.chances

    def _room(self, width: int) -> Terms:
        what = f"Faults spread a shot over 2^{width - 1} basis states or more, which"
        advice = "Each fault inside a Toffoli gate can double their number."
        require_memory((8 * self._words + 32) << width, what, advice)
        return Terms(
            states=np.zeros((1 << width, self._words), dtype=np.uint64),
            amplitudes=np.zeros(1 << width, dtype=np.complex128),
            slots=np.zeros((2 << width, 1), dtype=np.uint64),
            signs=np.zeros(len(self._steps.half_turns) // 64 + 1, dtype=np.uint64),
            figures=np.array([1, 0], dtype=np.int64),
        )
