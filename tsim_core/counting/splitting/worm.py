"""Adding or removing a fault beside the others, and then more until the checks are clear again.

Each step picks a site, and with even chances adds a fault that fires it or removes one. The site
is a fired check if there is any. Otherwise it is a site of one of the shot's faults, in proportion
to its heat, which is high where failures lie. The same steps in reverse undo the move, which
gives its Metropolis-Hastings ratio.
"""

import math

from numpy.random import Generator

from tsim_core.counting.splitting.held import Held, add, has, pick_at, remove
from tsim_core.counting.splitting.layout import Graph
from tsim_core.counting.splitting.levels import Odds
from tsim_core.support.arrays import Floats
from tsim_core.support.bits import ONE, ZERO, bit, count_ones, lowest_bit
from tsim_core.support.jit import inline, subroutine

_MOST_STEPS = 6  # longer ones seldom close
_NONE = -1


@subroutine
def worm(graph: Graph, odds: Odds, heat: Floats, shot: Held, rng: Generator) -> float:
    """ln of the ratio. It is minus infinity if the move failed, and then the shot is spoilt."""
    log_ratio = 0.0
    for _ in range(_MOST_STEPS):
        adds = rng.random() < 0.5
        if _fired_checks(graph, shot):
            site = _pick_check(graph, shot, rng)
            fault = _NONE if adds else _pick_present(graph, shot, site, rng)
        else:
            fault, site = pick_by_heat(graph, heat, shot, rng)
        if adds and site != _NONE:
            fault = pick_at(graph, odds, site, rng)
        if fault == _NONE:
            break
        forward = _chance(graph, odds, heat, shot, fault, adds)
        if not adds:
            remove(graph, shot, fault)
        elif not add(graph, shot, fault):
            break
        backward = _chance(graph, odds, heat, shot, fault, not adds)
        if backward == 0:
            break
        gain = odds.odds[fault] if adds else 1 / odds.odds[fault]
        log_ratio += math.log(gain * backward / forward)
        if not _fired_checks(graph, shot):
            return log_ratio
    return -math.inf


@subroutine
def _chance(graph: Graph, odds: Odds, heat: Floats, shot: Held, fault: int, adds: bool) -> float:
    """The probability that a step which adds, or removes, picks this fault, by any site."""
    fired, total = _fired_checks(graph, shot), 0.0
    for entry in range(graph.site_starts[fault], graph.site_starts[fault + 1]):
        site = graph.sites[entry]
        share = odds.odds[fault] / odds.loads[site]
        if not fired:
            total += heat[site] * (_present(graph, shot, site) * share if adds else 1.0)
        elif site < graph.checks and shot.frame[site >> 6] & bit(site) != ZERO:
            total += share if adds else 1 / _present(graph, shot, site)
    if total == 0:
        return 0.0
    return total / (float(fired) if fired else total_heat(graph, heat, shot))


@inline
def _fired_checks(graph: Graph, shot: Held) -> int:
    fired = 0
    for word in range((graph.checks + 63) >> 6):
        fired += count_ones(shot.frame[word])
    return fired


@inline
def _pick_check(graph: Graph, shot: Held, rng: Generator) -> int:
    skipped, word = int(rng.random() * _fired_checks(graph, shot)), 0
    while skipped >= count_ones(shot.frame[word]):
        skipped -= count_ones(shot.frame[word])
        word += 1
    bits = shot.frame[word]
    for _ in range(skipped):
        bits &= bits - ONE
    return 64 * word + lowest_bit(bits)


@subroutine
def _present(graph: Graph, shot: Held, site: int) -> int:
    """How many of the shot's faults fire the site."""
    count = 0
    for entry in range(graph.touch_starts[site], graph.touch_starts[site + 1]):
        count += int(has(graph, shot, graph.touching[entry]))
    return count


@inline
def _pick_present(graph: Graph, shot: Held, site: int, rng: Generator) -> int:
    skipped = int(rng.random() * _present(graph, shot, site))
    for entry in range(graph.touch_starts[site], graph.touch_starts[site + 1]):
        if has(graph, shot, graph.touching[entry]):
            if skipped == 0:
                return graph.touching[entry]
            skipped -= 1
    return _NONE


@subroutine
def total_heat(graph: Graph, heat: Floats, shot: Held) -> float:
    total = 0.0
    for place in range(shot.size[0]):
        fault = shot.faults[place]
        for entry in range(graph.site_starts[fault], graph.site_starts[fault + 1]):
            total += heat[graph.sites[entry]]
    return total


@inline
def pick_by_heat(graph: Graph, heat: Floats, shot: Held, rng: Generator) -> tuple[int, int]:
    """One of the shot's faults, and one of its sites."""
    left = rng.random() * total_heat(graph, heat, shot)
    for place in range(shot.size[0]):
        fault = shot.faults[place]
        for entry in range(graph.site_starts[fault], graph.site_starts[fault + 1]):
            left -= heat[graph.sites[entry]]
            if left < 0:
                return fault, graph.sites[entry]
    return _NONE, _NONE
