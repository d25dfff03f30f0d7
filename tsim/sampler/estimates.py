"""The detector sampler's estimate of a rare error rate."""

import math
import numbers
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from tsim.sampler.base import DetectorSamplerBase
from tsim.sampler.decoders import decoder_for
from tsim.sampler.fault_lines import locate_faults
from tsim.sampler.progress import progress_bar
from tsim.wrappers.noise_strength import strength
from tsim_core.counting.estimates import DEFAULT_SCALES, METHODS, Estimate
from tsim_core.counting.gaps import checked_min_gap
from tsim_core.counting.masks import Mask, output_masks
from tsim_core.counting.request import Question, Request
from tsim_core.support.errors import TsimWarning

_WIDEST_SCALE = 1e6
_FINEST_ERROR = 1e-9


class EstimateMethods(DetectorSamplerBase):
    """Estimates of rates too small to count."""

    def estimate(
        self,
        postselection_mask: Mask = None,
        relative_error: float = 0.05,
        max_seconds: float | None = None,
        *,
        observable_mask: Mask = None,
        decoder: Any = None,
        min_gap: float | None = None,
        against_ideal: bool = False,
        method: str = "auto",
        client: Any = None,
        scales: Sequence[float] = DEFAULT_SCALES,
        progress: bool = True,
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> Estimate:
        """Estimate the errors per kept shot, and their curve against the noise.

        Ctrl-C ends the run and returns the estimate so far. A run that has not mixed gives a
        `TsimWarning`.

        Args:
            postselection_mask: The detectors that discard a shot, as for `count`.
            relative_error: Stop once the standard error is at most this fraction of the rate.
            max_seconds: Stop after about this long, whatever the error. Without it, a search
                that finds no error gives up after about a minute and reports a bound.
            observable_mask: The observables that discard a shot, as for `count`.
            decoder: A name such as "auto" or "pymatching", or a `sinter.Decoder`.
            min_gap: Discard a shot whose complementary gap is below this many decibels.
            against_ideal: Score a random observable, such as a magic state's, against its
                noiseless mean, as for `count`.
            method: "counting", "bulk" or "splitting", in place of the one that suits.
            client: A `dask.distributed.Client`, whose workers stand in for this machine's cores.
            scales: The multiples of the circuit's noise at which to give the curve.
            progress: Show a progress bar, if standard error is a terminal.
            use_detector_reference_sample: False postselects on raw parities.
            use_observable_reference_sample: False takes a raw parity of 1 as an error.

        Examples:
            >>> import tsim
            >>> circuit = tsim.Circuit('''X_ERROR(1e-6) 0 1 2
            ...     M 0 1 2
            ...     DETECTOR rec[-3] rec[-2]
            ...     DETECTOR rec[-2] rec[-1]
            ...     OBSERVABLE_INCLUDE(0) rec[-1]
            ... ''')
            >>> estimate = circuit.compile_detector_sampler(seed=1).estimate([True, True], 0.001)
            >>> f"{estimate.rate:.2g}", estimate.shares
            ('1e-18', {3: 1.0})
            >>> print(estimate.example[0])
            line 1: X_ERROR(1e-06): X0
        """
        from tsim_core.counting.choice import estimate
        from tsim_core.counting.loss import estimate_of_intact
        from tsim_core.counting.runner import LocalRunner, Runner
        from tsim_core.sampling.reference import warn_of_usual_ones

        postselected, errors = output_masks(self._shots.plan, postselection_mask, observable_mask)
        if not errors.any():
            raise ValueError(
                "No shot can be an error, since there is no observable that is not postselected. "
                "Add an OBSERVABLE_INCLUDE."
            )
        _check_positive(relative_error, "relative_error")
        if relative_error < _FINEST_ERROR:
            raise ValueError(f"Rounding allows no relative_error below {_FINEST_ERROR}.")
        if max_seconds is not None:
            _check_positive(max_seconds, "max_seconds")
        for scale in scales:
            _check_positive(scale, "each scale")
            if not 1 / _WIDEST_SCALE <= scale <= _WIDEST_SCALE:
                raise ValueError(f"Scales lie between 1e-6 and 1e6, but got {scale}.")
        min_gap = checked_min_gap(min_gap, decoder)
        if method not in METHODS:
            raise ValueError(f"method is one of {', '.join(METHODS)}, but got {method!r}.")
        runner: Runner = LocalRunner(self._shots.threads)
        if client is not None:
            from tsim_integrations.collect.dask_runner import DaskRunner

            runner = DaskRunner(client)
        with progress_bar(progress) as show:
            request = Request(
                relative_error,
                max_seconds,
                tuple(sorted(set(map(float, scales)))),
                locate=partial(locate_faults, self._shots.circuit, self._source),
                show=show,
            )
            offset = self._offset(use_detector_reference_sample, use_observable_reference_sample)
            if not against_ideal:
                warn_of_usual_ones(self._shots, offset, postselected, errors)
            factory = decoder_for(self._shots, decoder, postselected, max_gap=min_gap)
            question = Question(offset, postselected, errors, factory, min_gap, bool(against_ideal))
            found = estimate_of_intact(
                self._shots,
                question,
                lambda shots: estimate(shots, question, request, method, runner),
            )
        _warn_of_doubts(found)
        noise_strength = strength(self._noise_stamp, self._shots.circuit)
        name = factory.name if factory else None
        return replace(found, noise_strength=noise_strength, decoder=name)


def _warn_of_doubts(found: Estimate) -> None:
    if found.doubt:
        warnings.warn(
            f"The estimate has not mixed: {found.doubt}. The rate may be far above "
            f"{found.rate:.2g}, up to {found.interval[1]:.2g}. A longer run may settle it.",
            TsimWarning,
            stacklevel=3,
        )
    if found.stopped_by == "lost_workers":
        message = "The workers were lost before the end. This is the estimate so far."
        warnings.warn(message, TsimWarning, stacklevel=3)


def _check_positive(value: object, name: str) -> None:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, but got {value!r}.")
