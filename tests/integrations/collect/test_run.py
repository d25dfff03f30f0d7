"""`tsim.collect` and `tsim collect` on this machine's own processes."""

import contextlib
import io
import math
import os
import signal
import subprocess

import psutil
import pytest
import sinter

import tsim
from tests.integrations import probes
from tests.integrations.probes import FINGERPRINTED, Broken, Recorder
from tests.support.stats import assert_counts
from tsim.cli.main import main

TASK = tsim.sinter_task(FINGERPRINTED, json_metadata={"note": 'a, "b"'})


def test_a_killed_worker_is_replaced_and_no_stream_repeats(tmp_path):
    recorder = Recorder(tmp_path)
    (tmp_path / "die").touch()
    (stats,) = tsim.collect(
        tasks=[TASK],
        decoders=["recorder"],
        custom_decoders={"recorder": recorder},
        num_workers=2,
        max_shots=50_000,
        max_batch_size=1000,
        save_resume_filepath=tmp_path / "stats.csv",
    )
    assert not (tmp_path / "die").exists()
    assert stats.shots == 50_000
    assert_counts(stats.errors, 50_000, 0.25)
    (saved,) = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert saved == stats.with_edits(seconds=saved.seconds)
    assert len(set(recorder.fingerprints())) == len(recorder.fingerprints()) > 50_000
    assert len(set(recorder.compilations())) == len(recorder.compilations()) <= 3


def test_a_killed_driver_resumes_from_a_torn_line_and_no_stream_repeats(tmp_path):
    path = tmp_path / "stats.csv"
    FINGERPRINTED.to_file(tmp_path / "c.stim")
    words = [
        *("tsim", "collect", "--circuits", "c.stim", "--decoders", "recorder", "--processes", 1),
        *("--custom_decoders", "tests.integrations.probes:recorders", "--max_shots", "1e6"),
        *("--save_resume_filepath", path, "--quiet"),
    ]
    (tmp_path / "hold").touch()
    environment = probes.environment(RECORDER_FOLDER=tmp_path)
    driver = subprocess.Popen(
        probes.command(*words), cwd=tmp_path, env=environment, start_new_session=True
    )
    try:
        probes.wait_until(
            lambda: (
                driver.poll() is not None or (path.exists() and path.read_text().count("\n") > 2)
            )
        )
        workers = psutil.Process(driver.pid).children()
        driver.kill()
        driver.wait()
        probes.wait_until(lambda: all(map(has_ended, workers)))
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(driver.pid, signal.SIGKILL)
    torn = path.read_text()[:-9]
    path.write_text(torn)
    (tmp_path / "hold").unlink()

    probes.run(*words, cwd=tmp_path, RECORDER_FOLDER=tmp_path)
    assert path.read_text().startswith(torn[: torn.rindex("\n") + 1])
    (stats,) = sinter.read_stats_from_csv_files(path)
    assert stats.shots == 10**6
    fingerprints = Recorder(tmp_path).fingerprints()
    assert len(fingerprints) > 10**6
    assert len(fingerprints) - len(set(fingerprints)) <= 1  # one may match by chance, at 3e-7


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_failing_task_is_named_and_earlier_counts_stay(tmp_path):
    with pytest.raises(ValueError, match="broken on .*note.*: RuntimeError: no licence"):
        tsim.collect(
            tasks=[TASK],
            decoders=["tsim", "broken"],
            custom_decoders={"broken": Broken()},
            num_workers=1,
            max_shots=1000,
            save_resume_filepath=tmp_path / "stats.csv",
        )
    (saved,) = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert (saved.decoder, saved.shots) == ("tsim", 1000)

    def no_new_work(progress):
        raise AssertionError("the existing data were enough")

    again = tsim.collect(
        tasks=[TASK],
        decoders="tsim",
        max_shots=1e3,
        existing_data_filepaths=[tmp_path / "stats.csv"],
        progress_callback=no_new_work,
    )
    assert again == [saved]


