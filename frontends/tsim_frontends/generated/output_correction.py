"""The Pauli correction of a distilled block, worked out in the circuit before its ideal check.

The check is not a Pauli measurement, so no decoder can correct it afterwards. Nor will the block's
own syndrome do: one fault in an input's encoder can put a logical error on it. But in an accepted
shot, each measured block reads exactly the flip that the user's decoder predicts for it. So a
logical operator of the output may be multiplied by any of those blocks, and the five-qubit code
has such a *product* that avoids any two inputs. The one with the lightest syndrome is decoded.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import stim

from tsim_core.ir.conditions import Condition, joined, rec
from tsim_frontends.generated.encoder import Faces

Subset = tuple[int, ...]  # of the measured blocks, which are 1 to 4


def is_flipped(
    pauli: str,
    decoder: stim.Tableau,
    faces: Faces,
    own: Sequence[int],
    blocks: Mapping[int, Sequence[int]],
) -> Condition:
    """Whether the output's logical `pauli` is flipped, if the shot is accepted.

    `own` has the results of the output's stabilizers of that kind, and `blocks` those of the
    measured blocks' qubits, all as negative offsets.
    """

    def syndrome(subset: Subset) -> list[Condition]:
        return [
            joined("^", map(rec, [result, *(blocks[b][qubit] for b in subset for qubit in face)]))
            for result, face in zip(own, faces, strict=True)
        ]

    def reading(subset: Subset) -> Condition:
        return joined("^", (rec(result) for block in subset for result in blocks[block]))

    avoided = _inputs_avoided(pauli, decoder)
    fires = {subset: joined("|", syndrome(subset)) for subset in avoided if subset}
    quiet_and_flipped = [~fired & reading(subset) for subset, fired in fires.items()]
    # Failing those, one error in a product flips it, since it acts on every qubit.
    no_quiet_product = list(fires.values())
    singles = {tuple(qubit in face for face in faces) for qubit in range(len(blocks[1]))}
    if len(singles) + 1 < 2 ** len(faces):  # otherwise every syndrome is that of one error
        with_one_error = [
            _is_among(syndrome(subset), singles) & ~reading(subset)
            for subset in _avoiding_each_input(avoided)
        ]
        no_quiet_product.append(joined("|", [_is_among(syndrome(()), singles), *with_one_error]))
    choices = [*quiet_and_flipped, joined("&", no_quiet_product)]
    return joined("|", syndrome(())) & joined("|", choices)


def _inputs_avoided(pauli: str, decoder: stim.Tableau) -> dict[Subset, set[int]]:
    """For the ten products that avoid two inputs, those two."""
    avoided = {}
    for size in range(5):
        for subset in combinations(range(1, 5), size):
            after = pauli + "".join("Z" if block in subset else "_" for block in range(1, 5))
            before = decoder.inverse()(stim.PauliString(after))
            if before.weight == 3:
                avoided[subset] = set(before.pauli_indices("_"))
    return avoided


def _avoiding_each_input(avoided: dict[Subset, set[int]]) -> list[Subset]:
    """The fewest and shortest products that do so, with the output's own operator."""
    covers = (
        list(subsets)
        for size in (2, 3)
        for subsets in combinations(filter(None, avoided), size)
        if len(avoided.get((), set()).union(*map(avoided.__getitem__, subsets))) == 5
    )
    return min(covers, key=lambda subsets: (len(subsets), sum(map(len, subsets))))


def _is_among(bits: Sequence[Condition], patterns: Collection[tuple[bool, ...]]) -> Condition:
    branches = []
    for value in sorted({pattern[0] for pattern in patterns}):
        first = bits[0] if value else ~bits[0]
        rests = [pattern[1:] for pattern in patterns if pattern[0] == value]
        branches.append(first & _is_among(bits[1:], rests) if bits[1:] else first)
    return joined("|", branches)
