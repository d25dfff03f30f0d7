"""Drawing sets of faults that pass the checks.

Most attempts do not, so a set is first tested by the sum of its faults' fingerprints.
"""

import numpy as np
from numpy.random import Generator

from tsim_core.counting.splitting.held import Held, add, any_check_fired, clear, release
from tsim_core.counting.splitting.layout import Graph
from tsim_core.counting.splitting.levels import Odds
from tsim_core.counting.splitting.moves import FaultSets, redraw
from tsim_core.support.arrays import Indices, Words
from tsim_core.support.bits import ZERO, Word, bit, mix
from tsim_core.support.jit import inline, kernel, subroutine


@kernel
def draw(
    graph: Graph, odds: Odds, sets: FaultSets, attempts: int, rng: Generator
) -> tuple[int, int]:
    """Fill empty sets until they or the attempts run out. Returns how many of each it used."""
    slots, picked = np.full(len(graph.channel_starts), -1), np.empty(graph.checked, np.int64)
    prints, guide = np.zeros(graph.checked, np.uint64), np.empty(graph.checked + 1, np.int64)
    constant = _fill_fingerprints(graph, prints)
    _fill_guide(odds, guide)
    made = used = 0
    while made < len(sets.counts) and used < attempts:
        used += 1
        count, total = _pick_checked(graph, odds, guide, prints, picked, rng)
        if total != constant:
            continue
        shot = Held(sets.faults[made], sets.counts[made : made + 1], sets.frames[made], slots)
        for place in range(count):
            add(graph, shot, picked[place])
        if any_check_fired(graph, shot):
            clear(graph, shot)
        else:
            redraw(graph, odds, shot, graph.checked, len(graph.channels), 1.0, rng)
            release(graph, shot)
            made += 1
    return made, used


@subroutine
def _fill_fingerprints(graph: Graph, prints: Words) -> Word:
    """A linear hash of the checks that each fault fires. Returns that of the constant."""
    constant = ZERO
    for site in range(graph.checks):
        own = mix(np.uint64(site + 1))
        constant ^= own if graph.constant[site >> 6] & bit(site) else ZERO
        for entry in range(graph.touch_starts[site], graph.touch_starts[site + 1]):
            prints[graph.touching[entry]] ^= own
    return constant


@subroutine
def _fill_guide(odds: Odds, guide: Indices) -> None:
    """For equal steps of the checked faults' hazard, a fault that is not past that step."""
    checked, fault = len(guide) - 1, 0
    for step in range(checked + 1):
        below = (step - 0.5) * odds.hazards[checked] / max(1, checked)
        while fault + 1 < checked and odds.hazards[fault + 1] <= below:
            fault += 1
        guide[step] = fault


@inline
def _pick_checked(
    graph: Graph, odds: Odds, guide: Indices, prints: Words, picked: Indices, rng: Generator
) -> tuple[int, Word]:
    """List the checked faults that fire. Returns their number, and their fingerprint."""
    hazards, whole = odds.hazards, odds.hazards[graph.checked]
    low, count, total = 0, 0, ZERO
    while low < graph.checked:
        reached = hazards[low] + rng.standard_exponential()
        if reached >= whole:
            break
        fault = max(low, guide[int(reached / whole * graph.checked)])
        while hazards[fault + 1] <= reached:
            fault += 1
        picked[count], count, total = fault, count + 1, total ^ prints[fault]
        low = graph.channel_starts[graph.channels[fault] + 1]
    return count, total
