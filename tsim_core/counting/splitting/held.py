"""One shot's faults, while a kernel changes them."""

from typing import NamedTuple

from numpy.random import Generator

from tsim_core.counting.splitting.layout import Graph
from tsim_core.counting.splitting.levels import Odds
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ZERO
from tsim_core.support.jit import inline, subroutine


class Held(NamedTuple):
    faults: Indices  # (room,) padded with the number of faults in the graph
    size: Indices  # (1,) how many faults it has
    frame: Words
    slots: Indices  # (channels,) each one's place in `faults`, or -1. All are -1 between shots.


@inline
def hold(graph: Graph, shot: Held) -> None:
    for place in range(shot.size[0]):
        shot.slots[graph.channels[shot.faults[place]]] = place


@inline
def release(graph: Graph, shot: Held) -> None:
    for place in range(shot.size[0]):
        shot.slots[graph.channels[shot.faults[place]]] = -1


@inline
def has(graph: Graph, shot: Held, fault: int) -> bool:
    place = shot.slots[graph.channels[fault]]
    return place >= 0 and shot.faults[place] == fault


@subroutine
def add(graph: Graph, shot: Held, fault: int) -> bool:
    """False if its channel has fired already, or there is no room."""
    channel, place = graph.channels[fault], shot.size[0]
    if shot.slots[channel] >= 0 or place == len(shot.faults):
        return False
    shot.faults[place], shot.slots[channel], shot.size[0] = fault, place, place + 1
    _toggle(graph, shot, fault)
    return True


@subroutine
def remove(graph: Graph, shot: Held, fault: int) -> None:
    """The last fault takes its place."""
    place, last = shot.slots[graph.channels[fault]], shot.size[0] - 1
    moved = shot.faults[last]
    shot.faults[place], shot.slots[graph.channels[moved]] = moved, place
    shot.faults[last], shot.slots[graph.channels[fault]] = len(graph.channels), -1
    shot.size[0] = last
    _toggle(graph, shot, fault)


@inline
def clear(graph: Graph, shot: Held) -> None:
    while shot.size[0]:
        remove(graph, shot, shot.faults[shot.size[0] - 1])


@inline
def load(graph: Graph, shot: Held, faults: Indices, count: int) -> None:
    clear(graph, shot)
    for place in range(count):
        add(graph, shot, faults[place])


@inline
def any_check_fired(graph: Graph, shot: Held) -> bool:
    fired = ZERO
    for word in range((graph.checks + 63) >> 6):
        fired |= shot.frame[word]
    return fired != ZERO


@inline
def pick_at(graph: Graph, odds: Odds, site: int, rng: Generator) -> int:
    """A fault that fires the site, in proportion to its odds."""
    low, high = graph.touch_starts[site], graph.touch_starts[site + 1] - 1
    reached = odds.shares[high] - rng.random()
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if odds.shares[middle] < reached else (low, middle)
    return graph.touching[low]


@inline
def _toggle(graph: Graph, shot: Held, fault: int) -> None:
    table = graph.columns
    for entry in range(table.starts[fault], table.starts[fault + 1]):
        shot.frame[table.words[entry]] ^= table.masks[entry]
