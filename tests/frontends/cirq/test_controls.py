"""Classical controls, loops that end on a result, and readout errors."""

import itertools

import cirq
import numpy as np
import pytest
import sympy

import tsim
from tests.frontends.cirq.branches import assert_same_rows, exact_rows
from tests.frontends.unitaries import assert_outcomes
from tests.support.stats import assert_distribution, assert_rate
from tsim_frontends.cirq import from_cirq, from_json

A, B, C = QUBITS = cirq.LineQubit.range(3)
X, W = sympy.symbols("x w")
BITS = sympy.IndexedBase("w")
KEY = cirq.MeasurementKey("x")


class Changed(cirq.Condition):
    """A user's own condition: the last two instances of a key differ."""

    keys, qasm = (KEY,), None

    def replace_key(self, current, replacement):
        return self

    def resolve(self, classical_data):
        return classical_data.get_int(KEY, -1) != classical_data.get_int(KEY, -2)


def in_turn(*operations):
    return cirq.Circuit(map(cirq.Moment, cirq.flatten_to_ops(operations)))


def coins(key, *qubits):
    return [cirq.rx(1 + 0.3 * q.x).on(q) for q in qubits] + [cirq.M(*qubits, key=key)]


CONDITIONS = [
    ["w"],
    ["w", "x"],
    [cirq.KeyCondition(KEY, 0), cirq.KeyCondition(KEY, -1)],
    [cirq.BitMaskKeyCondition("w", target_value=2)],
    [cirq.BitMaskKeyCondition("w", target_value=9, equal_target=True)],
    [cirq.BitMaskKeyCondition.create_equal_mask("w", 3)],
    [cirq.BitMaskKeyCondition("x", index=-2, equal_target=True)],
    [Changed()],
    *([expression] for expression in (W > X, W - 2 * X <= 0, sympy.Ne(W, 1), W * X - 2, W > 1.5)),
    [sympy.Or(BITS[0] < 1, sympy.And(sympy.Not(X), sympy.Eq(BITS[-1], 1)))],
    [sympy.Eq(sympy.Mod(W - 5 * X, 3), 1)],
    [sympy.Eq(sympy.Mod(W + X, 2), 1)],
    [W**2 >= 2 * W + X],
    [sympy.Implies(X, W < 2)],
    [sympy.ITE(X, W < 1, W > 1)],
    [sympy.Eq(sympy.floor(W / 2), X)],
    [sympy.Eq(2**W, 4)],
]


@pytest.mark.parametrize("conditions", CONDITIONS, ids=lambda conditions: str(conditions[0])[:30])
def test_every_kind_of_condition_holds_where_cirq_says(conditions):
    gate = cirq.ry(2).on(C).with_classical_controls(*conditions)
    circuit = in_turn(coins("x", A), coins("x", A), coins("w", A, B), gate, cirq.M(C))
    assert_same_rows(from_cirq(circuit), circuit)


@pytest.mark.parametrize(
    "operation",
    [
        cirq.S(B),
        cirq.CZ(B, C) ** 0.3,
        cirq.CCX(A, B, C),
        cirq.reset(B),
        cirq.depolarize(0.3, 2).on(B, C),
        cirq.depolarize(0.3, 3).on(A, B, C),
        cirq.amplitude_damp(0.4).on(B),
        cirq.H(B).with_tags("mine").with_classical_controls("w"),
    ],
    ids=lambda operation: str(operation)[:12],
)
def test_any_operation_can_be_controlled(operation):
    turns = [cirq.rx(0.7).on(B), cirq.ry(1.1).on(C)]
    start = [coins("x", A), coins("w", A), turns, cirq.H(B)]
    circuit = in_turn(start, operation.with_classical_controls("x"), turns, cirq.M(B, C))
    assert_same_rows(from_cirq(circuit), circuit)
    assert from_json(cirq.to_json(circuit)) == from_cirq(circuit)


def test_a_threshold_on_forty_bits():
    qubits = cirq.LineQubit.range(41)
    tests = {"sum": sum(BITS[k] for k in range(40)) > 19, "value": W >= 3 * 2**37}
    for name, test in tests.items():
        gates = [cirq.H.on_each(qubits[:40]), cirq.M(*qubits[:40], key="w")]
        gates += [cirq.X(qubits[40]).with_classical_controls(test), cirq.M(qubits[40], key="out")]
        rows = tsim.Circuit.from_cirq(cirq.Circuit(gates)).compile_sampler(seed=1).sample(300)
        value = rows[:, :40] @ 2 ** np.arange(40)[::-1]
        expected = rows[:, :40].sum(axis=1) > 19 if name == "sum" else value >= 3 * 2**37
        assert (rows[:, 40] == expected).all()


@pytest.mark.parametrize(
    "condition",
    [
        cirq.BitMaskKeyCondition("w", bitmask=2, equal_target=True),
        cirq.KeyCondition(cirq.MeasurementKey("w"), -2),
    ],
)
def test_a_subcircuit_keeps_a_conditions_mask_and_index(condition):
    flat = in_turn(coins("w", A, B) * 2, cirq.X(C).with_classical_controls(condition), cirq.M(C))
    inner = cirq.CircuitOperation(flat.freeze(), measurement_key_map={"w": "renamed"})
    nested = cirq.CircuitOperation(cirq.FrozenCircuit(inner), repetition_ids=["only"])
    assert_same_rows(from_cirq(cirq.Circuit(nested)), flat)


