import itertools
import math
import random

import numpy as np
import pytest
import pyzx
import scipy.linalg
import stim

import tsim
from tests.support.density import exact_distribution
from tests.support.random_circuits import random_circuit
from tests.support.stats import assert_rate
from tsim.sampler import CompiledStateProbs

ENGINES = ["dense", "zx"]
RAW = {"use_detector_reference_sample": False, "use_observable_reference_sample": False}


def every_row(bits):
    return np.array(list(itertools.product([0, 1], repeat=bits))).reshape(-1, bits)


def as_vector(distribution, bits):
    return np.array([distribution.get("".join(map(str, row)), 0) for row in every_row(bits)])


PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
MATRICES = {
    "H": np.array([[1, 1], [1, -1]]) / math.sqrt(2),
    "S": np.diag([1, 1j]),
    "SQRT_X": np.array([[1, -1j], [-1j, 1]]) / math.sqrt(2),
    "T": np.diag([1, 1j**0.5]),
    "T_DAG": np.diag([1, 1j**-0.5]),
    "CX": np.eye(4)[[0, 1, 3, 2]],
    "CZ": np.diag([1, 1, 1, -1]),
}


def random_unitary(seed, qubits, depth):
    """Random gates as text, and the state vector that they make of |+...+>."""
    rng = random.Random(seed)
    lines, state = [], np.full((2,) * qubits, 2 ** (-qubits / 2), complex)
    for _ in range(depth):
        gate = rng.choice([*MATRICES, "H", "CX", "R"])
        matrix = MATRICES.get(gate)
        if gate == "R":
            axis, angle = rng.choice("XYZ"), rng.uniform(-2, 2)
            gate = f"R_{axis}({angle})"
            matrix = scipy.linalg.expm(-0.5j * math.pi * angle * np.array(PAULIS[axis]))
        targets = rng.sample(range(qubits), len(matrix) // 2)
        lines.append(f"{gate} {' '.join(map(str, targets))}")
        front = np.moveaxis(state, targets, range(len(targets)))
        front = (matrix @ front.reshape(len(matrix), -1)).reshape(state.shape)
        state = np.moveaxis(front, range(len(targets)), targets)
    return "\n".join(lines), state.ravel()


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits_agree_with_a_state_vector_and_with_pyzx(seed):
    qubits = 2 + seed // 2
    wires = " ".join(map(str, range(qubits)))
    gates, state = random_unitary(seed, qubits, 20 + 8 * seed)
    prepare = f"RX {wires}\n{gates}\n"
    circuit = tsim.Circuit(f"{prepare}M {wires}")
    contracted = abs(pyzx.tensorfy(tsim.Circuit(prepare).get_graph(), strategy="naive")) ** 2
    for options in ({"engine": "dense"}, *({"strategy": s} for s in ("cat5", "bss", "cutting"))):
        found = circuit.compile_sampler(**options).probability_of(every_row(qubits))
        np.testing.assert_allclose(found, abs(state) ** 2, atol=1e-10, rtol=0)
        np.testing.assert_allclose(found, contracted.ravel(), atol=1e-10, rtol=0)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(20))
def test_noise_is_summed_exactly(seed, engine):
    ir = random_circuit(seed, qubits=3, depth=14, rotations=5, measurements=5, detectors=3)
    circuit = tsim.Circuit(ir)
    found = circuit.compile_sampler(engine=engine).probability_of(every_row(ir.num_measurements))
    expected = as_vector(exact_distribution(ir), ir.num_measurements)
    np.testing.assert_allclose(found, expected, atol=1e-12, rtol=0)

    sampler = circuit.compile_detector_sampler(engine=engine)
    bits = ir.num_detectors + ir.num_observables
    expected = as_vector(exact_distribution(ir, detectors=True), bits)
    found = sampler.probability_of(every_row(bits), **RAW)
    np.testing.assert_allclose(found, expected, atol=1e-12, rtol=0)
    found = sampler.probability_of(every_row(ir.num_detectors), **RAW)
    np.testing.assert_allclose(found, expected.reshape(len(found), -1).sum(axis=1), atol=1e-12)


def test_rows_mean_what_they_do_in_sample():
    circuit = tsim.Circuit("X 0\nT 0\nX_ERROR(0.125) 0\nM 0\nDETECTOR rec[-1]")
    assert circuit.compile_detector_sampler().probability_of("0") == pytest.approx(0.875)
    assert circuit.compile_detector_sampler().probability_of("0", **RAW) == pytest.approx(0.125)
    flipped = tsim.Circuit("X 0\nX_ERROR(0.125) 0\nM 0").compile_sampler(skip_reference_sample=True)
    assert flipped.probability_of([False]) == pytest.approx(0.875)
    assert tsim.Circuit("H 0").compile_sampler().probability_of("") == 1


