import math
import pickle

import numpy as np
import pytest
import sinter
import stim

import tsim
from tests.support.density import exact_distribution
from tests.support.stats import assert_counts, assert_same_counts
from tsim_core.support.options import SamplerOptions
from tsim_integrations.sinter.tasks import stims_error_model
from tsim_integrations.sinter.throttle import Throttle

# Detector 1 reads 1 without noise, and the T gate makes observable 2 wrong at times.
CIRCUIT = tsim.Circuit("""
    X 1
    H 4
    T 4
    H 4
    X_ERROR(0.1) 0 2
    X_ERROR(0.2) 1 3
    CX 0 2 1 3
    M 0 1 2 3 4
    DETECTOR rec[-5]
    DETECTOR rec[-4]
    OBSERVABLE_INCLUDE(0) rec[-3]
    OBSERVABLE_INCLUDE(1) rec[-2]
    OBSERVABLE_INCLUDE(2) rec[-1]
""")
NOISELESS = np.array([0, 1, 0, 1, 0], dtype=bool)


class Table(sinter.Decoder, sinter.CompiledDecoder):
    """Looks the first byte of the syndrome up. A second byte of the answer discards."""

    def __init__(self, answers):
        self.answers = np.array(answers, dtype=np.uint8)
        self.syndromes, self.models = [], []

    def compile_decoder_for_dem(self, *, dem):
        self.models.append(dem)
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        self.syndromes += bit_packed_detection_event_data[:, 0].tolist()
        return self.answers[bit_packed_detection_event_data[:, 0]]


def sample(sampler, task, shots):
    sampler._options = SamplerOptions(seed=7)
    compiled = sampler.compiled_sampler_for_task(task)
    total = sinter.AnonTaskStats()
    while total.shots < shots:
        total += compiled.sample(shots - total.shots)
    assert total.shots == shots
    return total


def expected_rates(answers, detector_mask, observable_mask):
    """Sinter's rules, applied to each outcome of the exact distribution."""
    rates = {"discards": 0.0, "errors": 0.0}
    for row, chance in exact_distribution(CIRCUIT.stim_circuit, detectors=True).items():
        flips = np.array([bit == "1" for bit in row]) ^ NOISELESS
        predicted, *gives_up = answers[flips[0] + 2 * flips[1]] if answers else [0]
        mistakes = flips[2:] ^ [bool(predicted >> k & 1) for k in range(3)]
        if any(flips[:2] & detector_mask) or any(gives_up) or any(mistakes & observable_mask):
            rates["discards"] += chance
        elif mistakes.any():
            key = "obs_mistake_mask=" + "".join("_E"[bit] for bit in mistakes.tolist())
            rates[key] = rates.get(key, 0) + chance
            rates["errors"] += chance
    return rates


DECODERS = {
    "none": None,
    "right": [[0], [1], [2], [3]],
    "flips on the empty syndrome": [[5], [1], [2], [3]],
    "discards some": [[0, 0], [1, 1], [2, 0], [3, 9]],
    "discards the empty syndrome": [[0, 1], [1, 0], [2, 0], [3, 0]],
}


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("detector_mask", [[False, False], [False, True], [True, True]])
@pytest.mark.parametrize("observable_mask", [[0, 0, 0], [1, 0, 0], [1, 0, 1]])
def test_every_path_follows_sinters_rules(decoder, detector_mask, observable_mask):
    answers, shots = DECODERS[decoder], 40_000
    task = tsim.sinter_task(
        CIRCUIT, postselection_mask=detector_mask, postselected_observables_mask=observable_mask
    )
    rates = expected_rates(answers, detector_mask, np.array(observable_mask, dtype=bool))
    for events, combos in [(False, False), (False, True), (True, False)]:
        sampler = tsim.SinterSampler(
            answers and Table(answers),
            count_detection_events=events,
            count_observable_error_combos=combos,
        )
        stats = sample(sampler, task, shots)
        expected = {"discards": rates["discards"], "errors": rates["errors"]}
        if combos:
            expected = rates
        seen = {"discards": stats.discards, "errors": stats.errors} | stats.custom_counts
        if events:
            assert seen.pop("detectors_checked") == 2 * shots
            assert seen.pop("detection_events") == pytest.approx(0.3 * shots, abs=2.5 * shots**0.5)
        assert set(seen) <= set(expected)
        assert_counts([seen.get(key, 0) for key in expected], shots, list(expected.values()))


