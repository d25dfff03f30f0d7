"""The flags and the loop of the commands that write shots."""

import argparse
import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tsim.cli.common import add_output_argument, atomic_output, shot_count
from tsim_frontends.shots.formats import FORMATS, Bytes, Layout, ShotWriter, batches


class Destination(NamedTuple):
    path: str | None
    format: str
    layout: Layout


def add_format_argument(parser: argparse.ArgumentParser, flag: str) -> None:
    parser.add_argument(flag, choices=FORMATS, default="01", help="default: 01")


def add_shot_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shots", type=shot_count, default=1, help="such as 1e9 (default: 1)")
    add_output_argument(parser)
    add_format_argument(parser, "--out_format")


def add_observable_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--append_observables", action="store_true", help="write observables after the detectors"
    )
    parser.add_argument("--obs_out", metavar="FILE", help="write observables to this file")
    add_format_argument(parser, "--obs_out_format")


def stream_shots(
    draw: Callable[[int], Sequence[Bytes]],
    shots: int,
    bits: int,
    destinations: Sequence[Destination],
) -> None:
    """Write shots of `bits` outputs in batches. `draw` gives packed rows for each destination."""
    with contextlib.ExitStack() as stack:
        writers = [
            ShotWriter(stack.enter_context(atomic_output(path)), format, layout)
            for path, format, layout in destinations
        ]
        for size in batches(shots, bits):
            for writer, rows in zip(writers, draw(size), strict=True):
                writer.write(rows)
