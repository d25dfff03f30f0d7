"""An estimate by counting or splitting: run jobs until the answer is good enough."""

import contextlib
import math

import numpy as np
from numpy.random import Generator, SeedSequence

from tsim_core.counting.bulk.sampler import BulkSampler
from tsim_core.counting.bulk.series import Estimator, FamilyEstimator
from tsim_core.counting.estimates import CurvePoint, Estimate, no_such_circuit
from tsim_core.counting.gaps import GapCut, gap_cuts
from tsim_core.counting.request import OutOfTime, Request, check_time, reason_for
from tsim_core.counting.runner import Runner
from tsim_core.counting.splitting.evidence import Evidence, Reading
from tsim_core.counting.splitting.jobs import ROUND, Bench, jobs
from tsim_core.counting.splitting.model import Model
from tsim_core.counting.splitting.pooling import Part
from tsim_core.counting.splitting.routes import Scout

_LEAST_HIDDEN_WORK = 0.05
_HIDDEN_ERROR = 0.5  # the share of the standard error that the hidden errors may have
_WORK_BEFORE_GIVING_UP, _POPULATIONS_BEFORE_GIVING_UP = 60.0, 6 * ROUND


def estimate(
    bench: Bench, request: Request, method: str, rng: Generator, runner: Runner
) -> Estimate:
    """Run until the relative error or the time is reached, or until Ctrl-C."""
    seeds = SeedSequence(rng.integers(1 << 63, size=4).tolist())
    hidden = _hidden_estimator(bench.models, rng.spawn(1)[0])
    evidence = Evidence(hidden, bench.models[0].largest_score)
    scouts = [
        Scout(number, each, method, rng, request.deadline)
        for number, each in enumerate(bench.models)
    ]
    stopped_by = ""
    try:
        while hidden and not hidden.has_curve:  # first, so that a run cut short has its bound
            hidden.run(request.deadline)
        for scout in scouts:
            request.report(0.0, "pilot run")
            bench.routes += scout.routes()
        pending, work = jobs(bench.routes, seeds), bench.routes[0].work
        outcomes = runner.run(bench, Bench.run, pending, work, request.deadline)
        with contextlib.closing(outcomes):
            for outcome in outcomes:
                evidence.add(outcome)
                _keep_up(evidence, request)
                if stopped_by := _reason_to_stop(evidence, request):
                    break
                check_time(request.deadline)
    except (OutOfTime, KeyboardInterrupt, ConnectionError, ChildProcessError) as stop:
        if not (scouts[0].looks or isinstance(stop, OutOfTime)):
            raise
        stopped_by = reason_for(stop)
    if not evidence.plain:  # no job ended, so what the scouts counted is all there is
        evidence.plain = {scale: look for scout in scouts for scale, look in scout.looks.items()}
    return _result(evidence, bench, request, stopped_by)


def _hidden_estimator(models: list[Model], rng: Generator) -> Estimator | None:
    """Errors per shot that has only guarded faults and fires no detector."""
    parts = []
    for model in models:
        if model.layout.has_hidden:
            sampler, question = model.family.sampler, model.question
            is_detector = np.arange(sampler.plan.num_outputs) < sampler.plan.num_detectors
            silent = question.postselected | is_detector
            splitter = BulkSampler(sampler, question.offset, silent, question.errors)
            part = model.layout.guarded_part
            parts.append(FamilyEstimator(model.family, splitter, model.ideal, part))
    return Estimator(parts, rng) if parts else None


def _keep_up(evidence: Evidence, request: Request) -> None:
    """Work on the hidden errors while they matter, for as long as the jobs have taken."""
    hidden = evidence.hidden
    while hidden and hidden.spent < _LEAST_HIDDEN_WORK + evidence.work:
        if hidden.has_curve:
            reading = evidence.read(1.0)
            if not hidden.has(1.0) or hidden.is_exhausted:
                return
            good = request.relative_error * abs(reading.rate.value)
            own = hidden.read(1.0).point
            share = reading.hidden.value / own.rate if abs(own.rate) > 0 else 1.0
            if not own.std_error * share > _HIDDEN_ERROR * good and not math.isnan(own.rate):
                return
        hidden.run(request.deadline)


