"""Quick tests that spare other circuits the cost of a reduction. They affect only speed."""

from collections import Counter, deque

from tsim_core.compiler import gf2
from tsim_core.compiler.plan import Component, Pauli

_FEWEST_QUBITS = 9  # the dense engine is as quick on fewer, whatever the rotations
_TOFFOLI = 4  # rotations that flip its target
_NEIGHBOURS = 12  # of a rotation, that it must commute with to continue their run
WIDE = 32  # so many variables are past any state vector


def eighths(half_turns: float) -> int:
    """The angle in units of a T gate if it is an odd number of them, and otherwise 0."""
    return int(4 * half_turns % 8) if 4 * half_turns % 2 == 1 else 0


def may_permute(component: Component) -> bool:
    """Whether most rotations come in sets that flip the same qubits, as a Toffoli gate's do."""
    if component.qubits < _FEWEST_QUBITS:
        return False
    flips = Counter(axis.x for axis, angle, _ in component.rotations if axis.x and eighths(angle))
    in_sets = sum(count >= _TOFFOLI for count in flips.values())
    return 2 * in_sets > component.qubits and 2 * in_sets > len(flips)


def may_reduce(component: Component) -> bool:
    """Whether runs of commuting pi/4 rotations have many more members than variables."""
    if component.qubits < _FEWEST_QUBITS:
        return False
    surpluses = [0]
    span = gf2.Echelon()
    recent: deque[Pauli] = deque(maxlen=_NEIGHBOURS)
    for axis, angle, _ in component.rotations:
        if not eighths(angle):
            continue
        if any((axis.x & other.z ^ axis.z & other.x).bit_count() & 1 for other in recent):
            surpluses.append(0)
            span = gf2.Echelon()
            recent.clear()
        recent.append(axis)
        surpluses[-1] += span.add(axis.x) is not None
    in_layers = sum(surplus for surplus in surpluses if surplus >= _TOFFOLI - 1)
    return max(surpluses) >= WIDE or 2 * in_layers > len(component.rotations)
