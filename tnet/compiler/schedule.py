"""The compiler's intermediate form: a list of array operations, some of them inside loops.

Every value is written once, and is a C-contiguous array unless it is an input or a slice. After the
layout pass, `axes` are in memory order, both where a value is written and where it is read.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from tnet.cache import cached
from tnet.compiler.setting import Setting
from tnet.network.coefficient import ONE, Coefficient
from tnet.planner.repack import Gather
from tnet.planner.request import Axis, Groups, Request

LONG_SCHEDULE = 60  # operations, beyond which the passes search less


@dataclass(frozen=True)
class Ref:
    """A value, with its axes under the reader's names.

    A view of another array has `gaps`: axes that do not run on into the next one, or the last axis
    if its entries are not neighbours. Along `irregular` axes it repeats, overlaps or runs back.
    """

    name: str
    axes: Groups
    gaps: frozenset[Axis] = frozenset()
    irregular: frozenset[Axis] = frozenset()

    def has_run(self, part: Groups) -> bool:
        """Tell whether some axes lie side by side, so that they can be read as one."""
        start = self.axes.index(part[0]) if part else 0
        return self.axes[start : start + len(part)] == part and self.gaps.isdisjoint(part[:-1])

    def is_matrix(self, one: Groups, other: Groups) -> bool:
        """Tell whether BLAS can read it in place, as matrices with these sides."""
        last = self.axes[-1]
        return (
            (last in one or last in other)
            and last not in self.gaps
            and self.irregular.isdisjoint(one + other)
            and self.has_run(one)
            and self.has_run(other)
        )


def runs(axes: Groups, refs: Sequence[Ref]) -> list[Groups]:
    """Merge neighbouring axes that each of `refs` also has side by side, or lacks."""

    def joined(first: Axis, second: Axis, ref: Ref) -> bool:
        return ref.has_run((first, second)) if first in ref.axes else second not in ref.axes

    found: list[Groups] = [axes[:1]]
    for axis in axes[1:]:
        if all(joined(found[-1][-1], axis, ref) for ref in refs):
            found[-1] += (axis,)
        else:
            found.append((axis,))
    return found


@dataclass(frozen=True)
class Level:
    """One loop: over `axis` in blocks of length `block`.

    In a staircase, `axis` is packed and each block holds tuples with one largest index. `stair`
    then gives the axes that the smaller indices and the largest one come from. If it builds a
    symmetric matrix, the indices of the other side, `mirror`, run only up to that largest one.
    """

    axis: Axis
    block: int
    stair: tuple[Axis, Axis] | None = None
    mirror: Axis = ()


@dataclass(frozen=True, kw_only=True)
class Op:
    """Write the value `name` from `inputs`.

    `step` is the contraction that the operation serves. It sits inside `loops`, outermost first,
    and sees one block of the axes in `blocked`. A `hoisted` operation runs once, on binding.

    Those that name one `routine` run together as generated code, in the place of the last of them.
    That one has the routine's name, and the values of the others are never whole.
    """

    name: str
    axes: Groups
    inputs: tuple[Ref, ...]
    step: int
    hoisted: bool = False
    loops: tuple[Level, ...] = ()
    blocked: frozenset[Axis] = frozenset()
    routine: str = ""

    @property
    def ref(self) -> Ref:
        """The result, as read under the writer's names."""
        return Ref(self.name, self.axes)

    @property
    def is_inner(self) -> bool:
        """Whether its value is made and used up inside a routine."""
        return self.routine not in ("", self.name)

    @cached_property
    def all_axes(self) -> Groups:
        """Every axis that is read or written, once."""
        return tuple(dict.fromkeys(a for ref in (*self.inputs, self.ref) for a in ref.axes))

    @property
    def summed_axes(self) -> Groups:
        """The axes that are read and not written."""
        return tuple([axis for axis in self.all_axes if axis not in self.axes])


@dataclass(frozen=True, kw_only=True)
class Reduce(Op):
    """Take the diagonals of repeated axes, and sum those that the result lacks."""


@dataclass(frozen=True, kw_only=True)
class Repack(Op):
    """Pack or unpack symmetric indices. After layout, the source axes are adjacent."""

    gather: Gather


@dataclass(frozen=True, kw_only=True)
class Transpose(Op):
    """Copy into another axis order."""


@dataclass(frozen=True, kw_only=True)
class Product(Op):
    """One GEMM of (rows, summed) by (summed, columns) for each entry of the other axes.

    The layout pass fills in the three groups. With nothing summed, the product is elementwise. The
    columns are the last axes, and the rows come just before them.
    """

    rows: Groups = ()
    summed: Groups = ()
    columns: Groups = ()

    @property
    def stack(self) -> Groups:
        """The axes that ``matmul`` loops over."""
        return tuple([a for a in self.axes if a not in self.rows and a not in self.columns])


@dataclass(frozen=True, kw_only=True)
class Direct(Op):
    """A product or a sum in one loop over its inputs as they lie, where a GEMM would be slower."""


