"""Loss and leakage, against what Bloqade's docs say of them."""

import pytest
from bloqade.tsim import Circuit as BloqadeCircuit

import tsim
from tests.frontends.unitaries import assert_outcomes
from tests.support.stats import assert_distribution
from tsim_frontends.bloqade import from_kernel

ONES, READ = "squin.broadcast.x(q)", "squin.broadcast.measure(q)"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (
            ["squin.qubit_loss(0.2, q[0])", "squin.cx(q[1], q[0])", "squin.x(q[0])"],
            {"111": 0.8, "011": 0.2},
        ),
        (["squin.qubit_loss(1.0, q[0])", "squin.reset(q[0])", "squin.x(q[0])"], {"111": 1}),
        (["squin.correlated_qubit_loss(0.2, q[:2])"], {"111": 0.8, "001": 0.2}),
        (
            ["squin.broadcast.correlated_qubit_loss(0.5, [[q[0], q[1]], [q[1], q[2]]])"],
            dict.fromkeys(["111", "001", "100", "000"], 0.25),
        ),
        (
            ["squin.qubit_leakage(0.1, 0.3, q[0])", "squin.cx(q[0], q[1])"],
            {"101": 0.6, "011": 0.1, "111": 0.3},
        ),
    ],
    ids=range(5),
)
def test_both_routes_sample_them(kernel_of, lines, expected):
    kernel = kernel_of([ONES, *lines, READ])
    for circuit in (tsim.Circuit(kernel), BloqadeCircuit(kernel)):
        assert_distribution(circuit.compile_sampler(seed=1).sample(20_000), expected)


def test_a_lost_qubits_result_is_neither_zero_nor_one(kernel_of):
    lines = ["squin.h(q[0])", "squin.qubit_loss(0.2, q[0])", "m = squin.measure(q[0])"]
    lines += [
        "if squin.is_zero(m):",
        "    squin.x(q[1])",
        "if squin.is_lost(m):",
        "    squin.x(q[2])",
    ]
    lines += ["squin.set_detector([squin.is_lost(m)], [0])", READ]
    circuit = tsim.Circuit(kernel_of(lines))
    expected = {"0010": 0.4, "1100": 0.4, "0001": 0.2}
    assert circuit.num_measurements == 5  # one herald, as no other result is asked about
    for same in (circuit, tsim.Circuit(str(circuit)), circuit.without_tags()):
        assert_distribution(same.compile_sampler(seed=1).sample(20_000), expected)
    assert_distribution(
        circuit.compile_detector_sampler(seed=1).sample(20_000), {"0": 0.8, "1": 0.2}
    )


def test_a_lost_atom_is_replaced_when_its_result_says_so(kernel_of):
    lines = [ONES, "squin.qubit_loss(0.5, q[0])", "if squin.measure(q[0]) == 2:"]
    lines += ["    squin.reset(q[0])", "    squin.x(q[0])", "squin.measure(q[0])"]
    assert_outcomes(from_kernel(kernel_of(lines)), {"11": 0.5, "01": 0.5})


@pytest.mark.parametrize("channel", ["qubit_loss(1.0, q[2])", "qubit_leakage(0.0, 1.0, q[2])"])
def test_a_ccz_is_skipped_as_a_whole(kernel_of, channel):
    turn = "squin.broadcast.h(q[:2])"
    lines = [turn, f"squin.{channel}", "squin.ccz(q[0], q[1], q[2])", turn]
    assert_outcomes(from_kernel(kernel_of([*lines, "squin.broadcast.measure(q[:2])"])), {"00": 1})
