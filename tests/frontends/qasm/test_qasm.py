import math
import random

import cirq
import numpy as np
import pytest
import stim
from scipy.linalg import block_diag

from tests.frontends.unitaries import assert_outcomes, assert_unitary, non_clifford_count
from tsim_core.support.errors import TooLargeError
from tsim_frontends.qasm import from_qasm
from tsim_frontends.translation.builder import CircuitBuilder

V2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
COINS = "qubit[3] q; bit[2] c; h q[0:1]; c = measure q[0:1];\n"
X, H, T = map(cirq.unitary, (cirq.X, cirq.H, cirq.T))


def rz(angle):
    return cirq.unitary(cirq.rz(angle))


@pytest.mark.parametrize("header", [V2, V3])
@pytest.mark.parametrize(
    ("angle", "expected"),
    [
        ("pi/2", "S 0"),
        ("1.5707963267949", "S 0"),
        ("-3*pi", "Z 0"),
        ("7*pi/4", "S_DAG[T] 0"),
        ("3*pi/8", "I[R_Z(theta=0.375*pi)] 0"),
        ("pi*0.1234567890123456", "I[R_Z(theta=0.1234567890123456*pi)] 0"),
        ("1.0e-20*pi", "I[R_Z(theta=1e-20*pi)] 0"),
        ("1.5707963", f"I[R_Z(theta={1.5707963 / math.pi}*pi)] 0"),
    ],
)
def test_angles_keep_their_digits_and_cliffords_stay_clifford(header, angle, expected):
    assert from_qasm(f"{header}qreg q[1]; rz({angle}) q[0];") == stim.Circuit(expected)


@pytest.mark.parametrize("header", [V2, V3])
def test_parameters_bind_by_position_and_own_gates_override_the_library(header):
    text = "gate sx(z, a) q { rz(z) q; h q; rz(a) q; } qreg q[1]; sx(0.1, 0.7) q[0];"
    assert_unitary(from_qasm(header + text), rz(0.7) @ H @ rz(0.1))


@pytest.mark.parametrize("header", [V2, V3])
def test_a_defined_gate_that_is_clifford_as_a_whole_stays_clifford(header):
    text = "gate g a, b { t a; cx a, b; t a; } qreg q[2]; g q[0], q[1];"
    assert non_clifford_count(from_qasm(header + text)) == 0


def controlled(matrix, controls=1):
    return block_diag(np.eye(len(matrix) * (2**controls - 1)), matrix)


MODIFIED = {
    "ctrl @ g": controlled(np.exp(0.4j) * T @ H),
    "negctrl @ g": block_diag(np.exp(0.4j) * T @ H, np.eye(2)),
    "ctrl(2) @ inv @ g": controlled(np.exp(-0.4j) * H @ T.conj(), 2),
    "ctrl @ negctrl @ rz(0.3)": block_diag(np.eye(4), rz(0.3), np.eye(2)),
    "pow(3) @ g": np.linalg.matrix_power(T @ H, 3),
    "pow(-2) @ g": np.linalg.matrix_power(T @ H, -2),
    "pow(0) @ g": np.eye(2),
    "pow(1/2) @ s": T,
    "ctrl @ pow(2 ** 30) @ inv @ rz(3.0 / 2 ** 30)": controlled(rz(-3)),
    "ctrl @ pow(0.5) @ x": controlled(cirq.unitary(cirq.X**0.5)),
    "pow(0.25) @ cx": cirq.unitary(cirq.CX**0.25),
    "ctrl @ gphase(0.3)": rz(0.3),
    "ctrl @ pow(2) @ gphase(0.3)": rz(0.6),
    "ctrl @ cu(0, 0, 0, 0.3)": controlled(controlled(np.exp(0.3j) * np.eye(2))),
    "ctrl @ inv @ sx": controlled(cirq.unitary(cirq.X**-0.5)),
    "ctrl @ y": controlled(cirq.unitary(cirq.Y)),
    "ctrl(2) @ swap": controlled(cirq.unitary(cirq.SWAP), 2),
    "ctrl(3) @ x": controlled(X, 3),
}


@pytest.mark.parametrize("call", MODIFIED)
def test_modifiers(call):
    count = len(MODIFIED[call]).bit_length() - 1
    operands = ", ".join(f"q[{k}]" for k in range(count))
    text = f"{V3}gate g a {{ h a; t a; gphase(0.4); }} qubit[{count}] q; {call} {operands};"
    assert_unitary(from_qasm(text), MODIFIED[call])


