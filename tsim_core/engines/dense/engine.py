"""The dense engine."""

import threading
from functools import cached_property

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component
from tsim_core.engines.dense.across_shots import walk_across_shots
from tsim_core.engines.dense.amplitudes import BLOCK
from tsim_core.engines.dense.merging import merge_rotations
from tsim_core.engines.dense.ordering import best_schedule
from tsim_core.engines.dense.program import Program, assemble
from tsim_core.engines.dense.shared_paths import (
    Batch,
    Opening,
    Workspace,
    run_opening,
    walk_shared_paths,
)
from tsim_core.engines.dense.turning import SCRATCH
from tsim_core.support import simd
from tsim_core.support.arrays import Floats, Indices, Words
from tsim_core.support.distinct_rows import first_alike
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import require_memory, show_bytes

_AMPLITUDE_BYTES = 16
_SECONDS_PER_AMPLITUDE = 2e-10
_SECONDS_PER_STEP = 2e-9

_WIDEST_ACROSS_SHOTS = 8  # eight such states fit the first-level cache
_FEWEST_SHARING = 16  # shots on one path, for this share of the steps, make a tree the quicker
_SHARE_OF_STEPS = 0.8
_SMALL_STACK_BYTES = 1 << 26
_WIDEST_IN_PARALLEL = 22  # threads take turns with wider states, to bound the memory
_ONE_WIDE_STATE = threading.Lock()
_SHORTEST_OPENING = 16  # steps; fewer are as quick to run again as to copy
_NO_OPENING = Opening(np.zeros(0), 0)


class DenseEngine:
    name = "dense"

    def __init__(self, component: Component, forgets: bool = True) -> None:
        """Unless it `forgets`, the decisions tell no more than the quantum bits do."""
        found = best_schedule(merge_rotations(component), forgets)
        width = found if isinstance(found, int) else found.width
        # The state, and as much again for the branches that wait.
        needed = 2 * _AMPLITUDE_BYTES << width
        what = f"The circuit has width {width}, and its state vector"
        if isinstance(found, int):
            raise TooLargeError(f"{what} would need {show_bytes(needed)}.")
        require_memory(needed, what)
        self._schedule = found
        self._key_bits = component.key_bits
        self._local = threading.local()
        self._opening: Opening | None = None
        self.width = width
        self.readout = np.array([gf2.to_bits(row, found.decisions) for row in found.readout])
        self.offset = np.array(found.offset)
        self.seconds_per_shot = _SECONDS_PER_AMPLITUDE * found.work + _SECONDS_PER_STEP * (
            1 + len(found.steps)
        )

    def describe(self) -> dict[str, int | str]:
        return {"width": self.width}

    def walk(self, keys: Words, draws: Floats) -> Floats:
        keys = np.ascontiguousarray(keys, dtype=np.uint64)
        batch = Batch(keys, np.ascontiguousarray(draws, dtype=np.float64), np.empty(draws.shape))
        if batch.draws.size == 0:
            return batch.chances
        firsts = first_alike(keys)
        sharing = np.bincount(firsts)[firsts] >= self._fewest_sharing
        alone, together = np.flatnonzero(~sharing), np.flatnonzero(sharing)
        if len(alone):
            state, _, scratch = self._workspace("lanes", self._across_shots, 0)
            walk_across_shots(self._across_shots, alone, *batch, state, scratch)
        if len(together):
            together = together[np.argsort(firsts[together], kind="stable")]
            self._walk_groups(
                together, np.flatnonzero(np.diff(firsts[together], prepend=-1)), batch
            )
        return batch.chances

    def _walk_groups(self, shots: Indices, starts: Indices, batch: Batch) -> None:
        program, bounds = self._within_a_shot, np.append(starts, len(shots))
        state_bytes = 8 * BLOCK * program.blocks
        stack_bytes = max(state_bytes, min(16 * state_bytes, _SMALL_STACK_BYTES))
        if self.width > _WIDEST_IN_PARALLEL:
            with _ONE_WIDE_STATE:
                space = _new_workspace(program, stack_bytes)
                walk_shared_paths(program, _NO_OPENING, shots, bounds, batch, space)
        else:
            space = self._workspace("tree", program, stack_bytes)
            walk_shared_paths(program, self._open(space), shots, bounds, batch, space)

    def _open(self, space: Workspace) -> Opening:
        if self._opening is None:
            program = self._within_a_shot
            place = run_opening(program, space)
            size = BLOCK * program.steps["blocks"][place]
            is_long = place > _SHORTEST_OPENING
            self._opening = Opening(space.state[:size].copy(), place) if is_long else _NO_OPENING
        return self._opening

    @cached_property
    def _fewest_sharing(self) -> float:
        """The number of shots of one key from which a tree beats lanes."""
        if self.width > _WIDEST_ACROSS_SHOTS:
            return 1
        # A tree helps until its shots have all parted, so see how fast trial shots part.
        program = self._across_shots
        draws = np.random.default_rng(0).random((simd.LANES, program.decisions))
        keys = np.zeros((simd.LANES, (self._key_bits + 63) // 64), dtype=np.uint64)
        chances = np.empty(draws.shape)
        state, _, scratch = self._workspace("lanes", program, 0)
        walk_across_shots(program, np.arange(simd.LANES), keys, draws, chances, state, scratch)
        early = program.steps["decision"][: int(_SHARE_OF_STEPS * len(program.steps))].max(
            initial=0
        )
        surprise = -np.log2(np.where(draws < chances, chances, 1 - chances)[:, :early]).sum(axis=1)
        return _FEWEST_SHARING * 2.0 ** min(surprise.mean(), 64)

    def _workspace(self, name: str, program: Program, stack_bytes: int) -> Workspace:
        if not hasattr(self._local, name):
            setattr(self._local, name, _new_workspace(program, stack_bytes))
        return getattr(self._local, name)

    @cached_property
    def _across_shots(self) -> Program:
        return assemble(self._schedule, self._key_bits, 0)

    @cached_property
    def _within_a_shot(self) -> Program:
        return assemble(self._schedule, self._key_bits, simd.LANE_QUBITS)


def _new_workspace(program: Program, stack_bytes: int) -> Workspace:
    sizes = BLOCK * program.blocks, stack_bytes // 8, SCRATCH
    return Workspace(*(simd.aligned(size, np.float64) for size in sizes))
