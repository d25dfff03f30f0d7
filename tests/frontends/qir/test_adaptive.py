"""Branches, loops and exit codes."""

import math
import random
from collections import Counter
from itertools import product

import numpy as np
import pytest
from qdk import qsharp

import tsim
from tests.frontends.qir.programs import ADAPTIVE, COIN, coin, compiled, module, read, shots_of
from tests.support.stats import assert_distribution
from tsim_core.ir.features import features

TWO_COINS = "H(q[0]); H(q[1]); let a = MResetZ(q[0]) == One; let b = MResetZ(q[1]) == One;"
PROGRAMS = {
    "uncomputed AND": """H(q[0]); H(q[1]); within { AND(q[0], q[1], q[2]); } apply { S(q[2]); }
        H(q[0]); Rx(0.7, q[1]); MResetEachZ(q)""",
    "T gadget": """H(q[0]); H(q[1]); T(q[1]); CX(q[0], q[1]); if MResetZ(q[1]) == One { S(q[0]); }
        T(q[0]); Rx(1.2, q[0]); [MResetZ(q[0])]""",
    "short circuits": TWO_COINS
    + """if a and not b { H(q[2]); } elif a or b { Rx(2.0, q[2]); CX(q[2], q[0]); }
        else { X(q[0]); } [a, b, MResetZ(q[0]) == One, MResetZ(q[2]) == One]""",
    "measured in a branch": TWO_COINS
    + """mutable c = b; if a { Rx(1.0, q[2]); c = MResetZ(q[2]) == One; } if c { H(q[2]); }
        [a, c, MResetZ(q[2]) == One]""",
    "computed angle": TWO_COINS
    + """mutable t = 0.5; mutable n = 0; if a { t += 1.0; n += 1; } if b { t *= 1.5; n += 1; }
        Rx(t, q[2]); if n == 1 { X(q[2]); } [a, b, MResetZ(q[2]) == One]""",
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_q_sharp_programs_match_qdks_simulator(name):
    found = [shots_of(read(compiled(PROGRAMS[name], profile))) for profile in ADAPTIVE]
    assert found[0] == pytest.approx(found[1])
    shots = qsharp.run(f"{{ use q = Qubit[3]; {PROGRAMS[name]} }}", shots=1500, seed=1)
    rows = [[str(value) in ("One", "True") for value in shot] for shot in shots]
    assert_distribution(np.array(rows), found[0])


def test_a_qubit_and_a_result_that_a_result_chooses():
    body = "H(q[0]); let a = M(q[0]); X(q[a == One ? 1 | 2]);"
    body += "(a, a == One ? M(q[2]) | M(q[1]), M(q[1]))"
    assert shots_of(read(compiled(body, "Adaptive"))) == pytest.approx({"000": 0.5, "101": 0.5})


UNTIL_ZERO = """mutable n = 0; mutable r = One;
    repeat { H(q[0]); r = MResetZ(q[0]); n += 1; } until r == Zero fixup { X(q[1]); }
    (n, M(q[1]))"""


def test_a_bounded_loop_marks_the_shots_that_reach_the_bound():
    circuit = read(compiled(UNTIL_ZERO, "Adaptive"), max_iterations=3)
    shots = shots_of(circuit)
    finished = {row: p for row, p in shots.items() if row[-1] == "0"}
    assert finished == pytest.approx({"1000": 1 / 2, "0110": 1 / 4, "1100": 1 / 8})
    assert circuit.num_detectors == 1


@pytest.mark.parametrize("bound", [None, 3])
def test_a_loop_that_counts_its_own_rounds_needs_no_bound_and_marks_nothing(bound):
    body = f"""br label %head
        head:
        %i = phi i64 [ 0, %entry ], [ %next, %body ]
        %more = icmp slt i64 %i, 3
        br i1 %more, label %body, label %end
        body:
        %next = add i64 %i, 1
        {COIN}br i1 %r, label %head, label %end
        end:
        call void @rt__int_record_output(i64 %i, ptr null)"""
    expected = {"00": 1 / 2, "10": 1 / 4, "01": 1 / 8, "11": 1 / 8}
    marked = {row + "0" * bool(bound): p for row, p in expected.items()}
    assert shots_of(read(module(body), max_iterations=bound)) == pytest.approx(marked)


def test_a_loop_without_gates_is_bounded_too():
    body = f"{COIN}br label %spin\nspin:\nbr i1 %r, label %spin, label %end\nend:"
    assert shots_of(read(module(body), max_iterations=2)) == pytest.approx({"00": 0.5, "11": 0.5})


def random_graph(chooser, size):
    """For each block, its factor, the coin that it tests and its two targets. Some lead back."""
    return [
        (chooser.randrange(1, 8), chooser.randrange(3), k + 1, chooser.randrange(size + 1))
        for k in range(size)
    ]


@pytest.mark.parametrize("seed", range(25))
def test_any_control_flow_takes_each_shot_its_own_way(seed):
    """Blocks mix their number into a sum, and jump anywhere while a few jumps are left."""
    graph = random_graph(random.Random(seed), 6)
    body = "%sum = alloca i64\n%left = alloca i64\nstore i64 0, ptr %sum\nstore i64 3, ptr %left\n"
    body += "".join(coin(f"c{k}") for k in range(3)) + "br label %b0\n"
    for k, (factor, tested, after, jump) in enumerate(graph):
        body += f"""b{k}:
            %s{k} = load i64, ptr %sum
            %t{k} = mul i64 %s{k}, 3
            %u{k} = add i64 %t{k}, {factor}
            %v{k} = and i64 %u{k}, 63
            store i64 %v{k}, ptr %sum
            %l{k} = load i64, ptr %left
            %may{k} = icmp sgt i64 %l{k}, 0
            %go{k} = and i1 %may{k}, %c{tested}
            br i1 %go{k}, label %j{k}, label %b{after}
            j{k}:
            %m{k} = sub i64 %l{k}, 1
            store i64 %m{k}, ptr %left
            br label %b{jump}
        """
    body += "b6:\n%total = load i64, ptr %sum\n%shown = or i64 %total, 64\n"
    body += "call void @rt__int_record_output(i64 %shown, ptr null)"
    expected = Counter()
    for coins in product((0, 1), repeat=3):
        block, total, left = 0, 0, 3
        while block < len(graph):
            factor, tested, after, jump = graph[block]
            total = (3 * total + factor) % 64
            block, left = (jump, left - 1) if left and coins[tested] else (after, left)
        expected[f"{total + 64:b}"[::-1]] += 1 / 8
    assert shots_of(read(module(body))) == pytest.approx(expected)


def test_a_switch_on_measured_bits():
    body = f"""{coin("a")}{coin("b")}%high = select i1 %b, i64 2, i64 0
        %low = zext i1 %a to i64
        %n = or i64 %high, %low
        switch i64 %n, label %end [ i64 1, label %turn  i64 2, label %turn  i64 3, label %flip ]
        turn:
        call void @qis__rx__body(double 1.0, q1)
        br label %end
        flip:
        call void @qis__x__body(q1)
        br label %end
        end:
        call void @qis__mz__body(q1, q1)"""
    p = math.sin(0.5) ** 2 / 4
    expected = {"000": 0.25, "111": 0.25, "011": p, "101": p, "010": 0.25 - p, "100": 0.25 - p}
    assert shots_of(read(module(body))) == pytest.approx(expected)


GO_ON = "go:\ncall void @qis__h__body(q1)\ncall void @qis__mz__body(q1, q1)\n"
GO_ON += "call void @rt__result_record_output(q1, ptr null)\n"
CHECK = "br i1 %r, label %stop, label %go\n"


@pytest.mark.parametrize(
    ("body", "extra", "code"),
    [
        (f"%code = select i1 %r, i64 2, i64 0\nbr label %go\n{GO_ON}", "", "%code"),
        (f"{CHECK}stop:\nret i64 1\n{GO_ON}", "", "0"),
        (f"{CHECK}stop:\ncall void @rt__fail(ptr null)\nbr label %go\n{GO_ON}", "", "0"),
        (
            f"call void @check(i1 %r)\nbr label %go\n{GO_ON}",
            f"define void @check(i1 %r) {{\n{CHECK}stop:\nunreachable\ngo:\nret void }}",
            "0",
        ),
    ],
)
def test_shots_that_fail_are_marked_and_put_no_gate_under_a_condition(body, extra, code):
    with pytest.warns(tsim.TsimWarning, match="exit code"):
        circuit = read(module(COIN + body, extra, f"ret i64 {code}"))
    assert shots_of(circuit) == pytest.approx(dict.fromkeys(["00", "01", "10", "11"], 0.25))
    assert "H 0 1" in str(circuit[0])


def test_an_exit_code_chosen_by_a_phi_marks_shots_that_record_nothing():
    body = f"{COIN}br i1 %r, label %end, label %go\n{GO_ON}br label %end\nend:\n"
    body += "%code = phi i64 [ 1, %entry ], [ 0, %go ]"
    with pytest.warns(tsim.TsimWarning, match="exit code"):
        shots = shots_of(read(module(body, end="ret i64 %code")))
    assert {row: p for row, p in shots.items() if row[-1] == "0"} == pytest.approx(
        {"00": 0.25, "10": 0.25}
    )


def test_a_program_that_cannot_fail_has_no_mark():
    circuit = read(module(COIN + "%code = and i1 %r, false", end="ret i1 %code"))
    assert circuit.num_measurements == 1 and not features(circuit)
