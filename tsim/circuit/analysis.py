"""The methods of `Circuit` that analyse its errors."""

from typing import TYPE_CHECKING

import stim

from tsim.sampler.reference import renumbered
from tsim.wrappers.held_ir import CircuitBase
from tsim_core.error_model.analysis import SPARSE_ABOVE_QUBITS, detector_error_model
from tsim_core.ir.limits import check_size

if TYPE_CHECKING:
    from tsim.sampler.converter import CompiledMeasurementsToDetectionEventsConverter


class AnalysisMethods(CircuitBase):
    """Error models, searches for logical errors, and conversion of measurements."""

    def detector_error_model(
        self,
        *,
        decompose_errors: bool = False,
        flatten_loops: bool = False,
        allow_gauge_detectors: bool = False,
        approximate_disjoint_errors: float = False,
        ignore_decomposition_failures: bool = False,
        block_decomposition_from_introducing_remnant_edges: bool = False,
    ) -> stim.DetectorErrorModel:
        """A model of the circuit's errors, for decoders. The flags are Stim's.

        For a Clifford circuit this is Stim's model. For any other it is an approximation in which
        each single fault has its true effect, small rotations count as Pauli noise, and outputs
        may be random. Pauli noise stands in for loss, leakage and damping. The manual's pages on
        error models and on loss say what it leaves out.

        Between a T gate and its inverse, an X fault flips the result half of the time:

        >>> import tsim
        >>> circuit = tsim.Circuit('''
        ...     RX 0
        ...     T 0
        ...     X_ERROR(0.25) 0
        ...     T_DAG 0
        ...     MX 0
        ...     DETECTOR rec[-1]
        ... ''')
        >>> print(circuit.detector_error_model().rounded(6))
        error(0.125) D0
        detector D0
        """
        with self._naming_lines():
            return detector_error_model(
                self._on_few_qubits(),
                decompose_errors=decompose_errors,
                flatten_loops=flatten_loops,
                allow_gauge_detectors=allow_gauge_detectors,
                approximate_disjoint_errors=approximate_disjoint_errors,
                ignore_decomposition_failures=ignore_decomposition_failures,
                block_decomposition_from_introducing_remnant_edges=(
                    block_decomposition_from_introducing_remnant_edges
                ),
            )

    def compile_m2d_converter(
        self, *, skip_reference_sample: bool = False
    ) -> "CompiledMeasurementsToDetectionEventsConverter":
        """A converter from measurements, and sweep bits, to detectors and observables.

        They are relative to the noiseless values, as the detector sampler's are, unless
        `skip_reference_sample` is set.

        >>> import numpy as np, tsim
        >>> converter = tsim.Circuit("X 0\\nT 0\\nM 0\\nDETECTOR rec[-1]").compile_m2d_converter()
        >>> converter.convert(measurements=np.array([[True]]), append_observables=False)
        array([[False]])
        """
        from tsim.sampler.converter import (
            CompiledMeasurementsToDetectionEventsConverter as Converter,
        )

        with self._naming_lines():
            return Converter(self, skip_reference_sample=skip_reference_sample)

    def shortest_graphlike_error(
        self, *, ignore_ungraphlike_errors: bool = True, canonicalize_circuit_errors: bool = False
    ) -> list[stim.ExplainedError]:
        """Stim's search for the fewest graphlike faults that flip an observable unseen.

        A non-Clifford gate raises `ValueError`.

        >>> import tsim
        >>> circuit = tsim.Circuit("X_ERROR(0.1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
        >>> len(circuit.shortest_graphlike_error())
        1
        """
        return self._for_search("shortest_graphlike_error").shortest_graphlike_error(
            ignore_ungraphlike_errors=ignore_ungraphlike_errors,
            canonicalize_circuit_errors=canonicalize_circuit_errors,
        )

    def search_for_undetectable_logical_errors(
        self,
        *,
        dont_explore_detection_event_sets_with_size_above: int,
        dont_explore_edges_with_degree_above: int,
        dont_explore_edges_increasing_symptom_degree: bool,
        canonicalize_circuit_errors: bool = False,
    ) -> list[stim.ExplainedError]:
        """Stim's truncated search for a few faults that flip an observable unseen.

        A non-Clifford gate raises `ValueError`.

        >>> import tsim
        >>> circuit = tsim.Circuit("X_ERROR(0.1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
        >>> len(circuit.search_for_undetectable_logical_errors(
        ...     dont_explore_detection_event_sets_with_size_above=4,
        ...     dont_explore_edges_with_degree_above=4,
        ...     dont_explore_edges_increasing_symptom_degree=True,
        ... ))
        1
        """
        circuit = self._for_search("search_for_undetectable_logical_errors")
        return circuit.search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=(
                dont_explore_detection_event_sets_with_size_above
            ),
            dont_explore_edges_with_degree_above=dont_explore_edges_with_degree_above,
            dont_explore_edges_increasing_symptom_degree=(
                dont_explore_edges_increasing_symptom_degree
            ),
            canonicalize_circuit_errors=canonicalize_circuit_errors,
        )

    def explain_detector_error_model_errors(
        self, *, dem_filter: object = None, reduce_to_one_representative_error: bool = False
    ) -> list[stim.ExplainedError]:
        """The faults behind each error of the error model, or of the model `dem_filter`.

        A non-Clifford gate raises `ValueError`.

        >>> import tsim
        >>> circuit = tsim.Circuit("X_ERROR(0.1) 0\\nM 0\\nDETECTOR rec[-1]")
        >>> (error,) = circuit.explain_detector_error_model_errors()
        >>> error.circuit_error_locations[0].instruction_targets.gate
        'X_ERROR'
        """
        circuit = self._for_search("explain_detector_error_model_errors")
        return circuit.explain_detector_error_model_errors(
            dem_filter=dem_filter,
            reduce_to_one_representative_error=reduce_to_one_representative_error,
        )

    def shortest_error_sat_problem(self, *, format: str = "WDIMACS") -> str:
        """A MaxSAT problem whose optimum is the circuit's distance.

        A non-Clifford gate raises `ValueError`.

        >>> import tsim
        >>> circuit = tsim.Circuit("X_ERROR(0.1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
        >>> circuit.shortest_error_sat_problem().startswith("p wcnf")
        True
        """
        circuit = self._for_search("shortest_error_sat_problem")
        return circuit.shortest_error_sat_problem(format=format)

    def likeliest_error_sat_problem(
        self, *, quantization: int = 100, format: str = "WDIMACS"
    ) -> str:
        """A MaxSAT problem whose optimum is the likeliest undetected logical error.

        A non-Clifford gate raises `ValueError`.

        >>> import tsim
        >>> circuit = tsim.Circuit("X_ERROR(0.1) 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
        >>> circuit.likeliest_error_sat_problem().startswith("p wcnf")
        True
        """
        circuit = self._for_search("likeliest_error_sat_problem")
        return circuit.likeliest_error_sat_problem(quantization=quantization, format=format)

    def _for_search(self, method: str) -> stim.Circuit:
        check_size(self._ir)
        return self._clifford(method)

    def _on_few_qubits(self) -> stim.Circuit:
        """Renumbering would drop tags, which are gates or which the model carries."""
        is_sparse = self._ir.num_qubits > SPARSE_ABOVE_QUBITS
        return (
            renumbered(self._ir) if is_sparse and self._ir == self._ir.without_tags() else self._ir
        )
