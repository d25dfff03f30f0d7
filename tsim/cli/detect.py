"""`tsim detect`: write detectors and observables."""

import argparse
from collections.abc import Sequence
from typing import Any

from tsim.cli import common
from tsim.cli.shot_output import (
    Destination,
    add_observable_arguments,
    add_shot_arguments,
    count_values,
    known_shots,
    stream_shots,
)
from tsim_frontends.atomic_file import check_distinct
from tsim_frontends.shots.formats import Bytes, check_format


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    add_shot_arguments(parser)
    add_observable_arguments(parser)
    parser.add_argument(
        "--prepend_observables", action="store_true", help="write observables before the detectors"
    )
    parser.add_argument(
        "--skip_reference_sample",
        action="store_true",
        help="write raw parities, not relative to the noiseless values",
    )
    common.add_sampler_arguments(parser)


def run(args: argparse.Namespace) -> None:
    if args.append_observables + args.prepend_observables + (args.obs_out is not None) > 1:
        raise ValueError("Give only one of --append_observables, --prepend_observables, --obs_out.")
    check_format(args.out_format, known_shots(args))
    if args.obs_out is not None:
        check_format(args.obs_out_format, known_shots(args))
        check_distinct(args.out or "-", args.obs_out)
    circuit = common.read_circuit(args)
    values = count_values(args, circuit)
    sampler = circuit.compile_detector_sampler(**common.sampler_arguments(args))

    detectors, observables = [("D", circuit.num_detectors)], [("L", circuit.num_observables)]
    placement = _placement(args)
    layouts = {
        "append_observables": detectors + observables,
        "prepend_observables": observables + detectors,
    }
    destinations = [Destination(args.out, args.out_format, layouts.get(placement, detectors))]
    if args.obs_out is not None:
        destinations.append(Destination(args.obs_out, args.obs_out_format, observables))
    flags: dict[str, Any] = {placement: True} if placement else {}
    if args.skip_reference_sample:
        flags |= {"use_detector_reference_sample": False, "use_observable_reference_sample": False}

    def draw(shots: int, sweeps: Bytes | None) -> Sequence[Bytes]:
        rows = sampler.sample(
            shots, bit_packed=True, sweep_bits=sweeps, expectations=values > 0, **flags
        )
        return rows if isinstance(rows, tuple) else [rows]

    bits = circuit.num_detectors + circuit.num_observables
    stream_shots(draw, args, circuit.num_sweep_bits, bits, destinations, values)


def _placement(args: argparse.Namespace) -> str:
    """The keyword of `sample` that puts the observables where they belong, if anywhere."""
    if args.append_observables:
        return "append_observables"
    if args.obs_out is not None:
        return "separate_observables"
    # Stim puts the observables first in the dets format unless it is told otherwise.
    return "prepend_observables" if args.prepend_observables or args.out_format == "dets" else ""
