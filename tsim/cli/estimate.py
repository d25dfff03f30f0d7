"""`tsim estimate`: a rare logical error rate, and its curve against the noise."""

import argparse
import contextlib
import dataclasses
import math
import signal
import sys
from functools import partial
from types import SimpleNamespace

from tsim.cli import common
from tsim.cli.plots import add_plot_argument, plot_file
from tsim.cli.postselection import (
    add_decoder_arguments,
    add_postselect_argument,
    postselection_masks,
    print_json,
)
from tsim_core.counting.estimates import DEFAULT_SCALES, METHODS, CurvePoint, Estimate
from tsim_core.counting.gaps import GapCut

_EARLY_STOPS = {
    "interrupt": "interrupted; this is the estimate so far.",
    "max_seconds": "--max_seconds passed before --relative_error was reached.",
    "no_errors": "gave up without finding an error, so the result is a bound.",
    "not_mixed": "gave up on a run that did not mix. With --max_seconds it goes on that long.",
}
_EXIT_CODES = {"interrupt": 128 + signal.SIGINT, "lost_workers": 1}


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    add_postselect_argument(parser)
    add_decoder_arguments(parser)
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
    parser.add_argument(
        "--method", choices=METHODS, default="auto", help="default: auto, the one that suits"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the workers of this Dask scheduler"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_plot_argument(parser, "the curve")
    parser.add_argument(
        "--plot_against",
        choices=("noise", "gap"),
        help="which curve to draw (default: gap with --min_gap, and otherwise noise)",
    )
    common.add_sampler_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.min_gap is not None and args.decoder is None:
        raise ValueError("--min_gap needs a decoder to find the gaps. Add --decoder auto.")
    if args.plot_against == "gap" and args.min_gap is None:
        raise ValueError("--plot_against gap needs --decoder and --min_gap.")
    circuit = common.read_circuit(args)
    with plot_file(args.plot) as draw, contextlib.ExitStack() as stack:
        client = None
        if args.scheduler is not None:
            from tsim_integrations.collect.dask_pool import connect

            client = stack.enter_context(connect(args.scheduler))
        sampler = circuit.compile_detector_sampler(**common.sampler_arguments(args))
        mask, observables = postselection_masks(args, circuit)
        estimate = sampler.estimate(
            mask,
            args.relative_error,
            args.max_seconds,
            observable_mask=observables,
            decoder=args.decoder,
            min_gap=args.min_gap,
            against_ideal=args.against_ideal,
            method=args.method,
            client=client,
            scales=args.scales,
        )
        if estimate.stopped_by in _EARLY_STOPS:
            print(f"tsim: {_EARLY_STOPS[estimate.stopped_by]}", file=sys.stderr)
        (_print_json if args.json else _print_text)(estimate)
        draw(SimpleNamespace(plot=partial(estimate.plot, against=args.plot_against)))
    return _EXIT_CODES.get(estimate.stopped_by, 0)


def _print_text(estimate: Estimate) -> None:
    print(estimate)
    if estimate.by_gap:
        _print_heading("gap, dB")
        for cut in estimate.by_gap:
            _print_row(cut.min_gap, cut, cut.min_gap not in estimate.unmixed_cuts)
    noise, unit = ("p", estimate.noise_strength) if estimate.noise_strength else ("noise x", 1.0)
    _print_heading(noise)
    for point in estimate.curve:
        if math.isnan(point.high):
            print(f"{unit * point.scale:8g}  a probability would pass 1")
        else:
            _print_row(unit * point.scale, point, point.scale not in estimate.unmixed_scales)


def _print_heading(first: str) -> None:
    print(f"\n{first:>8}  {'error rate':>10}  {'95% interval':^22}  {'discard rate':>12}")


def _print_row(first: float, row: CurvePoint | GapCut, is_mixed: bool) -> None:
    rate = "not mixed" if not is_mixed else f"{row.rate:.3e}" if abs(row.rate) > 0 else "-"
    print(f"{first:8g}  {rate:>10}  {row.low:.3e} to {row.high:.3e}  {row.discard_rate:12.4g}")


def _print_json(estimate: Estimate) -> None:
    example = estimate.example
    print_json(
        vars(estimate)
        | {
            "curve": [point._asdict() for point in estimate.curve],
            "example": None if example is None else [fault._asdict() for fault in example],
            "seconds": round(estimate.seconds, 3),
            "by_gap": list(map(dataclasses.asdict, estimate.by_gap)),
            "mixed": estimate.mixed,
        }
    )
