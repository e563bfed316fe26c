"""The ways in which one operation can run, given the memory order of its inputs.

Each way is a short list of operations: any copies, then the operation itself.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby, product

from tnet.compiler.library_timing import loop_order
from tnet.compiler.schedule import (
    Add,
    Direct,
    Op,
    OverNonzeros,
    Product,
    Reduce,
    Ref,
    Repack,
    Schedule,
    Slice,
    SortedProduct,
    SparseOp,
    Store,
    Transpose,
)
from tnet.compiler.timing import could_repay_building, ticks
from tnet.planner.memo import remembered
from tnet.planner.request import Axis, Groups

Way = tuple[Op, ...]

_WORTH_LOOPING = 2**17  # entries of a result
_SLOWEST_TERM = 50  # ticks
_MOST_LOOPS = 32  # in numpy.einsum


@dataclass(frozen=True)
class _Matrix:
    """An operand as a GEMM reads it; `free` are the axes of its other side."""

    copies: Way
    ref: Ref
    free: Groups


class Ways:
    """The ways of a schedule's operations. When each axis is `due` hints at a good order for it."""

    def __init__(self, schedule: Schedule, due: Mapping[Axis, int]) -> None:
        self._schedule = schedule
        self._due = due
        # Other back ends copy the operand that a stack of GEMMs has in common.
        self._stacks = schedule.setting.backend.strided

    @remembered  # many ways begin with the same copies
    def ticks(self, op: Op) -> int:
        """Return the time of an operation over all calls."""
        return ticks(self._schedule, op) * (1 if op.hoisted else self._schedule.request.calls)

    def of(self, op: Op) -> Iterator[Way]:
        """Yield the ways of an operation whose inputs are in memory order."""
        if isinstance(op, Product):
            summed = op.summed_axes
            yield from self._gemms(op, summed) if summed else self._elementwise(op)
            if summed:
                yield from self._direct(op)
            elif all(len(ref.axes) < len(op.axes) for ref in op.inputs):
                yield from (*self._direct(op), *self._direct(replace(op, inputs=op.inputs[::-1])))
        elif isinstance(op, SparseOp):
            yield (_for_rows(op) if isinstance(op, OverNonzeros) and not op.sparse else op,)
        elif isinstance(op, Repack):
            yield from self._gathers(op)
        elif isinstance(op, SortedProduct):
            yield from self._sorted_products(op)
        elif isinstance(op, Add):
            first = op.inputs[0].axes if op.inputs else ()
            yield (replace(op, axes=(*(axis for axis in op.axes if axis not in first), *first)),)
        else:
            # A staircase's block of the smaller indices goes by the name of the packed axis.
            levels = op.loops if isinstance(op, Slice) else ()
            renamed = {level.stair[0]: level.axis for level in levels if level.stair}
            read = [renamed.get(axis, axis) for axis in op.inputs[0].axes]
            read = read if isinstance(op, Slice) else list(dict.fromkeys(read))  # a diagonal
            sliced = [axis for axis in op.axes if axis not in read]
            yield (op := replace(op, axes=(*sliced, *(axis for axis in read if axis in op.axes))),)
            if isinstance(op, Slice) and not op.is_view and not op.inputs[0].irregular:
                yield (replace(op, strided=True),)
            yield from (
                self._direct(op) if isinstance(op, Reduce) and op.all_axes[len(op.axes) :] else ()
            )

    def plainest(self, op: Product, inputs: tuple[Ref, ...]) -> Way | None:
        """Return a product as one GEMM for each entry of its batch, with any copies that takes."""
        left, right = inputs
        inner = tuple([a for a in left.axes if a in right.axes and a not in op.axes])
        if not inner:
            return None
        batch = tuple([a for a in left.axes if a in right.axes and a in op.axes])
        copies, refs, sides = [], [], []
        for side, (ref, other) in enumerate((inputs, inputs[::-1])):
            sides.append(free := tuple([a for a in ref.axes if a not in other.axes]))
            if not ref.is_matrix(free, inner):
                copies.append(self._copy(op, side, batch + free + inner, ref))
                ref = copies[-1].ref
            refs.append(ref)
        rows, columns = sides
        axes, read = batch + rows + columns, tuple(refs)
        return (
            *copies,
            replace(op, axes=axes, inputs=read, rows=rows, summed=inner, columns=columns),
        )

    def _direct(self, op: Op) -> Iterator[Way]:
        if self._schedule.setting.direct and 0 < len(op.all_axes) <= _MOST_LOOPS:
            yield (_as_direct(op, tuple(axis for axis in loop_order(op) if axis in op.axes)),)

    def for_vectors(self, op: Op) -> Iterator[Way]:
        """Yield loops that end in the last axes of an operand, which generated code vectorises."""
        schedule, into = self._schedule, self._schedule.into_axes
        if not (isinstance(op, Product) and (summed := op.summed_axes)):
            return
        most = _SLOWEST_TERM * schedule.swept(op, op.all_axes)
        if not could_repay_building(schedule, op, most) or len(op.all_axes) > _MOST_LOOPS:
            return
        if into is not None and not op.loops and op.ref == schedule.results[0]:
            yield (_as_direct(op, into),)
        for side, (ref, other) in enumerate((op.inputs, op.inputs[::-1])):
            kept = tuple(axis for axis in ref.axes if axis not in summed)
            rows = tuple(axis for axis in other.axes if axis not in summed + kept)
            free = tuple(axis for axis in kept if axis not in other.axes)
            if ref.axes[-1] in kept:
                tail = _free_runs(ref, free if ref.axes[-1] in free else kept)[-1]
                yield (_as_direct(op, kept[: -len(tail)] + rows + tail),)
            ahead = tuple(axis for axis in other.axes if axis not in summed)
            if free and ref.axes[-len(free) :] != free:
                copy = self._copy(op, side, tuple(a for a in ref.axes if a not in free) + free)
                yield copy, _as_direct(replace(op, inputs=(other, copy.ref)), ahead + free)
            elif free:
                yield (_as_direct(op, ahead + free),)

    def _copy(self, op: Op, side: int, axes: Groups, source: Ref | None = None) -> Transpose:
        source = source or op.inputs[side]
        writer = self._schedule.writers.get(source.name)
        bound = writer.hoisted if writer else source.name in self._schedule.request.bound
        # What no loop changes is copied outside that loop.
        loops = op.loops
        if self._schedule.request.slices:
            loops = writer.loops if writer and not isinstance(writer, Store) else ()
        return Transpose(
            name=f"{op.name}/{side}",
            axes=axes,
            inputs=(source,),
            step=op.step,
            hoisted=bound,
            loops=loops,
            blocked=op.blocked.intersection(axes) if loops != op.loops else op.blocked,
        )

    def _orders(self, axes: Groups) -> list[Groups]:
        """Return the order at hand, and those that put the next axes to be summed at an end."""
        due = {axis: self._due.get(axis, len(self._schedule.ops)) for axis in sorted(axes)}
        by_urgency = (tuple(sorted(due, key=due.__getitem__, reverse=r)) for r in (False, True))
        return list(dict.fromkeys([axes, *by_urgency]))

    def _gemms(self, op: Product, summed: Groups) -> Iterator[Way]:
        left, right = op.inputs
        batch = tuple(axis for axis in left.axes if axis in right.axes and axis in op.axes)
        orders = [tuple(axis for axis in ref.axes if axis in summed) for ref in op.inputs]
        for inner in dict.fromkeys(orders):
            for pair in product(*(list(self._matrices(op, s, batch, inner)) for s in (0, 1))):
                for first, second in (pair, pair[::-1]):
                    inside = (*first.free, *inner, *second.free)
                    every = dict.fromkeys(first.ref.axes + second.ref.axes)
                    stack = tuple(axis for axis in every if axis not in inside)
                    gemm = replace(
                        op,
                        axes=stack + first.free + second.free,
                        inputs=(first.ref, second.ref),
                        rows=first.free,
                        summed=inner,
                        columns=second.free,
                    )
                    yield (*first.copies, *second.copies, gemm)

    def _matrices(self, op: Op, side: int, batch: Groups, inner: Groups) -> Iterator[_Matrix]:
        """Yield the operand in place, if BLAS can read it so, and copied."""
        ref = op.inputs[side]
        free = tuple(axis for axis in ref.axes if axis not in batch + inner)
        if ref.has_run(inner):
            runs = [run for run in _free_runs(ref, free) if ref.is_matrix(run, inner)]
            runs += [()] * ref.is_matrix((), inner)
            runs = [run for run in runs if self._stacks or run == free]
            for tail in self._tails(op, max(runs, key=self._schedule.volume)) if runs else ():
                yield _Matrix((), ref, tail)
        for order in self._orders(free):
            for tail in self._tails(op, order):
                looped = batch + order[: len(order) - len(tail)]
                axes = looped + (inner + tail if ref.axes[-1] in tail else tail + inner)
                if axes != ref.axes or ref.gaps:
                    copy = self._copy(op, side, axes)
                    yield _Matrix((copy,), copy.ref, tail)

    def _tails(self, op: Op, free: Groups) -> list[Groups]:
        """Return `free`, and the end of it that one later step uses up.

        Looping over the rest puts it first in the result. Smaller GEMMs may then save a large copy.
        """
        if not (free and self._stacks) or self._schedule.volume(op.axes, op) < _WORTH_LOOPING:
            return [free]
        *_, last = (tuple(run) for _, run in groupby(free, self._due.get))
        return list(dict.fromkeys([free, last]))

    def _elementwise(self, op: Product) -> Iterator[Way]:
        orders = self._orders(op.axes)
        for first, second in (op.inputs, op.inputs[::-1]):
            orders.append(tuple(a for a in first.axes if a not in second.axes) + second.axes)
            orders.append(second.axes + tuple(a for a in first.axes if a not in second.axes))
        for axes in dict.fromkeys(orders):
            yield (replace(op, axes=axes),)

    def _sorted_products(self, op: SortedProduct) -> Iterator[Way]:
        """Yield ways with the packed axis first, so that each stair is one contiguous run."""
        for first, second in (op.inputs, op.inputs[::-1]):
            rest = tuple(a for a in dict.fromkeys(first.axes + second.axes) if a not in op.stair)
            copies, inputs = [], list(op.inputs)
            for side, ref in enumerate(op.inputs):
                if (axes := (op.stair[side], *(a for a in rest if a in ref.axes))) != ref.axes:
                    copies.append(self._copy(op, side, axes))
                    inputs[side] = copies[-1].ref
            yield (*copies, replace(op, axes=(op.packed, *rest), inputs=tuple(inputs)))

    def _gathers(self, op: Repack) -> Iterator[Way]:
        (ref,) = op.inputs
        source = tuple(axis for axis in ref.axes if axis in op.gather.source)
        others = tuple(axis for axis in ref.axes if axis not in source)
        copies: list[Way] = [()]
        if not ref.has_run(source) or ref.gaps:
            copies = [(self._copy(op, 0, axes),) for axes in (source + others, others + source)]
        for copy, target in product(copies, self._orders(op.gather.target)):
            read = copy[0].ref if copy else ref
            gather = replace(op.gather, source=source, target=target)
            yield (
                *copy,
                replace(op, axes=gather.axes_after(read.axes), inputs=(read,), gather=gather),
            )


def _for_rows(op: OverNonzeros) -> OverNonzeros:
    """Return a loop whose result has a row for each nonzero to add to, in its factors' order."""
    read = dict.fromkeys(axis for ref in op.inputs[::-1] for axis in ref.axes if axis in op.axes)
    return replace(op, axes=tuple(sorted(read, key=lambda axis: axis not in op.listed)))


def _as_direct(op: Op, axes: Groups) -> Direct:
    direct = Direct(name=op.name, axes=axes, inputs=op.inputs, step=op.step)
    return replace(direct, hoisted=op.hoisted, loops=op.loops, blocked=op.blocked)


def _free_runs(ref: Ref, free: Groups) -> list[Groups]:
    """Return the longest runs of the `free` axes that can be read as one."""
    runs: list[Groups] = []
    for axis in free:
        if runs and ref.has_run((*runs[-1], axis)):
            runs[-1] += (axis,)
        else:
            runs.append((axis,))
    return runs
