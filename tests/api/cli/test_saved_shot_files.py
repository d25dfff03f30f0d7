"""Shot files as editors and Windows save them."""

import pytest

from tests.api.cli.running import run_tsim

TEXTS = {"01": "010\n000\n101\n", "hits": "1\n\n0,2\n", "dets": "shot M1\nshot\nshot M0 M2\n"}
SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize("command", ["m2d", "convert"])
def test_every_reader_gives_the_same_shots(tmp_path, command, format, saved):
    circuit, shots, out = (tmp_path / name for name in ("c.stim", "shots", "out"))
    circuit.write_text("M 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
    shots.write_bytes(SAVED[saved](TEXTS[format]))
    sizes = ["--circuit", circuit] if command == "m2d" else ["--num_measurements", 3]
    result = run_tsim(command, *sizes, "--in", shots, "--in_format", format, "--out", out)
    assert result.code == 0, result.err
    assert out.read_text() == TEXTS["01"]
