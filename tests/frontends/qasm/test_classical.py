"""The values are those of the OpenQASM 3 specification's rules, worked out by hand."""

import math

import pytest

from tests.frontends.qasm.test_qasm import V3
from tests.frontends.unitaries import assert_outcomes, non_clifford_count
from tsim_core.support.errors import TsimWarning
from tsim_frontends.qasm import from_qasm

TRUE = [
    ("uint[4] a = 5;", "~a == 10 && -a == 11 && ~a >> 1 == 5 && ~~a == 5"),
    ("uint a = 5;", "~a > 0 && (~a & 15) == 10 && a - 6 == -1"),
    ("uint[4] a = 15; uint[4] b = 1;", "a + b == 0 && a * a == 1 && b - a == 2 && a + 1 == 16"),
    ("uint[4] a = 15; a += 3;", "a == 2"),
    ("uint[4] a = 9;", "a << 1 == 2 && rotl(a, 1) == 3 && rotr(a, 1) == 12"),
    ("int[4] a = 7; a += 1;", "a == -8 && -a == -8 && ~a == 7 && a >> 1 == -4"),
    ("int[8] a = -7;", "a % 3 == -1 && a / 2 == -3 && uint[8](a) == 249 && a[7]"),
    ('bit[4] b = "1101";', '~b == "0010" && int[4](b) == -3 && uint[4](b) == 13 && b[2:3] == 3'),
    ("uint[8] a = 0; a[1:2] = 3; a[7] = 1;", "a == 134 && popcount(a) == 3"),
    ("angle[8] a = 3 * pi / 2;", "a + a == pi && -a == pi / 2 && 3 * a == pi / 2 && a > pi"),
    ("angle[4] a = 7 * pi / 8; angle[4] b = pi / 8;", "a / b == 7 && b - a == 5 * pi / 4"),
    ("angle[4] a = 9 * pi / 8;", 'a << 2 == pi / 2 && a / 2 == pi / 2 && bit[4](a) == "1001"'),
    ("angle[2] a = 1.4; angle[8] b = a;", "b == pi / 2 && angle[2](angle[8](3.0)) == pi"),
    ("angle a = pi; a += a;", "a == 0"),
    ("", "500ns < 1us && 1µs == 1000ns && 1ms > 999us && 0.1s + 0.2s == 300ms && 10dt < 11dt"),
    ("duration d = 2 * 100ns; d -= 1us;", "d / 50ns == -16 && -d == 0.8us && d / 2 == -400ns"),
    ("complex z = 1 + 2im;", "real(z * z) == -3 && imag(z) == 2"),
    ("array[int, 2, 3] a = {{1, 2, 3}, {4, 5, 6}}; a[0] = a[1];", "a[0, 2] == 6 && a[1][0] == 4"),
    ("array[int, 2, 3] a;", "sizeof(a) == 2 && sizeof(a, 1) == 3"),
    ("def f(mutable array[int, 2] b) { b[0] = 7; } array[int, 2] a = {0, 1}; f(a);", "a[0] == 7"),
    ("", "int(2.9) == 2 && int(-2.9) == -2 && bool(0.5) && 0x10 == 0b1_0000 && 2 ** -1 == 0.5"),
]


@pytest.mark.parametrize(("setup", "claims"), TRUE)
def test_typed_arithmetic(setup, claims):
    claims = claims.split(" && ")
    tests = "".join(f"reset q; if ({claim}) x q; measure q;" for claim in claims)
    assert_outcomes(from_qasm(f"{V3}qubit q; {setup} {tests}"), {"1" * len(claims): 1})


@pytest.mark.parametrize(
    "program",
    [
        "array[int[8], 2] a; if (c) a[0] = 1; if (a[0] == 1) x q[1];",
        "array[uint, 2, 2] a; if (c) a[1, 0] = 1; if (a[1, 0] == 1) x q[1];",
        "array[bool, 2] a; if (c) a[0] = true; if (a[0]) x q[1];",
        "array[float, 2] a; if (c) a[0] = pi; rx(a[0]) q[1];",
        "array[int, 2] a; a[c] = 1; if (a[1] == 1) x q[1];",
        "int a; if (!c) { } else { a = 1; } if (a == 1) x q[1];",
        "angle[3] a; a[2] = c; rx(a) q[1];",
        "duration d; if (c) d = 1us; if (d > 5ns) x q[1];",
        "int k = c; if (k != 0 && 4 / k == 4) x q[1];",
        "array[int, 1] a = {1}; if (!c || a[1 - int(c)] == 0) { } else x q[1];",
        "def flip(qubit a) -> bit { x a; return 1; } bool b = c && flip(q[1]);",
        "def flip(qubit a) -> bit { x a; return 1; } bool b = !c || flip(q[1]);",
    ],
)
def test_what_a_result_guards_happens_only_in_its_shots(program):
    text = f"{V3}qubit[2] q; ry(pi / 3) q[0]; bit c = measure q[0]; {program} measure q[1];"
    assert_outcomes(from_qasm(text), {"00": 0.75, "11": 0.25})


def test_an_unset_variable_is_zero_with_a_warning():
    with pytest.warns(TsimWarning, match="has not set"):
        circuit = from_qasm(f"{V3}qubit[2] q; int k; k += 1; x q[k]; measure q;")
    assert_outcomes(circuit, {"01": 1})


def phase_estimation(size, phase):
    return f"""{V3}qubit q; qubit r; angle[{size}] c = 0; x r;
        for int k in [{size - 1}:-1:0] {{
            reset q; h q; cp({phase} * 2 ** k) q, r;
            c >>= 1; inv @ p(c) q;
            h q; c[{size - 1}] = measure q;
        }}"""


def test_a_measured_angle_costs_a_rotation_a_bit():
    assert_outcomes(from_qasm(phase_estimation(4, 11 / 16 * math.tau)), {"1101": 1})
    assert non_clifford_count(from_qasm(phase_estimation(16, 0.1))) < 16**2
