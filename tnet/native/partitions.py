"""How a routine's work on some arrays is cut up: into tiles, blocks and shares."""

import math
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from tnet.native.addresses import LINE
from tnet.native.blocks import BLOCK_BYTES, Limits, Touched, block_lengths, longest_sum_of
from tnet.native.geometry import Geometry, Span, contiguous_strides, geometry_of, runs_into
from tnet.native.jit import Processor
from tnet.native.stages import Operand, Stage, shared_axes
from tnet.native.tiles import Tile, best_tile

_USUAL_PARTIAL_ENTRIES, _MOST_PARTIAL_ENTRIES = 2**17, 2**19  # for all the partial sums
_FEWEST_TERMS_OF_A_PARTIAL = 64
_MOST_SCRATCH = 2**22  # bytes
_SPARE_SHARE = 8  # one part in so many of the largest value may be taken beside it
_BLOCKS_PER_PARTIAL = 16  # longer sums are split, and their parts are added in pairs
_SHARES_PER_THREAD, _ENOUGH_SHARES = 4, 12  # so that threads end together; and blocks stay large
_BYTES_PER_THREAD = 2**20  # which take several times as long to move as a thread does to wake
_TERMS_PER_BYTE = 4  # that take as long
_FAR = 2**62  # the stride along a table of places, each of which begins a run of its own


def scratch_limit(stages: Sequence[Stage], extents: Mapping[int, int], itemsize: int) -> int:
    """Return the bytes for the scratch of all threads: two blocks, or more beside large arrays."""
    whole = itemsize * sum(_size(stage.target, extents) for stage in stages[:-1])
    spare = min(_MOST_SCRATCH, itemsize * _spare_entries(stages, extents))
    return whole and max(2 * min(whole, BLOCK_BYTES), spare)


