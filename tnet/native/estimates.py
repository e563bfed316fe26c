"""What stages would take to run, before there are arrays: on a usual processor, in float64.

No figure here depends on the machine at hand, so a plan is the same everywhere.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tnet.cache import cached
from tnet.native.geometry import Geometry, geometry_of, merged
from tnet.native.jit import Processor
from tnet.native.stages import Stage, shared_axes
from tnet.native.tiles import rough_cycles

DTYPE = np.dtype(np.float64)

_USUAL = Processor("", frozenset({"avx512f"}), frozenset())
_LONGEST_WHOLE_SUM = 512  # terms of a sum that cannot be cut into blocks, and so is less accurate
_MOST_SCRATCH, _MOST_TERMS = 2**15, 2**22  # of one turn of the shared axes
_TILE_WIDTH, _LARGE = 32, 2**18  # entries of a tile's row, and of an input beyond the cache
_REUSE = 128  # turns of the other axes that read a block of scratch before it is made again
_ESTIMATES_KEPT = 2048  # the searches for layouts and blocks ask for the same ones again and again
_NEAR = 2**9  # bytes between entries that still come in one stream


class Work(NamedTuple):
    """The cycles of one core, the entries read and written, and those not met in their order."""

    cycles: float
    read: int
    written: int
    scattered: int


def can_share_loops(stages: Sequence[Stage], extents: Mapping[int, int]) -> bool:
    """Tell whether stages can run in blocks that are small enough, with sums as accurate."""
    shared = shared_axes(stages)

    def whole(axes: Sequence[int]) -> int:
        return math.prod([extents[axis] for axis in axes if axis not in shared])

    # A block must span the axes along which a large input is reused, or it is read many times.
    reused: set[int] = set()
    for stage in stages:
        for each in (each for each in stage.operands if each.array < stages[0].target.array):
            if math.prod([extents[axis] for axis in each.axes]) > _LARGE:
                reused.update(set(stage.axes).difference(each.looped))

    def least_scratch(axes: Sequence[int]) -> int:
        spans = dict.fromkeys(axes[-1:], _TILE_WIDTH) | dict.fromkeys(reused, _REUSE)
        cut = [min(extents[axis], spans.get(axis, 1)) for axis in axes if axis in shared]
        return whole(axes) * math.prod(cut)

    return (
        all(whole(stage.summed) <= _LONGEST_WHOLE_SUM for stage in stages)
        and sum(least_scratch(stage.target.axes) for stage in stages[:-1]) <= _MOST_SCRATCH
        and sum(whole(stage.axes) for stage in stages) <= _MOST_TERMS
    )


@cached(_ESTIMATES_KEPT)
def work_of(
    stages: tuple[Stage, ...], extents: tuple[int, ...], strides: tuple[tuple[int, ...], ...]
) -> Work:
    """Return the work of stages, given the strides of every array. No extent is 0."""
    inputs, last = stages[0].target.array, stages[-1]
    cycles, scattered, read = 0.0, 0, {}
    geometries = [geometry_of(stage, dict(enumerate(extents)), strides, {}) for stage in stages]
    for stage, geometry in zip(stages, merged(geometries), strict=True):
        own = stage.axes
        others = math.prod([extents[axis] for axis in last.axes if axis not in own])
        again = 1 if stage.summed else -(-others // _REUSE)
        cycles += again * rough_cycles(geometry, DTYPE, _USUAL)
        sizes = {}
        for place, operand in enumerate(stage.operands):
            if operand.array < inputs or operand == last.target:
                lengths = [span.extent for span in geometry.spans if span.strides[place]]
                sizes[place] = math.prod(lengths + [extents[axis] for axis in operand.source])
            if operand.array < inputs:
                read[operand.array] = sizes[place]
        scattered += _scattered(geometry, sizes)
    written = math.prod([extents[axis] for axis in last.target.axes])
    return Work(cycles, sum(read.values()), written, scattered)


def _scattered(geometry: Geometry, sizes: Mapping[int, int]) -> int:
    """Return the entries of the operands that jump along the innermost axis of the largest."""
    largest = max(sizes, key=sizes.__getitem__, default=0)
    along = [span for span in geometry.spans if span.strides[largest]]
    inner = min(along, key=lambda span: span.strides[largest], default=None)
    far = [own for own in sizes if inner and own != largest and inner.strides[own] > _NEAR]
    return sum(sizes[own] for own in far)
