import json

import pytest

from benchmarks.known_rates import majority_fails, repetition
from tests.api.cli.running import run_tsim
from tests.api.sampler.test_decoded_estimates import interrupt_after
from tsim_core.counting.splitting import jobs

CIRCUIT = repetition(5, "X_ERROR(0.01)")
WORDS = "estimate", "--decoder", "auto", "--seed", 1, "--threads", 1, "--scales", 1


def test_json_names_the_method_and_lists_the_cuts(tmp_path):
    more = "--min_gap", 30, "--relative_error", 0.2, "--json", "--plot", tmp_path / "gap.svg"
    result = run_tsim(*WORDS, *more, stdin=CIRCUIT)
    found = json.loads(result.out)
    assert (result.code, found["method"], found["decoder"]) == (0, "splitting", "pymatching")
    assert found["mixed"] and list(found["by_gap"][0]) == [
        *("min_gap", "discard_rate", "rate", "low", "high")
    ]
    assert found["by_gap"][0]["rate"] == pytest.approx(majority_fails((5, 0.01)), rel=0.3)
    assert found["rate"] == pytest.approx(majority_fails((5, 0.01), cut=30), rel=0.4)
    assert "attempts per kept shot" in (tmp_path / "gap.svg").read_text()


@pytest.mark.filterwarnings("always::tsim.TsimWarning")
def test_a_run_that_has_not_mixed_prints_no_rate(monkeypatch):
    monkeypatch.setattr(jobs, "_WORK_PER_JOB", 0.0)
    interrupt_after(monkeypatch, 2)
    result = run_tsim(*WORDS, "--min_gap", 25, stdin=CIRCUIT)
    text = result.out.decode()
    assert result.code == 130 and "has not mixed" in result.err
    assert "NOT MIXED" in text and text.count("not mixed") == 7


@pytest.mark.parametrize("words", [("--min_gap", 5), ("--plot_against", "gap")])
def test_the_gap_needs_a_decoder(words):
    result = run_tsim("estimate", *words, stdin=CIRCUIT)
    assert result.code and "--decoder" in result.err
