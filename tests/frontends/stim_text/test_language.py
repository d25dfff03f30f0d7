"""The text of IF blocks, loss, leakage, damping and the other extensions."""

import pickle

import numpy as np
import pytest
import stim

import tsim
from tsim_core.ir.exact_text import exact_text
from tsim_core.ir.features import features
from tsim_frontends.stim_text import adopt, check_runnable, instruction_lines, parse, to_text

FLIP = "KRAUS_CHANNEL_1(0, 0, 0, -1, 0, 1, 0, 0)"
SWAP = ", ".join(f"{entry}, 0" for entry in "1000001001000001")
SPELLINGS = [
    ("CS 0 1 rec[-1] 2", "CZ[tsim:CS] 0 1 rec[-1] 2"),
    ("CS_DAG[a:b] 0 rec[-2]", "CZ[tsim:CS_DAG:a:b] 0 rec[-2]"),
    ("DEPOLARIZE3(0.123456789) 0 1 2", "I_ERROR[tsim:DEPOLARIZE3](0.123456789) 0 1 2"),
    (
        f"PAULI_CHANNEL_3({'0.01, ' * 62}0) 2 1 0",
        f"I_ERROR[tsim:PAULI_CHANNEL_3]({'0.01, ' * 62}0) 2 1 0",
    ),
    ("EXP_VAL X0*!Y1 Z2", "I[tsim:EXP_VAL(X!Y Z)] 0 1 2"),
    ("EXP_VAL X0 X1", "I[tsim:EXP_VAL(X)] 0 1"),
    ("LOSS[a](0.1) 0 1", "I_ERROR[loss:a](0.1) 0 1"),
    ("CORRELATED_LOSS(0.1) 0 1 2", "I_ERROR[tsim:CORRELATED_LOSS(3)](0.1) 0 1 2"),
    ("HERALD_LOSS 0 !1", "HERALDED_ERASE[tsim:HERALD_LOSS](0) 0 !1"),
    ("HERALD_LOSS(0.25) 3", "HERALDED_ERASE[tsim:HERALD_LOSS(0.25)](0) 3"),
    ("LEAKAGE(0.5) 0", "I_ERROR[tsim:LEAKAGE](0.5) 0"),
    ("PINNED_LEAKAGE(0.1, 0.2) 0", "I_ERROR[leakage](0.1, 0.2) 0"),
    ("RL 0", "I_ERROR[tsim:RL] 0"),
    ("HERALD_LEAKAGE_EVENT 0", "HERALDED_ERASE[tsim:HERALD_LEAKAGE_EVENT](0) 0"),
    ("AMPLITUDE_DAMP(1) 0", "I_ERROR[tsim:AMPLITUDE_DAMP](1) 0"),
    (f"{FLIP} 0", "I_ERROR[tsim:KRAUS_CHANNEL_1(0.0, 0.0, 0.0, -1.0, 0.0, 1.0, 0.0, 0.0)] 0"),
    (f"KRAUS_CHANNEL_2({SWAP}) 0 1", None),
    ("LOSS(0.1) 0\nCCZ 0 1 2", "I_ERROR[loss](0.1) 0\nI[tsim:CCZ] 0 1 2"),
    ("IF rec[-1] {\n    M 0\n}", "REPEAT[tsim:IF(rec-1)] 1 {\n    M 0\n}"),
    (
        "IF[a] !(rec[-1] | rec[-2]) {\n    T 0\n} ELSE {\n    M 1\n}",
        "REPEAT[tsim:IF(!(rec-1 | rec-2)):a] 1 {\n    S[T] 0\n"
        "    REPEAT[tsim:ELSE] 1 {\n        M 1\n    }\n}",
    ),
]


@pytest.mark.parametrize(("plain", "tagged"), SPELLINGS)
def test_both_spellings_are_one_circuit(plain, tagged):
    circuit = parse(plain)
    assert to_text(circuit) == plain
    assert tagged in (None, exact_text(circuit))
    assert parse(exact_text(circuit)) == adopt(stim.Circuit(exact_text(circuit))) == circuit


@pytest.mark.parametrize("plain", [plain for plain, _ in SPELLINGS])
def test_joined_neighbours_stay_two(plain):
    once, twice = tsim.Circuit(plain), tsim.Circuit(f"{plain}\n{plain}")
    assert once + once == twice == tsim.Circuit(str(twice)) == pickle.loads(pickle.dumps(twice))
    assert twice.num_measurements == 2 * once.num_measurements
    assert (once * 2)[0].body_copy() == once
    rebuilt = tsim.Circuit()
    for entry in twice:
        assert pickle.loads(pickle.dumps(entry)) == entry
        rebuilt.append(eval(repr(entry)))
    assert rebuilt == twice


