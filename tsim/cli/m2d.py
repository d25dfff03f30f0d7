"""`tsim m2d`: convert measurements into detectors and observables."""

import argparse
import contextlib
import sys

from tsim.cli import common
from tsim.cli.shot_output import add_format_argument, add_observable_arguments
from tsim.sampler.converter import ShotFile
from tsim_frontends.atomic_file import check_distinct


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--circuit", metavar="FILE", required=True, help="the circuit")
    common.add_reader_arguments(parser)
    parser.add_argument(
        "--in", dest="input", metavar="FILE", help="the measurements (default: standard input)"
    )
    add_format_argument(parser, "--in_format")
    parser.add_argument("--sweep", metavar="FILE", help="each shot's sweep bits (default: all 0)")
    add_format_argument(parser, "--sweep_format")
    common.add_output_argument(parser)
    add_format_argument(parser, "--out_format")
    add_observable_arguments(parser)
    parser.add_argument(
        "--skip_reference_sample", action="store_true", help="take the noiseless values to be 0"
    )
    parser.add_argument(
        "--ran_without_feedback",
        action="store_true",
        help="the measurements were taken with the circuit's feedback left out",
    )


def run(args: argparse.Namespace) -> None:
    check_distinct(args.out or "-", args.obs_out)
    if [args.circuit, args.input or "-", args.sweep].count("-") > 1:
        raise ValueError("Only one of --circuit, --in and --sweep can be standard input.")
    circuit = common.load_circuit(args.circuit, args)
    if args.ran_without_feedback:
        circuit = circuit.with_inlined_feedback()
    converter = circuit.compile_m2d_converter(skip_reference_sample=args.skip_reference_sample)
    with contextlib.ExitStack() as stack:

        def reading(path: str | None, format: str) -> ShotFile:
            if path is None or path == "-":
                return ShotFile(sys.stdin.buffer, format, "standard input")
            return ShotFile(stack.enter_context(open(path, "rb")), format, path)

        def writing(path: str | None, format: str) -> ShotFile:
            return ShotFile(stack.enter_context(common.atomic_output(path)), format)

        converter._convert_stream(
            reading(args.input, args.in_format),
            reading(args.sweep, args.sweep_format) if args.sweep else None,
            writing(args.out, args.out_format),
            writing(args.obs_out, args.obs_out_format) if args.obs_out else None,
            args.append_observables,
        )
