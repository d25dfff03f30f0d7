"""Closed pipes and warnings."""

import os
import subprocess

import pytest
import sinter

from tests.integrations import probes

COLLECT = ("collect", "--circuits", "c.stim", "--processes", 1, "--max_shots", 3000)


@pytest.fixture
def folder(tmp_path):
    probes.FINGERPRINTED.to_file(tmp_path / "c.stim")
    return tmp_path


def exit_code_with_no_reader(folder, *words):
    reading, writing = os.pipe()
    os.close(reading)
    line, env = probes.command("tsim", *words), probes.environment()
    try:
        return subprocess.call(line, cwd=folder, env=env, stdout=writing, stderr=writing)
    finally:
        os.close(writing)


def test_a_run_with_a_file_finishes_without_a_reader(folder):
    saving = ("--save_resume_filepath", "s.csv", "--also_print_results_to_stdout")
    words = (*COLLECT, "--decoders", "tsim", "--max_batch_size", 1000, *saving)
    assert exit_code_with_no_reader(folder, *words) == 0
    assert sinter.read_stats_from_csv_files(folder / "s.csv")[0].shots == 3000


@pytest.mark.parametrize(
    "words",
    [
        (*COLLECT, "--decoders", "tsim"),
        ("detect", "--in", "c.stim", "--shots", 10, "--obs_out", "obs.01"),
    ],
)
def test_work_left_undone_is_a_failure(folder, words):
    assert exit_code_with_no_reader(folder, *words) == 141


def test_a_workers_warning_is_one_line(folder):
    custom = ("--custom_decoders", "tests.integrations.probes:doubtful", "--quiet")
    done = probes.run("tsim", *COLLECT, "--decoders", "doubtful", *custom, cwd=folder)
    assert done.stderr == "tsim: warning: doubtful on {'path': 'c.stim'}: this model is odd\n"
