"""The sampler of detectors and observables."""

import contextlib
from typing import Any, Literal, TypedDict, Unpack, overload

import stim

from tsim.sampler.arrays import check_buffer, check_room, gathered
from tsim.sampler.base import DetectorSamplerBase, FilePath, Rows
from tsim.sampler.counts import CountMethods
from tsim.sampler.estimates import EstimateMethods
from tsim.sampler.probabilities import ProbabilityMethods
from tsim.wrappers.held_ir import CircuitBase
from tsim_core.compiler.plan import Outputs
from tsim_core.counting.masks import output_masks
from tsim_core.support.options import (
    DEFAULT_MAX_TERMS,
    DEFAULT_MEMO_BYTES,
    SamplerOptions,
    whole_number,
)
from tsim_frontends.atomic_file import atomic_file, check_distinct
from tsim_frontends.shots.formats import ShotWriter, batches, check_format


class _SampleOptions(TypedDict, total=False):
    prepend_observables: bool
    append_observables: bool
    dets_out: Rows | None
    obs_out: Rows | None
    use_detector_reference_sample: bool
    use_observable_reference_sample: bool
    postselection_mask: Rows | None
    sweep_bits: Rows | None


class CompiledDetectorSampler(
    CountMethods, EstimateMethods, ProbabilityMethods, DetectorSamplerBase
):
    """Samples a circuit's detectors and observables. See `Circuit.compile_detector_sampler`.

    >>> import tsim
    >>> circuit = tsim.Circuit("T 0\\nX_ERROR(1) 0\\nM 0\\nDETECTOR rec[-1]")
    >>> tsim.CompiledDetectorSampler(circuit).sample(1).tolist()
    [[True]]
    """

    def __init__(
        self,
        circuit: CircuitBase | stim.Circuit,
        *,
        seed: int | None = None,
        engine: str = "auto",
        strategy: str | None = None,
        threads: int | None = None,
        memo_bytes: int = DEFAULT_MEMO_BYTES,
        max_terms: int = DEFAULT_MAX_TERMS,
    ) -> None:
        options = SamplerOptions(seed, engine, strategy, threads, memo_bytes, max_terms)
        self._compile(circuit, Outputs.DETECTORS, options)

    @overload
    def sample(
        self,
        shots: int,
        batch_size: int | None = ...,
        bit_packed: bool = ...,
        *,
        separate_observables: Literal[False] = ...,
        expectations: Literal[False] = ...,
        **options: Unpack[_SampleOptions],
    ) -> Rows: ...
    @overload
    def sample(
        self,
        shots: int,
        batch_size: int | None = ...,
        bit_packed: bool = ...,
        *,
        separate_observables: Literal[True],
        expectations: Literal[False] = ...,
        **options: Unpack[_SampleOptions],
    ) -> tuple[Rows, Rows]: ...
    @overload
    def sample(
        self,
        shots: int,
        batch_size: int | None = ...,
        bit_packed: bool = ...,
        *,
        separate_observables: bool = ...,
        expectations: bool = ...,
        **options: Unpack[_SampleOptions],
    ) -> Any: ...
    def sample(
        self,
        shots: int,
        batch_size: int | None = None,
        bit_packed: bool = False,
        *,
        prepend_observables: bool = False,
        append_observables: bool = False,
        separate_observables: bool = False,
        dets_out: Rows | None = None,
        obs_out: Rows | None = None,
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
        postselection_mask: Rows | None = None,
        sweep_bits: Rows | None = None,
        expectations: bool = False,
    ) -> Any:
        """One row of detectors for each shot, and the observables if asked for.

        An output that the noiseless circuit fixes is relative to that value, as in Stim, and so is
        one that only small rotations or over-rotations disturb. An observable that is random by
        design is its raw parity. The manual's page on sampling has the whole rule.

        Args:
            shots: How many rows to draw. A whole float such as 1e6 will do.
            batch_size: The most shots to work on at once. It does not change the bits.
            bit_packed: Return eight bits to a uint8, the first in the lowest bit.
            prepend_observables: Put the observables before the detectors in each row.
            append_observables: Put the observables after the detectors in each row.
            separate_observables: Return the pair (detectors, observables).
            dets_out: An array of the right shape and type to fill and return.
            obs_out: The same for the observables.
            use_detector_reference_sample: False gives each detector's raw parity.
            use_observable_reference_sample: False gives each observable's raw parity.
            postselection_mask: One Boolean a detector, accepted for bloqade-tsim's programs.
                Every row is still returned in full. `count` is the call that gains from a mask.
            sweep_bits: One row a shot, of Booleans or packed as uint8. By default all are 0. A
                shot is relative to the noiseless circuit under its own sweep bits.
            expectations: Also return, last, the values of EXP_VAL as (shots, num_expectations).

        >>> import tsim
        >>> sampler = tsim.Circuit('''
        ...     X 0
        ...     X_ERROR(1) 1
        ...     M 0 1
        ...     DETECTOR rec[-2]
        ...     OBSERVABLE_INCLUDE(0) rec[-1]
        ... ''').compile_detector_sampler()
        >>> sampler.sample(1, append_observables=True).tolist()
        [[False, True]]
        >>> sampler.sample(1, use_detector_reference_sample=False).tolist()
        [[True]]
        """
        if separate_observables and (prepend_observables or append_observables):
            raise ValueError(
                "Can't specify separate_observables=True with append_observables=True or "
                "prepend_observables=True."
            )
        shots = whole_number(shots, "shots")
        if postselection_mask is not None:
            output_masks(self._shots.plan, postselection_mask)
        detectors, observables = self._spans()
        layouts = [
            [observables] * bool(prepend_observables)
            + [detectors]
            + [observables] * bool(append_observables)
        ]
        buffers = [check_buffer(dets_out, "dets_out", shots, layouts[0], bit_packed)]
        if separate_observables or obs_out is not None:
            layouts.append([observables])
            buffers.append(check_buffer(obs_out, "obs_out", shots, layouts[1], bit_packed))
        check_room(shots, layouts, bit_packed)  # before the reference, which may take a while
        uses = use_detector_reference_sample, use_observable_reference_sample
        call, offset = (sweep_bits, shots, self._relative(*uses)), self._offset(*uses)
        sampler, values = self._with_values(*call) if expectations else (self._under(*call), None)
        arrays = gathered(sampler, shots, offset, layouts, buffers, bit_packed, batch_size)
        if expectations:
            return *arrays[: 1 + bool(separate_observables)], values
        return (arrays[0], arrays[1]) if separate_observables else arrays[0]

    def sample_bit_packed(
        self, shots: int, *, prepend_observables: bool = False, append_observables: bool = False
    ) -> Rows:
        """Stim's old spelling of `sample(shots, bit_packed=True)`.

        >>> import tsim
        >>> circuit = tsim.Circuit("X_ERROR(1) 0\\nM 0\\nDETECTOR\\nDETECTOR rec[-1]")
        >>> circuit.compile_detector_sampler().sample_bit_packed(1).tolist()
        [[2]]
        """
        return self.sample(
            shots,
            bit_packed=True,
            prepend_observables=prepend_observables,
            append_observables=append_observables,
        )

    def sample_write(
        self,
        shots: int,
        *,
        filepath: FilePath,
        format: str = "01",
        obs_out_filepath: FilePath | None = None,
        obs_out_format: str = "01",
        prepend_observables: bool = False,
        append_observables: bool = False,
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> None:
        """Write shots to a file in one of Stim's formats, in constant memory.

        The observables go before the detectors, after them, to `obs_out_filepath`, or nowhere.

        >>> import pathlib, tempfile, tsim
        >>> circuit = tsim.Circuit("X_ERROR(1) 0\\nM 0\\nDETECTOR rec[-1]")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "shots.dets")
        ...     circuit.compile_detector_sampler().sample_write(1, filepath=path, format="dets")
        ...     path.read_text().strip()
        'shot D0'
        """
        if (
            bool(prepend_observables) + bool(append_observables) + (obs_out_filepath is not None)
            > 1
        ):
            raise ValueError(
                "Can't combine prepend_observables, append_observables and obs_out_filepath."
            )
        shots = whole_number(shots, "shots")
        spans = dict(zip("DL", self._spans(), strict=True))
        kinds = "LD" if prepend_observables else "DL" if append_observables else "D"
        outputs = [(filepath, format, kinds)]
        if obs_out_filepath is not None:
            check_distinct(filepath, obs_out_filepath)
            outputs.append((obs_out_filepath, obs_out_format, "L"))
        layouts = [[spans[kind] for kind in kinds] for _, _, kinds in outputs]
        offset = self._offset(use_detector_reference_sample, use_observable_reference_sample)
        with contextlib.ExitStack() as files:
            writers = []
            for path, path_format, kinds in outputs:
                check_format(path_format, shots)
                columns = [(kind, len(spans[kind])) for kind in kinds]
                file = files.enter_context(atomic_file(path))
                writers.append(ShotWriter(file, path_format, columns))
            for batch in batches(shots, self._shots.plan.num_outputs):
                arrays = gathered(self._shots, batch, offset, layouts, [None] * len(layouts), True)
                for writer, rows in zip(writers, arrays, strict=True):
                    writer.write(rows)

    def _spans(self) -> tuple[range, range]:
        """Where the detectors and the observables are among the outputs."""
        plan = self._shots.plan
        return range(plan.num_detectors), range(plan.num_detectors, plan.num_outputs)