@pytest.mark.parametrize("engine", ENGINES)
def test_many_independent_noisy_qubits_are_summed(engine):
    wires = " ".join(map(str, range(70)))
    text = f"RX {wires}\nT {wires}\nX_ERROR(0.1) {wires}\nMY(0.2) {wires}"
    one = (1 - math.sqrt(0.5) * 0.8 * 0.6) / 2
    found = tsim.Circuit(text).compile_sampler(engine=engine).probability_of("10" * 35)
    assert found == pytest.approx((one * (1 - one)) ** 35, rel=1e-10, abs=0)


def test_a_long_narrow_memory_is_summed():
    text = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=60, before_measure_flip_probability=0.002
    )
    sampler = tsim.Circuit(text).compile_detector_sampler()
    quiet = ~text.compile_detector_sampler(seed=1).sample(200_000).any(axis=1)
    assert_rate(quiet, sampler.probability_of([0] * text.num_detectors))


def test_rare_faults_keep_their_digits():
    sampler = tsim.Circuit("X_ERROR(1e-15) 0 1\nX_ERROR(0.1) 2\nM 0 1 2").compile_sampler()
    assert sampler.probability_of("110") == pytest.approx(0.9e-30, rel=1e-12, abs=0)


def test_noise_that_cannot_be_summed_points_to_noise_draws():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=7, rounds=3, after_clifford_depolarization=0.001
    )
    row = [0] * circuit.num_detectors
    with pytest.raises(tsim.TooLargeError, match="tsim.sampler.CompiledStateProbs"):
        tsim.Circuit(circuit).compile_detector_sampler().probability_of(row)
    draws = CompiledStateProbs(circuit, sample_detectors=True, seed=1)
    quiet = ~circuit.compile_detector_sampler(seed=1).sample(400_000).any(axis=1)
    assert draws.probability_of(row, batch_size=20_000).mean() == pytest.approx(
        quiet.mean(), abs=0.02
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(5))
def test_noise_draws_average_to_the_exact_probability(seed, engine):
    ir = random_circuit(seed, qubits=3, depth=14, rotations=5, measurements=4)
    probabilities = CompiledStateProbs(tsim.Circuit(ir), seed=seed, engine=engine)
    for row, expected in exact_distribution(ir).items():
        draws = probabilities.probability_of(row, batch_size=20_000)
        assert abs(draws.mean() - expected) < 5 * math.sqrt(expected / len(draws)) + 1e-4


def test_noise_draws_follow_the_seed_and_differ_between_calls():
    circuit = tsim.Circuit("RX 0\nT 0\nZ_ERROR(0.3) 0\nMX 0")
    first, second = (CompiledStateProbs(circuit, seed=3) for _ in range(2))
    draws = first.probability_of([1], batch_size=50_000)
    assert_rate(draws > 0.5, 0.3)
    np.testing.assert_array_equal(draws, second.probability_of([1], batch_size=50_000))
    assert (draws != first.probability_of([1], batch_size=50_000)).any()
    assert first.probability_of([1], batch_size=0).shape == (0,)


def test_a_probability_on_34_qubits_agrees_with_a_sum_over_paths():
    rng = random.Random(1)
    axes = [
        stim.PauliString("".join(rng.choices("IXYZ", [14, 20 / 3, 20 / 3, 20 / 3], k=34)))
        for _ in range(44)
    ]
    products = ["*".join(f"{'IXYZ'[p]}{q}" for q, p in enumerate(axis) if p) for axis in axes]
    text = "".join(f"R_PAULI(0.25) {product}\n" for product in products)
    circuit = tsim.Circuit(text + "M " + " ".join(map(str, range(34))))

    # Expand each rotation into two Paulis, from both ends, and meet in the middle.
    def half(some, start, sign):
        states, amplitudes = np.array([start]), np.ones(1, complex)
        for axis in some:
            x, z = (sum(int(b) << q for q, b in enumerate(bits)) for bits in axis.to_numpy())
            turned = amplitudes * (-1.0) ** np.bitwise_count(states & z) * 1j ** (x & z).bit_count()
            states = np.concatenate([states, states ^ x])
            amplitudes = np.concatenate(
                [amplitudes * math.cos(math.pi / 8), turned * sign * 1j * math.sin(math.pi / 8)]
            )
        distinct, positions = np.unique(states, return_inverse=True)
        parts = [np.bincount(positions, part) for part in (amplitudes.real, amplitudes.imag)]
        return distinct, parts[0] + 1j * parts[1]

    row = rng.getrandbits(34)
    (left, ket), (right, bra) = half(axes[:22], 0, -1), half(axes[:21:-1], row, 1)
    _, i, j = np.intersect1d(left, right, assume_unique=True, return_indices=True)
    expected = abs(np.vdot(bra[j], ket[i])) ** 2
    assert expected > 0
    for engine in ("auto", "zx"):
        found = circuit.compile_sampler(engine=engine).probability_of(f"{row:034b}"[::-1])
        assert found == pytest.approx(expected, rel=1e-9, abs=0)


