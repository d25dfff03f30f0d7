"""Proposing changes to sets of faults that pass the checks.

A proposal knows nothing of the decoder. All but the worm leave the distribution of passing shots
as it is, so they are kept whenever the shot still fails. The worm reports its ratio.

    WINDOW  draws every channel in a stretch of time afresh
    THIN    draws a random share of the channels afresh
    HOP     swaps faults for others that fire one of the same sites
    HOT_HOP does the same, at sites that it picks by their heat
    WORM    adds or removes a fault beside the others, then more until the checks are clear again
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tsim_core.counting.splitting.held import (
    Held,
    add,
    any_check_fired,
    hold,
    load,
    pick_at,
    release,
    remove,
)
from tsim_core.counting.splitting.layout import Graph
from tsim_core.counting.splitting.levels import Odds
from tsim_core.counting.splitting.worm import pick_by_heat, total_heat, worm
from tsim_core.support.arrays import Bits, Floats, Indices, Words
from tsim_core.support.bits import mix
from tsim_core.support.jit import inline, kernel, subroutine
from tsim_core.support.rng import to_unit, word_at

WINDOW, THIN, HOP, HOT_HOP, WORM = KINDS = range(5)


class FaultSets(NamedTuple):
    faults: Indices  # (shots, room) padded with the number of faults in the graph
    counts: Indices  # (shots,)
    frames: Words  # (shots, frame words) before any decision


class Moves(NamedTuple):
    kinds: Indices  # (shots,)
    sizes: Floats  # (shots,) a share of the channels, or a number of hops
    starts: Floats  # (shots,) of a window, as a share of the channels


def empty_sets(graph: Graph, shots: int, room: int) -> FaultSets:
    faults = np.full((shots, room), len(graph.channels))
    return FaultSets(faults, np.zeros(shots, np.int64), np.tile(graph.constant, (shots, 1)))


@kernel
def propose(
    graph: Graph,
    odds: Odds,
    heat: Floats,
    old: FaultSets,
    new: FaultSets,
    moves: Moves,
    rng: Generator,
) -> Floats:
    """Change `new`, a copy of `old`. Returns ln of the ratio with which to accept each change."""
    slots = np.full(len(graph.channel_starts), -1)
    log_ratios = np.zeros(len(old.counts))
    for row in range(len(old.counts)):
        shot = Held(new.faults[row], new.counts[row : row + 1], new.frames[row], slots)
        hold(graph, shot)
        kind, size = moves.kinds[row], moves.sizes[row]
        if kind == HOP:
            for _ in range(int(size + rng.random())):
                _hop(graph, odds, shot, rng)
        elif kind == HOT_HOP:
            for _ in range(int(size + rng.random())):
                _hot_hop(graph, odds, heat, shot, rng)
        elif kind == WORM:
            log_ratios[row] = worm(graph, odds, heat, shot, rng)
        else:
            start, width = (moves.starts[row], size) if kind == WINDOW else (0.0, 1.0)
            share = 1.0 if kind == WINDOW else size
            low, high = _window(graph, 0, graph.checked, start, width)
            redraw(graph, odds, shot, low, high, share, rng)
            if any_check_fired(graph, shot):
                load(graph, shot, old.faults[row], old.counts[row])
            low, high = _window(graph, graph.checked, len(graph.channels), start, width)
            redraw(graph, odds, shot, low, high, share, rng)
        release(graph, shot)
    return log_ratios


@kernel
def add_columns(graph: Graph, faults: Indices, wanted: Bits, frames: Words) -> None:
    """XOR into each frame the columns of those of its faults that are `wanted`, which is padded."""
    table = graph.columns
    for row in range(len(frames)):
        for fault in faults[row]:
            if wanted[fault]:
                for entry in range(table.starts[fault], table.starts[fault + 1]):
                    frames[row, table.words[entry]] ^= table.masks[entry]


@inline
def _window(graph: Graph, first: int, stop: int, start: float, width: float) -> tuple[int, int]:
    """The faults of that share of the channels from fault `first` to `stop`."""
    if first == stop:
        return first, stop
    offset = graph.channels[first]
    count = graph.channels[stop - 1] + 1 - offset
    low, high = int(count * max(0.0, start) + 0.5), int(count * min(1.0, start + width) + 0.5)
    return graph.channel_starts[offset + low], graph.channel_starts[offset + max(low, high)]


@subroutine
def redraw(
    graph: Graph, odds: Odds, shot: Held, low: int, high: int, share: float, rng: Generator
) -> None:
    """Draw afresh each channel of the faults from `low` to `high`, with probability `share`."""
    if low == high:
        return
    salt = mix(np.uint64(rng.random() * 2.0**53))
    for place in range(shot.size[0] - 1, -1, -1):
        fault = shot.faults[place]
        if low <= fault < high and to_unit(word_at(salt, graph.channels[fault])) < share:
            remove(graph, shot, fault)
    while True:
        reached = odds.hazards[low] - math.log1p(-rng.random())
        if reached >= odds.hazards[high]:
            return
        above = high
        while above - low > 1:
            middle = (low + above) >> 1
            low, above = (middle, above) if odds.hazards[middle] <= reached else (low, middle)
        channel = graph.channels[low]
        if to_unit(word_at(salt, channel)) < share:
            add(graph, shot, low)
        low = graph.channel_starts[channel + 1]


@subroutine
def _hot_hop(graph: Graph, odds: Odds, heat: Floats, shot: Held, rng: Generator) -> None:
    old, site = pick_by_heat(graph, heat, shot, rng)
    if old < 0:
        return
    new, before = pick_at(graph, odds, site, rng), total_heat(graph, heat, shot)
    remove(graph, shot, old)
    if add(graph, shot, new):
        if (
            not any_check_fired(graph, shot)
            and rng.random() * total_heat(graph, heat, shot) < before
        ):
            return
        remove(graph, shot, new)
    add(graph, shot, old)


@inline
def _hop(graph: Graph, odds: Odds, shot: Held, rng: Generator) -> None:
    if shot.size[0] == 0:
        return
    old = shot.faults[int(rng.random() * shot.size[0])]
    degree = graph.site_starts[old + 1] - graph.site_starts[old]
    if degree == 0:
        return
    site = graph.sites[graph.site_starts[old] + int(rng.random() * degree)]
    new = pick_at(graph, odds, site, rng)
    if new == old or rng.random() * (graph.site_starts[new + 1] - graph.site_starts[new]) >= degree:
        return
    remove(graph, shot, old)
    if add(graph, shot, new):
        if not any_check_fired(graph, shot):
            return
        remove(graph, shot, new)
    add(graph, shot, old)