@pytest.mark.parametrize("detectors", [0, 1, 7, 8, 9, 64, 67])
def test_kept_rows_are_split_at_any_bit(detectors):
    lines = ["X_ERROR(0.5) 0", "X_ERROR(1) 1", "M 0 1 2"]
    lines += ["DETECTOR rec[-3]", *["DETECTOR rec[-2]"] * detectors][:detectors]
    lines += [f"OBSERVABLE_INCLUDE({k}) rec[-{1 + k % 2}]" for k in range(10)]
    task = tsim.sinter_task(
        stim.Circuit("\n".join(lines)), postselection_mask=np.arange(detectors) == 0
    )

    class Checker(Table):
        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            bits = np.unpackbits(bit_packed_detection_event_data, axis=1, bitorder="little")
            assert set(bits.sum(axis=1).tolist()) <= {0, max(0, detectors - 1)}
            return np.zeros((len(bits), 2), np.uint8)

    stats = sample(tsim.SinterSampler(Checker([]), count_observable_error_combos=True), task, 2000)
    assert_counts(stats.discards, 2000, 0.5 if detectors else 0)
    assert stats.custom_counts == {"obs_mistake_mask=" + "_E" * 5: 2000 - stats.discards}


@pytest.mark.parametrize(
    "mask, syndromes", [(None, {1, 2, 3}), ([False, True], {1}), ("all", set())]
)
def test_the_decoder_sees_only_kept_shots_and_one_empty_syndrome(mask, syndromes):
    decoder = Table(DECODERS["right"])
    sample(tsim.SinterSampler(decoder), tsim.sinter_task(CIRCUIT, postselection_mask=mask), 5000)
    assert decoder.syndromes.count(0) == 1
    assert set(decoder.syndromes) - {0} == syndromes


def test_pymatching_has_the_error_rate_that_it_has_with_stim():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    shots = 200_000
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    predicted = sinter.predict_observables(
        dem=circuit.detector_error_model(decompose_errors=True), dets=events, decoder="pymatching"
    )
    ours = sample(tsim.SinterSampler("pymatching"), tsim.sinter_task(circuit), shots)
    assert_same_counts(ours.errors, shots, np.count_nonzero(predicted != flips), shots)


def test_the_decoder_gets_the_real_model_unless_the_task_has_its_own():
    circuit = tsim.Circuit("X_ERROR(0.125) 0\nT 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0)")
    own = stim.DetectorErrorModel("error(0.25) D0 L0")
    filled_by_sinter = stims_error_model(tsim.sinter_task(circuit).circuit)
    assert filled_by_sinter.num_errors == 0
    for given, chance in [(None, 0.125), (filled_by_sinter, 0.125), (own, 0.25)]:
        decoder = Table([[0], [0]])
        task = pickle.loads(pickle.dumps(tsim.sinter_task(circuit, detector_error_model=given)))
        tsim.SinterSampler(decoder).compiled_sampler_for_task(task)
        assert [e.args_copy() for e in decoder.models[0] if e.type == "error"] == [[chance]]


def test_a_circuit_with_no_model_can_be_counted_but_not_decoded():
    task = tsim.sinter_task(stim.Circuit("H 0\nM 0\nDETECTOR rec[-1]"), postselection_mask="all")
    assert_counts(sample(tsim.SinterSampler(), task, 10_000).discards, 10_000, 0.5)
    with pytest.raises(ValueError, match="Count without a decoder"):
        tsim.SinterSampler("pymatching").compiled_sampler_for_task(task)


