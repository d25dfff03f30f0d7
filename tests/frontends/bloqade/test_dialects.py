"""Kernels of Bloqade's other dialects: stim, qasm2, qasm3 and native."""

import math
import random

import pytest
from bloqade import qasm2, qasm3
from qiskit import qasm2 as qiskit_qasm2
from qiskit.quantum_info import Operator

import tsim
from tests.frontends.unitaries import assert_outcomes, assert_unitary
from tsim_frontends.bloqade import from_kernel

STIM = "@stim.main\ndef main():\n"
QASM2 = "@qasm2.{}\ndef main():\n    q = qasm2.qreg(3)\n    c = qasm2.creg(3)\n"


def test_a_stim_kernel_keeps_its_digits_and_its_calls(kernel_of):
    before = "@stim.main\ndef flip():\n    stim.x(targets=(1,))\n"
    lines = [
        "flip()",
        "stim.x_error(p=1e-10, targets=(0,))",
        "stim.qubit_loss(probs=(0.25,), targets=(1,))",
    ]
    lines += [
        "stim.mz(p=0.0, targets=(0, 1))",
        "stim.detector(coord=(1, 2.5), targets=(stim.rec(-1),))",
    ]
    kernel = kernel_of(lines, STIM, before)
    expected = "X 1\nX_ERROR(1e-10) 0\nLOSS(0.25) 1\nMZ(0) 0 1\nDETECTOR(1, 2.5) rec[-1]"
    assert tsim.Circuit(kernel) == tsim.Circuit(expected)
    with pytest.raises(ValueError, match="Leave out max_iterations"):
        from_kernel(kernel, 3)


GATES = dict.fromkeys(["id", "h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg"], (0, 1))
GATES |= dict.fromkeys(["rx", "ry", "rz", "u1"], (1, 1)) | {"u2": (2, 1), "u3": (3, 1)}
GATES |= dict.fromkeys(["cx", "cy", "cz", "ch", "csx", "swap"], (0, 2))
GATES |= dict.fromkeys(["crx", "cry", "crz", "cu1", "rxx", "rzz"], (1, 2))
GATES |= {"cu3": (3, 2), "ccx": (0, 3), "cswap": (0, 3)}


def program(names):
    chooser, lines = random.Random(1), ['OPENQASM 2.0; include "qelib1.inc"; qreg q[3];']
    for name in names:
        angles = ",".join(f"pi*{chooser.random():.3}" for _ in range(GATES[name][0]))
        qubits = ",".join(f"q[{k}]" for k in chooser.sample(range(3), GATES[name][1]))
        lines.append(f"{name}{angles and f'({angles})'} {qubits};")
    return "\n".join(lines)


def matrix_of(text):
    legacy = qiskit_qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    return Operator(qiskit_qasm2.loads(text, custom_instructions=legacy).reverse_bits()).data


def test_every_qasm2_gate_has_qiskits_unitary():
    text = program(GATES)
    assert_unitary(from_kernel(qasm2.loads(text)), matrix_of(text))


def test_cu_has_its_fourth_angle(kernel_of):
    kernel = kernel_of(["qasm2.cu(q[0], q[2], 0.1, 0.2, 0.3, 0.4)"], QASM2.format("main"))
    assert_unitary(from_kernel(kernel), matrix_of(program([]) + "cu(0.1,0.2,0.3,0.4) q[0],q[2];"))


def test_a_qasm3_kernel():
    text = program(["h", "t", "rx", "cx", "ry", "cy", "rz", "s", "cz"])
    three = text.replace(
        '2.0; include "qelib1.inc"; qreg q[3]', '3.0; include "stdgates.inc"; qubit[3] q'
    )
    assert_unitary(from_kernel(qasm3.loads(three)), matrix_of(text))


@pytest.mark.parametrize("group", ["main", "extended"])
def test_a_qasm2_condition_reads_the_register_lowest_bit_first(kernel_of, group):
    before = "@qasm2.gate\ndef half(a: qasm2.Qubit):\n    qasm2.rx(a, 3.141592653589793 / 2)\n"
    lines = [
        "half(q[0])",
        "qasm2.h(q[1])",
        "qasm2.measure(q[0], c[0])",
        "qasm2.measure(q[1], c[1])",
    ]
    lines += ["if c == 2:", "    qasm2.h(q[2])", "qasm2.reset(q[0])", "qasm2.measure(q, c)"]
    expected = dict.fromkeys(["00000", "10000", "11010"], 0.25) | {"01010": 0.125, "01011": 0.125}
    assert_outcomes(from_kernel(kernel_of(lines, QASM2.format(group), before)), expected)


def test_qasm2s_parallel_gates_and_noise_beside_loss(kernel_of):
    rates = "px_ctrl={0}, py_ctrl=0.0, pz_ctrl=0.0, px_qarg={0}, py_qarg=0.0, pz_qarg=0.0"
    lines = [
        f"qasm2.glob.u([q], {math.pi}, 0.0, 0.0)",
        "qasm2.noise.atom_loss_channel([q[0]], prob=0.5)",
    ]
    lines += [
        f"qasm2.noise.cz_pauli_channel([q[0]], [q[{k}]], {rates.format(1.0)}, paired={paired})"
        for k, paired in [(1, True), (2, False)]
    ]
    lines += ["qasm2.barrier((q[0], q[1]))", "qasm2.cswap(q[1], q[0], q[2])"]
    lines += [f"qasm2.parallel.u([q[1], q[2]], {math.pi}, 0.0, 0.0)", "qasm2.measure(q, c)"]
    kernel = kernel_of(lines, QASM2.format("extended"), "from bloqade.qasm2 import noise\n")
    assert_outcomes(from_kernel(kernel), {"010": 0.5, "001": 0.5})


def test_a_native_kernel(kernel_of):
    header = "@native.kernel\ndef main():\n    q = squin.qalloc(3)\n"
    lines = ["native.u3(0.1, 0.2, 0.3, q[0])", "native.cx(q[0], q[1])", "native.ry(1.0, q[2])"]
    expected = matrix_of(program([]) + "u3(0.1,0.2,0.3) q[0]; cx q[0],q[1]; ry(1) q[2];")
    assert_unitary(from_kernel(kernel_of(lines, header, "from bloqade import native\n")), expected)
