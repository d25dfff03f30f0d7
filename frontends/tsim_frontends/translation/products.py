"""What the writers share: Pauli products, feedback, and a limit on unrolling."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import stim

from tsim_core.ir.branches import branch_of
from tsim_core.ir.conditions import Condition
from tsim_core.ir.limits import check_size
from tsim_core.ir.rewriting import flattened
from tsim_frontends.translation.errors import check_length
from tsim_frontends.translation.steps import Step

_TO_Z_BASIS = {"X": "H", "Y": "H_YZ"}


class Conditional(NamedTuple):
    """An IF with its loops unrolled. Look-backs in `otherwise` count the results of `then`."""

    condition: Condition
    then: "list[Unrolled]"
    otherwise: "list[Unrolled]"


Unrolled: TypeAlias = stim.CircuitInstruction | Conditional


def unrolled(circuit: stim.Circuit) -> Iterable[Unrolled]:
    """The instructions and IF blocks, with loops unrolled and coordinates shifted."""
    check_size(circuit)
    check_length(_length(circuit))
    return _entries(flattened(circuit))


def _entries(flat: stim.Circuit) -> Iterator[Unrolled]:
    for entry in flat:  # type: ignore[attr-defined]
        if branch := branch_of(entry):
            then, otherwise = list(_entries(branch.then)), list(_entries(branch.otherwise))
            yield Conditional(branch.condition, then, otherwise)
        else:
            yield entry


def _length(circuit: stim.Circuit) -> int:
    return sum(
        entry.repeat_count * max(_length(entry.body_copy()), 1)
        if isinstance(entry, stim.CircuitRepeatBlock)
        else max(len(entry.target_groups()), 1)
        for entry in circuit  # type: ignore[attr-defined]
    )


class Product(NamedTuple):
    paulis: str
    qubits: tuple[int, ...]
    sign: complex

    def onto_first_qubit(self) -> list[Step]:
        """Self-inverse gates that turn the product into Z on its first qubit."""
        pairs = zip(self.paulis, self.qubits, strict=True)
        steps = [Step(_TO_Z_BASIS[pauli], (qubit,)) for pauli, qubit in pairs if pauli != "Z"]
        return steps + [Step("CX", (qubit, self.qubits[0])) for qubit in self.qubits[1:]]


def product_of(targets: Sequence[stim.GateTarget], basis: str = "Z") -> Product:
    """The product of Pauli targets. Plain qubit targets stand for `basis`."""
    qubits = list(dict.fromkeys(target.value for target in targets))
    total = stim.PauliString(len(qubits))
    for target in targets:
        factor = stim.PauliString(len(qubits))
        factor[qubits.index(target.value)] = basis if target.is_qubit_target else target.pauli_type
        total *= -factor if target.is_inverted_result_target else factor
    kept = total.pauli_indices()
    paulis = "".join("IXYZ"[total[k]] for k in kept)
    return Product(paulis, tuple(qubits[k] for k in kept), total.sign)


def hermitian_product(name: str, targets: Sequence[stim.GateTarget]) -> Product:
    """What one group of targets of a measurement, a reset or an SPP stands for."""
    product = product_of(targets, name[-1] if name[-1] in "XY" else "Z")
    if product.sign.imag:
        raise ValueError(f"A Pauli product of {name} is not Hermitian.")
    return product


def feedback_of(name: str, pair: Sequence[stim.GateTarget]) -> tuple[stim.GateTarget, str, int]:
    """The classical control, the Pauli and the qubit of a two-qubit gate with a classical bit."""
    first, second = pair
    if first.is_qubit_target and name in ("CZ", "XCZ", "YCZ"):
        return second, name[0].replace("C", "Z"), first.value
    if second.is_qubit_target and name in ("CX", "CY", "CZ"):
        return first, name[1], second.value
    raise ValueError(f"{name} has a classical bit where it needs a qubit.")
