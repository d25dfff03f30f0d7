"""`tsim explain_errors`: find the faults behind the errors of a model."""

import argparse

from tsim.cli import common
from tsim_frontends.whole_file import read_whole


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    common.add_output_argument(parser)
    parser.add_argument("--dem_filter", metavar="FILE", help="explain only this model's errors")
    parser.add_argument("--single", action="store_true", help="give one fault for each error")


def run(args: argparse.Namespace) -> None:
    wanted = None
    if args.dem_filter:
        wanted = common.parse_error_model(read_whole(args.dem_filter), args.dem_filter)
    errors = common.read_circuit(args).explain_detector_error_model_errors(
        dem_filter=wanted, reduce_to_one_representative_error=args.single
    )
    with common.atomic_output(args.out) as file:
        for error in errors:
            file.write(f"{error}\n".encode())
