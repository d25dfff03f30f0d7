"""Conversion to and from other formats."""

from typing import TYPE_CHECKING, Any, Literal, Self

from tsim.sampler.reference import check_look_backs
from tsim.wrappers.held_ir import CircuitBase

if TYPE_CHECKING:
    import cirq


class FormatMethods(CircuitBase):
    """Conversion to and from other formats."""

    @classmethod
    def from_qasm(
        cls,
        text: str,
        *,
        order: Literal["program", "bits"] = "program",
        max_iterations: int | None = None,
    ) -> Self:
        """Read an OpenQASM 2 or 3 program. Qubits are numbered in the order of declaration.

        With `order="program"` a shot holds every measurement, in the order they happen. With
        `order="bits"` it holds the last value of every classical bit, in the order of declaration.

        A loop that only a measurement result can end needs `max_iterations`. A shot then has one
        more bit at its end, and the circuit one detector: 1 if the loop was cut off there.

        >>> import tsim
        >>> print(tsim.Circuit.from_qasm("OPENQASM 3; qubit q; bit c; rz(pi/8) q; c = measure q;"))
        R_Z(0.125) 0
        TICK
        M 0
        """
        from tsim_frontends.qasm import from_qasm

        return cls._from_ir(from_qasm(text, order, max_iterations))

    @classmethod
    def from_qiskit(
        cls,
        circuit: Any,
        *,
        order: Literal["program", "bits"] = "program",
        max_iterations: int | None = None,
        noise_model: Any = None,
    ) -> Self:
        """Read a `qiskit.QuantumCircuit`. `order` and `max_iterations` are as for `from_qasm`.

        `noise_model` is a `qiskit_aer.noise.NoiseModel`, whose errors go where Aer puts them.

        >>> import qiskit, tsim
        >>> program = qiskit.QuantumCircuit(1)
        >>> _ = program.tdg(0)
        >>> print(tsim.Circuit.from_qiskit(program))
        T_DAG 0
        """
        from tsim_frontends.qasm import from_qiskit

        return cls._from_ir(from_qiskit(circuit, order, max_iterations, noise_model))

    @classmethod
    def from_cirq(
        cls, circuit: "cirq.AbstractCircuit", *, max_iterations: int | None = None
    ) -> Self:
        """Read a Cirq circuit. Qubits are numbered in sorted order, and TICKs part the moments.

        `max_iterations` bounds each `repeat_until`, as it bounds a loop in `from_qasm`.

        >>> import cirq, tsim
        >>> q = cirq.LineQubit(0)
        >>> print(tsim.Circuit.from_cirq(cirq.Circuit(cirq.T(q), cirq.bit_flip(0.25).on(q))))
        T 0
        TICK
        X_ERROR(0.25) 0
        """
        from tsim_frontends.cirq import from_cirq

        return cls._from_ir(from_cirq(circuit, max_iterations))

    @classmethod
    def from_qir(
        cls,
        program: str | bytes,
        *,
        order: Literal["recorded", "program"] = "recorded",
        max_iterations: int | None = None,
        integer_bits: int | None = None,
    ) -> Self:
        """Read a QIR program from its LLVM text or bitcode.

        With `order="recorded"` a shot holds the outputs that the program records, in that order.
        With `order="program"`, or if it records none, a shot holds every measurement.
        `max_iterations` is as for `from_qasm`. A recorded integer gives its lowest `integer_bits`
        bits, lowest first, and by default as many as can be 1.

        >>> import tsim
        >>> print(tsim.Circuit.from_qir('''
        ...     declare void @__quantum__qis__t__body(ptr)
        ...     define void @main() "entry_point" {
        ...       call void @__quantum__qis__t__body(ptr null)
        ...       ret void
        ...     }'''))
        T 0
        """
        from tsim_frontends.qir import from_qir

        return cls._from_ir(from_qir(program, order, max_iterations, integer_bits))

    @classmethod
    def from_bloqade(cls, kernel: Any, *, max_iterations: int | None = None) -> Self:
        """Read a Bloqade kernel that takes no arguments, as `Circuit(kernel)` does.

        `max_iterations` bounds a kernel that calls itself until a result stops it, as it bounds a
        loop in `from_qasm`.
        """
        from tsim_frontends.bloqade import from_kernel

        return cls._from_ir(from_kernel(kernel, max_iterations))

    def to_cirq(self) -> "cirq.Circuit":
        """The same circuit in Cirq, with loops unrolled. Measurement k has the key `str(k)`.

        >>> import tsim
        >>> print(tsim.Circuit("H 0\\nT 0\\nM 0").to_cirq())
        0: ───H───T───M('0')───
        """
        from tsim_frontends.cirq import to_cirq

        return to_cirq(self._ir)

    def to_qasm(self, *, open_qasm_version: int, skip_dets_and_obs: bool = False) -> str:
        """The circuit as OpenQASM 2 or 3, which is Stim's own text wherever Stim's is right.

        Noise raises an error. Feedback needs version 3, and so do the registers `dets` and `obs`,
        unless `skip_dets_and_obs` leaves them out.

        >>> import tsim
        >>> text = tsim.Circuit("T 0\\nR_X(0.125) 0").to_qasm(open_qasm_version=3)
        >>> text.splitlines()[-2:]
        ['t q[0];', 'rx(0.125*pi) q[0];']
        """
        from tsim_frontends.qasm.writer import to_qasm_as_stim

        with self._naming_lines():
            check_look_backs(self._ir)
        return to_qasm_as_stim(self._ir, open_qasm_version, skip_dets_and_obs)
