import itertools
import math

import numpy as np
import pytest
import stim

import tsim
from tests.support.stats import assert_rate, assert_same_distribution


def certain_circuit(detectors, observables):
    """Clifford text whose outputs have an irregular pattern that never varies."""
    lines = ["X 0", "X_ERROR(1) 1", "M 0 1"]
    lines += [f"DETECTOR rec[-{1 + (i * i % 5 < 2)}]" for i in range(detectors)]
    lines += [f"OBSERVABLE_INCLUDE({i}) rec[-{1 + (i % 3 == 1)}]" for i in range(observables)]
    return "\n".join(lines)


def assert_same_arrays(found, expected):
    if isinstance(expected, tuple):
        assert isinstance(found, tuple)
        for pair in zip(found, expected, strict=True):
            assert_same_arrays(*pair)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


ARRANGEMENTS = [
    {},
    {"append_observables": True},
    {"prepend_observables": True},
    {"prepend_observables": True, "append_observables": True},
    {"separate_observables": True},
]
NOISY = "RX 0 1\nT 0 1\nMX 0 1\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"


@pytest.mark.parametrize("sizes", [(0, 0), (0, 3), (3, 0), (8, 8), (13, 10), (70, 1)])
def test_every_arrangement_is_stims(sizes):
    ours, theirs = (
        module.Circuit(certain_circuit(*sizes)).compile_detector_sampler()
        for module in (tsim, stim)
    )
    for flags, packed, shots in itertools.product(ARRANGEMENTS, (False, True), (0, 5)):
        expected = theirs.sample(shots, bit_packed=packed, **flags)
        assert_same_arrays(ours.sample(shots, bit_packed=packed, **flags), expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("flags", ARRANGEMENTS)
def test_buffers_are_filled_and_returned(flags, packed, order):
    text = certain_circuit(13, 10)
    ours, theirs = (m.Circuit(text).compile_detector_sampler() for m in (tsim, stim))
    _, observables = theirs.sample(5, bit_packed=packed, separate_observables=True)
    rows = theirs.sample(5, bit_packed=packed, **flags)
    rows = rows[0] if "separate_observables" in flags else rows
    for obs_out in (None, np.ones_like(observables, order=order)):
        dets_out = np.ones_like(rows, order=order)
        result = ours.sample(5, bit_packed=packed, dets_out=dets_out, obs_out=obs_out, **flags)
        assert (result[0] if "separate_observables" in flags else result) is dets_out
        assert_same_arrays(dets_out, rows)
    assert_same_arrays(obs_out, observables)


def test_arrangements_show_the_same_shots():
    def sample(**flags):
        return tsim.Circuit(NOISY).compile_detector_sampler(seed=3).sample(100_000, **flags)

    detectors, observables = sample(separate_observables=True)
    assert_rate(observables[:, 0], math.sin(math.pi / 8) ** 2)
    assert_same_arrays(sample(batch_size=777), detectors)
    assert_same_arrays(sample(append_observables=True), np.hstack([detectors, observables]))
    assert_same_arrays(sample(prepend_observables=True), np.hstack([observables, detectors]))


def test_each_reference_flag_acts_on_its_own_outputs():
    text = "RX 0\nT 0 0 0 0\nMX 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    sampler = tsim.Circuit(text).compile_detector_sampler()
    for detector, observable in itertools.product((False, True), repeat=2):
        row = sampler.sample(
            1,
            append_observables=True,
            use_detector_reference_sample=detector,
            use_observable_reference_sample=observable,
        )
        assert row.tolist() == [[not detector, not observable]]


@pytest.mark.parametrize("format", ["01", "b8", "r8", "ptb64", "hits", "dets"])
def test_files_are_stims_byte_for_byte(format, tmp_path):
    def written(module):
        circuit, folder = module.Circuit(certain_circuit(13, 10)), tmp_path / module.__name__
        folder.mkdir()
        circuit.compile_sampler().sample_write(128, filepath=str(folder / "m"), format=format)
        choices = [*ARRANGEMENTS[:3], {"obs_out_filepath": folder / "o", "obs_out_format": format}]
        for index, flags in enumerate(choices):
            circuit.compile_detector_sampler().sample_write(
                128, filepath=str(folder / f"d{index}"), format=format, **flags
            )
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    assert written(tsim) == written(stim)


def test_both_files_hold_the_same_shots(tmp_path):
    shots = 1_200_000  # more than one batch
    tsim.Circuit(NOISY).compile_detector_sampler(seed=1).sample_write(
        shots,
        filepath=tmp_path / "d",
        format="b8",
        obs_out_filepath=tmp_path / "o",
        obs_out_format="b8",
    )
    detectors, observables = (np.fromfile(tmp_path / name, np.uint8) for name in "do")
    assert len(detectors) == shots
    assert_same_arrays(detectors & 1, observables)
    assert_rate(observables.astype(bool), math.sin(math.pi / 8) ** 2)


@pytest.mark.parametrize(
    "flags",
    [
        {"format": "csv"},
        {"format": "ptb64"},
        {"obs_out_filepath": "o", "obs_out_format": "csv"},
        {"obs_out_filepath": "missing/o"},
        {"obs_out_filepath": "./d"},
        {"obs_out_filepath": "o", "append_observables": True},
    ],
)
def test_a_failed_write_leaves_the_old_file(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "d").write_text("old")
    with pytest.raises((ValueError, OSError)):
        tsim.Circuit(NOISY).compile_detector_sampler().sample_write(5, filepath="d", **flags)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"d": "old"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"shots": -1}, "shots"),
        ({"shots": 1.5}, "shots"),
        ({"batch_size": 0}, "batch_size"),
        ({"separate_observables": True, "append_observables": True}, "separate_observables"),
        ({"dets_out": np.zeros((2, 2), bool)}, "dets_out"),
        ({"dets_out": np.zeros((1, 2), np.uint8)}, "dets_out"),
        ({"dets_out": np.broadcast_to(False, (1, 2))}, "read-only"),
        ({"obs_out": [[False]]}, "obs_out"),
        ({"postselection_mask": [True]}, "postselection_mask"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        tsim.Circuit(NOISY).compile_detector_sampler().sample(**{"shots": 1, **arguments})


@pytest.mark.parametrize(
    "flags",
    [
        {"skip_reference_sample": True},
        {"reference_sample": np.array([0, 1, 0, 1], bool)},
        {"reference_sample": np.array([0b1010], np.uint8)},
    ],
)
def test_other_references_shift_results_as_in_stim(flags):
    text = "H 0\nCX 0 1\nX 1 2\nX_ERROR(0.2) 1 2 3\nM 0 1 2 3"
    ours, theirs = (m.Circuit(text).compile_sampler(seed=1, **flags) for m in (tsim, stim))
    assert_same_distribution(ours.sample(20_000), theirs.sample(20_000))


def test_a_reference_never_distorts_a_non_clifford_circuit():
    circuit = tsim.Circuit("RX 0\nT 0\nMX 0\nX 1\nM 1")
    sampler = circuit.compile_sampler(seed=1, reference_sample=circuit.reference_sample())
    assert_rate(sampler.sample(1e5)[:, 0], math.sin(math.pi / 8) ** 2)
    for flags in ({"skip_reference_sample": True}, {"reference_sample": np.zeros(2, bool)}):
        with pytest.raises(ValueError, match="gate T"):
            circuit.compile_sampler(**flags)
    with pytest.raises(ValueError, match="2 Booleans"):
        circuit.compile_sampler(reference_sample=np.zeros(3, bool))
    with pytest.raises(ValueError, match="is not None"):
        circuit.compile_sampler(skip_reference_sample=True, reference_sample=np.zeros(2, bool))


def test_a_sampler_keeps_the_circuit_it_was_given():
    circuit = tsim.Circuit("X 0\nM 0\nDETECTOR rec[-1]")
    sampler = circuit.compile_detector_sampler()
    circuit.clear()
    assert sampler.sample(1).tolist() == [[False]]
    assert eval(repr(sampler)).sample_bit_packed(1).tolist() == [[0]]


def test_a_sampler_reads_the_tags_of_a_stim_circuit():
    sampler = tsim.CompiledMeasurementSampler(stim.Circuit("RX 0\nS[T] 0 0 0 0\nMX 0"))
    assert sampler.sample(9).all()


def test_a_sampler_shows_its_circuit_and_what_changes_its_rows():
    circuit = tsim.Circuit("X 0\nM 0 1")
    for sampler in (
        circuit.compile_sampler(skip_reference_sample=True),
        circuit.compile_sampler(reference_sample=np.array([False, True])),
        circuit.compile_sampler(),
    ):
        again = eval(repr(sampler), {"tsim": tsim, "np": np})
        assert again.sample(1).tolist() == sampler.sample(1).tolist()
        sampler.circuit.append("H", [0])
        assert sampler.circuit == circuit
    assert circuit.compile_detector_sampler().circuit == circuit
    draws = tsim.sampler.CompiledStateProbs(circuit, sample_detectors=True)
    assert repr(draws).endswith(", sample_detectors=True)")
