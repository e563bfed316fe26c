"""A partition made runnable: the code of its nests, and the words that the driver follows."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from tnet.backends.numpy.semirings import BY_NAME
from tnet.cache import cached
from tnet.native.addresses import address_of, aligned_empty
from tnet.native.driver import AXIS_WORDS, COUNTER_WORDS, LENGTH, START, Head
from tnet.native.geometry import Geometry, Span
from tnet.native.jit import Code, Processor
from tnet.native.lowering import Prefetch, loop_order, nest_of, prefetch_of
from tnet.native.mailbox import calls_for
from tnet.native.nests import RESUMES, Nest
from tnet.native.partitions import Partition
from tnet.native.render import llvm_of
from tnet.native.stages import Operand, Stage
from tnet.native.threads import allowed_threads, together
from tnet.native.tiles import Tile

_NESTS_KEPT = 256  # each holds some tens of kilobytes
_TERMS_PER_RETURN = 2**26  # a tenth of a second at the slowest
_ARRAYS = len(Head)  # the place of the first address
_FEW_PARTIALS = 16  # that are added one by one, as the blocks of each were
_COUNTER = array("q", [0] * COUNTER_WORDS)


@cached(_NESTS_KEPT)
def code_of(nest: Nest, processor: Processor) -> Code:
    """Return the machine code of a nest."""
    return Code(llvm_of(nest), processor)


class _Call(NamedTuple):
    """A stage with its nest, the spans of that nest's loops, and the place of its frame."""

    stage: Stage
    nest: Nest
    spans: list[Span]
    prefetches: list[Prefetch]
    frame: int


