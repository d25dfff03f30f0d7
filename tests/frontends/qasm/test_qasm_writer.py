import numpy as np
import pytest
import stim
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Operator

import tsim
from tests.frontends.qasm.aer import aer_rows
from tests.frontends.unitaries import assert_outcomes, assert_unitary, matrix_of
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tests.support.random_extended import random_extended_circuit
from tests.support.stats import assert_distribution
from tsim.cli.main import main
from tsim.wrappers.instructions import circuit_ir
from tsim_frontends.qasm import from_qasm
from tsim_frontends.qasm.writer import to_qasm

CLIFFORDS = [n for n, g in stim.gate_data().items() if g.is_unitary and not g.takes_pauli_targets]
ROTATIONS = ["T 0", "T_DAG 1", "R_X(1e-9) 0", "R_Y(0.3) 0 1", "R_Z(-1.7) 0", "U3(0.1, 0.2, 0.3) 0"]
ROTATIONS += ["TPP X0*Y1", "TPP_DAG !Z1", "R_PAULI(0.3) Y0*!Z1", "SPP X1*X0", "SPP_DAG Y0"]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("text", [f"{name} 1 0" for name in CLIFFORDS] + ROTATIONS)
def test_qiskit_reads_every_gate_back_with_its_unitary(text, version):
    circuit = tsim.Circuit(f"{text}\nTICK\nT 1")
    written = circuit.to_qasm(open_qasm_version=version)
    loaded = qasm2.loads(written, strict=True) if version == 2 else qasm3.loads(written)
    assert_unitary(circuit.stim_circuit, Operator(loaded).reverse_qargs().data)


@pytest.mark.parametrize("seed", range(25))
def test_random_circuits_keep_their_distribution(seed):
    circuit = random_circuit(seed, qubits=3, noise=0, measurements=4)
    written = to_qasm(circuit, 3, skip_dets_and_obs=True)
    sweep = "0" * circuit.num_sweep_bits
    expected = {row + sweep: p for row, p in exact_distribution(circuit).items()}
    assert_outcomes(from_qasm(written, "bits"), expected)


