"""Users' postselection masks, checked and spread over the outputs."""

import numpy as np
from numpy.typing import ArrayLike

from tsim_core.compiler.plan import Plan
from tsim_core.support.arrays import Bits


def output_masks(
    plan: Plan, detector_mask: ArrayLike | None, observable_mask: ArrayLike | None = None
) -> tuple[Bits, Bits]:
    """The outputs that discard a shot, and those that make it an error."""
    observables = plan.num_outputs - plan.num_detectors
    postselected = np.concatenate(
        [
            _checked(detector_mask, plan.num_detectors, "postselection_mask", "detector"),
            _checked(observable_mask, observables, "observable_mask", "observable"),
        ]
    )
    return postselected, ~postselected & (np.arange(plan.num_outputs) >= plan.num_detectors)


def _checked(mask: ArrayLike | None, length: int, name: str, output: str) -> Bits:
    if mask is None:
        return np.zeros(length, dtype=np.bool_)
    values = np.asarray(mask)
    if values.shape != (length,):
        found = f"has shape {values.shape}" if values.ndim else f"is {mask!r}"
        raise ValueError(
            f"{name} needs one Boolean for each {output}, and the circuit has {length}, "
            f"but it {found}."
        )
    if values.dtype.kind not in "biuf" or not np.isin(values, (0, 1)).all():
        raise ValueError(f"{name} must hold only Booleans, not {output} indices or packed bits.")
    return values.astype(np.bool_)
