"""Each method of a circuit keeps the meaning of IF, loss and the like, or refuses by name."""

import numpy as np
import pytest
import stim

import tsim
from tests.support.density import exact_distribution
from tests.support.random_extended import random_extended_circuit
from tsim_frontends.sinter_file import is_guarded, restore, to_sinter

BRANCH = "RX 0\nM 0\nIF rec[-1] {\nH 1\n}\nM 1\nDETECTOR rec[-1]"
LOSSY = "LOSS(0.1) 0\nM 0\nDETECTOR rec[-1]"


def assert_same_rows(first, second):
    assert exact_distribution(first._ir) == pytest.approx(exact_distribution(second._ir))


@pytest.mark.parametrize("seed", range(12))
def test_copies_of_a_random_circuit_sample_the_same(seed):
    circuit = tsim.Circuit(random_extended_circuit(seed, depth=10, measurements=5, expectations=1))
    assert tsim.Circuit(str(circuit)) == circuit == circuit[:3] + circuit[3:]
    assert "REPEAT" not in str(circuit.flattened())
    for other in (circuit.flattened(), circuit.without_tags(), circuit.without_annotations()):
        assert_same_rows(circuit, other)
    assert circuit.without_noise().num_measurements == circuit.num_measurements
    for type in ("timeline-text", "timeline-svg", "timeslice-svg"):
        assert "0.10000" not in str(circuit.diagram(type))  # no stand-in is left


@pytest.mark.parametrize("seed", range(6))
def test_decomposed_keeps_branches_and_channels(seed):
    circuit = tsim.Circuit(random_extended_circuit(seed, ("if", "gates", "damping"), depth=10))
    assert_same_rows(circuit, circuit.decomposed())


@pytest.mark.parametrize("seed", range(12))
def test_sinter_carries_it_and_stim_cannot_sample_it(seed):
    circuit = random_extended_circuit(seed, ["if", "loss", "kraus", "gates"], rotations=0)
    carried = stim.Circuit(str(stim.Circuit(to_sinter(circuit))))
    assert restore(carried) == circuit
    if not tsim.Circuit(circuit).is_clifford:
        assert is_guarded(carried)
        with pytest.raises((IndexError, ValueError)):
            carried.compile_detector_sampler().sample(1)


def test_loss_that_never_happens_is_no_obstacle():
    circuit = tsim.Circuit("I_ERROR[loss](0) 0\nEXP_VAL X0\nM 0")
    assert circuit.is_clifford and not is_guarded(stim.Circuit(to_sinter(circuit._ir)))


def test_repeating_a_lone_branch_keeps_its_condition():
    branch = tsim.Circuit("IF rec[-1] {\nX 0\n}")
    assert (branch * 3).flattened() == branch + branch + branch
    assert branch * 1 == branch


@pytest.mark.parametrize(("text", "name"), [(BRANCH, "IF"), (LOSSY, "LOSS")])
@pytest.mark.parametrize(
    "call",
    [
        lambda c: c.inverse(),
        lambda c: c.to_matrix(),
        lambda c: c.get_graph(),
        lambda c: c.to_tableau(ignore_noise=True, ignore_measurement=True, ignore_reset=True),
        lambda c: c.flow_generators(),
        lambda c: c.shortest_graphlike_error(),
        lambda c: c.to_crumble_url(),
        lambda c: c.diagram("interactive"),
        lambda c: c.diagram("timeline-3d"),
        lambda c: c.diagram("pyzx-dets"),
        lambda c: stim.TableauSimulator().do(c),
        lambda c: stim.Circuit() + c,
    ],
)
def test_what_cannot_take_it_says_so(call, text, name):
    with pytest.raises(ValueError, match=name):
        call(tsim.Circuit(text))


@pytest.mark.parametrize(
    ("text", "call", "name"),
    [
        (BRANCH, lambda c: c.flattened_operations(), "IF"),
        (BRANCH, lambda c: c.with_inlined_feedback(), "IF"),
        (BRANCH, lambda c: c.diagram("detslice-text"), "IF"),
        ("M 0\nCS rec[-1] 0", lambda c: c.with_inlined_feedback(), "CS"),
        (LOSSY, lambda c: c.decomposed(), "LOSS"),
        (LOSSY, lambda c: stim.Circuit().append(c[0]), "LOSS"),
    ],
)
def test_more_refusals(text, call, name):
    with pytest.raises(ValueError, match=name):
        call(tsim.Circuit(text))


