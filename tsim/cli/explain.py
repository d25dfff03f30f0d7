"""`tsim explain`: show the plan by which a circuit is sampled."""

import argparse

from tsim.cli import common
from tsim.sampler.base import SamplerBase
from tsim_core.compiler.plan import Outputs


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_circuit_arguments(parser)
    common.add_output_argument(parser)
    parser.add_argument(
        "--outputs",
        choices=[outputs.value for outputs in Outputs],
        help="default: detectors, if the circuit has a detector or an observable",
    )
    common.add_sampler_arguments(parser)


def run(args: argparse.Namespace) -> None:
    circuit = common.read_circuit(args)
    has_detectors = circuit.num_detectors or circuit.num_observables
    outputs = Outputs(args.outputs or ("detectors" if has_detectors else "measurements"))
    options = common.sampler_arguments(args)
    sampler: SamplerBase
    if outputs is Outputs.DETECTORS:
        sampler = circuit.compile_detector_sampler(**options)
    else:
        sampler = circuit.compile_sampler(**options)

    from tsim_core.sampling.explain import explain

    common.write_text(args.out, explain(sampler._shots))
