import itertools

import numpy as np
import pytest
import stim

import tsim
from tests.support.stats import assert_same_distribution
from tsim_frontends.shots.formats import FORMATS, pack

# D0 is 1 by four T gates, D1 is 1 but for a small rotation, D2 is random and L0 is 1.
MIXED = """
    RX 0 2
    T 0 0 0 0 2
    X 1 3
    R_X(0.1) 1
    DEPOLARIZE1(0.1) 0 1 2 3
    MX 0 2
    M 1 3
    DETECTOR rec[-4]
    DETECTOR rec[-2]
    DETECTOR rec[-3]
    OBSERVABLE_INCLUDE(0) rec[-1]
"""
SWEPT = (
    "X 2\nCX sweep[0] 0\nM 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-3]"
)


def test_converted_measurements_are_what_the_detector_sampler_gives():
    circuit = tsim.Circuit(MIXED)
    measurements = circuit.compile_sampler(seed=1).sample(20_000)
    rows = circuit.compile_m2d_converter().convert(
        measurements=measurements, append_observables=True
    )
    assert np.array_equal(rows, measurements[:, [0, 2, 1, 3]] ^ [True, True, False, True])
    detectors = circuit.compile_detector_sampler(seed=2).sample(20_000, append_observables=True)
    assert_same_distribution(rows, detectors)


@pytest.mark.parametrize("extra", ["", "T 1"])
@pytest.mark.parametrize("skip", [False, True])
def test_every_option_matches_stim(extra, skip):
    rng = np.random.default_rng(1)
    measurements, sweeps = rng.random((50, 3)) < 0.5, rng.random((50, 1)) < 0.5
    ours = tsim.Circuit(f"{extra}\n{SWEPT}").compile_m2d_converter(skip_reference_sample=skip)
    theirs = stim.Circuit(SWEPT).compile_m2d_converter(skip_reference_sample=skip)
    for separate, append, packed, form in itertools.product(*[[False, True]] * 3, [np.array, pack]):
        options = {
            "measurements": form(measurements),
            "sweep_bits": form(sweeps),
            "separate_observables": separate,
            "append_observables": append,
            "bit_packed": packed,
        }
        np.testing.assert_equal(ours.convert(**options), theirs.convert(**options))
    with pytest.raises(ValueError, match="separate_observables"):
        ours.convert(measurements=measurements)
    with pytest.raises(ValueError, match="sweep_bits"):
        ours.convert(measurements=measurements, sweep_bits=sweeps[1:], append_observables=True)


@pytest.mark.parametrize("control", ["CX sweep[0] 0", "XCZ 0 sweep[0]", "CX sweep[0] 0 1 2"])
def test_a_sweep_bit_that_reverses_rotations_changes_the_reference(control):
    """Without the X the rotations add up to Z. With it they cancel. No Pauli frame shows this."""
    circuit = tsim.Circuit(f"""
        RX 0
        REPEAT 2 {{
            T 0
        }}
        {control}
        R_Z(0.2) 0
        R_Z(0.3) 0
        CZ 0 sweep[1]
        MX 0
        DETECTOR rec[-1]
    """)
    sweeps = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [1, 0]], bool)
    noiseless = np.array([[1], [0], [0], [1], [0]], bool)
    converter = circuit.compile_m2d_converter()
    rows = converter.convert(measurements=noiseless, sweep_bits=sweeps, append_observables=False)
    assert not rows.any()


@pytest.mark.parametrize("format", FORMATS)
def test_files_convert_as_arrays_do(tmp_path, format):
    rng = np.random.default_rng(2)
    arrays = {"m": rng.random((128, 3)) < 0.5, "s": rng.random((128, 1)) < 0.5}
    for name, data in arrays.items():
        stim.write_shot_data_file(
            data=data, path=tmp_path / name, format=format, num_measurements=data.shape[1]
        )
    tsim.Circuit(f"T 1\n{SWEPT}").compile_m2d_converter().convert_file(
        measurements_filepath=tmp_path / "m",
        measurements_format=format,
        sweep_bits_filepath=tmp_path / "s",
        sweep_bits_format=format,
        detection_events_filepath=tmp_path / "d",
        detection_events_format=format,
        obs_out_filepath=tmp_path / "o",
        obs_out_format=format,
    )
    expected = stim.Circuit(SWEPT).compile_m2d_converter()
    written = (
        stim.read_shot_data_file(path=tmp_path / "d", format=format, num_detectors=2),
        stim.read_shot_data_file(path=tmp_path / "o", format=format, num_observables=2),
    )
    np.testing.assert_equal(
        written,
        expected.convert(
            measurements=arrays["m"], sweep_bits=arrays["s"], separate_observables=True
        ),
    )


@pytest.mark.parametrize(("sweeps", "amount"), [("1\n", "fewer"), ("1\n" * 3, "more")])
def test_unequal_files_are_refused_and_the_output_is_kept(tmp_path, sweeps, amount):
    for name, text in {"m": "000\n111\n", "s": sweeps, "d": "old"}.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"has {amount} shots"):
        tsim.Circuit(SWEPT).compile_m2d_converter().convert_file(
            measurements_filepath=tmp_path / "m",
            sweep_bits_filepath=tmp_path / "s",
            detection_events_filepath=tmp_path / "d",
        )
    assert (tmp_path / "d").read_text() == "old"


def test_repr_builds_the_same_converter():
    converter = tsim.Circuit(MIXED).compile_m2d_converter(skip_reference_sample=True)
    copy = eval(repr(converter))
    ones = np.ones((1, 4), bool)
    assert copy.convert(measurements=ones, append_observables=True).all()
