"""Where a walk starts: the least noise at which failures are common enough to draw."""

from typing import NamedTuple

from numpy.random import Generator

from tsim_core.counting.request import check_time
from tsim_core.counting.splitting.levels import Level, Waypoint, temper_for
from tsim_core.counting.splitting.model import Model

MOST_ATTEMPTS = 1 << 22  # for one trial

# The share of failures at the start. It is where drawing one costs as much as walking it there,
# but uneven noise starts near threshold, where failures in its quiet parts are common too.
_COMMON, _COMMON_IF_UNEVEN, _COMMON_BEFORE_A_CLIMB = 0.003, 0.04, 0.0002
_FIRST_LOAD, _LAST_LOAD = 0.02, 1.5
_ENOUGH_FAILURES, _FIRST_SHOTS, _LAST_SHOTS = 6.0, 128, 8192


class Start(NamedTuple):
    waypoint: Waypoint
    attempts: float  # for each failure


class _Trial(NamedTuple):
    attempts: int
    passed: int
    failures: float  # of one size, that would say as much as those that were met
    share: float  # of the kept shots
    rare_chance: float


def find_start(
    model: Model, anchor: Waypoint, passing: float, rng: Generator, deadline: float
) -> Start | None:
    """None if no noise makes the region fail. `passing` is the share that passes the checks."""
    raiser = model.raiser(anchor)
    common = _COMMON if raiser.is_even else _COMMON_IF_UNEVEN
    load, rare_chance, best = 0.0, 0.0, None
    while True:
        waypoint = anchor._replace(load=load, temper=temper_for(load, rare_chance))
        wanted = _COMMON_BEFORE_A_CLIMB if model.cap and not load else common
        shots = _LAST_SHOTS if load >= _LAST_LOAD else _ENOUGH_FAILURES / wanted
        trial = _try(model, waypoint, passing, shots, rng, deadline)
        passing, rare_chance = (
            max(trial.passed, 1) / trial.attempts,
            rare_chance or trial.rare_chance,
        )
        if trial.failures:
            start = Start(waypoint, trial.attempts / trial.failures)
            if trial.share >= wanted and trial.failures >= _ENOUGH_FAILURES / 2:
                return start
            best = start if best is None or start.attempts < best.attempts else best
        if load >= _LAST_LOAD:
            return best
        if not load:
            load = min(raiser.loudest or _FIRST_LOAD, _FIRST_LOAD)
        is_busy = model.setting(Level.at(waypoint)).mean_faults > 1 or rare_chance
        load *= 1.15 if trial.failures else 1.4 if is_busy else 3.0


def _try(
    model: Model, waypoint: Waypoint, passing: float, shots: float, rng: Generator, deadline: float
) -> _Trial:
    """Draw until about so many shots have passed the checks, or plenty have failed."""
    setting = model.setting(Level.at(waypoint))
    most, attempts, passed = int(min(MOST_ATTEMPTS, shots / passing)) + 1, 0, 0
    kept = sizes = squares = failures = rare_chance = 0.0
    while attempts < most and failures < 2 * _ENOUGH_FAILURES:
        more = min(most - attempts, max(attempts, int(_FIRST_SHOTS / passing)))
        for drawn, _ in model.drawn(setting, more, setting.room, rng):
            masses = drawn.weights * abs(drawn.scores)
            passed, kept = passed + len(drawn), kept + float(drawn.weights.sum())
            sizes, squares = sizes + float(masses.sum()), squares + float(masses @ masses)
            rare_chance = rare_chance or model.decider.rare_chance(drawn.path)
            check_time(deadline)
        attempts, failures = attempts + more, sizes / squares * sizes if squares else 0.0
    return _Trial(attempts, passed, failures, sizes / kept if kept else 0.0, rare_chance)
