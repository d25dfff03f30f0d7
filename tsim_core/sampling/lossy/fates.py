"""What is sure to become of a shot in which a given loss or leak happens."""

import numpy as np

from tsim_core.ir.timelines import Kind, Timelines, Touch
from tsim_core.support.arrays import Bits

# A shot has the greatest fate among its departures.
UNCHANGED, OPEN, DISCARDED = range(3)


def fates(timelines: Timelines, offset: Bits, postselected: Bits) -> np.ndarray:
    """The fate of each departure, if outputs XOR `offset` discard a shot where `postselected`."""
    alone = {
        (*records, bool(offset[detector]))
        for detector, records in enumerate(timelines.detectors)
        if len(records) == 1 and postselected.any() and postselected[detector]
    }
    discarding = [
        not herald.error and (herald.record, herald.inverted) in alone
        for herald in timelines.heralds
    ]
    found = np.full(len(timelines.departures), UNCHANGED)
    for touches in timelines.touches.values():
        own = list(_of_one_qubit(touches, timelines, discarding))
        # A lost qubit cannot leak, and a loss ends a leak.
        may_hide = any(is_loss and fate != DISCARDED for _, is_loss, fate in own)
        for number, is_loss, fate in own:
            found[number] = max(
                found[number], min(fate, OPEN) if may_hide and not is_loss else fate
            )
    return found


def _of_one_qubit(
    touches: list[Touch], timelines: Timelines, discarding: list[bool]
) -> list[tuple[int, bool, int]]:
    """Each departure's number, whether it is a loss, and its fate, found from the end backwards."""
    found = []
    ahead = {True: UNCHANGED, False: UNCHANGED}  # by whether it is a loss
    for touch in reversed(touches):
        if touch.kind is Kind.LEAVES:
            is_loss = timelines.departures[touch.number].is_loss
            fate = min(ahead[is_loss], OPEN) if touch.in_branch else ahead[is_loss]
            found.append((touch.number, is_loss, fate))
        elif touch.kind in (Kind.RELOADED, Kind.RESET, Kind.RETURNED):
            is_clean = touch.kind is not Kind.RETURNED and not touch.in_branch
            ahead[False] = UNCHANGED if is_clean else OPEN
            if touch.kind is Kind.RELOADED:
                ahead[True] = ahead[False]
        elif touch.kind is not Kind.TURNS:
            ahead = {is_loss: max(fate, OPEN) for is_loss, fate in ahead.items()}
            if touch.kind is Kind.HERALDED and discarding[touch.number] and not touch.in_branch:
                ahead[timelines.heralds[touch.number].of_loss] = DISCARDED
    return found
