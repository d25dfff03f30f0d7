"""`tsim sample`: write measurements."""

import argparse
from collections.abc import Sequence

from tsim.cli import common
from tsim.cli.shot_output import (
    Destination,
    add_shot_arguments,
    count_values,
    known_shots,
    stream_shots,
)
from tsim_frontends.shots.formats import Bytes, check_format


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    add_shot_arguments(parser)
    parser.add_argument(
        "--skip_reference_sample",
        "--frame0",
        action="store_true",
        help="take all zeros to be a possible noiseless shot",
    )
    parser.add_argument("--skip_loop_folding", action="store_true", help="has no effect")
    common.add_sampler_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_format(args.out_format, known_shots(args))
    circuit = common.read_circuit(args)
    values = count_values(args, circuit)
    sampler = circuit.compile_sampler(
        skip_reference_sample=args.skip_reference_sample, **common.sampler_arguments(args)
    )
    bits = sampler._shots.plan.num_outputs

    def draw(shots: int, sweeps: Bytes | None) -> Sequence[Bytes]:
        rows = sampler.sample(shots, bit_packed=True, sweep_bits=sweeps, expectations=values > 0)
        return rows if values else [rows]

    destinations = [Destination(args.out, args.out_format, [("M", bits)])]
    stream_shots(draw, args, circuit.num_sweep_bits, bits, destinations, values)
