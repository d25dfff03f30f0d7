"""Exact probabilities of output rows."""

from typing import TYPE_CHECKING, Any

import numpy as np
import stim
from numpy.typing import ArrayLike

from tsim.sampler.base import DetectorSamplerBase, SamplerBase
from tsim.wrappers.held_ir import CircuitBase
from tsim_core.compiler.plan import Outputs, Plan
from tsim_core.support.arrays import Bits, Floats
from tsim_core.support.options import DEFAULT_MAX_TERMS, SamplerOptions, whole_number

if TYPE_CHECKING:
    from tsim_core.probability.rows import RowProbability
    from tsim_core.sampling.sampler import ShotSampler


class ProbabilityMethods(SamplerBase):
    _flips: Bits | None  # what a measurement sampler adds to each row

    def probability_of(
        self,
        bits: str | ArrayLike,
        *,
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> Any:
        """The exact probability that a shot of `sample` is this row, with the noise summed over.

        Args:
            bits: A row, as a string such as "0110" or a sequence of bits, not bit-packed. A 2-D
                array of rows gives an array of probabilities. For a detector sampler, a row is
                the detectors, and may go on with all the observables.
            use_detector_reference_sample: As in a detector sampler's `sample`.
            use_observable_reference_sample: As in a detector sampler's `sample`.

        Raises:
            TooLargeError: The noise cannot be summed; see `tsim.sampler.CompiledStateProbs`.

        >>> import tsim
        >>> sampler = tsim.Circuit("RX 0\\nT 0\\nMX(0.1) 0").compile_sampler()
        >>> round(sampler.probability_of("1"), 6)
        0.217157
        """
        rows = _checked_rows(bits, self._shots.plan)
        raw = np.atleast_2d(rows)
        if isinstance(self, DetectorSamplerBase):
            offset = self._offset(use_detector_reference_sample, use_observable_reference_sample)
            raw = raw ^ offset[: rows.shape[-1]]
        elif self._flips is not None:
            raw = raw ^ self._flips
        probability = _row_probability(self._shots, rows.shape[-1])
        found = np.array([probability.summed(row) for row in raw]).clip(0, 1)
        return found if rows.ndim == 2 else float(found[0])


class CompiledStateProbs(SamplerBase):
    """The exact probability of a row under each of many random draws of the noise.

    Their mean estimates the row's probability without bias, however much noise there is. Rows are
    raw parities. The other arguments are those of `Circuit.compile_sampler`.

    Args:
        sample_detectors: Make the outputs the detectors and observables, not the measurements.

    >>> import tsim
    >>> circuit = tsim.Circuit("RX 0\\nT 0\\nZ_ERROR(0.5) 0\\nMX 0")
    >>> draws = tsim.sampler.CompiledStateProbs(circuit).probability_of([1], batch_size=100)
    >>> sorted(set(draws.round(4).tolist()))
    [0.1464, 0.8536]
    """

    def __init__(
        self,
        circuit: CircuitBase | stim.Circuit,
        *,
        sample_detectors: bool = False,
        strategy: str | None = None,
        seed: int | None = None,
        engine: str = "auto",
        max_terms: int = DEFAULT_MAX_TERMS,
    ) -> None:
        options = SamplerOptions(seed, engine, strategy, max_terms=max_terms)
        outputs = Outputs.DETECTORS if sample_detectors else Outputs.MEASUREMENTS
        self._compile(circuit, outputs, options)
        self._keywords = ", sample_detectors=True" if sample_detectors else ""

    def probability_of(self, state: str | ArrayLike, *, batch_size: int) -> Floats:
        """The probability of the row `state` under each of `batch_size` new draws of the noise.

        >>> import tsim
        >>> probabilities = tsim.sampler.CompiledStateProbs(tsim.Circuit("H 0\\nM 0"))
        >>> probabilities.probability_of("0", batch_size=2).tolist()
        [0.5, 0.5]
        """
        from tsim_core.probability.rows import under_noise_draws

        row = _checked_rows(state, self._shots.plan)
        if row.ndim != 1:
            raise ValueError(f"state must be one row, but got an array of shape {row.shape}.")
        probability = _row_probability(self._shots, len(row))
        draws = whole_number(batch_size, "batch_size")
        return under_noise_draws(self._shots, probability, row, draws)


def _row_probability(shots: "ShotSampler", outputs: int) -> "RowProbability":
    from tsim_core.probability.rows import RowProbability

    return RowProbability(shots.plan, shots.engines, outputs)


def _checked_rows(bits: str | ArrayLike, plan: Plan) -> Bits:
    rows = np.asarray(["01".find(bit) for bit in bits] if isinstance(bits, str) else bits)
    if rows.ndim not in (1, 2) or rows.dtype.kind not in "biuf" or not np.isin(rows, (0, 1)).all():
        raise ValueError(
            "A row is a string or a sequence of 0s and 1s, one for each output. "
            "Unpack a bit-packed row first."
        )
    expected = f"{plan.num_outputs} measurements"
    lengths = {plan.num_outputs}
    if plan.outputs is Outputs.DETECTORS:
        lengths.add(plan.num_detectors)
        observables = plan.num_outputs - plan.num_detectors
        expected = f"{plan.num_detectors} detectors and {observables} observables"
    if rows.shape[-1] not in lengths:
        raise ValueError(f"The row has {rows.shape[-1]} bits, but the circuit has {expected}.")
    return rows.astype(np.bool_)
