"""Where failures lie. Most faults of a failing shot are bystanders, and moving those gains little.

A site's *heat* is how often the faults that an error cannot do without fire it, or a neighbour.
It steers the moves, and any heat leaves their distribution exact.
"""

import numpy as np
from numpy.random import Generator

from tsim_core.counting.splitting.example import without
from tsim_core.counting.splitting.layout import owners
from tsim_core.counting.splitting.levels import Setting
from tsim_core.counting.splitting.model import Model, Shots
from tsim_core.counting.splitting.plain import sums_by
from tsim_core.support.arrays import Floats

_SPREADINGS = 2
_COLD_SHARE = 0.25  # of the moves, so that failures elsewhere are reached too


def needed_sites(model: Model, shots: Shots, rng: Generator) -> Floats:
    """For each site, how many faults fire it whose loss alone would end their shot's error."""
    graph, needed = model.layout.graph, np.zeros(model.layout.faults)
    for row, count in enumerate(shots.counts.tolist()):
        shot = shots.take(np.array([row]))
        passing, (rest, _) = without(
            model, shot, np.eye(count, shot.faults.shape[1], dtype=bool), rng
        )
        is_spare = 2 * rest.weights * abs(rest.scores) > shot.weights * abs(shot.scores)
        needed[np.delete(shot.faults[0, :count], passing[is_spare])] += 1
    return sums_by(graph.sites, needed[owners(graph.site_starts)], len(graph.touch_starts) - 1)


def heat_of(model: Model, needed: Floats, shots: Shots, setting: Setting) -> Floats:
    graph, tables = model.layout.graph, setting.tables
    faults, degrees = owners(graph.site_starts), np.diff(graph.site_starts)
    shares = tables.odds[faults] / tables.loads[graph.sites]
    heat = np.sqrt(needed)  # flatter than the counts, which are few
    for _ in range(_SPREADINGS):
        by_fault = np.bincount(faults, heat[graph.sites], len(degrees)) / np.maximum(degrees, 1)
        heat = heat + np.bincount(graph.sites, shares * by_fault[faults], len(heat))
    present = np.bincount(shots.faults.ravel(), minlength=len(degrees) + 1)[faults]
    hot = float(present @ heat[graph.sites])
    return heat + (_COLD_SHARE * hot / present.sum() if hot else 1.0)