@pytest.mark.parametrize("name", ["x", "h", "t", "sx", "id", "p(0.3)", "ry(0.3)", "u2(0.3, 0.4)"])
def test_a_controlled_definition_equals_the_controlled_gate(name):
    from tests.frontends.unitaries import matrix_of

    tail = "qubit[2] q; ctrl @ {} q[0], q[1];"
    direct = matrix_of(from_qasm(V3 + tail.format(name)), 2)
    assert_unitary(from_qasm(f"{V3}gate g a {{ {name} a; }}{tail.format('g')}"), direct)


FLIPS = {
    "const int n = 4; for int i in [1:n-2] x q[i];": "0110",
    "for uint i in [3:-2:0] { x q[i]; }": "0101",
    "for int i in {0, 2} { for int j in [0:i] { x q[j]; } }": "0110",
    "x q[-1]; x q[{0, 1}]; x q[1:2];": "1011",
    "x q[2:]; x q[:2:2]; x q[:0];": "0001",
    "let r = q[3:3] ++ q[0:1]; x r[0]; cx r[0], r[1:2];": "1101",
    "int i = 0; while (true) { i += 1; if (i == 2) continue; if (i > 3) break; x q[i]; }": "0101",
    "def f(qubit[2] r, int k) { x r[k]; } f(q[2:3], 1); f(q[0:1], 0);": "1001",
    "def k(int n) -> int { if (n < 2) { return 1; } return n * k(n - 1); } x q[k(3) % 4];": "0010",
    "array[int[8], 2] a = {3, 1}; for int i in a x q[i]; x q[sizeof(a)];": "0111",
    'bit[4] b = "0011"; for int i in [0:3] { if (b[i]) x q[i]; }': "1100",
    'bit[4] b = "0011"; b <<= 1; b ^= "1000"; b = ~b; x q[uint[4](b)];': "0100",
    "uint[4] n = 21; for int i in [0:3] { if (n[i] == 1) x q[i]; }": "1010",
    "switch (7 / 2) { case 1, 2 { x q[0]; } case 3 { x q[1]; } default { x q[2]; } }": "0100",
    "const float a = 2 * arccos(0); angle[2] b = 3.0; rx(a) q[0]; rx(b) q[1];": "1100",
    "gate g a { for int i in [1:4] { rx(pi / 4) a; } } g q[2]; delay[10ns] q; barrier;": "0010",
    "x q[mod(7, 4)]; measure q; end; x q;": "0001",
    "x q; reset q[1:2]; box { x q[-(-7 / 2)]; } gphase(1);": "1000",
}


@pytest.mark.parametrize("program", FLIPS)
def test_classical_programming(program):
    assert_outcomes(from_qasm(f"{V3}qubit[4] q; {program} measure q;"), {FLIPS[program]: 1})


CONDITIONED = {
    "if (c[0] == 1) x q[2];": lambda a, b: a,
    "if (c[0] == 0) x q[2];": lambda a, b: 1 - a,
    "if (c[1] != 0) { y q[2]; } else { z q[2]; }": lambda a, b: b,
    "if (c[1]) { } else { rx(pi) q[2]; }": lambda a, b: 1 - b,
    "if (!c[1]) U(pi, 0, pi) q[2];": lambda a, b: 1 - b,
    "if (true == c[0]) x q[2];": lambda a, b: a,
    "if (c[0] ^ c[1]) x q[2];": lambda a, b: a ^ b,
    "bit p = c[0]; if (c[1]) p ^= 1; if (p) x q[2];": lambda a, b: a ^ b,
    "if (uint[2](c) == -1 || c[0:0] == 1) x q[2];": lambda a, b: a,
    "if (c[0]) { if (!c[0]) h q[2]; x q[2]; }": lambda a, b: a,
}


@pytest.mark.parametrize("program", CONDITIONED)
def test_conditions_as_people_type_them(program):
    expected = {f"{a}{b}{CONDITIONED[program](a, b)}": 0.25 for a in (0, 1) for b in (0, 1)}
    assert_outcomes(from_qasm(f"{V3}{COINS}{program} measure q[2];"), expected)


