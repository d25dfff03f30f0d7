"""What is sure to become of a shot in which a given loss or leak happens."""

import math
from typing import NamedTuple

import numpy as np

from tsim_core.ir.timelines import Kind, Timelines, Touch
from tsim_core.support.arrays import Bits, Floats, Indices

# A fate, and for TOLD the herald that discards the shot unless it is wrong.
_UNCHANGED, _OPEN, _TOLD, _DISCARDED = range(4)
_Fate = tuple[int, int]
_NO_CHANGE, _UNKNOWN = (_UNCHANGED, -1), (_OPEN, -1)
_WORST_HERALD = 0.4  # the compiler may fold a likelier flip into the constant


class Hazards(NamedTuple):
    """The departures that may be in a kept shot are *open*. The two hazards are independent.

    A herald that is wrong with probability e keeps that share of the shots in which it should
    fire. They are drawn with its result inverted, which keeps 1 - e, so their share is e / (1 - e).
    """

    discarded: float  # -ln of the chance that a shot is not discarded at once
    open: float  # -ln of the chance that one of the others has no open departure
    is_open: Bits  # (departures,)
    is_discarded: Bits
    tellers: Indices  # (departures,) such a herald, or -1
    shares: Floats  # (departures,) 1 without one


def hazards(timelines: Timelines, offset: Bits, postselected: Bits) -> Hazards:
    """For shots that are discarded if an output XOR `offset` is 1 where `postselected`."""
    fates, tellers = np.array(_fates(timelines, offset, postselected), np.int64).reshape(-1, 2).T
    with np.errstate(divide="ignore"):
        each = -np.log1p(-np.array([departure.probability for departure in timelines.departures]))
    errors = np.array([min(herald.error, _WORST_HERALD) for herald in timelines.heralds])
    shares = np.append(errors / (1 - errors), 1.0)
    is_told, is_discarded = fates == _TOLD, fates == _DISCARDED
    told = np.bincount(tellers[is_told], each[is_told], len(shares))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        passing = np.log1p(shares * np.expm1(told))
        failing = -np.log1p((1 - shares) * np.expm1(-told))
    return Hazards(
        discarded=math.fsum([*each[is_discarded], *failing]),
        open=math.fsum([*each[fates == _OPEN], *passing]),
        is_open=is_told | (fates == _OPEN),
        is_discarded=is_discarded,
        tellers=tellers,
        shares=shares[tellers],
    )


def _fates(timelines: Timelines, offset: Bits, postselected: Bits) -> list[_Fate]:
    alone = {
        (*records, bool(offset[detector]))
        for detector in np.flatnonzero(postselected[: len(timelines.detectors)]).tolist()
        if len(records := timelines.detectors[detector]) == 1
    }
    if_heralded = [_UNKNOWN] * len(timelines.heralds)
    for number, herald in enumerate(timelines.heralds):
        if (herald.record, herald.inverted) in alone and herald.error < _WORST_HERALD:
            if_heralded[number] = (_TOLD, number) if herald.error else (_DISCARDED, -1)
    found = [_NO_CHANGE] * len(timelines.departures)
    for touches in timelines.touches.values():
        own = _of_one_qubit(touches, timelines, if_heralded)
        # A lost qubit cannot leak, and a loss ends a leak.
        may_hide = any(is_loss and fate[0] != _DISCARDED for _, is_loss, fate in own)
        for number, is_loss, fate in own:
            is_sure = is_loss or not may_hide
            found[number] = max(found[number], fate if is_sure else min(fate, _UNKNOWN))
    return found


def _of_one_qubit(
    touches: list[Touch], timelines: Timelines, if_heralded: list[_Fate]
) -> list[tuple[int, bool, _Fate]]:
    """Each departure's number, whether it is a loss, and its fate, found from the end backwards."""
    found = []
    ahead = {True: _NO_CHANGE, False: _NO_CHANGE}  # by whether it is a loss
    for touch in reversed(touches):
        if touch.kind is Kind.LEAVES:
            is_loss = timelines.departures[touch.number].is_loss
            fate = min(ahead[is_loss], _UNKNOWN) if touch.in_branch else ahead[is_loss]
            found.append((touch.number, is_loss, fate))
        elif touch.kind in (Kind.RELOADED, Kind.RESET, Kind.RETURNED):
            is_clean = touch.kind is not Kind.RETURNED and not touch.in_branch
            ahead[False] = _NO_CHANGE if is_clean else _UNKNOWN
            if touch.kind is Kind.RELOADED:
                ahead[True] = ahead[False]
        elif touch.kind is not Kind.TURNS:
            ahead = {is_loss: max(fate, _UNKNOWN) for is_loss, fate in ahead.items()}
            if touch.kind is Kind.HERALDED and not touch.in_branch:
                of_loss = timelines.heralds[touch.number].of_loss
                ahead[of_loss] = max(ahead[of_loss], if_heralded[touch.number])
    return found
