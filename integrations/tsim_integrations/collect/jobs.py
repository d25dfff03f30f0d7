"""From the user's tasks and decoder names to the jobs of a run."""

import pickle
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sinter
import stim

from tsim_core.counting.gaps import checked_min_gap
from tsim_frontends.sinter_file import is_guarded, to_sinter
from tsim_integrations.sinter.sampler import (
    SinterSampler,
    sinter_samplers,
    with_custom_counts,
    with_scoring,
)
from tsim_integrations.sinter.tasks import stims_error_model, task_circuit


@dataclass(frozen=True)
class Job:
    """One task with one decoder."""

    task: sinter.Task  # as one of sinter's workers would hold it, so that the strong ids agree
    sampler: sinter.Sampler
    # The id that sinter gives the user's own task, if it rounds what `task` keeps in tags.
    rounded_id: str | None = None

    @property
    def strong_id(self) -> str:
        return self.rounded_id or self.task.strong_id()

    @property
    def limits(self) -> sinter.CollectionOptions:
        return self.task.collection_options

    @property
    def name(self) -> str:
        return f"{self.task.decoder} on {self.task.json_metadata!r}"

    def labelled(self, stats: sinter.AnonTaskStats) -> sinter.TaskStats:
        return sinter.TaskStats(
            strong_id=self.strong_id,
            decoder=self.task.decoder,
            json_metadata=self.task.json_metadata,
            shots=stats.shots,
            errors=stats.errors,
            discards=stats.discards,
            seconds=stats.seconds,
            custom_counts=stats.custom_counts,
        )


def named_samplers(custom: Mapping[str, Any], **options: Any) -> dict[str, sinter.Sampler]:
    """Every sampler that a run knows. Tsim samples for all decoders, sinter's own among them."""
    ours = sinter_samplers(**options)
    samplers = {name.removeprefix("tsim-"): sampler for name, sampler in ours.items()} | ours
    for name, entry in custom.items():
        is_sampler = isinstance(entry, sinter.Sampler)
        samplers[name] = entry if is_sampler else SinterSampler(entry, **options)
    return samplers


@dataclass(frozen=True)
class Settings:
    """What a run asks of all its samplers."""

    events: bool
    combos: bool
    min_gap: float | None
    against_ideal: bool

    @property
    def suffix(self) -> str:
        """What changes the counts joins the decoder's name, and so the strong id."""
        cut = checked_min_gap(self.min_gap, "auto")
        gap = "" if cut is None else f"+min_gap={cut + 0.0!r}".removesuffix(".0")
        return gap + "+against_ideal" * bool(self.against_ideal)


def choose_sampler(
    samplers: Mapping[str, sinter.Sampler], name: str, settings: Settings
) -> sinter.Sampler:
    name = name.removesuffix(settings.suffix)
    if name not in samplers:
        raise ValueError(f"There is no decoder '{name}'. Choose from {', '.join(samplers)}.")
    sampler = samplers[name]
    if isinstance(sampler, SinterSampler):
        sampler = with_scoring(sampler, settings.min_gap, settings.against_ideal)
        return with_custom_counts(sampler, settings.events, settings.combos)
    if settings.events or settings.combos:
        raise ValueError(f"The sampler '{name}' cannot count detection events or error combos.")
    if settings.suffix:
        raise ValueError(f"The sampler '{name}' cannot take min_gap or against_ideal.")
    return sampler


def may_write_custom_counts(sampler: sinter.Sampler) -> bool:
    if not isinstance(sampler, SinterSampler):
        return True
    if sampler._min_gap is not None or sampler._decoder == "auto":
        return True
    return sampler._count_detection_events or sampler._count_observable_error_combos


def complete_tasks(
    task: sinter.Task, decoders: Iterable[str], limits: sinter.CollectionOptions, suffix: str = ""
) -> list[sinter.Task]:
    """The task with its circuit, error model and limits filled in, once for each decoder."""
    if not isinstance(task, sinter.Task):
        raise TypeError(f"Expected a sinter.Task, but got {type(task).__name__}; see sinter_task.")
    names = [task.decoder] if task.decoder is not None else list(decoders)
    if not names:
        raise ValueError("A task has no decoder. Pass decoders=, such as ['tsim-pymatching'].")
    circuit = stim.Circuit(str(stim.Circuit(to_sinter(task_circuit(task)))))
    model = task.detector_error_model
    if model is None:
        model = stims_error_model(circuit)
    return [
        sinter.Task(
            circuit=circuit,
            decoder=name + suffix,
            detector_error_model=model,
            postselection_mask=task.postselection_mask,
            postselected_observables_mask=task.postselected_observables_mask,
            json_metadata=task.json_metadata,
            collection_options=task.collection_options.combine(limits),
        )
        for name in names
    ]


def rounded_id(given: sinter.Task, completed: sinter.Task) -> str | None:
    """The id under which stock sinter runs `given`, if that differs by rounding alone."""
    if given.circuit is None or is_guarded(completed.circuit):
        return None
    if str(given.circuit) == str(completed.circuit):
        return None
    circuit = pickle.loads(pickle.dumps(given.circuit))  # as it reaches one of sinter's workers
    model = given.detector_error_model
    return sinter.Task(
        circuit=circuit,
        decoder=completed.decoder,
        detector_error_model=stims_error_model(circuit) if model is None else model,
        postselection_mask=given.postselection_mask,
        postselected_observables_mask=given.postselected_observables_mask,
        json_metadata=given.json_metadata,
    ).strong_id()


def with_settled_ids(jobs: Sequence[Job], stored: Container[str]) -> list[Job]:
    """A job keeps the id of its exact circuit if that has counts, or if rounding makes two one."""
    uses = Counter(job.strong_id for job in jobs)
    return [
        replace(job, rounded_id=None)
        if job.task.strong_id() in stored or uses[job.strong_id] > 1
        else job
        for job in jobs
    ]


def check_jobs(jobs: Iterable[Job]) -> None:
    """Refuse now what would otherwise fail after work had been done."""
    seen = set()
    for job in jobs:
        try:
            job.labelled(sinter.AnonTaskStats()).to_csv_line()
        except (TypeError, ValueError, AssertionError) as error:
            raise ValueError(f"{job.name}: the metadata is not JSON. {error}") from None
        if job.limits.max_shots is None:
            raise ValueError(f"{job.name}: max_shots is not set.")
        if not job.task.decoder.isprintable():
            raise ValueError(f"The decoder name {job.task.decoder!r} does not fit on a CSV line.")
        if job.task.strong_id() in seen:
            raise ValueError(f"{job.name}: the same task is given twice.")
        seen.add(job.task.strong_id())