class Launch:
    """Runs a partition."""

    def __init__(self, partition: Partition, processor: Processor) -> None:
        self._partition, self._calls = partition, calls_for(processor)
        self._strides = partition.strides(partition.lengths)
        # The address of each array follows the head. The first scratch array's serves them all.
        words = [0] * (_ARRAYS + len(self._strides))
        calls = []
        stages = partition.stages, partition.geometries(partition.lengths), partition.tiles
        for stage, geometry, tile in zip(*stages, strict=True):
            calls.append(call := self._call(stage, geometry, tile, len(words)))
            words += self._frame(call)
        self._codes = [code_of(call.nest, processor) for call in calls]

        rows = {span.axis: len(words) + AXIS_WORDS * k for k, span in enumerate(partition.cut)}
        axes = [
            (partition.count(s), partition.lengths[s.axis], partition.extents[s.axis], 0, 0)
            for s in partition.cut
        ]
        tables: dict[Head, Sequence[tuple[int, ...]]] = {
            Head.AXES: axes or [(1, 1, 1, 0, 0)],
            Head.MOVES: [move for call in calls for move in self._moves(call, rows)],
            Head.CALLS: [(c.address(), k.frame) for c, k in zip(self._codes, calls, strict=True)],
            Head.END: [],
        }
        for start, table in tables.items():
            words[start] = len(words)
            words += chain(*table)
        words[Head.ONE], words[Head.QUOTA] = 1, max(1, _TERMS_PER_RETURN // partition.terms)
        words[Head.SHARES], words[Head.PARTIALS] = partition.shares, partition.partials
        words[Head.SUM_BLOCKS] = partition.sum_blocks
        self._words = array("q", words)

    def __call__(self, inputs: Sequence[np.ndarray], result: np.ndarray) -> None:
        """Fill the result. The caller has checked every array against the partition."""
        partition, words, target = self._partition, self._words[:], result
        if partition.partials > 1:
            target = np.empty((partition.partials, *result.shape), result.dtype)
        scratch, last = _ARRAYS + len(inputs), _ARRAYS + len(self._strides) - 1
        for place, each in enumerate(inputs, _ARRAYS):
            words[place] = address_of(each)
        words[last] = address_of(target)
        count = min(partition.most_threads, allowed_threads()) if partition.most_threads > 1 else 1
        counters = _COUNTER * count
        words[Head.COUNTERS], words[Head.RANGES] = counters.buffer_info()[0], count
        lists, held = [], [self, inputs, target, counters]
        for thread in range(count):
            held.append(own := words[:])
            own[Head.RANGE], own[Head.LAST_RANGE] = thread, thread + count - 1
            if scratch < last:
                held.append(room := aligned_empty((partition.scratch_bytes,), np.dtype(np.uint8)))
                own[scratch] = address_of(room)
            lists.append(own.buffer_info()[0])
        together(self._calls, lists, held)
        if target is not result:
            _add_in_pairs(target, result, partition.stages[-1].semiring)

    def _call(self, stage: Stage, geometry: Geometry, tile: Tile, frame: int) -> _Call:
        partition, item = self._partition, self._partition.dtype.itemsize
        # The tile was chosen before the strides of the scratch were known.
        for span in (span for span in geometry.spans if span.axis == tile.vector.axis):
            tile = tile._replace(vector=span)
        usual = partition.lengths | {s.axis: s.extent for s in geometry.spans if not s.steady}
        scratch = [k for k, o in enumerate(stage.operands) if o.array in partition.scratch_offsets]
        spans = loop_order(geometry, tile, usual, item, scratch)
        prefetches = [
            Prefetch() if place in scratch else prefetch_of(spans, tile, item, place)
            for place in range(len(stage.operands))
        ]
        lengths = {a: {n, partition.extents[a] % n or n} for a, n in partition.lengths.items()}
        resumable = stage is partition.stages[-1] and partition.sum_blocks > partition.partials
        nest = nest_of(geometry, spans, tile, lengths, partition.dtype, resumable, prefetches)
        return _Call(stage, nest, spans, prefetches, frame)

    def _frame(self, call: _Call) -> list[int]:
        """Return a frame with the numbers that are the same in every block."""
        nest = call.nest
        frame = [0] * nest.address_at(len(nest.accesses))
        for loop, span in enumerate(call.spans):
            frame[nest.extent_at(loop)] = self._partition.extents.get(span.axis, 1)
            for access, stride in enumerate(span.strides):
                frame[nest.stride_at(access, loop)] = stride
        for access, operand in enumerate(call.stage.operands):
            frame[nest.ahead_at(access)] = call.prefetches[access].ahead
            frame[nest.step_at(access)] = self._step(operand)
        return frame

    def _step(self, operand: Operand) -> int:
        """Return the stride of an operand's source axes, taken as one."""
        extents = self._partition.extents
        pairs = zip(operand.axes, self._strides[operand.array], strict=True)
        steps = [step for axis, step in pairs if axis in operand.source and extents[axis] > 1]
        return steps[-1] if steps else 0

    def _moves(self, call: _Call, rows: Mapping[int, int]) -> Iterator[tuple[int, int, int, int]]:
        """Yield the moves that fill in the rest of a frame, given the row of each cut axis."""
        partition, nest = self._partition, call.nest
        yield call.frame + RESUMES, Head.ZERO, Head.RESUMES, 1
        cut = [(loop, span) for loop, span in enumerate(call.spans) if span.axis in rows]
        for loop, span in cut:
            yield call.frame + nest.extent_at(loop), Head.ZERO, rows[span.axis] + LENGTH, 1
        for access, operand in enumerate(call.stage.operands):
            place, base = call.frame + nest.address_at(access), _ARRAYS + operand.array
            if operand.array in partition.scratch_offsets:
                scratch = _ARRAYS + min(partition.scratch_offsets)
                yield place, scratch, Head.ONE, partition.scratch_offsets[operand.array]
                continue
            partial = 0 if access else partition.entries * partition.dtype.itemsize
            yield place, base, Head.PARTIAL, partial
            for _, span in cut:
                if span.strides[access]:
                    yield place, place, rows[span.axis] + START, span.strides[access]


@np.errstate(all="ignore")  # as in the generated code
def _add_in_pairs(partials: np.ndarray, result: np.ndarray, semiring: str | None) -> None:
    if semiring:
        result[...] = BY_NAME[semiring].sum((0,), partials)[0]
        return
    while len(partials) > _FEW_PARTIALS:
        half = len(partials) // 2
        partials[:half] += partials[-half:]
        partials = partials[:-half]
    np.add.reduce(partials, 0, result.dtype, out=result)
