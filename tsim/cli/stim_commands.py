"""The commands that Stim runs for us."""

import argparse
import contextlib
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import stim

from tsim.cli.common import add_reader_arguments, load_circuit
from tsim_core.ir.clifford import expand_clifford_rotations, first_non_clifford, without_rotations
from tsim_core.ir.exact_text import exact_text
from tsim_core.ir.hidden import hides_results, num_shown
from tsim_frontends.atomic_file import atomic_path
from tsim_frontends.encodings import text_lines
from tsim_frontends.stim_text import parse

# Stim's own entry point discards the exit code. A closed pipe should end it without a word.
_STIM = """
import signal, sys, stim
for name in ("SIGPIPE", "SIGINT"):
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.SIG_DFL)
try:
    sys.exit(stim.main(command_line_args=sys.argv[1:]))
except Exception as error:
    sys.exit(f"tsim: {error}")
"""
_OUTPUT_FLAGS = ("out", "obs_out", "err_out")
_TEXT = ("01", "hits", "dets")
_BRANCH_START = re.compile(r"[\s}]*(?:IF\b|REPEAT\[tsim:IF)", re.IGNORECASE)
_LINES_PER_WRITE = 1024
_CLOSED_PIPE = -getattr(signal, "SIGPIPE", 13)


class _StimFailed(Exception):
    """Stim has already said why."""


def _for_sizes(circuit: stim.Circuit) -> stim.Circuit:
    """A circuit for Stim whose shots have as many measurements, detectors and observables."""
    if not hides_results(circuit):
        return without_rotations(circuit)
    lines = ["MPAD" + " 0" * num_shown(circuit), *["DETECTOR"] * circuit.num_detectors]
    lines += [f"OBSERVABLE_INCLUDE({k})" for k in range(circuit.num_observables)]
    return stim.Circuit("\n".join(lines))


def run_stim(command: str, flags: list[str]) -> int:
    """Run one of Stim's commands, with our circuit files and our care for output files."""
    if "--help" in flags or "-h" in flags:
        command, flags = "help", [command]
    parser = argparse.ArgumentParser(prog=f"tsim {command}", add_help=False, allow_abbrev=False)
    for name in ("circuit", *_OUTPUT_FLAGS):
        parser.add_argument(f"--{name}")
    add_reader_arguments(parser)
    known, words = parser.parse_known_args(flags)
    # Stim reads text only as it writes it, so we read the input and hand it over plain.
    inputs = argparse.ArgumentParser(prog=parser.prog, add_help=False, allow_abbrev=False)
    inputs.add_argument("--in", dest="input")
    inputs.add_argument("--in_format", default="01")
    given, _ = inputs.parse_known_args(words)
    reads_text = command == "sample_dem" or (command == "convert" and given.in_format in _TEXT)
    try:
        with contextlib.ExitStack() as stack:
            if known.circuit:
                # Only its numbers of measurements, detectors and observables are read.
                clifford = _for_sizes(load_circuit(known.circuit, known).stim_circuit)
                path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "circuit.stim")
                path.write_text(exact_text(clifford), encoding="utf-8")
                words += ["--circuit", str(path)]
            for name in _OUTPUT_FLAGS:
                if output := getattr(known, name):
                    words += [f"--{name}", stack.enter_context(atomic_path(output))]
            lines = _clifford_lines(sys.stdin.buffer) if command == "repl" else None
            if reads_text:
                words = _without_input(words)
                is_named = given.input not in (None, "-")
                file = (
                    stack.enter_context(open(given.input, "rb")) if is_named else sys.stdin.buffer
                )
                is_blank_a_shot = command == "convert" and given.in_format == "hits"
                lines = _plain_chunks(file, is_blank_a_shot)
            _run([command, *words], lines)
    except _StimFailed:
        return 1
    return 0


def _without_input(words: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--in")
    return parser.parse_known_args(words)[1]


def _plain_chunks(file: BinaryIO, keeps_blank_lines: bool) -> Iterator[bytes]:
    lines: Iterator[bytes] = map(bytes.strip, text_lines(file))
    if not keeps_blank_lines:
        lines = filter(None, lines)
    while some := list(islice(lines, _LINES_PER_WRITE)):
        yield b"\n".join(some) + b"\n"


def _run(words: list[str], chunks: Iterable[bytes] | None) -> None:
    sys.stdout.flush()
    line = [sys.executable, "-P", "-c", _STIM, *words]
    with subprocess.Popen(line, stdin=None if chunks is None else subprocess.PIPE) as child:
        try:
            if child.stdin is not None:
                # If Stim stops reading, its exit code says why.
                with contextlib.suppress(BrokenPipeError), child.stdin:
                    for chunk in chunks or ():
                        child.stdin.write(chunk)
                        child.stdin.flush()
            child.wait()
        except BaseException:
            child.kill()
            raise
    if child.returncode == _CLOSED_PIPE:
        raise BrokenPipeError
    if child.returncode:
        raise _StimFailed


def _clifford_lines(lines: Iterable[bytes]) -> Iterable[bytes]:
    """Stim would run S[T] as S, so tagged gates are rewritten or refused, as its errors are."""
    for line in lines:
        text = line.decode(errors="replace").rstrip()
        if _BRANCH_START.match(text):
            # Going on would run the lines of its body in every shot.
            raise ValueError("repl cannot run IF.")
        try:
            typed = parse(text)
        except ValueError:
            yield f"{text}\n".encode()  # a piece of a block, or a mistake that Stim reports
            continue
        if gate := first_non_clifford(typed):
            print(f"tsim: repl cannot run the non-Clifford gate {gate.name}.", file=sys.stderr)
        else:
            yield f"{exact_text(expand_clifford_rotations(typed))}\n".encode()
