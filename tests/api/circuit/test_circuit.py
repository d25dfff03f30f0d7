import copy
import io
import pickle

import numpy as np
import pytest
import stim

import tsim

PRECISE = """\
R_Z[note](0.12345678901234566) 0
REPEAT[it's a \\B'''] 2 {
    T 0
    X_ERROR(0.0012345678901234567) 0
    M 0
    DETECTOR(1234567.875) rec[-1]
}"""


class Named(tsim.Circuit):
    def __init__(self, label):
        super().__init__(PRECISE)
        self.label = label


@pytest.mark.parametrize(
    "duplicate",
    [
        lambda c: tsim.Circuit(str(c)),
        lambda c: eval(repr(c)),
        lambda c: pickle.loads(pickle.dumps(c)),
        lambda c: pickle.loads(pickle.dumps(c, protocol=0)),
        lambda c: tsim.Circuit(c.stim_circuit),
        lambda c: tsim.Circuit.from_stim_program(c.stim_circuit),
        lambda c: c[:],
        lambda c: c * 1,
        copy.copy,
        copy.deepcopy,
        tsim.Circuit,
        tsim.Circuit.copy,
    ],
)
def test_duplicates_keep_every_digit_and_are_independent(duplicate):
    circuit = tsim.Circuit(PRECISE)
    other = duplicate(circuit)
    assert type(other) is tsim.Circuit
    assert other == circuit
    assert str(other) == PRECISE
    other.append("T", 5)
    assert other != circuit
    assert str(circuit) == PRECISE


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_subclasses_survive_copying(duplicate):
    other = duplicate(Named("a"))
    assert (type(other), other.label, str(other)) == (Named, "a", PRECISE)
    assert type(other.without_noise()) is Named


def test_entries_pickle_with_every_digit():
    for entry in tsim.Circuit(PRECISE):
        assert pickle.loads(pickle.dumps(entry)) == copy.deepcopy(entry) == entry
        assert eval(repr(entry)) == entry


def test_files(tmp_path):
    circuit, path = tsim.Circuit(PRECISE + "\nH[π] 0"), tmp_path / "a.stim"
    circuit.to_file(path)
    assert path.read_text("utf-8") == f"{circuit}\n"
    with path.open(encoding="utf-8") as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary):
            assert tsim.Circuit.from_file(source) == circuit
    circuit.to_file(buffer := io.StringIO())
    assert buffer.getvalue() == f"{circuit}\n"
    with pytest.raises(FileNotFoundError):
        tsim.Circuit.from_file(tmp_path / "missing")
    for call in (tsim.Circuit.from_file, circuit.to_file):
        with pytest.raises(ValueError, match="path or an open file"):
            call(3)


def test_what_is_no_circuit_is_refused(tmp_path):
    with pytest.raises(TypeError, match="from_file"):
        tsim.Circuit(tmp_path)
    for operation in ("c + 'T 0'", "c * 1.5", "c.append(3)", "c.from_file()", "hash(c)"):
        with pytest.raises((TypeError, ValueError)):
            eval(operation, {"c": tsim.Circuit()})


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (("T", 0), "T 0"),
        (("t_dag", np.arange(2)), "T_DAG 0 1"),
        (("R_Z", [0], 0.125), "R_Z(0.125) 0"),
        (("R_X", iter([0]), np.float32(0.25)), "R_X(0.25) 0"),
        (("R_Y", [tsim.GateTarget(3)], [1]), "R_Y(1) 3"),
        (("U3", 0, np.array([0.1, 0.2, 0.3])), "U3(0.1, 0.2, 0.3) 0"),
        (("R_PAULI", [tsim.PauliString("-X_Y")], 0.1), "R_PAULI(0.1) !X0*Y2"),
        (("TPP_DAG", [tsim.target_z(1)]), "TPP_DAG Z1"),
        (("R_ZZ", [0, 1, 2, 3], 0.1), "R_ZZ(0.1) 0 1 2 3"),
        (("CCX", [0, 1, 2]), "CCX 0 1 2"),
        (("X_ERROR", [0], 0.1), "X_ERROR(0.1) 0"),
    ],
)
def test_append_equals_text(arguments, text):
    circuit = tsim.Circuit()
    circuit.append(*arguments)
    assert circuit == tsim.Circuit(text)


