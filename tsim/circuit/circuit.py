"""`Circuit`. Each group of its methods is in a `circuit_*` module."""

import copy
import os
from typing import IO, Any, Literal, Self, cast

import stim

from tsim.circuit.analysis import AnalysisMethods
from tsim.circuit.diagrams import DiagramMethods
from tsim.circuit.editing import EditingMethods
from tsim.circuit.formats import FormatMethods
from tsim.circuit.generated import GeneratedMethods
from tsim.circuit.properties import PropertyMethods
from tsim.circuit.sampling import SamplingMethods
from tsim.circuit.stabilizers import StabilizerMethods
from tsim.circuit.transforms import TransformMethods
from tsim.circuit.zx import ZxMethods
from tsim.wrappers.held_ir import CircuitBase, Source
from tsim.wrappers.instructions import circuit_ir
from tsim_core.ir.clifford import expand_clifford_rotations
from tsim_core.ir.exact_text import exact_text
from tsim_frontends import files, stim_text
from tsim_frontends.atomic_file import atomic_file
from tsim_frontends.whole_file import read_whole

File = str | os.PathLike[str] | IO[str] | IO[bytes]
_OURS = ("_ir", "_source", "_lent", "_lossless")


class Circuit(
    AnalysisMethods,
    DiagramMethods,
    EditingMethods,
    FormatMethods,
    GeneratedMethods,
    PropertyMethods,
    SamplingMethods,
    StabilizerMethods,
    TransformMethods,
    ZxMethods,
):
    """A noisy circuit of Stim's instructions, T gates and rotations.

    It is built from text, from a `stim.Circuit` or from a Bloqade squin kernel, and has every
    method of `stim.Circuit`.

    >>> import tsim
    >>> circuit = tsim.Circuit('''
    ...     RX 0
    ...     T 0
    ...     MX 0
    ... ''')
    >>> round(float(circuit.compile_sampler(seed=1).sample(100_000).mean()), 1)
    0.1
    """

    def __init__(self, stim_program_text: "str | Circuit | stim.Circuit | Any" = "") -> None:
        program = stim_program_text
        if isinstance(program, str):
            self._ir = stim_text.parse(program)
            self._source = Source(program)
        elif isinstance(program, stim.Circuit):
            self._ir = circuit_ir(program).copy()
        elif type(program).__module__.startswith("kirin."):
            from tsim_frontends.bloqade import from_kernel

            self._ir = from_kernel(program)
        else:
            raise TypeError(
                "Circuit takes text, a stim.Circuit or a squin kernel, but got "
                f"{type(program).__name__}. See Circuit.from_file, from_qiskit and from_cirq."
            )

    @classmethod
    def from_stim_program(cls, stim_circuit: stim.Circuit) -> Self:
        """A copy of a `stim.Circuit`, with tags such as `S[T]` read as the gates they spell.

        >>> import stim, tsim
        >>> print(tsim.Circuit.from_stim_program(stim.Circuit("S[T] 0")))
        T 0
        """
        return cls._from_ir(circuit_ir(stim_circuit).copy())

    @classmethod
    def from_file(
        cls,
        file: File | None = None,
        *,
        filename: File | None = None,
        order: Literal["program", "bits", "recorded"] | None = None,
        max_iterations: int | None = None,
        integer_bits: int | None = None,
    ) -> Self:
        """The circuit in a Stim, OpenQASM, QIR or Cirq JSON file, given by its path or open.

        `filename` is another name for `file`. The other keywords are as for `from_qasm`,
        `from_qir` and `from_cirq`, and each format keeps its own default.

        >>> import io, tsim
        >>> print(tsim.Circuit.from_file(io.StringIO("t 0")))
        T 0
        """
        if (file is None) == (filename is None):
            raise TypeError("from_file takes one path or open file.")
        file = filename if file is None else file
        options = files.ReaderOptions(order, max_iterations, integer_bits)
        if isinstance(file, str | os.PathLike):
            return cls._from_content(read_whole(file), os.fspath(file), options)
        if file is None or not hasattr(file, "read"):
            raise ValueError(f"Don't know how to read from {file!r}. Give a path or an open file.")
        name = getattr(file, "name", None)
        return cls._from_content(file.read(), name if isinstance(name, str) else None, options)

    @classmethod
    def _from_content(
        cls, content: bytes | str, name: str | None, options: files.ReaderOptions
    ) -> Self:
        data = content.encode() if isinstance(content, str) else content
        circuit = cls._from_ir(files.read_bytes(data, name, options))
        circuit._source = Source(data, name)
        return circuit

    def to_file(self, file: str | os.PathLike[str] | IO[str]) -> None:
        """Write `str(circuit)` to a path or an open text file.

        >>> import sys, tsim
        >>> tsim.Circuit("T 0").to_file(sys.stdout)
        T 0
        """
        text = f"{self}\n"
        if isinstance(file, str | os.PathLike):
            with atomic_file(file) as opened:
                opened.write(text.encode())
        elif hasattr(file, "write"):
            file.write(text)
        else:
            raise ValueError(f"Don't know how to write to {file!r}. Give a path or an open file.")

    @property
    def stim_circuit(self) -> stim.Circuit:
        """A `stim.Circuit` copy, with each non-Clifford gate as a tag. Stim itself ignores tags.

        A rotation by a Clifford angle becomes Stim's own gate.

        >>> import tsim
        >>> print(tsim.Circuit("T 0\\nR_X(1) 0").stim_circuit)
        S[T] 0
        X 0
        """
        return expand_clifford_rotations(self._ir)

    def cast_to_stim(self) -> stim.Circuit:
        """This same circuit, which type checkers now take for a `stim.Circuit`.

        >>> import tsim
        >>> print(tsim.Circuit("T 0").cast_to_stim())
        T 0
        """
        return cast(stim.Circuit, self)

    def copy(self) -> Self:
        """An independent copy.

        >>> import tsim
        >>> circuit = tsim.Circuit("T 0")
        >>> circuit.copy().clear()
        >>> len(circuit)
        1
        """
        duplicate = self._from_ir(self._ir.copy())
        duplicate._source, duplicate._noise_stamp = self._source, self._noise_stamp
        return duplicate

    def __copy__(self) -> Self:
        duplicate = self.copy()
        vars(duplicate).update(self._own_attributes())
        return duplicate

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        duplicate = memo[id(self)] = self.copy()
        vars(duplicate).update(copy.deepcopy(self._own_attributes(), memo))
        return duplicate

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (type(self),), self.__getstate__()

    def __getstate__(self) -> tuple[str, dict[str, object]]:
        return exact_text(self._ir), self._own_attributes()

    def __setstate__(self, state: tuple[str, dict[str, object]]) -> None:
        text, attributes = state
        self._ir = stim.Circuit(f"{text}\n")
        vars(self).update(attributes)

    def _own_attributes(self) -> dict[str, object]:
        """What a subclass or the user has put on this circuit."""
        return {k: v for k, v in vars(self).items() if k not in _OURS}

    def __str__(self) -> str:
        return stim_text.to_text(self._ir)

    def __repr__(self) -> str:
        if not self._ir:
            return "tsim.Circuit()"
        text = str(self).replace("\\", "\\\\").replace("'''", "\\'\\'\\'")
        lines = "".join(f"    {line}\n" if line else "\n" for line in text.split("\n"))
        return f"tsim.Circuit('''\n{lines}''')"


CircuitBase._public_type = Circuit
