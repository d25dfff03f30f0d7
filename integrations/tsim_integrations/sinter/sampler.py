"""Tsim as a `sinter.Sampler`."""

import copy
import dataclasses
from typing import Any

import sinter

from tsim_core.counting.gaps import checked_min_gap
from tsim_core.support.options import DEFAULT_MAX_TERMS, DEFAULT_MEMO_BYTES, SamplerOptions
from tsim_integrations.decoders.names import NAMES, checked_decoder


class SinterSampler(sinter.Sampler):
    """Samples sinter's tasks with Tsim, and decodes them with `decoder`.

    Args:
        decoder: A `sinter.Decoder`, or a name that `count` takes. With None, every flipped
            observable is an error.
        min_gap: Discard a shot whose complementary gap is below this many decibels, and count
            the others by their gap in the custom counts `C<gap>` (right) and `E<gap>` (wrong).
        against_ideal: Count errors against the observable's noiseless mean, as `count` does.
        postselect_all_detectors: Discard on every detector, whatever the task's mask.
        count_detection_events: Add the custom counts `detection_events` and `detectors_checked`.
        count_observable_error_combos: Add custom counts such as `obs_mistake_mask=E_E`.
        engine: As in `Circuit.compile_detector_sampler`.
        strategy: Likewise.
        memo_bytes: Likewise.
        max_terms: Likewise.
        threads: The threads that each worker samples on. The default is one.

    There is no seed: each worker, and each resumed run, must draw its own random stream.

    >>> import tsim
    >>> circuit = tsim.Circuit("X_ERROR(1) 0\\nT 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> compiled = tsim.SinterSampler().compiled_sampler_for_task(tsim.sinter_task(circuit))
    >>> compiled.sample(1).errors
    1
    """

    # Older pickles lack these.
    _min_gap: float | None = None
    _against_ideal = False

    def __init__(
        self,
        decoder: sinter.Decoder | str | None = None,
        *,
        min_gap: float | None = None,
        against_ideal: bool = False,
        postselect_all_detectors: bool = False,
        count_detection_events: bool = False,
        count_observable_error_combos: bool = False,
        engine: str = "auto",
        strategy: str | None = None,
        threads: int | None = None,
        memo_bytes: int = DEFAULT_MEMO_BYTES,
        max_terms: int = DEFAULT_MAX_TERMS,
    ):
        self._decoder = None if decoder is None else checked_decoder(decoder)
        self._min_gap, self._against_ideal = min_gap, bool(against_ideal)
        self._postselect_all_detectors = postselect_all_detectors
        self._count_detection_events = count_detection_events
        self._count_observable_error_combos = count_observable_error_combos
        self._options = SamplerOptions(
            engine=engine,
            strategy=strategy,
            threads=threads,
            memo_bytes=memo_bytes,
            max_terms=max_terms,
        )
        self._check()

    def _check(self) -> None:
        self._min_gap = checked_min_gap(self._min_gap, self._decoder)
        if self._against_ideal and self._count_observable_error_combos:
            raise ValueError(
                "against_ideal scores a shot by its probabilities, so there are no error combos "
                "to count. Leave out count_observable_error_combos."
            )

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        """Compile the task's circuit and decoder. Sinter calls this in each worker."""
        # Numba loads here, so that sinter's main process does without it.
        from tsim_integrations.sinter.compiled import CompiledSinterSampler

        return CompiledSinterSampler(
            task,
            self._decoder,
            with_default_threads(self, 1)._options,
            postselect_all_detectors=self._postselect_all_detectors,
            count_events=self._count_detection_events,
            count_combos=self._count_observable_error_combos,
            min_gap=self._min_gap,
            against_ideal=self._against_ideal,
        )


def sinter_samplers(**options: Any) -> dict[str, SinterSampler]:
    """Tsim's samplers by name, for sinter's `custom_decoders`. `options` go to `SinterSampler`.

    `tsim` counts without decoding, `tsim-perfectionist` also postselects every detector,
    `tsim-<name>` decodes with that decoder, and `tsim-gap` counts matching's gaps from 0 up. With
    `min_gap`, the two that do not decode are left out.

    >>> sorted(sinter_samplers())[:2], "tsim-pymatching" in sinter_samplers()
    (['tsim', 'tsim-auto'], True)
    """
    strict: dict[str, Any] = options | {"postselect_all_detectors": True}
    gapped: dict[str, Any] = options | {"min_gap": options.get("min_gap") or 0}
    names = (*NAMES, *sinter.BUILT_IN_DECODERS)
    decoding = {f"tsim-{name}": SinterSampler(name, **options) for name in names}
    decoding["tsim-gap"] = SinterSampler("auto", **gapped)
    if options.get("min_gap") is not None:
        return decoding
    plain = {"tsim": SinterSampler(**options), "tsim-perfectionist": SinterSampler(**strict)}
    return plain | decoding


def with_default_threads(sampler: SinterSampler, threads: int) -> SinterSampler:
    changed = copy.copy(sampler)
    changed._options = dataclasses.replace(
        sampler._options, threads=sampler._options.threads or threads
    )
    return changed


def with_custom_counts(sampler: SinterSampler, events: bool, combos: bool) -> SinterSampler:
    changed = copy.copy(sampler)
    changed._count_detection_events |= events
    changed._count_observable_error_combos |= combos
    changed._check()
    return changed


def with_scoring(
    sampler: SinterSampler, min_gap: float | None, against_ideal: bool
) -> SinterSampler:
    changed = copy.copy(sampler)
    changed._min_gap = sampler._min_gap if min_gap is None else min_gap
    changed._against_ideal |= bool(against_ideal)
    changed._check()
    return changed