def test_tasks_may_hold_a_tsim_circuit_a_tagged_circuit_or_a_path(tmp_path):
    circuit = tsim.Circuit("R_X(0.2) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    (tmp_path / "c.stim").write_text(str(circuit))
    for task in [
        sinter.Task(circuit=circuit),
        sinter.Task(circuit=circuit.stim_circuit),
        sinter.Task(circuit_path=tmp_path / "c.stim"),
    ]:
        errors = sample(tsim.SinterSampler(), task, 20_000).errors
        assert_counts(errors, 20_000, math.sin(0.1 * math.pi) ** 2)


def test_a_decoder_that_only_reads_files_works():
    class Files(sinter.Decoder):
        def decode_via_files(self, *, dets_b8_in_path, obs_predictions_b8_out_path, **others):
            obs_predictions_b8_out_path.write_bytes(dets_b8_in_path.read_bytes())

    stats = sample(tsim.SinterSampler(Files()), tsim.sinter_task(CIRCUIT), 20_000)
    rates = expected_rates(DECODERS["right"], [False] * 2, [False] * 3)
    assert_counts(stats.errors, 20_000, rates["errors"])


def test_a_misshapen_prediction_is_refused():
    with pytest.raises(ValueError, match=r"Table must return a uint8 array of shape \(1, 1\)"):
        tsim.SinterSampler(Table([[0, 0, 0]])).compiled_sampler_for_task(tsim.sinter_task(CIRCUIT))


def test_there_is_a_sampler_for_each_of_sinters_decoders():
    samplers = pickle.loads(pickle.dumps(tsim.sinter_samplers()))
    assert set(samplers) > {"tsim", *(f"tsim-{name}" for name in sinter.BUILT_IN_SAMPLERS)}
    stats = sample(samplers["tsim-perfectionist"], tsim.sinter_task(CIRCUIT), 50_000)
    assert_counts(stats.discards, 50_000, 1 - 0.9 * 0.8)


def test_calls_grow_but_respect_the_tasks_limit():
    task = tsim.sinter_task(CIRCUIT, collection_options=sinter.CollectionOptions(max_batch_size=50))
    compiled = tsim.SinterSampler().compiled_sampler_for_task(task)
    assert compiled.handles_throttling()
    assert max(compiled.sample(10**12).shots for _ in range(20)) == 50


@pytest.mark.parametrize("rate", [0.5, 1e3, 1e9])
@pytest.mark.parametrize("overhead", [0, 0.01, 3])
def test_the_throttle_spends_most_of_its_time_on_shots(rate, overhead):
    throttle = Throttle()
    for call in range(60):
        seconds = overhead + throttle.shots / rate + (30 if call == 0 else 0)
        throttle.record(throttle.shots, call % 2, seconds)
    assert throttle.shots / rate > 0.6 * seconds
    assert 0.5 < seconds <= max(1, 4 * (overhead + 2 / rate)) * 1.01


def test_calls_lengthen_only_as_the_run_does():
    throttle, spent = Throttle(longest_seconds=8), 0
    for _ in range(60):
        seconds = throttle.shots / 1e9
        assert seconds <= max(1, spent / 3) * 1.001
        throttle.record(throttle.shots, 0, seconds)
        spent += seconds
    assert seconds == pytest.approx(8)


@pytest.mark.parametrize(
    "make, error, words",
    [
        (lambda: tsim.SinterSampler("matching"), ValueError, "no decoder 'matching'"),
        (lambda: tsim.SinterSampler(Table), TypeError, "instance of sinter.Decoder"),
        (lambda: tsim.SinterSampler(engine="fast"), ValueError, "engine"),
        (lambda: tsim.sinter_task("H 0"), TypeError, "tsim.Circuit"),
        (lambda: tsim.sinter_task(CIRCUIT, postselection_mask=[True]), ValueError, "circuit has 2"),
        (lambda: tsim.sinter_task(CIRCUIT, postselection_mask=[0, 2]), ValueError, "Boolean"),
        (lambda: tsim.sinter_task(CIRCUIT, postselection_mask="any"), ValueError, "expected all"),
    ],
)
def test_bad_arguments_are_named(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_masks_may_be_packed_as_in_sinter():
    packed = tsim.sinter_task(CIRCUIT, postselection_mask=np.array([2], np.uint8))
    assert packed == tsim.sinter_task(CIRCUIT, postselection_mask=[False, True])
