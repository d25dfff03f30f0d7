"""How many shots to take at a time, and whether in bulk or one by one.

Both choices follow counted work, priced in seconds of a typical core, and never a clock, so a
seed gives the same result on any run. They use only parts that are already finished, so the sum
of the parts has exactly the distribution of one run.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tsim_core.counting.bulk.binomial import EXACT_SHOTS
from tsim_core.sampling.resolver import never_repeats

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler

# Seconds of a 2 GHz core, rounded from timings. Only their ratios steer, and only the speed.
_PER_CALL = 1e-4  # the Python around one batch of groups
_PER_STEP = 8e-8  # one binomial draw of the search
_PER_GROUP = 8e-8  # hashing a group's name and copying its row
_PER_SHOT = 1e-9  # a drawn shot's place in the tally
_PER_WORD = 5e-10  # filling and testing one word of its frame
_PER_FAULT = 6e-9  # one pick from the alias table, and its column
_PER_LOOK_UP = 1e-8  # one hit in the memo
_SET_UP = 5e-3  # building the selection for a small circuit
_SET_UP_PER_FAULT = 2e-6  # rewriting and sorting one column

_FIRST_PART = 256  # shots; small enough to be quick even if each needs the engine
_GROWTH = 16  # reaches 1e12 shots in eight parts, and risks little on each
# Larger parts cost less a shot, but an interrupted one is lost.
_SHORTEST_PART = 1.0  # seconds
_LONGEST_PART = 8.0  # seconds
_SHARE_AT_RISK = 0.25  # of the run so far
_ROWS_PER_PART = 1 << 22  # each takes a word to shuffle
_FIRST_DECODED = 1 << 11  # groups in a part, while it is not known how long a decoder takes
_SHARE_FOR_TRIALS = 0.1  # of the time that drawing would take: the most that trying bulk may lose
_MARGIN = 1.5  # a close call goes to drawing, which uses threads better


@dataclass
class Work:
    """What a part cost."""

    classical_seconds: float = 0.0
    quantum_seconds: float = 0.0
    walks: int = 0
    passed: float = 0.0  # shots that passed the checks
    rows: int = 0  # that were written out
    decoded: int = 0  # groups that went on to a decoder

    def add(self, groups: int, steps: int = 0, walks: int = 0, seconds_per_walk: float = 0) -> None:
        self.classical_seconds += _PER_CALL + _PER_STEP * steps + _PER_GROUP * groups
        self.quantum_seconds += walks * seconds_per_walk
        self.walks += walks

    @property
    def seconds(self) -> float:
        return self.classical_seconds + self.quantum_seconds


def grown(size: float, seconds: float, allowed: float) -> float:
    """The size after one that cost `seconds`. Cost grows at most in proportion to size."""
    return size * max(0.5, min(_GROWTH, allowed / seconds))


def seconds_per_drawn_shot(sampler: "ShotSampler") -> tuple[float, float]:
    """The cost of a shot's faults, and that of its engines if the memo misses."""
    noise = sampler.plan.noise
    faults = float(noise.flip_rates.sum() + noise.outcome_probabilities.sum())
    classical = _PER_SHOT + _PER_WORD * sampler.plan.frame_words + _PER_FAULT * faults
    classical += sampler.masked_seconds
    return classical, sum(engine.seconds_per_shot for engine in sampler.engines)


def never_shares_paths(sampler: "ShotSampler") -> bool:
    """Whether conditions read so many random results that every shot has a path of its own."""
    is_adaptive = any(component.is_adaptive for component in sampler.plan.components)
    return is_adaptive and any(map(never_repeats, sampler.engines))


