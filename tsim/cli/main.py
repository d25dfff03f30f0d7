"""Finds the command, runs it, and turns what goes wrong into one line and an exit code."""

import argparse
import contextlib
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from tsim.cli.streams import ReaderLeft, discard_standard_output, plain_standard_error

COMMANDS = {
    "sample": "Sample a circuit's measurements.",
    "detect": "Sample a circuit's detectors and observables.",
    "count": "Count discards and logical errors, without storing shots.",
    "estimate": "Estimate a logical error rate too small to count.",
    "collect": "Collect statistics over many circuits, as sinter does.",
    "explain": "Show how a circuit will be sampled.",
    "m2d": "Convert measurements into detectors and observables.",
    "analyze_errors": "Write a circuit's detector error model.",
    "explain_errors": "Find the faults behind the errors of a detector error model.",
    "diagram": "Draw a circuit or a detector error model.",
    "gen": "Generate an example circuit.",
    "translate": "Translate a circuit between file formats.",
}
STIM_COMMANDS = {
    "convert": "Convert shots between formats.",
    "sample_dem": "Sample a detector error model.",
    "repl": "Run Clifford instructions as they are typed.",
}
_INTERRUPTED = 128 + signal.SIGINT
_CUT_OFF = 128 + 13  # what a shell reports for SIGPIPE
_OUTPUT_FLAGS = ("--out", "--obs_out", "--err_out", "--expectations_out", "--plot")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, by default the process's own, and return its exit code."""
    words = _with_command_first(list(sys.argv[1:] if argv is None else argv))
    with plain_standard_error():
        try:
            with _clean_exit_on_terminate():
                code = _dispatch(words)
                sys.stdout.flush()
                return code
        except SystemExit as stop:
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        except BrokenPipeError as error:
            discard_standard_output()
            if isinstance(error, ReaderLeft) or _names_an_output_file(words):
                print("tsim: the output's reader left before the work was done.", file=sys.stderr)
                return _CUT_OFF
            return 0
        except KeyboardInterrupt:
            return _INTERRUPTED
        except (ValueError, OSError, ImportError, MemoryError) as error:
            print(f"tsim: {_message(error)}", file=sys.stderr)
            return 1


def _names_an_output_file(words: list[str]) -> bool:
    """Whether more than the closed pipe was to be written."""
    for word, following in zip(words, [*words[1:], ""], strict=True):
        flag, equals, value = word.partition("=")
        if flag in _OUTPUT_FLAGS and (value if equals else following) not in ("-", "/dev/stdout"):
            return True
    return False


def _dispatch(words: list[str]) -> int:
    name, *flags = words or ["help"]
    if name in ("help", "--help", "-h"):
        return _help(flags)
    if name == "--version":
        from importlib.metadata import version

        print(f"tsim {version('tsim-qec')}")
        return 0
    if name in STIM_COMMANDS:
        from tsim.cli.stim_commands import run_stim

        return run_stim(name, flags)
    if name not in COMMANDS:
        from difflib import get_close_matches

        guesses = get_close_matches(name, [*COMMANDS, *STIM_COMMANDS], n=1)
        advice = f"Did you mean '{guesses[0]}'?" if guesses else "'tsim help' lists them."
        raise ValueError(f"'{name}' is not a command. {advice}")
    command = importlib.import_module(f"tsim.cli.{name}")
    parser = argparse.ArgumentParser(
        prog=f"tsim {name}", description=COMMANDS[name], allow_abbrev=False
    )
    command.configure(parser)
    args = parser.parse_args(flags)
    if name != "translate":  # which may rewrite a circuit in place
        _check_inputs_are_kept(vars(args))
    return command.run(args) or 0


def _check_inputs_are_kept(flags: dict[str, str | None]) -> None:
    def files(*names: str) -> list[str]:
        paths = (flags.get(name) for name in names)
        return [path for path in paths if path and path != "-" and os.path.isfile(path)]

    for output in files("out", "obs_out"):
        sources = files("input", "circuit", "sweep", "dem_filter")
        if any(os.path.samefile(source, output) for source in sources):
            raise ValueError(f"{output} is an input, and the output would replace it.")


def _help(topics: list[str]) -> int:
    if topics and topics[0] in COMMANDS:
        return _dispatch([topics[0], "--help"])
    if topics and topics != ["commands"]:
        from tsim.cli.stim_commands import run_stim

        return run_stim("help", topics)
    print("usage: tsim COMMAND [flags]\n")
    for name, summary in (COMMANDS | STIM_COMMANDS).items():
        print(f"  {name:<16}{summary}")
    print("\n'tsim help TOPIC' explains a command, a gate or a format; try 'gates' or 'formats'.")
    return 0


def _with_command_first(words: list[str]) -> list[str]:
    """Rewrite Stim's older spellings, such as `--sample=10 --in F` and `--gen surface_code`."""
    if not words or not words[0].startswith("--"):
        return words
    value_flags = {"sample": "--shots", "detect": "--shots", "gen": "--code"}
    for index, word in enumerate(words):
        name, equals, value = word.removeprefix("--").partition("=")
        if word.startswith("--") and name in (*value_flags, "m2d", "analyze_errors", "repl"):
            before, after = words[:index], words[index + 1 :]
            if not equals and name in value_flags and after and not after[0].startswith("-"):
                value, *after = after
            given = [value_flags[name], value] if value and name in value_flags else []
            return [name, *given, *before, *after]
    return words


def _message(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    return str(error)


@contextlib.contextmanager
def _clean_exit_on_terminate() -> Iterator[None]:
    """Unwind on a scheduler's SIGTERM, so that unfinished output files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
