"""Real `dask scheduler` and `dask worker` processes on loopback."""

import contextlib
import json
import socket
import subprocess

import pytest
import sinter

import tsim
from tests.integrations import probes
from tests.integrations.probes import FINGERPRINTED, PATIENCE, Broken, Recorder
from tests.support.stats import assert_counts
from tsim_integrations.collect import dask_pool

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
TASK = tsim.sinter_task(FINGERPRINTED)


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def start(self, *words):
        with open(self.folder / f"{len(self.processes)}.log", "w") as log:
            process = subprocess.Popen(
                probes.command("dask", *words, *LOOPBACK),
                cwd=self.folder,
                env=probes.environment(DASK_TEMPORARY_DIRECTORY=self.folder),
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", 0, "--scheduler-file", file)
        probes.wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        return distributed.Client(self.address, timeout=PATIENCE, set_as_default=False)

    def add_worker(self):
        return self.start("worker", self.address, "--nthreads", 1, "--no-nanny")

    def grow_to(self, size):
        for _ in range(size - len(self.client.nthreads())):
            self.add_worker()
        self.client.wait_for_workers(size, timeout=PATIENCE)


@contextlib.contextmanager
def running_cluster(folder):
    cluster = Cluster(folder)
    try:
        with cluster.start_scheduler() as cluster.client:
            yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.grow_to(2)
    return shared_cluster


def collect(cluster, decoder, **arguments):
    (stats,) = tsim.collect(
        tasks=[TASK],
        decoders=["probe"],
        custom_decoders={"probe": decoder},
        client=cluster.client,
        **arguments,
    )
    return stats


def test_each_worker_compiles_once_and_has_its_own_stream(cluster, tmp_path):
    recorder = Recorder(tmp_path)
    stats = collect(cluster, recorder, max_shots=20_000, max_batch_size=1000)
    assert stats.shots == 20_000
    assert_counts(stats.errors, 20_000, 0.25)
    assert len(set(recorder.compilations())) == len(recorder.compilations()) == 2
    assert len(set(recorder.fingerprints())) == len(recorder.fingerprints()) == 20_000


def test_loss_and_heralds_reach_the_workers(cluster):
    circuit = tsim.Circuit("X 0\nCX 0 1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    task = tsim.sinter_task(circuit.with_noise("loss=0.2,heralds=1"), postselection_mask="D1")
    (stats,) = tsim.collect(
        tasks=[task], decoders=["tsim"], max_shots=20_000, client=cluster.client
    )
    assert_counts([stats.discards, stats.errors], 20_000, [0.2, 0.8 * 0.2])


def test_the_command_takes_a_scheduler(cluster, tmp_path):
    FINGERPRINTED.to_file(tmp_path / "c.stim")
    probes.run(
        *("tsim", "collect", "--circuits", "c.stim", "--decoders", "tsim", "--max_shots", "1e15"),
        *("--max_errors", 5000, "--scheduler", cluster.address, "--save_resume_filepath", "s.csv"),
        cwd=tmp_path,
    )
    (stats,) = sinter.read_stats_from_csv_files(tmp_path / "s.csv")
    assert stats.errors >= 5000
    assert_counts(stats.errors, stats.shots, 0.25)


def test_a_workers_error_reaches_the_driver(cluster):
    with pytest.raises(ValueError, match="RuntimeError: no licence"):
        collect(cluster, Broken(), max_shots=10)


def test_the_run_outlives_a_killed_worker(cluster, tmp_path):
    recorder = Recorder(tmp_path)
    (tmp_path / "die").touch()
    path = tmp_path / "stats.csv"
    stats = collect(
        cluster, recorder, max_shots=20_000, max_batch_size=1000, save_resume_filepath=path
    )
    assert not (tmp_path / "die").exists()
    assert len(cluster.client.nthreads()) == 1
    assert stats.shots == sinter.read_stats_from_csv_files(path)[0].shots == 20_000
    assert len(set(recorder.fingerprints())) == len(recorder.fingerprints()) > 20_000


def test_the_run_goes_on_after_every_worker_has_died(cluster):
    doomed = [process for process in cluster.processes if process is not cluster.scheduler]

    def interfere(progress):
        if progress.new_stats:
            while doomed:
                doomed.pop().kill()
        if "Waiting for workers" in progress.status_message and not newcomers:
            newcomers.append(cluster.add_worker())

    newcomers = []
    stats = collect(
        cluster,
        sinter.BUILT_IN_DECODERS["vacuous"],
        max_shots=10_000,
        max_batch_size=1000,
        progress_callback=interfere,
    )
    assert newcomers and stats.shots == 10_000


def test_the_run_waits_for_workers_and_stops_when_the_scheduler_dies(tmp_path):
    path = tmp_path / "stats.csv"
    reported = []

    def interfere(progress):
        reported.extend(progress.new_stats)
        if len(cluster.processes) == 1:
            assert "Waiting for workers" in progress.status_message
            cluster.add_worker()
        if reported:
            cluster.scheduler.kill()

    with running_cluster(tmp_path) as cluster:
        cluster.client._timeout = 2  # how long it tries to reconnect
        with pytest.raises(OSError, match="Lost the connection to the Dask scheduler"):
            collect(
                cluster,
                sinter.BUILT_IN_DECODERS["vacuous"],
                max_shots=10**15,
                save_resume_filepath=path,
                progress_callback=interfere,
            )
    (saved,) = sinter.read_stats_from_csv_files(path)
    assert saved.shots == sum(stats.shots for stats in reported) > 0


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(dask_pool, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:  # bound but not listening, so it refuses
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        refusal = pytest.raises(OSError, match=f"Cannot reach a Dask scheduler at {address}")
        with refusal, dask_pool.connect(address):
            pass
