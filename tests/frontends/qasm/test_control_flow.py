import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit.classical import expr

import tsim
from tests.frontends.qasm.aer import aer_rows, shown_distribution
from tests.frontends.qasm.random_programs import random_program
from tests.frontends.qasm.test_qasm import V2, V3
from tests.frontends.unitaries import assert_outcomes
from tests.support.stats import assert_distribution, assert_rate, assert_same_distribution
from tsim.cli.main import main
from tsim_core.ir.features import features
from tsim_frontends.qasm import from_qasm, from_qiskit


@pytest.mark.parametrize("seed", range(40))
def test_random_programs_do_what_they_do_in_python(seed):
    text, expected = random_program(seed)
    assert_outcomes(from_qasm(text, "bits"), expected)


@pytest.mark.parametrize("seed", range(40, 44))
def test_random_programs_are_sampled(seed):
    text, expected = random_program(seed)
    sampler = tsim.Circuit.from_qasm(text, order="bits").compile_sampler(seed=1)
    assert_distribution(sampler.sample(20_000), expected)


def branches(circuit, c):
    with circuit.if_test((c, 2)) as otherwise:
        circuit.h(2)
        circuit.measure(2, 0)
    with otherwise, circuit.if_test((c[0], 1)):
        circuit.reset(1)
        circuit.ry(0.8, 2)


def comparisons(circuit, c):
    with circuit.if_test(expr.logic_or(expr.greater(c, 2), expr.equal(expr.bit_not(c), 7))):
        circuit.sx(2)
    with circuit.if_test(expr.less_equal(expr.bit_xor(c, 1), 1)):
        circuit.cx(0, 2)


def cases(circuit, c):
    with circuit.switch(c) as case:
        with case(0, 3):
            circuit.ry(1, 2)
        with case(1):
            circuit.measure(0, 1)
            circuit.x(2)
        with case(case.DEFAULT):
            circuit.reset(1)


def jumps(circuit, c):
    with circuit.for_loop(range(3)):
        circuit.ry(0.9, 0)
        circuit.measure(0, 0)
        with circuit.if_test((c, 3)):
            circuit.break_loop()
        with circuit.if_test((c, 0)):
            circuit.continue_loop()
        circuit.ry(0.6, 2)


def adaptive(add):
    circuit = QuantumCircuit(QuantumRegister(3, "q"), ClassicalRegister(3, "c"))
    circuit.ry(1.2, [0, 1])
    circuit.measure([0, 1], [0, 1])
    add(circuit, circuit.cregs[0])
    circuit.measure([1, 2], [1, 2])
    return circuit


@pytest.mark.parametrize("add", [branches, comparisons, cases, jumps])
def test_qiskits_control_flow_and_its_export_agree_with_aer(add):
    circuit = adaptive(add)
    expected = shown_distribution(from_qiskit(circuit, "bits"))
    assert_distribution(aer_rows(circuit), expected)
    assert_outcomes(from_qasm(qasm3.dumps(circuit), "bits"), expected)


def test_version_2_conditions_agree_with_aer():
    text = f"""{V2}qreg q[3]; creg c[2]; creg d[1]; ry(1.2) q;
        measure q[0] -> c[0]; if (c == 1) u1(pi / 2) q[1]; h q[1]; measure q[1] -> c[1];
        if (c == 1) t q[2]; if (c == 2) reset q; if (c == 3) cx q[0], q[2]; if (c == 7) x q;
        if (c == 0) measure q[2] -> c[1]; h q[2]; measure q[2] -> d[0];"""
    assert_distribution(aer_rows(qasm2.loads(text)), shown_distribution(from_qasm(text, "bits")))


def test_a_register_is_tested_once_for_a_whole_broadcast():
    text = f"{V2}qreg q[2]; creg c[2]; x q; if (c == 0) measure q -> c;"
    assert_outcomes(from_qasm(text), {"11": 1})


def test_a_table_of_paulis_that_is_linear_needs_no_if():
    table = "if (c == 1) z q[2]; if (c == 2) x q[2]; if (c == 3) y q[2];"
    assert not features(from_qasm(f"{V3}qubit[3] q; h q; bit[2] c = measure q[0:1]; {table}"))


UNTIL_ZERO = f"{V3}qubit q; bit c = 1; while (c) {{ h q; c = measure q; }}"
UNTIL_ONE = f"{V3}qubit q; bit c; while (true) {{ h q; c = measure q; if (c) break; }}"


def test_a_shot_that_reaches_the_bound_is_marked_by_a_last_bit_and_a_detector():
    circuit = from_qasm(UNTIL_ZERO, max_iterations=2)
    assert_outcomes(circuit, {"000": 0.5, "100": 0.25, "111": 0.25})
    assert_outcomes(circuit, {"0": 0.75, "1": 0.25}, detectors=True)
    assert_outcomes(from_qasm(UNTIL_ONE, "bits", 3), {"10": 0.875, "01": 0.125})


def test_a_loop_that_counts_its_rounds_needs_no_bound():
    text = (
        f"{V3}qubit q; bit c = 1; int n = 0; while (c && n < 2) {{ h q; c = measure q; n += 1; }}"
    )
    assert_outcomes(from_qasm(text), {"00": 0.5, "10": 0.25, "11": 0.25})


def test_repeat_until_success_agrees_with_aer():
    def until_zero(circuit, c):
        with circuit.while_loop(expr.not_equal(c, 0)):
            circuit.ry(0.5, 2)
            circuit.reset([0, 1])
            circuit.ry(1.2, [0, 1])
            circuit.measure([0, 1], [0, 1])

    circuit = adaptive(until_zero)
    translated = tsim.Circuit.from_qiskit(circuit, order="bits", max_iterations=40)
    rows = translated.compile_sampler(seed=1).sample(20_000)
    assert not rows[:, -1].any()
    assert_same_distribution(rows[:, :-1], aer_rows(circuit))


def test_a_loop_grows_linearly_with_its_bound():
    text = f"{V3}qubit[2] q; bit[2] c = 1; while (c != 0) {{ h q; t q; h q; c = measure q; }}"
    short, long = (len(str(from_qasm(text, max_iterations=n))) for n in (8, 80))
    assert long < 13 * short


def test_the_advice_to_bound_a_loop_works_on_the_command_line(tmp_path, capsys):
    (tmp_path / "in.qasm").write_text(UNTIL_ZERO)
    command = ["detect", "--in", str(tmp_path / "in.qasm"), "--out", str(tmp_path / "out")]
    assert main(command) != 0
    assert "--max_iterations" in capsys.readouterr().err
    assert main([*command, "--max_iterations", "3", "--shots", "9000", "--seed", "1"]) == 0
    assert_rate(np.loadtxt(tmp_path / "out") == 1, 1 / 8)