@dataclass(frozen=True, kw_only=True)
class SortedProduct(Op):
    """An elementwise product at the sorted tuples of the axis `packed`, and nowhere else.

    The `stair` has the axis of the smaller indices, on the first input, and that of the largest.
    """

    packed: Axis
    stair: tuple[Axis, Axis]


@dataclass(frozen=True, kw_only=True)
class Add(Op):
    """Begin a sum with a term, or add one to it, as the planner's `Addition` says."""

    coefficient: Coefficient = ONE
    is_partial: bool = False  # the factor is part of one that the type cannot hold
    continues: bool = False
    ties: tuple[tuple[Axis, Axis], ...] = ()
    conjugates: bool = False

    @property
    def term(self) -> Ref | None:
        """The array that is added, if it is not a constant."""
        return self.inputs[-1] if len(self.inputs) > self.continues else None

    @property
    def free_axes(self) -> Groups:
        """The axes that the term runs over: all but the second of each tie."""
        return tuple(axis for axis in self.axes if all(axis != tied for _, tied in self.ties))

    @property
    def is_multiple(self) -> bool:
        """Whether the result is the term alone, entry by entry."""
        return (
            not self.continues and self.term is not None and len(self.term.axes) == len(self.axes)
        )


@dataclass(frozen=True, kw_only=True)
class SparseOp(Op):
    """Read a sparse value. The result has so many `places` on its `sparse` axes, if it has any."""

    sparse: frozenset[Axis]
    places: int


@dataclass(frozen=True, kw_only=True)
class OverNonzeros(SparseOp):
    """Multiply the first input by dense ones, in one loop over its `nonzeros` on the `listed` axes.

    It does the work of the `fused` steps too.
    """

    listed: frozenset[Axis]
    nonzeros: int
    fused: tuple[int, ...] = ()

    @property
    def inner_axes(self) -> Groups:
        """The axes that are looped over for each nonzero."""
        return tuple([axis for axis in self.all_axes if axis not in self.listed])

    @property
    def matrix_axis(self) -> Axis | None:
        """The axis that is summed, if this is a sparse matrix times a dense one or times ones."""
        (first, *others), summed = self.inputs, self.summed_axes
        if self.sparse or others[1:] or not len(first.axes) == len(self.listed) == 2:
            return None
        is_product = len(summed) == 1 and {*summed, *self.axes[:1]} == self.listed
        rest = self.axes[1:]
        lies_so = all(set(r.axes) == {*summed, *rest} and r.has_run(rest) for r in others)
        return summed[0] if is_product and lies_so else None


@dataclass(frozen=True, kw_only=True)
class SparseProduct(SparseOp):
    """Multiply two sparse values in SciPy: so many `terms`, from so many entries `read`."""

    terms: int
    read: int


@dataclass(frozen=True, kw_only=True)
class SparseSum(SparseOp):
    """Carry out an `addition` whose sum and term are both sparse."""

    addition: Add


@dataclass(frozen=True, kw_only=True)
class Slice(Op):
    """Take the current block of a value from outside the loop. A `strided` one stays in place."""

    strided: bool = False

    @property
    def is_view(self) -> bool:
        """Whether the block needs no copy, as where only the first axis is cut."""
        rest = self.inputs[0].axes[1:]
        whole = self.axes[len(self.axes) - len(rest) :] == rest and self.blocked.isdisjoint(rest)
        return whole or self.strided

    @property
    def gaps(self) -> frozenset[Axis]:
        """The gaps of the block where it lies."""
        (whole,) = self.inputs
        renamed = {level.stair[0]: level.axis for level in self.loops if level.stair}
        axes = [renamed.get(axis, axis) for axis in whole.axes]
        cut = {
            one for one, other in pairwise(axes) if other in self.blocked or other not in self.axes
        }
        return frozenset(cut.union(renamed.get(a, a) for a in whole.gaps).intersection(self.axes))


@dataclass(frozen=True, kw_only=True)
class Store(Op):
    """End the loop body: put a block in its place in a whole array, or add it there."""


