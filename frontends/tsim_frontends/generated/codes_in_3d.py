"""The 3D toric code and the tetrahedral colour code."""

from collections import defaultdict
from itertools import combinations, permutations, product

from tsim_frontends.generated.css_code import CssCode, Point

Site = tuple[int, ...]

AXES = range(3)
_NORMALS = ((1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1))  # of a tetrahedron's faces


def moved(site: Site, axis: int, by: int = 1) -> Site:
    return (*site[:axis], site[axis] + by, *site[axis + 1 :])


def toric_edge(size: int, site: Site, axis: int) -> int:
    """The qubit on the edge that leaves `site` along `axis`."""
    x, y, z = (coordinate % size for coordinate in site)
    return 3 * ((x * size + y) * size + z) + axis


def toric_code(size: int) -> CssCode:
    """Qubits on the edges of a periodic cubic lattice, X checks on vertices and Z checks on faces.

    Logical X number k is the membrane of edges along axis k that leave the plane through 0.
    """
    sites = list(product(range(size), repeat=3))

    def point(site: Site, *axes: int) -> Point:
        x, y, z = (2 * site[axis] + (axis in axes) for axis in AXES)
        return x, y, z

    def edges(*ends: tuple[Site, int]) -> tuple[int, ...]:
        return tuple(sorted(toric_edge(size, site, axis) for site, axis in ends))

    return CssCode(
        places=tuple(point(site, axis) for site in sites for axis in AXES),
        x_checks={
            point(site): edges(*((moved(site, k, by), k) for k in AXES for by in (0, -1)))
            for site in sites
        },
        z_checks={
            point(site, j, k): edges((site, j), (site, k), (moved(site, j), k), (moved(site, k), j))
            for site in sites
            for j, k in combinations(AXES, 2)
        },
        logical_xs=tuple(edges(*((site, k) for site in sites if site[k] == 0)) for k in AXES),
    )


def tetrahedral_code(distance: int) -> tuple[CssCode, list[bool]]:
    """The colour code, and for each qubit whether it takes T_DAG in the logical T gate.

    In the dual picture, a body-centred cubic lattice is cut to the shape of a tetrahedron. The
    qubits are its simplices, the X checks its vertices, and the Z checks its edges. The vertices
    have four colours, and those just outside a face, all of one colour, count as one.
    """
    bounds = (0, 1, 2, 2 * distance + 1)

    def heights(site: Site) -> list[int]:
        normals = zip(_NORMALS, bounds, strict=True)
        return [sum(map(int.__mul__, normal, site)) - bound for normal, bound in normals]

    def vertex(site: Site) -> Site:
        """The site if it is inside, or else only its colour."""
        return site if max(heights(site)) < 0 else (sum(site) % 4,)

    simplices: dict[frozenset[Site], tuple[Point, bool]] = {}
    for corners, is_mirrored in _simplices(distance + 2):
        if max(max(heights(site)) for site in corners) <= 0:
            vertices = frozenset(map(vertex, corners))
            if any(len(site) > 1 for site in vertices):
                simplices.setdefault(vertices, (_middle(corners), is_mirrored))

    around: dict[tuple[Site, ...], list[int]] = defaultdict(list)
    for qubit, vertices in enumerate(simplices):
        for part in (*combinations(sorted(vertices), 1), *combinations(sorted(vertices), 2)):
            if any(len(site) > 1 for site in part):
                around[part].append(qubit)
    places = tuple(place for place, _ in simplices.values())
    x_checks, z_checks = (
        {_middle([places[q] for q in qs]): tuple(qs) for p, qs in around.items() if len(p) == size}
        for size in (1, 2)
    )
    mirrored = [is_mirrored for _, is_mirrored in simplices.values()]
    # T on one kind and T_DAG on the other is the logical T or its inverse.
    is_inverse = (len(mirrored) - 2 * sum(mirrored)) % 8 != 1
    code = CssCode(places, x_checks, z_checks, (tuple(range(len(places))),))
    return code, [is_mirrored != is_inverse for is_mirrored in mirrored]


def _simplices(reach: int) -> list[tuple[list[Site], bool]]:
    """Those of the lattice near 0, each with its handedness when its corners go by colour."""
    found = []
    for site in product(range(-reach - reach % 2, reach + 1, 2), repeat=3):
        for (along, across, third), side in product(permutations(AXES), (1, -1)):
            centre = moved(moved(site, along), third, side)
            corners = [site, moved(site, along, 2), *(moved(centre, across, by) for by in (1, -1))]
            corners.sort(key=lambda corner: sum(corner) % 4)
            found.append((corners, _volume(corners) < 0))
    return found


def _volume(corners: list[Site]) -> int:
    a, b, c = ([end - start for start, end in zip(corners[0], s, strict=True)] for s in corners[1:])
    return sum(a[k] * (b[k - 2] * c[k - 1] - b[k - 1] * c[k - 2]) for k in AXES)


def _middle(points: list[Site] | list[Point]) -> Point:
    x, y, z = (round(sum(values) / len(points), 3) for values in zip(*points, strict=True))
    return x, y, z
