import math
from itertools import combinations, permutations

import numpy as np
import pytest

import tsim
from tests.exactness.sampling import raw_rows
from tests.support.stats import assert_distribution, assert_rate
from tsim_core.compiler import gf2
from tsim_frontends.generated.codes_in_3d import tetrahedral_code, toric_code

CCZ, T = "toric_code:transversal_ccz", "color_code:transversal_t"


def widest(circuit):
    engines = circuit.compile_detector_sampler()._shots.engines
    return max(engine.describe()["width"] for engine in engines)


def masks(supports):
    return [sum(1 << qubit for qubit in support) for support in supports]


@pytest.mark.parametrize(
    ("code", "qubits", "logical", "distance"),
    [
        (tetrahedral_code(3)[0], 15, 1, 3),
        (tetrahedral_code(5)[0], 65, 1, 5),
        (toric_code(3), 81, 3, 3),
        (toric_code(4), 192, 3, 4),
    ],
)
def test_the_codes_have_their_parameters(code, qubits, logical, distance):
    xs, zs, logicals = map(masks, (code.x_checks.values(), code.z_checks.values(), code.logical_xs))
    assert not any(gf2.parity(x & z) for x in xs + logicals for z in zs)
    ranks = [len(gf2.Echelon(each).rows) for each in (xs, zs, xs + logicals)]
    assert len(code.places) == qubits == ranks[0] + ranks[1] + logical == ranks[1] + ranks[2]
    # No two sets of Z faults that are lighter than the distance differ by a logical operator.
    effects = gf2.transpose(logicals + xs, qubits)
    seen = {}
    for weight in range(distance // 2 + 1):
        for chosen in combinations(range(qubits), weight):
            syndrome, flips = divmod(gf2.combine(effects, sum(1 << q for q in chosen)), 2**logical)
            other_flips, other_weight = seen.setdefault(syndrome, (flips, weight))
            assert flips == other_flips or weight + other_weight >= distance


@pytest.mark.parametrize("distance", [2, 3])
def test_the_logical_gate_is_six_ccz_gates(distance):
    circuit = tsim.Circuit.generated(CCZ, distance=distance, basis="X")
    assert circuit.num_qubits == 9 * distance**3
    assert widest(circuit) <= 9
    bits = np.arange(512)[:, None] >> np.arange(9) & 1
    phase = sum(bits[:, i] * bits[:, 3 + j] * bits[:, 6 + k] for i, j, k in permutations(range(3)))
    chances = ((-1) ** (bits @ bits.T + phase)).mean(axis=1) ** 2
    rows = raw_rows(circuit, True, 50_000)
    assert not rows[:, :-9].any()
    expected = {"".join(map(str, row)): p for row, p in zip(bits, chances, strict=True) if p}
    assert_distribution(rows[:, -9:], expected)


@pytest.mark.parametrize("distance", [3, 5, 7])
def test_the_logical_gate_is_t(distance):
    circuit = tsim.Circuit.generated(T, distance=distance, basis="X")
    rows = raw_rows(circuit, True, 50_000)
    assert not rows[:, :-1].any()
    assert_rate(rows[:, -1], math.sin(math.pi / 8) ** 2)
    undo = "TPP_DAG " + "*".join(f"Z{qubit}" for qubit in range(circuit.num_qubits))
    undone = str(circuit).replace("MX[noiseless]", f"{undo}\nMX[noiseless]")
    assert not raw_rows(undone, True, 1000).any()


@pytest.mark.parametrize(("task", "distance"), [(CCZ, 3), (T, 5)])
def test_the_check_passes_without_noise_at_width_0(task, distance):
    circuit = tsim.Circuit.generated(task, distance=distance)
    assert widest(circuit) == 0
    assert not raw_rows(circuit, True, 1000).any()
    assert len(circuit.get_final_qubit_coordinates()) == circuit.num_qubits
    places = set(map(tuple, circuit.get_detector_coordinates().values()))
    assert len(places) == circuit.num_detectors


def test_3_x_192_qubits_run_with_noise_on_every_gate():
    circuit = tsim.Circuit.generated(CCZ, distance=4).with_noise("uniform:0.001")
    rows = raw_rows(circuit, True, 2000)
    # The lattice is periodic, so a check fires as often as its copies do.
    rates = rows[:, :-9].mean(axis=0)[3 * 192 :].reshape(6, 64)
    assert rates.min() > 0.005
    assert np.all(rates.std(axis=1) < 1.5 * np.sqrt(rates.mean(axis=1) / 2000))


def test_an_estimate_finds_the_35_logical_errors_of_the_smallest_colour_code():
    circuit = tsim.Circuit.generated(T, magic_flip_probability=1e-4)
    sampler = circuit.compile_detector_sampler(seed=1, engine="layers")
    estimate = sampler.estimate([True] * circuit.num_detectors, relative_error=0.02)
    assert estimate.rate == pytest.approx(35e-12, rel=0.1)


def test_the_error_model_gives_the_detectors_rates():
    circuit = tsim.Circuit.generated(T, distance=5, before_round_data_depolarization=0.001)
    modelled = np.zeros(circuit.num_detectors + 1)
    for error in circuit.detector_error_model().flattened():
        for target in error.targets_copy() if error.type == "error" else ():
            modelled[target.val if target.is_relative_detector_id() else -1] += error.args_copy()[0]
    rates = raw_rows(circuit, True, 400_000).mean(axis=0)
    assert np.all(abs(rates - modelled) < 5 * np.sqrt(modelled / 400_000) + modelled**2 * 2)


def test_a_decoder_corrects_every_single_fault():
    pytest.importorskip("tesseract_decoder")
    circuit = tsim.Circuit.generated(T, distance=5, before_round_data_depolarization=0.001)
    sampler = circuit.compile_detector_sampler(seed=1, threads=1)
    assert sampler.count(20_000).errors > 500
    assert sampler.count(20_000, decoder="tesseract").errors <= 2


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        (CCZ, {"distance": 1}, "distance from 2"),
        (T, {"distance": 4}, "odd distance"),
        (T, {"basis": "Y"}, "basis must be one of magic, X"),
    ],
)
def test_bad_options_are_named(task, options, message):
    with pytest.raises(ValueError, match=message):
        tsim.Circuit.generated(task, **options)
