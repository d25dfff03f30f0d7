"""Which id a task's counts are stored under."""

import sinter
import stim

import tsim


def task(p, **more):
    circuit = stim.Circuit(
        f"X_ERROR({p!r}) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    return sinter.Task(circuit=circuit, decoder="vacuous", json_metadata={}, **more)


def collect(tasks, path, max_shots):
    return tsim.collect(tasks=tasks, max_shots=max_shots, num_workers=1, save_resume_filepath=path)


def test_a_circuit_with_long_numbers_resumes_sinters_run(tmp_path):
    path, tasks = tmp_path / "stats.csv", [task(0.1 / 3)]
    (theirs,) = sinter.collect(tasks=tasks, max_shots=100, num_workers=1, save_resume_filepath=path)
    (ours,) = collect(tasks, path, 300)
    assert (ours.strong_id, ours.shots) == (theirs.strong_id, 300)


def test_circuits_that_round_alike_stay_apart_and_resume_one_by_one(tmp_path):
    path, tasks = tmp_path / "stats.csv", [task(0.1 / 3), task(0.1 / 3 + 1e-12)]
    assert [stats.shots for stats in collect(tasks, path, 100)] == [100, 100]
    assert sorted(stats.shots for stats in collect(tasks[:1], path, 150)) == [100, 150]
