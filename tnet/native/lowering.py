"""From a stage's tile and blocks to its nest: the order of the loops, and what is fixed in them."""

import math
from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from tnet.native.addresses import LINE
from tnet.native.geometry import Geometry, Span
from tnet.native.nests import Access, Loop, Nest, Vector
from tnet.native.tiles import SHORT, Tile

_FIRST_CACHE = 2**14  # bytes that stay in it beside the other operands
_SECOND_CACHE = 2**20
_FAR = 2**9  # bytes between entries, from which they are no stream
_STREAM_AHEAD = 2**10  # bytes that pass while one line comes from memory
_FEW_TILES = 6  # up to so many, the last is worth code of its own


def loop_order(
    geometry: Geometry, tile: Tile, lengths: Mapping[int, int], item: int, scratch: Container[int]
) -> list[Span]:
    """Return the spans from the outermost, following the strides of the busiest operands first.

    Vectors that a sum reads from `scratch` come last, as they are near at hand however often.
    """
    sums = any(span.summed for span in geometry.spans)

    def business(operand: int) -> tuple[bool, int]:
        if sums and operand in scratch and tile.vector.strides[operand]:
            return False, 0
        own = [span for span in geometry.spans if span.strides[operand]]
        whole = item * math.prod([lengths[span.axis] for span in own])
        one = math.prod([lengths[s.axis] if s.summed else tile.length(s.axis) for s in own])
        return whole > _FIRST_CACHE, one

    operands = sorted(range(len(geometry.places)), key=business, reverse=True)
    spans = list(dict.fromkeys([*geometry.spans, tile.vector]))
    return sorted(spans, key=lambda s: (s.summed, [-abs(s.strides[k]) for k in operands]))


class Prefetch(NamedTuple):
    """The level of cache to fetch into, or 0, and the bytes from an entry to the one fetched."""

    level: int = 0
    ahead: int = 0


def prefetch_of(spans: list[Span], tile: Tile, item: int, own: int) -> Prefetch:
    """Return how an operand is fetched ahead, if it is large: in vectors, or in a transposition."""
    along = [span for span in spans if span.strides[own]]
    large = item * math.prod([span.extent for span in along]) > _SECOND_CACHE
    if large and tile.lanes == 1 and spans[1:] and max(map(abs, spans[-1].strides)) > _FAR:
        # The inner loop is too short to be noticed as a stream: fetch what later ones touch.
        step = spans[-2].strides[own] * tile.length(spans[-2].axis)
        return Prefetch(2, step * -(-2 * LINE // abs(step))) if step else Prefetch()
    # On a long run, to ask for each line twice costs more than it gains.
    least = LINE // 2 if tile.vector.extent <= SHORT else LINE
    if not (large and tile.vector in along and tile.lanes * item >= least):
        return Prefetch()
    moving = [span for span in along if not span.summed and span.extent > tile.length(span.axis)]
    if tile.vector.summed or not moving:
        reread = any(s.extent > tile.length(s.axis) for s in spans if s not in along)
        return Prefetch() if reread and moving else Prefetch(1, _STREAM_AHEAD)
    step = moving[-1].strides[own] * tile.length(moving[-1].axis)
    if math.prod([span.extent for span in spans if span.summed]) <= SHORT:
        return Prefetch(1, step * -(-_STREAM_AHEAD // abs(step)))
    # A long sum would push the line out of the first level before its turn came.
    shared = any(tile.length(s.axis) > 1 for s in spans if not s.summed and s not in along)
    return Prefetch(2, step) if shared or not own else Prefetch()


def nest_of(
    geometry: Geometry,
    spans: list[Span],
    tile: Tile,
    lengths: Mapping[int, set[int]],
    dtype: np.dtype,
    resumable: bool,
    prefetches: list[Prefetch],
) -> Nest:
    """Return the nest of spans in some order, for blocks that have any of the `lengths`."""
    steady = all(span.steady for span in spans)

    def loop(span: Span) -> Loop:
        own, copies = lengths.get(span.axis, {1}), tile.copies.get(span.axis, 1)
        fixed = span.steady and own == {span.extent} and span.extent <= SHORT
        uneven = not span.steady or any(length % copies for length in own)
        ragged = copies > 1 and uneven and span != tile.vector
        return Loop(span.extent if fixed else None, span.summed, copies, ragged)

    def stride(step: int) -> int | None:
        near = steady and abs(step) <= SHORT * dtype.itemsize
        return step if near or step in (0, dtype.itemsize) else None

    accesses = [
        Access(
            tuple([stride(span.strides[operand]) for span in spans]),
            places,
            prefetches[operand].level,
        )
        for operand, places in enumerate(geometry.places)
    ]
    vector = _vector(spans.index(tile.vector), tile, lengths.get(tile.vector.axis, {1}))
    loops = tuple(map(loop, spans))
    by_rows = tile.sums_by_rows(geometry)
    value, semiring = geometry.value, geometry.semiring
    return Nest(dtype.name, loops, vector, tuple(accesses), value, resumable, by_rows, semiring)


def _vector(place: int, tile: Tile, lengths: set[int]) -> Vector:
    span, lanes = tile.vector, tile.lanes
    step = tile.length(span.axis)
    rests = {length % step for length in lengths} - {0}
    if span.steady and not rests:
        return Vector(place, lanes)
    if span.steady and span.extent > _FEW_TILES * step:
        return Vector(place, lanes, masked=1)
    if not span.steady or len(rests) > 1:
        return Vector(place, lanes, masked=tile.copies[span.axis])
    full, odd = divmod(rests.pop(), lanes)
    return Vector(place, lanes, max(lengths) >= step, full, int(odd > 0))
