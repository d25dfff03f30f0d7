"""What a call of `estimate` asks for, whichever method answers it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from tsim_core.compiler.plan import FaultOrigin
from tsim_core.counting.decoder import DecoderFactory
from tsim_core.counting.estimates import Fault
from tsim_core.support.arrays import Bits


@dataclass(frozen=True)
class Question:
    """What makes a shot an error or a discard. It can be pickled."""

    offset: Bits  # XORed into the raw parities
    postselected: Bits  # (outputs,)
    errors: Bits  # (outputs,)
    decoder: DecoderFactory | None = None
    min_gap: float | None = None
    against_ideal: bool = False


@dataclass(frozen=True)
class Request:
    """How well to answer, and how to report."""

    relative_error: float
    max_seconds: float | None
    scales: tuple[float, ...]  # ascending
    locate: Callable[[list[FaultOrigin]], tuple[Fault, ...]]
    show: Callable[[float, str], None]
    start: float = field(default_factory=time.monotonic)

    @property
    def deadline(self) -> float:
        return self.start + (math.inf if self.max_seconds is None else self.max_seconds)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.start

    def share_done(self, rate: float, std_error: float) -> float:
        """How much of the work for `relative_error` is done. It is 0 until an error is found."""
        return (self.relative_error * rate / std_error) ** 2 if abs(rate) > 0 < std_error else 0.0

    def report(self, done: float, note: str) -> None:
        self.show(max(done, self.seconds / (self.deadline - self.start)), note)


class OutOfTime(Exception):
    pass


def reason_for(stop: BaseException) -> str:
    """The `stopped_by` of a run that this ended."""
    if isinstance(stop, OutOfTime):
        return "max_seconds"
    return "interrupt" if isinstance(stop, KeyboardInterrupt) else "lost_workers"


def check_time(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTime
