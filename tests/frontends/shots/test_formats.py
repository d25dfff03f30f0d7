import io

import numpy as np
import pytest
import stim

from tsim_frontends.shots.formats import FORMATS, ShotWriter, batches, pack


def written(format, layout, *batches_of_bits):
    file = io.BytesIO()
    writer = ShotWriter(file, format, layout)
    for bits in batches_of_bits:
        writer.write(pack(bits))
    return file.getvalue()


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("bits", [1, 7, 8, 9, 64, 254, 255, 256, 511, 9000])
@pytest.mark.parametrize("density", [0, 0.002, 0.5, 1])
def test_bytes_are_those_that_stim_writes(tmp_path, format, bits, density):
    shots = np.random.default_rng(bits).random((192, bits)) < density
    detectors, observables = bits - bits // 3, bits // 3
    path = tmp_path / "shots"
    stim.write_shot_data_file(
        data=shots, path=path, format=format, num_detectors=detectors, num_observables=observables
    )
    layout = [("D", detectors), ("L", observables)]
    assert written(format, layout, shots[:64], shots[:0], shots[64:]) == path.read_bytes()


@pytest.mark.parametrize(
    ("format", "shot"),
    [
        ("01", b"\n"),
        ("b8", b""),
        ("r8", b"\0"),
        ("ptb64", b""),
        ("hits", b"\n"),
        ("dets", b"shot\n"),
    ],
)
def test_shots_of_no_bits(format, shot):
    assert written(format, [("M", 0)], np.zeros((64, 0), bool)) == shot * 64


def test_a_file_that_takes_a_part_of_each_write_gets_everything():
    class Narrow(io.BytesIO):
        def write(self, data):
            return super().write(data[:3])

    file = Narrow()
    ShotWriter(file, "01", [("M", 4)]).write(np.array([[1], [14]], np.uint8))
    assert file.getvalue() == b"1000\n0111\n"


def test_what_cannot_be_written_is_refused():
    with pytest.raises(ValueError, match="multiple of 64"):
        written("ptb64", [("M", 1)], np.zeros((3, 1), bool))
    with pytest.raises(ValueError, match="'csv'"):
        written("csv", [("M", 1)])
    with pytest.raises(ValueError, match="9 bits"):
        written("b8", [("M", 9)], np.zeros((3, 1), bool))


def test_batches_are_bounded_whole_groups_that_add_up():
    sizes = list(batches(10**7 + 5, 1000))
    assert sum(sizes) == 10**7 + 5
    assert all(size % 64 == 0 and size * 1000 <= 2**26 for size in sizes[:-1])