def partial_limit(stages: Sequence[Stage], extents: Mapping[int, int]) -> int:
    """Return the entries for all the partial sums: more beside large arrays."""
    terms = math.prod([extents[axis] for axis in stages[-1].axes]) * bool(stages[-1].summed)
    spare = min(_MOST_PARTIAL_ENTRIES, _spare_entries(stages, extents))
    return min(max(_USUAL_PARTIAL_ENTRIES, spare), terms // _FEWEST_TERMS_OF_A_PARTIAL)


def _spare_entries(stages: Sequence[Stage], extents: Mapping[int, int]) -> int:
    return max(_size(each, extents) for stage in stages for each in stage.operands) // _SPARE_SHARE


def _size(operand: Operand, extents: Mapping[int, int]) -> int:
    return math.prod([extents[axis] for axis in set(operand.axes)])


class Partition:
    """The cuts for inputs with given strides, and a C-contiguous result. No extent is 0.

    Arrays are numbered: the inputs, and then the target of each stage. All targets but the last are
    scratch, of the size of a block. Nothing here depends on the number of threads, and so no result
    does.

    Attributes
    ----------
    extents, lengths : dict
        Of each axis, once neighbours are merged, and of its blocks.
    cut : list of Span
        The axes that have several blocks, the innermost first.
    sum_blocks, partials : int
        The blocks that add up to one part of the result, and the partial sums that they are split
        into.
    """

    def __init__(
        self,
        stages: tuple[Stage, ...],
        extents: Mapping[int, int],
        strides: Sequence[Sequence[int]],
        usual: Mapping[int, int],
        dtype: np.dtype,
        processor: Processor,
    ) -> None:
        self.stages, self.dtype, self.extents = stages, dtype, dict(extents)
        self._given, self._usual = list(strides), dict(usual)
        self._merge_axes()
        whole = self.geometries(self.extents)
        self.tiles = [best_tile(geometry, dtype, processor) for geometry in whole]
        shared = shared_axes(stages)
        free, touched = [s for s in whole[-1].spans if s.axis in shared], self._touched(whole)
        tiled = list(zip(whole, self.tiles, strict=True))
        axes, longest = [span.axis for span in free], self._longest_sum(*tiled[-1])
        terms = sum(math.prod([self.extents[span.axis] for span in g.spans]) for g in whole)
        moved = sum(math.prod(each.runs(self.extents)) for each in touched if not each.local)
        worth = (moved + terms // _TERMS_PER_BYTE) // _BYTES_PER_THREAD  # in threads
        shares = min(_ENOUGH_SHARES, _SHARES_PER_THREAD * worth) if worth > 1 else 1
        most_partials = max(1, partial_limit(stages, self.extents) // self.entries)
        parts = -(-shares // most_partials)
        scratch = scratch_limit(stages, self.extents, dtype.itemsize)
        limits = Limits(longest, scratch // 2, parts)
        self.lengths = block_lengths(self.extents, axes, tiled, touched, limits)
        for place in (place for place, stage in enumerate(stages[:-1]) if not stage.summed):
            # Blocks took no heed of this tile, which must now fit them.
            self.tiles[place] = best_tile(self._in_a_block(whole[place]), dtype, processor)
        # The result stands still along sums, which thus come first.
        cut = [span for span in free if self.count(span) > 1]
        self.cut = sorted(cut, key=lambda span: (span.strides[0], max(map(abs, span.strides))))

        self.sum_blocks = math.prod([self.count(span) for span in cut if span.summed])
        parts = math.prod([self.count(span) for span in cut if not span.summed])
        self.terms = sum(math.prod([self.lengths[s.axis] for s in g.spans]) for g in whole)
        wanted = max(-(-self.sum_blocks // _BLOCKS_PER_PARTIAL), -(-shares // parts))
        self.partials = min(wanted, most_partials, self.sum_blocks)
        if parts * self.partials % 2 and self.partials > 2:
            self.partials -= 1  # or else one of two threads would wait for a whole share
        self.shares = parts * self.partials

        self.scratch_offsets, self.scratch_bytes = {}, 0
        for stage in stages[:-1]:
            size = dtype.itemsize * math.prod([self.lengths[axis] for axis in stage.target.axes])
            self.scratch_offsets[stage.target.array] = self.scratch_bytes
            self.scratch_bytes += -(-size // LINE) * LINE
        room = scratch // self.scratch_bytes if self.scratch_bytes else worth
        self.most_threads = min(self.shares, worth, room)

    @property
    def entries(self) -> int:
        """The size of the result."""
        return math.prod([self.extents[axis] for axis in self.stages[-1].target.axes])

    def count(self, span: Span) -> int:
        """Return the number of blocks along an axis."""
        return -(-self.extents[span.axis] // self.lengths[span.axis])

    def strides(self, lengths: Mapping[int, int]) -> list[Sequence[int]]:
        """Return the strides of every array, if blocks have these lengths."""
        shapes = [[lengths[axis] for axis in stage.target.axes] for stage in self.stages[:-1]]
        shapes.append([self.extents[axis] for axis in self.stages[-1].target.axes])
        return self._given + [contiguous_strides(shape, self.dtype.itemsize) for shape in shapes]

    def geometries(self, lengths: Mapping[int, int]) -> list[Geometry]:
        """Return the geometry of each stage, if blocks have these lengths."""
        strides = self.strides(lengths)
        return [geometry_of(stage, self.extents, strides, self._usual) for stage in self.stages]

    def _in_a_block(self, geometry: Geometry) -> Geometry:
        spans = [
            span._replace(extent=self.lengths[span.axis]) if self.count(span) > 1 else span
            for span in geometry.spans
        ]
        return geometry._replace(spans=tuple(spans))

    def _merge_axes(self) -> None:
        """Give an axis's extent to the next one, where it runs on into that in every stage."""
        spans = [{s.axis: s for s in g.spans} for g in self.geometries(self.extents)]
        inner_of: dict[int, int] = {}
        for outer, inner in permutations({axis: None for own in spans for axis in own}, 2):
            having = [own for own in spans if outer in own or inner in own]
            runs = all(outer in s and inner in s and runs_into(s[outer], s[inner]) for s in having)
            # Axes along which nothing moves would run into each other both ways.
            if runs and inner not in inner_of.values() and any(having[0][inner].strides):
                inner_of.setdefault(outer, inner)
        for outer, inner in inner_of.items():
            while inner in inner_of:
                inner = inner_of[inner]
            if outer in self._usual or inner in self._usual:
                usual = [self._usual.pop(axis, self.extents[axis]) for axis in (outer, inner)]
                self._usual[inner] = math.prod(usual)
            self.extents[inner] *= self.extents[outer]
            self.extents[outer] = 1

    def _is_scratch(self, operand: Operand) -> bool:
        return len(self._given) <= operand.array < self.stages[-1].target.array

    def _longest_sum(self, geometry: Geometry, tile: Tile) -> int:
        read = zip(self.stages[-1].operands[1:], tile.vector.strides[1:], strict=True)
        is_packed = all(self._is_scratch(operand) for operand, stride in read if stride)
        return longest_sum_of(geometry, tile, self.dtype.itemsize, is_packed)

    def _touched(self, geometries: Sequence[Geometry]) -> list[Touched]:
        found: dict[object, Touched] = {}
        for stage, geometry in zip(self.stages, geometries, strict=True):
            for place, operand in enumerate(stage.operands):
                steps = [(span.axis, abs(span.strides[place])) for span in geometry.spans]
                axes = sorted([pair for pair in steps if pair[1]], key=lambda pair: pair[1])
                if (table := geometry.places[place]) is not None:
                    axes += [(span.axis, _FAR) for span in geometry.spans if span.strides[table]]
                local = self._is_scratch(operand)
                touched = Touched(tuple(axes), self.dtype.itemsize, local, written=not place)
                found.setdefault(operand.array if local else operand, touched)
        return list(found.values())