def test_append_with_tags():
    circuit = tsim.Circuit()
    circuit.append("R_Z", 0, 0.1, tag="a]b\n")
    circuit.append("S", 0, tag="T")
    circuit.append("I", 1, tag="R_X(theta=.50*pi)")
    circuit.append_operation("T", 2)
    assert circuit == tsim.Circuit("R_Z[a\\Cb\\n](0.1) 0\nT 0\nR_X(0.5) 1\nT 2")


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda c: c.append("R_Z", 0), "R_Z takes one angle"),
        (lambda c: c.append("R_Z", 0, float("nan")), "finite"),
        (lambda c: c.append("R_Z", 0, "0.1"), "R_Z takes one angle"),
        (lambda c: c.append("R_Z", 0, np.complex128(1j)), "R_Z takes one angle"),
        (lambda c: c.append("R_Z", 0, [None]), "R_Z takes one angle"),
        (lambda c: c.append("T", 0, 0.1), "T takes no angle"),
        (lambda c: c.append("T", [0, tsim.target_rec(-1)]), "T takes qubits"),
        (lambda c: c.append("TPP", tsim.PauliString("iX")), "TPP takes Pauli"),
        (lambda c: c.append("TPP", 0), "TPP takes Pauli"),
        (lambda c: c.append("CCZ", [0, 1, 2, 3, 3, 4]), "different qubits"),
        (lambda c: c.append("I", 0, tag="R_Z(0.1)"), "angles"),
        (lambda c: c.append(stim.CircuitInstruction("I", [0], tag="R_Z(0.1)")), "angles"),
        (lambda c: c.append_from_stim_program_text("H 0\nFOO"), "line 2"),
    ],
)
def test_a_refused_edit_changes_nothing(edit, cause):
    circuit = tsim.Circuit("T 0")
    with pytest.raises(ValueError, match=cause):
        edit(circuit)
    circuit.append("T", 1)
    assert circuit == tsim.Circuit("T 0 1")


def test_list_operations():
    circuit = tsim.Circuit("H 0\nT 0\nR_X(0.1) 1")
    assert str(circuit[::-2]) == "R_X(0.1) 1\nH 0"
    assert list(circuit).index(circuit[1]) == 1
    assert len({*circuit, *circuit}) == 3
    circuit.insert(0, circuit.pop())
    circuit.insert(-1, stim.CircuitInstruction("S_DAG", [2], tag="T"))
    same = circuit
    circuit += stim.Circuit("S[T] 3")
    circuit *= 2
    assert same is circuit
    assert circuit == 2 * tsim.Circuit("R_X(0.1) 1\nH 0\nT_DAG 2\nT 0 3")
    assert (circuit + circuit).tcount() == 16
    assert not circuit * 0
    with pytest.raises(IndexError):
        circuit[1]


def rebuilt(circuit):
    """The loop with which programs add noise to a circuit."""
    result = tsim.Circuit()
    for entry in circuit:
        if isinstance(entry, tsim.CircuitRepeatBlock):
            result.append(tsim.CircuitRepeatBlock(entry.repeat_count, rebuilt(entry.body_copy())))
        else:
            assert isinstance(entry, tsim.CircuitInstruction)
            result.append(entry.name, entry.targets_copy(), entry.gate_args_copy())
    return result


def test_rebuilding_by_name_keeps_non_clifford_gates():
    circuit = tsim.Circuit("T 0\nREPEAT 2 {\nU3(0.1, 0.2, 0.3) 0\nR_XX(0.1) 0 1\nTPP_DAG X0\n}")
    assert rebuilt(circuit) == circuit
    clifford = stim.Circuit("REPEAT 2 {\nM(0.1) 0\n}")
    assert rebuilt(clifford) == clifford


