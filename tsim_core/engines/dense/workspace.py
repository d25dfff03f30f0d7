"""What the kernels read and write."""

from typing import NamedTuple

import numpy as np

from tsim_core.engines.dense.one_state import SCRATCH
from tsim_core.engines.dense.program import Program
from tsim_core.engines.dense.steps import BLOCK
from tsim_core.engines.dense.terms import new_controls
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.simd import aligned

_STAGGER = 17  # blocks; stores hold up loads whose addresses have the same low bits


class Batch(NamedTuple):
    """With fewer columns of draws than decisions, a walk ends early."""

    keys: Words
    draws: Floats
    chances: Floats


class Workspace(NamedTuple):
    """One thread's. Pages that are never written take no memory."""

    states: Floats  # (2, doubles) a measurement reads one and writes the other
    saved: Floats  # a stack of the states of waiting branches
    scratch: Floats
    controls: np.ndarray
    usual_chances: Floats  # (decisions,) a running mean, to guess outcomes by


def most_blocks(program: Program) -> int:
    return int(program.steps["blocks"].max(initial=1))


def new_workspace(program: Program, saved_blocks: int) -> Workspace:
    return Workspace(
        states=aligned((2, BLOCK * (most_blocks(program) + _STAGGER)), np.float64),
        saved=aligned(BLOCK * saved_blocks, np.float64),
        scratch=aligned(SCRATCH, np.float64),
        controls=new_controls(program.terms),
        usual_chances=np.full(program.terms.first_key, 0.5),
    )
