"""`sinter.collect` with Tsim as the sampler, on this machine or on a Dask cluster."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sinter

from tsim_core.support.options import usable_cores, whole_number
from tsim_integrations.collect.batches import Pool
from tsim_integrations.collect.dask_pool import DaskPool
from tsim_integrations.collect.driver import Driver
from tsim_integrations.collect.jobs import (
    Job,
    Settings,
    check_jobs,
    choose_sampler,
    complete_tasks,
    may_write_custom_counts,
    named_samplers,
    rounded_id,
    with_settled_ids,
)
from tsim_integrations.collect.process_pool import ProcessPool
from tsim_integrations.collect.resume_file import ResumeFile, read_stats

_SECONDS_BETWEEN_REPORTS = 2.0


def collect(
    *,
    tasks: Iterable[sinter.Task],
    decoders: Iterable[str] | None = None,
    num_workers: int | None = None,
    client: Any = None,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: str | Path | None = None,
    existing_data_filepaths: Iterable[str | Path] = (),
    custom_decoders: Mapping[str, sinter.Decoder | sinter.Sampler] | None = None,
    count_detection_events: bool = False,
    count_observable_error_combos: bool = False,
    min_gap: float | None = None,
    against_ideal: bool = False,
    custom_error_count_key: str | None = None,
    start_batch_size: int | None = None,
    max_batch_size: int | None = None,
    max_batch_seconds: float | None = None,
    progress_callback: Callable[[sinter.Progress], None] | None = None,
    print_progress: bool = False,
    hint_num_tasks: int | None = None,
    allowed_cpu_affinity_ids: Iterable[int] | None = None,
) -> list[sinter.TaskStats]:
    """Sample each task until it has `max_shots` shots or `max_errors` errors.

    The arguments and the result are those of `sinter.collect`, with these differences:

    - Tsim samples for every decoder, and the names of `sinter_samplers` need no `custom_decoders`.
    - `num_workers` defaults to the usable cores. In its place, `client` may be a
      `dask.distributed.Client`, whose cluster then does the work.
    - `min_gap` and `against_ideal` are those of `SinterSampler`. They join each decoder's name, as
      in `pymatching+min_gap=60`, so that a resumed run cannot mix counts with and without them.
    - The run outlives a worker that dies, and resumes from a file that ends in mid-line.
    - `hint_num_tasks` has no effect, since all tasks are checked before any is sampled.

    >>> import tsim
    >>> circuit = tsim.Circuit("X_ERROR(1) 0\\nT 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> (stats,) = tsim.collect(
    ...     tasks=[tsim.sinter_task(circuit)], decoders=["tsim"], max_shots=1000, num_workers=1
    ... )
    >>> stats.shots, stats.errors
    (1000, 1000)
    """
    limits = sinter.CollectionOptions(
        max_shots=_limit(max_shots, "max_shots", least=0),
        max_errors=_limit(max_errors, "max_errors", least=0),
        start_batch_size=_limit(start_batch_size, "start_batch_size", least=1),
        max_batch_size=_limit(max_batch_size, "max_batch_size", least=1),
        max_batch_seconds=max_batch_seconds,
    )
    pool = _make_pool(num_workers, client, allowed_cpu_affinity_ids)
    samplers = named_samplers(custom_decoders or {})
    names = [decoders] if isinstance(decoders, str) else list(decoders or ())
    settings = Settings(
        count_detection_events, count_observable_error_combos, min_gap, against_ideal
    )
    suffix = settings.suffix
    completed = [
        (given, task) for given in tasks for task in complete_tasks(given, names, limits, suffix)
    ]
    jobs = [Job(task, choose_sampler(samplers, task.decoder, settings)) for _, task in completed]
    check_jobs(jobs)
    jobs = [
        replace(job, rounded_id=rounded_id(*pair))
        for job, pair in zip(jobs, completed, strict=True)
    ]
    has_custom_counts = any(may_write_custom_counts(job.sampler) for job in jobs)

    totals: dict[str, sinter.TaskStats] = {}
    for path in _distinct(existing_data_filepaths, save_resume_filepath):
        _add(totals, read_stats(path, has_custom_counts))
    with contextlib.ExitStack() as stack:
        file = None
        if save_resume_filepath is not None:
            file = stack.enter_context(ResumeFile(Path(save_resume_filepath), has_custom_counts))
            _add(totals, file.existing)
        stack.callback(pool.close)
        existing = {key: stats.to_anon_stats() for key, stats in totals.items()}
        jobs = with_settled_ids(jobs, existing)
        reporter = _Reporter()
        for progress in Driver(jobs, existing, pool, custom_error_count_key).run():
            if file is not None and progress.new_stats:
                file.append(progress.new_stats)
            _add(totals, progress.new_stats)
            if print_progress:
                reporter.show(progress.status_message)
            if progress_callback is not None:
                progress_callback(progress)
        if print_progress:
            print("All tasks are complete.", file=sys.stderr)
    return list(totals.values())


def _limit(value: int | None, name: str, least: int) -> int | None:
    if value is None:
        return None
    if whole_number(value, name) < least:
        raise ValueError(f"{name} must be at least {least}, but got {value}.")
    return int(value)


def _make_pool(num_workers: int | None, client: Any, cores: Iterable[int] | None) -> Pool:
    if client is not None:
        if num_workers is not None or cores is not None:
            raise ValueError("A Dask cluster has its own workers. Leave out their number and CPUs.")
        return DaskPool(client)
    pinned = sorted(set(cores or ()))
    if pinned and hasattr(os, "sched_getaffinity"):
        usable = os.sched_getaffinity(0)
        if not (pinned := [core for core in pinned if core in usable]):
            raise ValueError(f"allowed_cpu_affinity_ids has none of the CPUs {sorted(usable)}.")
    size = _limit(num_workers, "num_workers", least=1)
    return ProcessPool(size or len(pinned) or usable_cores(), pinned)


def _distinct(existing: Iterable[str | Path], resume: str | Path | None) -> list[Path]:
    """The files of existing data. One that is named twice would be counted twice."""
    paths = [Path(existing)] if isinstance(existing, str | Path) else list(map(Path, existing))
    seen = {Path(resume).resolve()} if resume is not None else set()
    for path in paths:
        if path.resolve() in seen:
            raise ValueError(f"{path} is named twice among the saved and the existing data.")
        seen.add(path.resolve())
    return paths


def _add(totals: dict[str, sinter.TaskStats], new: Iterable[sinter.TaskStats]) -> None:
    for stats in new:
        known = totals.get(stats.strong_id)
        totals[stats.strong_id] = stats if known is None else known + stats


class _Reporter:
    def __init__(self) -> None:
        self._last_message = ""
        self._quiet_until = 0.0

    def show(self, message: str) -> None:
        if message != self._last_message and time.monotonic() >= self._quiet_until:
            print(message, file=sys.stderr, flush=True)
            self._last_message = message
            self._quiet_until = time.monotonic() + _SECONDS_BETWEEN_REPORTS
