"""What other tools write. Braket's matrices are those of its documentation."""

import os
from pathlib import Path

import numpy as np
import pytest
import stim
from scipy.linalg import expm

from tests.frontends.qasm.test_modifiers import SWAP, X, Y, Z, assert_call
from tests.frontends.qasm.test_qasm import V2, V3
from tests.frontends.unitaries import assert_outcomes
from tsim_core.support.errors import TsimWarning
from tsim_frontends.qasm import from_qasm

QUANTINUUM = 'OPENQASM 2.0;\ninclude "hqslib1_dev.inc";\n'
XX, YY, ZZ = (np.kron(pauli, pauli) for pauli in (X, Y, Z))


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


GATES = {
    "vi": expm(0.25j * np.pi * X),
    "prx(0.3, 1.1)": expm(-0.15j * axis(1.1)),
    "gpi(0.3)": axis(0.3),
    "gpi2(0.3)": expm(-0.25j * np.pi * axis(0.3)),
    "ms(0.3, 1.1, 0.8)": expm(-0.4j * np.kron(axis(0.3), axis(1.1))),
    "xy(0.4)": expm(0.1j * (XX + YY)),
    "pswap(0.3)": SWAP * np.exp([0, 0.3j, 0.3j, 0]),
    "cphaseshift01(0.3)": np.diag(np.exp([0, 0.3j, 0, 0])),
    "U1q(0.3, 1.1)": expm(-0.15j * axis(1.1)),
    "ZZ": expm(-0.25j * np.pi * ZZ),
    "Rxxyyzz(0.2, 0.4, 0.6)": expm(-1j * (0.1 * XX + 0.2 * YY + 0.3 * ZZ)),
}


@pytest.mark.parametrize("call", GATES)
def test_brakets_and_quantinuums_gates(call):
    assert_call("OPENQASM 3.0;", call, GATES[call])


# After `x q[0]; h q[1];` and before `h q[1];`, so that the first bit sees X and the second Z.
PRAGMAS = {
    "noise bit_flip(0.1) q[0]": {"00": 0.1, "10": 0.9},
    "noise phase_flip(1e-1) q[1]": {"11": 0.1, "10": 0.9},
    "noise pauli_channel(0.1, 0.2, 0.4) q[1]": {"11": 0.6, "10": 0.4},
    "noise depolarizing(0.3) q[0]": {"00": 0.2, "10": 0.8},
    "noise two_qubit_depolarizing(0.15) q[0], q[1]": {
        "00": 0.04,
        "01": 0.04,
        "11": 0.04,
        "10": 0.88,
    },
    "noise two_qubit_dephasing(0.3) q[0], q[1]": {"11": 0.2, "10": 0.8},
    "noise amplitude_damping(0.1) q[0]": {"00": 0.1, "10": 0.9},
    "noise generalized_amplitude_damping(0.5, 0.2) q[0]": {"00": 0.1, "10": 0.9},
    "noise phase_damping(0.36) q[1]": {"11": 0.1, "10": 0.9},
    "noise kraus([[0.6, 0], [0, 0.6]], [[0, -0.8im], [0.8im, 0]]) q[0]": {"00": 0.64, "10": 0.36},
    "unitary([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1.0, 0], [0, 0, 0, -1 + 0im]]) q": {"11": 1},
    "verbatim": {"10": 1},
}


@pytest.mark.parametrize("pragma", PRAGMAS)
def test_brakets_pragmas(pragma):
    text = f"qubit[2] q; x q[0]; h q[1];\n#pragma braket {pragma}\nh q[1]; measure q;"
    assert_outcomes(from_qasm(text), PRAGMAS[pragma])


@pytest.mark.parametrize(
    ("pragma", "message"),
    [
        ("result probability all", "Measure the qubits"),
        ("noise bit_flip(p) q[0]", "with numbers and then qubits"),
        ("noise bit_flip(0.1)", "with numbers and then qubits"),
        ("noise bit_flip(0.1) q", "1 probabilities and 1 qubits"),
        ("noise bit_flip(1.1) q[0]", "from 0 to 1"),
        ("noise amplitude_damping(-0.1) q[0]", "from 0 to 1"),
        ("noise leak(0.1) q[0]", "no channel 'leak'"),
        ("noise kraus([[1, 0], [0, 0.5]]) q[0]", "do not keep the trace"),
        ("unitary([[0, 1], [1, 0]]) q", "4 by 4"),
    ],
)
def test_a_faulty_pragma_is_named(pragma, message):
    with pytest.raises(ValueError, match=f"^line 2.*{message}"):
        from_qasm(f"qubit[2] q;\n#pragma braket {pragma}\n")


