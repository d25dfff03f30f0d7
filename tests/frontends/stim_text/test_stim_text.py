import numpy as np
import pytest
import stim

from tests.frontends.unitaries import assert_unitary
from tsim_core.ir.limits import MAX_NESTING
from tsim_core.ir.tags import instructions
from tsim_core.support.errors import TooLargeError
from tsim_frontends.stim_text import (
    adopt,
    check_runnable,
    instruction_lines,
    parse,
    to_tagged_text,
    to_text,
)

SPELLINGS = {
    "T 0 1": "S[T] 0 1",
    "T_DAG[note] 0": "S_DAG[T:note] 0",
    "T[a\\Cb#c] 0": "S[T:a\\Cb#c] 0",
    "T": "S[T]",
    "TPP X0*!Y1 Z2": "SPP[T] X0*!Y1 Z2",
    "TPP_DAG Z0": "SPP_DAG[T] Z0",
    "R_X(0.1) 0": "I[R_X(theta=0.1*pi)] 0",
    "R_Y[f(x): 1](-1e-09) 0": "I[R_Y(theta=-1e-09*pi):f(x): 1] 0",
    "R_Z(2) 0": "I[R_Z(theta=2.0*pi)] 0",
    "U3(0.1, 0.2, 0.3) 0": "I[U3(theta=0.1*pi, phi=0.2*pi, lambda=0.3*pi)] 0",
    "R_PAULI(0.1) X0*Y1": "SPP[R_PAULI(theta=0.1*pi)] X0*Y1",
    "R_PAULI(0.1) X0*X0": "SPP[R_PAULI(theta=0.1*pi)] X0*X0",
    "R_PAULI(0.1) !X0*X1": "SPP[R_PAULI(theta=0.1*pi)] !X0*X1",
    "R_PAULI(0.1) X0*X1 Z0*Z1": "SPP[R_PAULI(theta=0.1*pi)] X0*X1 Z0*Z1",
    "R_XX(0.1) 1 10 3 2": "SPP[R_PAULI(theta=0.1*pi)] X1*X10 X3*X2",
    "R_YY(0.1) 0 1": "SPP[R_PAULI(theta=0.1*pi)] Y0*Y1",
    "R_ZZ(0.1) 0 1": "SPP[R_PAULI(theta=0.1*pi)] Z0*Z1",
    "H[T] 0": "H[T] 0",
    "S[Test] 0": "S[Test] 0",
    "X[R_Y(0.3)] 0": "X[R_Y(0.3)] 0",
    "M[f(x)](0.30000000000000004) 0": "M[f(x)](0.30000000000000004) 0",
    "DETECTOR(1234567.125, 5e-324, 1e+300)": "DETECTOR(1234567.125, 5e-324, 1e+300)",
}


@pytest.mark.parametrize(("text", "tagged"), SPELLINGS.items())
def test_each_gate_in_both_spellings(text, tagged):
    circuit = stim.Circuit(tagged)
    assert parse(text) == parse(tagged) == circuit
    assert to_text(circuit) == text
    assert to_tagged_text(circuit) == tagged


@pytest.mark.parametrize(
    ("loose", "clean"),
    [
        ("  u3( .4,1e-1 , +1.2e0 )\t0 # T 1", "U3(0.4, 0.1, 1.2) 0"),
        ("I[R_Z( theta = +.50 * pi )] 0", "R_Z(0.5) 0"),
        ("I[U3(phi=2*pi, lambda=3*pi, theta=1*pi)] 0", "U3(1, 2, 3) 0"),
        ("sqrt_z[T:] 0", "T 0"),
        ("R_Z(-0.0) 0", "R_Z(0) 0"),
        ("repeat 2{ T 0\n} T 1", "REPEAT 2 {\nT 0\n}\nT 1"),
        ("REPEAT[{] 2 { REPEAT 3 { # }\nT 0\n}}", "REPEAT[{] 2 {\nREPEAT 3 {\nT 0\n}\n}"),
    ],
)
def test_loose_spellings_equal_the_clean_one(loose, clean):
    assert parse(loose) == parse(clean)


def test_tags_from_elsewhere_are_standardised_and_checked():
    assert adopt(stim.Circuit("I[R_Z(theta=.50*pi)] 0")) == parse("R_Z(0.5) 0")
    with pytest.raises(ValueError, match="Cannot read the angles"):
        adopt(stim.Circuit("REPEAT 2 {\nI[R_Z(0.5)] 0\n}"))


def test_three_qubit_gates():
    assert_unitary(parse("CCZ 0 1 2"), np.diag([1, 1, 1, 1, 1, 1, 1, -1]))
    assert_unitary(parse("CCX 0 1 2"), np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]])
    assert_unitary(parse("CCX 2 1 0"), np.eye(8)[[0, 1, 2, 7, 4, 5, 6, 3]])
    assert parse("CCX 0 1 2 2 0 1") == parse("CCX 0 1 2\nCCX 2 0 1")


