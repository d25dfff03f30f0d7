"""What `tsim count` and `tsim estimate` share: flags that postselect and decode, and JSON."""

import argparse
import json
import math
from typing import Any

import numpy as np
import stim

from tsim.circuit import Circuit
from tsim_core.counting.masks import Span, mark_spans, parse_list
from tsim_core.support.arrays import Bits
from tsim_integrations.decoders.names import NAMES, checked_decoder


def add_postselect_argument(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--postselect",
        type=_selection,
        default="none",
        metavar="WHICH",
        help="what discards a shot: all (detectors), none, or a list such as D0-19,D25,L1, "
        "where L marks observables (default: none)",
    )


def add_decoder_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--decoder",
        type=_decoder,
        metavar="NAME",
        help=f"decode the kept shots with one of {', '.join(NAMES)} (default: none)",
    )
    add_scoring_arguments(parser)


def add_scoring_arguments(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--min_gap",
        type=float,
        metavar="DB",
        help="discard a shot whose complementary gap is below this many decibels",
    )
    parser.add_argument(
        "--against_ideal",
        action="store_true",
        help="score a random observable, such as a magic state's, against its noiseless mean",
    )


def _decoder(name: str) -> str:
    try:
        return checked_decoder(name)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _selection(text: str) -> list[Span]:
    try:
        return parse_list(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def postselection_masks(
    args: argparse.Namespace, circuit: Circuit | stim.Circuit
) -> tuple[Bits, Bits]:
    """The detectors and the observables that `--postselect` names."""
    masks = {
        "detector": np.zeros(circuit.num_detectors, dtype=np.bool_),
        "observable": np.zeros(circuit.num_observables, dtype=np.bool_),
    }
    mark_spans(masks, args.postselect, "--postselect")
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
