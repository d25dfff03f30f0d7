"""Programs and files from each release keep working. Never make a release's folder again."""

import math
import pickle
import shutil
from pathlib import Path

import pytest
import sinter
import stim

import tsim
from tests.promises import store
from tests.promises.surface import surface
from tests.support.stats import assert_counts

CIRCUIT = tsim.Circuit(store.TEXT)
ERROR_RATE = math.sin(math.pi / 8) ** 2


@pytest.fixture(params=sorted(Path(__file__).parent.glob("version_*")), ids=lambda path: path.name)
def release(request):
    return request.param


def test_no_name_argument_or_flag_is_gone(release):
    before, now = set((release / "surface.txt").read_text().splitlines()), set(surface())
    assert len(before) > 1000 and sorted(before - now) == []


def test_no_call_needs_an_argument_that_it_did_not(release):
    before, now = set((release / "surface.txt").read_text().splitlines()), set(surface())
    added = [line.split(" takes ") for line in now - before if " takes " in line]
    needed = [
        (name, argument)
        for name, argument in added
        if name in before and " at " not in argument and f"{name} may omit {argument}" not in now
    ]
    assert needed == []


def test_both_spellings_read_as_the_same_circuit(release):
    assert tsim.Circuit.from_file(release / "plain.stim") == CIRCUIT
    # Stim wrote the other file, with six digits.
    assert tsim.Circuit.from_file(release / "tagged.stim").approx_equals(CIRCUIT, atol=1e-7)


def test_a_translated_file_samples_as_its_original(release):
    task = sinter.Task(circuit=stim.Circuit.from_file(release / "sinter.stim"), decoder="tsim")
    stats = tsim.SinterSampler().compiled_sampler_for_task(task).sample(100_000)
    assert_counts(stats.errors, stats.shots, ERROR_RATE)
    assert task.circuit == tsim.sinter_task(CIRCUIT).circuit


def test_pickles_open_and_work(release):
    stored = pickle.loads((release / "objects.pickle").read_bytes())
    assert stored["circuit"] == CIRCUIT and stored["entries"] == list(CIRCUIT)
    assert stored["counts"] + tsim.Counts(1, 1, 0) == tsim.Counts(101, 21, 3)
    assert stored["estimate"].rate == pytest.approx(ERROR_RATE, rel=0.2)
    assert "error rate" in str(stored["estimate"]) and repr(stored["estimate"])
    bare = tsim.Circuit("T 0\nTICK\nM 0")
    assert bare.with_noise(stored["noise"]) == bare.with_noise("uniform:0.001")
    assert_counts(stored["detectors"].count(10**6).errors, 10**6, ERROR_RATE)
    assert_counts(stored["measurements"].sample(10**5)[:, 0].sum(), 10**5, ERROR_RATE)
    compiled = stored["sinter"].compiled_sampler_for_task(tsim.sinter_task(CIRCUIT))
    assert sum(compiled.sample(1000).discards for _ in range(20)) > 0


def test_statistics_resume_under_the_same_ids(release, tmp_path):
    csv = Path(shutil.copy(release / "stats.csv", tmp_path))
    before = {stats.strong_id for stats in sinter.read_stats_from_csv_files(csv)}
    more = store.SHOTS + 10
    tsim.collect(tasks=store.tasks(), max_shots=more, num_workers=1, save_resume_filepath=csv)
    assert store.collect_command(release, csv, more) == 0
    after = {stats.strong_id: stats.shots for stats in sinter.read_stats_from_csv_files(csv)}
    assert len(before) == 4 and after == dict.fromkeys(before, more)
