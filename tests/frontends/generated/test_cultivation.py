import math
import re

import pytest

import tsim
from tests.frontends.generated.fault_search import FaultSearch
from tests.frontends.generated.shots import raw_shots
from tests.support.stats import assert_rate
from tsim_frontends.generated import cultivation
from tsim_frontends.generated.color_code import color_code

FACES_BY_SIZE = {7: color_code(3).faces, 19: color_code(5).faces}


def cultivated(**options):
    return tsim.Circuit.generated("color_code:cultivation", **options)


def fewest_faults_estimated(circuit):
    sampler = circuit.with_noise("uniform:0.001").compile_detector_sampler(seed=1)
    estimate = sampler.estimate([True] * circuit.num_detectors, relative_error=0.1)
    return min(faults for faults, share in estimate.shares.items() if share > 1e-9)


@pytest.mark.parametrize("distance", [3, 5])
def test_without_noise_no_detector_fires_and_the_state_is_right(distance):
    detectors, observables = raw_shots(cultivated(distance=distance), 10_000)
    assert not detectors.any() and not observables.any()


@pytest.mark.parametrize(("basis", "mean"), [("X", 0.5**0.5), ("Y", 0.5**0.5), ("Z", 0)])
@pytest.mark.parametrize(("distance", "size"), [(3, 7), (5, 19)])
def test_the_output_is_the_logical_t_state(distance, size, basis, mean):
    before_check = str(cultivated(distance=distance)).split("TPP_DAG")[0]
    logical = "*".join(f"{basis}{qubit}" for qubit in range(size))
    sign = "!" if basis == "Y" else ""  # i X Z on 4k + 3 qubits is minus Y on each
    circuit = tsim.Circuit(f"{before_check}MPP {sign}{logical}")
    assert_rate(circuit.compile_sampler(seed=2).sample(100_000)[:, -1], (1 - mean) / 2)


@pytest.mark.parametrize("degrees", [30, 90, 180])
def test_the_check_projects_a_badly_injected_state_onto_the_right_one(degrees):
    text = str(cultivated()).replace("\nT ", f"\nR_Z({0.25 + degrees / 180}) ", 1)
    detectors, observables = raw_shots(tsim.Circuit(text), 100_000)
    kept = ~detectors.any(axis=1)
    assert_rate(kept, round(math.cos(math.radians(degrees) / 2) ** 2, 12))
    assert not observables[kept].any()


@pytest.mark.parametrize("distance", [3, 5])
def test_fewer_faults_than_the_distance_never_spoil_the_state(distance):
    search = FaultSearch(cultivated(distance=distance).stim_circuit, FACES_BY_SIZE)
    assert not search.can_fail(distance - 1)


def test_the_search_notices_a_missing_round(monkeypatch):
    monkeypatch.setattr(cultivation, "_ROUNDS_AFTER_GROWTH", 3)
    assert FaultSearch(cultivated(distance=5).stim_circuit, FACES_BY_SIZE).can_fail(4)


def test_the_search_notices_a_cat_undone_by_the_tree_that_made_it(monkeypatch):
    same_tree = cultivation._CATS[5]._replace(gathering=tuple(range(10)))
    monkeypatch.setitem(cultivation._CATS, 5, same_tree)
    assert FaultSearch(cultivated(distance=5).stim_circuit, FACES_BY_SIZE).can_fail(4)


def test_the_estimator_finds_errors_from_three_faults_up():
    assert fewest_faults_estimated(cultivated()) == 3


def test_search_and_estimator_agree_that_without_the_flags_two_faults_suffice():
    unflagged = tsim.Circuit(re.sub(r"DETECTOR\(1, .*?\) rec\[-[123]\]", "", str(cultivated())))
    search = FaultSearch(unflagged.stim_circuit, FACES_BY_SIZE)
    assert search.can_fail(2) and not search.can_fail(1)
    assert fewest_faults_estimated(unflagged) == 2


def test_noise_models_leave_the_final_check_ideal():
    bare = cultivated(magic_flip_probability=0.01)
    ideal_check = str(bare).split("TICK")[-1]
    assert "OBSERVABLE_INCLUDE" in ideal_check
    assert str(bare.with_noise("si1000:0.001")).split("TICK")[-1] == ideal_check


def test_each_physical_t_gate_gets_its_flip():
    ir = cultivated(magic_flip_probability=0.01).stim_circuit
    flipped = [(ir[i - 1], entry) for i, entry in enumerate(ir) if entry.name == "Z_ERROR"]
    assert all(t.tag == "T" and t.targets_copy() == z.targets_copy() for t, z in flipped)
    assert sum(len(z.targets_copy()) for _, z in flipped) == 1 + 7 + 7


@pytest.mark.parametrize("distance", [3, 5])
def test_qubits_and_detectors_have_coordinates_of_their_own(distance):
    circuit = tsim.Circuit.generated("color_code:cultivation", distance=distance)
    places = set(map(tuple, circuit.get_final_qubit_coordinates().values()))
    assert len(places) == circuit.num_qubits
    detectors = [*map(tuple, circuit.get_detector_coordinates().values())]
    assert len(set(detectors)) == circuit.num_detectors
    assert {detector[2:] for detector in detectors} <= places
    assert [detectors[0][0], detectors[6][0], detectors[-1][0]] == [0, 1, 2]
    assert [step for _, step, *_ in detectors] == sorted(step for _, step, *_ in detectors)
