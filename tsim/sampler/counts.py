"""The detector sampler's methods for postselected runs: counts and survivors."""

import contextlib
import warnings
from collections.abc import Generator
from typing import Any

import numpy as np

from tsim.sampler.base import DetectorSamplerBase, Rows
from tsim.sampler.decoders import decoder_for
from tsim_core.counting.counts import Counts, check_method, count_in_parts, survivors
from tsim_core.counting.gaps import checked_min_gap
from tsim_core.counting.masks import Mask, output_masks
from tsim_core.support.arrays import Bits
from tsim_core.support.errors import TsimWarning
from tsim_core.support.memory import require_memory
from tsim_core.support.options import whole_number


class CountMethods(DetectorSamplerBase):
    """Counts and survivors."""

    def count(
        self,
        shots: int,
        postselection_mask: Mask = None,
        *,
        observable_mask: Mask = None,
        decoder: Any = None,
        min_gap: float | None = None,
        against_ideal: bool = False,
        method: str = "auto",
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> Counts:
        """Count the discards and errors among `shots` shots, in bounded memory.

        With `decoder` or `against_ideal`, Ctrl-C ends the run and returns the counts so far.

        Args:
            shots: Any whole number. A float such as 1e12 passes.
            postselection_mask: One Boolean a detector, or "all", or a list such as "D0-19,L1".
                A shot is discarded if a marked detector reads 1. A kept shot is an error if any
                observable reads 1.
            observable_mask: One Boolean an observable. Those marked True discard a shot as
                detectors do, and make no errors.
            decoder: "auto", "pymatching", "pymatching-correlated", "chromobius", "tesseract",
                "bposd", "relay-bp" or a `sinter.Decoder`. Each observable, postselected or not,
                then reads 1 if it differs from its prediction.
            min_gap: Discard a shot whose complementary gap is below this many decibels. The
                result's `by_gap` has the rates at the lower cuts too.
            against_ideal: For an observable that is random but biased without noise, give the
                rate (1 - E / E0) / 2, where E is its mean of ±1 and E0 the same without noise.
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
        masks = postselection_mask, observable_mask
        parts = self._count_in_parts(shots, masks, offset, decoder, min_gap, against_ideal, method)
        if decoder is None and not against_ideal:
            return sum(parts, Counts())
        total = next(parts)
        try:
            with contextlib.closing(parts):
                for part in parts:
                    total += part
        except KeyboardInterrupt:
            message = f"Interrupted: the counts are of {total.shots} of the {int(shots)} shots."
            warnings.warn(message, TsimWarning, stacklevel=2)
        return total

    def _count_in_parts(
        self,
        shots: int,
        masks: tuple[Mask, Mask],
        offset: Bits,
        decoder: Any = None,
        min_gap: float | None = None,
        against_ideal: bool = False,
        method: str = "auto",
    ) -> Generator[Counts, None, None]:
        """Independent parts. The first has no shots, and comes once all is checked and set up."""
        shots, min_gap = whole_number(shots, "shots"), checked_min_gap(min_gap, decoder)
        check_method(method)
        postselected, errors = output_masks(self._shots.plan, *masks)
        if not against_ideal:
            from tsim_core.sampling.reference import warn_of_usual_ones

            warn_of_usual_ones(self._shots, offset, postselected, errors)
        if decoder is None and not against_ideal:
            yield Counts()
            yield from count_in_parts(
                self._shots, shots, offset, masks[0], observable_mask=masks[1], method=method
            )
            return
        from tsim_core.counting.decoding import decoded_parts
        from tsim_core.counting.request import Question

        is_raw = (offset ^ self._shots.reference())[: self._shots.plan.num_detectors]
        if isinstance(decoder, str) and (is_raw & ~postselected[: len(is_raw)]).any():
            raise ValueError(
                "The decoder needs detection events, but some detectors' raw parities are 1 "
                "without noise. Leave out use_detector_reference_sample=False."
            )
        factory = decoder_for(self._shots, decoder, postselected, min_gap)
        question = Question(offset, postselected, errors, factory, min_gap, bool(against_ideal))
        yield from decoded_parts(self._shots, shots, question, method)

    def sample_survivors(
        self,
        shots: int,
        postselection_mask: Mask = None,
        *,
        observable_mask: Mask = None,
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
