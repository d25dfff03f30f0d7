"""Shots that share a tableau, and run its trace together."""

import threading

import numpy as np

from tsim_core.engines.tableau import lanes
from tsim_core.engines.tableau.lane_core import FACTORS, Cores
from tsim_core.engines.tableau.lanes import Trace
from tsim_core.support import simd
from tsim_core.support.arrays import Floats, Words

_CACHED_AMPLITUDES = 1 << 11  # of all lanes
_FEWEST_SHOTS = 16

_SECONDS_PER_STEP = 2e-9  # for all lanes
_SECONDS_PER_CORE_STEP = 1e-9
_SECONDS_PER_DECISION = 8e-9
_SECONDS_PER_AMPLITUDE = 4e-10


class Together:
    def __init__(self, trace: Trace, decisions: int) -> None:
        self._trace, self._local = trace, threading.local()
        self.width = trace.width
        fitting = _CACHED_AMPLITUDES >> trace.width
        self.shots_at_once = min(lanes.MOST_SHOTS, max(_FEWEST_SHOTS, fitting))
        self.seconds_per_shot = (
            _SECONDS_PER_STEP * (1 + len(trace.steps)) / self.shots_at_once
            + _SECONDS_PER_CORE_STEP * trace.core_steps
            + _SECONDS_PER_DECISION * decisions
            + _SECONDS_PER_AMPLITUDE * trace.amplitudes
        )

    def walk(self, keys: Words, draws: Floats) -> Floats:
        trace, chances = self._trace, np.empty(draws.shape)
        if not hasattr(self._local, "cores"):
            amplitudes = simd.aligned(2 * self.shots_at_once << trace.width, np.float64)
            factors = simd.aligned(FACTORS, np.float64)
            self._local.cores = Cores(amplitudes, factors, self.shots_at_once)
            self._local.bits = np.zeros(trace.first_key_bit + trace.key_bits, dtype=np.uint64)
        keys = np.ascontiguousarray(keys, dtype=np.uint64)
        draws = np.ascontiguousarray(draws, dtype=np.float64)
        lanes.run(trace, keys, draws, chances, self._local.bits, self._local.cores)
        return chances
