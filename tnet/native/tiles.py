"""Choosing the register tile of a stage, by counting the instructions of each candidate."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from tnet.cache import cached
from tnet.native.geometry import Geometry, Span
from tnet.native.jit import Processor
from tnet.native.stages import Binary, leaves

SHORT = 8  # an extent up to this is fixed in the code, and may be unrolled whole

_MOST_VECTORS, _USUAL_VECTORS = 6, 4
_MOST_ROWS = 8  # each takes a general register for its address
_MOST_UNROLLED = 64  # products in a loop's body; more take longer to compile than they save
_LATENCY = 4  # cycles from one addition to the next into the same register
_PER_TILE, _PER_LANE_SUM = 4, 4  # cycles, to start a tile and to add up the lanes of a register
_PER_LOAD, _PER_TURN = 0.25, 0.5  # cycles that do not overlap with the arithmetic
_PER_SERIES = 22  # cycles, for the exponential or the logarithm of a vector
_PER_PIECE = 1  # cycle, for each row that a turn reads vectors from
_PER_REGISTER = 1e-3  # the share of time that a larger tile must save to be worth its code
_UNSUMMED = 50  # times as much where nothing is summed, as the loop then waits for memory anyway
_NO_AXIS = -1


class Tile(NamedTuple):
    """The `vector` span with its `lanes`, and the copies of each axis that has more than one."""

    vector: Span
    lanes: int
    copies: dict[int, int]

    def length(self, axis: int) -> int:
        """Return the turns along an axis that one tile takes."""
        return self.copies.get(axis, 1) * (self.lanes if axis == self.vector.axis else 1)

    def has_rows(self, geometry: Geometry) -> bool:
        """Tell whether it has copies of a kept axis besides the vector's."""
        others = (s for s in geometry.spans if not s.summed and s.axis != self.vector.axis)
        return any(self.length(span.axis) > 1 for span in others)

    def sums_by_rows(self, geometry: Geometry) -> bool:
        """Tell whether it adds up strided rows, whose blocks are too large for one running sum."""
        several = sum(span.summed for span in geometry.spans) > 1
        return several and self.vector.summed and self.lanes == 1


@cached()
def best_tile(geometry: Geometry, dtype: np.dtype, processor: Processor) -> Tile:
    """Return the tile that takes the fewest cycles, with its operands in cache."""
    tiles = _candidates(geometry, dtype, processor)
    return min(tiles, key=lambda tile: _cycles(geometry, tile, dtype))


