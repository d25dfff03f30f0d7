"""Drop the rotations that cannot affect any output."""

from collections.abc import Sequence

from tsim_core.compiler import gf2
from tsim_core.compiler.propagation import NormalForm


def prune_rotations(form: NormalForm, candidates: int, disturbs: Sequence[int]) -> int:
    """The candidates to keep. `disturbs[j]` holds the outputs that rotation j can change."""
    not_diagonal = 0
    for column in form.gauge:
        not_diagonal |= column
    kept, conditions = candidates, form.conditions
    signed = form.rotation_mask ^ conditions.half_turns
    while True:
        before = kept
        # A rotation that commutes with all that follows could be applied after the measurements.
        # A Pauli that it passes on the way only negates it. A read stays while a guard needs it.
        needed = 0
        for rotation in reversed(list(gf2.ones(kept))):
            clashing = form.anticommuting[rotation] & kept & signed
            if not (disturbs[rotation] or clashing or needed >> rotation & 1):
                kept ^= 1 << rotation
            elif conditions.guards:
                needed |= conditions.reads_behind(rotation)
        # A diagonal one that commutes with all before it could act on |0...0>, as a phase.
        acts = not_diagonal | conditions.read_mask
        for rotation in gf2.ones(kept):
            if acts >> rotation & 1:
                acts |= form.anticommuting[rotation]
            else:
                kept ^= 1 << rotation
        if kept == before:
            return kept
