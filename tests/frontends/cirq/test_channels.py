"""Channels that are not Pauli channels, against Cirq's density-matrix simulator."""

import cirq
import numpy as np
import pytest
from cirq.contrib.noise_models import DampedReadoutNoiseModel
from cirq.devices import InsertionNoiseModel, OpIdentifier, ThermalNoiseModel

import tsim
from tests.frontends.cirq.branches import assert_same_rows, exact_rows
from tests.frontends.unitaries import assert_outcomes, by_bit_string, non_clifford_count
from tests.support.stats import assert_distribution
from tsim_frontends.cirq import from_cirq, from_json, to_cirq

A, B, C = QUBITS = cirq.LineQubit.range(3)


def random_operators(qubits, count):
    side = 2**qubits
    unitary = cirq.testing.random_unitary(side * count, random_state=qubits + count)
    return list(unitary[:, :side].reshape(count, side, side))


def random_mixture(qubits, *chances):
    return [
        (p, cirq.testing.random_unitary(2**qubits, random_state=k)) for k, p in enumerate(chances)
    ]


def around(*operations):
    before = [cirq.H(A), cirq.CX(A, B) ** 0.8, cirq.rx(1.9).on(C), cirq.CZ(B, C), cirq.T(B)]
    after = [cirq.ry(0.9).on(A), cirq.rx(0.8).on(B), cirq.H(C) ** 0.6]
    return cirq.Circuit(cirq.Circuit(before), cirq.Circuit(operations), cirq.Moment(after))


def density_rows(circuit):
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit, qubit_order=QUBITS)
    return by_bit_string(state.final_density_matrix.diagonal().real)


def on_last(gate):
    return gate.on(*QUBITS[::-1][: cirq.num_qubits(gate)])


SMALL = [
    cirq.amplitude_damp(0.3),
    cirq.amplitude_damp(1),
    *(cirq.generalized_amplitude_damp(p, 0.4) for p in (0, 0.2, 0.5, 1)),
    cirq.phase_damp(1),
    cirq.ResetChannel().with_probability(0.3),
    cirq.H.with_probability(0.3),
    cirq.CX.with_probability(0.3),
    cirq.ControlledGate(cirq.bit_flip(0.3)),
    *(
        cirq.KrausChannel(random_operators(*size))
        for size in [(1, 1), (1, 3), (1, 6), (2, 2), (2, 16)]
    ),
    cirq.MixedUnitaryChannel(random_mixture(2, 0.2, 0.8)),
    cirq.StatePreparationChannel(np.array([0.6, 0.8])),
    cirq.StatePreparationChannel(np.array([0, 1j, 2, -3])),
    cirq.StatePreparationChannel(cirq.testing.random_superposition(8, random_state=1)),
]
LARGE = [
    cirq.CCX.with_probability(0.3),
    cirq.MixedUnitaryChannel(random_mixture(3, 0.2, 0.5, 0.3)),
    cirq.KrausChannel(random_operators(3, 2)),
]


@pytest.mark.parametrize("gate", SMALL + LARGE, ids=lambda gate: type(gate).__name__)
def test_every_channel_is_read_and_written_exactly(gate):
    circuit = around(on_last(gate))
    ours = from_cirq(circuit + cirq.Circuit(cirq.M(*QUBITS)))
    assert_outcomes(ours, density_rows(circuit))
    if any(gate is small for small in SMALL):
        written = to_cirq(from_cirq(circuit))
        assert density_rows(written) == pytest.approx(density_rows(circuit), abs=1e-9)
        assert_outcomes(from_json(cirq.to_json(to_cirq(ours))), density_rows(circuit))


def test_weak_damping_keeps_every_digit_and_is_no_pauli_channel():
    circuit = tsim.Circuit.from_cirq(cirq.Circuit(cirq.amplitude_damp(1 / 3e12).on(A)))
    assert circuit == tsim.Circuit(f"AMPLITUDE_DAMP({1 / 3e12}) 0")
    assert circuit.to_cirq() == cirq.Circuit(cirq.amplitude_damp(1 / 3e12).on(A))


@pytest.mark.parametrize(("shift", "is_clifford"), [(0, True), (1e-9, False)])
def test_only_a_stabilizer_state_is_prepared_by_cliffords(shift, is_clifford):
    state = np.array([1 + shift, 0, 0, 0, 0, 0, 0, 1j])
    circuit = from_cirq(cirq.Circuit(cirq.StatePreparationChannel(state).on(*QUBITS)))
    assert (non_clifford_count(circuit) == 0) == is_clifford


@pytest.mark.parametrize(
    "gate",
    [
        cirq.KrausChannel.from_channel(cirq.amplitude_damp(0.4), key="k"),
        cirq.KrausChannel(random_operators(2, 3), key="k"),
        cirq.MixedUnitaryChannel.from_mixture(cirq.depolarize(0.6), key="k"),
        cirq.MixedUnitaryChannel(random_mixture(1, 0.2, 0.5, 0.3), key="k"),
    ],
    ids=range(4),
)
def test_a_channel_with_a_key_records_its_operator_for_conditions(gate):
    second = cirq.BitMaskKeyCondition("k", target_value=1, equal_target=True)
    circuit = around(on_last(gate), cirq.H(B).with_classical_controls(second))
    circuit.append(cirq.M(B, C, key="m"))
    assert_same_rows(from_cirq(circuit), circuit)
    ours = tsim.CirqSimulator(seed=1).run(circuit, repetitions=20_000).records
    width = (len(cirq.kraus(gate)) - 1).bit_length()
    index = ours["k"][:, 0] >> np.arange(width)[::-1] & 1
    assert_distribution(np.hstack([index, ours["m"][:, 0]]).astype(bool), exact_rows(circuit))


def test_a_channels_repeated_key_has_cirqs_shape():
    always = cirq.MixedUnitaryChannel([(0, np.eye(2)), (0, np.eye(2)), (1, np.eye(2))], key="k")
    circuit = cirq.Circuit(always.on(A), always.on(A), cirq.M(A))
    assert tsim.CirqSimulator().run(circuit, repetitions=3) == cirq.Simulator().run(
        circuit, repetitions=3
    )


NOISE = [
    cirq.amplitude_damp(0.1),
    cirq.ConstantQubitNoiseModel(cirq.generalized_amplitude_damp(0.8, 0.1), prepend=True),
    ThermalNoiseModel(
        {*QUBITS}, {cirq.EigenGate: 25}, None, 4e-3, 2e-3, require_physical_tag=False
    ),
    ThermalNoiseModel(
        {*QUBITS}, {cirq.EigenGate: 25}, 1e-3, 4e-3, 2e-3, require_physical_tag=False
    ),
    InsertionNoiseModel(
        {OpIdentifier(cirq.CZPowGate): cirq.KrausChannel(random_operators(2, 3)).on(C, A)},
        require_physical_tag=False,
    ),
    DampedReadoutNoiseModel(0.3),
]


@pytest.mark.parametrize("noise", NOISE, ids=lambda noise: type(noise).__name__)
def test_the_simulator_takes_any_noise_model(noise):
    circuit = around() + cirq.Circuit(cirq.M(*QUBITS, key="m"))
    noisy = circuit.with_noise(noise)
    ((end, _),) = noisy.findall_operations(cirq.is_measurement)
    result = tsim.CirqSimulator(noise=noise, seed=1).run(circuit, repetitions=50_000)
    assert_distribution(result.measurements["m"].astype(bool), density_rows(noisy[:end]))
