"""One value of EXP_VAL, as a sign times a function of a few bits of the shot.

Were the product measured, the results and the faults would fix each component's key and quantum
bits, and its other outcome would turn some of those bits over. The value is (p - q) / (p + q) for
the probabilities of the two rows.

A *parity* is a mask of the history's items. A result counts with its own value, and any other item
with whether the faults negate it. The bit after the last item is the constant 1.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsim_core.compiler import columns, gf2
from tsim_core.compiler.components import split_components
from tsim_core.compiler.gauge import reduce_by_gauge
from tsim_core.compiler.output_basis import separate_direct_outputs
from tsim_core.compiler.plan import Component
from tsim_core.compiler.products import Phased, anticommuting, on_fewest_qubits
from tsim_core.compiler.propagation import NormalForm
from tsim_core.expectations.conditions import Conditioned
from tsim_core.expectations.history import History
from tsim_core.support.arrays import Bits


class Part(NamedTuple):
    component: Component
    key: list[int]  # a parity for each bit
    bits: list[int]  # the same for the quantum bits of the row whose probability is p
    turned: Bits  # the quantum bits that differ in the other row


class Formula(NamedTuple):
    sign: int  # a parity
    size: float  # 0 or 1, if there are no parts
    parts: list[Part]


_ZERO = Formula(0, 0.0, [])


def formula_of(value: Conditioned | None, history: History) -> Formula:
    if value is None:
        return _ZERO
    one = 1 << history.form.first_output + history.form.num_outputs
    sign = value.results ^ 1 << value.event.item ^ one * value.event.is_negated
    if not value.rotations:
        return Formula(sign ^ one * (value.product.phase == 2), 1.0, [])

    form = _form_of(value, history)
    gauge = reduce_by_gauge(form)
    basis = separate_direct_outputs(form, gauge)
    split = split_components(form, gauge, basis)
    last, outputs = form.num_outputs - 1, (1 << form.num_outputs) - 1
    # A frame, with what coins and quantum bits can explain of its outputs rewritten as those bits.
    explained = gf2.Echelon((coin >> form.first_output for coin in gauge.coins.values()), outputs)
    starts = [64 * split.words]
    for component in split.components:
        for bit, flips in enumerate(component.flips, starts[-1]):
            explained.add(flips | 1 << bit)
        starts.append(starts[-1] + len(component.flips))
    frames = [
        basis.constant >> form.first_output,
        *(1 << output for output in range(last)),
        *columns.to_ints(split.probe_columns, split.probes),
    ]
    causes = [one, *(results for results, _ in value.known), *(1 << k for k in value.rotations)]
    by_bit = gf2.transpose([explained.reduce(frame) for frame in frames], starts[-1])
    parities = list(map(gf2.combiner(causes), by_bit))

    turned = explained.reduce(1 << last)
    if turned & outputs:
        return Formula(sign ^ parities[last], 1.0, [])
    if not turned:
        return _ZERO
    # Rows that differ by the turn share a name, and differ in sign.
    swapped = parities[gf2.lowest(turned)]
    for bit in gf2.ones(turned):
        parities[bit] ^= swapped
    is_turned = gf2.to_bits(turned, starts[-1])
    parts = [
        Part(
            replace(component, key_word=0),
            parities[64 * component.key_word :][: component.key_bits],
            parities[start:stop],
            is_turned[start:stop],
        )
        for component, start, stop in zip(split.components, starts, starts[1:], strict=False)
        if is_turned[start:stop].any()
    ]
    return Formula(sign ^ swapped, 1.0, parts)


def _form_of(value: Conditioned, history: History) -> NormalForm:
    """The problem of measuring the known products and then this one, with a fault a rotation."""
    count = len(value.rotations)
    first_output = -(-count // 64) * 64
    measured = [*(product for _, product in value.known), value.product]
    qubits, products = on_fewest_qubits([history.products[k] for k in value.rotations] + measured)
    items = products[:count] + [Phased()] * (first_output - count) + products[count:]
    return NormalForm(
        angles=history.form.angles[value.rotations],
        first_output=first_output,
        num_outputs=len(measured),
        num_detectors=0,
        phases=np.array([each.phase for each in items], dtype=np.uint8),
        gauge=gf2.transpose([each.x for each in items], qubits),
        holds_z=gf2.transpose([each.z for each in items], qubits),
        anticommuting=[
            clashes >> k << k
            for k, clashes in enumerate(anticommuting(items[:count], items, qubits))
        ],
        probe_columns=columns.units(np.arange(count)),
        probes=np.arange(count),
        pauli_observables=0,
    )
