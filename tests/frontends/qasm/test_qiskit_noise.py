import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    SuperOp,
    random_quantum_channel,
    random_unitary,
)
from qiskit_aer import noise

import tsim
from tests.frontends.qasm.aer import aer_rows, shown_distribution
from tests.frontends.unitaries import assert_outcomes, by_bit_string
from tests.support.stats import assert_distribution
from tsim_core.ir.features import features
from tsim_core.support.errors import TsimWarning
from tsim_frontends.qasm import from_qiskit

DAMPING = noise.amplitude_damping_error(0.3)
# Each channel, and what it becomes if that is no Pauli channel.
CHANNELS = {
    "damping": (DAMPING, "AMPLITUDE_DAMP"),
    "warm_damping": (noise.amplitude_damping_error(0.3, 0.2), "KRAUS_CHANNEL_1"),
    "dephasing": (noise.phase_damping_error(0.3), None),
    "both": (noise.phase_amplitude_damping_error(0.3, 0.2), "AMPLITUDE_DAMP"),
    "short_t2": (noise.thermal_relaxation_error(50, 30, 10), "AMPLITUDE_DAMP"),
    "long_t2": (noise.thermal_relaxation_error(50, 80, 10), "AMPLITUDE_DAMP"),
    "warm_relaxation": (noise.thermal_relaxation_error(50, 30, 10, 0.1), "KRAUS_CHANNEL_1"),
    "reset": (noise.reset_error(0.2), "AMPLITUDE_DAMP"),
    "reset_to_one": (noise.reset_error(0.1, 0.3), "KRAUS_CHANNEL_1"),
    "certain_reset": (noise.reset_error(1), "AMPLITUDE_DAMP"),
    "depolarizing": (noise.depolarizing_error(0.3, 2), None),
    "paulis": (noise.pauli_error([("XIZ", 0.2), ("IYI", 0.1), ("III", 0.7)]), None),
    "compact_paulis": (noise.PauliError(["XZ", "IY", "II"], [0.2, 0.1, 0.7]), None),
    "lindblad": (noise.PauliLindbladError(["XZ", "IY"], [0.2, 0.1]), None),
    "coherent": (noise.coherent_unitary_error(random_unitary(4, seed=1)), None),
    "product": (DAMPING.tensor(noise.thermal_relaxation_error(50, 30, 5)), "AMPLITUDE_DAMP"),
    "composed": (noise.depolarizing_error(0.2, 2).compose(DAMPING, [1]), "KRAUS_CHANNEL_2"),
    "kraus_error": (
        noise.kraus_error(Kraus(random_quantum_channel(4, seed=3)).data),
        "KRAUS_CHANNEL_2",
    ),
    "kraus_1": (Kraus(random_quantum_channel(2, seed=1)), "KRAUS_CHANNEL_1"),
    "superop_2": (SuperOp(random_quantum_channel(4, rank=3, seed=2)), "KRAUS_CHANNEL_2"),
}


def around(channel):
    """The channel between random unitaries, and the distribution by Qiskit's density matrices."""
    qubits = [2, 0, 1][: channel.num_qubits]
    before, after = QuantumCircuit(3), QuantumCircuit(3)
    for seed, part in enumerate([before, after]):
        for qubit, angles in enumerate(np.random.default_rng(seed).uniform(0, 3, (3, 3))):
            part.u(*angles, qubit)
    before.cx(2, 1)
    matrix = channel if isinstance(channel, Kraus | SuperOp) else channel.to_quantumchannel()
    state = DensityMatrix(before).evolve(matrix, qubits).evolve(after)
    before.append(channel, qubits)
    circuit = before.compose(after).measure_all(inplace=False)
    return circuit, by_bit_string(state.reverse_qargs().probabilities())


@pytest.mark.parametrize("name", CHANNELS)
def test_channels_are_exact_and_take_their_plainest_form(name):
    channel, form = CHANNELS[name]
    circuit, expected = around(channel)
    assert_outcomes(from_qiskit(circuit), expected)
    assert features(from_qiskit(circuit)) == ((form,) if form else ())


@pytest.mark.parametrize("name", ["long_t2", "reset_to_one", "superop_2"])
def test_channels_are_sampled(name):
    circuit, expected = around(CHANNELS[name][0])
    rows = tsim.Circuit.from_qiskit(circuit).compile_sampler(seed=1).sample(50_000)
    assert_distribution(rows, expected)


@pytest.mark.parametrize("chance", [1e-6, 1e-10, 1e-13])
def test_weak_damping_is_not_taken_for_rounding(chance):
    circuit = QuantumCircuit(1)
    circuit.append(
        Kraus([np.diag([1, np.sqrt(1 - chance)]), np.sqrt(chance) * np.eye(2, k=1)]), [0]
    )
    (instruction,) = from_qiskit(circuit)
    assert instruction.tag == "tsim:AMPLITUDE_DAMP"
    assert instruction.gate_args_copy() == pytest.approx([chance], rel=1e-9, abs=0)


def test_a_noise_model_puts_its_errors_where_aer_does():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(DAMPING, ["ry", "measure", "mine"])
    model.add_quantum_error(noise.reset_error(0.1, 0.4), ["ry", "reset"], [1], warnings=False)
    model.add_quantum_error(noise.pauli_error([("XI", 0.3), ("II", 0.7)]), "cx", [1, 0])
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.3, 0.7]])
    model.add_readout_error([[0.8, 0.2], [0.2, 0.8]], [1], warnings=False)
    circuit = QuantumCircuit(2, 3)
    circuit.ry(2, [0, 1])
    circuit.cx([0, 1], [1, 0])
    circuit.measure(0, 2)
    with circuit.if_test((2, 1)):
        circuit.reset(1)
        circuit.measure(0, 0)
    circuit.unitary([[0, 1], [1, 0]], 1, label="mine")
    circuit.measure(1, 1)
    expected = shown_distribution(from_qiskit(circuit, "bits", noise_model=model))
    assert_distribution(aer_rows(circuit, 20_000, noise_model=model), expected)
    in_time = {c + a + b: p for (a, b, c), p in expected.items()}
    assert_outcomes(from_qiskit(circuit, noise_model=model), in_time)


def test_a_devices_model_relaxes_qubits_during_delays():
    backend = GenericBackendV2(2, seed=1)
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.cx(0, 1)
    circuit.delay(100, 0, "us")
    circuit.measure([0, 1], [0, 1])
    circuit, model = transpile(circuit, backend), noise.NoiseModel.from_backend(backend)
    expected = shown_distribution(from_qiskit(circuit, "bits", noise_model=model))
    assert 0.2 < expected["11"] < 0.8
    assert_distribution(aer_rows(circuit, noise_model=model), expected)


def test_a_gate_that_hides_noisy_gates_is_warned_of():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(DAMPING, "x")
    inner, circuit = QuantumCircuit(1, name="flip"), QuantumCircuit(1)
    inner.x(0)
    circuit.append(inner.to_gate(), [0])
    with pytest.warns(TsimWarning, match="no error for 'flip'"):
        from_qiskit(circuit, noise_model=model)


def test_what_cannot_be_read_is_named():
    circuit = QuantumCircuit(3)
    circuit.append(Kraus(random_quantum_channel(8, rank=2, seed=1)), range(3))
    with pytest.raises(ValueError, match="instruction 0.*more than two qubits"):
        from_qiskit(circuit)
    with pytest.raises(TypeError, match="Aer's NoiseModel"):
        from_qiskit(circuit, noise_model="uniform:0.001")
