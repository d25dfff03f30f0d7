"""Which scales are reached from where, and whether by counting or by splitting."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.counting.splitting.ladder import Ladder, pilot
from tsim_core.counting.splitting.levels import Level, Waypoint
from tsim_core.counting.splitting.model import Model
from tsim_core.counting.splitting.plain import KEPT, Plain, count_plainly
from tsim_core.counting.splitting.regions import is_correctable
from tsim_core.counting.splitting.start import MOST_ATTEMPTS, find_start

# Over a wider factor, a kind of failure that the anchor hardly has could take over.
_REACH = 3.2
_GLIMPSE, _FIRST_LOOK, _ENOUGH_ERRORS = 128, 2048, 8
# A population has about this relative variance, so it is worth 1 / that in counted errors.
_POPULATION_VARIANCE = 0.3
_KEPT_SHOTS, _LEAST_SHOTS, _MOST_SHOTS = 100, 32, 32768  # beside each of the first populations
_LEAST_WORK, _SHARE_FOR_KEPT = 0.005, 0.02  # for the kept shots at each other scale
_SHARE_OF_OTHER_SCALES = 0.15  # each, of the anchor's counted shots


class Route(NamedTuple):
    family: int
    anchor: float
    attempts: dict[float, int]  # by scale, the plain ones beside each of the first populations
    # By region, or empty to count. None is for a region in which no error was met.
    ladders: dict[int, Ladder | None]
    work: float  # for one of the first populations


class Scout:
    """Plans the routes of one family. `looks` keeps what it counted, in case time runs out."""

    def __init__(self, family: int, model: Model, method: str, rng: Generator, end: float) -> None:
        self._family, self._model, self._method = family, model, method
        self._rng, self._deadline = rng, end
        self.looks: dict[float, Plain] = {}
        self._work_per_attempt: dict[float, float] = {}

    def routes(self) -> Iterator[Route]:
        """The first is anchored at the family's own scale."""
        left, anchor = sorted(self._model.family.noises), self._model.family.scale
        while left:
            route = self._route(anchor, left)
            yield route
            left = [scale for scale in left if scale not in route.attempts]
            anchor = left[0] if left else anchor

    def _route(self, anchor: float, left: list[float]) -> Route:
        model = self._model
        near = [scale for scale in left if anchor / _REACH <= scale <= anchor * _REACH]
        passing, _ = self._glimpse(anchor)
        errors, per_attempt = 0.0, self._work_per_attempt[anchor]
        if self._method == "auto" and not model.cap:
            look = self._count(anchor, _FIRST_LOOK / passing)
            errors = look.errors_seen / look.attempts if look.errors_seen >= _ENOUGH_ERRORS else 0
        if self._method != "counting" and not errors:
            # With even noise a walk to a lower scale would pass through this one anyway.
            regions = range(model.num_regions)
            is_even = all(model.raiser(Waypoint(anchor, region)).is_even for region in regions)
            scales = [scale for scale in left if scale in near or (is_even and scale < anchor)]
            ladders = self._ladders(anchor, scales, passing)
            if built := [ladder for ladder in ladders.values() if ladder]:
                errors = sum(ladder.errors for ladder in built) / model.largest_score
                work = sum(ladder.work for ladder in built)
                if errors * work * _POPULATION_VARIANCE < per_attempt or self._method != "auto":
                    attempts = {scale: self._attempts_for_kept(scale, work) for scale in scales}
                    return Route(self._family, anchor, attempts, ladders, work)
        shots = (
            min(_MOST_SHOTS, max(_FIRST_LOOK / 2, 3 * passing / errors)) if errors else _MOST_SHOTS
        )
        shots = shots / 8 if model.cap else shots
        attempts = {
            scale: _attempts(
                shots * (1 if scale == anchor else _SHARE_OF_OTHER_SCALES), self._glimpse(scale)[0]
            )
            for scale in near
        }
        return Route(self._family, anchor, attempts, {}, attempts[anchor] * per_attempt)

    def _ladders(
        self, anchor: float, scales: list[float], passing: float
    ) -> dict[int, Ladder | None]:
        model, ladders = self._model, {}
        for region in range(model.num_regions):
            start = find_start(model, Waypoint(anchor, region), passing, self._rng, self._deadline)
            ladder = pilot(model, start, scales, self._rng, self._deadline) if start else None
            if start or not is_correctable(model.layout, np.flatnonzero(model.regions == region)):
                ladders[region] = ladder
        return ladders

    def _glimpse(self, scale: float) -> tuple[float, float]:
        """Roughly, the share of attempts that pass the checks, and the last cut too."""
        attempts = _GLIMPSE
        while True:
            look = self.looks.get(scale)
            if look and (look.passed >= _GLIMPSE / 2 or look.attempts >= MOST_ATTEMPTS):
                kept = float(look.sums[KEPT, -1])
                return max(look.passed, 1) / look.attempts, (kept + 0.5) / (look.attempts + 0.5)
            self._count(scale, attempts)
            attempts *= 3

    def _attempts_for_kept(self, scale: float, work: float) -> int:
        """Enough to know the share that is kept, beside a population that takes so much work."""
        passing, kept = self._glimpse(scale)
        shots = _KEPT_SHOTS * (1 - kept) * passing / kept + _LEAST_SHOTS
        if scale == 1:
            return _attempts(min(_MOST_SHOTS, shots), passing)
        affordable = max(_LEAST_WORK, _SHARE_FOR_KEPT * work) / self._work_per_attempt[scale]
        return _attempts(min(shots / 3, affordable * passing), passing)

    def _count(self, scale: float, attempts: float) -> Plain:
        model, work = self._model, self._model.work
        setting, attempts = model.setting(Level.at(Waypoint(scale))), _attempts(attempts, 1.0)
        look, _ = count_plainly(model, setting, attempts, self._rng, self._deadline)
        self._work_per_attempt[scale] = (model.work - work) / attempts
        self.looks[scale] = self.looks[scale] + look if scale in self.looks else look
        return look


def _attempts(shots: float, passing: float) -> int:
    return max(1, int(min(MOST_ATTEMPTS, shots / passing)))
