import math
import pickle

import cirq
import numpy as np
import pytest
import sympy

import tsim
from tests.frontends.unitaries import by_bit_string
from tests.support.stats import assert_distribution, assert_rate
from tsim_integrations import cirq_simulator

A, B, C = QUBITS = cirq.LineQubit.range(3)
T = sympy.Symbol("t")
COIN = cirq.Circuit(cirq.H(A), cirq.T(A), cirq.H(A), cirq.M(A, key="m"))


@pytest.mark.parametrize("repetitions", [0, 1, 3])
def test_results_equal_cirqs_on_a_deterministic_circuit(repetitions):
    inner = cirq.FrozenCircuit(cirq.X(C), cirq.M(C, key="inner"))
    circuit = cirq.Circuit(
        cirq.X(A),
        cirq.M(B, A, key="twice", invert_mask=(True,)),
        cirq.CCX(A, C, B),
        cirq.X(A),
        cirq.M(B, A, key="twice"),
        cirq.CircuitOperation(inner, repetitions=2, use_repetition_ids=True),
        cirq.measure_single_paulistring(-cirq.Z(A) * cirq.Z(B), key="parity"),
        cirq.M(A, C),
    )
    ours = tsim.CirqSimulator().run(circuit, repetitions=repetitions)
    assert ours == cirq.Simulator().run(circuit, repetitions=repetitions)


def test_sweeps_batches_and_tables_equal_cirqs():
    circuit = cirq.Circuit(cirq.X(A) ** T, cirq.M(A, B, key="m"))
    sweep = cirq.Points("t", [0, 1, 2])
    ours, theirs = tsim.CirqSimulator(), cirq.Simulator()
    assert ours.run_sweep(circuit, sweep, 4) == theirs.run_sweep(circuit, sweep, 4)
    batch = ([circuit, circuit.freeze()], [sweep, {"t": 1}], [2, 3])
    assert ours.run_batch(*batch) == theirs.run_batch(*batch)
    tables = [
        simulator.sample(circuit, repetitions=2, params=sweep) for simulator in (ours, theirs)
    ]
    assert tables[0].equals(tables[1])
    assert ours.run(circuit, {"t": 1}, 200).histogram(key="m") == {2: 200}


@pytest.mark.parametrize("seed", range(3))
def test_a_noise_model_matches_the_density_matrix(seed):
    domain = {cirq.H: 1, cirq.T: 1, cirq.X**0.3: 1, cirq.CX: 2, cirq.ISWAP**0.5: 2}
    circuit = cirq.testing.random_circuit(QUBITS, 8, 0.8, domain, random_state=seed)
    noise = cirq.asymmetric_depolarize(0.03, 0, 0.01)
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit.with_noise(noise))
    measured = circuit + cirq.Circuit(cirq.M(*QUBITS, key="m"))
    result = tsim.CirqSimulator(noise=noise, seed=seed).run(measured, repetitions=200_000)
    expected = by_bit_string(state.final_density_matrix.diagonal().real)
    assert_distribution(result.measurements["m"].astype(bool), expected)


def test_expectation_values():
    circuit = cirq.Circuit(cirq.H(A), cirq.Z(A) ** T, cirq.CX(A, B))
    observables = [cirq.X(A) * cirq.X(B), cirq.Y(A) * cirq.X(B) + 2 * cirq.Z(A) * cirq.Z(B)]
    values = tsim.CirqSimulator(seed=1).sample_expectation_values(
        circuit, observables, num_samples=40_000, params=cirq.Points("t", [0.25, -0.5])
    )
    np.testing.assert_allclose(values, [[0.5**0.5, 2 + 0.5**0.5], [0, 1]], atol=0.025)


def test_a_noisy_circuit_on_100_qubits():
    qubits = cirq.LineQubit.range(100)
    ladder = [cirq.CX(a, b) for a, b in zip(qubits, qubits[1:], strict=False)]
    circuit = cirq.Circuit(cirq.H(qubits[0]), ladder, cirq.T.on_each(qubits[:90:30]))
    circuit += cirq.Circuit(cirq.phase_flip(0.002).on_each(qubits), cirq.H.on_each(qubits))
    circuit += cirq.M(*qubits, key="m")
    bits = tsim.CirqSimulator(seed=1).run(circuit, repetitions=100_000).measurements["m"]
    # Three T gates turn the phase of a GHZ state by 3 pi / 4, and each flip negates it.
    assert_rate(bits.sum(axis=1) % 2, (1 - math.cos(0.75 * math.pi) * 0.996**100) / 2)


@pytest.mark.parametrize("seed", [lambda: 5, lambda: np.random.RandomState(5)])
def test_a_seed_repeats_the_whole_sequence_but_no_call_repeats_another(seed):
    first, second = (tsim.CirqSimulator(seed=seed()) for _ in range(2))
    results = [first.run(COIN, repetitions=500) for _ in range(2)]
    assert results == [second.run(COIN, repetitions=500) for _ in range(2)]
    assert results[0] != results[1]


def test_a_circuit_is_compiled_once_until_it_is_edited_or_forgotten(monkeypatch):
    compiled, real = [], cirq_simulator.ShotSampler
    monkeypatch.setattr(cirq_simulator, "ShotSampler", lambda *a: compiled.append(a) or real(*a))
    simulator, circuit = tsim.CirqSimulator(), cirq.Circuit(cirq.M(A, key="m"))
    simulator.run(circuit)
    simulator.run(circuit.copy(), repetitions=7)
    assert len(compiled) == 1
    circuit.insert(0, cirq.X(A))
    assert simulator.run(circuit).histogram(key="m") == {1: 1}
    simulator.run_sweep(cirq.Circuit(cirq.X(A) ** T, cirq.M(A)), cirq.Linspace("t", 0.1, 0.2, 9))
    simulator.run(circuit)
    assert len(compiled) == 12


def test_a_used_simulator_pickles():
    simulator = tsim.CirqSimulator(noise=cirq.bit_flip(1), seed=1)
    circuit = cirq.Circuit(cirq.I(A), cirq.M(A, key="m"))
    simulator.run(circuit)
    assert pickle.loads(pickle.dumps(simulator)).run(circuit).histogram(key="m") == {1: 1}


@pytest.mark.parametrize(
    "name",
    sorted(n for n in dir(cirq.Simulator) if n[0] != "_" and not hasattr(cirq.SimulatesSamples, n)),
)
def test_methods_that_need_the_state_say_what_to_use(name):
    if name == "noise":
        assert tsim.CirqSimulator().noise == cirq.NO_NOISE
        return
    with pytest.raises(NotImplementedError, match="sample_expectation_values"):
        getattr(tsim.CirqSimulator(), name)(COIN)


@pytest.mark.parametrize(
    ("circuit", "noise", "message"),
    [
        (cirq.Circuit(cirq.X(A) ** T, cirq.M(A)), None, "no value: t"),
        (cirq.Circuit(cirq.X(A)), None, "no measurements"),
        (cirq.Circuit(cirq.M(A, key="m"), cirq.M(A, B, key="m")), None, "differ in size"),
    ],
)
def test_what_cannot_be_sampled_raises(circuit, noise, message):
    with pytest.raises(ValueError, match=message):
        tsim.CirqSimulator(noise=noise).run(circuit)
