"""Cutting a routine's axes into blocks that stay in cache, and that keep each sum short."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tnet.native.addresses import LINE
from tnet.native.geometry import Geometry
from tnet.native.tiles import Tile

BLOCK_BYTES = 2**18  # all that a block touches: half of the smallest second-level cache in use
MOST_TERMS = 2**24  # of a block, which cannot be interrupted

# A register adds up so many terms at most: as in BLAS's GEMM, or fewer where lanes share a sum.
_RUN_OF_GEMM, _RUN_OF_LANES = 256, 64
_PANEL_BYTES = 24 * 2**10  # of the vectors that all rows of tiles read: most of the first cache
_ROOM_FOR_SUMS = 4  # a short sum wastes more, in writing tiles back, than a block that is too large
_FEWEST_LANES = 16  # that a sum counts as having
_STREAMS = 8  # rows that the processor can fetch ahead in at once
_PER_RUN = 512  # bytes that could have been read while it finds a new run of memory


class Touched(NamedTuple):
    """An operand's axes with their strides, the smallest first.

    An `entry` has so many bytes. It is `local` if it is scratch, which has the shape of the block.
    """

    axes: tuple[tuple[int, int], ...]
    entry: int
    local: bool
    written: bool

    def runs(self, lengths: Mapping[int, int]) -> tuple[int, int]:
        """Return the number of contiguous runs in a block, and the bytes of each."""
        count, run = 1, self.entry
        for axis, stride in self.axes:
            if self.local:
                run *= lengths[axis]
            elif count == 1 and stride <= max(run, LINE):
                run += stride * (lengths[axis] - 1)
            else:
                count *= lengths[axis]
        return count, max(run, LINE)


class Limits(NamedTuple):
    """A block's most `terms` of one sum and bytes of `scratch`, and the result's fewest `parts`."""

    terms: int
    scratch: int
    parts: int


def block_lengths(
    extents: Mapping[int, int],
    free: Sequence[int],
    stages: Sequence[tuple[Geometry, Tile]],
    touched: Sequence[Touched],
    limits: Limits,
) -> dict[int, int]:
    """Return the length of a block along each axis. Only the `free` axes are cut.

    From one tile, the axis whose doubling saves the most traffic is doubled while the block fits.
    Then those that cost least are halved, until the result has the fewest parts that threads need.
    """
    # An earlier stage that sums nothing is too cheap for its tile to matter.
    tiles = [tile for g, tile in stages[:-1] if any(s.summed for s in g.spans)] + [stages[-1][1]]
    units = {axis: _unit([tile.length(axis) for tile in tiles]) for axis in free}
    lengths = {**extents, **{axis: min(units[axis], extents[axis]) for axis in free}}
    summed = [span.axis for span in stages[-1][0].spans if span.summed]

    def scratch(trial: Mapping[int, int]) -> int:
        return sum(operand.runs(trial)[1] for operand in touched if operand.local)

    # Whole tiles along every axis may take too much scratch. Short sums are unrolled whole.
    unrolled = [a for a in summed if a != tiles[-1].vector.axis and tiles[-1].length(a) > 1]
    while scratch(lengths) > limits.scratch:
        if not (long := [a for a in free if lengths[a] > 1 and a not in unrolled]):
            break
        longest = max(long, key=lengths.__getitem__)
        lengths[longest] = units[longest] = lengths[longest] // 2

    def traffic(trial: Mapping[int, int]) -> tuple[float, int]:
        """Return the bytes that are moved over all blocks, and those that one touches."""
        held = moved = 0
        for operand in touched:
            count, run = operand.runs(trial)
            held += count * run
            moved += run if operand.local else count * (run + _PER_RUN) * (1 + operand.written)
        blocks = math.prod([extents[own] / trial[own] for own in free])
        return moved * blocks, held

    def grown(axis: int) -> tuple[float, dict[int, int]] | None:
        """Return the traffic and the lengths after an axis grows, unless the block is too large."""
        longer = min(2 * lengths[axis], extents[axis])
        if axis in summed:
            most = limits.terms // math.prod([lengths[other] for other in summed if other != axis])
            longer = longer if longer <= most else most // units[axis] * units[axis]
        trial = {**lengths, axis: longer}
        terms = max(math.prod([trial[span.axis] for span in g.spans]) for g, _ in stages)
        if longer <= lengths[axis] or terms > MOST_TERMS or scratch(trial) > limits.scratch:
            return None
        moved, held = traffic(trial)
        return (moved, trial) if held <= room * (_ROOM_FOR_SUMS if axis in summed else 1) else None

    # Operands that no cut makes smaller must not keep the block from growing. Nor must those that
    # only pass through the cache on their way to scratch, which each new block makes again.
    room, growing = BLOCK_BYTES * min(2, len(stages)) + traffic(lengths)[1], list(free)
    while options := {axis: found for axis in growing if (found := grown(axis))}:
        _, lengths = min(options.values(), key=lambda option: option[0])
        growing = list(options)
    kept = [axis for axis in free if axis not in summed]
    while math.prod([-(-extents[axis] // lengths[axis]) for axis in kept]) < limits.parts:
        halves = [{**lengths, a: -(-lengths[a] // (2 * units[a])) * units[a]} for a in kept]
        shorter = [half for half, a in zip(halves, kept, strict=True) if half[a] < lengths[a]]
        if not shorter:
            break
        lengths = min(shorter, key=lambda trial: traffic(trial)[0])
    for axis in free:
        # As many blocks, but of more even length.
        even = -(-extents[axis] // -(-extents[axis] // lengths[axis]))
        lengths[axis] = min(lengths[axis], -(-even // units[axis]) * units[axis])
    return lengths


def _unit(lengths: list[int]) -> int:
    """Return what blocks are multiples of: the last tile's length, and at least the longest."""
    return -(-max(lengths) // lengths[-1]) * lengths[-1]


def longest_sum_of(geometry: Geometry, tile: Tile, itemsize: int, is_packed: bool) -> int:
    """Return the most terms of one entry's sum that a block may have.

    Vectors that are packed in scratch come from the second cache as fast as they are used.
    """
    width = tile.length(tile.vector.axis)
    if tile.sums_by_rows(geometry):
        return _RUN_OF_GEMM**2 // 4
    if tile.vector.summed:
        return _RUN_OF_LANES * max(width, _FEWEST_LANES)
    if tile.has_rows(geometry):
        return _RUN_OF_GEMM if is_packed else min(_RUN_OF_GEMM, _PANEL_BYTES // (width * itemsize))
    steps = [max(map(abs, span.strides)) for span in geometry.spans if span.summed]
    if min(steps, default=0) <= _PER_RUN:
        return _RUN_OF_GEMM
    return max(1, _STREAMS // max(1, sum(map(bool, tile.vector.strides[1:]))))
