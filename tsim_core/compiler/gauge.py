"""The gauge: Z on a fresh qubit does nothing, so its column can be added to any fault."""

from dataclasses import dataclass

from tsim_core.compiler import gf2
from tsim_core.compiler.propagation import NormalForm
from tsim_core.compiler.pruning import prune_rotations


@dataclass(frozen=True)
class Gauge:
    """Vectors over the items. Output parts are reduced by the coins."""

    kept: int  # the rotations that remain
    coins: dict[int, int]  # gauge columns with no sign part, by the output that is their pivot
    rows: dict[int, int]  # the other gauge columns, by the rotation that is their pivot
    disturbs: list[int]  # for each rotation, the outputs that it anticommutes with


def reduce_by_gauge(form: NormalForm) -> Gauge:
    """Find the coins and prune, in turn: an output that is a fair coin protects no rotation."""
    outputs = ~form.rotation_mask
    disturbs = [column & outputs for column in form.anticommuting]
    kept = prune_rotations(form, (1 << len(form.angles)) - 1, disturbs)
    while True:
        signs, coins = gf2.Echelon(pivots_within=kept), gf2.Echelon()
        counted = kept & ~form.conditions.half_turns | outputs
        # Late qubits have short columns, which keeps the rows short.
        for column in reversed(form.gauge):
            if coin := signs.add(column & counted):
                coins.add(coin)
        coin_rows = coins.reduced()
        disturbs = [coins.reduce(column) for column in disturbs]
        still_kept = prune_rotations(form, kept, disturbs)
        if still_kept == kept:
            rows = {pivot: coins.reduce(row) for pivot, row in signs.reduced().items()}
            return Gauge(kept, coin_rows, rows, disturbs)
        kept = still_kept
