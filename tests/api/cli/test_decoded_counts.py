import json
import signal
import subprocess
import sys

import psutil
import pytest

from tests.api.cli.running import run_tsim
from tests.integrations.probes import environment, wait_until
from tests.support.codes import majority_rates, repetition

CIRCUIT = str(repetition(3, 0.1, "RX 0\nT_DAG 0\nH_YZ 0"))
FLAGS = "count --shots 1e12 --seed 1 --decoder auto --min_gap 12 --against_ideal"


def test_json_and_the_plot_hold_the_gap_curve(tmp_path):
    done = run_tsim(*FLAGS.split(), "--json", "--plot", tmp_path / "gap.svg", stdin=CIRCUIT)
    figures = json.loads(done.out)
    assert (done.code, done.err, figures["decoder"], figures["min_gap"]) == (
        0,
        "",
        "pymatching",
        12,
    )
    assert [cut["min_gap"] for cut in figures["by_gap"]] == [0, 5, 10, 12]
    for cut in figures["by_gap"]:
        kept, wrong = majority_rates(3, 0.1, cut["min_gap"])
        assert list(cut) == ["min_gap", "discard_rate", "rate", "low", "high"]
        assert (1 - cut["discard_rate"], cut["rate"]) == pytest.approx((kept, wrong / kept), 1e-3)
    assert figures["error_rate"] == cut["rate"]
    assert "attempts per kept shot" in (tmp_path / "gap.svg").read_text()


def test_text_names_the_decoder_and_lists_the_cuts():
    lines = run_tsim(*FLAGS.split(), stdin=CIRCUIT).out.decode().splitlines()
    assert lines[1].split() == ["decoder", "pymatching"] and "against the ideal" in lines[4]
    assert lines[-1].split()[:3] == ["12", "0.27000", "1.37e-03"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--min_gap 5", "Add --decoder auto"),
        ("--decoder auto --plot {}/gap.png", "needs --decoder and --min_gap"),
        ("--decoder bposd --min_gap 5 --plot {}/gap.png", "bposd does not"),
        ("--decoder matching", "no decoder 'matching'"),
    ],
)
def test_refusals_leave_no_file(flags, message, tmp_path):
    done = run_tsim("count", "--shots", 10, *flags.format(tmp_path).split(), stdin=CIRCUIT)
    assert done.code and message in done.err and not done.out and not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGINT to send")
def test_ctrl_c_prints_the_counts_and_ends_the_workers(tmp_path):
    repetition(61, 0.4).to_file(tmp_path / "c.stim")
    words = f"-m tsim count --in {tmp_path}/c.stim --shots 1e15 --decoder auto --threads 2 --json"
    with subprocess.Popen(
        [sys.executable, *words.split()],
        stdout=subprocess.PIPE,
        env=environment(),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        wait_until(lambda: len(psutil.Process(run.pid).children()) == 2)
        workers = psutil.Process(run.pid).children()
        run.send_signal(signal.SIGINT)
        figures = json.loads(run.stdout.read())
    assert run.returncode == 130 and figures["interrupted"] and figures["shots"] > 0
    assert figures["error_interval"][0] < 2 * majority_rates(61, 0.4)[1]
    assert not any(worker.is_running() for worker in workers)
