"""Ready-made circuits, and noise models."""

from typing import Self

from tsim.wrappers.held_ir import CircuitBase
from tsim.wrappers.noise_strength import stamp
from tsim_core.ir.noise_models import NoiseModel, warn_if_noisy
from tsim_frontends.generated.catalog import generate
from tsim_frontends.translation.outputs import with_noise


class GeneratedMethods(CircuitBase):
    """Ready-made circuits, and noise models."""

    @classmethod
    def generated(
        cls,
        code_task: str,
        *,
        distance: int | None = None,
        rounds: int | None = None,
        after_clifford_depolarization: float = 0.0,
        before_round_data_depolarization: float = 0.0,
        before_measure_flip_probability: float = 0.0,
        after_reset_flip_probability: float = 0.0,
        magic_flip_probability: float = 0.0,
        basis: str | None = None,
        angle: float | None = None,
        qubits: int | None = None,
        depth: int | None = None,
        seed: int | None = None,
    ) -> Self:
        """A ready-made circuit: one of Stim's, exactly as Stim builds it, or one of Tsim's.

        Args:
            code_task: One of these, shown with its own options.
                - "repetition_code:memory", "color_code:memory_xyz",
                  "surface_code:rotated_memory_x", "surface_code:rotated_memory_z",
                  "surface_code:unrotated_memory_x", "surface_code:unrotated_memory_z":
                  distance, rounds
                - "color_code:cultivation": distance=3, magic_flip_probability
                - "color_code:t_gadget": distance=3, magic_flip_probability
                - "color_code:transversal_t", "toric_code:transversal_ccz":
                  distance=3, basis="magic", magic_flip_probability
                - "distillation:15_to_1": magic_flip_probability
                - "distillation:5_to_1": distance=3, basis="magic", magic_flip_probability
                - "surface_code:coherent_memory_x", "surface_code:coherent_memory_z":
                  distance, rounds, angle
                - "random:pauli_exponentials": depth, qubits=20, seed=0
            distance: The distance of the code.
            rounds: How many times a memory measures its stabilizers.
            after_clifford_depolarization: Depolarization after each gate. Outside the memories
                that includes T gates and rotations.
            before_round_data_depolarization: Depolarization of a memory's data before each round,
                and of the data before a transversal gate.
            before_measure_flip_probability: The probability that a measurement is wrong.
            after_reset_flip_probability: The probability that a reset gives the orthogonal state.
            magic_flip_probability: The probability of a Z fault after each T gate or, in 5-to-1
                distillation, that an input is the state orthogonal to the magic state.
            basis: How 5-to-1 distillation measures its output: "X", "Y" or "Z" transversally,
                or "magic" for an ideal check against the magic state. A transversal gate takes
                "X" or "magic".
            angle: The rotation of each data qubit before each round, in half-turns.
            qubits: How many qubits the random circuit has.
            depth: How many exponentials the random circuit has.
            seed: Chooses the random circuit.

        Raises:
            ValueError: The circuit does not take an option that was given, or needs another.

        Examples:
            >>> import tsim
            >>> tsim.Circuit.generated("repetition_code:memory", distance=3, rounds=2).num_qubits
            5
            >>> factory = tsim.Circuit.generated("distillation:15_to_1")
            >>> factory.num_qubits, factory.num_detectors, factory.num_observables
            (16, 4, 1)
        """
        circuit = generate(
            code_task,
            distance=distance,
            rounds=rounds,
            after_clifford_depolarization=after_clifford_depolarization,
            before_round_data_depolarization=before_round_data_depolarization,
            before_measure_flip_probability=before_measure_flip_probability,
            after_reset_flip_probability=after_reset_flip_probability,
            magic_flip_probability=magic_flip_probability,
            basis=basis,
            angle=angle,
            qubits=qubits,
            depth=depth,
            seed=seed,
        )
        return cls._from_ir(circuit)

    def with_noise(self, model: str | NoiseModel) -> Self:
        """A copy of the circuit with the noise of `model` added to any that it has.

        Feedback and operations tagged `[noiseless]` get no noise. Between TICKs, or without any,
        each operation counts as happening as soon as its qubits are free, and the others idle.

        Args:
            model: "uniform:P", "si1000:P", or a `tsim.NoiseModel`. Fields may follow the name or
                stand alone, as in "uniform:0.001,loss=0.002" and "t1=5000".

        Warns:
            TsimWarning: The circuit already has a kind of noise that the model adds.

        Examples:
            >>> import tsim
            >>> print(tsim.Circuit("RX 0\\nT 0").with_noise("si1000:0.001"))
            RX 0
            Z_ERROR(0.002) 0
            T 0
            DEPOLARIZE1(0.0001) 0
        """
        warn_if_noisy(self._ir, model)
        noisy = self._from_ir(with_noise(self._ir, model))
        noisy._noise_stamp = stamp(self._ir, model, noisy._ir)
        return noisy
