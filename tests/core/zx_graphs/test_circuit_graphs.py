"""Diagrams of whole circuits, contracted by PyZX, against Stim and the density matrix."""

import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import pyzx
import stim

import tsim
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tsim_core.compiler.plan import Outputs
from tsim_core.engines.zx.reduction import reduce
from tsim_core.zx_graphs.graph import doubled
from tsim_core.zx_graphs.instructions import circuit_graph
from tsim_core.zx_graphs.reduced import graph_like, reduced_graph
from tsim_core.zx_graphs.to_pyzx import to_pyzx

UNITARIES = [
    name
    for name, data in stim.gate_data().items()
    if data.is_unitary and not data.takes_pauli_targets
]
X, Y, Z = (stim.PauliString(p).to_unitary_matrix(endian="big").astype(complex) for p in "XYZ")


def rotation(pauli, half_turns):
    angle = np.pi * half_turns / 2
    return np.cos(angle) * np.eye(len(pauli)) - 1j * np.sin(angle) * pauli


def assert_matrix(circuit, expected, atol=1e-12):
    np.testing.assert_allclose(circuit.to_matrix(), expected, atol=atol)
    contracted = pyzx.tensorfy(circuit.get_graph(), strategy="naive")
    np.testing.assert_allclose(contracted, circuit.to_tensor(), atol=1e-12)


def distribution(graph):
    """By PyZX's contraction."""
    return pyzx.tensorfy(graph, strategy="rw-auto")


def as_array(expected, bits):
    array = np.zeros((2,) * bits)
    for row, probability in expected.items():
        array[tuple(map(int, row))] = probability
    return array


@pytest.mark.parametrize("name", UNITARIES)
def test_clifford_gates_have_stims_matrices(name):
    data = stim.gate_data(name)
    targets = "1 0" if data.is_two_qubit_gate else "0"  # Stim's matrices are little-endian
    assert_matrix(tsim.Circuit(f"{name} {targets}"), data.unitary_matrix, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("T 5", np.diag([1, 1j**0.5])),
        ("T_DAG 0", np.diag([1, 1j**-0.5])),
        ("R_X(0.3) 0", rotation(X, 0.3)),
        ("R_Y(-2.7) 0", rotation(Y, -2.7)),
        ("R_Z(0.5) 0", rotation(Z, 0.5)),
        ("U3(0.1, 0.2, 0.3) 0", 1j**0.5 * rotation(Z, 0.2) @ rotation(Y, 0.1) @ rotation(Z, 0.3)),
        ("R_PAULI(0.3) Y7*!X2", rotation(-np.kron(X, Y), 0.3)),
        ("R_PAULI(0.3) X0*Y0*X1*Y1", rotation(-np.kron(Z, Z), 0.3)),
        ("TPP X0*Z1*Y2", 1j**0.25 * rotation(np.kron(np.kron(X, Z), Y), 0.25)),
        ("SPP_DAG !Y0", 1j**-0.5 * rotation(-Y, -0.5)),
        ("CCZ 0 1 2", np.diag([1] * 7 + [-1])),
        ("RX 0\nRY 1\nT 0", np.kron([[1], [1j**0.5]], [[1], [1j]]) / 2),
        ("R 1\nCX 0 1\nCX sweep[0] 1\nX_ERROR(0) 0", np.array([[1, 0], [0, 0], [0, 0], [0, 1]])),
        ("REPEAT 3 {\nH 0\nTICK\n}", (X + Z) / 2**0.5),
    ],
)
def test_other_gates_have_their_matrices(text, expected):
    circuit = tsim.Circuit(text)
    if "X_ERROR" in text:
        np.testing.assert_allclose(circuit.to_matrix(), expected, atol=1e-12)
        circuit = circuit.without_noise()
    assert_matrix(circuit, expected)


def test_a_long_circuit_keeps_its_norm():
    matrix = tsim.Circuit("REPEAT 1200 {\nCX 0 1 0 1\n}").to_matrix()
    np.testing.assert_array_equal(matrix, np.eye(4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H 0\nM 0", "'M 0' measures"),
        ("DEPOLARIZE1(0.1) 0", "without_noise"),
        ("H 0\nR 0", "resets qubit 0 after"),
        ("I_ERROR[loss] 0", "loss"),
        ("H " + " ".join(map(str, range(40))), "matrix of 40 qubits would need"),
    ],
)
def test_what_has_no_matrix_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        tsim.Circuit(text).to_matrix()


