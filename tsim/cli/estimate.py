"""`tsim estimate`: a rare logical error rate, and its curve against the noise."""

import argparse
import contextlib
import math
import signal
import sys
from pathlib import Path
from typing import BinaryIO

from tsim.cli import common
from tsim.cli.postselection import add_postselect_argument, postselection_masks, print_json
from tsim_core.counting.estimates import DEFAULT_SCALES, Estimate

_PLOT_FORMATS = ("png", "svg", "pdf")
_EARLY_STOPS = {
    "interrupt": "interrupted; this is the estimate so far.",
    "max_seconds": "--max_seconds passed before --relative_error was reached.",
    "no_errors": "gave up without finding an error, so the result is a bound.",
}


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    add_postselect_argument(parser)
    parser.add_argument(
        "--relative_error",
        type=float,
        default=0.05,
        metavar="R",
        help="stop once the standard error is this fraction of the rate (default: 0.05)",
    )
    parser.add_argument("--max_seconds", type=float, metavar="S", help="or stop after this long")
    parser.add_argument(
        "--scales",
        type=float,
        nargs="+",
        default=DEFAULT_SCALES,
        metavar="X",
        help="the multiples of the noise at which to give the curve (default: 0.1 to 2)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--plot", type=_plot_path, metavar="FILE", help="draw the curve as .png, .svg or .pdf"
    )
    common.add_sampler_arguments(parser)


def _plot_path(text: str) -> Path:
    if Path(text).suffix[1:].lower() not in _PLOT_FORMATS:
        raise argparse.ArgumentTypeError(f"expected a .png, .svg or .pdf file, but got '{text}'")
    return Path(text)


def run(args: argparse.Namespace) -> int:
    circuit = common.read_circuit(args)
    # The plot's file is opened first, so that a bad path does not cost a long run.
    with common.atomic_output(args.plot) if args.plot else contextlib.nullcontext() as plot_file:
        sampler = circuit.compile_detector_sampler(**common.sampler_arguments(args))
        mask, observables = postselection_masks(args, circuit)
        estimate = sampler.estimate(
            mask,
            args.relative_error,
            args.max_seconds,
            observable_mask=observables,
            scales=args.scales,
        )
        if estimate.stopped_by in _EARLY_STOPS:
            print(f"tsim: {_EARLY_STOPS[estimate.stopped_by]}", file=sys.stderr)
        (_print_json if args.json else _print_text)(estimate)
        if plot_file:
            _draw(estimate, plot_file, args.plot.suffix[1:].lower())
    return 128 + signal.SIGINT if estimate.stopped_by == "interrupt" else 0


def _print_text(estimate: Estimate) -> None:
    print(estimate)
    noise, unit = ("p", estimate.noise_strength) if estimate.noise_strength else ("noise x", 1.0)
    print(f"\n{noise:>8}  {'error rate':>10}  {'95% interval':^22}  {'discard rate':>12}")
    for point in estimate.curve:
        if math.isnan(point.high):
            print(f"{unit * point.scale:8g}  a probability would pass 1")
            continue
        rate = f"{point.rate:.3e}" if abs(point.rate) > 0 else "-"
        interval = f"{point.low:.3e} to {point.high:.3e}"
        print(f"{unit * point.scale:8g}  {rate:>10}  {interval}  {point.discard_rate:12.4g}")


def _print_json(estimate: Estimate) -> None:
    example = estimate.example
    print_json(
        vars(estimate)
        | {
            "curve": [point._asdict() for point in estimate.curve],
            "example": None if example is None else [fault._asdict() for fault in example],
            "seconds": round(estimate.seconds, 3),
        }
    )


def _draw(estimate: Estimate, file: BinaryIO, format: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), dpi=150, layout="constrained")
    estimate.plot(figure.add_subplot())
    figure.savefig(file, format=format)
