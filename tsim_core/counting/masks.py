"""Users' postselection masks, checked and spread over the outputs."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tsim_core.support.arrays import Bits

if TYPE_CHECKING:
    from tsim_core.compiler.plan import Plan

Mask = ArrayLike | str | None

_RANGE = re.compile(r"([DL]?)(\d{1,18})(?:-\1?(\d{1,18}))?", re.ASCII)
_KINDS = {"D": "detector", "L": "observable"}


class Span(NamedTuple):
    kind: str  # "detector" or "observable"
    indices: slice


def output_masks(
    plan: "Plan", detector_mask: Mask = None, observable_mask: Mask = None
) -> tuple[Bits, Bits]:
    """The outputs that discard a shot, and those that make it an error."""
    observables = plan.num_outputs - plan.num_detectors
    postselected = np.concatenate(
        read_masks(plan.num_detectors, observables, detector_mask, observable_mask)
    )
    return postselected, ~postselected & (np.arange(plan.num_outputs) >= plan.num_detectors)


def read_masks(
    detectors: int, observables: int, detector_mask: Mask = None, observable_mask: Mask = None
) -> tuple[Bits, Bits]:
    """The postselected detectors and observables. A list in either mask may name both.

    >>> [mask.astype(int).tolist() for mask in read_masks(4, 2, "D0-1,D3,L1")]
    [[1, 1, 0, 1], [0, 1]]
    """
    masks: dict[str, Bits] = {
        "detector": np.zeros(detectors, dtype=np.bool_),
        "observable": np.zeros(observables, dtype=np.bool_),
    }
    for name, kind, mask in (
        ("postselection_mask", "detector", detector_mask),
        ("observable_mask", "observable", observable_mask),
    ):
        if isinstance(mask, str):
            try:
                spans = parse_list(mask, kind)
            except ValueError as error:
                raise ValueError(f"{name} is a Boolean for each {kind}, or text: {error}") from None
            mark_spans(masks, spans, name)
        elif mask is not None:
            masks[kind] |= _checked(mask, len(masks[kind]), name, kind)
    return masks["detector"], masks["observable"]


def parse_list(text: str, kind: str = "detector") -> list[Span]:
    """What a list such as "D0-19,L1" names. "all" and bare numbers are of this `kind`."""
    spans = []
    for part in [] if text.strip() == "none" else map(str.strip, text.split(",")):
        found = _RANGE.fullmatch(part)
        if part == "all":
            spans.append(Span(kind, slice(None)))
        elif found and (first := int(found[2])) <= (last := int(found[3] or found[2])):
            spans.append(Span(_KINDS.get(found[1], kind), slice(first, last + 1)))
        else:
            raise ValueError(
                f"expected all, none, or a list such as D0-19,D25,L1, but got '{part[:80]}'"
            )
    return spans


def mark_spans(masks: dict[str, Bits], spans: list[Span], name: str) -> None:
    for kind, indices in spans:
        if (indices.stop or 0) > len(masks[kind]):
            raise ValueError(
                f"{name} names {kind} {indices.stop - 1}, but the circuit has "
                f"{len(masks[kind])} {kind}s, numbered from 0."
            )
        masks[kind][indices] = True


def _checked(mask: ArrayLike, length: int, name: str, output: str) -> Bits:
    values = np.asarray(mask)
    if values.shape != (length,):
        found = f"has shape {values.shape}" if values.ndim else f"is {mask!r}"
        raise ValueError(
            f"{name} needs one Boolean for each {output}, and the circuit has {length}, "
            f"but it {found}."
        )
    if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
        raise ValueError(f"{name} must hold only Booleans, not {output} indices or packed bits.")
    return values.astype(np.bool_)
