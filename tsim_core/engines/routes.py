"""Choose between a circuit's two plans: its normal form, and a run of it step by step."""

import math

import numpy as np
import stim

from tsim_core.compiler.pipeline import compile_plan, plan_of_operations, stepwise_plan
from tsim_core.compiler.plan import Component, Outputs, Plan
from tsim_core.ir.lowering import lower
from tsim_core.ir.operations import INCLUDE_Z
from tsim_core.support.errors import TooLargeError
from tsim_core.support.options import SamplerOptions

# A memo soon holds most of the shots of a component that has no more entropy than this.
_MEMO_BITS = 16
_QUICK_SECONDS = 1e-3
_MOST_TRIED_QUBITS = 1000  # the estimate for a larger tableau takes long itself
# A normal form's direct bits discard shots early, and can be counted in bulk.
_WORTH_CHANGING = 1.5


def choose_plan(
    circuit: stim.Circuit, outputs: Outputs, options: SamplerOptions, *, sweeps: bool = False
) -> Plan:
    """The normal form, unless its tableau engines are much slower than one for the whole circuit.

    That happens in long chains of conditions, where each measurement adds a qubit to the form.
    """
    if sweeps:
        plan = plan_of_operations(circuit, lower(circuit, sweeps=True), outputs)
    else:
        plan = compile_plan(circuit, outputs)
    on_tableau = [
        component
        for component in plan.components
        if component.script is None and (component.guards or options.engine == "tableau")
    ]
    if not on_tableau:
        return plan
    operations = lower(circuit, sweeps=sweeps)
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
