"""`tsim collect`: `sinter collect` for every format that Tsim reads, on one machine or many."""

import argparse
import contextlib
import importlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import sinter
import stim

from tsim.cli.common import add_reader_arguments, load_circuit, shot_count
from tsim.cli.postselection import (
    add_postselect_argument,
    add_scoring_arguments,
    postselection_masks,
)
from tsim.cli.streams import ReaderLeft, discard_standard_output
from tsim.wrappers.instructions import circuit_ir
from tsim_core.support.options import ENGINES, STRATEGIES
from tsim_integrations.collect.dask_pool import connect
from tsim_integrations.collect.jobs import named_samplers
from tsim_integrations.collect.run import collect
from tsim_integrations.sinter.tasks import sinter_task

_SAME_AS_IN_PYTHON = (
    "decoders",
    "max_shots",
    "max_errors",
    "save_resume_filepath",
    "existing_data_filepaths",
    "count_detection_events",
    "count_observable_error_combos",
    "min_gap",
    "against_ideal",
    "custom_error_count_key",
    "start_batch_size",
    "max_batch_size",
    "max_batch_seconds",
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.allow_abbrev = True  # as in sinter, whose users write --custom_decoders
    add = parser.add_argument_group("tasks").add_argument
    add("--circuits", nargs="+", required=True, metavar="FILE", help="in any format Tsim reads")
    add("--noise", metavar="MODEL", help="add noise, such as uniform:0.001 or si1000:0.001")
    add("--decoders", nargs="+", required=True, metavar="NAME", help="such as tsim-pymatching")
    add(
        "--custom_decoders_module_function",
        nargs="+",
        default=(),
        metavar="MODULE:FUNCTION",
        help="a function that returns more decoders by name",
    )
    add(
        "--metadata_func",
        default="{'path': path}",
        metavar="EXPRESSION",
        help="Python, of path and circuit; 'auto' reads names such as d=3,p=0.001.stim",
    )
    add_reader_arguments(parser)

    group = parser.add_argument_group("postselection")
    add_postselect_argument(group)
    add_scoring_arguments(group)
    add = group.add_mutually_exclusive_group().add_argument
    add("--postselect_detectors_with_non_zero_4th_coord", action="store_true")
    add(
        "--postselected_detectors_predicate",
        default="False",
        metavar="EXPRESSION",
        help="Python, of index, coords and metadata; True postselects all",
    )
    group.add_argument(
        "--postselected_observables_predicate",
        default="False",
        metavar="EXPRESSION",
        help="Python, of index and metadata",
    )

    add = parser.add_argument_group("when to stop").add_argument
    add("--max_shots", type=shot_count, required=True, metavar="N", help="such as 1e9")
    add("--max_errors", type=shot_count, metavar="N")
    add("--custom_error_count_key", metavar="KEY", help="apply --max_errors to this custom count")

    add = parser.add_argument_group("results").add_argument
    add("--save_resume_filepath", metavar="FILE", help="append to this CSV, and resume from it")
    add("--existing_data_filepaths", nargs="*", default=(), metavar="FILE", help="count these too")
    add("--also_print_results_to_stdout", action="store_true")
    add("--count_detection_events", action="store_true")
    add("--count_observable_error_combos", action="store_true")
    add("--quiet", action="store_true", help="report no progress")

    add = parser.add_argument_group("workers").add_argument
    add("--processes", type=_processes, metavar="N", help="default: auto, the cores it may use")
    add("--scheduler", metavar="ADDRESS", help="use the workers of this Dask scheduler")
    add("--allowed_cpu_affinity_ids", nargs="+", metavar="CPUS", help="such as 0 or 'range(4, 8)'")
    add("--start_batch_size", type=shot_count, metavar="N")
    add("--max_batch_size", type=shot_count, metavar="N")
    add("--max_batch_seconds", type=float, metavar="SECONDS", help="default: 20")
    add("--engine", choices=ENGINES, help="default: auto")
    add("--strategy", choices=STRATEGIES, help="the ZX engine's decomposition")
    add("--max_terms", type=shot_count, metavar="N", help="the ZX engine's limit")
    add("--threads", type=shot_count, metavar="N", help="in each worker")
    add("--memo_bytes", type=shot_count, metavar="BYTES", help="in each worker")


def run(args: argparse.Namespace) -> None:
    names = ("engine", "strategy", "threads", "memo_bytes", "max_terms")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    samplers = named_samplers(_custom_decoders(args.custom_decoders_module_function), **options)
    prints = args.also_print_results_to_stdout or args.save_resume_filepath is None
    tasks = list(_tasks(args))
    cluster = contextlib.nullcontext() if args.scheduler is None else connect(args.scheduler)
    with cluster as client:
        collect(
            tasks=tasks,
            custom_decoders=samplers,
            num_workers=args.processes,
            client=client,
            allowed_cpu_affinity_ids=_cores(args.allowed_cpu_affinity_ids),
            print_progress=not args.quiet,
            progress_callback=_CsvPrinter(is_saved=args.save_resume_filepath is not None)
            if prints
            else None,
            **{name: getattr(args, name) for name in _SAME_AS_IN_PYTHON},
        )


def _tasks(args: argparse.Namespace) -> Iterator[sinter.Task]:
    if args.metadata_func == "auto":
        args.metadata_func = "sinter.comma_separated_key_values(path)"
    if args.postselect_detectors_with_non_zero_4th_coord:
        args.postselected_detectors_predicate = "len(coords) > 3 and coords[3]"
    metadata_of, on_detector, on_observable = (
        _expression(flag, getattr(args, flag), parameters)
        for flag, parameters in (
            ("metadata_func", "path, circuit"),
            ("postselected_detectors_predicate", "index, metadata, coords"),
            ("postselected_observables_predicate", "index, metadata"),
        )
    )

    def task_for(path: str, circuit: stim.Circuit) -> sinter.Task:
        metadata = metadata_of(path, circuit)
        coordinates = sorted(circuit.get_detector_coordinates().items())
        detectors, observables = postselection_masks(args, circuit)
        detectors[[k for k, at in coordinates if on_detector(k, metadata, at)]] = True
        observables[[k for k in range(len(observables)) if on_observable(k, metadata)]] = True
        return sinter_task(
            circuit,
            json_metadata=metadata,
            postselection_mask=detectors,
            postselected_observables_mask=observables,
        )

    for path in args.circuits:
        circuit = load_circuit(path, args)
        if not circuit.num_observables:
            warnings.warn(f"{path} has no observables, so no shot is an error.", stacklevel=1)
        try:
            noisy = circuit.with_noise(args.noise) if args.noise else circuit
            yield task_for(path, circuit_ir(noisy))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error


def _expression(flag: str, source: str, parameters: str = "") -> Callable[..., Any]:
    """The user's Python expression as a function, whose errors name the flag."""
    try:
        function = eval(f"lambda {parameters}: ({source}\n)", {"sinter": sinter})
    except SyntaxError as error:
        raise ValueError(f"--{flag} is not a Python expression: {error.msg}.") from None

    def call(*arguments: object) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            raise ValueError(f"--{flag} raised {type(error).__name__}: {error}") from error

    return call


def _custom_decoders(entries: list[str]) -> dict[str, Any]:
    decoders: dict[str, Any] = {}
    for entry in entries:
        module, _, name = entry.partition(":")
        function = getattr(importlib.import_module(module), name, None) if module and name else None
        found = function() if callable(function) else None
        if not isinstance(found, dict):
            raise ValueError(
                f"'{entry}' must be MODULE:FUNCTION, where the function returns a dict of decoders."
            )
        decoders |= found
    return decoders


def _cores(expressions: list[str] | None) -> list[int] | None:
    if expressions is None:
        return None
    cores: list[int] = []
    for source in expressions:
        value = _expression("allowed_cpu_affinity_ids", source)()
        cores += value if isinstance(value, list | tuple | range | set) else [value]
    if not all(isinstance(core, int) for core in cores):
        raise ValueError("--allowed_cpu_affinity_ids takes integers, or lists or ranges of them.")
    return cores


def _processes(text: str) -> int | None:
    return None if text == "auto" else shot_count(text)


class _CsvPrinter:
    def __init__(self, is_saved: bool) -> None:
        self._is_saved = is_saved
        self._started = False

    def __call__(self, progress: sinter.Progress) -> None:
        try:
            for stats in progress.new_stats:
                if not self._started:
                    self._started = True
                    print(sinter.CSV_HEADER)
                print(stats.to_csv_line(), flush=True)
        except BrokenPipeError:
            if not self._is_saved:
                raise ReaderLeft from None
            discard_standard_output()  # the file still takes the counts
