"""The flags and the loop of the commands that write shots."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from tsim.cli.common import add_output_argument, atomic_output, shot_count
from tsim_frontends.shots.formats import FORMATS, Bytes, Layout, ShotWriter, batch_shots, batches
from tsim_frontends.shots.readers import read_shots

_SWEPT_BITS = 2**23  # in one call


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
    parser.add_argument("--sweep", metavar="FILE", help="sweep bits: one shot for each row")
    add_format_argument(parser, "--sweep_format")


def add_observable_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--append_observables", action="store_true", help="write observables after the detectors"
    )
    parser.add_argument("--obs_out", metavar="FILE", help="write observables to this file")
    add_format_argument(parser, "--obs_out_format")


def known_shots(args: argparse.Namespace) -> int:
    """The number of shots, or 0 if the file of sweep bits sets it."""
    if args.sweep is None:
        return args.shots
    if args.shots != 1:
        raise ValueError("--sweep gives one shot for each of its rows. Leave out --shots.")
    if args.sweep == (args.input or "-") == "-":
        raise ValueError("Only one of --in and --sweep can be standard input.")
    return 0


def _calls(
    args: argparse.Namespace, bits: int, sweep_bits: int
) -> Iterator[tuple[int, Bytes | None]]:
    if args.sweep is None:
        yield from ((size, None) for size in batches(args.shots, bits))
        return
    with contextlib.ExitStack() as stack:
        is_piped = args.sweep == "-"
        file = sys.stdin.buffer if is_piped else stack.enter_context(open(args.sweep, "rb"))
        size = batch_shots(max(bits, sweep_bits), _SWEPT_BITS)
        name = "standard input" if is_piped else args.sweep
        for rows in read_shots(file, args.sweep_format, sweep_bits, size, name):
            yield len(rows), rows


def stream_shots(
    draw: Callable[[int, Bytes | None], Sequence[Bytes]],
    args: argparse.Namespace,
    sweep_bits: int,
    bits: int,
    destinations: Sequence[Destination],
) -> None:
    """Write shots of `bits` outputs in batches. `draw` gives packed rows for each destination."""
    with contextlib.ExitStack() as stack:
        writers = [
            ShotWriter(stack.enter_context(atomic_output(path)), format, layout)
            for path, format, layout in destinations
        ]
        for size, sweeps in _calls(args, bits, sweep_bits):
            for writer, rows in zip(writers, draw(size, sweeps), strict=True):
                writer.write(rows)