def tries_bulk(sampler: "ShotSampler", shots: int, method: str) -> bool:
    """Unless the method is forced, whether drawing the shots could take longer than setting up."""
    if sampler.masked_seconds:
        return False
    if method != "auto":
        return method == "bulk"
    if never_shares_paths(sampler):
        return False
    faults = len(sampler.plan.noise.columns.starts)
    seconds = shots * sum(seconds_per_drawn_shot(sampler.serving(shots)))
    return seconds > _SET_UP + _SET_UP_PER_FAULT * faults


def drawn_parts(sampler: "ShotSampler", shots: int, most: int = EXACT_SHOTS) -> Iterator[int]:
    """Sizes in which to draw every shot. They grow, since the memo may make them cheap."""
    classical, quantum = seconds_per_drawn_shot(sampler.serving(shots))
    smallest = max(_FIRST_PART, _SHORTEST_PART / (classical + quantum))
    largest = min(most, max(_FIRST_PART, _SHORTEST_PART / classical))
    done = 0
    while done < shots:
        size = min(shots - done, int(min(largest, max(smallest, _SHARE_AT_RISK * done))))
        yield size
        done += size


class Schedule:
    """Tries ever larger parts in bulk, for as long as they win or cost little to try."""

    def __init__(self, sampler: "ShotSampler", keeps_rows: bool) -> None:
        self._classical, quantum = seconds_per_drawn_shot(sampler)
        self._look_ups = _PER_LOOK_UP * len(sampler.engines)
        self._keeps_rows = keeps_rows
        self._drawn = self._classical + quantum  # seconds a shot, one by one
        self._size = _FIRST_PART
        self._winning_size = math.inf  # from which bulk has been cheaper
        self._trial_seconds = 0.0  # lost so far on parts that were not
        self._next_seconds = 0.0  # the most that the next part can cost
        self._spent = 0.0
        self._requested = 0
        self._decoded = 0

    def parts(self, shots: int, always: bool) -> Iterator[tuple[int, Work]]:
        """The parts to take in bulk, each with a `Work` to fill. The rest are better drawn."""
        self._requested += shots
        while shots and (always or self._is_promising(min(shots, self._size))):
            size, work = min(shots, self._size), Work()
            yield size, work
            shots -= size
            self._spent += work.seconds
            if size == self._size:
                self._learn(size, work)

    def _is_promising(self, size: int) -> bool:
        if self._winning_size < math.inf:
            return size >= self._winning_size or size * self._drawn > 4 * _PER_CALL
        allowance = _SET_UP + _SHARE_FOR_TRIALS * self._drawn * min(self._requested, EXACT_SHOTS)
        return self._trial_seconds + self._next_seconds / 4 < allowance

    def _learn(self, size: int, work: Work) -> None:
        # Drawn shots also walk the paths of those that a decision discards; twice is a low guess.
        walks = min(2.0, work.passed / max(1, work.walks))
        quantum = work.quantum_seconds * walks + work.passed * self._look_ups
        if self._keeps_rows and work.passed:
            quantum *= size / work.passed
        drawn = size * self._classical + quantum
        self._drawn = drawn / size
        allowed = min(_LONGEST_PART, max(_SHORTEST_PART, _SHARE_AT_RISK * self._spent))
        most = min(EXACT_SHOTS, size * _ROWS_PER_PART // work.rows if work.rows else EXACT_SHOTS)
        wanted = grown(size, work.seconds, allowed)
        if work.decoded:
            self._decoded += work.decoded
            at_risk = max(_FIRST_DECODED, _SHARE_AT_RISK * self._decoded)
            wanted = min(wanted, size * at_risk / work.decoded)
        self._size = int(max(_FIRST_PART, min(most, wanted)))
        self._next_seconds = work.seconds * self._size / size
        if work.seconds * _MARGIN < drawn:
            self._winning_size = min(self._winning_size, size)
        else:
            self._winning_size = math.inf
            self._trial_seconds += work.seconds - drawn / _MARGIN
            if self._size < 2 * size and (self._size == most or work.seconds > _LONGEST_PART / 2):
                self._trial_seconds = math.inf  # parts can grow no further