@pytest.mark.parametrize("plain", [plain for plain, _ in SPELLINGS if "IF" not in plain])
def test_an_instruction_is_rebuilt_from_its_fields(plain):
    rebuilt = tsim.Circuit()
    for entry in tsim.Circuit(plain):
        rebuilt.append(entry.name, entry.targets_copy(), entry.gate_args_copy(), tag=entry.tag)
    assert str(rebuilt) == plain


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("loss_error(0.1) 0\nPeek_Loss 0", "LOSS(0.1) 0\nHERALD_LOSS 0"),
        ("if rec[-1]{\nX 0\n}else{\nZ 0\n}", "IF rec[-1] { X 0 } ELSE { Z 0 }"),
        ("IF rec[-1] {\nX 0\n} # no\n\n# yes\n ELSE {\nZ 0\n}", "IF rec[-1] { X 0 } ELSE { Z 0 }"),
        ("IF ((!!rec[-01])) {\n} ELSE {\n}", "IF rec[-1] {\n}"),
        (
            "IF rec[-1] {\nX 0\n} ELSE IF rec[-2] {\nY 0\n} ELSE {\nZ 0\n}\nH 0",
            "IF rec[-1] {\nX 0\n} ELSE {\nIF rec[-2] {\nY 0\n} ELSE {\nZ 0\n}\n}\nH 0",
        ),
        ("REPEAT[tsim:IF((rec-1)&rec-2)] 1 {\n}", "IF rec[-1] & rec[-2] {\n}"),
        ("I[tsim:EXP_VAL(X X)] 0 1", "EXP_VAL X0\nEXP_VAL X1"),
    ],
)
def test_other_ways_to_write_it(text, same):
    assert parse(text) == parse(same)