def test_clifford_text_is_stims():
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=4, after_clifford_depolarization=1e-5
    )
    circuit += stim.Circuit("REPEAT[a] 2 {\nREPEAT 2 {\n}\n}\nSHIFT_COORDS(10000000, -0.5)")
    assert to_text(circuit) == str(circuit)
    assert parse(str(circuit)) == circuit


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("FOO 0", "Unknown gate 'FOO'"),
        ("TDG 0", "Did you mean T_DAG"),
        ("DEPOLARISE1(0.1) 0", "Did you mean DEPOLARIZE1"),
        ("R_Z(pi/4) 0", r"one angle in half-turns, but got 'pi/4'. Write R_Z\(0.25\)"),
        ("R_Z(-3*π/8) 0", r"Write R_Z\(-0.375\)"),
        ("R_Z(1/8) 0", r"Write R_Z\(0.125\)"),
        ("R_Z(nan) 0", "got 'nan'. Write plain finite"),
        ("R_Z(inf) 0", "finite"),
        ("R_Z(1e999) 0", "finite"),
        ("R_Z(1_0) 0", "finite"),
        ("R_Z 0", "one angle"),
        ("R_Z() 0", "one angle"),
        ("U3(0.1, 0.2) 0", "three angles in half-turns, but got 2"),
        ("T(0.1) 0", "T takes no angle"),
        ("RZ(0.1) 0", "The rotation is R_Z"),
        ("R_Z(0,125) 0", r"decimal comma.*R_Z\(0.125\)"),
        ("U3(0,5, 0,25, 0,1) 0", "decimal comma"),
        ("X_ERROR(0,001) 0", "decimal comma"),
        ("M(1,5e-3) 0", "decimal comma"),
        ("PAULI_CHANNEL_1(0,1; 0,2; 0,3) 0", "decimal comma"),
        ("R_Z(\u22120.125) 0", "typographic minus"),
        ("X_ERROR(1e\u20133) 0", "typographic minus"),
        ("DETECTOR rec[\u22121]", "typographic minus"),
        ("R_Z({angle}) 0", "'{angle}' is a template's placeholder"),
        ("X_ERROR(${p}) 0", "placeholder"),
        ("H {qubit}", "placeholder"),
        ("{gate} 0", "placeholder"),
        ("REPEAT {rounds} {", "placeholder"),
        ("R_Z(٠.٥) 0", "U\\+0660"),
        ("H ０", "FULLWIDTH DIGIT ZERO"),
        ("R_Z (0.1) 0", "Remove the space"),
        ("R_Z(0.1 0", "no closing"),
        ("R_Z(0.1)[note] 0", "tag comes before"),
        ("H[note 0", "no closing ']'"),
        ("T[a\\qb] 0", "escape"),
        ("I[R_Z(0.1)] 0", "Cannot read the angles"),
        ("I[R_Z(theta=nan*pi)] 0", "Cannot read the angles"),
        ("X_ERROR(p) 0", "plain finite numbers"),
        ("X_ERROR(1.5) 0", "probability"),
        ("CX 0, 1", "spaces, not commas"),
        ("CX 0", "even number"),
        ("T rec[-1]", "'T'"),
        ("TPP 0", "TPP only takes Pauli"),
        ("R_ZZ(0.1) 0 1 2", "groups of 2"),
        ("R_ZZ(0.1) 1 01", "different qubits"),
        ("CCZ 0 1 1", "different qubits"),
        ("CCX 0 1 rec[-1]", "qubit numbers"),
        ("H 16777216", "limit is 16777215"),
        ("REPEAT 1e3 {", "whole number"),
        ("REPEAT 0 {", "0 times"),
        ("REPEAT 2 {", "no closing"),
        ("}", "closes no"),
        ("H[\ud800] 0", "surrogate"),
    ],
)
def test_errors_name_the_line_and_the_cause(line, cause):
    # CCZ becomes many instructions, which must not shift the count.
    with pytest.raises(ValueError, match=f"^a.stim, line 3: .*{cause}"):
        parse(f"CCZ 0 1 2\n# note\n{line}", "a.stim")


def test_the_first_error_is_the_one_named():
    with pytest.raises(ValueError, match="^line 1:"):
        parse("CX 0\nR_Z(pi) 0")


@pytest.mark.parametrize("line", ["FOO" * 10**5, "H " + "1" * 10**5, "CX" + " 0" * 100_001])
def test_a_long_line_gets_a_short_message(line):
    with pytest.raises(ValueError, match="line 1") as caught:
        parse(line)
    assert len(str(caught.value)) < 500


@pytest.mark.parametrize("opening", ["REPEAT 1 {\n", "repeat[}] 1 {", "\f\xa0REPEAT 1 { # }\n"])
def test_nesting_limit(opening):
    deepest = parse(opening * MAX_NESTING + "T 0\n" + "}" * MAX_NESTING)
    assert parse(to_text(deepest)) == deepest
    with pytest.raises(TooLargeError, match="line .*nested"):
        parse(opening * 10_000 + "T 0\n" + "}" * 10_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]", "line 3: rec.-2. looks back past the start"),
        ("REPEAT 5 {\nM 0\nCX rec[-2] 1\n}", "line 3: rec.-2."),
        ("REPEAT 5 {\nM 0\n}\nDETECTOR[rec[-9\\C] rec[-5]\nDETECTOR rec[-6]", "line 5"),
        ("M 0\nDETECTOR rec[-0]", "line 2: rec.-0."),
        ("M 0 1\nCX 0 rec[-2]", "line 2: .*classical"),
        ("H 0\nTPP X0*Z0", "line 2: .*anti-Hermitian"),
        ("H 0\nI_ERROR[loss] 0", "line 2: .*loss"),
    ],
)
def test_lines_that_parse_but_cannot_run(text, message):
    parse(text)
    with pytest.raises(ValueError, match=message):
        check_runnable(text)


def test_instruction_lines():
    text = "H 0\nH 1\nREPEAT 2 {\nH 2\n\nTICK\nTICK\n}\nH 0\nCCZ 0 1 2\nCX 3 4"
    lines = instruction_lines(text)
    assert lines == [[1, 2], [4], [6], [7], [9], *[[10]] * 11, [10, 11]]
    assert len(lines) == len(list(instructions(parse(text))))


def test_corpus_round_trip(corpus):
    paths = sorted(corpus.rglob("*.stim"))
    assert paths
    for path in paths:
        circuit = parse(path.read_text())
        assert parse(to_text(circuit)) == circuit, path
