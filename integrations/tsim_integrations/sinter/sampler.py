"""Tsim as a `sinter.Sampler`."""

import copy
import dataclasses
from typing import Any

import sinter

from tsim_core.support.options import DEFAULT_MEMO_BYTES, SamplerOptions


class SinterSampler(sinter.Sampler):
    """Samples sinter's tasks with Tsim, and decodes them with `decoder`.

    Args:
        decoder: A `sinter.Decoder`, or the name of one of sinter's own. With None, every flipped
            observable is an error.
        postselect_all_detectors: Discard on every detector, whatever the task's mask.
        count_detection_events: Add the custom counts `detection_events` and `detectors_checked`.
        count_observable_error_combos: Add custom counts such as `obs_mistake_mask=E_E`.
        engine: As in `Circuit.compile_detector_sampler`.
        strategy: Likewise.
        memo_bytes: Likewise.
        threads: The threads that each worker samples on. The default is one.

    There is no seed: each worker, and each resumed run, must draw its own random stream.

    >>> import tsim
    >>> circuit = tsim.Circuit("X_ERROR(1) 0\\nT 0\\nM 0\\nOBSERVABLE_INCLUDE(0) rec[-1]")
    >>> compiled = tsim.SinterSampler().compiled_sampler_for_task(tsim.sinter_task(circuit))
    >>> compiled.sample(1).errors
    1
    """

    def __init__(
        self,
        decoder: sinter.Decoder | str | None = None,
        *,
        postselect_all_detectors: bool = False,
        count_detection_events: bool = False,
        count_observable_error_combos: bool = False,
        engine: str = "auto",
        strategy: str | None = None,
        threads: int | None = None,
        memo_bytes: int = DEFAULT_MEMO_BYTES,
    ):
        if isinstance(decoder, str):
            if decoder not in sinter.BUILT_IN_DECODERS:
                names = ", ".join(sinter.BUILT_IN_DECODERS)
                raise ValueError(f"sinter has no decoder '{decoder}'. It has {names}.")
            decoder = sinter.BUILT_IN_DECODERS[decoder]
        is_decoder = hasattr(decoder, "compile_decoder_for_dem") and not isinstance(decoder, type)
        if decoder is not None and not is_decoder:
            raise TypeError(f"decoder must be an instance of sinter.Decoder, but got {decoder!r}.")
        self._decoder = decoder
        self._postselect_all_detectors = postselect_all_detectors
        self._count_detection_events = count_detection_events
        self._count_observable_error_combos = count_observable_error_combos
        self._options = SamplerOptions(
            engine=engine, strategy=strategy, threads=threads, memo_bytes=memo_bytes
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
        )


def sinter_samplers(**options: Any) -> dict[str, SinterSampler]:
    """Tsim's samplers by name, for sinter's `custom_decoders`. `options` go to `SinterSampler`.

    `tsim` counts without decoding, `tsim-perfectionist` also postselects every detector, and
    `tsim-<name>` decodes with sinter's decoder of that name.

    >>> sorted(sinter_samplers())[:2], "tsim-pymatching" in sinter_samplers()
    (['tsim', 'tsim-fusion_blossom'], True)
    """
    strict: dict[str, Any] = options | {"postselect_all_detectors": True}
    return {
        "tsim": SinterSampler(**options),
        "tsim-perfectionist": SinterSampler(**strict),
        **{f"tsim-{name}": SinterSampler(name, **options) for name in sinter.BUILT_IN_DECODERS},
    }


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
    return changed