@pytest.mark.parametrize("detectors", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_sampling_graphs_hold_the_distribution(seed, detectors):
    ir = random_circuit(seed, qubits=3, depth=12, rotations=3, measurements=5, noise=0, detectors=3)
    graph = tsim.Circuit(ir).get_sampling_graph(sample_detectors=detectors)
    expected = as_array(exact_distribution(ir, detectors), len(graph.outputs()))
    np.testing.assert_allclose(distribution(graph), expected, atol=1e-10)

    outputs = Outputs.DETECTORS if detectors else Outputs.MEASUREMENTS
    reduced = distribution(to_pyzx(reduced_graph(circuit_graph(ir, outputs))))
    np.testing.assert_allclose(reduced / reduced.sum(), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("noisy", "faults"),
    [
        ("X_ERROR(0.1) 0 1", ["X 0", "X 1"]),
        ("Y_ERROR(0.1) 0\nZ_ERROR(0.1) 1", ["Y 0", "Z 1"]),
        ("DEPOLARIZE1(0.1) 1", ["X 1", "Z 1"]),
        ("PAULI_CHANNEL_1(0.1, 0, 0.2) 0", ["X 0", "Z 0"]),
        ("DEPOLARIZE2(0.1) 1 0", ["X 1", "Z 1", "X 0", "Z 0"]),
        ("E(0.1) X0 Y1\nELSE_CORRELATED_ERROR(0.2) Z0", ["X 0\nY 1", "Z 0"]),
        ("HERALDED_ERASE(0.1) 0", ["X 0", "Z 0", ("MPAD 0", "MPAD 1")]),
        ("MX(0.1) !0", [("MX !0", "MX 0")]),
        ("MPP(0.1) X0*Y1\nCY rec[-1] 1", [("MPP X0*Y1\nCY rec[-1] 1", "MPP !X0*Y1\nCY rec[-1] 1")]),
        ("MRY(0.1) 1\nMPAD(0.1) 1", [("MRY 1", "MRY !1"), ("MPAD 1", "MPAD 0")]),
    ],
)
def test_each_parameter_is_its_fault(noisy, faults):
    frame = "U3(0.3, 0.2, 0.1) 0\nR_X(0.4) 1\n{}\nR_XX(0.3) 0 1\nR_Y(0.2) 0 1\nM 0 1"
    circuit = tsim.Circuit(frame.format(noisy))
    graph = circuit.get_sampling_graph()
    choices = [("", fault) if isinstance(fault, str) else fault for fault in faults]
    for values in itertools.product((0, 1), repeat=len(faults)):
        fired = "\n".join(choice[value] for choice, value in zip(choices, values, strict=True))
        expected = exact_distribution(tsim.Circuit(frame.format(fired)).stim_circuit)
        chosen = graph.substitute_variables({f"e{i}": value for i, value in enumerate(values)})
        found = distribution(chosen)
        np.testing.assert_allclose(found, as_array(expected, found.ndim), atol=1e-10)


def test_pauli_terms_of_an_observable_measure_nothing():
    text = "RX 0\nOBSERVABLE_INCLUDE(0) Z0\nOBSERVABLE_INCLUDE(0) Z0\nMX 0\nDETECTOR rec[-1]"
    graph = tsim.Circuit(text + "\nS 0\nZ 0\nOBSERVABLE_INCLUDE(1) Y0").get_sampling_graph(True)
    np.testing.assert_allclose(distribution(graph), as_array({"001": 1}, 3), atol=1e-12)


def test_reduction_finds_stims_tanner_graph():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    diagram = graph_like(doubled(circuit_graph(circuit, Outputs.DETECTORS)))
    reduce(diagram)
    hubs = sorted(set(diagram.edges) - set(range(25)), key=diagram.edges.get)
    assert [diagram.edges[hub] for hub in hubs] == [1 << output for output in range(25)]
    parameters = range(1, diagram.parameters().bit_length())
    columns = {
        frozenset(k for k, hub in enumerate(hubs) if diagram.masks[hub] >> i & 1)
        for i in parameters
    }
    errors = {
        frozenset(t.val + 24 * t.is_logical_observable_id() for t in error.targets_copy())
        for error in circuit.detector_error_model().flattened()
        if error.type == "error"
    }
    assert columns - {frozenset()} <= errors
    assert frozenset().union(*columns) == set(range(25))


@pytest.mark.parametrize("type", ["pyzx", "pyzx-meas", "pyzx-dets"])
def test_diagrams_are_svg_that_needs_nothing_else(type):
    text = "RX 0\nT[<b>&] 0\nZ_ERROR(0.1) 0\nCX 0 1\nMX 0 1\nDETECTOR rec[-1] rec[-2]"
    diagram = tsim.Circuit(text).diagram(type)
    labels = {node.text for node in ElementTree.fromstring(str(diagram)).iter() if node.text}
    assert ("m1" if type == "pyzx-meas" else "D0") in labels
    assert any(("e0" if type == "pyzx" else "f0") in label for label in labels)
    assert re.findall(r"https?://[^\"]*|<script|href", str(diagram)) == [
        "http://www.w3.org/2000/svg"
    ]
    assert str(diagram) in diagram._repr_html_()
    ElementTree.fromstring(str(tsim.Circuit().diagram(type)))


def test_a_huge_circuit_is_refused_before_it_is_drawn(monkeypatch):
    with pytest.raises(tsim.TooLargeError, match="limit for a ZX graph"):
        tsim.Circuit("REPEAT 3000000 {\nH 0\n}").diagram("pyzx")
    monkeypatch.setattr("tsim_core.zx_graphs.reduced.MAX_SPIDERS", 100)
    with pytest.raises(tsim.TooLargeError, match="limit for reducing"):
        tsim.Circuit("REPEAT 60 {\nCX 0 1\n}").diagram("pyzx-meas")
