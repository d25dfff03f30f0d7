"""The flags and the loop of the commands that write shots."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from tsim.circuit import Circuit
from tsim.cli.common import add_output_argument, atomic_output, shot_count
from tsim_frontends.atomic_file import check_distinct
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
    parser.add_argument(
        "--expectations_out", metavar="FILE", help="write the values of EXP_VAL to this file"
    )
    parser.add_argument(
        "--expectations_out_format",
        choices=("csv", "f64"),
        default="csv",
        help="a line a shot, or little-endian doubles (default: csv)",
    )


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


def count_values(args: argparse.Namespace, circuit: Circuit) -> int:
    """The expectation values to write for each shot."""
    if args.expectations_out is None:
        return 0
    for other in (args.out or "-", getattr(args, "obs_out", None)):
        check_distinct(other, args.expectations_out)
    if not circuit.num_expectations:
        raise ValueError("--expectations_out needs a circuit with EXP_VAL, and this one has none.")
    return circuit.num_expectations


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
    draw: Callable[[int, Bytes | None], Sequence[np.ndarray]],
    args: argparse.Namespace,
    sweep_bits: int,
    bits: int,
    destinations: Sequence[Destination],
    values: int = 0,
) -> None:
    """Write shots of `bits` outputs in batches.

    `draw` gives packed rows for each destination, and then the expectation `values`, if any.
    """
    with contextlib.ExitStack() as stack:
        writers: list[Callable[[np.ndarray], object]] = [
            ShotWriter(stack.enter_context(atomic_output(path)), format, layout).write
            for path, format, layout in destinations
        ]
        if values:
            file = stack.enter_context(atomic_output(args.expectations_out))
            writers.append(partial(_write_values, file, args.expectations_out_format))
        for size, sweeps in _calls(args, bits + 64 * values, sweep_bits):
            for write, rows in zip(writers, draw(size, sweeps), strict=True):
                write(rows)


def _write_values(file: BinaryIO, format: str, values: np.ndarray) -> None:
    if format == "f64":
        file.write(values.astype("<f8", copy=False).data)
        return
    from tsim_core.support.distinct_rows import distinct_rows

    distinct, positions = distinct_rows(values.view(np.uint64))
    lines = [f"{','.join(map(repr, row))}\n".encode() for row in distinct.view(float).tolist()]
    file.writelines(map(lines.__getitem__, positions.tolist()))