def _reason_to_stop(evidence: Evidence, request: Request) -> str:
    rate = evidence.read(1.0).rate
    done = request.share_done(rate.value, rate.std_error)
    if evidence.populations:
        done = evidence.populations / (evidence.populations + ROUND) if rate.doubt else done
        done = min(done, evidence.populations / ROUND)
    if abs(rate.value) > 0:
        note = f"{rate.value:.3g}" + (", not mixed" if rate.doubt else f" +- {rate.std_error:.2g}")
    else:
        note = f"below {rate.high:.2g}"
    request.report(done, note)
    if done >= 1:
        return "relative_error"
    if request.max_seconds is not None or evidence.work < _WORK_BEFORE_GIVING_UP:
        return ""
    if rate.doubt:
        return "not_mixed" if evidence.populations >= _POPULATIONS_BEFORE_GIVING_UP else ""
    if evidence.populations and rate.low > 0:
        return ""
    return "" if evidence.plain[1.0].errors_seen and rate.low > 0 else "no_errors"


def _result(evidence: Evidence, bench: Bench, request: Request, stopped_by: str) -> Estimate:
    model = bench.models[0]
    by_coins = 0.5**model.layout.selection.bound_coins
    exists = {scale for each in bench.models for scale in each.family.noises}

    def discards(reading: Reading) -> float:
        return max(0.0, 1 - by_coins * reading.kept)

    curve, by_gap, unmixed_scales, unmixed_cuts = [], [], [], []
    for scale in request.scales:
        reading = evidence.read(scale)
        rate = _against_own_ideal(reading.rate, model)
        discard_rate = discards(reading) if scale in evidence.plain else math.nan
        point = CurvePoint(scale, *rate[:4], discard_rate)
        curve.append(point if scale in exists else no_such_circuit(scale))
        unmixed_scales += [scale] * bool(rate.doubt)
    for number, cut in enumerate(gap_cuts(model.cap) if model.question.min_gap is not None else []):
        reading = evidence.read(1.0, number)
        rate = _against_own_ideal(reading.rate, model, number)
        by_gap.append(GapCut(cut, discards(reading), rate.value, rate.low, rate.high))
        unmixed_cuts += [cut] * bool(rate.doubt)
    reading, origins = evidence.read(1.0), evidence.example()
    rate = _against_own_ideal(reading.rate, model)
    return Estimate(
        rate=rate.value,
        std_error=rate.std_error,
        interval=(rate.low, rate.high),
        discard_rate=discards(reading),
        discard_std_error=by_coins * reading.kept_std_error,
        shares=evidence.shares(),
        curve=tuple(curve),
        example=None if origins is None else request.locate(origins),
        stopped_by=stopped_by,
        seconds=request.seconds,
        method="splitting" if evidence.populations else "counting",
        by_gap=tuple(by_gap),
        populations=evidence.populations,
        hidden_rate=reading.hidden.value,
        doubt=rate.doubt,
        unmixed_scales=tuple(unmixed_scales),
        unmixed_cuts=tuple(unmixed_cuts),
    )


def _against_own_ideal(rate: Part, model: Model, cut: int = -1) -> Part:
    """Shots were scored against the ideal at no cut, which a cut on the gap may change."""
    if not model.ideals:
        return rate
    ideal = model.ideals[cut]
    factor = model.ideals[0].bias / ideal.bias
    low, high = sorted((1 - factor) / 2 + factor * end for end in (rate.low, rate.high))
    value = (1 - factor) / 2 + factor * rate.value
    spread = abs((0.5 - value) * ideal.bias_error / ideal.bias)
    shifted = Part(value, abs(factor) * rate.std_error, low, high, rate.doubt)
    return shifted.plus(Part(0.0, spread, -1.96 * spread, 1.96 * spread))
