"""A sampler that has a quicker way to its rows, and compiles its own plan only if asked."""

import threading
from typing import Any

from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.sampling.sampler import ShotSampler


class DeferringSampler(ShotSampler):
    def _defer(self, outputs: Outputs, like: Plan) -> None:
        """In place of compiling. `like` has as many outputs as the plan will."""
        self._compiling, self._outputs, self._is_deferred = threading.RLock(), outputs, True
        self.plan = _DeferredPlan(self, like)  # type: ignore[assignment]

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("__") and vars(self).get("_is_deferred"):
            self._compile_in_general()
        return object.__getattribute__(self, name)

    def _compile_in_general(self) -> None:
        if "_is_deferred" in vars(self):
            with self._compiling:
                if self._is_deferred:
                    super()._compile(self._outputs)
                    self._is_deferred = False


class _DeferredPlan:
    """The sizes of a plan. Asked for anything else, it compiles the plan."""

    def __init__(self, sampler: DeferringSampler, like: Plan) -> None:
        self._sampler, self.outputs = sampler, sampler._outputs
        self.num_outputs, self.output_words = like.num_outputs, like.output_words
        self.num_detectors = like.num_detectors if self.outputs is Outputs.DETECTORS else 0

    def __getattr__(self, name: str) -> Any:
        self._sampler._compile_in_general()
        return getattr(self._sampler.plan, name)
