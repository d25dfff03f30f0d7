"""Cuts on the complementary gap: the rates at each, and their plot."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# Some syndromes have no second class, so gaps are cut off here even if no cap is asked for.
LARGEST_GAP = 1000.0
_STEP = 5  # decibels


@dataclass(frozen=True)
class GapCut:
    """What is left once shots whose gap is below `min_gap` decibels are discarded too.

    Attributes:
        min_gap: The cut.
        discard_rate: Discards per shot, by postselection and the cut together.
        rate: Errors per kept shot, or NaN if none was kept.
        low: The lower end of the rate's 95% interval.
        high: Its upper end.
    """

    min_gap: float
    discard_rate: float
    rate: float
    low: float
    high: float


def checked_min_gap(min_gap: object, decoder: object) -> float | None:
    if min_gap is None:
        return None
    is_number = isinstance(min_gap, numbers.Real) and not isinstance(min_gap, bool)
    if not is_number or not 0 <= (cut := float(min_gap)) <= LARGEST_GAP:  # type: ignore[arg-type]
        raise ValueError(
            f"min_gap is a number of decibels from 0 to {LARGEST_GAP:g}, but got {min_gap!r}."
        )
    if decoder is None:
        raise ValueError("min_gap needs a decoder to find the gaps. Give the decoder 'auto'.")
    return cut


def gap_cuts(min_gap: float) -> list[float]:
    """The cuts that `by_gap` lists.

    >>> gap_cuts(12)
    [0.0, 5.0, 10.0, 12.0]
    """
    return [float(cut) for cut in range(0, math.ceil(min_gap), _STEP)] + [float(min_gap)]


def plot_by_gap(cuts: Sequence[GapCut], ax: Any = None, label: str | None = None) -> Any:
    """Draw errors per kept shot against attempts per kept shot, and return the axes."""
    if not cuts:
        raise ValueError("There is no gap curve to plot. Give a decoder and min_gap.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    shown = [cut for cut in cuts if cut.discard_rate < 1]
    attempts = np.array([1 / (1 - cut.discard_rate) for cut in shown])
    rates, lows, highs = (
        np.array([getattr(cut, field) for cut in shown]) for field in ("rate", "low", "high")
    )
    seen = rates > 0
    (line,) = ax.plot(attempts[seen], rates[seen], marker="o", markersize=4, label=label)
    colour = line.get_color()
    ax.fill_between(attempts[seen], lows[seen], highs[seen], color=colour, alpha=0.2, linewidth=0)
    ax.plot(attempts[~seen], highs[~seen], "v", color=colour)  # no error: only an upper bound
    heights = np.where(seen, rates, highs)
    for index in sorted({*range(0, len(shown), len(shown) // 8 + 1), len(shown) - 1} - {-1}):
        place = attempts[index], heights[index]
        text = f"{shown[index].min_gap:g} dB"
        ax.annotate(text, place, xytext=(5, 4), textcoords="offset points", fontsize="small")
    ax.set(yscale="log", xlabel="attempts per kept shot", ylabel="errors per kept shot")
    if len(shown) and attempts.max() > 10 * attempts.min():
        ax.set_xscale("log")
    ax.margins(x=0.12)
    ax.grid(alpha=0.3)
    return ax