def echo(qubits, rotations, between):
    """Rotations about random products, something between, and the rotations undone."""
    rng = random.Random(0)
    products = [
        "*".join(f"{rng.choice('XYZ')}{qubit}" for qubit in rng.sample(range(qubits), qubits // 2))
        for _ in range(rotations)
    ]
    lines = [f"TPP {product}" for product in products] + [between]
    lines += [f"TPP_DAG {product}" for product in reversed(products)]
    return tsim.Circuit("\n".join([*lines, "M " + " ".join(map(str, range(qubits)))]))


@pytest.mark.parametrize("engine", ENGINES)
def test_rotations_that_cancel_leave_one_possible_row(engine):
    sampler = echo(6, 5, "").compile_sampler(engine=engine)
    assert sampler.probability_of(every_row(6)).tolist() == [pytest.approx(1)] + [0] * 63


def test_auto_goes_where_a_state_vector_cannot():
    circuit = echo(40, 38, "X_ERROR(0.125) 0")
    with pytest.raises(tsim.TooLargeError):
        circuit.compile_sampler(engine="dense")
    sampler = circuit.compile_sampler(seed=1)
    # Moved to the start, the fault is a sum of Paulis that each flip some qubit.
    assert sampler.probability_of([0] * 40) == pytest.approx(0.875, abs=1e-12)
    assert_rate(sampler.sample(20_000).any(axis=1), 0.125)


@pytest.mark.parametrize(
    ("bits", "message"),
    [
        ("0", "has 1 bits, but the circuit has 2 measurements"),
        ("0x", "0s and 1s"),
        ([0, 2], "bit-packed"),
        (["0", "1"], "0s and 1s"),
        (1, "0s and 1s"),
        (None, "0s and 1s"),
    ],
)
def test_a_bad_row_is_refused(bits, message):
    with pytest.raises(ValueError, match=message):
        tsim.Circuit("M 0 1").compile_sampler().probability_of(bits)


def test_noise_draws_take_one_row():
    with pytest.raises(ValueError, match="one row"):
        CompiledStateProbs(tsim.Circuit("M 0")).probability_of([[0], [1]], batch_size=1)


@pytest.mark.parametrize("seed", range(25))
def test_rows_behind_impossible_hidden_results_have_probabilities(seed):
    rng = np.random.default_rng(seed)
    lines = ["H 1", "CCX 0 1 2", "CCX 1 2 0", "R 1", "CX 0 1", "CCX 2 1 0", "R 1"]
    for a, b, c in (rng.permutation(3) for _ in range(seed % 5)):
        lines.insert(rng.integers(len(lines)), f"CCX {a} {b} {c}\nR {b}\nH {a}")
    circuit = tsim.Circuit("\n".join([*lines, "M 0 1"]))
    expected = exact_distribution(circuit.stim_circuit)
    for row in ("00", "01", "10", "11"):
        found = circuit.compile_sampler().probability_of(row)
        assert found == pytest.approx(expected.get(row, 0), abs=1e-12)


def test_hidden_results_that_are_certain_are_not_summed_over():
    chain = "\n".join(f"CCX {k} {k + 1} {k + 2}" for k in range(30))
    circuit = tsim.Circuit(f"X 0 1\nX_ERROR(0.125) 0\n{chain}\nEXP_VAL Z31\nM 31")
    sampler = circuit.compile_sampler(seed=1)
    assert sampler.probability_of("1") == pytest.approx(0.875)
    rows, values = sampler.sample(100, expectations=True)
    assert np.allclose(values, 1 - 2 * rows)
