"""From a circuit to its samplers and its reference sample."""

import numpy as np
from numpy.typing import NDArray

from tsim.sampler import CompiledDetectorSampler, CompiledMeasurementSampler
from tsim.sampler.base import Rows
from tsim.sampler.reference import reference_measurements, reference_signs
from tsim.wrappers.held_ir import CircuitBase
from tsim_core.support.options import DEFAULT_MAX_TERMS, DEFAULT_MEMO_BYTES


class SamplingMethods(CircuitBase):
    def compile_sampler(
        self,
        *,
        skip_reference_sample: bool = False,
        seed: int | None = None,
        reference_sample: Rows | None = None,
        engine: str = "auto",
        strategy: str | None = None,
        threads: int | None = None,
        memo_bytes: int = DEFAULT_MEMO_BYTES,
        max_terms: int = DEFAULT_MAX_TERMS,
    ) -> CompiledMeasurementSampler:
        """A sampler of the circuit's measurements.

        Args:
            skip_reference_sample: Report flips relative to `reference_sample()`, as Stim does.
            seed: Makes the bits repeatable, whatever `threads` and `memo_bytes` are.
            reference_sample: Report those flips XORed with this row, as Stim does.
            engine: "auto", "dense", "zx", "tableau", "layers" or "sparse".
            strategy: The ZX engine's decomposition: "cat5", "bss" or "cutting".
            threads: Defaults to the cores that the process may use.
            memo_bytes: The most memory for remembered probabilities. 0 turns the memo off.
            max_terms: The largest stabilizer decomposition to attempt.

        >>> import tsim
        >>> tsim.Circuit("RX 0\\nT 0 0 0 0\\nMX 0").compile_sampler().sample(2).tolist()
        [[True], [True]]
        """
        return CompiledMeasurementSampler(
            self,
            skip_reference_sample=skip_reference_sample,
            seed=seed,
            reference_sample=reference_sample,
            engine=engine,
            strategy=strategy,
            threads=threads,
            memo_bytes=memo_bytes,
            max_terms=max_terms,
        )

    def compile_detector_sampler(
        self,
        *,
        seed: int | None = None,
        engine: str = "auto",
        strategy: str | None = None,
        threads: int | None = None,
        memo_bytes: int = DEFAULT_MEMO_BYTES,
        max_terms: int = DEFAULT_MAX_TERMS,
    ) -> CompiledDetectorSampler:
        """A sampler of the circuit's detectors and observables. See `compile_sampler`.

        >>> import tsim
        >>> circuit = tsim.Circuit("T 0\\nX_ERROR(1) 0\\nM 0\\nDETECTOR rec[-1]")
        >>> circuit.compile_detector_sampler(seed=1).sample(2).tolist()
        [[True], [True]]
        """
        return CompiledDetectorSampler(
            self,
            seed=seed,
            engine=engine,
            strategy=strategy,
            threads=threads,
            memo_bytes=memo_bytes,
            max_terms=max_terms,
        )

    def reference_sample(self, *, bit_packed: bool = False) -> Rows:
        """The measurements of one possible noiseless shot, the same on every call.

        >>> import tsim
        >>> tsim.Circuit("RX 0\\nT 0 0 0 0\\nMX 0").reference_sample().tolist()
        [True]
        """
        with self._naming_lines():
            return _packed_if(bit_packed, reference_measurements(self._ir))

    def reference_detector_and_observable_signs(
        self, *, bit_packed: bool = False
    ) -> tuple[Rows, Rows]:
        """The noiseless parities that detectors and observables are reported relative to.

        >>> import tsim
        >>> circuit = tsim.Circuit("RX 0\\nT 0 0 0 0\\nMX 0\\nDETECTOR rec[-1]")
        >>> circuit.reference_detector_and_observable_signs()[0].tolist()
        [True]
        """
        with self._naming_lines():
            detectors, observables = reference_signs(self._ir)
        return _packed_if(bit_packed, detectors), _packed_if(bit_packed, observables)


def _packed_if(bit_packed: bool, bits: NDArray[np.bool_]) -> Rows:
    return np.packbits(bits, bitorder="little") if bit_packed else bits
