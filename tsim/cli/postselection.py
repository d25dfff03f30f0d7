"""What `tsim count` and `tsim estimate` share: the `--postselect` flag and JSON."""

import argparse
import json
import math
import re
from typing import Any

import numpy as np

from tsim.circuit import Circuit
from tsim_core.support.arrays import Bits

_RANGE = re.compile(r"([DL]?)(\d{1,18})(?:-\1?(\d{1,18}))?", re.ASCII)


def add_postselect_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--postselect",
        type=_selection,
        default="none",
        metavar="WHICH",
        help="what discards a shot: all (detectors), none, or a list such as D0-19,D25,L1, "
        "where L marks observables (default: none)",
    )


def _selection(text: str) -> list[tuple[str, slice]]:
    ranges = []
    for part in [] if text == "none" else map(str.strip, text.split(",")):
        found = _RANGE.fullmatch(part)
        if part == "all":
            ranges.append(("detector", slice(None)))
        elif found and (first := int(found[2])) <= (last := int(found[3] or found[2])):
            ranges.append(("observable" if found[1] == "L" else "detector", slice(first, last + 1)))
        else:
            raise argparse.ArgumentTypeError(
                f"expected all, none, or a list such as D0-19,D25,L1, but got '{text}'"
            )
    return ranges


def postselection_masks(args: argparse.Namespace, circuit: Circuit) -> tuple[Bits, Bits]:
    """The detectors and the observables that `--postselect` names."""
    masks = {
        "detector": np.zeros(circuit.num_detectors, dtype=np.bool_),
        "observable": np.zeros(circuit.num_observables, dtype=np.bool_),
    }
    for kind, chosen in args.postselect:
        if (chosen.stop or 0) > len(masks[kind]):
            raise ValueError(
                f"--postselect names {kind} {chosen.stop - 1}, but the circuit has "
                f"{len(masks[kind])} {kind}s, numbered from 0."
            )
        masks[kind][chosen] = True
    return masks["detector"], masks["observable"]


def print_json(figures: dict[str, Any]) -> None:
    print(json.dumps(_without_nan(figures), allow_nan=False))


def _without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
