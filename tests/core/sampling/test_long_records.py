import pickle

import numpy as np
import pytest
import stim

import tsim
from tsim_core.sampling.long_records import earlier_places


def memory(task, rounds, p=0.01):
    return stim.Circuit.generated(
        task,
        distance=3,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
    )


MEMORIES = {
    "surface": memory("surface_code:rotated_memory_x", 270),
    "colour": memory("color_code:memory_xyz", 700),
    "no reset": stim.Circuit(str(memory("repetition_code:memory", 1100)).replace("MR", "M")),
}


@pytest.mark.parametrize("name", MEMORIES)
def test_results_and_detectors_have_stims_rates(name):
    circuit, shots = MEMORIES[name], 4000
    sampler = tsim.Circuit(circuit).compile_sampler(seed=1)
    assert sampler._shots._differences is not None
    rows = sampler.sample(shots), circuit.compile_sampler(seed=1).sample(shots)
    convert = circuit.compile_m2d_converter().convert
    ours, theirs = (
        np.hstack([each, convert(measurements=each, append_observables=True)]).mean(axis=0)
        for each in rows
    )
    mean = (ours + theirs) / 2
    assert (abs(ours - theirs) <= 5.5 * np.sqrt(2 * mean * (1 - mean) / shots)).all()


def test_a_fixed_record_is_exact_with_rotations_and_another_reference():
    body = "X 0\nCX 0 1\nM 0 !1 2\nX_ERROR(1) 2\nCX rec[-2] 2"
    clifford = stim.Circuit(f"REPEAT 700 {{\n{body}\n}}")
    for skip in (False, True):
        expected = clifford.compile_sampler(skip_reference_sample=skip).sample(1)
        rows = tsim.Circuit(clifford).compile_sampler(skip_reference_sample=skip).sample(70)
        assert (rows == expected).all()
    turned = tsim.Circuit("R_X(0.3) 0\nR_X(0.7) 0\nX 0") + tsim.Circuit(clifford)
    assert (turned.compile_sampler().sample(3) == clifford.compile_sampler().sample(1)).all()


def test_the_plain_plan_and_a_pickle_still_serve():
    circuit = tsim.Circuit("R_X(0.2) 0\nREPEAT 2100 {\nM 0\n}")
    sampler = circuit.compile_sampler(seed=3)
    sampler.sample(5)
    assert (pickle.loads(pickle.dumps(sampler)).sample(200) == sampler.sample(200)).all()
    chance = sampler.probability_of(np.ones(2100, np.bool_))
    assert chance == pytest.approx(np.sin(0.1 * np.pi) ** 2)


def test_columns_do_not_grow_with_the_rounds():
    def longest(rounds):
        sampler = tsim.Circuit(memory("surface_code:rotated_memory_z", rounds)).compile_sampler()
        noise = sampler._shots._differences.plan.noise
        return np.diff(noise.columns.starts)[noise.flip_columns].max()

    assert longest(300) == longest(1200) <= 4


@pytest.mark.parametrize("period", [1, 7, 48, 64, 100])
def test_a_place_is_an_even_number_of_rounds_back_and_before_its_word(period):
    places = earlier_places(np.arange(1500) % period)
    lags = (64 * np.arange(len(places)) - places)[places >= 0]
    assert len(lags) > 15 and (lags >= 64).all() and not (lags % (2 * period)).any()
