import io

import numpy as np
import pytest
import stim

from tsim_frontends.shots.formats import FORMATS, pack
from tsim_frontends.shots.readers import read_shots


def read(data, format, bits):
    return list(read_shots(io.BytesIO(data), format, bits, 128, "shots.dat"))


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("bits", [1, 9, 255, 700])
@pytest.mark.parametrize("density", [0, 0.004, 0.5])
def test_what_stim_writes_is_read_in_full_batches(tmp_path, format, bits, density):
    shots = np.random.default_rng(bits).random((320, bits)) < density
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=shots, path=path, format=format, num_measurements=bits)
    batches = read(path.read_bytes(), format, bits)
    assert [len(batch) for batch in batches] == [128, 128, 64]
    assert np.array_equal(np.concatenate(batches), pack(shots))


@pytest.mark.parametrize("format", FORMATS)
def test_an_empty_file_has_no_shots(format):
    assert read(b"", format, 3) == []


@pytest.mark.parametrize(
    ("format", "text"),
    [("01", "101\n010\n"), ("hits", "0,2\n1\n"), ("dets", "shot M0 M2\nshot M1\n")],
)
def test_text_as_editors_save_it(format, text):
    variants = [text.replace("\n", "\r\n"), text.replace("\n", " \n"), text[:-1], "\ufeff" + text]
    for variant in variants:
        assert read(variant.encode(), format, 3)[0].tolist() == [[5], [2]]


@pytest.mark.parametrize(
    ("format", "data", "message"),
    [
        ("01", b"000000000\n0000\n", "line 2: expected 9 characters"),
        ("01", b"000000002\n", "line 1: expected 9 characters, each 0 or 1"),
        ("hits", b"\n1,9\n", "line 2: expected positions below 9"),
        ("hits", b"1,-2\n", "line 1: expected a shot such as"),
        ("dets", b"shot D0\n", "line 1: expected a shot such as 'shot M0 M5'"),
        ("b8", b"\0\0\0", "1 bytes are left"),
        ("ptb64", b"\0" * 71, "71 bytes are left"),
        ("r8", b"\x09\x0a\x08", "shot 2: a run goes past"),
        ("r8", b"\x09\x03", "shot 2: the data ends"),
    ],
)
def test_bad_data_names_the_file_and_the_place(format, data, message):
    with pytest.raises(ValueError, match=f"shots.dat, .*{message}"):
        read(data, format, 9)


def test_a_format_that_cannot_count_empty_shots_is_refused():
    with pytest.raises(ValueError, match="no bits"):
        read(b"", "b8", 0)
