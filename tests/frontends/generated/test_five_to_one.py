import itertools

import pytest
import stim

import tsim
from tests.frontends.generated.fault_search import span
from tests.frontends.generated.shots import raw_shots
from tests.support.stats import assert_counts, assert_rate
from tsim_frontends.generated.color_code import color_code
from tsim_frontends.generated.encoder import encoder
from tsim_frontends.generated.five_to_one import FACES

CODES = [(3, FACES[3]), (5, FACES[5]), (3, color_code(3).faces), (5, color_code(5).faces)]


def run(shots, **options):
    """The detectors, whether the factory accepted, and the output of each shot."""
    circuit = tsim.Circuit.generated("distillation:5_to_1", **options)
    detectors, observables = raw_shots(circuit, shots)
    return detectors, ~observables[:, 1:].any(axis=1), observables[:, 0]


@pytest.mark.parametrize(("distance", "faces"), CODES)
def test_the_colour_codes_have_their_distance(distance, faces):
    size = 1 + max(map(max, faces))
    assert all(len({*a} & {*b}) % 2 == 0 for a, b in itertools.product(faces, repeat=2))
    stabilizers = span(sum(1 << qubit for qubit in face) for face in faces)
    assert len(stabilizers) == 2 ** (size // 2)
    assert min(size - word.bit_count() for word in stabilizers) == distance


@pytest.mark.parametrize("faces", [faces for _, faces in CODES])
def test_the_encoder_carries_its_source_into_the_code(faces):
    steps, size = encoder(faces), 1 + max(map(max, faces))
    circuit = stim.Circuit()
    circuit.append("RX", steps.plus)
    circuit.append("R", steps.zero)
    circuit.append("CX", [qubit for layer in steps.layers for pair in layer for qubit in pair])
    for pauli in "XZ":
        flows = [f"1 -> {'*'.join(f'{pauli}{qubit}' for qubit in face)}" for face in faces]
        flows.append(f"{pauli}{steps.source} -> {pauli * size}")
        assert circuit.has_all_flows([stim.Flow(flow) for flow in flows])


@pytest.mark.parametrize(("distance", "qubits"), [(3, 35), (5, 85)])
def test_it_has_the_size_of_the_experiment(distance, qubits):
    assert tsim.Circuit.generated("distillation:5_to_1", distance=distance).num_qubits == qubits


@pytest.mark.parametrize("distance", [3, 5])
def test_without_noise_a_sixth_is_accepted_and_all_of_it_is_right(distance):
    detectors, accepted, wrong = run(100_000, distance=distance)
    assert not detectors.any()
    assert_rate(accepted, 1 / 6)
    assert not wrong[accepted].any()


@pytest.mark.parametrize("distance", [3, 5])
@pytest.mark.parametrize("basis", "XYZ")
def test_the_output_points_along_one_one_one(distance, basis):
    detectors, accepted, ones = run(200_000, distance=distance, basis=basis)
    assert not detectors.any()
    assert_rate(ones[accepted], (1 - 3**-0.5) / 2)


@pytest.mark.parametrize(("distance", "p"), [(3, 0.02), (3, 0.1), (5, 0.05)])
def test_the_error_is_quadratic_as_bravyi_and_kitaev_found(distance, p):
    detectors, accepted, wrong = run(1_000_000, distance=distance, magic_flip_probability=p)
    bad = p**5 + 5 * p**2 * (1 - p) ** 3
    good = (1 - p) ** 5 + 5 * p**3 * (1 - p) ** 2
    assert not detectors.any()
    assert_rate(accepted, (good + bad) / 6)
    assert_rate(wrong[accepted], bad / (good + bad))


@pytest.mark.parametrize("basis", ["magic", "Z"])
def test_noise_reaches_every_detector(basis):
    detectors, _, _ = run(2000, distance=5, basis=basis, after_clifford_depolarization=0.01)
    assert detectors.any(axis=0).all()


def with_faults(circuit, faults):
    """The circuit with each certain fault put before a line, by its number."""
    lines = str(circuit).splitlines()
    for line, paulis in sorted(faults, reverse=True):
        lines.insert(line, f"E(1) {paulis}")
    return tsim.Circuit("\n".join(lines))


@pytest.mark.parametrize(
    ("distance", "faults"), [(3, "Y3"), (5, "Y3"), (5, "X0 Y9"), (5, "Z2 Z16")]
)
def test_the_check_corrects_the_output_first(distance, faults):
    circuit = tsim.Circuit.generated("distillation:5_to_1", distance=distance)
    line = next(k for k, text in enumerate(str(circuit).splitlines()) if text.startswith("MPP"))
    detectors, observables = raw_shots(with_faults(circuit, [(line, faults)]), 600)
    accepted = ~observables[:, 1:].any(axis=1)
    assert detectors.any() and accepted.sum() > 50 and not observables[accepted, 0].any()


@pytest.mark.parametrize(("distance", "shots"), [(3, 10**10), (5, 4 * 10**8)])
def test_no_single_fault_survives_decoding(distance, shots):
    # One shot in 1e4 or more has a fault, so a linear term would give thousands of errors.
    circuit = tsim.Circuit.generated("distillation:5_to_1", distance=distance)
    sampler = circuit.with_noise("uniform:3e-7").compile_detector_sampler(seed=1, threads=1)
    counts = sampler.count(shots, "L1-4", decoder="auto")
    assert counts.kept / shots == pytest.approx(1 / 6, rel=1e-3) and counts.errors < 5


@pytest.mark.parametrize("engine", ["dense", "zx"])
@pytest.mark.parametrize(
    "options", [{}, {"basis": "magic_uncorrected", "after_clifford_depolarization": 1e-9}]
)
def test_any_engine_runs_it_when_there_is_nothing_to_correct(engine, options):
    circuit = tsim.Circuit.generated("distillation:5_to_1", magic_flip_probability=0.1, **options)
    counts = circuit.compile_detector_sampler(seed=1, engine=engine).count(10**6, "all,L1-4")
    assert_counts(counts.errors, 10**6, (0.1**5 + 5 * 0.1**2 * 0.9**3) / 6)
