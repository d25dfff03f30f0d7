"""Where Pauli errors can stand in for what a lost or leaked qubit does.

A lost qubit acts in a controlled gate as one in the state that the gate leaves alone. So its loss
is a reset before its next gate or measurement, and another wherever the basis changes. Each such
*spot* is taken as full depolarization, which is the Pauli twirl of a reset. A leaked qubit's spots
are its measurements, its return, and its partners after each gate.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tsim_core.ir.timelines import Kind, Timelines, Touch
from tsim_core.support.arrays import Floats

_WAYS = {"LOSS": "lost", "CORRELATED_LOSS": "lost", "LEAKAGE": "leaked", "PINNED_LEAKAGE": "pinned"}


class Spot(NamedTuple):
    place: int  # it comes before this entry of the flattened circuit
    qubit: int


class Stretch(NamedTuple):
    """One qubit from its first chance to leave in one way until it is sure to be back."""

    chances: list[float]  # of its departures, in order
    spots: list[tuple[Spot, int, int]]  # each acts if the first departure is in this range
    heralds: list[tuple[int, int]]  # the number of each, and how many departures come before it

    def first_departure(self) -> Floats:
        """The chance that each departure is the first, and then that there is none."""
        staying = np.cumprod([1.0, *(1 - chance for chance in self.chances)])
        return staying * [*self.chances, 1.0]


def stretches(timelines: Timelines) -> list[Stretch]:
    ways = sorted({_WAYS[departure.name] for departure in timelines.departures})
    return [
        stretch
        for way in ways
        for qubit, touches in timelines.touches.items()
        for stretch in _of_one_qubit(timelines, way, qubit, touches)
        if stretch.spots or stretch.heralds
    ]


def _of_one_qubit(
    timelines: Timelines, way: str, qubit: int, touches: list[Touch]
) -> Iterator[Stretch]:
    ends = [Kind.RELOADED] + [Kind.RESET, Kind.RETURNED] * (way != "lost")
    stretch, settled, basis = Stretch([], [], []), 0, ""
    for touch in touches:
        kind, so_far = touch.kind, len(stretch.chances)
        if kind is Kind.LEAVES:
            departure = timelines.departures[touch.number]
            stretch.chances.extend([departure.probability] * (_WAYS[departure.name] == way))
        elif not so_far:
            continue
        elif kind is Kind.HERALDED:
            if timelines.heralds[touch.number].of_loss == (way == "lost"):
                stretch.heralds.append((touch.number, so_far))
        elif kind in ends:
            # A reset under a condition is taken to happen in just the shots that need it.
            if kind is Kind.RETURNED or touch.in_branch:
                stretch.spots.append((Spot(touch.place, qubit), 0, so_far))
            yield stretch
            stretch, settled, basis = Stretch([], [], []), 0, ""
        elif kind in (Kind.JOINS, Kind.READ, Kind.SHOWN):
            keeps_basis = way != "leaked" and touch.basis and touch.basis == basis
            first = settled if keeps_basis else 0
            if first < so_far and not (way == "leaked" and kind is Kind.JOINS):
                stretch.spots.append((Spot(touch.place, qubit), first, so_far))
            for partner in touch.partners if way == "leaked" or not touch.basis else ():
                stretch.spots.append((Spot(touch.place + 1, partner), 0, so_far))
            settled, basis = so_far, touch.basis
        else:
            basis = ""
    yield stretch
