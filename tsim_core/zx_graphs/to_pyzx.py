"""Handing a graph to PyZX."""

from typing import Any

import pyzx
from pyzx.symbolic import new_var

from tsim_core.zx_graphs.graph import BOUNDARY, Graph

_TYPES = {"Z": pyzx.VertexType.Z, "X": pyzx.VertexType.X, BOUNDARY: pyzx.VertexType.BOUNDARY}


def to_pyzx(graph: Graph) -> Any:
    """One vertex for each spider, with the data "classical", and "label" if it has one."""
    result = pyzx.Graph()
    for spider in graph.spiders:
        phase: Any = spider.half_turns % 2
        for index in spider.parameters:
            phase = new_var(f"{graph.letter}{index}", True, result.var_registry) + phase
        # What PyZX calls a row is a column of the drawing.
        vertex = result.add_vertex(_TYPES[spider.kind], spider.row, spider.column, phase)
        result.set_vdata(vertex, "classical", spider.thin)
        if spider.label:
            result.set_vdata(vertex, "label", spider.label)
    for first, second, hadamard, _ in graph.edges:
        kind = pyzx.EdgeType.HADAMARD if hadamard else pyzx.EdgeType.SIMPLE
        result.add_edge((first, second), kind)
    result.set_inputs(tuple(graph.inputs))
    result.set_outputs(tuple(graph.outputs))
    result.scalar.add_power(graph.bold_power + graph.thin_power)
    result.scalar.add_phase(graph.half_turns % 2)
    return result
