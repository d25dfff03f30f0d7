"""The sampler of measurements."""

from typing import Any, Literal, overload

import stim

from tsim.sampler.arrays import check_room
from tsim.sampler.base import FilePath, Rows, SamplerBase
from tsim.sampler.probabilities import ProbabilityMethods
from tsim.sampler.reference import measurement_offset
from tsim.wrappers.held_ir import CircuitBase
from tsim_core.compiler.plan import Outputs
from tsim_core.support.options import (
    DEFAULT_MAX_TERMS,
    DEFAULT_MEMO_BYTES,
    SamplerOptions,
    whole_number,
)
from tsim_frontends.atomic_file import atomic_file
from tsim_frontends.shots.formats import ShotWriter, batches, check_format


class CompiledMeasurementSampler(ProbabilityMethods, SamplerBase):
    """Samples a circuit's measurements. `Circuit.compile_sampler` describes the arguments.

    >>> import tsim
    >>> tsim.CompiledMeasurementSampler(tsim.Circuit("X 1\\nT 1\\nM 0 1")).sample(1).tolist()
    [[False, True]]
    """

    def __init__(
        self,
        circuit: CircuitBase | stim.Circuit,
        *,
        skip_reference_sample: bool = False,
        seed: int | None = None,
        reference_sample: Rows | None = None,
        engine: str = "auto",
        strategy: str | None = None,
        threads: int | None = None,
        memo_bytes: int = DEFAULT_MEMO_BYTES,
        max_terms: int = DEFAULT_MAX_TERMS,
    ) -> None:
        options = SamplerOptions(seed, engine, strategy, threads, memo_bytes, max_terms)
        self._compile(circuit, Outputs.MEASUREMENTS, options)
        if self._hiding and (skip_reference_sample or reference_sample is not None):
            raise ValueError("A circuit with hidden results cannot take another reference sample.")
        self._flips = measurement_offset(self._shots, skip_reference_sample, reference_sample)
        if skip_reference_sample:
            self._keywords = ", skip_reference_sample=True"
        elif reference_sample is not None:
            array = f"np.array({reference_sample.tolist()}, dtype=np.{reference_sample.dtype})"
            self._keywords = f", reference_sample={array}"

    @overload
    def sample(
        self,
        shots: int,
        batch_size: int | None = ...,
        bit_packed: bool = ...,
        *,
        sweep_bits: Rows | None = ...,
        expectations: Literal[False] = ...,
    ) -> Rows: ...
    @overload
    def sample(
        self,
        shots: int,
        batch_size: int | None = ...,
        bit_packed: bool = ...,
        *,
        sweep_bits: Rows | None = ...,
        expectations: bool,
    ) -> Any: ...
    def sample(
        self,
        shots: int,
        batch_size: int | None = None,
        bit_packed: bool = False,
        *,
        sweep_bits: Rows | None = None,
        expectations: bool = False,
    ) -> Any:
        """One row of measurement results for each shot.

        Args:
            shots: How many rows to draw. A whole float such as 1e6 will do.
            batch_size: The most shots to work on at once. It does not change the bits.
            bit_packed: Return eight results to a uint8, the first in the lowest bit.
            sweep_bits: One row a shot, of Booleans or packed as uint8. By default all are 0.
            expectations: Also return, last, the values of EXP_VAL as (shots, num_expectations).

        >>> import tsim
        >>> sampler = tsim.Circuit("X 1\\nT 1\\nM 0 1").compile_sampler()
        >>> sampler.sample(2).tolist(), sampler.sample(2, bit_packed=True).tolist()
        ([[False, True], [False, True]], [[2], [2]])
        """
        shots = whole_number(shots, "shots")
        options: dict[str, Any] = {"bit_packed": bit_packed, "batch_size": batch_size}
        if not expectations:
            return self._under(sweep_bits, shots).rows(shots, self._flips, **options)
        if self._flips is not None and self._flips.any():
            raise ValueError(
                "Expectation values belong to the true results, not to those under another "
                "reference sample. Leave out skip_reference_sample and reference_sample."
            )
        check_room(shots, [[range(self._shots.plan.num_outputs)]], bit_packed)
        sampler, values = self._with_values(sweep_bits, shots)
        return sampler.rows(shots, None, **options), values

    def sample_bit_packed(self, shots: int) -> Rows:
        """Stim's old spelling of `sample(shots, bit_packed=True)`.

        >>> import tsim
        >>> tsim.Circuit("X 1\\nM 0 1").compile_sampler().sample_bit_packed(1).tolist()
        [[2]]
        """
        return self.sample(shots, bit_packed=True)

    def sample_write(self, shots: int, *, filepath: FilePath, format: str = "01") -> None:
        """Write shots to a file in one of Stim's formats, in constant memory.

        >>> import pathlib, tempfile, tsim
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "shots.01")
        ...     tsim.Circuit("X 1\\nM 0 1").compile_sampler().sample_write(2, filepath=path)
        ...     path.read_text().split()
        ['01', '01']
        """
        shots, bits = whole_number(shots, "shots"), self._shots.plan.num_outputs
        check_format(format, shots)
        with atomic_file(filepath) as file:
            writer = ShotWriter(file, format, [("M", bits)])
            for batch in batches(shots, bits):
                writer.write(self.sample(batch, bit_packed=True))
