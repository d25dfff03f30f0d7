"""Choosing which products of a component's quantum bits to sample, and in which order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsim_core.compiler.plan import Component, Pauli
from tsim_core.engines.zx.gadgets import times
from tsim_core.support.arrays import Bits


class Decisions(NamedTuple):
    component: Component  # it measures the decisions
    of_bits: Bits  # (decisions, quantum bits) the bits that each decision adds up
    readout: Bits  # its inverse


def earliest_first(component: Component) -> Decisions:
    """Products that are settled by as few rotations as possible, so their marginals are small."""
    count = len(component.measured)
    chosen: dict[int, tuple[int, Pauli, int]] = {}  # by the last rotation that disturbs them
    readout = np.zeros((count, count), np.bool_)
    for bit, pauli in enumerate(component.measured):
        disturbed = sum(
            ((pauli.x & axis.z ^ pauli.z & axis.x).bit_count() & 1) << index
            for index, (axis, _, _) in enumerate(component.rotations)
        )
        # The bit's own place keeps a product that nothing disturbs apart from the others.
        vector = disturbed << count | 1 << bit
        while known := chosen.get(vector.bit_length()):
            vector, pauli = vector ^ known[0], times(pauli, known[1])
            readout[bit, known[2]] = True
        readout[bit, bit] = True
        chosen[vector.bit_length()] = vector, pauli, bit
    vectors, products, order = [], [], []
    for _, (vector, pauli, bit) in sorted(chosen.items()):
        vectors.append([bool(vector >> place & 1) for place in range(count)])
        products.append(pauli)
        order.append(bit)
    of_bits = np.array(vectors, np.bool_).reshape(count, count)
    return Decisions(replace(component, measured=tuple(products)), of_bits, readout[:, order])
