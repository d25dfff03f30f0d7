"""The reduced sampling diagram, in which direct outputs stand apart from the quantum ones."""

import math
from fractions import Fraction

from tsim_core.engines.zx.diagram import Diagram
from tsim_core.engines.zx.phases import PI, Parity, members, parameter, phase_of
from tsim_core.engines.zx.reduction import reduce
from tsim_core.support.errors import TooLargeError
from tsim_core.zx_graphs.graph import BOUNDARY, Edge, Graph, Spider, doubled

MAX_SPIDERS = 60_000
_OUTPUTS_IN_A_COLUMN = 24


def graph_like(graph: Graph) -> Diagram:
    """A graph of thin spiders as Z spiders and Hadamard edges. Output k is the open spider k."""
    outputs = len(graph.outputs)
    fused = list(range(len(graph.spiders)))

    def find(spider: int) -> int:
        while fused[spider] != spider:
            fused[spider] = fused[fused[spider]]
            spider = fused[spider]
        return spider

    hadamard_edges = []
    for first, second, hadamard, _ in graph.edges:
        if hadamard ^ (graph.spiders[first].kind == "X") ^ (graph.spiders[second].kind == "X"):
            hadamard_edges.append((first, second))
        else:
            low, high = sorted((find(first), find(second)))
            fused[high] = low
    diagram = Diagram()
    diagram.open = (1 << outputs) - 1
    diagram.scalar.power = graph.thin_power - len(hadamard_edges) - 2 * outputs
    roots = dict.fromkeys(map(find, range(len(fused))))
    names = {root: name for name, root in enumerate(roots, outputs)}
    for name in range(outputs + len(names)):
        diagram.add_spider(name=name)
    for index, spider in enumerate(graph.spiders):
        diagram.add_phase(name := names[find(index)], phase_of(spider.half_turns))
        diagram.masks[name] ^= sum(map(parameter, spider.parameters))
    for first, second in hadamard_edges:
        diagram.add_product(1 << names[find(first)], 0, 1 << names[find(second)], 0)
    for output, boundary in enumerate(graph.outputs):
        ends = 1 << output | 1 << names[find(boundary)]
        diagram.add_spider(0, 0, ends, name=len(diagram.edges))
    return diagram


def reduced_graph(graph: Graph) -> Graph:
    """A sampling diagram, reduced, without the closed pieces and scalars that normalize it.

    Its parameters are a basis f of those parities of the faults e that are left.
    """
    if len(graph.spiders) > MAX_SPIDERS:
        raise TooLargeError(
            f"The diagram has {len(graph.spiders):,} spiders, and the limit for reducing one is "
            f"{MAX_SPIDERS:,}. Draw fewer rounds."
        )
    diagram = graph_like(doubled(graph))
    reduce(diagram)
    labels = [graph.spiders[boundary].label for boundary in graph.outputs]
    parts = [part for part in diagram.connected_parts() if part & diagram.open]
    page = _Page(diagram, labels)
    direct = [part for part in parts if page.is_direct(part)]
    for index, part in enumerate(direct):
        column, row = divmod(index, max(_OUTPUTS_IN_A_COLUMN, math.isqrt(6 * len(direct))))
        page.add_direct(part, row * 0.8, column * 4)
    left = max((spider.column + 3 for spider in page.graph.spiders), default=0)
    top = 0.0
    for part in parts:
        if not page.is_direct(part):
            top += page.add_part(part, top, left) + 1.5
    page.graph.outputs = [page.boundaries[output] for output in range(len(labels))]
    return page.graph


class _Page:
    def __init__(self, diagram: Diagram, labels: list[str]) -> None:
        self.diagram, self.labels = diagram, labels
        self.graph = Graph(curved=True, letter="f")
        self.boundaries: dict[int, int] = {}
        self._basis: dict[int, tuple[Parity, int]] = {}

    def is_hub(self, v: int) -> bool:
        return not self.diagram.open >> v & 1 and not self.diagram.phases[v] % PI

    def is_direct(self, part: int) -> bool:
        return part.bit_count() == 2 and self.is_hub(part.bit_length() - 1)

    def add_direct(self, part: int, row: float, column: float) -> None:
        hub, output = members(part)
        self.add_output(output, self.add_spider(hub, row, column), row, column + 1.5)

    def add_part(self, part: int, top: float, left: float) -> float:
        """Leaves, hubs, the other spiders on an arc, then the outputs. Returns the height."""
        diagram = self.diagram
        spiders = sorted(members(part))
        hubs = [v for v in spiders if self.is_hub(v)]
        leaves = {hub: diagram.edges[hub].bit_length() - 1 for hub in hubs}
        leaves = {hub: leaf for hub, leaf in leaves.items() if not diagram.open >> leaf & 1}
        outputs = [v for v in spiders if diagram.open >> v & 1]
        inner = sorted({*spiders} - {*hubs, *leaves.values(), *outputs})
        height = max(len(hubs), len(inner), len(outputs))
        gap = 2 + height / 3
        names = {}
        for index, hub in enumerate(hubs):
            row = top + (index + 0.5) * height / len(hubs) - 0.5
            names[hub] = self.add_spider(hub, row, left + 1.5)
            if hub in leaves:
                names[leaves[hub]] = self.add_spider(leaves[hub], row, left)
        column = left + 1.5 * bool(hubs) - gap * (not hubs)
        for layer, bend in ((inner, -1), (outputs, 1)):
            column += gap * bool(layer)
            for index, v in enumerate(layer):
                # On an arc, no edge within the layer runs through a third spider.
                along = (index + 0.5) / len(layer)
                row, bulge = top + along * height - 0.5, math.sin(math.pi * along) * gap / 3
                names[v] = self.add_spider(v, row, column + bend * bulge)
                if layer is outputs:
                    self.add_output(v, names[v], row, column + gap / 3 + 1.5)
        for v in spiders:
            for u in members(diagram.edges[v] & ((1 << v) - 1)):
                hadamard = not (self.is_hub(u) or self.is_hub(v))
                self.graph.edges.append(Edge(names[u], names[v], hadamard))
        return height

    def add_spider(self, v: int, row: float, column: float) -> int:
        half_turns = Fraction(self.diagram.phases[v], PI).limit_denominator(10**30)
        parameters = tuple(sorted(members(self._in_basis(self.diagram.masks[v]))))
        kind = "X" if self.is_hub(v) else "Z"
        return self.graph.add(Spider(kind, row, column, half_turns, parameters, thin=True))

    def add_output(self, output: int, spider: int, row: float, column: float) -> None:
        boundary = Spider(BOUNDARY, row, column, thin=True, label=self.labels[output])
        self.boundaries[output] = self.graph.add(boundary)
        self.graph.edges.append(Edge(spider, self.boundaries[output]))

    def _in_basis(self, mask: Parity) -> int:
        """A parity of faults as a set of basis parities. A new one joins the basis."""
        rest, used = mask, 0
        while rest and (known := self._basis.get(rest.bit_length())):
            rest, used = rest ^ known[0], used ^ known[1]
        if not rest:
            return used
        new = 1 << len(self.graph.meanings)
        self._basis[rest.bit_length()] = rest, used | new
        self.graph.meanings.append("+".join(f"e{i}" for i in sorted(members(mask >> 1))))
        return new
