"""`tsim sample`, `tsim detect` and `tsim m2d`."""

import math

import numpy as np
import pytest
import stim

from tests.api.cli.running import run_tsim, stim_output
from tests.support.stats import assert_rate
from tsim_frontends.shots import formats as shot_formats
from tsim_frontends.shots.formats import FORMATS

# Stim's output for it is certain, so the bytes can be compared.
CERTAIN = """
    X 1
    X_ERROR(1) 0 2
    M 0 1 2 3 4 5 6 7 8 2
    DETECTOR rec[-10]
    DETECTOR rec[-9]
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(1) rec[-8]
"""
MAGIC = "RX 0\nT 0\nMX 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"


@pytest.fixture
def certain(tmp_path):
    (path := tmp_path / "certain.stim").write_text(CERTAIN)
    return path


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    "command",
    [
        "sample",
        "sample --skip_reference_sample --skip_loop_folding",
        "detect",
        "detect --append_observables",
        "detect --prepend_observables",
    ],
)
def test_output_is_stims(tmp_path, certain, command, format):
    words = [*command.split(), "--shots=128", "--out_format", format]
    expected = stim_output(tmp_path, *words, "--in", certain)
    assert run_tsim(*words, stdin=CERTAIN) == (0, expected, "")


@pytest.mark.parametrize("format", FORMATS)
def test_observables_go_to_their_own_file(tmp_path, format):
    paths = tmp_path / "detectors", tmp_path / "observables"
    flags = ["--out", paths[0], "--obs_out", paths[1], "--obs_out_format", format, "--seed", 1]
    assert run_tsim("detect", "--shots", 6400, *flags, stdin=MAGIC).code == 0
    detectors = stim.read_shot_data_file(path=paths[0], format="01", num_detectors=1)
    observables = stim.read_shot_data_file(path=paths[1], format=format, num_observables=1)
    assert np.array_equal(detectors, observables)
    assert_rate(observables, math.sin(math.pi / 8) ** 2)


def test_batches_are_independent_and_repeat_with_the_seed():
    size = shot_formats.batch_shots(1)

    def sample(*flags):
        words = ["sample", "--shots", 2 * size + 5, "--out_format", "b8", *flags]
        return np.frombuffer(run_tsim(*words, stdin="H 0\nM 0").out, np.uint8)

    bits = sample("--seed", 1)
    assert len(bits) == 2 * size + 5
    assert_rate(bits[:size] ^ bits[size : 2 * size], 0.5)
    assert np.array_equal(bits, sample("--seed", 1, "--threads", 1, "--memo_bytes", 0))
    assert_rate(bits ^ sample("--seed", 2), 0.5)


def test_raw_parities_and_added_noise():
    assert run_tsim("detect", "--skip_reference_sample", stdin=CERTAIN).out == b"111\n"
    noisy = run_tsim("sample", "--noise", "uniform:0.1", "--shots", "1e4", "--seed=1", stdin="M 0")
    assert_rate(np.array(noisy.out.split()) == b"1", 0.1)


@pytest.mark.parametrize("format", ["01", "b8", "r8", "hits", "dets"])
@pytest.mark.parametrize("flags", ["", "--append_observables", "--skip_reference_sample"])
def test_m2d_is_stims(tmp_path, certain, format, flags):
    data = np.random.default_rng(0).random((70, 10)) < 0.5
    stim.write_shot_data_file(data=data, path=tmp_path / "m", format=format, num_measurements=10)
    words = ["m2d", "--circuit", certain, "--in_format", format, "--out_format", format]
    expected = stim_output(tmp_path, *words, *flags.split(), "--in", tmp_path / "m")
    assert run_tsim(*words, *flags.split(), stdin=(tmp_path / "m").read_bytes()) == (
        0,
        expected,
        "",
    )


def test_m2d_with_sweep_bits_and_without_feedback(tmp_path):
    text = "CX sweep[0] 0\nM 0\nCX rec[-1] 1\nM 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    for name, content in {"c": text, "m": "00\n10\n01\n11\n", "s": "0\n1\n1\n0\n"}.items():
        (tmp_path / name).write_text(content)
    words = ["m2d", "--circuit", tmp_path / "c", "--in", tmp_path / "m", "--sweep", tmp_path / "s"]
    words += ["--in_format", "01"]
    for flags in ([], ["--ran_without_feedback"]):
        expected = stim_output(tmp_path, *words, *flags, "--obs_out", tmp_path / "theirs")
        assert run_tsim(*words, *flags, "--obs_out", tmp_path / "ours").out == expected
        assert (tmp_path / "ours").read_text() == (tmp_path / "theirs").read_text()


@pytest.mark.parametrize(
    ("command", "stdin", "message"),
    [
        ("sample", "H 0\nR_Z(pi/4) 0", "line 2"),
        ("detect", "M 0\n\nDETECTOR rec[-2]", "line 3"),
        ("sample --out_format ptb64 --shots 65", MAGIC, "multiple of 64"),
        ("detect --append_observables --obs_out other", MAGIC, "only one of"),
        ("detect --obs_out kept", MAGIC, "Two outputs"),
        ("detect --obs_out missing/file", MAGIC, "missing/file: No such file"),
        ("sample --in missing", "", "missing"),
        ("sample --skip_reference_sample", "X 1\nM 1\n" + MAGIC, "gate T"),
        ("sample", "REPEAT 1000000000000 {\nM 0\n}", "limit"),
        ("m2d --circuit certain.stim", "0000000000\n01\n", "standard input, line 2"),
        ("m2d --circuit -", "", "Only one"),
    ],
)
def test_a_failure_is_one_line_and_keeps_the_output_file(
    tmp_path, monkeypatch, certain, command, stdin, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept").write_text("earlier results")
    code, _, err = run_tsim(*command.split(), "--out", "kept", stdin=stdin)
    assert (code, err.count("\n")) == (1, 1)
    assert message in err
    assert (tmp_path / "kept").read_text() == "earlier results"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["certain.stim", "kept"]
