"""Graph-like ZX diagrams whose spiders carry Boolean parameters."""

from tsim_core.engines.zx.phases import HALF_PI, PI, TURN, Parity, Phase, members
from tsim_core.engines.zx.scalar import Scalar

Spiders = int  # a set: spider v is bit v


class Diagram:
    """Z spiders joined by Hadamard edges. Spider v has the phase `phases[v]` + pi `masks[v]`.

    Give each spider a bit x_v. The diagram's value is `scalar` times the sum, over all those
    bits, of e^(i phase x_v) for each spider and (-1)^(x_u x_v) for each edge. An edge's usual
    1/sqrt(2) belongs to the scalar, so that adding an edge never changes it. The bit of an
    open spider is an output, and is not summed.
    """

    __slots__ = ("edges", "phases", "masks", "open", "scalar")

    def __init__(self) -> None:
        self.edges: dict[int, Spiders] = {}
        self.phases: dict[int, Phase] = {}
        self.masks: dict[int, Parity] = {}  # without a constant, which belongs to the phase
        self.open: Spiders = 0
        self.scalar = Scalar()

    def copy(self) -> "Diagram":
        other = Diagram.__new__(Diagram)
        other.edges, other.phases = self.edges.copy(), self.phases.copy()
        other.masks, other.open, other.scalar = self.masks.copy(), self.open, self.scalar.copy()
        return other

    def pieces(self) -> "list[Diagram]":
        """The connected parts, without the scalar."""
        pieces = []
        for part in self.connected_parts():
            pieces.append(piece := Diagram())
            for v in members(part):
                piece.edges[v], piece.phases[v] = self.edges[v], self.phases[v]
                piece.masks[v] = self.masks[v]
            piece.open = self.open & part
        return pieces

    def add_spider(
        self, phase: Phase = 0, parity: Parity = 0, neighbours: Spiders = 0, name: int | None = None
    ) -> int:
        v = max(self.edges, default=-1) + 1 if name is None else name
        self.edges[v] = neighbours
        self.phases[v] = (phase + (parity & 1) * PI) % TURN
        self.masks[v] = parity & ~1
        for u in members(neighbours):
            self.edges[u] |= 1 << v
        return v

    def add_constraint(self, spiders: Spiders, parity: Parity) -> int:
        """Keep only the part of the sum in which the bits of `spiders` add up to `parity`."""
        self.scalar.power -= 2
        return self.add_spider(0, parity, spiders)

    def remove(self, v: int) -> Spiders:
        """Delete a spider and return its neighbours."""
        edges = self.edges
        neighbours = edges.pop(v)
        del self.phases[v], self.masks[v]
        bit = 1 << v
        for u in members(neighbours):
            edges[u] ^= bit
        return neighbours

    def parity(self, v: int) -> Parity:
        """The multiple of pi in a spider's phase."""
        return self.masks[v] | (self.phases[v] >= PI)

    def add_phase(self, v: int, phase: Phase) -> None:
        self.phases[v] = (self.phases[v] + phase) % TURN

    def add_paulis(self, spiders: Spiders, parity: Parity) -> None:
        """Add pi `parity` to each of `spiders`."""
        if parity & 1:
            phases = self.phases
            for v in members(spiders):
                phases[v] ^= PI
        if mask := parity & ~1:
            masks = self.masks
            for v in members(spiders):
                masks[v] ^= mask

    def add_product(self, first: Spiders, a: Parity, second: Spiders, b: Parity) -> None:
        """Multiply by (-1)^((sum of `first` + a) (sum of `second` + b))."""
        edges = self.edges
        if first and second:
            for v in members(first):
                edges[v] ^= second
            for v in members(second):
                edges[v] ^= first
            self.add_paulis(first & second, 1)
        if b:
            self.add_paulis(first, b)
        if a:
            self.add_paulis(second, a)
            self.scalar.add_pi_pair(a, b)

    def add_half_pi(self, spiders: Spiders, a: Parity, sign: int) -> None:
        """Multiply by (sign i)^(sum of `spiders` + a), with the sum taken over GF(2)."""
        edges, phases, masks = self.edges, self.phases, self.masks
        self.scalar.add_phase(sign * HALF_PI, a)
        phase, mask = sign * HALF_PI + (a & 1) * PI, a & ~1
        for v in members(spiders):
            edges[v] ^= spiders ^ (1 << v)
            phases[v] = (phases[v] + phase) % TURN
            masks[v] ^= mask

    def connected_parts(self) -> list[Spiders]:
        edges = self.edges
        parts, seen = [], 0
        for start in edges:
            if seen >> start & 1:
                continue
            part = frontier = 1 << start
            while frontier:
                reached = 0
                for v in members(frontier):
                    reached |= edges[v]
                frontier = reached & ~part
                part |= frontier
            parts.append(part)
            seen |= part
        return parts

    def magic_spiders(self) -> list[int]:
        """The non-Clifford spiders, in ascending order."""
        return sorted(v for v, phase in self.phases.items() if phase % HALF_PI)

    def parameters(self) -> Parity:
        used = 0
        for mask in self.masks.values():
            used |= mask
        return used
