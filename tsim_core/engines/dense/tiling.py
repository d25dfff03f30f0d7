"""Apply runs of turns to a wide state one cache-sized tile at a time.

A run's X parts span a small space of block numbers. Each coset of that space is a tile, which the
run maps onto itself.
"""

from tsim_core.compiler import gf2
from tsim_core.engines.dense.steps import TILED, TURN, Row

TILE_BLOCKS = 256
LONGEST_RUN = 128

_TILE_BITS = TILE_BLOCKS.bit_length() - 1
_SMALLEST_TILED_STATE = 1024  # blocks
_SHORTEST_RUN = 4  # repays copying a tile out and back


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


def _run_from(steps: list[Row], place: int) -> tuple[list[Row], gf2.Echelon]:
    run: list[Row] = []
    span = gf2.Echelon()
    for step in steps[place : place + LONGEST_RUN]:
        is_full = len(span.rows) == _TILE_BITS and span.reduce(step.x)
        if step.code != TURN or step.blocks < _SMALLEST_TILED_STATE or is_full:
            break
        span.add(step.x)
        run.append(step)
    return run, span


def _tile(run: list[Row], span: gf2.Echelon, offsets: list[int]) -> list[Row]:
    spare = 1
    while len(span.rows) < _TILE_BITS:
        span.add(spare)
        spare *= 2
    basis = span.reduced()
    blocks = run[0].blocks
    header = Row(
        TILED, blocks, z=blocks - 1 & ~span.pivots, members=len(run), first_pattern=len(offsets)
    )
    tile = [0]
    for vector in basis.values():
        tile += [block ^ vector for block in tile]
    offsets += tile
    return [header] + [
        step._replace(
            blocks=TILE_BLOCKS,
            x=sum((step.x >> pivot & 1) << index for index, pivot in enumerate(basis)),
            z=sum(
                gf2.parity(step.z & vector) << index for index, vector in enumerate(basis.values())
            ),
            outer_z=step.z,
        )
        for step in run
    ]