def test_controlled_s():
    circuit = tsim.Circuit("CS 0 1")
    assert np.allclose(circuit.to_matrix(), np.diag([1, 1, 1, 1j]))
    assert (circuit.tcount(), circuit.is_clifford) == (3, False)
    assert tsim.Circuit("CS 0 1 1 2").inverse() == tsim.Circuit("CS_DAG 1 2 0 1")
    assert tsim.Circuit("M 0\nCS rec[-1] 0").tcount() == 0
    assert tsim.Circuit("I[tsim:CCX] 0 1 2 3 4 5").inverse() == tsim.Circuit(
        "I[tsim:CCX] 3 4 5 0 1 2"
    )


def test_without_noise():
    circuit = tsim.Circuit(
        "LOSS(0.1) 0\nCCZ 0 1 2\nHERALD_LOSS(0.1) 0 !1\nIF rec[-1] {\nM(0.1) 0\n} ELSE {\n"
        "AMPLITUDE_DAMP(0.1) 0\nRL 0\n}\nEXP_VAL X0"
    )
    quiet = tsim.Circuit("CCZ 0 1 2\nMPAD 0 1\nIF rec[-1] {\nM 0\n}\nEXP_VAL X0")
    assert circuit.without_noise() == quiet


def test_without_tags_keeps_the_tags_that_act():
    text = "LOSS[a](0.1) 0\nM[lost=1:b] 0\nM[tsim:hidden] 0\nIF[c] rec[-1] {\nR[d] 0\n}"
    plain = "LOSS(0.1) 0\nM[lost=1] 0\nM[tsim:hidden] 0\nIF rec[-1] {\nR 0\n}"
    assert tsim.Circuit(text).without_tags() == tsim.Circuit(plain)
    assert tsim.Circuit("M[lost=1] 0").without_tags() == tsim.Circuit("M 0")


def test_flattened_operations():
    text = "CS 0 1\nEXP_VAL X0*Y1\nCORRELATED_LOSS(0.1) 0 1\nCORRELATED_LOSS(0.1) 2 3"
    assert tsim.Circuit(text).flattened_operations() == [
        ("CS", [0, 1], 0),
        ("EXP_VAL", *stim.Circuit("MPP X0*Y1").flattened_operations()[0][1:]),
        ("CORRELATED_LOSS", [0, 1], 0.1),
        ("CORRELATED_LOSS", [2, 3], 0.1),
    ]


def test_approx_equals_sees_arguments_in_tags():
    first, second = tsim.Circuit("HERALD_LOSS(0.1) 0"), tsim.Circuit("HERALD_LOSS(0.1001) 0")
    assert first.approx_equals(second, atol=1e-3) and not first.approx_equals(second, atol=1e-5)


def test_a_qubit_with_only_coordinates_is_in_the_matrix():
    circuit = tsim.Circuit("QUBIT_COORDS(0) 0 1 2\nX 0\nR 2")
    assert np.allclose(
        circuit.to_matrix(), np.kron(np.kron([[0, 1], [1, 0]], np.eye(2)), [[1], [0]])
    )


def test_a_branch_and_a_herald_are_drawn():
    circuit = tsim.Circuit("LOSS(0.1) 0\nHERALD_LOSS 0\nIF !rec[-1] {\nCS 0 1\n} ELSE {\nR 0\n}")
    assert str(circuit.diagram()).splitlines()[::2] == [
        "q0: -LOSS(0.1)-HERALD_LOSS:rec[0]-IF(!rec[-1])-CS-ELSE-R-END-",
        "q1: ------------------------------IF(!rec[-1])-CS-ELSE---END-",
    ]
    assert "rec[-1]&amp;rec[-2]" in str(
        tsim.Circuit("M 0 1\nIF rec[-1] & rec[-2] {\nX 0\n}").diagram("timeline-svg")
    )


def test_the_options_of_bloqade_tsims_diagrams():
    circuit = tsim.Circuit("H 0\nTICK\nT 0\nTICK\nM 0")
    assert str(circuit.diagram("timeslice-svg", 1)) == str(circuit.diagram("timeslice-svg", tick=1))
    plain = str(circuit.diagram("pyzx"))
    wide = str(circuit.diagram("pyzx", scale_horizontally=2, labels=True))
    assert float(wide.split('"')[3].split()[2]) > 1.3 * float(plain.split('"')[3].split()[2])
    assert ">1</text>" in wide and ">1</text>" not in plain
    assert "paint-order" not in plain
    with pytest.raises(ValueError, match="positive number"):
        circuit.diagram("pyzx", scale_horizontally=0)
