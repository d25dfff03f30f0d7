"""ZX graphs and matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsim.wrappers.held_ir import CircuitBase
from tsim_core.compiler.plan import Outputs

_REDUCED = {"pyzx-meas": Outputs.MEASUREMENTS, "pyzx-dets": Outputs.DETECTORS}


class ZxMethods(CircuitBase):
    def get_graph(self) -> Any:
        """The circuit as a PyZX graph in doubled notation, with its qubits as boundaries.

        Measurements, records and detectors are vertices with the data "classical". Faults are
        Pauli spiders with the Boolean parameters e0, e1, ... For a circuit of gates and first
        resets alone, the graph's tensor is `to_tensor()`.

        >>> import tsim
        >>> graph = tsim.Circuit("H 0\\nT 0").get_graph()
        >>> [str(graph.phase(vertex)) for vertex in graph.vertices()]
        ['0', '1/4', '0']
        """
        from tsim_core.zx_graphs.instructions import circuit_graph
        from tsim_core.zx_graphs.to_pyzx import to_pyzx

        with self._naming_lines():
            return to_pyzx(circuit_graph(self._ir))

    def get_sampling_graph(self, sample_detectors: bool = False) -> Any:
        """A PyZX graph with both copies written out. Its tensor is the outputs' distribution.

        Args:
            sample_detectors: Make the outputs the raw parities of the detectors and observables,
                and not the measurements.

        >>> import tsim
        >>> graph = tsim.Circuit("RX 0\\nT 0\\nMX 0").get_sampling_graph()
        >>> graph.to_tensor().real.round(4).tolist()
        [0.8536, 0.1464]
        """
        from tsim_core.zx_graphs.graph import doubled
        from tsim_core.zx_graphs.instructions import circuit_graph
        from tsim_core.zx_graphs.to_pyzx import to_pyzx

        outputs = Outputs.DETECTORS if sample_detectors else Outputs.MEASUREMENTS
        with self._naming_lines():
            return to_pyzx(doubled(circuit_graph(self._ir, outputs)))

    def to_tensor(self) -> NDArray[np.complex128]:
        """`to_matrix` with an axis of length 2 for each output qubit, then for each input qubit.

        >>> import tsim
        >>> tsim.Circuit("R 0\\nCX 1 0").to_tensor().shape
        (2, 2, 2)
        """
        from tsim_core.zx_graphs.matrix import circuit_tensor

        return circuit_tensor(self._ir)[0]

    def to_matrix(self) -> NDArray[np.complex128]:
        """The circuit's matrix, with its global phase.

        Only qubits that the circuit names count, QUBIT_COORDS included, and the lowest is the most
        significant bit. A qubit that starts with a reset is no input, so if all do, the matrix is
        a state's column.

        Raises:
            ValueError: The circuit has noise, a measurement, or a reset of a qubit in use.

        >>> import tsim
        >>> tsim.Circuit("T 0\\nT 0").to_matrix().round(12).tolist()
        [[(1+0j), 0j], [0j, 1j]]
        """
        from tsim_core.zx_graphs.matrix import circuit_tensor

        tensor, outputs = circuit_tensor(self._ir)
        return tensor.reshape(2**outputs, -1)

    def _zx_diagram(self, type: str, stretch: float, numbered: bool, **display: Any) -> Any:
        from tsim.diagrams.diagram import Diagram
        from tsim_core.zx_graphs.instructions import circuit_graph
        from tsim_core.zx_graphs.reduced import reduced_graph
        from tsim_core.zx_graphs.svg import to_svg

        with self._naming_lines():
            graph = circuit_graph(self._ir, _REDUCED.get(type))
        return Diagram(
            to_svg(reduced_graph(graph) if type in _REDUCED else graph, stretch, numbered),
            "svg",
            **display,
        )
