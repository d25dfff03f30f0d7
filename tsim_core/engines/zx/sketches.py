"""The ways to compute one marginal probability, reduced and priced but not yet decomposed."""

from typing import NamedTuple

from tsim_core.compiler.plan import Component
from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.expansion import Expansion, OverBudgetError, Product, estimate_terms
from tsim_core.engines.zx.gadgets import Layout, Unreduced, amplitude_diagram, doubled_diagram
from tsim_core.engines.zx.reduction import reduce
from tsim_core.engines.zx.strategies import Strategy

_MOST_SUMMED_BITS = 62
_PHASE_TERMS_IN_A_TERM = 4
_ESTIMATE_MARGIN = 4
_TRIAL_TERMS = 2048
_TRIAL_SPIDERS = 400
_FEW_TERMS = 64  # below this, looking for a cheaper way costs more than it saves


class Sketch(NamedTuple):
    """A probability as a sum, over the summed bits, of `scalar` times `pieces`.

    The summed bits are the hidden bits, then the cut bits. The values for all cut bits add up.
    If `squared`, that gives amplitudes, whose squared sizes are added over the hidden bits.
    """

    scalar: Product
    pieces: list[Diagram]
    squared: bool
    hidden_bits: int
    cut_bits: int
    estimated_terms: float
    expansion: Expansion  # of the pieces, as far as it has got

    @property
    def repeats(self) -> int:
        return 1 << self.hidden_bits + self.cut_bits

    @property
    def work(self) -> float:
        """The cost of one evaluation, in typical terms. Each repeat pays for the scalar again."""
        return self.estimated_terms + self.repeats * len(self.scalar.terms) / _PHASE_TERMS_IN_A_TERM


def best_sketch(
    component: Component, bits: int, strategy: Strategy, max_terms: float, conditional: bool
) -> Sketch:
    """The cheapest way to get the probability of the first `bits` quantum bits.

    A `conditional` one may be off by a factor that does not depend on the last of those bits.
    """
    layout = Layout.of(component)
    needed = layout.outcome(bits - 1) | -layout.summed(0) if conditional else None
    found: list[Sketch] = []

    def consider(built: Unreduced, squared: bool, cut: list[int]) -> None:
        diagram, summed = built.diagram.copy(), built.hidden_bits + len(cut)
        cheapest = min([max_terms, *(sketch.estimated_terms for sketch in found)])
        if summed > _MOST_SUMMED_BITS or (found and 2**summed > cheapest):
            return
        # A cut by a new parameter stands for both of its terms, which differ only by Paulis.
        for index, hub in enumerate(cut, built.hidden_bits):
            diagram.add_constraint(1 << hub, layout.summed(index))
        reduce(diagram)
        scalar, parts = Product(*diagram.scalar.factors(), []), diagram.pieces()
        if needed is not None:
            parts = [part for part in parts if part.parameters() & needed]
            scalar = scalar._replace(terms=[t for t in scalar.terms if (t.a | t.b) & needed])
        enough = cheapest / 2**summed
        terms = max(1, sum(estimate_terms(part, strategy, enough) for part in parts))
        expansion = Expansion(strategy, max_terms / 2**summed)
        found.append(
            Sketch(
                scalar, parts, squared, built.hidden_bits, len(cut), terms * 2**summed, expansion
            )
        )

    def settled() -> bool:
        return any(sketch.estimated_terms <= min(_FEW_TERMS, max_terms) for sketch in found)

    single = amplitude_diagram(component, bits)
    if not single.hidden_bits:
        consider(single, True, [])
        if not settled() and single.free_hubs:
            consider(single, True, single.free_hubs)
    else:
        doubled = doubled_diagram(component, bits)
        consider(doubled, False, [])
        for built, squared, cut in (
            (single, True, []),
            (single, True, single.free_hubs),
            (doubled, False, doubled.free_hubs),
        ):
            if not settled():
                consider(built, squared, cut)
    best = min(found, key=lambda sketch: sketch.estimated_terms)
    if best.estimated_terms > min(_TRIAL_TERMS * 8, max_terms):
        found += filter(None, [_tried(sketch) for sketch in found if not sketch.cut_bits])
    allowed = [sketch for sketch in found if sketch.estimated_terms <= max_terms]
    # Without pieces the cost is certain, and there is nothing to decompose.
    return min(allowed, key=lambda s: s.work * (_ESTIMATE_MARGIN if s.pieces else 1), default=best)


def _tried(sketch: Sketch) -> Sketch | None:
    """The sketch with its true size, if that is small. Narrow circuits repeat their pieces."""
    expansion = sketch.expansion
    budget = expansion.budget
    spiders = sum(len(piece.edges) for piece in sketch.pieces)
    expansion.budget = min(budget, _TRIAL_TERMS)
    try:
        if spiders > _TRIAL_SPIDERS:
            return None
        expansion.expand_all(sketch.pieces)
    except OverBudgetError:
        return None
    finally:
        expansion.budget = budget
    return sketch._replace(estimated_terms=max(1, expansion.term_count) * sketch.repeats)
