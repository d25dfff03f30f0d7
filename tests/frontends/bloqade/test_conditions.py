"""Branches on results, against the same lines run as plain Python on every outcome."""

import itertools
import math
from collections import defaultdict
from types import SimpleNamespace

import pytest

import tsim
from tests.frontends.unitaries import assert_outcomes
from tsim_frontends.bloqade import from_kernel

START = ["squin.broadcast.h(q)", "m = squin.broadcast.measure(q)", "squin.broadcast.reset(q)"]
START += ["b = squin.broadcast.is_one(m)"]
HELPER = """
def place_of(b):
    found = 0
    for k in range(3):
        if b[k]:
            found = found + k
    return found % 3
"""
BODIES = {
    "and_or": ["if b[0] and not b[1] or b[2]:", "    squin.rx(1.0, q[0])"],
    "elif": [
        *["if b[0]:", "    squin.rx(1.0, q[0])", "elif b[1] ^ b[2]:", "    squin.rx(2.0, q[1])"],
        *["else:", "    squin.rx(0.5, q[2])"],
    ],
    "counter": [
        *["n = 0", "for k in range(3):", "    if b[k]:", "        n = n + 1"],
        *["if n >= 2:", "    squin.rx(0.4 * n, q[n - 1])"],
    ],
    "loop": ["n = 1", "if b[0]:", "    n = 3", "for k in range(n):", "    squin.rx(0.7, q[k])"],
    "arithmetic": ["squin.rx(1.0 + b[0] - 0.5 * m[1], q[b[2] + 1])"],
    "sum": ["squin.rx(0.7 * sum(b), q[0])"],
    "lists": [
        "if m[:2] == m[1:]:",
        "    squin.rx(1.0, q[0])",
        "if m[0] != 1:",
        "    squin.rx(2.0, q[1])",
    ],
    "chosen_qubits": [
        *["pair = [q[0], q[1]]", "if m[0]:", "    pair = [q[2], q[0]]"],
        *["squin.broadcast.rx(1.0, pair)", "squin.rx(0.5, pair[1])"],
    ],
    "call": ["squin.rx(1.0, q[place_of(b)])"],
}


def in_python(lines):
    """The exact rows. All turns are about X, so each qubit's angles add up."""
    rows = defaultdict(float)
    for m in itertools.product((0, 1), repeat=3):
        angles = [0.0] * 3

        def rx(angle, *qubits, angles=angles):
            for qubit in qubits:
                angles[qubit] += angle

        many = SimpleNamespace(rx=lambda angle, qubits, rx=rx: rx(angle, *qubits))
        names = {"squin": SimpleNamespace(rx=rx, broadcast=many), "q": range(3), "m": m, "b": m}
        exec("\n".join([HELPER, *lines]), names)
        for out in itertools.product((0, 1), repeat=3):
            chances = (
                math.cos((a - k * math.pi) / 2) ** 2 for a, k in zip(angles, out, strict=True)
            )
            rows["".join(map(str, m + out))] += math.prod(chances) / 8
    return rows


@pytest.mark.parametrize("name", BODIES)
def test_classical_code_does_what_python_does(kernel_of, name):
    lines = [*START, *BODIES[name], "squin.broadcast.measure(q)"]
    before = f"@squin.kernel{HELPER}" if name == "call" else ""
    assert_outcomes(from_kernel(kernel_of(lines, before=before)), in_python(BODIES[name]))


def test_a_t_gadget_with_its_conditional_s(kernel_of):
    lines = ["squin.broadcast.h(q[:2])", "squin.t(q[1])", "squin.cx(q[0], q[1])"]
    lines += ["if squin.is_one(squin.measure(q[1])):", "    squin.s(q[0])"]
    lines += ["squin.t_adj(q[0])", "squin.h(q[0])", "squin.measure(q[0])"]
    rows = tsim.Circuit(kernel_of(lines)).compile_sampler(seed=1).sample(1000)
    assert 400 < rows[:, 0].sum() < 600
    assert not rows[:, 1].any()


def test_measurements_and_detectors_under_a_condition(kernel_of):
    lines = ["squin.h(q[0])", "squin.x(q[1])", "a = squin.measure(q[0])", "r = a"]
    lines += ["if squin.is_zero(a):", "    r = squin.measure(q[1])"]
    lines += ["    squin.set_detector([r], [0])", "    squin.set_detector([a, r], [1])"]
    lines += [
        "squin.set_observable([r])",
        "if squin.is_one(a):",
        "    squin.x(q[1])",
        "squin.measure(q[1])",
    ]
    circuit = from_kernel(kernel_of(lines))
    assert_outcomes(circuit, {"011": 0.5, "100": 0.5})
    assert_outcomes(circuit, {"111": 0.5, "001": 0.5}, detectors=True)


def test_a_kernel_that_calls_itself_needs_a_bound_and_marks_who_reaches_it(kernel_of):
    before = """@squin.kernel
def tries(qubit) -> int:
    squin.h(qubit)
    count = 0
    if squin.is_zero(squin.measure(qubit)):
        count = 1 + tries(qubit)
    return count
"""
    kernel = kernel_of(["squin.x(q[tries(q[0])])", "squin.broadcast.measure(q[:2])"], before=before)
    bounded = tsim.Circuit.from_bloqade(kernel, max_iterations=2)
    assert_outcomes(bounded.stim_circuit, {"10000": 0.5, "01110": 0.25, "00011": 0.25})
    with pytest.raises(ValueError, match=r"from_bloqade\(kernel, max_iterations"):
        tsim.Circuit(kernel)


def test_a_random_number_is_not_frozen_for_all_shots(kernel_of):
    kernel = kernel_of(
        ["squin.rx(random.random(), q[0])"], before="from kirin.dialects import random\n"
    )
    with pytest.raises(ValueError, match="same in every shot"):
        from_kernel(kernel)
