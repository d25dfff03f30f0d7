"""Sinter's own command line, unmodified, on files that `tsim translate` wrote."""

import math

import sinter

import tsim
from tests.integrations.probes import run
from tests.support.stats import assert_counts

# With each T read as S, Stim finds the observable random and sinter would abort.
MAGIC = """
    RX 0
    T 0
    T 0
    T 0
    R_Z(-0.55) 0
    X_ERROR({p}) 1
    MX 0
    M 1
    DETECTOR(0, 0, 0, 1) rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-2]
"""
WRONG = math.sin(0.1 * math.pi) ** 2


def translate(folder, p):
    (folder / "source.txt").write_text(MAGIC.format(p=p))
    name = f"p={p}.stim"
    run("tsim", "translate", "--in", "source.txt", "--to", "sinter", "--out", name, cwd=folder)
    return name


def test_collect_resume_combine_and_plot(tmp_path):
    files = [translate(tmp_path, p) for p in (0.1, 0.3)]
    flags = [
        *("collect", "--circuits", *files, "--custom_decoders", "tsim:sinter_samplers"),
        *("--decoders", "tsim", "tsim-vacuous", "--metadata_func", "auto", "--processes", 2),
        *("--postselect_detectors_with_non_zero_4th_coord", "--save_resume_filepath", "s.csv"),
    ]
    run("sinter", *flags, "--max_shots", 10**15, "--max_errors", 100, cwd=tmp_path)
    early = sinter.read_stats_from_csv_files(tmp_path / "s.csv")
    assert len(early) == 4
    assert all(stats.errors >= 100 for stats in early)

    # `tsim collect` takes the same flags and arrives at the same strong ids.
    shots = max(stats.shots for stats in early) + 10**6
    run("tsim", *flags, "--max_shots", shots, cwd=tmp_path)
    (tmp_path / "all.csv").write_text(run("sinter", "combine", "s.csv", cwd=tmp_path).stdout)
    totals = sinter.read_stats_from_csv_files(tmp_path / "all.csv")
    assert [stats.shots for stats in totals] == [shots] * 4
    for stats in totals:
        p = stats.json_metadata["p"]
        assert_counts([stats.discards, stats.errors], shots, [p, (1 - p) * WRONG])

    run("sinter", "plot", "--in", "s.csv", "--x_func", "m.p", "--out", "plot.png", cwd=tmp_path)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_task_in_python_has_the_strong_id_of_the_commands(tmp_path):
    text = "R_X(0.5) 0\nR_Z(0.1) 0\nU3(1, 0, 0.5) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    (tmp_path / "c.stim").write_text(text)
    flags = ("--decoders", "tsim", "--max_shots", 10, "--processes", 1, "--metadata_func", "1")
    run(
        "tsim",
        "collect",
        "--circuits",
        "c.stim",
        *flags,
        "--save_resume_filepath",
        "s.csv",
        cwd=tmp_path,
    )
    tasks = [tsim.sinter_task(tsim.Circuit(text), decoder="tsim", json_metadata=1)]
    (stats,) = sinter.collect(
        num_workers=1, tasks=tasks, custom_decoders=tsim.sinter_samplers(), max_shots=10
    )
    assert stats.strong_id == sinter.read_stats_from_csv_files(tmp_path / "s.csv")[0].strong_id


def test_plain_tasks_may_hold_tsim_circuits():
    """Each worker builds the error model for itself, and all must arrive at one strong id."""
    tasks = [
        sinter.Task(circuit=tsim.Circuit(MAGIC.format(p=p)), json_metadata=p) for p in (0, 0.1)
    ]
    totals = sinter.collect(
        num_workers=2,
        tasks=tasks,
        decoders=["tsim", "vacuous"],
        custom_decoders=tsim.sinter_samplers(),
        max_shots=20_000,
    )
    assert [stats.shots for stats in totals] == [20_000] * 4
    for stats in totals:
        assert_counts([stats.errors], stats.shots, [WRONG])


def test_a_stim_based_decoder_stops_and_saves_nothing(tmp_path):
    done = run(
        *("sinter", "collect", "--circuits", translate(tmp_path, 0.1), "--decoders", "pymatching"),
        *("--max_shots", 1000, "--processes", 1),
        cwd=tmp_path,
        check=False,
    )
    assert "before the beginning of time" in done.stderr
    assert done.stdout == ""