def rough_cycles(geometry: Geometry, dtype: np.dtype, processor: Processor) -> float:
    """Return about the cycles of the best tile, from one tile for each vector axis."""
    found = []
    for vector, lanes in _vectors(geometry, dtype.itemsize, processor.vector_bytes):
        count = -(-vector.extent // lanes)
        count = -(-count // -(-count // _USUAL_VECTORS))
        room = (processor.registers - 2 - count) // count
        *_, rows = islice(_rows(geometry, vector, room), 2)
        found.append(_cycles(geometry, _tile(geometry, vector, lanes, count, rows), dtype))
    return min(found)


def _candidates(geometry: Geometry, dtype: np.dtype, processor: Processor) -> Iterator[Tile]:
    for vector, lanes in _vectors(geometry, dtype.itemsize, processor.vector_bytes):
        most = min(_MOST_VECTORS, -(-vector.extent // lanes))
        for count in range(1, most + 1):
            # Beside the totals, each vector takes a register; a complex one takes two.
            room = (processor.registers - 2 - count * (1 + (dtype.kind == "c"))) // count
            for rows in _rows(geometry, vector, room):
                yield _tile(geometry, vector, lanes, count, rows)


def _tile(geometry: Geometry, vector: Span, lanes: int, count: int, rows: dict[int, int]) -> Tile:
    """Return the tile of so many vectors and these rows, with short sums unrolled."""
    copies = {vector.axis: count, **rows}
    for span in geometry.spans:
        short = span.summed and span.steady and span.extent <= SHORT and span is not vector
        if short and math.prod(copies.values()) * span.extent <= _MOST_UNROLLED:
            copies[span.axis] = span.extent
    return Tile(vector, lanes, copies)


def _vectors(geometry: Geometry, itemsize: int, width: int) -> Iterator[tuple[Span, int]]:
    """Yield spans with their lanes: several where each operand is contiguous or stands still."""
    tables = [table for table in geometry.places if table is not None]
    free = [span for span in geometry.spans if not any(span.strides[t] for t in tables)]
    for span in free:
        if all(stride in (0, itemsize) for stride in span.strides):
            yield span, min(width // itemsize, 1 << (span.extent - 1).bit_length())
        if span.summed and itemsize in map(abs, span.strides):
            yield span, 1
    yield Span(_NO_AXIS, 1, (0,) * len(geometry.places), summed=False), 1


def _rows(geometry: Geometry, vector: Span, room: int) -> Iterator[dict[int, int]]:
    """Yield ways to unroll the other kept axes: one of them, and any short ones that then fit."""
    kept = [span for span in geometry.spans if not span.summed and span is not vector]
    # Copies pay where they share what they load, hide each other's latency, or end a short loop.
    sums = any(span.summed for span in geometry.spans)
    useful = [span for span in kept if sums or 0 in span.strides or span.extent <= SHORT]
    useful.sort(key=lambda span: (-span.strides.count(0), abs(span.strides[0])))
    yield {}
    for span in useful[:3]:
        most = min(room, span.extent, _MOST_ROWS)
        even = -(-span.extent // -(-span.extent // max(1, most)))
        for count in dict.fromkeys([even, most, min(most, 4)]):
            if count > 1:
                rows = {span.axis: count}
                yield dict(rows)
                for other in (s for s in useful if s is not span and s.steady):
                    if math.prod(rows.values()) * other.extent <= min(room, _MOST_ROWS + 1):
                        rows[other.axis] = other.extent
                        yield dict(rows)


def _cycles(geometry: Geometry, tile: Tile, dtype: np.dtype) -> float:
    vector, tiles, turns, totals, terms = tile.vector, 1, 1, 1, 1
    unrolled = []
    for span in geometry.spans:
        count, steps = tile.copies.get(span.axis, 1), -(-span.extent // tile.length(span.axis))
        unrolled += [(span, count)] * (count > 1)
        tiles, turns = (tiles, turns * steps) if span.summed else (tiles * steps, turns)
        totals *= 1 if span.summed and span is not vector else count
        terms *= count

    def distinct(value: int | Binary) -> int:
        own = [k for leaf in leaves(value) for k in (leaf, geometry.places[leaf]) if k is not None]
        return math.prod([n for span, n in unrolled if any(span.strides[k] for k in own)])

    def operations(value: int | Binary) -> int:
        if not isinstance(value, Binary):
            return 0
        return distinct(value) + operations(value.left) + operations(value.right)

    weight = 2 if dtype.kind == "c" or geometry.semiring else 1
    loads = sum(map(distinct, range(1, len(geometry.places))))
    sums = any(span.summed for span in geometry.spans)
    work = weight * max(operations(geometry.value), terms * sums)
    waiting = weight * _LATENCY * terms // totals if turns > 1 else 0
    turn = max(work / 2, loads / 2, waiting) + _PER_LOAD * loads + _PER_TURN
    if sums:
        # Each turn reads a piece of some rows, and memory serves few long pieces faster.
        pieces = sum(distinct(k) for k in range(1, len(geometry.places)) if vector.strides[k])
        turn += _PER_PIECE * pieces / tile.copies[vector.axis]
    written = totals // tile.copies[vector.axis] if vector.summed else totals
    ending = written * (1 + _PER_LANE_SUM * (vector.summed and tile.lanes > 1))
    if geometry.semiring == "log" and sums:
        # A term takes an exponential, a total a logarithm, and each sum of two totals both.
        merges = totals - written + written * vector.summed * (tile.lanes.bit_length() - 1)
        turn += _PER_SERIES * terms
        ending += _PER_SERIES * (totals + 2 * merges)
    starting = _PER_TILE * (sums or vector.extent <= SHORT)
    code = 1 + _PER_REGISTER * terms * (1 if sums else _UNSUMMED)
    return tiles * (starting + turns * turn + ending) * code
