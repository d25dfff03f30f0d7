"""The flags, input and output that commands share."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from os import PathLike
from typing import Any, BinaryIO

import stim

from tsim.circuit import Circuit
from tsim_core.support.options import ENGINES, STRATEGIES
from tsim_frontends.atomic_file import atomic_file
from tsim_frontends.encodings import decode
from tsim_frontends.files import ORDERS, ReaderOptions
from tsim_frontends.whole_file import read_whole

_MAX_COUNT = Decimal(10) ** 30


def add_circuit_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `read_circuit` reads."""
    parser.add_argument(
        "--in", dest="input", metavar="FILE", help="the circuit (default: standard input)"
    )
    parser.add_argument(
        "--noise",
        metavar="MODEL",
        help="add noise, such as uniform:0.001 or si1000:0.001,loss=0.002",
    )
    add_reader_arguments(parser)


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `reader_options` reads."""
    group = parser.add_argument_group("reading OpenQASM, QIR and Cirq")
    group.add_argument(
        "--order",
        choices=tuple(ORDERS),
        help="a shot holds every measurement (program), OpenQASM's classical bits (bits), "
        "or QIR's outputs (recorded, its default)",
    )
    group.add_argument(
        "--max_iterations",
        type=shot_count,
        metavar="N",
        help="cut off loops that end on a result; a last bit and detector mark such shots",
    )
    group.add_argument(
        "--integer_bits",
        type=shot_count,
        metavar="N",
        help="the columns of each integer that QIR records (default: as many as can be 1)",
    )


def reader_options(args: argparse.Namespace) -> ReaderOptions:
    return ReaderOptions(args.order, args.max_iterations, args.integer_bits)


def read_circuit(args: argparse.Namespace) -> Circuit:
    """The circuit that `--in` names, in any format, with the noise of `--noise`."""
    circuit = load_circuit(args.input, args)
    return circuit.with_noise(args.noise) if args.noise else circuit


def load_circuit(path: str | None, args: argparse.Namespace) -> Circuit:
    """The circuit in the file `path`, or on standard input."""
    if path is None or path == "-":
        return Circuit._from_content(read_standard_input(), "standard input", reader_options(args))
    return Circuit._from_content(read_whole(path), path, reader_options(args))


def read_standard_input() -> bytes:
    if sys.stdin is None:
        raise ValueError("Standard input is closed. Name a file with --in.")
    if sys.stdin.isatty():
        print("tsim: reading standard input; end with Ctrl-D, or use --in FILE.", file=sys.stderr)
    return sys.stdin.buffer.read()


def add_sampler_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `sampler_arguments` reads."""
    group = parser.add_argument_group("sampler")
    group.add_argument("--seed", type=shot_count, help="makes the run repeatable")
    group.add_argument("--engine", choices=ENGINES, help="default: auto")
    group.add_argument("--strategy", choices=STRATEGIES, help="the ZX engine's decomposition")
    group.add_argument("--max_terms", type=shot_count, metavar="N", help="the ZX engine's limit")
    group.add_argument("--threads", type=shot_count, help="default: the cores it may use")
    group.add_argument(
        "--memo_bytes", type=shot_count, metavar="BYTES", help="the memo's size; 0 turns it off"
    )


def sampler_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The sampler flags that were given, as keywords of `compile_sampler` and `SamplerOptions`."""
    names = ("seed", "engine", "strategy", "threads", "memo_bytes", "max_terms")
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def shot_count(text: str) -> int:
    """A whole number that may be written as 1e9, read without rounding.

    >>> shot_count("2.5e9")
    2500000000
    """
    try:
        number = Decimal(text)
        if 0 <= number <= _MAX_COUNT and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(
        f"expected a whole number from 0 up, such as 1000 or 1e9, but got '{text}'"
    )


def add_output_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="FILE", help="where to write (default: standard output)")


@contextlib.contextmanager
def atomic_output(path: str | PathLike[str] | None) -> Iterator[BinaryIO]:
    """Standard output, or a file that takes the name `path` only if the block succeeds."""
    if path is None or path == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with atomic_file(path) as file:
            yield file


def write_text(path: str | None, text: str) -> None:
    """Write `text` and a newline, as UTF-8."""
    with atomic_output(path) as file:
        file.write(f"{text}\n".encode())


def parse_error_model(data: bytes, source: str) -> stim.DetectorErrorModel:
    text = "".join(f"{line}\n" for line in decode(data, source).splitlines())
    try:
        return stim.DetectorErrorModel(text)
    except (ValueError, IndexError) as error:
        raise ValueError(f"{source}: {error}") from None
