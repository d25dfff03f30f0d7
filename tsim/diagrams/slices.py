"""Whether a detector slice of a non-Clifford circuit exists."""

from collections.abc import Sequence
from typing import Any

import stim

from tsim_core.ir.clifford import expand_clifford_rotations, without_rotations
from tsim_core.ir.ideal_angles import is_near_clifford
from tsim_core.ir.limits import check_size
from tsim_core.ir.rotations import Product, rotations_of
from tsim_core.ir.tags import TaggedGate, gate_of


def gate_that_spreads_a_detector(
    circuit: stim.Circuit, first_tick: int, filters: Sequence[Any]
) -> TaggedGate | None:
    """A gate that turns a drawn detector into a sum of Pauli products, which no slice can show.

    Detectors are followed backwards, so only gates after `first_tick` matter. A small rotation
    is noise, as in the error model, and slices show the circuit without noise.
    """
    check_size(circuit)
    probed = stim.Circuit()
    probes: list[list[tuple[TaggedGate, Product]]] = []  # the rotations at each tick of `probed`
    ticks = 0
    for instruction in expand_clifford_rotations(circuit).flattened():  # type: ignore[attr-defined]
        if instruction.name == "TICK":
            ticks += 1
        elif (gate := gate_of(instruction)) is None:
            probed.append(instruction)
        else:
            rotations = rotations_of(gate, instruction)
            axes = [(gate, axis) for axis, angle in rotations if not is_near_clifford(angle)]
            if axes and ticks >= first_tick:
                probed.append("TICK")
                probes.append(axes)
            alone = stim.Circuit()
            alone.append(instruction)
            probed += without_rotations(alone)
    if not probes:
        return None
    # Flattening has applied SHIFT_COORDS, so the filters still select the same detectors.
    regions = probed.detecting_regions(targets=filters, ignore_anticommutation_errors=True)
    for by_tick in regions.values():
        for tick, region in by_tick.items():
            for gate, axis in probes[tick]:
                letters = [("IXYZ"[region[qubit]], own) for qubit, own in axis.letters.items()]
                if sum(letter not in ("I", own) for letter, own in letters) % 2:
                    return gate
    return None
