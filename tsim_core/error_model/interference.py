"""Small rotations that do the same to the state add up as amplitudes, not as probabilities.

Pulled back to |0...0>, a rotation's axis gives one basis state and a phase. Rotations that give the
same state, and that the large rotations before them treat alike, are one error. Other pairs do not
interfere, to second order in the angles.
"""

import math
from collections import defaultdict

import stim

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Outputs
from tsim_core.compiler.products import item_products
from tsim_core.compiler.propagation import propagate
from tsim_core.ir.ideal_angles import flip_probability, ideal_angle
from tsim_core.ir.lowering import lower
from tsim_core.ir.noiseless import without_noise
from tsim_core.ir.operations import GUARD

# Faults can undo a cancellation, and a decoder must be able to explain those shots too.
_LEAST_SHARE = 1e-9


def interfering_chances(parted: stim.Circuit) -> list[float] | None:
    """For each small rotation as it is run, the rate of its fault. None if no two interfere.

    The first rotation of a group takes the rate of them all.
    """
    operations = lower(without_noise(parted))
    if operations.last_code >= GUARD:
        return None
    form = propagate(operations, Outputs.DETECTORS)
    angles = form.angles.tolist()
    small = [index for index, angle in enumerate(angles) if not ideal_angle(angle)]
    wanted = sum(1 << index for index in small)
    large = [form.anticommuting[k] & wanted for k, angle in enumerate(angles) if ideal_angle(angle)]
    clashes, axes = gf2.transpose(large, len(angles)), item_products(form, wanted)
    groups = defaultdict(list)
    for index in small:
        groups[axes[index].x, clashes[index]].append(index)
    if all(len(group) == 1 or not any(effect) for effect, group in groups.items()):
        return None
    chances = dict.fromkeys(small, 0.0)
    for group in groups.values():
        amplitude = abs(sum(angles[index] * 1j ** axes[index].phase for index in group))
        apart = math.fsum(flip_probability(angles[index]) for index in group)
        chances[group[0]] = max(flip_probability(amplitude), _LEAST_SHARE * apart)
    return list(chances.values())