@dataclass(frozen=True)
class Schedule:
    """Operations in the sequence in which they run. Each nest of loops ends in a `Store`.

    The `results` are returned with the axes in `outputs`. `parts` gives the term of each step.
    """

    request: Request
    ops: tuple[Op, ...]
    results: tuple[Ref, ...]
    outputs: tuple[Groups, ...]
    parts: tuple[int, ...]
    setting: Setting

    @cached_property
    def writers(self) -> dict[str, Op]:
        """The operation that writes each value; inputs have none."""
        return {op.name: op for op in self.ops}

    @cached_property
    def readers(self) -> dict[str, list[Op]]:
        """The operations that read each value, once for each time that they do."""
        found: dict[str, list[Op]] = {}
        for op in self.ops:
            for ref in op.inputs:
                found.setdefault(ref.name, []).append(op)
        return found

    @cached_property
    def routines(self) -> dict[str, list[Op]]:
        """The operations of each routine."""
        found: dict[str, list[Op]] = {}
        for op in (op for op in self.ops if op.routine):
            found.setdefault(op.routine, []).append(op)
        return found

    @property
    def into_axes(self) -> Groups | None:
        """The axes of the caller's array for the result, in memory order, if there is one."""
        into = self.setting.into
        return None if into is None else tuple(self.outputs[0][place] for place in into)

    def is_shared(self, name: str) -> bool:
        """Tell whether a value is read more than once."""
        return len(self.readers.get(name, ())) + self.is_result(name) > 1

    def is_result(self, name: str) -> bool:
        """Tell whether a value is returned."""
        return name in self._returned

    @cached_property
    def _returned(self) -> frozenset[str]:
        return frozenset(ref.name for ref in self.results)

    def may_overwrite(self, op: Op, ref: Ref) -> bool:
        """Tell whether an input is an array of our own, that nothing reads after this operation."""
        writer = self.writers.get(ref.name) if self.setting.in_place else None
        if writer is None or isinstance(writer, Slice) or self.is_shared(ref.name):
            return False
        home = () if isinstance(writer, Store) else writer.loops
        return home == op.loops and writer.hoisted == op.hoisted

    def overwritten(self, op: Op) -> Ref | None:
        """Return the value in whose memory an operation leaves its result, if there is one."""
        while isinstance(op, Add) and (op.continues or op.is_multiple):
            first = op.inputs[0]
            if first.name not in self.writers or not self.writers[first.name].is_inner:
                return first if self.may_overwrite(op, first) else None
            op = self.writers[first.name]
        return None

    def store_filled_by(self, op: Op) -> Store | None:
        """Return the store of a staircase, if a routine writes each stair straight into it."""
        if not (
            op.routine and op.loops and op.loops[0].stair and op.axes[:1] == (op.loops[0].axis,)
        ):
            return None
        reader = self.readers[op.name][0]
        return reader if isinstance(reader, Store) else None

    def is_in_place(self, op: Op) -> bool:
        """Tell whether an operation leaves its result in the memory of an earlier value."""
        return not op.is_inner and self.overwritten(op) is not None

    @cached_property
    def levels(self) -> tuple[Level, ...]:
        """All the loops."""
        return tuple(level for op in self.ops if isinstance(op, Store) for level in op.loops)

    def volume(self, axes: Iterable[Axis], seen_by: Op | None = None) -> int:
        """Return the entries of an array: whole, or the largest block that an operation sees."""
        if seen_by is None or not seen_by.blocked:
            return self.request.volume(axes)
        blocks = {loop.axis: loop.block for loop in seen_by.loops if loop.axis in seen_by.blocked}
        return math.prod(blocks.get(axis) or self.request.extent(axis) for axis in axes)

    def entries(self, op: Op) -> int:
        """Return the entries that the result of an operation takes."""
        if op.is_inner or self.store_filled_by(op) or (isinstance(op, Slice) and op.is_view):
            return 0
        if isinstance(op, SparseOp) and op.sparse:
            return op.places * self.volume(set(op.axes) - op.sparse)
        if isinstance(op, Store) and op.loops[0].mirror:
            return self.swept(op, op.axes)
        return self.volume(op.axes, None if isinstance(op, Store) else op)

    def turns(self, level: Level) -> int:
        """Return the number of blocks in one loop."""
        if level.stair:
            size = self.request.extent(level.stair[1])
            return _over_stairs(size, len(level.stair[0]) + 1, level.block, ())
        return -(-self.request.extent(level.axis) // level.block)

    def runs(self, op: Op) -> int:
        """Return how often an operation runs in one call."""
        return math.prod(map(self.turns, op.loops))

    def swept(self, op: Op, axes: Groups) -> int:
        """Return the entries that an array with these axes has over all runs of an operation."""
        if op.loops and (level := op.loops[0]).mirror:
            shrinking = tuple([len(axis) for axis in axes if axis[0] in level.mirror])
            steady = [axis for axis in axes if axis[0] not in level.mirror and axis != level.axis]
            size, at_once = self.volume([level.axis[:1]]), 1 if level.axis in axes else level.block
            return self.volume(steady) * _over_stairs(size, len(level.axis), at_once, shrinking)
        again = [
            self.turns(level)
            for level in op.loops
            if level.axis not in op.blocked or level.axis not in axes
        ]
        return self.volume(axes) * math.prod(again)


@cached(1024)
def _over_stairs(size: int, order: int, at_once: int, shrinking: tuple[int, ...]) -> int:
    """Sum, over the rows of half a matrix, the lengths of packed axes that end at its diagonal."""
    return sum(
        -(-math.comb(top + order - 1, top) // at_once)
        * math.prod(math.comb(top + own, top) for own in shrinking)
        for top in range(size)
    )
