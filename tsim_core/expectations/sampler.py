"""Compile a circuit for the values of EXP_VAL: in normal form, or else step by step."""

import contextlib
from functools import cached_property, partial
from typing import cast

import numpy as np

from tsim_core.compiler import gf2
from tsim_core.compiler.pipeline import stepwise_plan
from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.engines.tableau.engine import TableauEngine
from tsim_core.expectations.conditions import condition
from tsim_core.expectations.formulas import formula_of
from tsim_core.expectations.history import has_history, trace_history
from tsim_core.expectations.plans import plan_with_values
from tsim_core.expectations.table import UNSIGNED, Source, ValueTable
from tsim_core.ir import operations as op
from tsim_core.ir.lowering import lower
from tsim_core.sampling import paths
from tsim_core.sampling.recording import RecordingSampler
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.sampling.sweep_reference import SweepReference
from tsim_core.support.arrays import Floats, Words
from tsim_core.support.errors import TooLargeError
from tsim_core.support.memory import free_bytes

# Each value simulates its own rotations. Past this many in all, one run of the tableau is quicker.
_MOST_ROTATIONS = 20_000
_MOST_PASSES = 16
_DRAWS_AT_ONCE = 1 << 20


class ExpectationSampler:
    """It has a plan of its own, so the circuit's sampler pays nothing. A call counts for both."""

    def __init__(self, sampler: ShotSampler) -> None:
        self.original = sampler
        self.shots, self.sources = _compile(sampler)
        self.count = sum(len(source.columns) for source in self.sources)
        self.shots._next_seed = sampler._next_seed  # type: ignore[method-assign]
        memo_bytes = min(int(sampler.options.memo_bytes), free_bytes() // 3)
        self._table_bytes = memo_bytes // sampler.threads // len(self.sources)
        self._idle: list[list[ValueTable]] = []

    def fill(self, frames: Words, values: Floats) -> None:
        try:
            tables = self._idle.pop()
        except IndexError:
            tables = [ValueTable(source, self._table_bytes) for source in self.sources]
        for table in tables:
            table.fill(frames, values)
        self._idle.append(tables)

    @cached_property
    def sweep_reference(self) -> SweepReference:
        return SweepReference(self.original.circuit, records_only=False)


class _PlannedSampler(ShotSampler):
    def __init__(self, like: ShotSampler, plan: Plan) -> None:
        self._given = plan
        super().__init__(like.circuit, plan.outputs, like.options)

    def _plan(self, outputs: Outputs) -> Plan:
        return self._given


def _compile(sampler: ShotSampler) -> tuple[ShotSampler, list[Source]]:
    options, outputs = sampler.options, sampler.plan.outputs
    operations = lower(sampler.circuit, expectations=True, sweeps=True)
    can_step = outputs is Outputs.MEASUREMENTS or not operations.total(op.INCLUDE_Z)
    if not has_history(operations) or (options.engine == "tableau" and can_step):
        return _step_by_step(sampler, operations)
    history = trace_history(operations, outputs)
    values = list(condition(history))
    work = sum(len(value.rotations) for value in values if value)
    is_free = options.engine == "auto" and not options.strategy and can_step
    if is_free and work > max(_MOST_ROTATIONS, _MOST_PASSES * len(history.form.angles)):
        with contextlib.suppress(TooLargeError):
            return _step_by_step(sampler, operations)
    formulas = [formula_of(value, history) for value in values]
    plan, sources = plan_with_values(
        sampler.circuit, operations, outputs, history, formulas, options
    )
    return _PlannedSampler(sampler, plan), sources


def _step_by_step(
    sampler: ShotSampler, operations: op.Operations
) -> tuple[ShotSampler, list[Source]]:
    """The tableau engine holds each shot's whole state. The name is the key and the decisions."""
    # A component needs an output, so measure a spare qubit into one.
    spare = [(op.MEASURE, operations.qubits, 0), (op.INCLUDE_RECORD, operations.observables, 1)]
    padded = operations._replace(
        stream=np.concatenate([operations.stream, np.array(spare, np.int32)]),
        qubits=operations.qubits + 1,
        observables=operations.observables + 1,
    )
    plan = stepwise_plan(sampler.circuit, padded, sampler.plan.outputs)
    recording = RecordingSampler(_PlannedSampler(sampler, plan))
    (component,), (engine,), (decisions,) = (
        plan.components,
        recording.engines,
        recording.decision_words,
    )
    words, skip = decisions.stop - component.key_word, decisions.start - component.key_word
    mask = gf2.to_words((1 << component.key_bits) - 1 | (1 << 64 * words) - (1 << 64 * skip), words)
    compute = partial(_stepwise_values, cast(TableauEngine, engine), component.key_words, skip)
    columns = np.arange(operations.total(op.EXPECT))
    signs = np.full(len(columns), UNSIGNED)
    return recording, [Source(component.key_word, mask, compute, columns, signs)]


def _stepwise_values(engine: TableauEngine, key_words: int, skip: int, names: Words) -> Floats:
    decisions = engine.decisions
    batches = np.array_split(names, min(len(names), len(names) * decisions // _DRAWS_AT_ONCE + 1))
    return np.concatenate(
        [
            engine.expectations(
                batch[:, :key_words], paths.forcing(paths.unpacked(batch[:, skip:], decisions))
            )
            for batch in batches
        ]
    )
