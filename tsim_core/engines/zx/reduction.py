"""Applying the rewrite rules until none is left.

In a reduced diagram each closed Clifford spider is the hub of a gadget, and its leaf is its
highest neighbour. That is a system of linear equations in reduced echelon form, so equal
diagrams that were reached in different ways mostly come out identical.
"""

from tsim_core.engines.zx import rules
from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.phases import HALF_PI, PI, members


def reduce(diagram: Diagram) -> None:
    """Reduce in place. A closed Clifford diagram leaves nothing but its scalar, nor does a zero.

    Open spiders must have lower names than all others, so that they are leaves only of hubs
    that have no other choice.
    """
    while diagram.scalar.constant:
        hubs = _remove_clifford_spiders(diagram)
        if not _simplify_gadgets(diagram, hubs):
            _remove_small_pieces(diagram)
            return
    diagram.edges.clear()
    diagram.phases.clear()
    diagram.masks.clear()


def _remove_clifford_spiders(diagram: Diagram) -> list[int]:
    """Complement and pivot. Returns the Clifford spiders that stay: hubs, no two adjacent."""
    edges, phases = diagram.edges, diagram.phases
    waiting = [v for v in edges if not phases[v] % HALF_PI and not diagram.open >> v & 1]
    clifford = sum(1 << v for v in waiting)
    while True:
        count = len(edges)
        for v in waiting:
            if v not in edges:
                continue
            if not phases[v] % PI and (partners := edges[v] & clifford):
                u = (partners & -partners).bit_length() - 1
                if not phases[u] % PI:
                    rules.pivot(diagram, u, v)
                    continue
                rules.complement(diagram, u)
            if phases[v] % PI:
                rules.complement(diagram, v)
        waiting = [v for v in waiting if v in edges]
        if len(edges) == count:
            return waiting


def _simplify_gadgets(diagram: Diagram, hubs: list[int]) -> bool:
    """One pass over the hubs. Returns whether it changed anything."""
    edges, phases, masks = diagram.edges, diagram.phases, diagram.masks
    changed = False
    for hub in hubs:
        neighbours = edges[hub]
        degree, leaf = neighbours.bit_count(), neighbours.bit_length() - 1
        if not degree:
            rules.remove_node(diagram, hub)
        elif degree == 1 and not neighbours & diagram.open:
            rules.copy(diagram, hub)
        elif degree == 2 and not masks[hub] and not diagram.open >> leaf & 1:
            rules.fuse(diagram, hub, leaf)
        elif edges[leaf] != 1 << hub or masks[leaf] or phases[leaf] >= HALF_PI:
            rules.pivot_gadget(diagram, hub, leaf)
        else:
            continue
        changed = True
    return changed or _fuse_equal_gadgets(diagram, hubs)


def _fuse_equal_gadgets(diagram: Diagram, hubs: list[int]) -> bool:
    edges = diagram.edges
    kept: dict[tuple[int, int], tuple[int, int]] = {}
    changed = False
    for hub in sorted(hubs, key=edges.__getitem__):
        leaf = edges[hub].bit_length() - 1
        first = kept.setdefault((edges[hub] ^ (1 << leaf), diagram.masks[hub]), (hub, leaf))
        if first[0] != hub and not diagram.open >> leaf & 1:
            rules.fuse_gadgets(diagram, hub, leaf, *first)
            changed = True
    return changed


def _remove_small_pieces(diagram: Diagram) -> None:
    edges = diagram.edges
    for v in [v for v, neighbours in edges.items() if not neighbours & (neighbours - 1)]:
        if v not in edges or (edges[v] | 1 << v) & diagram.open:
            continue
        if not edges[v]:
            rules.remove_node(diagram, v)
        elif edges[u := next(members(edges[v]))] == 1 << v:
            rules.remove_pair(diagram, u, v)
