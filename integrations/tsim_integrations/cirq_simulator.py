"""A Cirq sampler that runs on Tsim."""

from collections import OrderedDict
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import stim

from tsim_core.compiler.plan import Outputs
from tsim_core.ir.hidden import HIDDEN_TAG, shown_as_detectors
from tsim_core.sampling.sampler import ShotSampler
from tsim_core.support.optional import require
from tsim_core.support.options import SamplerOptions, whole_number
from tsim_frontends.cirq import CirqReader
from tsim_frontends.cirq.results import ResultLayout
from tsim_frontends.translation.builder import checked_bound

if TYPE_CHECKING:
    import cirq
else:
    cirq = require("cirq", "cirq")

_KEPT_CIRCUITS = 8
_MEMO_BYTES = 128 * 2**20  # for each kept circuit


class CirqSimulator(cirq.SimulatesSamples):
    """Stands in for `cirq.Simulator()` wherever that is used to sample.

    `noise` is a Cirq noise model or channel. `seed` is a whole number or a
    `numpy.random.RandomState`. The last few circuits stay compiled between calls.

    `max_iterations` bounds each `repeat_until`. Results then have the key "unfinished", which is
    1 in the repetitions that reached the bound.

    >>> import cirq, tsim
    >>> q = cirq.LineQubit(0)
    >>> circuit = cirq.Circuit(cirq.H(q), [cirq.T(q)] * 4, cirq.H(q), cirq.measure(q, key="m"))
    >>> tsim.CirqSimulator(seed=1).run(circuit, repetitions=1000).histogram(key="m")
    Counter({1: 1000})
    """

    _max_iterations: int | None = None  # for simulators that were pickled without it

    def __init__(
        self,
        noise: cirq.NOISE_MODEL_LIKE = None,
        seed: cirq.RANDOM_STATE_OR_SEED_LIKE = None,
        *,
        max_iterations: int | None = None,
    ) -> None:
        self._max_iterations = checked_bound(max_iterations)
        self._noise = cirq.NoiseModel.from_noise_model_like(noise)
        self._random = None if seed is None else cirq.value.parse_random_state(seed)
        self._samplers: OrderedDict[str, ShotSampler] = OrderedDict()

    @property
    def noise(self) -> cirq.NoiseModel:
        """The noise model that is added to each circuit."""
        return self._noise

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, np.ndarray]:
        shots = whole_number(repetitions, "repetitions")
        resolved = cirq.resolve_parameters(circuit, param_resolver or {})
        if unbound := sorted(cirq.parameter_names(resolved)):
            raise ValueError(f"These parameters have no value: {', '.join(unbound)}.")
        qubits = sorted(resolved.all_qubits())
        reader = CirqReader(qubits, self._max_iterations)
        reader.read(self._noise.noisy_moments(resolved, qubits))
        layout = ResultLayout(reader)
        rows = self._sampler(reader.builder.text()).rows(shots, bit_packed=False)
        return layout.records(rows.view(np.int8))

    def _sampler(self, text: str) -> ShotSampler:
        if text not in self._samplers:
            seed = None if self._random is None else int.from_bytes(self._random.bytes(8))
            options = SamplerOptions(seed=seed, memo_bytes=_MEMO_BYTES)
            circuit, outputs = stim.Circuit(text), Outputs.MEASUREMENTS
            if HIDDEN_TAG in text:
                circuit, outputs = shown_as_detectors(circuit), Outputs.DETECTORS
            self._samplers[text] = ShotSampler(circuit, outputs, options)
            if len(self._samplers) > _KEPT_CIRCUITS:
                self._samplers.popitem(last=False)
        self._samplers.move_to_end(text)
        return self._samplers[text]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_samplers": OrderedDict()}

    def simulate(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, like every method that needs the full state."""
        raise NotImplementedError(
            "tsim.CirqSimulator samples, and never holds the full state. Use run or "
            "sample_expectation_values, or cirq.Simulator() for states and amplitudes."
        )

    simulate_sweep = simulate_sweep_iter = simulate_moment_steps = simulate
    simulate_expectation_values = simulate_expectation_values_sweep = simulate
    simulate_expectation_values_sweep_iter = sample_from_amplitudes = simulate
    compute_amplitudes = compute_amplitudes_sweep = compute_amplitudes_sweep_iter = simulate
