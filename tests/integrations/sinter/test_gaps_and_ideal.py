import warnings

import numpy as np
import pytest
import sinter

import tsim
from tests.integrations.sinter.test_sampler import sample
from tests.support.codes import majority_rates, repetition
from tests.support.stats import assert_counts
from tsim_core.counting.score_sums import ScoreSums
from tsim_integrations.sinter.tally import WholeErrors

MAGIC = "RX 0\nT_DAG 0\nH_YZ 0"
SHOTS = 10**5


@pytest.mark.parametrize("against_ideal", [False, True])
@pytest.mark.parametrize("min_gap", [0, 10])
def test_gaps_are_custom_counts_that_add_up_to_the_kept_shots(min_gap, against_ideal):
    sampler = tsim.SinterSampler("auto", min_gap=min_gap, against_ideal=against_ideal)
    stats = sample(sampler, tsim.sinter_task(repetition(3, 0.1, MAGIC * against_ideal)), SHOTS)
    expected = {"C28": 0.9**3, "E28": 0.1**3} | ({} if min_gap else {"C9": 0.243, "E9": 0.027})
    counts = stats.custom_counts
    assert set(counts) == set(expected)
    assert_counts([counts[key] for key in expected], SHOTS, list(expected.values()))
    assert counts.total() == SHOTS - stats.discards
    assert stats.errors == counts["E9"] + counts["E28"]


def test_auto_says_which_decoder_it_chose():
    stats = sample(tsim.sinter_samplers()["tsim-auto"], tsim.sinter_task(repetition(5, 0.1)), SHOTS)
    assert stats.custom_counts == {"decoder=pymatching": SHOTS}
    assert_counts(stats.errors, SHOTS, majority_rates(5, 0.1)[1])


@pytest.mark.parametrize("events", [False, True])
def test_the_ideal_needs_no_decoder(events):
    task = tsim.sinter_task(repetition(3, 0.2, MAGIC), postselection_mask="D0-1")
    stats = sample(
        tsim.SinterSampler(against_ideal=True, count_detection_events=events), task, SHOTS
    )
    assert_counts([stats.discards, stats.errors], SHOTS, [0.48, 0.008])
    with pytest.warns(tsim.TsimWarning, match="reads 1 in most"):
        sample(tsim.SinterSampler(), task, 10)


def test_whole_errors_are_fair_and_sinters_bars_cover():
    rng, covered, totals = np.random.default_rng(1), 0, []
    for _ in range(200):
        whole, errors = WholeErrors(rng), 0
        for ones, tenths in rng.poisson([0.3, 1.0], (20, 2)):
            errors += whole.take(ScoreSums(100, ones + tenths / 10, ones + tenths / 100))
        fit = sinter.fit_binomial(num_shots=2000, num_hits=errors, max_likelihood_factor=7)
        covered += fit.low <= 0.004 <= fit.high
        totals.append(errors)
    assert covered >= 186 and np.mean(totals) == pytest.approx(8, abs=0.45)


def test_scores_that_cancel_are_warned_of_once():
    whole = WholeErrors(np.random.default_rng(1))
    with pytest.warns(tsim.TsimWarning, match="too narrow"):
        assert whole.take(ScoreSums(100, 5, 5, 8, 8)) == 0
    with warnings.catch_warnings(action="error"):
        assert whole.take(ScoreSums(100, 10, 10)) == 7


def test_collect_keeps_counts_with_and_without_a_cut_apart(tmp_path):
    repetition(3, 0.1, MAGIC).to_file(tmp_path / "c.stim")
    csv = tmp_path / "stats.csv"
    words = f"collect --circuits {tmp_path}/c.stim --decoders pymatching --max_shots 1e5 --quiet"
    words += f" --processes 1 --save_resume_filepath {csv} --postselect D0 --against_ideal"
    for more in (" --min_gap 10", "", " --min_gap 10.0"):
        assert tsim.main(command_line_args=(words + more).split()) == 0
    stats = {each.decoder: each for each in sinter.read_stats_from_csv_files(csv)}
    cut, uncut = stats["pymatching+min_gap=10+against_ideal"], stats["pymatching+against_ideal"]
    assert cut.shots == uncut.shots == SHOTS and set(cut.custom_counts) == {"C28", "E28"}
    assert_counts([cut.discards, uncut.discards, uncut.errors], SHOTS, [0.27, 0.18, 0.01])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decoders": ["tsim"], "min_gap": 5}, "needs a decoder"),
        ({"decoders": ["auto"], "min_gap": -5}, "decibels"),
        (
            {"decoders": ["auto"], "against_ideal": True, "count_observable_error_combos": True},
            "no error combos",
        ),
        ({"decoders": ["other"], "min_gap": 5}, "cannot take min_gap"),
    ],
)
def test_collect_refuses_before_it_starts(options, message):
    others = {"other": sinter.BUILT_IN_SAMPLERS["perfectionist"]}
    tasks = [tsim.sinter_task(repetition(3, 0.1))]
    with pytest.raises(ValueError, match=message):
        tsim.collect(tasks=tasks, max_shots=1, custom_decoders=others, **options)
