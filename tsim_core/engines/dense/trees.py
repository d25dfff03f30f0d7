"""Walk a batch as a tree of shared paths, with the memory and the threads that its width allows."""

import threading

import numpy as np

from tsim_core.engines.dense import one_state
from tsim_core.engines.dense.key_order import key_order, sort_by_key
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.shared_paths import (
    FROM_THE_START,
    IN_BUFFER,
    Tree,
    add_root,
    grow,
    plant,
)
from tsim_core.engines.dense.steps import BLOCK, COIN, MEASURE
from tsim_core.engines.dense.workspace import Batch, Workspace, most_blocks, new_workspace
from tsim_core.support.arrays import Floats, Indices
from tsim_core.support.memory import free_bytes
from tsim_core.support.simd import aligned
from tsim_core.support.threads import Jobs, share

_BLOCK_BYTES = 8 * BLOCK
_MOST_SAVED_STATES = 64
_SMALL_STACK_BYTES = 1 << 26
_LARGEST_IN_PARALLEL = 1 << 26  # bytes; threads take turns with wider states, to bound the memory
_ONE_WIDE_STATE = threading.Lock()
_SMALLEST_SHARED_STATE = 1 << 21  # bytes; a run on it lasts far longer than waking a thread
_TILES_PER_JOB = 16
_SHORTEST_OPENING = 16  # steps; fewer are as quick to run again as to copy


class Trees:
    """The state of the key 0 before its first decision, the *opening*, is simulated only once."""

    def __init__(self, program: Program, threads: int) -> None:
        self._program, self._threads = program, threads
        self._order = key_order(program)
        self._blocks = most_blocks(program)
        self._local = threading.local()
        self._first_decision = int(np.argmax(np.isin(program.steps["code"], (MEASURE, COIN))))
        self._opening: Floats | None = None
        self._opening_lock = threading.Lock()

    def walk(self, shots: Indices, batch: Batch) -> None:
        ranked, shots = sort_by_key(self._order, batch.keys, shots)
        batch, blocks = batch._replace(keys=ranked), self._blocks
        if _BLOCK_BYTES * blocks > _LARGEST_IN_PARALLEL:
            with _ONE_WIDE_STATE:
                spare = free_bytes() // _BLOCK_BYTES - 3 * blocks
                space = new_workspace(self._program, min(max(spare, 0), 2 * blocks))
                self._grow(shots, 0, batch, space)
            return
        # A walk that is interrupted keeps its workspace, in which other threads may still write.
        space, opened = vars(self._local).pop("space", None), 0
        if space is None:
            saved = min(_MOST_SAVED_STATES * blocks, _SMALL_STACK_BYTES // _BLOCK_BYTES + blocks)
            space = new_workspace(self._program, saved)
        if self._first_decision > _SHORTEST_OPENING and not ranked[shots[0]].any():
            opened = len(shots) - np.count_nonzero(ranked[shots].any(axis=1))
            self._open(shots[:1], batch, space)
        self._grow(shots, opened, batch, space)
        self._local.space = space

    def _open(self, faultless: Indices, batch: Batch, space: Workspace) -> None:
        size = BLOCK * self._program.steps["old_blocks"][self._first_decision]
        with self._opening_lock:
            if self._opening is None:
                no_draws = np.zeros((len(batch.keys), 0))
                self._grow(faultless, 0, Batch(batch.keys, no_draws, no_draws), space)
                self._opening = space.states[0, :size].copy()
        space.states[0, :size] = self._opening

    def _grow(self, shots: Indices, opened: int, batch: Batch, space: Workspace) -> None:
        """The first `opened` shots find their opening in the first buffer."""
        space.controls[:] = 0
        tree = plant(
            shots, self._order, batch.keys.shape[1], _SMALLEST_SHARED_STATE // _BLOCK_BYTES
        )
        if opened < len(shots):
            add_root(tree, opened, len(shots), 0, FROM_THE_START)
        if opened:
            add_root(tree, 0, opened, self._first_decision, IN_BUFFER)
        while not grow(self._program, tree, batch, space):
            self._share_run(tree, space)

    def _share_run(self, tree: Tree, space: Workspace) -> None:
        program, branch = self._program, tree.waiting[tree.sizes[0] - 1]
        place, state = int(branch["place"]), space.states[IN_BUFFER - branch["saved"]]
        tiles = int(program.steps["blocks"][place] // program.steps["blocks"][place + 1])
        size = max(_TILES_PER_JOB, tiles // (8 * self._threads))

        def drain(jobs: Jobs, slot: int) -> None:
            scratch = aligned(one_state.SCRATCH, np.float64) if slot else space.scratch
            for first in jobs:
                part = first, min(first + size, tiles)
                one_state.turn_some_tiles(state, program, place, space.controls, scratch, part)

        share(range(0, tiles, size), self._threads, drain, joins_in=True)
        branch["place"] += 1 + program.steps["members"][place]