def test_detectors_and_observables_are_relative_to_the_noiseless_value():
    circuit = tsim.Circuit("""
        RX 0
        T 0
        H 0
        CX 0 1
        X 1
        M 0 1
        MPAD 1
        DETECTOR rec[-2] rec[-3]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)
    lines = circuit.to_qasm(open_qasm_version=3).splitlines()
    assert lines[-2:] == ["dets[0] = rec[1] ^ rec[0] ^ 1;", "obs[0] = rec[2] ^ 1;"]
    assert "dets" not in circuit.to_qasm(open_qasm_version=3, skip_dets_and_obs=True)


def test_a_clifford_circuit_gets_stims_text_which_reads_back():
    circuit = stim.Circuit.generated("repetition_code:memory", distance=2, rounds=2)
    text = tsim.Circuit(circuit).to_qasm(open_qasm_version=3)
    assert text == circuit.to_qasm(open_qasm_version=3)
    assert_outcomes(from_qasm(text), exact_distribution(circuit))


@pytest.mark.parametrize("text", [f"{name} 0 1" for name in CLIFFORDS] + ["SPP Y0*X1"])
def test_stims_text_is_kept_exactly_where_it_is_right(text):
    circuit = stim.Circuit(text)

    def is_right(text):
        extra = [g for g in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if f"gate {g.name} " not in text]
        try:
            loaded = qasm2.loads(text, custom_instructions=extra)
        except qasm2.QASM2ParseError:
            return False
        return Operator(loaded).reverse_qargs().equiv(matrix_of(circuit, 2))

    ours, stims = (c.to_qasm(open_qasm_version=2) for c in (tsim.Circuit(circuit), circuit))
    assert is_right(ours)
    assert (ours == stims) == is_right(stims)


@pytest.mark.parametrize("seed", range(60))
def test_random_clifford_circuits_keep_their_distribution(seed):
    circuit = random_circuit(seed, qubits=2, depth=5, rotations=0, noise=0, measurements=3)
    written = tsim.Circuit(circuit).to_qasm(open_qasm_version=3, skip_dets_and_obs=True)
    sweep = "0" * circuit.num_sweep_bits
    expected = {row + sweep: p for row, p in exact_distribution(circuit).items()}
    assert_outcomes(from_qasm(written, "bits"), expected)


@pytest.mark.parametrize("start", ["T 0", "H 0"])
@pytest.mark.parametrize(
    ("text", "version", "message"),
    [
        ("DEPOLARIZE1(0.1) 0", 3, "noise"),
        ("MPAD(0.1) 0", 3, "noise such as MPAD"),
        ("DETECTOR rec[-1]", 3, "line 2"),
        ("M(0.1) 0", 3, "noise such as M"),
        ("I_ERROR[loss](0.1) 0", 3, "noise such as LOSS"),
        ("AMPLITUDE_DAMP(0.1) 0", 3, "noise such as AMPLITUDE_DAMP"),
        ("KRAUS_CHANNEL_1(0, 0, 1, 0, 1, 0, 0, 0) 0", 3, "noise such as KRAUS_CHANNEL_1"),
        ("HERALD_LOSS(0.1) 0", 3, "noise such as HERALD_LOSS"),
        ("DEPOLARIZE3(0.1) 0 1 2", 2, "noise such as DEPOLARIZE3"),
        ("M 0\nIF rec[-1] {\nLEAKAGE(0.1) 0\n}", 3, "noise such as LEAKAGE"),
        ("EXP_VAL X0", 3, "EXP_VAL"),
        ("CX sweep[0] 0", 2, "sweep bits"),
        ("M 0 0 0 0 0 0 0 0 0\nIF rec[-1] & rec[-9] {\nH 0\n}", 2, "more than 8 results"),
        ("M 0\nDETECTOR rec[-1]", 2, "skip_dets_and_obs"),
        ("MPAD 1", 2, "always 1|non-zero result"),
        ("OBSERVABLE_INCLUDE(0) X0", 3, "Pauli targets"),
        ("H 0", 4, "open_qasm_version"),
    ],
)
def test_what_openqasm_lacks_is_refused(start, text, version, message):
    with pytest.raises(ValueError, match=message):
        tsim.Circuit(f"{start}\n{text}").to_qasm(open_qasm_version=version)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(("name", "phase"), [("CS", 1j), ("CS_DAG", -1j)])
def test_qiskit_reads_controlled_phases_back(name, phase, version):
    written = tsim.Circuit(f"{name} 0 1").to_qasm(open_qasm_version=version)
    loaded = qasm2.loads(written, strict=True) if version == 2 else qasm3.loads(written)
    assert Operator(loaded).equiv(np.diag([1, 1, 1, phase]))


@pytest.mark.parametrize("seed", range(16))
def test_random_adaptive_circuits_keep_their_distribution(seed):
    circuit = random_extended_circuit(seed, ("if", "gates"), noise=0, measurements=5, detectors=0)
    sweep = "0" * circuit.num_sweep_bits
    expected = {row + sweep: p for row, p in exact_distribution(circuit).items()}
    assert_outcomes(from_qasm(to_qasm(circuit, 3, skip_dets_and_obs=True), "bits"), expected)


ADAPTIVE = """
    R_Y(0.3) 0 1 2
    M 0 1 2
    IF rec[-1] ^ !rec[-3] {
        H 0
        TICK
        M 0
        IF rec[-1] | rec[-3] {
            R 2
            MY 1
        }
    } ELSE {
        REPEAT 2 {
            SQRT_X 1
        }
    }
    RX 0
    CS rec[-3] 0
    MY 0
    CX rec[-1] 2
    M 1 2
"""


@pytest.mark.parametrize("version", [2, 3])
def test_conditions_are_written_in_both_versions(version):
    circuit = tsim.Circuit(ADAPTIVE)
    written = circuit.to_qasm(open_qasm_version=version)
    assert_outcomes(from_qasm(written, "bits"), exact_distribution(circuit_ir(circuit)))


def test_aer_runs_conditions_in_version_2():
    circuit = tsim.Circuit(ADAPTIVE)
    loaded = qasm2.loads(circuit.to_qasm(open_qasm_version=2), strict=True)
    assert_distribution(aer_rows(loaded), exact_distribution(circuit_ir(circuit)))


def test_a_result_that_only_feedback_reads_is_a_register_of_its_own():
    written = tsim.Circuit("M 0 1 2 3\nCS_DAG rec[-2] 0").to_qasm(open_qasm_version=2)
    assert "creg rec0[2];\ncreg rec1[1];\ncreg rec2[1];" in written
    assert written.endswith("if (rec1 == 1) sdg q[0];\n")


def test_heralds_and_whole_toffolis_without_any_loss():
    circuit = tsim.Circuit(
        "X 0 1\nLOSS(0) 0\nCCX 0 1 2\nH 0\nCCZ 0 1 2\nH 0\nHERALD_LOSS !0\nM 0 2"
    )
    assert_outcomes(from_qasm(circuit.to_qasm(open_qasm_version=3), "bits"), {"101": 1})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("X_ERROR(0.1) 0", "--without_noise"),
        ("MPAD 1", "--open_qasm_version 3"),
        ("M 0\nDETECTOR rec[-1]", "--skip_dets_and_obs"),
    ],
)
def test_the_advice_of_a_refusal_works_on_the_command_line(text, advice, tmp_path, capsys):
    (tmp_path / "in.stim").write_text(text)
    command = ["translate", "--in", str(tmp_path / "in.stim"), "--out", str(tmp_path / "out")]
    command += ["--to", "qasm", "--open_qasm_version", "2"]
    assert main(command) != 0
    assert advice in capsys.readouterr().err
    assert main([*command, *advice.split()]) == 0
