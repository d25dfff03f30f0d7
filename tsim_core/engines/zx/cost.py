"""What the ZX engine would cost, without loading JAX or decomposing anything large."""

import math

from tsim_core.compiler.plan import Component
from tsim_core.engines.zx.decisions import earliest_first
from tsim_core.engines.zx.sketches import best_sketch
from tsim_core.engines.zx.strategies import cat5
from tsim_core.support.options import DEFAULT_MAX_TERMS

# Reduction takes cubic time, so past this even an estimate of the terms would be slow.
MAX_ROTATIONS = 1024

_SECONDS_PER_DECISION = 1e-6
_SECONDS_PER_TERM = 2e-7  # for both outcomes of a decision


def seconds_per_shot(decisions: int, work: float) -> float:
    """For a shot that shares no work, given the `Sketch.work` of all marginals together."""
    return decisions * _SECONDS_PER_DECISION + work * _SECONDS_PER_TERM


def estimate_seconds_per_shot(component: Component, max_terms: int = DEFAULT_MAX_TERMS) -> float:
    """A rough cost of sampling. It is infinite if sampling would be refused."""
    if len(component.rotations) > MAX_ROTATIONS:
        return math.inf
    component, bits = earliest_first(component).component, len(component.measured)
    terms = work = 0.0
    # The costliest marginal is often in the middle, where neither one copy nor pruning helps.
    for marginal in sorted(range(1, bits + 1), key=lambda k: abs(2 * k - bits)):
        sketch = best_sketch(component, marginal, cat5, max_terms, conditional=True)
        terms, work = terms + sketch.estimated_terms, work + sketch.work
        if terms > max_terms:
            return math.inf
    return seconds_per_shot(bits, work)
