"""`tsim translate`: a circuit from any format that Tsim reads into another."""

import argparse

import stim

from tsim.cli.common import add_circuit_arguments, add_output_argument, atomic_output, read_circuit
from tsim.wrappers.instructions import circuit_ir


def configure(parser: argparse.ArgumentParser) -> None:
    add_circuit_arguments(parser)
    parser.add_argument(
        "--to",
        required=True,
        choices=("stim", "qasm", "cirq", "sinter"),
        help="Stim text with T gates, OpenQASM, Cirq's JSON, or Stim text that sinter can load",
    )
    add_output_argument(parser)
    parser.add_argument("--without_noise", action="store_true", help="leave out all noise")
    qasm = parser.add_argument_group("with --to qasm")
    qasm.add_argument("--open_qasm_version", type=int, choices=(2, 3), default=3, help="default: 3")
    qasm.add_argument(
        "--skip_dets_and_obs", action="store_true", help="leave out detectors and observables"
    )


def run(args: argparse.Namespace) -> None:
    circuit = read_circuit(args)
    text = _translated(circuit_ir(circuit.without_noise() if args.without_noise else circuit), args)
    with atomic_output(args.out) as file:
        file.write(f"{text.rstrip()}\n".encode())


def _translated(circuit: stim.Circuit, args: argparse.Namespace) -> str:
    if args.to == "qasm":
        from tsim_frontends.qasm.writer import to_qasm

        return to_qasm(circuit, args.open_qasm_version, args.skip_dets_and_obs)
    if args.to == "cirq":
        from tsim_frontends.cirq import to_json

        return to_json(circuit)
    if args.to == "sinter":
        from tsim_frontends.sinter_file import to_sinter

        return to_sinter(circuit)
    from tsim_frontends.stim_text import to_text

    return to_text(circuit)