def test_another_tools_pragma_is_ignored_with_a_warning():
    with pytest.warns(TsimWarning, match="'qiskit.simulator noise' is ignored"):
        assert from_qasm("pragma qiskit.simulator noise\nx $0;") == stim.Circuit("X 0")


def test_brakets_feedforward():
    text = "prx(pi / 3, 0) $0; measure_ff(4) $0; cc_prx(pi / 2, 0, 4) $1; measure $1;"
    assert_outcomes(from_qasm(text), {"00": 0.75, "10": 0.125, "11": 0.125})


def test_pytkets_classical_operations_and_hints():
    text = f"""{QUANTINUUM}opaque foo(t) a;
        gate turn (angle) in {{ U1q(angle * 2^2 / 4, 0) in; }}
        qreg q[2]; creg a[2]; creg output[2];
        turn(1/3*pi) q[0]; measure q[0] -> a[0];
        sleep(1.0) q[0], q[1]; order2 q[0], q[1]; barrier q[0], a[0];
        if (a[0] == 1) barrier q[0], q[1];
        output = (a + 3); output[0] = (output[0] ^ a[1]);
        if (output <= 2) x q[1];
        measure q[1] -> a[1];"""
    assert_outcomes(from_qasm(text, "bits"), {"0011": 0.75, "1100": 0.25})


@pytest.mark.parametrize(
    "text",
    [
        V2 + "qreg p[1]; creg u[1]; x p; measure p -> u;",
        V2 + "qreg x[1]; creg h[1]; x x; measure x -> h;",
        V2 + "qreg Q[1]; creg _c[1]; rx(1/1*π) Q; measure Q -> _c;",
        V2 + 'include "qelib1.inc"; qreg q[2]; creg c[1]; x q; iswap q[0], q[1]; measure q[1]->c;',
        V2 + "gate h a { x a; } qreg q[1]; creg c[1]; h q; measure q -> c;",
        V2 + "qreg q[1]; creg c[1]; r(pi, 0) q; delay(10) q; measure q -> c;",
        V2 + "qreg q[1]; creg c[1]; if (c == 0) { x q; } measure q -> c;",
        "OPENQASM 2.0; qreg q[1]; creg c[1]; x q; measure q -> c;",
        V3 + "qubit q[1]; bit c[1]; for i in [0:2] x q; for _ in {1, 2} x q; c = measure q;",
        V3 + "extern unused(int); input float alpha; qubit[1] q; x q; uint[1] n = measure q;",
        "stretch a; box { delay[a - durationof({ x $0; }) / 2] $0; x $0; } measure $0;",
    ],
)
def test_slips_and_older_spellings_with_one_meaning_are_read(text):
    assert_outcomes(from_qasm(text), {"1": 1})


def test_version_2_does_not_guess_at_brakets_names():
    with pytest.raises(ValueError, match="'xx' is not defined"):
        from_qasm(f"{QUANTINUUM}qreg q[2]; xx(0.5) q[0], q[1];")


REPORTS = {
    "array_2d": {"111": 1},
    "braket_names": {"11": 1},
    "hqslib1": {"00": 1},
    "pauli_table_teleport": {f"{a}{b}1": 0.25 for a in "01" for b in "01"},
    "register_named_p": {"1": 1},
    "signed_cast_advice": {"101": 1},
    "t_gadget": {"00": 0.5, "10": 0.5},
}


@pytest.mark.parametrize("name", REPORTS)
def test_files_after_public_reports(name):
    path = Path(os.environ.get("TSIM_CORPUS", "none")).parent / "cases/reports" / f"{name}.qasm"
    if not path.exists():
        pytest.skip("TSIM_CORPUS does not lie beside the reports")
    assert_outcomes(from_qasm(path.read_text("utf-8")), REPORTS[name])
