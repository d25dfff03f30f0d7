"""A kernel's qubits: their results, and whether they may be lost."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

from tsim_core.ir.extensions import extension_instruction
from tsim_core.ir.hidden import HIDDEN_TAG
from tsim_frontends.bloqade.values import Cases, Outcome, Qubit, is_list, truth
from tsim_frontends.translation.bits import ONE, ZERO, Bit, parity_of
from tsim_frontends.translation.builder import CircuitBuilder, check_width
from tsim_frontends.translation.steps import Step

_HERALD = extension_instruction("HERALD_LOSS", [[0]], note=HIDDEN_TAG)


class HeraldsNeeded(Exception):
    """The kernel asks whether a qubit was lost, and no herald was recorded with its result."""


class Atoms:
    def __init__(self, builder: CircuitBuilder, heralded: set[int] | None) -> None:
        """Results of qubits that may be lost are numbered. Those in `heralded` get a herald."""
        self.builder = builder
        self.asked: set[int] = set()  # the heralds that the kernel has read
        self.may_be_gone: set[int] = set()
        self._heralded = heralded
        self._qubits, self._heralds, self._observables, self._groups = (count() for _ in range(4))

    def allocate(self) -> Qubit:
        check_width(index := next(self._qubits))
        return Qubit(index)

    def reset(self, qubit: int) -> None:
        self.builder.add([Step("R", (qubit,))])
        if self.builder.condition == ONE:
            self.may_be_gone.discard(qubit)

    def remove(self, tag: str, qubits: tuple[int, ...], chances: Sequence[float]) -> None:
        """Apply loss or leakage, under the tag that Bloqade gives it."""
        if tag == "correlated_loss":
            tag += f":{next(self._groups)}"
        self.builder.add([Step("I_ERROR", qubits, tuple(chances), tag)])
        self.may_be_gone.update(qubits if any(chances) else ())

    def measure(self, qubits: Iterable[Qubit]) -> list[Outcome]:
        ones = [(q.index, self.builder.measure(Step("M", (q.index,)))) for q in qubits]
        outcomes = []
        for qubit, one in ones:
            numbers = frozenset([next(self._heralds)] if qubit in self.may_be_gone else [])
            is_wanted = self._heralded is None or numbers <= self._heralded
            outcomes.append(Outcome(one, self.is_absent(qubit) if is_wanted else ZERO, numbers))
        return outcomes

    def is_absent(self, qubit: int) -> Bit:
        if qubit not in self.may_be_gone:
            return ZERO
        return self.builder.measure(Step(_HERALD.name, (qubit,), (0,), _HERALD.tag))

    def ask(self, value: Any) -> None:
        """Call this before reading `lost` of any outcome in `value`."""
        if isinstance(value, Outcome):
            if self._heralded is not None and not value.heralds <= self._heralded:
                raise HeraldsNeeded
            self.asked |= value.heralds
        elif isinstance(value, Cases):
            self.ask([each for _, each in value.options])
        elif is_list(value):
            for item in value:
                self.ask(item)

    def detector(self, results: Sequence[Any], coordinates: Sequence[float]) -> None:
        self._parity(Step("DETECTOR", (), tuple(coordinates)), results)

    def observable(self, results: Sequence[Any]) -> None:
        self._parity(Step("OBSERVABLE_INCLUDE", (), (next(self._observables),)), results)

    def _parity(self, step: Step, results: Sequence[Any]) -> None:
        """Add a detector or observable, which reads 0 in the shots that do not reach it."""
        parts, builder = list(map(truth, results)), self.builder
        if all(part.result is not None for part in parts):
            # Under a condition the builder takes it only if the results are skipped with it.
            with suppress(ValueError):
                builder.add([step._replace(records=tuple(part.latest for part in parts))])
                return
        with builder.only_if(parity_of(parts)):
            noted = builder.measure(Step("MPAD", tag=HIDDEN_TAG, inverted=True))
        builder.steps.append(step._replace(records=noted.parity()[0]))
