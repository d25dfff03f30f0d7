"""The dense engine."""

import threading
from functools import cached_property

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component
from tsim_core.engines.dense.across_shots import walk_across_shots
from tsim_core.engines.dense.merging import merge_rotations
from tsim_core.engines.dense.ordering import best_schedule
from tsim_core.engines.dense.program import Program, assemble
from tsim_core.engines.dense.schedule import SECONDS_PER_WORK, Schedule
from tsim_core.engines.dense.trees import Trees
from tsim_core.engines.dense.workspace import Batch, new_workspace
from tsim_core.support import simd
from tsim_core.support.arrays import Bits, Floats, Indices, Words
from tsim_core.support.distinct_rows import first_alike
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory, show_bytes

_AMPLITUDE_BYTES = 16
_SECONDS_PER_STEP = 2e-9  # beside its work, in the same fit

_WIDEST_ACROSS_SHOTS = 8  # a vector of such states fits the first-level cache
_FEWEST_SHARING = 16  # shots on one path, for this share of the steps, make a tree the quicker
_SHARE_OF_STEPS = 0.8
_TRIAL_SHOTS = 8
_FEWEST_FOR_A_TREE = 1e-3  # seconds of work, which repay sorting the shots and a second program


class DenseEngine:
    name = "dense"
    stops_early = True

    def __init__(
        self,
        component: Component,
        forgets: bool = True,
        threads: int = 1,
        schedule: Schedule | None = None,
    ) -> None:
        """Unless it `forgets`, the decisions tell no more than the quantum bits do."""
        found = schedule or best_schedule(merge_rotations(component), forgets)
        width = found if isinstance(found, int) else found.width
        # The state, and the one that a measurement writes.
        needed = 2 * _AMPLITUDE_BYTES << width
        what = f"The circuit has width {width}, and its state vector"
        if isinstance(found, int):
            raise TooLargeError(f"{what} would need {show_bytes(needed)}.")
        require_memory(needed, what)
        self._schedule = found
        self._key_bits = component.key_bits
        self._local = threading.local()
        self._threads = threads
        self._lock = threading.Lock()
        self._trees: Trees | None = None
        self.width = width
        self.readout = np.array([gf2.to_bits(row, found.decisions) for row in found.readout])
        self.decisions = found.decisions
        self.offset: Bits = np.array(found.offset)
        self.seconds_per_shot = SECONDS_PER_WORK * found.work + _SECONDS_PER_STEP * (
            1 + len(found.steps)
        )

    def describe(self) -> dict[str, int | str]:
        return {"width": self.width}

    def walk(self, keys: Words, draws: Floats) -> Floats:
        keys = np.ascontiguousarray(keys, dtype=np.uint64)
        batch = Batch(keys, np.ascontiguousarray(draws, dtype=np.float64), np.empty(draws.shape))
        if batch.draws.size == 0:
            return batch.chances
        together: Indices = np.arange(len(keys))
        if self.width <= _WIDEST_ACROSS_SHOTS:
            alone, together = self._alone_and_together(keys)
            self._walk_across_shots(alone, batch)
        if len(together):
            with self._lock:
                if self._trees is None:
                    program = assemble(self._schedule, self._key_bits, simd.LANE_QUBITS)
                    self._trees = Trees(program, self._threads)
            self._trees.walk(together, batch)
        return batch.chances

    def _alone_and_together(self, keys: Words) -> tuple[Indices, Indices]:
        sharing: Bits = np.zeros(len(keys), dtype=np.bool_)
        if len(keys) * self.seconds_per_shot >= _FEWEST_FOR_A_TREE:
            firsts = first_alike(keys)
            sharing = np.bincount(firsts)[firsts] >= self._fewest_sharing
        return np.flatnonzero(~sharing), np.flatnonzero(sharing)

    def _walk_across_shots(self, shots: Indices, batch: Batch) -> None:
        if not hasattr(self._local, "space"):
            self._local.space = new_workspace(self._across_shots, 0)
        walk_across_shots(self._across_shots, shots, batch, self._local.space)

    @cached_property
    def _fewest_sharing(self) -> float:
        """The number of shots of one key from which a tree beats lanes."""
        # A tree helps until its shots have all parted, so see how fast trial shots part.
        draws = np.random.default_rng(0).random((_TRIAL_SHOTS, self._schedule.decisions))
        keys = np.zeros((_TRIAL_SHOTS, (self._key_bits + 63) // 64), dtype=np.uint64)
        chances = np.empty(draws.shape)
        self._walk_across_shots(np.arange(_TRIAL_SHOTS), Batch(keys, draws, chances))
        steps = self._across_shots.steps
        early = steps["decision"][: int(_SHARE_OF_STEPS * len(steps))].max(initial=0)
        surprise = -np.log2(np.where(draws < chances, chances, 1 - chances)[:, :early]).sum(axis=1)
        return _FEWEST_SHARING * 2.0 ** min(surprise.mean(), 64)

    @cached_property
    def _across_shots(self) -> Program:
        return assemble(self._schedule, self._key_bits, 0)
