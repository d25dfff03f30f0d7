"""The order of the rotations sets the width, so search for a good one."""

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.engines.dense.annealing import DEPENDENT, Layout, Tableau, anneal
from tsim_core.engines.dense.merging import Merged
from tsim_core.engines.dense.schedule import SECONDS_PER_WORK, Action, Schedule, schedule
from tsim_core.support.rng import SEED_WORDS

WIDEST = 40

# The search is bounded by counts, never by the clock, so that a seed gives the same bits.
NARROW_ENOUGH = 4
_MOST_TURNS = 20_000
_SWEEPS = 400
_MOST_MOVES = 600_000  # about a second and a half
_MOVES_PER_WORK = 80
_SECONDS_PER_MOVE = 2.5e-6  # with the schedules that are tried, on circuits of 50 to 1,000 turns
_USUAL_ATTEMPTS = 3
_WIDE = 14  # below it, a search is soon over
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 10.0, 0.4
# Forgetting adds random decisions, which the memo and exact counts must branch on.
_FORGETTING_PENALTY = 1.5
_PENALTY_PER_QUBIT = 1.25  # a wider state leaves the cache sooner
_WORK_OF_A_MISS = 3000


def written_schedule(merged: Merged, widest: int) -> Schedule | None:
    """The schedule of the written order, unless it is wider than this."""
    return _cheaper(None, merged, list(range(len(merged.turns))), True, widest)


def written_width(merged: Merged) -> int:
    """The width of the written order, without making its schedule."""
    order = list(range(len(merged.turns)))
    return min(_peak(_layout(merged, order, forget)) for forget in (False, True)) if order else 0


def search_seconds(turns: int) -> float:
    """An estimate for `best_schedule`, where it searches."""
    return _SECONDS_PER_MOVE * min(_MOST_MOVES, _USUAL_ATTEMPTS * _SWEEPS * turns)


def best_schedule(merged: Merged, may_forget: bool = True) -> Schedule | int:
    """The cheapest schedule found, or about how wide it would be if that is past `WIDEST`."""
    order = list(range(len(merged.turns)))
    best = _cheaper(None, merged, order, may_forget)
    if (best and (best.width <= NARROW_ENOUGH or _runs_once(best))) or not order:
        return best or 0
    layout = _layout(merged, order, may_forget)
    width = _peak(layout)
    can_forget = len(layout.backward.rows) > len(gf2.Echelon(merged.disturbs).rows)
    sweeps = min(_SWEEPS, _MOST_MOVES // 2 // len(order))
    moves = attempt = 0
    while len(order) <= _MOST_TURNS and (attempt < 2 or moves < _move_budget(best)):
        forget = may_forget and not (can_forget and attempt % 3 != 0)
        layout = _layout(merged, order, forget)
        start = _cost(layout)
        temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, sweeps, dtype=float)
        anneal(layout, temperatures, np.random.PCG64(attempt).random_raw(SEED_WORDS))
        width = min(width, _peak(layout))
        if _peak(layout) <= WIDEST:
            best = _cheaper(best, merged, layout.order.tolist(), may_forget)
        moves, attempt = moves + sweeps * len(order), attempt + 1
        if attempt == 1 and (_cost(layout) > 0.8 * start or width > WIDEST + 8):
            break
    return best or max(width, WIDEST + 1)


def _runs_once(found: Schedule) -> bool:
    """Whether every turn acts on one state that all shots share, in less time than a search."""
    turns = [step for step in found.steps if step.action is Action.TURN]
    is_early = all(step.action is Action.TURN for step in found.steps[: len(turns) * 9 // 10])
    is_noiseless = not any(any(terms) for terms in found.terms.values())
    return (
        is_early
        and is_noiseless
        and found.width >= _WIDE
        and (found.work * SECONDS_PER_WORK < search_seconds(len(turns)))
    )


def _move_budget(best: Schedule | None) -> int:
    return min(_MOST_MOVES, _MOVES_PER_WORK * best.work) if best else _MOST_MOVES


def _cheaper(
    best: Schedule | None, merged: Merged, order: list[int], may_forget: bool, widest: int = WIDEST
) -> Schedule | None:
    forgetting = schedule(merged, order, may_forget, best.width + 1 if best else widest)
    candidates = [best, forgetting]
    if forgetting and forgetting.decisions > len(merged.measured):
        candidates.append(schedule(merged, order, False, forgetting.width + 1))

    def cost(candidate: Schedule) -> float:
        forgets = candidate.decisions > len(merged.measured)
        work = (_WORK_OF_A_MISS + candidate.work) * _PENALTY_PER_QUBIT**candidate.width
        return work * (_FORGETTING_PENALTY if forgets else 1)

    return min(filter(None, candidates), key=cost, default=None)


def _rank_sums(layout: Layout) -> np.ndarray:
    return layout.forward.ranks[1:] + layout.backward.ranks[:-1]


def _peak(layout: Layout) -> int:
    return int(_rank_sums(layout).max()) - len(layout.backward.rows)


def _cost(layout: Layout) -> float:
    return float(layout.costs[_rank_sums(layout)].sum())


def _disturbances(merged: Merged, forget: bool) -> list[int]:
    """What each turn anticommutes with among the products that may be measured."""
    if not forget:
        return merged.disturbs
    # Products of Z that commute with the outputs can be measured too.
    outputs = gf2.Echelon(product.x for product in merged.measured)
    return [
        disturbs | outputs.reduce(turn.axis.x) << len(merged.measured)
        for turn, disturbs in zip(merged.turns, merged.disturbs, strict=True)
    ]


def _tableau(vectors: list[int], order: list[int], words: int) -> Tableau:
    size = max(vector.bit_length() for vector in vectors)
    rows = gf2.Echelon(gf2.transpose([vectors[turn] for turn in order], size)).reduced()
    in_order = np.array([gf2.to_bits(row, len(order)) for row in rows.values()], dtype=np.bool_)
    by_turn = np.zeros((len(rows), 64 * words), dtype=np.bool_)
    by_turn[:, order] = in_order.reshape(len(rows), len(order))
    row_of = np.full(len(order), DEPENDENT)
    row_of[[order[place] for place in rows]] = np.arange(len(rows))
    ranks = np.concatenate([[0], np.cumsum(row_of[order] != DEPENDENT)])
    return Tableau(np.packbits(by_turn, axis=1, bitorder="little").view(np.uint64), row_of, ranks)


def _layout(merged: Merged, order: list[int], forget: bool) -> Layout:
    words = (len(order) + 63) // 64
    forward = _tableau([turn.axis.x for turn in merged.turns], order, words)
    backward = _tableau(_disturbances(merged, forget), order[::-1], words)
    widths = np.arange(len(forward.rows) + len(backward.rows) + 1) - len(backward.rows)
    return Layout(
        order=np.array(order),
        forward=forward,
        backward=backward._replace(ranks=backward.ranks[::-1].copy()),
        before=np.array([gf2.to_words(turns, words) for turns in merged.before]),
        costs=2.0 ** np.clip(widths, 0, 500),
    )
