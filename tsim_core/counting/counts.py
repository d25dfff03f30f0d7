"""Counting discards and errors, and keeping the rows of the shots that are not discarded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tsim_core.counting.gaps import GapCut, plot_by_gap
from tsim_core.counting.intervals import binomial_interval
from tsim_core.counting.masks import Mask, output_masks
from tsim_core.support.arrays import Bits
from tsim_core.support.options import whole_number

if TYPE_CHECKING:
    from tsim_core.sampling.sampler import ShotSampler

METHODS = ("auto", "shots", "bulk")


@dataclass(frozen=True)
class Counts:
    """How many shots were taken, how many were discarded, and how many kept ones were errors.

    Counts of separate runs add.

    >>> total = Counts(shots=600, discards=150, errors=3) + Counts(400, 50, 1)
    >>> total.kept, total.discard_rate, total.error_rate
    (800, 0.2, 0.005)
    """

    shots: int = 0
    discards: int = 0
    errors: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        if not isinstance(other, Counts):
            return NotImplemented
        return Counts(
            self.shots + other.shots, self.discards + other.discards, self.errors + other.errors
        )

    @property
    def kept(self) -> int:
        """The shots that were not discarded."""
        return self.shots - self.discards

    @property
    def discard_rate(self) -> float:
        """Discards per shot, or NaN if there was no shot."""
        return self.discards / self.shots if self.shots else math.nan

    @property
    def error_rate(self) -> float:
        """Errors per kept shot, or NaN if none was kept."""
        return self.errors / self.kept if self.kept else math.nan

    def discard_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The Clopper-Pearson confidence interval of `discard_rate`.

        >>> [round(end, 3) for end in Counts(shots=1000, discards=200).discard_interval()]
        [0.176, 0.226]
        """
        return binomial_interval(self.discards, self.shots, confidence)

    def error_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The Clopper-Pearson confidence interval of `error_rate`.

        >>> [f"{end:.2g}" for end in Counts(shots=10**9).error_interval()]
        ['0', '3.7e-09']
        """
        return binomial_interval(self.errors, self.kept, confidence)

    @property
    def decoder(self) -> str | None:
        """The name of the decoder that was used, which for "auto" is the one that it chose."""
        return None

    @property
    def min_gap(self) -> float | None:
        """The cut on the complementary gap, in decibels, if there was one."""
        return None

    @property
    def against_ideal(self) -> bool:
        """Whether the error rate is taken against the noiseless mean of the observable."""
        return False

    @property
    def by_gap(self) -> tuple[GapCut, ...]:
        """With `min_gap`, the rates at each cut from 0 to it, in steps of 5 decibels."""
        return ()

    def plot(self, ax: Any = None, label: str | None = None) -> Any:
        """Draw `by_gap` as errors against attempts per kept shot, and return Matplotlib's axes."""
        return plot_by_gap(self.by_gap, ax, label)


def count(
    sampler: "ShotSampler",
    shots: int,
    offset: Bits,
    postselection_mask: Mask = None,
    *,
    observable_mask: Mask = None,
    method: str = "auto",
) -> Counts:
    """The counts of `shots` shots whose outputs are their raw parities XOR `offset`."""
    parts = count_in_parts(
        sampler, shots, offset, postselection_mask, observable_mask=observable_mask, method=method
    )
    return sum(parts, Counts())


def count_in_parts(
    sampler: "ShotSampler",
    shots: int,
    offset: Bits,
    postselection_mask: Mask = None,
    *,
    observable_mask: Mask = None,
    method: str = "auto",
) -> Iterator[Counts]:
    """`count` as a series of independent parts, for callers that show progress or stop early."""
    from tsim_core.counting.loss import strata

    shots = whole_number(shots, "shots")
    check_method(method)
    masks = offset, *output_masks(sampler.plan, postselection_mask, observable_mask)
    if not (parts := strata(sampler, shots, *masks[:2])):
        yield from _parts(sampler.for_counting(*masks[:2]), shots, *masks, method)
        return
    for size, intact, departed in parts:
        both = sum(
            [*_parts(*intact, *masks, method), *_parts(*departed, *masks, "shots")], Counts()
        )
        yield Counts(size, size - both.kept, both.errors)


def _parts(
    sampler: "ShotSampler", shots: int, offset: Bits, postselected: Bits, errors: Bits, method: str
) -> Iterator[Counts]:
    from tsim_core.counting.bulk.sampler import bulk_sampler
    from tsim_core.counting.bulk.schedule import drawn_parts, tries_bulk
    from tsim_core.counting.shot_counts import count_shots

    if tries_bulk(sampler, shots, method):
        rng = sampler.generator()
        with bulk_sampler(sampler, offset, postselected, errors) as bulk:
            for size, work in bulk.schedule.parts(shots, always=method == "bulk"):
                yield Counts(size, *bulk.count(size, rng, work))
                shots -= size
    for size in drawn_parts(sampler, shots):
        yield Counts(size, *count_shots(sampler, size, offset, postselected, errors))


def survivors(
    sampler: "ShotSampler",
    shots: int,
    offset: Bits,
    postselection_mask: Mask,
    *,
    observable_mask: Mask = None,
    method: str = "auto",
) -> NDArray[np.uint8]:
    """The bit-packed rows of those among `shots` shots that are kept, in random order."""
    from tsim_core.counting.bulk.survivors import kept_rows
    from tsim_core.counting.loss import kept_rows_of_strata, strata

    shots = whole_number(shots, "shots")
    check_method(method)
    postselected, _ = output_masks(sampler.plan, postselection_mask, observable_mask)
    if method != "bulk" and not postselected.any():
        return sampler.rows(shots, offset)
    if parts := strata(sampler, shots, offset, postselected):
        return kept_rows_of_strata(sampler, parts, offset, postselected, method)
    return kept_rows(
        sampler.for_counting(offset, postselected), shots, offset, postselected, method
    )


def check_method(method: str) -> None:
    if method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, but got {method!r}.")
