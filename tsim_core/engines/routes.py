"""Choose between a circuit's two plans: its normal form, and a run of it step by step."""

import math

import numpy as np
import stim

from tsim_core.compiler.pipeline import plan_of_operations, stepwise_plan
from tsim_core.compiler.plan import Component, Outputs, Plan
from tsim_core.engines.scrambled import refuse_if_scrambled
from tsim_core.ir.limits import MAX_PAIRED_ROTATIONS
from tsim_core.ir.lowering import lower
from tsim_core.ir.operations import GUARD, INCLUDE_Z, MEASURE, ROTATE, Operations
from tsim_core.support.errors import TooLargeError
from tsim_core.support.options import SamplerOptions

# A memo soon holds most of the shots of a component that has no more entropy than this.
_MEMO_BITS = 16
_QUICK_SECONDS = 1e-3
_MOST_TRIED_QUBITS = 1000  # the estimate for a larger tableau takes long itself
# A normal form's direct bits discard shots early, and can be counted in bulk.
_WORTH_CHANGING = 1.5
# A normal form of more can take gigabytes. A run step by step is linear, but has no direct bits.
_MOST_ROTATIONS_AT_ONCE = 16_384
_MANY_MEASUREMENTS = 4096


def choose_plan(
    circuit: stim.Circuit, outputs: Outputs, options: SamplerOptions, *, sweeps: bool = False
) -> Plan:
    return route(circuit, lower(circuit, sweeps=sweeps), outputs, options)


def route(
    circuit: stim.Circuit, operations: Operations, outputs: Outputs, options: SamplerOptions
) -> Plan:
    """The normal form, unless it is very long or its tableau engines are slow.

    They are in long chains of conditions, where each measurement adds a qubit to the form.
    """
    may_step = options.engine in ("auto", "tableau") and not options.strategy
    if not may_step and (rotations := operations.total(ROTATE)) > MAX_PAIRED_ROTATIONS:
        raise TooLargeError(
            f"With its REPEAT blocks unrolled the circuit has {rotations:,} non-Clifford "
            f"rotations. Past {MAX_PAIRED_ROTATIONS:,}, the engine must be 'auto' or 'tableau'."
        )
    if may_step and _is_long_experiment(operations):
        stepwise = stepwise_plan(circuit, operations, outputs)
        if all(map(_is_narrow, stepwise.components)):
            return stepwise
    if options.engine in ("auto", "dense"):
        refuse_if_scrambled(circuit, operations, outputs)
    plan = plan_of_operations(circuit, operations, outputs)
    on_tableau = [
        component
        for component in plan.components
        if component.script is None and (component.guards or options.engine == "tableau")
    ]
    if not on_tableau:
        return plan
    if max(each.qubits for each in on_tableau) > max(_MOST_TRIED_QUBITS, 2 * operations.qubits):
        seconds = math.inf
    else:
        seconds = sum(_seconds(component, plan) for component in on_tableau)
    if not seconds or operations.total(INCLUDE_Z):
        return plan
    stepwise = stepwise_plan(circuit, operations, outputs)
    has_direct_bits = sum(len(each.measured) for each in plan.components) < plan.num_outputs
    margin = _WORTH_CHANGING if has_direct_bits else 1.0
    if margin * sum(_seconds(each, stepwise) for each in stepwise.components) > seconds:
        return plan
    stepwise.unrotated[:] = plan.unrotated
    return stepwise


def _is_long_experiment(operations: Operations) -> bool:
    """Whether a normal form would take long to compile, for shots that could share little work."""
    rotations = operations.total(ROTATE)
    if operations.last_code >= GUARD or operations.total(INCLUDE_Z):
        return False
    is_long = _MOST_ROTATIONS_AT_ONCE < rotations <= MAX_PAIRED_ROTATIONS
    return is_long and operations.total(MEASURE) > _MANY_MEASUREMENTS


def _is_narrow(component: Component) -> bool:
    from tsim_core.engines.tableau.engine import WIDEST_TOGETHER
    from tsim_core.engines.tableau.tracing import trace_of

    return trace_of(component.script, WIDEST_TOGETHER) is not None


def _seconds(component: Component, plan: Plan) -> float:
    """For a shot, or 0 if the memo will take nearly all of them."""
    from tsim_core.engines.tableau.engine import TableauEngine

    try:
        engine = TableauEngine(component)
    except TooLargeError:
        return math.inf
    may_hit = component.script is None and engine.seconds_per_shot < _QUICK_SECONDS
    if may_hit and engine.surprise + _key_entropy(component, plan) <= _MEMO_BITS:
        return 0.0
    return engine.seconds_per_shot


def _key_entropy(component: Component, plan: Plan) -> float:
    """An upper bound, in bits."""
    noise, words = plan.noise, plan.noise.columns.words - component.key_word
    in_key = np.concatenate([[0], np.cumsum((words >= 0) & (words < component.key_words))])
    touches = np.diff(in_key[noise.columns.starts]) > 0
    rates = np.concatenate(
        [
            noise.flip_rates[touches[noise.flip_columns]],
            noise.outcome_probabilities[touches[noise.outcome_columns]],
        ]
    )
    return min(component.key_bits, float((rates * np.log2(math.e / rates)).sum()))
