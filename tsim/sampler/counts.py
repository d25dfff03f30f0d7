"""The detector sampler's methods for postselected runs: counts, survivors and estimates."""

import math
import numbers
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsim.sampler.base import DetectorSamplerBase, Rows
from tsim.sampler.fault_lines import locate_faults
from tsim.sampler.progress import progress_bar
from tsim_core.counting.counts import Counts, count, count_in_parts, survivors
from tsim_core.counting.estimates import DEFAULT_SCALES, Estimate
from tsim_core.counting.masks import output_masks
from tsim_core.support.memory import require_memory

_WIDEST_SCALE = 1e6
_FINEST_ERROR = 1e-9


class CountMethods(DetectorSamplerBase):
    """Counts, survivors and estimates."""

    def count(
        self,
        shots: int,
        postselection_mask: ArrayLike | None = None,
        *,
        observable_mask: ArrayLike | None = None,
        method: str = "auto",
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> Counts:
        """Count the discards and errors among `shots` shots, in bounded memory.

        Args:
            shots: Any whole number. A float such as 1e12 passes.
            postselection_mask: One Boolean a detector. A shot is discarded if a detector marked
                True reads 1. A kept shot is an error if any observable reads 1.
            observable_mask: One Boolean an observable. Those marked True discard a shot as
                detectors do, and make no errors.
            method: "shots" draws every shot. "bulk" accounts for most shots without drawing
                them. "auto" takes the one that it expects to be faster. The counts have the
                same distribution with each.
            use_detector_reference_sample: False postselects on raw parities.
            use_observable_reference_sample: False takes a raw parity of 1 as an error.

        Examples:
            >>> import tsim
            >>> circuit = tsim.Circuit('''
            ...     X_ERROR(0.001) 0 1
            ...     M 0 1
            ...     DETECTOR rec[-1] rec[-2]
            ...     OBSERVABLE_INCLUDE(0) rec[-1]
            ... ''')
            >>> counts = circuit.compile_detector_sampler(seed=1).count(10**15, [True])
            >>> counts.shots, f"{counts.discard_rate:.4g}", f"{counts.error_rate:.3g}"
            (1000000000000000, '0.001998', '1e-06')
        """
        offset = self._offset(use_detector_reference_sample, use_observable_reference_sample)
        return count(
            self._shots,
            shots,
            offset,
            postselection_mask,
            observable_mask=observable_mask,
            method=method,
        )

    def _count_in_parts(self, shots: int, mask: ArrayLike, **flags: Any) -> Iterator[Counts]:
        return count_in_parts(self._shots, shots, self._offset(True, True), mask, **flags)

    def sample_survivors(
        self,
        shots: int,
        postselection_mask: ArrayLike | None,
        *,
        observable_mask: ArrayLike | None = None,
        append_observables: bool = False,
        prepend_observables: bool = False,
        separate_observables: bool = False,
        bit_packed: bool = False,
        method: str = "auto",
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> Rows | tuple[Rows, Rows]:
        """The rows of those among `shots` shots that postselection keeps, in random order.

        The result is distributed as that of `sample` with the discarded rows removed, but its
        cost follows the number kept. The flags are those of `sample` and `count`.

        Examples:
            >>> import tsim
            >>> circuit = tsim.Circuit('''
            ...     X_ERROR(0.999999999) 0
            ...     X_ERROR(0.25) 1
            ...     M 0 1
            ...     DETECTOR rec[-2]
            ...     OBSERVABLE_INCLUDE(0) rec[-1]
            ... ''')
            >>> sampler = circuit.compile_detector_sampler(seed=1)
            >>> detectors, observables = sampler.sample_survivors(
            ...     10**15, [True], separate_observables=True
            ... )
            >>> round(len(detectors), -4), bool(detectors.any()), f"{observables.mean():.2f}"
            (1000000, False, '0.25')
        """
        if separate_observables and (append_observables or prepend_observables):
            raise ValueError(
                "separate_observables cannot be combined with append_observables or "
                "prepend_observables."
            )
        offset = self._offset(use_detector_reference_sample, use_observable_reference_sample)
        rows = survivors(
            self._shots,
            shots,
            offset,
            postselection_mask,
            observable_mask=observable_mask,
            method=method,
        )
        outputs = np.arange(self._shots.plan.num_outputs)
        detectors, observables = np.split(outputs, [self._shots.plan.num_detectors])
        if separate_observables:
            return _pick(rows, detectors, bit_packed), _pick(rows, observables, bit_packed)
        before, after = [observables] * prepend_observables, [observables] * append_observables
        return _pick(rows, np.concatenate([*before, detectors, *after]), bit_packed)

    def estimate(
        self,
        postselection_mask: ArrayLike | None,
        relative_error: float = 0.05,
        max_seconds: float | None = None,
        *,
        observable_mask: ArrayLike | None = None,
        scales: Sequence[float] = DEFAULT_SCALES,
        progress: bool = True,
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> Estimate:
        """Estimate the errors per kept shot, and their curve against the noise.

        Ctrl-C ends the run and returns the estimate so far.

        Args:
            postselection_mask: One Boolean a detector, as for `count`.
            relative_error: Stop once the standard error is at most this fraction of the rate.
            max_seconds: Stop after about this long, whatever the error. Without it, a search
                that finds no error gives up after about a minute and reports a bound.
            observable_mask: The observables that discard a shot, as for `count`.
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
        from tsim_core.counting.bulk.estimator import estimate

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
        with progress_bar(progress) as show:
            return estimate(
                self._shots,
                self._offset(use_detector_reference_sample, use_observable_reference_sample),
                postselected,
                errors,
                relative_error=relative_error,
                max_seconds=max_seconds,
                scales=[float(scale) for scale in scales],
                locate=partial(locate_faults, self._shots.circuit, self._source),
                show=show,
            )


def _check_positive(value: object, name: str) -> None:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number, but got {value!r}.")


def _pick(rows: Rows, outputs: np.ndarray, bit_packed: bool) -> Rows:
    """These outputs of bit-packed rows."""
    count = len(outputs)
    is_prefix = np.array_equal(outputs, np.arange(count))
    width = (count + 7) // 8 if bit_packed else count
    require_memory(len(rows) * width, f"The rows of {len(rows):,} kept shots")
    if is_prefix and not bit_packed:
        return np.unpackbits(rows, axis=1, count=count, bitorder="little").view(np.bool_)
    if is_prefix:
        return rows[:, :width] & np.packbits(np.ones(count, dtype=np.bool_), bitorder="little")
    picked = np.empty((len(rows), width), dtype=np.uint8 if bit_packed else np.bool_)
    step = (1 << 20) // count + 1
    for start in range(0, len(rows), step):
        bits = rows[start : start + step, outputs >> 3] >> (outputs & 7).astype(np.uint8) & 1
        packed = np.packbits(bits, axis=1, bitorder="little") if bit_packed else bits
        picked[start : start + step] = packed
    return picked
