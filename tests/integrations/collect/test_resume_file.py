import contextlib
import csv
import multiprocessing
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest
import sinter

import tsim
from tests.integrations.probes import PATIENCE, wait_until
from tsim_integrations.collect.resume_file import ResumeFile, read_stats

pytestmark = pytest.mark.filterwarnings("ignore:The last line")

METADATA = {"name": 'a,"b"\n é', "list": [1, 2]}


def stats(shots, custom=None):
    return sinter.TaskStats(
        strong_id="f00d",
        decoder="tsim",
        json_metadata=METADATA,
        shots=shots,
        errors=1,
        custom_counts=Counter(custom),
    )


def contents(*entries):
    return "".join(f"{line}\n" for line in [sinter.CSV_HEADER, *(e.to_csv_line() for e in entries)])


@pytest.mark.parametrize("custom", [None, {"detection_events": 25}])
def test_a_file_cut_at_any_byte_resumes_with_its_whole_lines(tmp_path, custom):
    path = tmp_path / "stats.csv"
    first = contents(stats(100, custom)).encode()
    data = contents(stats(100, custom), stats(20, custom)).encode()
    for size in [*range(len(sinter.CSV_HEADER) + 20), *range(len(first) - 1, len(data) + 1)]:
        path.write_bytes(data[:size])
        whole = [stats(100, custom)] * (size >= len(first) - 1)
        whole += [stats(20, custom)] * (size >= len(data) - 1)
        assert sum(entry.shots for entry in read_stats(path)) == sum(e.shots for e in whole)
        with ResumeFile(path) as file:
            assert sum(entry.shots for entry in file.existing) == sum(e.shots for e in whole)
            file.append([stats(3, custom)])
        assert path.read_text() == contents(*whole, stats(3, custom))
    assert sinter.read_stats_from_csv_files(path)[0].json_metadata == METADATA


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r\n").rstrip(),
        lambda text: "\ufeff" + text,
        lambda text: text + "\n\n",
        lambda text: text + "  ",
        lambda text: text + "\0" * 50,
    ],
)
def test_files_as_editors_and_crashes_leave_them(tmp_path, save):
    path = tmp_path / "stats.csv"
    path.write_bytes(save(contents(stats(100), stats(20))).encode())
    with ResumeFile(path) as file:
        file.append([stats(3)])
    assert [entry.shots for entry in read_stats(path)] == [123]


@pytest.mark.parametrize(
    "text, words",
    [
        ("H 0\nM 0", "line 1: this is not the header"),
        ("H 0", "line 1: this is not the header"),
        (contents(stats(5)) + "12,\n" + stats(5).to_csv_line() + "\n12", "line 3"),
        (contents(stats(5), stats(5).with_edits(decoder="other")), "differ in their decoder"),
        (contents().replace("shots,    errors", "errors,shots"), "its columns are not"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_and_left_alone(tmp_path, text, words):
    path = tmp_path / "stats.csv"
    path.write_text(text)
    with pytest.raises(ValueError, match=words):
        ResumeFile(path)
    assert path.read_text() == text


def test_a_file_from_powershells_redirection_is_named_as_utf16(tmp_path):
    (tmp_path / "stats.csv").write_text(contents(stats(5)), encoding="utf-16")
    with pytest.raises(ValueError, match="UTF-16"):
        read_stats(tmp_path / "stats.csv")


def test_a_full_disk_leaves_whole_lines(tmp_path):
    resource = pytest.importorskip("resource")
    path = tmp_path / "stats.csv"
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with ResumeFile(path) as file:
        file.append([stats(100)])
        with pytest.raises(OSError, match="stats.csv: File too large. The counts saved so far"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 30, before[1]))
            try:
                file.append([stats(20)])
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert path.read_text() == contents(stats(100))


def test_two_runs_cannot_share_a_file(tmp_path):
    path = tmp_path / "new folder" / "stats.csv"
    script = (
        "import pathlib, sys; from tsim_integrations.collect.resume_file import ResumeFile;"
        "ResumeFile(pathlib.Path(sys.argv[1]))"
    )
    with ResumeFile(path):
        other = subprocess.run(
            [sys.executable, "-c", script, path], capture_output=True, text=True, timeout=PATIENCE
        )
    assert "Another run is writing" in other.stderr


def test_the_lock_outlasts_other_handles_but_not_the_run(tmp_path):
    path = tmp_path / "stats.csv"
    with ResumeFile(path):
        path.read_text()
        with pytest.raises(OSError, match="Another run"):
            ResumeFile(path)
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(PATIENCE,))
        child.start()
    try:
        wait_until(lambda: is_free(path))
    finally:
        child.kill()


def is_free(path):
    with contextlib.suppress(OSError), ResumeFile(path):
        return True
    return False


def test_fields_of_any_length_resume(tmp_path):
    path = tmp_path / "stats.csv"
    custom = {f"C{gap}": gap + 1 for gap in range(20_000)}
    path.write_text(contents(stats(5, custom), stats(6, custom)).rstrip())
    with ResumeFile(path) as file:
        assert file.existing == read_stats(path) == [stats(5, custom) + stats(6, custom)]
    assert csv.field_size_limit() == 131_072


@pytest.mark.parametrize("earlier", [[], [stats(7)]])
def test_a_row_cut_just_before_its_custom_counts_is_not_kept(tmp_path, earlier):
    path = tmp_path / "stats.csv"
    text = contents(*earlier, stats(5, {"detection_events": 25}))
    path.write_text(text[: text.rindex(',"{""det') + 1])
    with pytest.warns(tsim.TsimWarning, match="cut short"), ResumeFile(path, True) as file:
        assert file.existing == earlier
    assert path.read_text() == contents(*earlier)


@pytest.mark.parametrize("read", [ResumeFile, read_stats, tsim.Circuit.from_file])
def test_a_device_is_refused(read):
    with pytest.raises(ValueError, match="/dev/zero is (a device|not an ordinary file)"):
        read(Path("/dev/zero"))