@pytest.mark.parametrize(
    "text",
    [
        "CZ[CS] 0 1",
        "REPEAT[IF] 1 {\n    H 0\n}",
        "I[EXP_VAL] 0",
        "X_ERROR[loss](0.1) 0",
        "I_ERROR[LOSS](0.1) 0",
        "I_ERROR[loss] 0",
        "H[tsim:LEAKAGE] 0",
        "M[lost=7] 0",
    ],
)
def test_other_tags_stay_the_users_own(text):
    assert to_text(parse(text)) == text
    assert not features(parse(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("IF rec[-1] {\nX 0", "line 2: This IF has no closing"),
        ("IF rec[-1]\nX 0\n}", "line 2: An IF starts with a condition and a brace"),
        ("IF rec[-1] && rec[-2] {\n}", "line 2: .*'&&'.* Write &"),
        ("IF rec[-1] == 1 {\n}", "line 2: .*'=='"),
        ("IF (rec[-1] {\n}", r"line 2: The condition ends where '\)'"),
        ("IF sweep[0] {\n}", r"line 2: .*sweep\[0\]"),
        ("IF rec[-0] {\n}", r"line 2: rec\[-0\] is no measurement"),
        ("IF rec[-99999999] {\n}", "line 2: .*too far"),
        (f"IF {'(' * 5000}rec[-1]{')' * 5000} {{\n}}", "line 2: .*nested more than 100"),
        ("IF rec[-1] {\n" * 101 + "}\n" * 101, "line 102: .*nested more than 100"),
        ("ELSE {\n}", "line 2: An ELSE must come right after"),
        ("REPEAT 2 {\n} ELSE {\n}", "line 3: An ELSE must come right after"),
        ("IF rec[-1] {\n} ELSE {\n} ELSE {\n}", "line 4: An ELSE must come right after"),
        ("IF rec[-1] {\n} ELSE rec[-2] {\n}", "line 3: An ELSE has no tag and no condition"),
        ("IF rec[-1] {\nREPEAT 2 {\nDETECTOR rec[-1]\n}\n}", "line 4: DETECTOR cannot be inside"),
        ("IF rec[-1] {\n} ELSE {\nEXP_VAL X0\n}", "line 4: EXP_VAL cannot be inside"),
        ("REPEAT[tsim:IF(rec-1)] 2 {\n}", "runs once, not 2 times"),
        ("REPEAT[tsim:ELSE] 1 {\n}", "last entry of an IF"),
        ("LOSS 0", "line 2: .*LOSS takes 1 argument"),
        ("LOSS(1.5) 0", "line 2: .*from 0 to 1"),
        ("LOSS(0,1) 0", "line 2: .*decimal comma"),
        ("LOSS(0.1) !0", "line 2: .*LOSS takes qubits"),
        ("LOS(0.1) 0", "line 2: .*Did you mean LOSS"),
        ("PINNED_LEAKAGE(0.6, 0.6) 0", "line 2: .*more than 1"),
        ("DEPOLARIZE3(0.1) 0 1", "line 2: .*groups of 3"),
        ("DEPOLARIZE3(0.1) 0 1 1", "line 2: .*3 different"),
        ("CS sweep[0] 1", "line 2: .*qubits or records"),
        ("EXP_VAL 0", "line 2: .*Pauli products"),
        ("KRAUS_CHANNEL_1(1, 0, 0, 0, 0, 0, 0, 0) 0", "line 2: .*no channel"),
        ("KRAUS_CHANNEL_2(1, 0) 0 1", "line 2: .*32 numbers"),
        ("I[tsim:EXP_VAL(XQ)] 0 1", "line 2: .*letters"),
        ("HERALDED_ERASE[tsim:HERALD_LOSS](0.1) 0", "line 2: .*belong in its tag"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(ValueError, match=message):
        parse(f"M 0 1\n{text}")


def test_a_condition_that_looks_back_too_far_is_named_by_line():
    with pytest.raises(ValueError, match=r"line 5: rec\[-3\] looks back past"):
        check_runnable("M 0\nIF rec[-1] {\nM 1\n}\nIF rec[-3] {\n}")


def test_a_habit_that_cannot_be_read_is_named_by_line_where_there_is_loss():
    check_runnable("M[lost=2] 0")
    with pytest.raises(ValueError, match=r"line 1: Cannot read the tag \[lost=2\]"):
        check_runnable("M[lost=2] 0\nLOSS(0.1) 0")


def test_lines_are_found_inside_branches():
    assert instruction_lines("M 0\nIF rec[-1] {\nX 0\n}\nELSE {\nX 0\n}") == [[1], [3], [6]]


def test_an_else_is_no_level_of_nesting():
    text = "IF rec[-1] {\n} ELSE {\n" * 100 + "H 0\n" + "}\n" * 100
    assert adopt(stim.Circuit(exact_text(parse(text)))) == parse(text)


def test_a_triple_stays_whole_only_beside_loss():
    circuit = tsim.Circuit("# LOSS(0.1) 0\nCCZ 0 1 2")
    assert not features(circuit.stim_circuit)
    circuit.append("CCX", [0, 1, 2])
    circuit.insert(0, tsim.Circuit("LEAKAGE(0.1) 0"))
    circuit.append("CCZ", [0, 1, 2])
    circuit.append_from_stim_program_text("CCX 3 4 5")
    assert str(circuit).endswith("H 2\nCCZ 0 1 2\nCCX 3 4 5")
    assert tsim.Circuit(str(circuit[1:])) == circuit[1:]


def test_blocks_and_channels_from_python():
    circuit = tsim.Circuit("M 0")
    circuit.append(
        tsim.CircuitIfBlock(tsim.target_rec(-1), tsim.Circuit("T 0"), stim.Circuit("H 0"))
    )
    circuit.append("KRAUS_CHANNEL_1", 0, [np.array([[0, -1j], [1j, 0]])])
    circuit.append("EXP_VAL", [tsim.PauliString("-XY")])
    assert circuit == tsim.Circuit(
        f"M 0\nIF rec[-1] {{ T 0 }} ELSE {{ H 0 }}\n{FLIP} 0\nEXP_VAL !X0*Y1"
    )
    block = circuit[1]
    assert (block.name, block.condition, str(block.else_body_copy())) == ("IF", "rec[-1]", "H 0")
    assert not isinstance(block, tsim.CircuitRepeatBlock | stim.CircuitRepeatBlock)
    with pytest.raises(ValueError, match="DETECTOR cannot be inside"):
        tsim.CircuitIfBlock("rec[-1]", tsim.Circuit("DETECTOR rec[-1]"))
    with pytest.raises(ValueError, match="CircuitIfBlock"):
        circuit.append("IF", [tsim.target_rec(-1)])