def test_instructions():
    instruction = tsim.CircuitInstruction("R_ZZ", [0, 1], [0.1], tag="a")
    assert instruction == tsim.CircuitInstruction("R_ZZ[a](0.1) 0 1")
    assert (instruction.name, instruction.tag, str(instruction)) == (
        "R_PAULI",
        "a",
        "R_ZZ[a](0.1) 0 1",
    )
    assert instruction.target_groups() == [[stim.target_z(0), stim.target_z(1)]]
    assert tsim.CircuitInstruction("T", [0]) != tsim.CircuitInstruction("S", [0])
    assert tsim.CircuitInstruction("M", [0, 1]).num_measurements == 2
    block = tsim.CircuitRepeatBlock(3, stim.Circuit("M 0"), tag="b")
    assert (block.name, block.tag, block.num_measurements) == ("REPEAT", "b", 3)
    with pytest.raises(ValueError, match="not a single instruction"):
        tsim.CircuitInstruction("CCZ", [0, 1, 2])
    with pytest.raises(TypeError):
        tsim.CircuitRepeatBlock(3, "T 0")


@pytest.mark.parametrize(
    ("first", "second", "close"),
    [
        ("R_Z(0.1) 0\nM(0.1) 0", "R_Z(0.1009) 0\nM(0.1009) 0", True),
        ("REPEAT 2 {\nU3(0.1, 0.2, 0.3) 0\n}", "REPEAT 2 {\nU3(0.1, 0.2, 0.3009) 0\n}", True),
        ("REPEAT 2 {\nU3(0.1, 0.2, 0.3) 0\n}", "REPEAT 2 {\nU3(0.1, 0.2, 0.302) 0\n}", False),
        ("REPEAT 2 {\nT 0\n}", "REPEAT 3 {\nT 0\n}", False),
        ("REPEAT 2 {\nT 0\n}", "T 0", False),
        ("R_Z(0.1) 0\nM(0.1) 0", "R_Z(0.1) 0\nM(0.102) 0", False),
        ("R_Z(0.1) 0", "R_X(0.1) 0", False),
        ("R_Z(0.1) 0", "R_Z(0.1) 1", False),
        ("R_Z(0.1) 0", "I 0", False),
        ("R_Z(0.1) 0", "R_Z(0.1) 0\nT 0", False),
        ("T 0", "S 0", False),
        ("T 0", "T_DAG 0", False),
    ],
)
def test_approx_equals(first, second, close):
    first, second = tsim.Circuit(first), tsim.Circuit(second)
    assert first.approx_equals(second, atol=1e-3) is close
    assert second.approx_equals(first, atol=1e-3) is close
    assert first != second
    assert not first.approx_equals(str(first), atol=1)


@pytest.mark.parametrize("call", ["compile_sampler", "compile_detector_sampler"])
def test_a_look_back_past_the_start_names_its_line(call, tmp_path):
    path = tmp_path / "a.stim"
    path.write_text("# note\nT 0\nT 1\nM 0\nDETECTOR rec[-2]\n", "utf-16")
    circuit = tsim.Circuit.from_file(path)
    with pytest.raises(ValueError, match=r"a\.stim, line 5: rec\[-2\] looks back"):
        getattr(circuit, call)()
    circuit.append("H", 0)
    with pytest.raises(ValueError, match=r"str\(circuit\), line 3"):
        getattr(circuit, call)()
    assert getattr(tsim.Circuit("M 1") + circuit, call)().sample(1).shape[0] == 1


def test_programs_for_bloqade_tsim(tmp_path):
    from tsim.circuit import Circuit
    from tsim.sampler import CompiledDetectorSampler, CompiledStateProbs

    text = "RX 0\nT 0 0\nR_Z(0.5) 0\nTICK\nMX 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    circuit = Circuit(stim_program_text=text)
    circuit.to_file(tmp_path / "a.stim")
    assert Circuit.from_file(filename=str(tmp_path / "a.stim")) == circuit.cast_to_stim()
    assert (circuit.is_clifford, circuit.tcount()) == (False, 2)
    assert circuit.without_annotations().stim_circuit == stim.Circuit(
        "RX 0\nS[T] 0 0\nS 0\nTICK\nMX 0"
    )
    rows = CompiledDetectorSampler(circuit, strategy="cat5", seed=1).sample(
        shots=3,
        batch_size=2,
        append_observables=True,
        use_detector_reference_sample=False,
        use_observable_reference_sample=True,
        postselection_mask=np.array([True]),
    )
    assert rows.tolist() == [[True, False]] * 3
    chances = CompiledStateProbs(circuit).probability_of(np.array([1]), batch_size=2)
    assert chances == pytest.approx([1, 1])