@pytest.mark.parametrize("condition", ["c==2", "c[1] == 1", "c != 0"])
def test_version_2_conditions_and_real_arithmetic(condition):
    text = f"""{V2}qreg a[1]; qreg b[1]; creg c[2]; ry(1/3*pi*2^0) a[0]; measure a[0] -> c[1];
        if({condition}) x b[0]; measure b[0] -> c[0];"""
    assert_outcomes(from_qasm(text), {"00": 0.75, "11": 0.25})


def test_physical_qubits_and_a_missing_header():
    assert from_qasm("x $3; measure $3;") == stim.Circuit("X 3\nTICK\nM 3")
    assert from_qasm("// nothing\n") == stim.Circuit()


def test_an_unused_last_qubit_still_counts():
    assert from_qasm(V2 + "qreg q[5]; h q[0];").num_qubits == 5


def test_bits_order_gives_each_bits_last_value():
    text = f"""{V3}qubit[2] q; bit[4] c; bit d;
        ry(pi/3) q[0]; c[3] = measure q[0]; x q[0]; c[0] = measure q[0]; reset q[0];
        if (c[3]) x q[1];
        c[1] = measure q[0]; c[1] = measure q[1]; d = c[0] ^ c[1];"""
    assert_outcomes(from_qasm(text), {"0100": 0.75, "1001": 0.25})
    assert_outcomes(from_qasm(text, "bits"), {"10001": 0.75, "01011": 0.25})


def test_layers_are_as_early_as_qubits_and_barriers_allow():
    text = "qreg q[3]; creg c[3]; h q[0]; t q[0]; h q[1]; barrier q[0], q[2]; x q[2]; s q[1];"
    expected = "H 0 1\nTICK\nS[T] 0\nS 1\nTICK\nX 2\nTICK\nM 0 1 2"
    assert from_qasm(f"{V2}{text} measure q -> c;") == stim.Circuit(expected)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
@pytest.mark.parametrize("seed", range(3))
def test_what_cirq_writes(seed, version):
    gates = cirq.testing.DEFAULT_GATE_DOMAIN | {cirq.X**0.3: 1, cirq.CCX: 3, cirq.H**0.1: 1}
    circuit = cirq.testing.random_circuit(3, 8, 1, gates, random_state=seed)
    assert_unitary(from_qasm(circuit.to_qasm(version=version)), circuit.unitary(), 1e-8)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirqs_classical_control(version):
    a, b = cirq.LineQubit.range(2)
    feedback = cirq.X(b).with_classical_controls("a")
    circuit = cirq.Circuit(cirq.H(a), cirq.M(a, key="a"), feedback, cirq.M(b))
    assert_outcomes(from_qasm(circuit.to_qasm(version=version)), {"00": 0.5, "11": 0.5})


REFUSED = {
    "while (c[0]) { c[0] = measure q[0]; }": "ends on a measurement",
    "let r = q[uint[1](c[0])];": "does not depend on a measurement",
    "input float alpha; rz(alpha) q[0];": "has no value",
    "while (true) { c[0] = measure q[0]; }": "never ends",
    "int i = 0; while (i < 5) { i = (i + 1) % 3; }": "never ends",
    "def f(int n, qubit a) { } f(2) q[1];": r"subroutine, not a gate. Write f\(2, q\[1\]\)",
    "if (10dt < 1us) x q;": "only a device",
    "defcal x $0 { }": "calibrations",
    "cc_prx(1, 1, 0) q[0];": "no measure_ff has this key",
    "rz(1/2 * pi) q[0];": r"Write 1\.0/2",
    "rz(2.0 ^ 2) q[0];": "A power is written",
    "rz(1 / 0.0) q[0];": "division by zero",
    "rz(1e999) q[0];": "finite",
    "rz(2 ** 2 ** 99) q[0];": "too large",
    "rz(0,5) q[0];": "takes 1 parameters",
    "rz(−1) q[0];": "typographic",
    "rz(nope(1)) q[0];": "'nope' is not defined",
    "cx q[0], q[0];": "twice",
    "cx q[0];": "takes 2 qubits",
    "cx q, q[0:1];": "differ in size",
    "h q[3];": "out of range",
    "h r;": "'r' is not defined",
    "h c;": "expected qubits",
    "H q;": "'H' is not defined",
    "h $0;": "cannot be mixed",
    "c = measure q;": "3 qubits are measured into 2 bits",
    "qubit q;": "already defined",
    "gate g a { h q[0]; } g q[0];": "'q' is not defined",
    "const int n = 1; n = 2;": "cannot be assigned",
    'include "mine.inc";': "only the standard gates",
    "extern f(int) -> bit; c[0] = f(1);": "'f' is extern",
    "def f() { } if (f() == 1) x q;": "returns no value",
    "def f(qubit a) { } f(q);": "takes 1 qubits",
    "break;": "outside loop",
    "for int i in [0:0:1] x q;": "must not be 0",
    "h q[0] h q[1];": "unexpected 'h'",
    "h q[0]; ?": "token recognition",
    "/* h q;": "never closed",
}


