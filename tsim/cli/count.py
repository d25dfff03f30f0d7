"""`tsim count`: discards and errors, with confidence intervals."""

import argparse
import contextlib
import dataclasses
import math
import signal
import sys
import time
from collections.abc import Generator
from typing import Any

from tsim.cli import common
from tsim.cli.plots import add_plot_argument, plot_file
from tsim.cli.postselection import (
    add_decoder_arguments,
    add_postselect_argument,
    postselection_masks,
    print_json,
)
from tsim.sampler.progress import progress_bar
from tsim_core.counting.counts import METHODS, Counts
from tsim_core.counting.gaps import checked_min_gap

_CONFIDENCE = 0.95


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    parser.add_argument(
        "--shots", type=common.shot_count, required=True, help="how many, such as 1e9"
    )
    add_postselect_argument(parser)
    add_decoder_arguments(parser)
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="draw every shot, or account for most in bulk; both are exact (default: auto)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_plot_argument(parser, "the gap curve, up to --min_gap,")
    common.add_sampler_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.min_gap is not None and args.decoder is None:
        raise ValueError("--min_gap needs a decoder to find the gaps. Add --decoder auto.")
    if checked_min_gap(args.min_gap, args.decoder) is None and args.plot:
        raise ValueError("--plot draws the gap curve, so it needs --decoder and --min_gap.")
    circuit = common.read_circuit(args)
    with plot_file(args.plot) as draw:
        sampler = circuit.compile_detector_sampler(**common.sampler_arguments(args))
        masks = postselection_masks(args, circuit)
        if masks[1].all() and not args.against_ideal:
            print("tsim: warning: there is no observable to count errors on.", file=sys.stderr)
        settings = args.decoder, args.min_gap, args.against_ideal, args.method
        parts = sampler._count_in_parts(args.shots, masks, sampler._offset(), *settings)
        total, code = _add_up(parts, args)
        draw(total)
    return code


def _add_up(parts: Generator[Counts, None, None], args: argparse.Namespace) -> tuple[Counts, int]:
    """Print the total, and return it with the exit code."""
    start = time.monotonic()
    total = next(parts)
    try:
        with progress_bar() as show, contextlib.closing(parts):
            for part in parts:
                total += part
                show(total.shots / args.shots, f"{total.shots:.3g} shots, {total.errors} errors")
    except (KeyboardInterrupt, SystemExit) as stop:
        print(f"tsim: interrupted after {total.shots} of {args.shots} shots.", file=sys.stderr)
        return total, getattr(stop, "code", 128 + signal.SIGINT)
    finally:
        # Whatever ends the run, be it Ctrl-C or a scheduler's signal, its counts are not lost.
        if total.shots or not isinstance(sys.exception(), Exception):
            report = _print_json if args.json else _print_text
            report(total, time.monotonic() - start, total.shots < args.shots)
    return total, 0


def _print_json(counts: Counts, seconds: float, interrupted: bool) -> None:
    figures: dict[str, Any] = {
        "shots": counts.shots,
        "discards": counts.discards,
        "kept": counts.kept,
        "errors": counts.errors,
        "discard_rate": counts.discard_rate,
        "discard_interval": counts.discard_interval(_CONFIDENCE),
        "error_rate": counts.error_rate,
        "error_interval": counts.error_interval(_CONFIDENCE),
        "confidence": _CONFIDENCE,
        "seconds": round(seconds, 3),
        "interrupted": interrupted,
    }
    if counts.decoder:
        figures["decoder"] = counts.decoder
    if counts.against_ideal:
        figures["against_ideal"] = True
    if counts.by_gap:
        figures["min_gap"] = counts.min_gap
        figures["by_gap"] = list(map(dataclasses.asdict, counts.by_gap))
    print_json(figures)


def _print_text(counts: Counts, seconds: float, interrupted: bool) -> None:
    width = len(str(counts.shots))
    discards = _rate(counts.discard_rate, counts.discard_interval(_CONFIDENCE), "shot")
    unit = "kept shot, against the ideal" if counts.against_ideal else "kept shot"
    errors = _rate(counts.error_rate, counts.error_interval(_CONFIDENCE), unit)
    print(f"shots     {counts.shots}  in {seconds:.2f} s{', interrupted' if interrupted else ''}")
    if counts.decoder:
        print(f"decoder   {counts.decoder}")
    print(f"discards  {counts.discards:>{width}}  {discards if counts.shots else ''}".rstrip())
    print(f"kept      {counts.kept:>{width}}")
    print(f"errors    {counts.errors:>{width}}  {errors if counts.kept else ''}".rstrip())
    if counts.by_gap and counts.shots:
        print(f"\n{'gap, dB':>7}  {'discard rate':>12}  {'error rate':>10}  {'95% interval':>16}")
        for cut in counts.by_gap:
            rate = "-" if math.isnan(cut.rate) else f"{cut.rate:.2e}"
            interval = f"{cut.low:.2e} to {cut.high:.2e}"
            print(f"{cut.min_gap:7g}  {cut.discard_rate:12.5f}  {rate:>10}  {interval}")


def _rate(rate: float, interval: tuple[float, float], unit: str) -> str:
    """The figures with just enough digits to tell the ends of the interval apart."""
    low, high = interval
    digits = 3
    while digits < 12 and high - low < high * 10.0 ** (2 - digits):
        digits += 1
    ends = f"{_CONFIDENCE:.0%}: {low:.{digits}g} to {high:.{digits}g}"
    return f"{rate:.{digits}g} per {unit}  ({ends})"