CONFUSIONS = [
    {(0,): np.array([[0.9, 0.1], [0.3, 0.7]])},
    {(1,): np.array([[1, 0], [1, 0]]), (0,): np.array([[0.8, 0.2], [0.2, 0.8]])},
    {(1, 0): np.random.default_rng(1).dirichlet(np.ones(4), 4)},
]


@pytest.mark.parametrize("confusion", CONFUSIONS)
def test_any_confusion_map_changes_the_result_and_not_the_qubit(confusion):
    noisy = cirq.M(A, B, key="w", invert_mask=(True,), confusion_map=confusion)
    fed = cirq.X(B).with_classical_controls("w")
    circuit = in_turn(cirq.rx(1).on(A), cirq.rx(2).on(B), noisy, fed, cirq.M(A, B, key="z"))
    assert_same_rows(from_cirq(circuit), circuit)
    found = tsim.CirqSimulator(seed=1).run(circuit, repetitions=20_000).measurements
    assert_distribution(np.hstack([found["w"], found["z"]]).astype(bool), exact_rows(circuit))


def until(condition, *body, **keywords):
    return cirq.CircuitOperation(in_turn(*body).freeze(), repeat_until=condition, **keywords)


TRY = until(cirq.KeyCondition(KEY), cirq.H(A), cirq.X(B), cirq.M(A, key="x"))


def test_a_bounded_loop_has_columns_for_every_round_and_a_mark():
    circuit = in_turn(TRY, cirq.X(C).with_classical_controls("x"), cirq.M(B, C))
    expected = {"100110": 1 / 2, "010010": 1 / 4, "001110": 1 / 8, "000101": 1 / 8}
    assert_outcomes(from_cirq(circuit, max_iterations=3), expected)
    assert from_json(cirq.to_json(circuit), 3) == from_cirq(circuit, 3)


def test_after_a_loop_an_index_counts_the_rounds_that_the_shot_ran():
    before_last = cirq.X(C).with_classical_controls(cirq.KeyCondition(KEY, -2))
    circuit = in_turn(cirq.X(C), cirq.M(C, key="x"), TRY, before_last, cirq.M(C))
    expected = {"11000": 1 / 2, "10110": 1 / 4, "10011": 1 / 4}
    assert_outcomes(from_cirq(circuit, max_iterations=2), expected)
    with pytest.raises(ValueError, match="no instance -2"):
        from_cirq(in_turn(TRY, before_last), max_iterations=2)


def test_the_simulator_pads_the_rounds_of_nested_loops_as_cirq_does():
    inner = TRY.with_measurement_key_mapping({"x": "in"})
    outer = until(cirq.SympyCondition(sympy.Eq(W, 0)), inner, coins("w", C), cirq.reset(A))
    circuit = in_turn(outer, cirq.M(B, key="odd"))
    ours = tsim.CirqSimulator(seed=1, max_iterations=6).run(circuit, repetitions=5000).records
    theirs = cirq.Simulator(seed=1).run(circuit, repetitions=3).records
    assert {*ours} == {*theirs, "unfinished"}
    done = ours["unfinished"][:, 0, 0] == 0
    assert 0 < (~done).sum() < 1000
    ones, outer_rounds = ours["in"][done, :, 0], 1 + ours["w"][done].sum(axis=(1, 2))
    assert (ones.sum(axis=1) == outer_rounds).all()
    inner_rounds = ones.shape[1] - ones[:, ::-1].argmax(axis=1)
    assert (inner_rounds % 2 == ours["odd"][done, 0, 0]).all()


def test_the_simulator_marks_what_reaches_the_bound_and_needs_one():
    result = tsim.CirqSimulator(seed=1, max_iterations=3).run(in_turn(TRY), repetitions=20_000)
    assert_rate(result.records["unfinished"].ravel(), 1 / 8)
    assert (result.records["x"].sum(axis=1) == 1 - result.records["unfinished"][:, 0]).all()
    with pytest.raises(ValueError, match="max_iterations"):
        tsim.CirqSimulator().run(in_turn(TRY))
    with pytest.raises(ValueError, match="Tsim's own"):
        tsim.CirqSimulator(max_iterations=1).run(in_turn(cirq.M(A, key="unfinished")))


def test_equal_gates_that_differ_are_kept_apart():
    pairs = [
        [cirq.PhasedXZGate(x_exponent=1, z_exponent=z, axis_phase_exponent=a) for z, a in halves]
        for halves in itertools.permutations([(1, 0), (0, 0.5)])
    ]
    for first, second in pairs:
        assert first.controlled() == second.controlled()
        for wrap in (
            cirq.ControlledGate,
            lambda gate: cirq.ControlledGate(gate).with_probability(1),
        ):
            gates = [wrap(first).on(A, B), cirq.H(A), wrap(second).on(A, B)]
            circuit = in_turn(
                cirq.H(A), cirq.T(A), cirq.ry(1).on(B), gates, cirq.H(A), cirq.M(A, B)
            )
            assert_same_rows(from_cirq(circuit), circuit)


def test_a_users_gate_whose_equality_ignores_its_angle():
    class Careless(cirq.testing.SingleQubitGate):
        def __init__(self, angle):
            self._unitary_ = lambda: cirq.unitary(cirq.rx(angle))

        def __eq__(self, other):
            return True

        def __hash__(self):
            return 0

    circuit = in_turn(Careless(1).on(A), Careless(2).on(B), cirq.M(A, B))
    assert_same_rows(from_cirq(circuit), circuit)
