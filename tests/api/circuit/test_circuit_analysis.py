import numpy as np
import pytest
import stim

import tsim

CODE = stim.Circuit.generated(
    "repetition_code:memory", distance=3, rounds=2, after_clifford_depolarization=0.01
)
SEARCHES = {
    "shortest_graphlike_error": {"canonicalize_circuit_errors": True},
    "search_for_undetectable_logical_errors": {
        "dont_explore_detection_event_sets_with_size_above": 4,
        "dont_explore_edges_with_degree_above": 3,
        "dont_explore_edges_increasing_symptom_degree": True,
    },
    "explain_detector_error_model_errors": {"reduce_to_one_representative_error": True},
    "shortest_error_sat_problem": {},
    "likeliest_error_sat_problem": {"quantization": 7},
}


@pytest.mark.parametrize("method", SEARCHES)
def test_a_clifford_circuit_gets_stims_answer(method):
    ours, theirs = (
        getattr(each, method)(**SEARCHES[method]) for each in (tsim.Circuit(CODE), CODE)
    )
    assert str(ours) == str(theirs)


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("gate", ["T_DAG", "R_X(0.125)"])
def test_any_other_circuit_is_refused_by_its_gate(method, gate):
    with pytest.raises(ValueError) as error:
        getattr(tsim.Circuit(f"{CODE}\n{gate} 0"), method)(**SEARCHES[method])
    assert gate in str(error.value)


def test_a_rotation_by_a_clifford_angle_is_that_clifford():
    text = "R_Y(0.5) 0\nZ_ERROR(0.1) 0\nR_Y(-0.5) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert len(tsim.Circuit(text).shortest_graphlike_error()) == 1


@pytest.mark.parametrize("method", ["detector_error_model", "compile_m2d_converter"])
@pytest.mark.parametrize("gate", ["S", "T", "R_X(0.01)"])
def test_a_look_back_past_the_start_names_the_line(method, gate):
    with pytest.raises(ValueError, match="line 3"):
        getattr(tsim.Circuit(f"{gate} 0\nM 0\nDETECTOR rec[-2]"), method)()


@pytest.mark.parametrize("gate", ["S", "T", "R_X(0.01)"])
def test_a_high_qubit_index_costs_nothing(gate):
    text = f"X 9\n{gate} 9\nX_ERROR(0.25) 9\nM 9\nDETECTOR rec[-1]"
    low, high = tsim.Circuit(text), tsim.Circuit(text.replace("9", "16777215"))
    errors = [each.detector_error_model().rounded(9)[0] for each in (low, high)]
    assert errors[0] == errors[1]
    converter = high.compile_m2d_converter()
    assert not converter.convert(measurements=np.ones((1, 1), bool), append_observables=True).any()


@pytest.mark.parametrize(
    "call",
    [
        lambda circuit: circuit.detector_error_model(flatten_loops=True),
        lambda circuit: circuit.shortest_graphlike_error(),
        lambda circuit: circuit.compile_m2d_converter(),
        lambda circuit: circuit.diagram("timeslice-svg"),
        lambda circuit: circuit.diagram("matchgraph-svg"),
        lambda circuit: tsim.Circuit("H 16777215").diagram(),
    ],
)
def test_what_is_too_large_is_refused(call):
    with pytest.raises(tsim.TooLargeError):
        call(tsim.Circuit("X_ERROR(0.1) 0\nMR 0\nDETECTOR rec[-1]\nTICK") * 10**12)
