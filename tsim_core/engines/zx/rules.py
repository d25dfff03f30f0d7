"""Rewrite rules. Each changes a diagram in place and keeps its value for all parameters.

A *hub* is a Pauli spider: summing its bit forces the bits of its neighbours to add up to its
parity. A *gadget* is a hub with a *leaf*, a neighbour that is joined to nothing else.

No rule moves a parameter through a non-Clifford phase, which would make the sign of that phase
depend on the parameter.
"""

from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.phases import HALF_PI, PI, QUARTER_PI


def remove_node(diagram: Diagram, v: int) -> None:
    """Turn a spider without neighbours into a node term."""
    phase, mask = diagram.phases[v], diagram.masks[v]
    diagram.remove(v)
    diagram.scalar.add_node(phase, mask)
    if mask and not phase % PI:
        # The value is now zero unless this parity is, so the other spiders may assume that it is.
        vanishing, leading = mask | (phase >= PI), mask.bit_length() - 1
        holders = sum(1 << u for u, other in diagram.masks.items() if other >> leading & 1)
        diagram.add_paulis(holders, vanishing)


def remove_pair(diagram: Diagram, u: int, v: int) -> None:
    """Turn two spiders that are joined to each other alone into a phase pair."""
    phases, masks = diagram.phases, diagram.masks
    diagram.scalar.add_phase_pair(phases[u], masks[u], phases[v], masks[v])
    diagram.remove(u)
    diagram.remove(v)


def complement(diagram: Diagram, v: int) -> None:
    """Local complementation: remove a spider whose phase is an odd multiple of pi/2."""
    parity = diagram.parity(v)
    diagram.add_half_pi(diagram.remove(v), parity, -1)
    diagram.scalar.power += 1
    diagram.scalar.phase += QUARTER_PI


def pivot(diagram: Diagram, u: int, v: int) -> None:
    """Remove two adjacent Pauli spiders."""
    a, b = diagram.parity(u), diagram.parity(v)
    first = diagram.remove(u) ^ (1 << v)
    diagram.add_product(first, a, diagram.remove(v), b)
    diagram.scalar.power += 2


def copy(diagram: Diagram, hub: int) -> None:
    """Remove a hub that has one neighbour, and that neighbour, whose bit it fixes."""
    value = diagram.parity(hub)
    v = diagram.remove(hub).bit_length() - 1
    diagram.scalar.add_phase(diagram.phases[v], value)
    mask = diagram.masks[v]
    diagram.add_product(0, value, diagram.remove(v), mask)
    diagram.scalar.power += 2


def pivot_gadget(diagram: Diagram, hub: int, leaf: int) -> None:
    """Make a neighbour of a hub its leaf, with no parameter and a phase below pi/2.

    The leaf's bit is a sum over the hub's other neighbours, so they take all its Clifford part.
    """
    edges = diagram.edges
    legs, value = edges[hub] ^ (1 << leaf), diagram.parity(hub)
    phase, parity = diagram.phases[leaf] % PI, diagram.parity(leaf)
    others = diagram.remove(leaf) ^ (1 << hub)
    diagram.add_spider(phase % HALF_PI, 0, 1 << hub, name=leaf)
    diagram.add_product(legs, value, others, parity)
    if phase >= HALF_PI:
        diagram.add_half_pi(legs, value, 1)


def fuse(diagram: Diagram, hub: int, leaf: int) -> None:
    """Fuse the two neighbours of a hub that has no parameter, keeping the one that isn't `leaf`."""
    pivot_gadget(diagram, hub, leaf)
    kept = (diagram.edges[hub] ^ (1 << leaf)).bit_length() - 1
    _move_leaf(diagram, hub, leaf, kept, flipped=diagram.phases[hub] != 0)


def fuse_gadgets(diagram: Diagram, hub: int, leaf: int, kept_hub: int, kept_leaf: int) -> None:
    """Fuse two gadgets that have the same legs and the same parameters, after `pivot_gadget`."""
    _move_leaf(diagram, hub, leaf, kept_leaf, diagram.phases[hub] != diagram.phases[kept_hub])


def _move_leaf(diagram: Diagram, hub: int, leaf: int, kept: int, flipped: bool) -> None:
    phase = diagram.phases[leaf]
    diagram.remove(leaf)
    diagram.remove(hub)
    diagram.add_phase(kept, -phase if flipped else phase)
    diagram.scalar.phase += phase * flipped
    diagram.scalar.power += 2