class Foreign(sinter.Sampler):
    def compiled_sampler_for_task(self, task):
        raise NotImplementedError


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"decoders": ["matching"]}, "no decoder 'matching'"),
        ({"decoders": None}, "has no decoder"),
        ({"max_shots": None}, "max_shots is not set"),
        ({"max_shots": 2.5}, "whole number"),
        ({"num_workers": 0}, "at least 1"),
        ({"num_workers": 1, "client": object()}, "its own workers"),
        ({"client": "scheduler"}, "must be a dask.distributed.Client|'dask' extra"),
        ({"allowed_cpu_affinity_ids": [10**6]}, "none of the CPUs"),
        ({"tasks": [TASK, TASK]}, "given twice"),
        ({"tasks": [FINGERPRINTED]}, "Expected a sinter.Task"),
        ({"tasks": [tsim.sinter_task(FINGERPRINTED, json_metadata={1j})]}, "not JSON"),
        ({"existing_data_filepaths": ["./stats.csv"]}, "named twice"),
        ({"decoders": ["a\nb"], "custom_decoders": {"a\nb": Broken()}}, "CSV line"),
        ({"custom_decoders": {"tsim": Foreign()}, "count_detection_events": True}, "cannot count"),
    ],
)
def test_bad_arguments_are_refused_before_any_file_is_made(tmp_path, monkeypatch, changes, words):
    monkeypatch.chdir(tmp_path)
    good = {"tasks": [TASK], "decoders": ["tsim"], "max_shots": 10}
    with pytest.raises((ValueError, TypeError, ImportError), match=words):
        tsim.collect(**good | changes, save_resume_filepath="stats.csv")
    assert not list(tmp_path.iterdir())


ROTATED = """
    R_X({angle}) 0 1
    X_ERROR(0.1) 2 3
    M 0 1 2 3
    DETECTOR(0, 0, 0, 1) rec[-1]
    DETECTOR rec[-2]
    OBSERVABLE_INCLUDE(0) rec[-4]
    OBSERVABLE_INCLUDE(1) rec[-3]
"""


def test_the_command_reads_our_text_and_prints_sinters_csv(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {f"a={angle}.stim": ROTATED.format(angle=angle) for angle in (0.2, 0.3)}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    flags = """
        --decoders tsim vacuous --max_shots 2e5 --processes 1 --metadata_func auto --engine dense
        --postselect_detectors_with_non_zero_4th_coord --postselected_observables_predicate index==0
        --count_detection_events --count_observable_error_combos --start_batch_size 10
    """
    core = str(min(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else "0"
    flags += f"--allowed_cpu_affinity_ids {core}"
    assert main(["collect", "--circuits", *files, *flags.split()]) == 0
    printed = capsys.readouterr()
    assert "tasks left" in printed.err
    totals = sinter.read_stats_from_csv_files(io.StringIO(printed.out))
    assert len(totals) == 4
    for stats in totals:
        flip = math.sin(stats.json_metadata["a"] * math.pi / 2) ** 2
        kept = 0.9 * (1 - flip)
        assert_counts([stats.discards, stats.errors], 200_000, [1 - kept, kept * flip])
        assert stats.custom_counts["obs_mistake_mask=_E"] == stats.errors
        assert_counts(stats.custom_counts["detection_events"], 400_000, 0.1)


@pytest.mark.filterwarnings("always")
def test_the_command_warns_of_a_circuit_that_cannot_fail(tmp_path, capsys):
    (tmp_path / "c.stim").write_text("H 0\nM 0")
    flags = ["--circuits", str(tmp_path / "c.stim"), "--decoders", "tsim", "--max_shots", "0"]
    assert main(["collect", *flags]) == 0
    assert "c.stim has no observables" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags, words",
    [
        (["--circuits", "good.stim", "bad.stim"], "bad.stim, line 2"),
        (["--circuits", "missing.stim"], "missing.stim"),
        (["--metadata_func", "{"], "--metadata_func is not a Python expression"),
        (["--postselected_detectors_predicate", "coords[9]"], "good.stim: --postselected_det"),
        (["--custom_decoders", "tsim"], "MODULE:FUNCTION"),
        (["--custom_decoders", "tsim:nothing"], "MODULE:FUNCTION"),
        (["--allowed_cpu_affinity_ids", "'a'"], "takes integers"),
        (["--noise", "loud"], "loud"),
        (["--processes", "0"], "at least 1"),
    ],
)
def test_the_command_names_bad_input_and_leaves_the_counts(
    tmp_path, monkeypatch, capsys, flags, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.stim").write_text(ROTATED.format(angle=0.1))
    (tmp_path / "bad.stim").write_text("H 0\nR_Z(pi/4) 0")
    (tmp_path / "s.csv").write_text(saved := f"{sinter.CSV_HEADER}\n5,1,0,0.1,tsim,f00d,null,\n")
    good = "--circuits good.stim --decoders tsim --max_shots 9 --save_resume_filepath s.csv"
    assert main(["collect", *good.split(), *flags]) == 1
    assert words in capsys.readouterr().err
    assert (tmp_path / "s.csv").read_text() == saved
