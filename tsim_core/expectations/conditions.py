"""What each value of EXP_VAL depends on. Sets of items are bit masks.

After its rotations, the state is a sum of the basis states that their X parts span. A product with
its X part outside that span has mean 0. So only the products of results that lie inside it tell
anything about the state, and the others are fair coins.
"""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

from tsim_core.compiler import gf2
from tsim_core.compiler.products import Phased, multiplier
from tsim_core.expectations.history import Event, History
from tsim_core.ir import operations as op

Member = TypeVar("Member")


class Conditioned(NamedTuple):
    """The product of an EXP_VAL, times the results that bring its X part into the span."""

    event: Event
    product: Phased
    results: int
    rotations: list[int]  # the items that can reach it, in order
    known: list[tuple[int, Phased]]  # the products of results to condition on, with their items


class Groups(Generic[Member]):
    """Members, gathered wherever their masks overlap."""

    def __init__(self) -> None:
        self.groups: list[tuple[int, list[Member]]] = []

    def add(self, mask: int, member: Member) -> None:
        met = sorted((each for each in self.groups if each[0] & mask), key=lambda g: -len(g[1]))
        self.groups = [each for each in self.groups if not each[0] & mask]
        members = met[0][1] if met else []
        for other, others in met:
            mask |= other
            members += () if others is members else others
        members.append(member)
        self.groups.append((mask, members))

    def meeting(self, mask: int) -> list[Member]:
        return [member for other, members in self.groups if other & mask for member in members]


def condition(history: History) -> Iterator[Conditioned | None]:
    """For each value in turn, or None for one that is 0 in every shot."""
    form, products = history.form, history.products
    qubits, product_of = len(form.gauge), multiplier(products)
    all_qubits = (1 << qubits) - 1
    clashes = gf2.transpose(form.anticommuting, form.first_output + form.num_outputs)
    # A product does nothing to the state if it has no X part and commutes with the rotations.
    action_of = gf2.combiner({k: each.x | clashes[k] << qubits for k, each in products.items()})
    span, actions = gf2.Echelon(pivots_within=all_qubits), gf2.Echelon()
    blocks: Groups[int | tuple[int, Phased]] = Groups()
    for event in history.events:
        own = products[event.item]
        if event.code == op.EXPECT:
            rest = span.reduce(own.x)
            if rest & all_qubits:
                yield None
                continue
            results = rest >> qubits
            product = own.times(product_of(results))
            is_sign = not action_of(results | 1 << event.item)
            near = [] if is_sign else blocks.meeting(product.x | product.z)
            rotations = sorted(each for each in near if isinstance(each, int))
            known = [each for each in near if not isinstance(each, int)]
            yield Conditioned(event, product, results, rotations, known)
            continue
        if event.code == op.ROTATE:
            blocks.add(own.x | own.z, event.item)
        rest = span.add(own.x | (event.code == op.MEASURE) << qubits + event.item) or 0
        if rest and actions.add(action_of(rest >> qubits)) is None:
            product = product_of(rest >> qubits)
            blocks.add(product.x | product.z, (rest >> qubits, product))
