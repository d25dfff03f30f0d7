"""The tableau engine."""

from functools import cached_property

import numpy as np

from tsim_core.compiler.plan import Component
from tsim_core.compiler.script import Script
from tsim_core.engines.tableau.one_by_one import OneByOne
from tsim_core.engines.tableau.scripting import script_of
from tsim_core.engines.tableau.together import Together
from tsim_core.engines.tableau.tracing import trace_of
from tsim_core.support.arrays import Bits, Floats, Words
from tsim_core.support.memory import require_memory

WIDEST_TOGETHER = 12  # the cores of the fewest shots then fill the second-level cache
_SURELY_QUICKER = 4  # the width up to which no tableau for each shot could keep up
_TRIAL_SHOTS, _QUICK_SECONDS = 8, 1e-3


class TableauEngine:
    name = "tableau"

    def __init__(self, component: Component) -> None:
        self._script = found = component.script or script_of(component)
        self._key_words = component.key_words
        self._runner = _quickest_runner(found)
        self.width, self.seconds_per_shot = self._runner.width, self._runner.seconds_per_shot
        self.decisions, self.sparse_readout = found.decisions, found.readout
        self.offset: Bits = np.zeros(len(found.readout), dtype=np.bool_)

    @cached_property
    def readout(self) -> Bits:
        require_memory(len(self.offset) * self.decisions, "The table of the circuit's results")
        table = np.zeros((len(self.offset), self.decisions), dtype=np.bool_)
        for bit, decisions in enumerate(self.sparse_readout):
            table[bit, decisions] = True
        return table

    def describe(self) -> dict[str, int | str]:
        return {
            "qubits": self._script.qubits,
            "steps": self._script.program.length,
            "width": self.width,
            "shots at once": self._runner.shots_at_once,
        }

    def walk(self, keys: Words, draws: Floats) -> Floats:
        return self._runner.walk(keys, draws)

    @cached_property
    def surprise(self) -> float:
        """Roughly, the entropy in bits of the decisions of a shot without faults."""
        shots = _TRIAL_SHOTS if self.seconds_per_shot < _QUICK_SECONDS else 1
        draws = np.random.default_rng(0).random((shots, self._script.decisions))
        chances = self.walk(np.zeros((shots, self._key_words), np.uint64), draws)
        return float(-np.log2(np.where(draws < chances, chances, 1 - chances)).sum() / shots)

    def expectations(self, keys: Words, draws: Floats) -> Floats:
        """For each shot of `walk`, the values of the script's EXP_VAL products."""
        if isinstance(self._runner, Together):  # a script with any has no trace
            return np.zeros((len(keys), 0))
        return self._runner.run(keys, draws).expectations


def _quickest_runner(found: Script) -> OneByOne | Together:
    trace = trace_of(found, WIDEST_TOGETHER)
    if trace is None:
        return OneByOne(found)
    together = Together(trace, found.decisions)
    if trace.width <= _SURELY_QUICKER:
        return together
    alone = OneByOne(found)
    return together if together.seconds_per_shot < alone.seconds_per_shot else alone
