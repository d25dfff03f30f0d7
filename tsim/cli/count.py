"""`tsim count`: discards and errors, with confidence intervals."""

import argparse
import signal
import sys
import time

from tsim.cli import common
from tsim.cli.postselection import add_postselect_argument, postselection_masks, print_json
from tsim.sampler.progress import progress_bar
from tsim_core.counting.counts import METHODS, Counts

_CONFIDENCE = 0.95


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    parser.add_argument(
        "--shots", type=common.shot_count, required=True, help="how many, such as 1e9"
    )
    add_postselect_argument(parser)
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="draw every shot, or account for most in bulk; both are exact (default: auto)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_sampler_arguments(parser)


def run(args: argparse.Namespace) -> int:
    circuit = common.read_circuit(args)
    sampler = circuit.compile_detector_sampler(**common.sampler_arguments(args))
    mask, observables = postselection_masks(args, circuit)
    if observables.all():
        print("tsim: warning: there is no observable to count errors on.", file=sys.stderr)
    parts = sampler._count_in_parts(
        args.shots, mask, observable_mask=observables, method=args.method
    )
    total, start = Counts(), time.monotonic()
    try:
        with progress_bar() as show:
            for part in parts:
                total += part
                show(total.shots / args.shots, f"{total.shots:.3g} shots, {total.errors} errors")
    except KeyboardInterrupt:
        print(f"tsim: interrupted after {total.shots} of {args.shots} shots.", file=sys.stderr)
        return 128 + signal.SIGINT
    finally:
        # Whatever ends the run, be it Ctrl-C or a scheduler's signal, its counts are not lost.
        if total.shots or not isinstance(sys.exception(), Exception):
            report = _print_json if args.json else _print_text
            report(total, time.monotonic() - start, total.shots < args.shots)
    return 0


def _print_json(counts: Counts, seconds: float, interrupted: bool) -> None:
    print_json(
        {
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
    )


def _print_text(counts: Counts, seconds: float, interrupted: bool) -> None:
    width = len(str(counts.shots))
    discards = _rate(counts.discard_rate, counts.discard_interval(_CONFIDENCE), "shot")
    errors = _rate(counts.error_rate, counts.error_interval(_CONFIDENCE), "kept shot")
    print(f"shots     {counts.shots}  in {seconds:.2f} s{', interrupted' if interrupted else ''}")
    print(f"discards  {counts.discards:>{width}}  {discards if counts.shots else ''}".rstrip())
    print(f"kept      {counts.kept:>{width}}")
    print(f"errors    {counts.errors:>{width}}  {errors if counts.kept else ''}".rstrip())


def _rate(rate: float, interval: tuple[float, float], unit: str) -> str:
    """The figures with just enough digits to tell the ends of the interval apart."""
    low, high = interval
    digits = 3
    while digits < 12 and high - low < high * 10.0 ** (2 - digits):
        digits += 1
    ends = f"{_CONFIDENCE:.0%}: {low:.{digits}g} to {high:.{digits}g}"
    return f"{rate:.{digits}g} per {unit}  ({ends})"
