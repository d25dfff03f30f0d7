import io
import json
import sys

import pytest
import tqdm

import tsim
from tests.support.stats import assert_counts
from tsim.cli.main import main
from tsim_core.counting.bulk.sampler import BulkSampler

CIRCUIT = """X_ERROR(0.1) 0 1 2
M 0 1 2
DETECTOR rec[-3] rec[-2]
DETECTOR rec[-2] rec[-1]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, *flags, circuit=CIRCUIT):
        path = tmp_path / "circuit.stim"
        path.write_text(circuit)
        code = main([command, "--in", str(path), "--seed", "7", *map(str, flags)])
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "which, discarded, wrong",
    [
        ("all", 0.27, 0.001),
        ("0-1", 0.27, 0.001),
        ("D1", 0.18, 0.01),
        ("none", 0, 0.1),
        ("all, L0", 0.271, 0),
    ],
)
def test_count_prints_json(run, which, discarded, wrong):
    code, out, err = run("count", "--shots", "1e12", "--postselect", which, "--json")
    figures = json.loads(out)
    assert (code, figures["shots"], figures["interrupted"]) == (0, 10**12, False)
    assert bool(err) == (wrong == 0)
    assert_counts([figures["discards"], figures["errors"]], 10**12, [discarded, wrong])
    low, high = figures["error_interval"]
    assert low <= figures["errors"] / figures["kept"] == figures["error_rate"] < high


@pytest.mark.parametrize("method", ["bulk", "shots"])
def test_count_prints_what_the_api_returns(run, method):
    _, out, _ = run("count", "--shots", "1e6", "--postselect", "all", "--method", method)
    counts = (
        tsim.Circuit(CIRCUIT).compile_detector_sampler(seed=7).count(1e6, [1, 1], method=method)
    )
    shown = {line.split()[0]: int(line.split()[1]) for line in out.splitlines()}
    assert shown == vars(counts) | {"kept": counts.kept}
    assert "per kept shot  (95%: 0.001" in out


def test_rates_of_nothing_are_null(run):
    figures = json.loads(run("count", "--shots", "0", "--json")[1])
    assert figures["error_rate"] is None and figures["error_interval"] == [0, 1]
    code, out, err = run("count", "--shots", "0", circuit="M 0")
    assert code == 0 and "nan" not in out and "no observable" in err


@pytest.mark.parametrize(
    "stop, code", [(KeyboardInterrupt(), 130), (SystemExit(143), 143), (MemoryError(), 1)]
)
def test_a_stopped_count_prints_what_it_has(run, monkeypatch, stop, code):
    count = BulkSampler.count

    def stopping(self, shots, *rest):
        if shots > 10**8:
            raise stop
        return count(self, shots, *rest)

    monkeypatch.setattr(BulkSampler, "count", stopping)
    result = run("count", "--shots", "1e15", "--postselect", "all", "--json")
    figures = json.loads(result[1])
    assert result[0] == code and figures["interrupted"] and 10**6 < figures["shots"] < 10**9
    assert_counts([figures["discards"], figures["errors"]], figures["shots"], [0.27, 0.001])


@pytest.mark.parametrize(
    "flags, note", [(["count", "--shots", "1e9"], "1e+09 shots"), (["estimate"], " +- ")]
)
def test_a_terminal_gets_a_progress_bar(run, monkeypatch, flags, note):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    bar = tqdm.tqdm
    monkeypatch.setattr(tqdm, "tqdm", lambda **how: bar(**how | {"delay": 0, "mininterval": 0}))
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    code, out, _ = run(*flags, "--json")
    assert code == 0 and json.loads(out)
    assert "%|" in terminal.getvalue() and note in terminal.getvalue()


@pytest.mark.parametrize(
    "which, code, message",
    [
        ("2", 1, "has 2 detectors"),
        ("L0-L1", 1, "names observable 1"),
        ("D0-L1", 2, "expected all"),
        ("1-0", 2, "expected all"),
        ("some", 2, "expected all"),
    ],
)
def test_a_bad_selection_is_refused(run, which, code, message):
    result = run("count", "--shots", "10", "--postselect", which)
    assert result[:2] == (code, "") and message in result[2]


def test_estimate_prints_json(run):
    code, out, err = run("estimate", "--postselect", "all", "--json", "--scales", 1, 2)
    figures = json.loads(out)
    assert (code, err, figures["shares"]) == (0, "", {"3": 1})
    assert figures["rate"] == pytest.approx(1 / 730, abs=4.5 * figures["std_error"])
    assert [point["scale"] for point in figures["curve"]] == [1, 2]
    assert [(fault["line"], fault["effect"]) for fault in figures["example"]] == [
        (1, "X0"),
        (1, "X1"),
        (1, "X2"),
    ]


@pytest.mark.parametrize("name, start", [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml")])
def test_estimate_prints_text_and_draws(run, tmp_path, name, start):
    code, out, _ = run("estimate", "--postselect", "all", "--plot", tmp_path / name)
    assert code == 0 and (tmp_path / name).read_bytes().startswith(start)
    assert "line 1: X_ERROR(0.1): X2" in out and "100.00%" in out and "noise x" in out


def test_estimate_says_when_it_stopped_early(run):
    code, out, err = run("estimate", "--postselect", "all", "--max_seconds", "1e-9")
    assert code == 0 and "error rate" in out and "--max_seconds passed" in err


@pytest.mark.parametrize(
    "name, flags", [("a.txt", []), ("no/a.png", []), ("a.png", ["--scales", 0])]
)
def test_a_failed_estimate_leaves_no_plot(run, tmp_path, name, flags):
    code, out, _ = run("estimate", "--plot", tmp_path / name, *flags)
    assert code and not out
    assert [path.name for path in tmp_path.iterdir()] == ["circuit.stim"]
