"""Which method answers a call of `estimate`."""

from dataclasses import replace
from functools import partial

import numpy as np

from tsim_core.counting.bulk import estimator as bulk
from tsim_core.counting.bulk.schedule import never_shares_paths
from tsim_core.counting.estimates import Estimate
from tsim_core.counting.gaps import GapCut, gap_cuts
from tsim_core.counting.request import Question, Request
from tsim_core.counting.runner import Runner
from tsim_core.sampling.sampler import ShotSampler


def estimate(
    sampler: ShotSampler, question: Question, request: Request, method: str, runner: Runner
) -> Estimate:
    """Bulk serves where there is nothing to decode. A pilot run chooses between the others."""
    may_be_bulk = method == "bulk" or (method == "auto" and not never_shares_paths(sampler))
    if question.decoder is None and may_be_bulk:
        # Without postselection, bulk is little more than counting. So splitting may take over.
        may_split = method == "auto" and not question.postselected.any()
        hand_over = partial(_fails_at_raised_noise, sampler, question, request)
        found = bulk.estimate(sampler, question, request, runner, hand_over if may_split else None)
        if found.stopped_by != bulk.HANDED_OVER:
            return found
        method, may_be_bulk = "splitting", False

    from tsim_core.counting.splitting import estimator as splitting
    from tsim_core.counting.splitting.jobs import Bench

    bench = Bench(sampler, question, request.scales)
    if may_be_bulk and all(model.never_decodes() for model in bench.models):
        found = bulk.estimate(sampler, replace(question, decoder=None), request, runner)
        cuts = [] if question.min_gap is None else gap_cuts(question.min_gap)
        rows = [GapCut(cut, found.discard_rate, found.rate, *found.interval) for cut in cuts]
        return replace(found, by_gap=tuple(rows))
    if method == "bulk":
        raise ValueError(
            "The bulk estimator cannot decode, and some shots that are kept have a syndrome. "
            "Use the method 'auto', or no decoder."
        )
    return splitting.estimate(bench, request, method, sampler.generator(), runner)


def _fails_at_raised_noise(sampler: ShotSampler, question: Question, request: Request) -> bool:
    from tsim_core.counting.splitting.jobs import Bench
    from tsim_core.counting.splitting.levels import Waypoint
    from tsim_core.counting.splitting.start import find_start

    (model,), rng = Bench(sampler, question, [1.0]).models, np.random.default_rng(0)
    anchors = (Waypoint(1.0, region) for region in range(model.num_regions))
    starts = (find_start(model, anchor, 1.0, rng, request.deadline) for anchor in anchors)
    return any(start and start.waypoint.load for start in starts)
