import pytest
import stim

from tests.core.compiler.plans import assert_exact
from tsim_core.ir.lowering import lower
from tsim_core.support.errors import TooLargeError
from tsim_frontends.stim_text import parse

# No symmetry of these hides a wrong sign or a swapped pair of qubits.
BEFORE = "U3(0.31, 0.17, 0.43) 0\nU3(0.62, 0.29, 0.11) 1\nM(0.4) 2"
AFTER = "U3(0.23, 0.37, 0.19) 0\nU3(0.41, 0.13, 0.71) 1\nM 0 1"
CLIFFORDS = [
    f"{name} 1 0"
    for name, data in stim.gate_data().items()
    if data.is_unitary and "SPP" not in name
]
OTHERS = [
    *(f"{name}(0.1) !1 0" for name in ("M", "MX", "MY", "MR", "MRX", "MRY", "MXX", "MYY", "MZZ")),
    *(f"{name} 0" for name in ("R", "RX", "RY", "T", "T_DAG", "I_ERROR(0.1)", "R_Y(1.5)")),
    *(f"{name} !X0*Y1 Z0*X0*Y0*Y1*Z1" for name in ("SPP", "SPP_DAG", "TPP", "R_PAULI(2.3)", "MPP")),
    *(f"{name} rec[-1] 0 sweep[0] 1" for name in ("CX", "CY", "CZ")),
    *(f"{name} 1 rec[-1]" for name in ("XCZ", "YCZ", "CZ")),
    "CZ rec[-1] sweep[0]",
    "MPAD(0.1) 1 0",
    "MPP X0*X0 !Z1*Z1",
    "SPP X0*X0\nU3(0, 0.125, 0.375) 0",
    "HERALDED_ERASE(0.3) 0\nCX rec[-1] 1",
    "REPEAT 2 {\nREPEAT 2 {\nR_X(0.1) 0\nTICK\nCY rec[-1] 1\n}\nMY(0.1) 0\n}\nCX rec[-3] 1",
]


@pytest.mark.parametrize("instruction", CLIFFORDS + OTHERS)
def test_each_instruction_acts_as_its_matrix(instruction):
    assert_exact(f"{BEFORE}\n{instruction}\n{AFTER}")


def test_qubits_are_numbered_densely():
    assert lower(parse("CX 16000000 7\nM 7")).qubits == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M 0\nDETECTOR rec[-2]", "looks back past the start"),
        ("REPEAT 3 {\nM 0\nCX rec[-2] 0\n}", "looks back past the start"),
        ("M 0\nCX 0 rec[-1]", "can only be the Z control"),
        ("M 0\nCY rec[-1] sweep[0]", "can only be the Z control"),
        ("MPP X0*Z0", "anti-Hermitian"),
        ("I_ERROR[loss] 0", "loss"),
        ("II_ERROR[leakage:fast] 0 1", "leakage"),
    ],
)
def test_what_has_no_meaning_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        lower(stim.Circuit(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("REPEAT 1000000 {\nREPEAT 1000000 {\nH 0\n}\n}", "1,000,000,000,000 operations"),
        ("REPEAT 20000000 {\nMPP X0*X1*X2\n}", "60,000,000 operations"),
        ("REPEAT 30000000 {\nS[T] 0\n}", "30,000,000 non-Clifford rotations"),
        ("REPEAT 1 {\n" * 101 + "H 0\n" + "}\n" * 101, "nested more"),
        ("OBSERVABLE_INCLUDE(1e30)", r"index 1e\+30"),
    ],
    ids=["operations", "factors", "rotations", "nesting", "observables"],
)
def test_circuits_past_a_limit_are_refused(text, message):
    with pytest.raises(TooLargeError, match=message):
        lower(stim.Circuit(text))