@pytest.mark.parametrize("program", REFUSED)
def test_errors_name_the_line_and_the_cause(program):
    with pytest.raises(ValueError, match=f"^line 4\\b.*{REFUSED[program]}"):
        from_qasm(f"{V3}{COINS}{program}\n")


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("opaque magic a; magic q[0];", "'magic' has no definition"),
        ("h q[2];", "out-of-range"),
        ("h q[99999999999999999999999];", "too large"),
    ],
)
def test_version_2_errors_name_the_line(program, message):
    start = "qreg q[2]; creg c[1];\ngate g a { h a;\n t a; }\ng q; measure q[0] -> c[0];\n"
    with pytest.raises(ValueError, match=f"^line 7\\b.*{message}"):
        from_qasm(f"{V2}{start}{program}\nh q;")


DOUBLING = "gate g0 a { t a; }" + "".join(
    f"gate g{k + 1} a {{ {f'g{k} a; ' * 200} }}" for k in range(6)
)


def doubling_angles(count):
    step = "gate g{1}(t) a, b, c {{ g{0}(t / 2) a, b, c; g{0}(t + 1) b, c, a; }}"
    first = "gate g0(t) a, b, c { rz(t) a; ccx a, b, c; }"
    return first + "".join(step.format(k, k + 1) for k in range(count))


@pytest.mark.parametrize(
    "text",
    [
        V3 + "qubit q; for int i in [0:1000000000000000000000] x q;",
        V3 + "qubit q; for int i in [0:9999] for int j in [0:9999] x q;",
        V3 + "qubit q; pow(1000000000000) @ t q;",
        V3 + "qubit[1000000000000] q;",
        V2 + "qreg q[1000000000];",
        V3 + DOUBLING + "qubit q; g6 q;",
        V2 + DOUBLING + "qreg q[1]; g6 q;",
        *(header + DOUBLING + "qreg q[1];" + "g2 q;" * 200 for header in (V2, V3)),
        *(
            header + doubling_angles(19) + "qreg q[3]; g19(1) q[0], q[1], q[2];"
            for header in (V2, V3)
        ),
        V3 + DOUBLING + "qubit q; def f(qubit a) { g2 a; } for int i in [0:199] f(q);",
    ],
)
def test_huge_programs_are_refused_before_they_are_unrolled(text, monkeypatch):
    monkeypatch.setattr(CircuitBuilder, "add", lambda *_: pytest.fail("it was unrolled"))
    with pytest.raises(TooLargeError):
        from_qasm(text)


@pytest.mark.parametrize("header", [V2, V3])
@pytest.mark.parametrize(
    "text", [f"qreg q[1]; rz({'(' * 5000}1{')' * 5000}) q;", "gate g a { g a; } qreg q[1]; g q;"]
)
def test_endless_nesting_is_refused(header, text):
    with pytest.raises(ValueError, match="deep|not defined"):
        from_qasm(header + text)


@pytest.mark.parametrize("header", [V2, V3])
def test_damaged_text_reads_or_raises_value_error(header):
    words = """gate g ( a ) r { rz ( a / 2 ) r ; } qreg q [ 2 ] ; creg c [ 1 ] ; g ( pi ) q ;
        measure q [ 0 ] -> c [ 0 ] ; if ( c == 1 ) x q [ 1 ] ; reset q ;""".split()  # noqa: SIM905
    chooser, refused = random.Random(0), 0
    for _ in range(150):
        damaged = list(words)
        damaged[chooser.randrange(len(words))] = chooser.choice([*words, "", "-1", "0.5"])
        try:
            from_qasm(header + " ".join(damaged))
        except ValueError:
            refused += 1
    assert 50 < refused < 150
