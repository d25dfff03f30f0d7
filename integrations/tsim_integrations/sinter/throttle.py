"""Sizing the calls to a sampler by the time that they take."""

import math

TARGET_SECONDS = 1.0
_SHARE_OF_RUN = 1 / 3


class Throttle:
    """Starts at one shot a call, and grows until a call takes about a second.

    In a long run, a call may take a third of the time spent so far, up to `longest_seconds`.
    """

    def __init__(self, longest_seconds: float = TARGET_SECONDS, max_shots: int | None = None):
        self.shots = 1
        self._longest_seconds = longest_seconds
        self._max_shots = max_shots or 2**62
        self._quickest = math.inf
        self._spent = 0.0

    def record(self, shots: int, errors: int, seconds: float) -> None:
        growth = 2 if errors else 8  # gently once errors come, so as not to overshoot max_errors
        if self._quickest == math.inf:
            growth = 1  # the first call may have compiled kernels, so time it again
        self._quickest = min(self._quickest, seconds)
        target = min(self._longest_seconds, max(TARGET_SECONDS, _SHARE_OF_RUN * self._spent))
        self._spent += min(seconds, 2 * target)
        # A cost that every call pays must not shrink the calls until they pay nothing else.
        target = max(target, 4 * self._quickest)
        if shots >= self.shots or seconds > target:
            fitting = shots * target / max(seconds, 1e-9)
            wanted = int(max(1, shots // 4, min(fitting, growth * shots)))
            self.shots = min(wanted, self._max_shots)
