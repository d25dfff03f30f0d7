"""The compiler's passes, in order."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import stim

from tsim_core.compiler import gf2
from tsim_core.compiler.channels import OUTCOMES_PER_SITE, reduce_channels, sweep_columns
from tsim_core.compiler.components import split_components
from tsim_core.compiler.gauge import reduce_by_gauge
from tsim_core.compiler.guards import remove_guards, suits_normal_form
from tsim_core.compiler.output_basis import separate_direct_outputs
from tsim_core.compiler.plan import FaultOrigin, Outputs, Plan
from tsim_core.compiler.propagation import NormalForm, propagate
from tsim_core.compiler.stepwise import write_script
from tsim_core.ir.limits import MAX_PAIRED_ROTATIONS
from tsim_core.ir.lowering import lower
from tsim_core.ir.noise_gates import describe_fault
from tsim_core.ir.operations import GUARD, ROTATE, Operations
from tsim_core.ir.tags import instructions
from tsim_core.support.arrays import Bits


def compile_plan(circuit: stim.Circuit, outputs: Outputs) -> Plan:
    return plan_of_operations(circuit, lower(circuit), outputs)


def plan_of_operations(circuit: stim.Circuit, operations: Operations, outputs: Outputs) -> Plan:
    is_too_long = operations.total(ROTATE) > MAX_PAIRED_ROTATIONS
    if is_too_long or operations.last_code >= GUARD and not suits_normal_form(operations):
        return stepwise_plan(circuit, operations, outputs)
    return plan_in_normal_form(circuit, operations, outputs)


def plan_in_normal_form(circuit: stim.Circuit, operations: Operations, outputs: Outputs) -> Plan:
    """Nothing but IF may part the shots."""
    if operations.last_code < GUARD:
        return plan_of(circuit, operations, propagate(operations, outputs), outputs)
    unguarded, conditions = remove_guards(operations)
    form = replace(propagate(unguarded, outputs), conditions=conditions)
    return plan_of(circuit, operations, form, outputs)


def plan_of(
    circuit: stim.Circuit, operations: Operations, form: NormalForm, outputs: Outputs
) -> Plan:
    gauge = reduce_by_gauge(form)
    basis = separate_direct_outputs(form, gauge)
    split = split_components(form, gauge, basis)
    coins = [coin >> form.first_output for coin in gauge.coins.values()]
    noise, folded = reduce_channels(operations, split.probe_columns, split.probes, coins)

    constant = basis.constant >> form.first_output
    words = _padded(split.words)
    return Plan(
        outputs=outputs,
        num_outputs=form.num_outputs,
        num_detectors=form.num_detectors,
        frame_words=words,
        constant=gf2.to_words(constant ^ folded, words),
        noiseless_constant=gf2.to_words(constant, words),
        unrotated=_values_without_rotations(form),
        noise=noise,
        components=split.components,
        rotations_written=operations.total(ROTATE),
        origin=partial(_locate_fault, circuit, operations.sites),
        sweep_columns=sweep_columns(operations, split.probe_columns, split.probes),
    )


def stepwise_plan(circuit: stim.Circuit, operations: Operations, outputs: Outputs) -> Plan:
    """A plan with one component, whose script runs the circuit as it is written."""
    written = write_script(operations, outputs)
    noise, folded = reduce_channels(operations, written.probe_columns, written.probes, [])
    words = _padded(written.words)
    return Plan(
        outputs=outputs,
        num_outputs=written.num_outputs,
        num_detectors=written.num_detectors,
        frame_words=words,
        constant=gf2.to_words(folded, words),
        noiseless_constant=gf2.to_words(0, words),
        unrotated=np.zeros(written.num_outputs, dtype=np.bool_),
        noise=noise,
        components=(written.component,) if written.component else (),
        rotations_written=operations.total(ROTATE),
        origin=partial(_locate_fault, circuit, operations.sites),
        sweep_columns=sweep_columns(operations, written.probe_columns, written.probes),
    )


def _padded(words: int) -> int:
    """A short frame fills one vector register exactly, and a long one several."""
    return next((size for size in (1, 2, 4) if words <= size), -(-words // 8) * 8)


def _values_without_rotations(form: NormalForm) -> Bits:
    if form.conditions.guards:  # a circuit without its conditional gates is not near this one
        return np.zeros(form.num_outputs, dtype=np.bool_)
    random = 0
    for column in form.gauge:
        random |= column
    is_random = gf2.to_bits(random >> form.first_output, form.num_outputs)
    return (form.phases[form.first_output :][: form.num_outputs] >= 2) & ~is_random


def _locate_fault(circuit: stim.Circuit, sites: np.ndarray, origin: int) -> FaultOrigin:
    site, outcome = divmod(int(origin), OUTCOMES_PER_SITE)
    _, position, group = sites[site].tolist()
    occurrence = int(np.count_nonzero((sites[:site] == sites[site]).all(axis=1)))
    instruction = next(islice(instructions(circuit), position, None))
    return FaultOrigin(position, occurrence, describe_fault(instruction, group, outcome))
