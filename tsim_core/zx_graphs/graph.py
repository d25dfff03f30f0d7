"""Diagrams in doubled notation, with a place on the page for each spider."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

BOUNDARY = "boundary"


@dataclass
class Spider:
    """A bold spider stands for two copies with opposite phases, a thin one for itself."""

    kind: str  # "Z", "X" or BOUNDARY
    row: float
    column: float
    half_turns: Fraction = Fraction(0)
    parameters: tuple[int, ...] = ()  # each adds pi to the phase if it is 1
    thin: bool = False
    label: str = ""


class Edge(NamedTuple):
    """An edge at a bold spider stands for one at each copy, unless it is `single`."""

    first: int
    second: int
    hadamard: bool = False
    single: bool = False


@dataclass
class Graph:
    spiders: list[Spider] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    inputs: list[int] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)
    half_turns: Fraction = Fraction(0)  # the global phase of the first copy
    bold_power: int = 0  # of sqrt(2), for each copy
    thin_power: int = 0
    curved: bool = False  # long edges bow, so that none seems to end at a spider in its way
    letter: str = "e"  # parameter i is called by this letter and i
    meanings: list[str] = field(default_factory=list)  # of the parameters

    def add(self, spider: Spider) -> int:
        self.spiders.append(spider)
        return len(self.spiders) - 1

    def is_bold(self, edge: Edge) -> bool:
        return not (edge.single or self.spiders[edge.first].thin and self.spiders[edge.second].thin)


def doubled(graph: Graph) -> Graph:
    """The ordinary diagram that `graph` stands for: every spider is thin."""
    result = Graph(thin_power=graph.thin_power + 2 * graph.bold_power, meanings=graph.meanings)
    lowest = max((spider.row for spider in graph.spiders), default=0)
    copies = []
    for spider in graph.spiders:
        ket = bra = result.add(replace(spider, thin=True))
        if not spider.thin:
            mirrored = {"row": 2 * lowest + 1 - spider.row, "half_turns": -spider.half_turns}
            bra = result.add(replace(spider, thin=True, **mirrored))  # type: ignore[arg-type]
        copies.append((ket, bra))
    for edge in graph.edges:
        for side in range(1 + graph.is_bold(edge)):
            result.edges.append(
                Edge(copies[edge.first][side], copies[edge.second][side], edge.hadamard)
            )
    result.outputs = [copies[spider][0] for spider in graph.outputs]
    return result
