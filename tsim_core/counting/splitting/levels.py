"""The distributions that a population passes through.

A level gives a shot the density

    P(its faults and decisions, at the level's odds) * |its score| * exp(tilt * its gap)

The walk starts where every part of a region is near its own threshold, and the logarithms of the
odds go in a straight line from there to the circuit's own. So each kind of failure starts common,
and one that dominates at the end is not lost on the way.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsim_core.counting.splitting.layout import NO_ORIGIN, Graph, Layout, owners
from tsim_core.support.arrays import Bits, Floats

# Quiet detectors are raised to a third of the loudest, so that a code's edges keep their place.
_EVENNESS = 3.0
_LARGEST_ODDS = 0.8
_POWERS = 0.7, 2.0
_MOST_TESTED_FAULTS = 3.0  # a shot, of those that postselection sees: it keeps about e^-3
_LOWEST_TEMPER = 0.1


class Waypoint(NamedTuple):
    scale: float
    region: int | None = None  # whose noise is raised and whose errors count; None counts all
    load: float = 0.0  # the odds at the loudest detector are raised to this, if they are less
    temper: float = 1.0  # the power to which the odds of each free decision are raised


class Level(NamedTuple):
    start: Waypoint
    end: Waypoint
    along: float  # from 0 at `start` to 1 at `end`
    tilt: float = 0.0  # per decibel

    @staticmethod
    def at(waypoint: Waypoint, tilt: float = 0.0) -> "Level":
        return Level(waypoint, waypoint, 0.0, tilt)


class Odds(NamedTuple):
    odds: Floats  # (faults,)
    hazards: Floats  # (faults + 1,) running sums of -ln P(it does not fire, if it still can)
    loads: Floats  # (bits of a frame,) the sum of the odds at each site
    shares: Floats  # (entries of `Graph.touching`,) running sums, in which each site adds 1


class Setting:
    """A level's numbers for one graph."""

    def __init__(self, graph: Graph, log_odds: Floats, level: Level) -> None:
        start, end, along, self.tilt = level
        self.region, self.temper = start.region, start.temper + along * (end.temper - start.temper)
        self._graph, self._odds = graph, np.exp(log_odds)
        self.log_odds = np.append(log_odds, 0.0)
        self._by_channel = np.bincount(graph.channels, self._odds)
        self.log_partition = float(np.log1p(self._by_channel).sum())
        self.mean_faults = float((self._by_channel / (1 + self._by_channel)).sum())

    @property
    def room(self) -> int:
        """A number of faults that fewer than 1e-20 of the shots exceed."""
        most = int(self.mean_faults + 10 * math.sqrt(self.mean_faults)) + 30
        return max(1, min(len(self._by_channel), most))

    @cached_property
    def tables(self) -> Odds:
        graph, odds = self._graph, self._odds
        sums = np.cumsum(odds)
        later = sums[graph.channel_starts[graph.channels + 1] - 1] - sums
        sites = owners(graph.touch_starts)
        loads = site_loads(graph, odds)
        return Odds(
            odds=odds,
            hazards=np.append(0.0, np.cumsum(np.log1p(odds / (1 + later)))),
            loads=loads,
            shares=np.cumsum(odds[graph.touching] / loads[sites]),
        )


def site_loads(graph: Graph, odds: Floats) -> Floats:
    sites = len(graph.touch_starts) - 1
    return np.bincount(owners(graph.touch_starts), odds[graph.touching], sites).astype(np.float64)


class Raiser:
    """Raises the odds of the faults `within` one region towards the threshold."""

    def __init__(self, layout: Layout, odds: Floats, within: Bits) -> None:
        graph, is_coin = layout.graph, layout.origins[:-1] == NO_ORIGIN
        self._odds = odds
        loads = np.zeros(layout.faults)
        at_sites = site_loads(graph, np.where(is_coin, 0.0, odds))[graph.sites]
        np.maximum.at(loads, owners(graph.site_starts), at_sites)
        has_site = (loads > 0) & within
        # A fault that fires no site itself goes with the others, or else by its own odds.
        alone = 4 * odds[~is_coin & within].max(initial=0.0)
        loads[layout.is_keyed & ~has_site] = np.median(loads[has_site]) if has_site.any() else alone
        unseen = layout.is_visible[:-1] & (loads == 0)
        loads[unseen] = 4 * odds[unseen].sum()
        self._moves = (loads > 0) & ~is_coin & within
        self.loudest = float(loads[self._moves].max(initial=0.0))
        self._loads = np.minimum(self.loudest, _EVENNESS * loads[self._moves])
        self._powers = _powers(graph, odds, is_coin)[self._moves]
        binds = any(place.bound.any() for _, place in layout.selection.components)
        is_checked = np.arange(layout.faults) < graph.checked
        self._is_tested = is_checked | (layout.is_keyed & ~layout.is_visible[:-1] & binds)
        free = self._loads[~self._is_tested[self._moves]]
        self.is_even = bool((_EVENNESS * free >= self.loudest).all())

    def log_odds(self, load: float) -> Floats:
        odds, tested = self._odds, self._is_tested
        raised = odds.copy()
        raised[self._moves] *= np.maximum(1.0, load / self._loads) ** self._powers
        gains = np.log(np.maximum(1.0, np.minimum(raised, _LARGEST_ODDS) / odds))
        # More of what postselection sees would only discard more.
        allowed = max(_MOST_TESTED_FAULTS, 1.05 * odds[tested].sum())
        while odds[tested] @ np.exp(gains[tested]) > allowed:
            gains[tested] *= 0.9
        return np.log(odds) + gains


def _powers(graph: Graph, odds: Floats, is_coin: Bits) -> Floats:
    """How much faster each fault is raised than its neighbours: the rarer, the faster.

    One factor for all would favour errors of many common faults over those of a few rare ones.
    Scaling the logarithms of the odds keeps the two in their order.
    """
    own, rarity = np.where(is_coin, 0.0, odds), -np.log(np.minimum(odds, 0.5))
    at_sites = site_loads(graph, own * rarity) / np.maximum(site_loads(graph, own), 1e-300)
    degrees = np.diff(graph.site_starts)
    sums = np.bincount(owners(graph.site_starts), at_sites[graph.sites], len(odds))
    ratios = np.divide(rarity * degrees, sums, out=np.ones(len(odds)), where=sums > 0)
    return ratios.clip(*_POWERS)


def temper_for(load: float, rare_chance: float) -> float:
    """The power that makes a decision of this chance as common as a fault at this load."""
    if not 0 < rare_chance < load / 2:
        return 1.0
    return max(_LOWEST_TEMPER, math.log(min(load / 2, _LARGEST_ODDS)) / math.log(rare_chance))
