"""A circuit's IR with the text that it came from. `Circuit` adds the public methods."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import stim

from tsim.wrappers.stand_in import StandIn
from tsim_core.ir.clifford import expand_clifford_rotations, first_non_clifford
from tsim_core.ir.tags import GATES
from tsim_core.support.errors import TooLargeError
from tsim_frontends import stim_text
from tsim_frontends.encodings import decode
from tsim_frontends.stim_text.writer import gate_text

if TYPE_CHECKING:
    from tsim.circuit import Circuit


class Source(NamedTuple):
    """The text that a circuit was read from, kept so that later errors can name a line."""

    content: str | bytes
    name: str | None = None

    def text(self) -> str | None:
        """The content as text, or None for a binary format."""
        try:
            return self.content if isinstance(self.content, str) else decode(self.content)
        except ValueError:
            return None


class CircuitBase(StandIn):
    _stim_type = stim.Circuit
    _ir: stim.Circuit
    _source: Source | None = None
    _noise_stamp: tuple[float, bytes] | None = None  # see noise_strength.py
    _public_type: ClassVar["type[Circuit]"]  # set where that class is defined

    @classmethod
    def _from_ir(cls, ir: stim.Circuit) -> Self:
        """A circuit that owns `ir`. It skips `__init__`, which a subclass may have changed."""
        circuit = object.__new__(cls)
        circuit._ir = ir
        return circuit

    def _clifford(self, purpose: str) -> stim.Circuit:
        """The circuit in Stim's own gates, or an error that names the gate that has none."""
        if gate := first_non_clifford(self._ir):
            if gate.name not in GATES:
                raise ValueError(
                    f"{purpose} needs Stim's own instructions, but this circuit has {gate.name}."
                )
            raise ValueError(
                f"{purpose} needs a Clifford circuit, but this one has the gate {gate_text(gate)}."
            )
        return expand_clifford_rotations(self._ir)

    def _for_stim(self) -> stim.Circuit:
        return self._clifford("This is one of Stim's own functions. It")

    def _text_and_name(self) -> tuple[str, str | None]:
        """The user's text if it still describes this circuit, and otherwise `str(self)`."""
        if self._source and (text := self._source.text()):
            with contextlib.suppress(ValueError):  # the file may be in another language
                if stim_text.parse(text) == self._ir:
                    return text, self._source.name
        return stim_text.to_text(self._ir), "str(circuit)"

    @contextlib.contextmanager
    def _naming_lines(self) -> Iterator[None]:
        """If the block fails over a line that cannot run, raise an error that names the line."""
        try:
            yield
        except TooLargeError:
            raise
        except (ValueError, IndexError):
            try:
                stim_text.check_runnable(*self._text_and_name())
            except ValueError as located:
                raise located from None
            raise


def public_circuit(ir: stim.Circuit) -> "Circuit":
    """A `tsim.Circuit` that owns `ir`, for the floors below that class."""
    return CircuitBase._public_type._from_ir(ir)
