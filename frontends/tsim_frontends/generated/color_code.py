"""The triangular colour code on a honeycomb."""

from typing import NamedTuple

from tsim_frontends.generated.encoder import Faces

Site = tuple[int, int]

# From the centre of a hexagon to its corners, in order, on the axes of a triangular lattice.
DIRECTIONS = ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1))


class ColorCode(NamedTuple):
    sites: tuple[Site, ...]  # by data qubit
    corners: tuple[dict[int, int], ...]  # by face, the data qubit in each direction that has one
    centres: tuple[Site, ...]  # by face

    @property
    def qubits(self) -> range:
        return range(len(self.sites))

    @property
    def faces(self) -> Faces:
        return tuple(tuple(sorted(corners.values())) for corners in self.corners)

    @property
    def sublattices(self) -> tuple[list[int], list[int]]:
        """S on the first and S_DAG on the second is the logical S."""
        first = [qubit for qubit, (i, j) in enumerate(self.sites) if (i - j) % 3 == 0]
        return first, [qubit for qubit in self.qubits if qubit not in first]


def on_plane(site: Site) -> tuple[int, int]:
    """Where to draw a site, with room for two ancillas in each face."""
    i, j = site
    return 4 * i + 2 * j + 1, 4 * j + 1


def color_code(distance: int) -> ColorCode:
    """The qubits and faces are numbered outwards, so a smaller code is a corner of a larger."""
    side = 3 * (distance - 1) // 2
    points = [(i, row - i) for row in range(side + 1) for i in range(row + 1)]
    centres = [(i, j) for i, j in points if (i - j) % 3 == 1]
    sites = tuple(point for point in points if point not in centres)
    corners = tuple(
        {
            direction: sites.index((i + di, j + dj))
            for direction, (di, dj) in enumerate(DIRECTIONS)
            if (i + di, j + dj) in sites
        }
        for i, j in centres
    )
    return ColorCode(sites, corners, tuple(centres))
