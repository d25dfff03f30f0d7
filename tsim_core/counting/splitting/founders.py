"""The first shots of populations, drawn independently."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.counting.request import check_time
from tsim_core.counting.splitting.layout import owners
from tsim_core.counting.splitting.levels import Level, Setting
from tsim_core.counting.splitting.model import Model, Shots
from tsim_core.counting.splitting.plain import bins_of, cuts_of
from tsim_core.counting.splitting.population import (
    Populations,
    find_gaps,
    log_weights,
    resampled,
)
from tsim_core.support.arrays import Floats

_MOST_ATTEMPTS = 1 << 24  # for one population
_MORE_CHECKED_FAULTS, _LARGEST_GAIN = 1.2, 6.0


class Founding(NamedTuple):
    """Shots are drawn at odds raised by `boost`, and then weighed to `level`."""

    level: Level
    attempts: float  # for each shot of a population
    boost: Floats | float = 0.0  # in ln(odds), by fault


def found(
    model: Model,
    founding: Founding,
    effort: float,
    shape: tuple[int, int],
    rng: Generator,
    end: float,
) -> tuple[Populations | None, Floats]:
    """Draw `effort` times the usual attempts, and keep the failures. None if there are none.

    Also gives each one's errors per attempt by bin of the gap, if the level has a tilt.
    """
    (count, size), level, cuts = shape, founding.level, cuts_of(model)
    attempts = int(min(_MOST_ATTEMPTS, founding.attempts * size) * effort) + 1
    target = model.setting(level)
    drawn = Setting(
        model.layout.graph, target.log_odds[:-1] + founding.boost, level._replace(tilt=0.0)
    )
    parts, log_totals, founders, numbers = [], [], [], []
    errors = np.zeros((count, len(cuts)))
    for number in range(count):
        batches = []
        for shots, _ in model.drawn(drawn, attempts, drawn.room, rng):
            batches.append(shots.take(np.flatnonzero(shots.weights * shots.scores)))
            check_time(end)
        if not len(failing := Shots.join(batches)):
            continue
        if level.tilt:
            find_gaps(model, failing)
        masses = failing.weights * failing.scores / attempts
        masses *= np.exp(log_weights(model, failing, drawn, target))
        plain = masses * np.exp(-level.tilt * failing.gaps)
        errors[number] = np.bincount(bins_of(cuts, failing.gaps), plain, len(cuts))
        founders.append(resampled(abs(masses)[None], size, rng))
        parts.append(failing.take(founders[-1]))
        log_totals.append(np.log(abs(masses).sum()))
        numbers.append(number)
    if not parts:
        return None, errors
    joined = Shots.join(parts), np.array(log_totals), np.concatenate(founders), np.array(numbers)
    return Populations(*joined), errors


def boost_of_checked(model: Model, heat: Floats, setting: Setting) -> tuple[Floats, float]:
    """A boost of the hot faults that fire checks, and the factor by which fewer shots then pass.

    Such faults come in sets that cancel, which moves seldom turn into one another. So a population
    has little more than the sets of its founders, and those should be many.
    """
    graph, layout = model.layout.graph, model.layout
    degrees = np.maximum(1, np.diff(graph.site_starts))
    hot = (heat - heat.min())[graph.sites]
    by_fault = np.bincount(owners(graph.site_starts), hot, layout.faults) / degrees
    by_fault *= (np.arange(layout.faults) < graph.checked) & layout.is_visible[:-1]
    odds = setting.tables.odds
    if not by_fault.any():
        return by_fault, 1.0
    more = np.minimum(_LARGEST_GAIN - 1, _MORE_CHECKED_FAULTS * by_fault / (odds @ by_fault))
    return np.log1p(more), float(np.exp(odds @ more))
