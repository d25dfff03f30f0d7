"""`tsim diagram`: draw a circuit or a detector error model."""

import argparse
import re
from typing import Any

import stim

from tsim.circuit import Circuit
from tsim.cli import common
from tsim.diagrams.drawing import TYPES, ZX_TYPES, canonical_type
from tsim_frontends.whole_file import read_whole

# Stim's names are not case-sensitive, so `detector` and `repeat` could start a circuit too.
_MODEL_LINE = re.compile(rb"^\s*(error|logical_observable|shift_detectors|detector.*\sD\d)", re.M)


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    common.add_output_argument(parser)
    parser.add_argument("--type", required=True, help=", ".join(sorted(TYPES + ZX_TYPES)))
    parser.add_argument("--tick", type=_ticks, help="a tick, or a half-open range such as 2:5")
    parser.add_argument(
        "--filter_coords",
        type=_filters,
        default=((),),
        metavar="FILTERS",
        help="the detectors of a slice, such as 2,3:4,5,6 or D5:L0",
    )
    parser.add_argument("--rows", type=_rows, help="the rows of slices")
    parser.add_argument("--remove_noise", action="store_true", help="leave out the noise")


def run(args: argparse.Namespace) -> None:
    type: Any = args.type if args.type in ZX_TYPES else canonical_type(args.type)
    if type.startswith("matchgraph"):
        subject = _read_circuit_or_model(args)
    else:
        subject = common.read_circuit(args)
    if isinstance(subject, stim.DetectorErrorModel):
        if args.remove_noise or args.noise:
            raise ValueError("--noise and --remove_noise need a circuit, not an error model.")
        diagram = subject.diagram(type)
    else:
        circuit = subject.without_noise() if args.remove_noise else subject
        diagram = circuit.diagram(
            type, tick=args.tick, filter_coords=args.filter_coords, rows=args.rows
        )
    common.write_text(args.out, str(diagram))


def _read_circuit_or_model(args: argparse.Namespace) -> Circuit | stim.DetectorErrorModel:
    if args.input in (None, "-"):
        data, source = common.read_standard_input(), "standard input"
    else:
        data, source = read_whole(args.input), args.input
    if _MODEL_LINE.search(data):
        return common.parse_error_model(data, source)
    circuit = Circuit._from_content(data, source, common.reader_options(args))
    return circuit.with_noise(args.noise) if args.noise else circuit


def _ticks(text: str) -> int | range:
    found = re.fullmatch(r"(\d{1,18})(?::(\d{1,18}))?", text)
    if not found or (found[2] and int(found[2]) <= int(found[1])):
        raise argparse.ArgumentTypeError(f"expected a tick such as 5 or 2:5, but got '{text}'")
    return range(int(found[1]), int(found[2])) if found[2] else int(found[1])


def _rows(text: str) -> int:
    if not re.fullmatch(r"[1-9]\d{0,5}", text):
        raise argparse.ArgumentTypeError(f"expected a number from 1 to 999999, but got '{text}'")
    return int(text)


def _filters(text: str) -> list[Any]:
    try:
        return [
            stim.DemTarget(part)
            if part.startswith(("D", "L"))
            else tuple(float(value) for value in part.split(",") if part)
            for part in text.split(":")
        ]
    except (ValueError, IndexError):
        message = f"expected filters such as 2,3:4,5,6 or D5:L0, but got '{text}'"
        raise argparse.ArgumentTypeError(message) from None
