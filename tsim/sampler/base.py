"""What every group of sampler methods builds on."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import stim
from numpy.typing import NDArray

from tsim.sampler.sweep_bits import packed_sweep_bits
from tsim.wrappers.held_ir import CircuitBase, public_circuit
from tsim.wrappers.instructions import circuit_ir
from tsim_core.compiler.plan import Outputs
from tsim_core.ir.features import count_expectations
from tsim_core.ir.hidden import hides_results, shown_as_detectors
from tsim_core.ir.limits import check_size
from tsim_core.support.arrays import Bits, Floats
from tsim_core.support.memory import require_memory
from tsim_core.support.options import SamplerOptions

if TYPE_CHECKING:
    from tsim.circuit import Circuit
    from tsim_core.expectations import ExpectationSampler, ValuedCall
    from tsim_core.sampling.sampler import ShotSampler
    from tsim_core.sampling.sweeps import SweptSampler

Rows = NDArray[Any]  # bool, or uint8 when bit-packed
FilePath = str | os.PathLike[str]


class SamplerBase:
    _shots: "ShotSampler"
    _swept: "SweptSampler | None" = None
    _valued: "ExpectationSampler | None" = None
    _source: str | None = None  # the text that the circuit was read from, before any edits
    _noise_stamp: tuple[float, bytes] | None = None  # the circuit's
    _hiding: stim.Circuit | None = None  # the circuit as given, if its shots leave results out
    _keywords = ""  # for the repr: those that change what a row means

    def _compile(
        self, circuit: CircuitBase | stim.Circuit, outputs: Outputs, options: SamplerOptions
    ) -> None:
        ir = circuit_ir(circuit)
        check_size(ir)  # refuse before the seconds that loading Numba can take
        from tsim_core.sampling.sampler import ShotSampler

        written = circuit if isinstance(circuit, CircuitBase) else CircuitBase._from_ir(ir)
        if outputs is Outputs.MEASUREMENTS and hides_results(ir):
            self._hiding, ir, outputs = ir, shown_as_detectors(ir), Outputs.DETECTORS
        with written._naming_lines():
            self._shots = ShotSampler(ir, outputs, options)
        self._source = written._source.text() if written._source else None
        self._noise_stamp = written._noise_stamp

    @property
    def circuit(self) -> "Circuit":
        """A copy of the circuit as it was when compiled.

        >>> import tsim
        >>> print(tsim.Circuit("T 0\\nM 0").compile_sampler().circuit)
        T 0
        M 0
        """
        circuit = public_circuit((self._hiding or self._shots.circuit).copy())
        circuit._noise_stamp = self._noise_stamp
        return circuit

    def _under(
        self, sweep_bits: Rows | None, shots: int, relative: Bits | None = None
    ) -> "ShotSampler":
        """The sampler for one call. `relative` holds the outputs that have reference values."""
        if sweep_bits is None:
            return self._shots
        bits = packed_sweep_bits(sweep_bits, shots, self._shots.circuit.num_sweep_bits)
        if self._swept is None:
            from tsim_core.sampling.sweeps import SweptSampler

            self._swept = SweptSampler(self._shots)
        return self._swept.given(bits, relative)

    def _with_values(
        self, sweep_bits: Rows | None, shots: int, relative: Bits | None = None
    ) -> "tuple[ShotSampler | ValuedCall, Floats]":
        """As `_under`, with the array that the call fills with the values of EXP_VAL."""
        circuit = self._shots.circuit
        count = self._valued.count if self._valued else count_expectations(circuit)
        advice = "Sample in several calls."
        require_memory(8 * shots * count, f"The expectation values of {shots:,} shots", advice)
        values = np.empty((shots, count))
        if not count:
            return self._under(sweep_bits, shots, relative), values
        from tsim_core.expectations import ExpectationSampler, ValuedCall

        if sweep_bits is not None:
            sweep_bits = packed_sweep_bits(sweep_bits, shots, circuit.num_sweep_bits)
        self._valued = self._valued or ExpectationSampler(self._shots)
        return ValuedCall(self._valued, values, sweep_bits, relative), values

    def __getstate__(self) -> dict[str, Any]:
        twins = ("_swept", "_valued")
        return {name: value for name, value in self.__dict__.items() if name not in twins}

    def __repr__(self) -> str:
        return f"tsim.{type(self).__name__}({self.circuit!r}{self._keywords})"


class DetectorSamplerBase(SamplerBase):
    def _offset(
        self,
        use_detector_reference_sample: bool = True,
        use_observable_reference_sample: bool = True,
    ) -> Bits:
        """What to XOR into the raw parities of the detectors and observables."""
        used = self._relative(use_detector_reference_sample, use_observable_reference_sample)
        return used & self._shots.reference() if used.any() else used

    def _relative(self, detectors: bool, observables: bool) -> Bits:
        plan = self._shots.plan
        used = np.full(plan.num_outputs, bool(observables))
        used[: plan.num_detectors] = bool(detectors)
        return used
