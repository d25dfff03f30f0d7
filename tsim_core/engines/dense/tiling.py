"""Apply runs of turns to a wide state one cache-sized tile at a time.

A run's X parts span a small space of block numbers. Each coset of that space is a tile, which the
run maps onto itself. A block's lanes are swapped on its way into the tile, so that the turns seldom
have to swap them.
"""

from tsim_core.compiler import gf2
from tsim_core.engines.dense.steps import TILED, TURN, Row
from tsim_core.support.simd import ALL_LANES, LANES

TILE_BLOCKS = 256
LONGEST_RUN = 128

_SMALLEST_TILED_STATE = 32  # blocks
_SHORTEST_RUN = 6  # repays copying a tile out and back
_LANE_SHIFT = 64  # the lanes' part of a vector rides along above its blocks' part
_BLOCK_PART = (1 << _LANE_SHIFT) - 1


def tile_runs(steps: list[Row]) -> tuple[list[Row], list[int]]:
    """The steps with their runs tiled, and the offsets that those refer to."""
    tiled: list[Row] = []
    offsets: list[int] = []
    place = 0
    while place < len(steps):
        run, span = _run_from(steps, place)
        if len(run) < _SHORTEST_RUN:
            run = steps[place : place + 1 + steps[place].members]
            tiled += run
        else:
            tiled += _tile(run, span, offsets)
        place += len(run)
    return tiled, offsets


def _x_part(step: Row) -> int:
    return step.x | step.lane_x << _LANE_SHIFT


def _run_from(steps: list[Row], place: int) -> tuple[list[Row], gf2.Echelon]:
    run: list[Row] = []
    span = gf2.Echelon(pivots_within=_BLOCK_PART)
    for step in steps[place : place + LONGEST_RUN]:
        if step.code != TURN or step.blocks < _SMALLEST_TILED_STATE:
            break
        rest = span.reduce(_x_part(step))
        if rest & _BLOCK_PART:
            if 1 << len(span.rows) == TILE_BLOCKS:
                break
            span.add(rest)
        elif rest and step.x and len(run) >= 2 * _SHORTEST_RUN:
            break  # a new run spares this turn its swaps
        run.append(step)
    return run, span


def _tile(run: list[Row], span: gf2.Echelon, offsets: list[int]) -> list[Row]:
    blocks, spare = run[0].blocks, 1
    while 1 << len(span.rows) < min(blocks, TILE_BLOCKS):
        span.add(spare)
        spare *= 2
    basis = span.reduced()
    others = blocks - 1 & ~span.pivots
    header = Row(TILED, blocks, blocks, z=others, members=len(run), first_pattern=len(offsets))
    tile = [0]
    for vector in basis.values():
        change = LANES * (vector & _BLOCK_PART) + (vector >> _LANE_SHIFT)
        tile += [offset ^ change for offset in tile]
    offsets += tile
    return [header, *(_within_tile(step, basis) for step in run)]


def _within_tile(step: Row, basis: dict[int, int]) -> Row:
    z_part = step.z | step.lane_z << _LANE_SHIFT
    x = z = swapped = 0
    for index, (pivot, vector) in enumerate(basis.items()):
        z |= ((z_part & vector).bit_count() & 1) << index
        if step.x >> pivot & 1:
            x |= 1 << index
            swapped ^= vector >> _LANE_SHIFT
    return step._replace(
        blocks=1 << len(basis),
        x=x,
        z=z,
        lane_x=step.lane_x ^ swapped,
        lane_signs=step.lane_signs ^ ALL_LANES * gf2.parity(step.lane_z & swapped),
        outer_z=step.z,
    )
