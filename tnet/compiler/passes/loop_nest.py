"""Rewriting a schedule so that one value is computed in blocks along chosen axes.

A contraction is linear in each operand. So the value is assembled from blocks of an axis that it
keeps, and is the sum over blocks of an axis that is summed on the way to it. Each operation sits in
the outermost loop that it can, and those that see no blocked axis stay outside.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from tnet.compiler.schedule import (
    Add,
    Direct,
    Level,
    Op,
    Product,
    Ref,
    Repack,
    Schedule,
    Slice,
    SortedProduct,
    SparseOp,
    Store,
)
from tnet.planner.request import Axis

Axes = frozenset[Axis]


def in_blocks(
    schedule: Schedule,
    root: Op,
    blocks: Mapping[Axis, int],
    *,
    keep_hoisted: bool,
    in_order: bool = False,
) -> Schedule:
    """Return the schedule with `root` computed in blocks of the given lengths.

    With `keep_hoisted`, work on bound tensors stays whole and is done once. Axes that cannot be
    blocked on the way to `root` are left out. The loops nest `in_order`, or else with those
    outermost that most operations depend on.
    """
    seen = _region(schedule, root, frozenset(blocks), keep_hoisted)
    needs = _dependence(schedule, seen)
    popularity = Counter(axis for axes in needs.values() for axis in axes)
    axes = sorted(needs.get(root.name, ()), key=lambda axis: (-popularity[axis], axis))
    axes = [axis for axis in blocks if axis in axes] if in_order else axes
    if not axes:
        return schedule
    levels = tuple(Level(axis, blocks[axis]) for axis in axes)
    last = f"{root.name}:block"

    def placed(op: Op, blocked: Axes, needed: Axes) -> Op:
        loops = levels[: 1 + max(map(axes.index, needed))]
        return replace(op, loops=loops, blocked=blocked, hoisted=root.hoisted)

    body: list[Op] = []
    for op in (op for op in schedule.ops if needs.get(op.name)):
        inputs = list(op.inputs)
        for side, ref in enumerate(op.inputs):
            if not needs.get(ref.name) and (cut := seen[op.name].intersection(ref.axes)):
                piece, inputs[side] = _sliced(op, side, cut)
                body.append(placed(piece, cut, cut))
        name = last if op is root else op.name
        body.append(
            placed(replace(op, name=name, inputs=tuple(inputs)), seen[op.name], needs[op.name])
        )
    store = Store(name=root.name, axes=root.axes, inputs=(Ref(last, root.axes),), step=root.step)
    body.append(placed(store, seen[root.name].intersection(root.axes), needs[root.name]))

    place = schedule.ops.index(root)
    before = [op for op in schedule.ops[:place] if not needs.get(op.name)]
    ops = (*before, *sorted(body, key=lambda op: len(op.loops)), *schedule.ops[place + 1 :])
    return replace(schedule, ops=ops)


def _sliced(op: Op, side: int, cut: Axes) -> tuple[Slice, Ref]:
    """Return the operation that takes a block of an input, and the block as `op` reads it."""
    ref = op.inputs[side]
    piece = Slice(
        name=f"{op.name}[{side}]", axes=ref.axes, inputs=(ref,), step=op.step, blocked=cut
    )
    view = replace(ref, name=piece.name, gaps=piece.gaps)
    # BLAS copies what it reads in any case, so a copy pays only if several GEMMs read it.
    strided = isinstance(op, Direct) or (
        isinstance(op, Product)
        and bool(op.summed)
        and set(op.stack) <= set(ref.axes)
        and view.is_matrix(op.summed, op.columns if side else op.rows)
    )
    piece = replace(piece, strided=strided)
    return piece, view if piece.is_view else piece.ref


def _region(schedule: Schedule, root: Op, chosen: Axes, keep_hoisted: bool) -> dict[str, Axes]:
    """Return the operations that may move into the loop, with the blocked axes that each sees."""
    seen: dict[str, Axes] = {}
    waiting = [(root, chosen.intersection(root.axes), chosen)]
    while waiting:
        op, cut, summable = waiting.pop()
        if isinstance(op, SparseOp):
            continue
        if isinstance(op, Repack):
            # A gather reads all over its source axes to write any block of its target.
            if not cut.isdisjoint(op.gather.target):
                continue
        elif isinstance(op, Add):
            if any(not cut.isdisjoint(tie) for tie in op.ties):
                continue
            # A sum is not linear in one term: over blocks of that, the others would count again.
            summable = frozenset()
        elif not isinstance(op, SortedProduct):
            cut |= summable.intersection(op.all_axes).difference(op.axes)
        seen[op.name] = cut
        for ref in op.inputs:
            writer = schedule.writers.get(ref.name)
            if (
                writer is not None
                and not schedule.is_shared(ref.name)
                and writer.axes == ref.axes
                and not writer.loops
                and not (keep_hoisted and writer.hoisted and not root.hoisted)
            ):
                waiting.append((writer, cut.intersection(ref.axes), summable))
    return seen


def _dependence(schedule: Schedule, seen: Mapping[str, Axes]) -> dict[str, Axes]:
    """Return the loops on whose turn each value in the region depends."""
    needs: dict[str, Axes] = {}
    for op in schedule.ops:
        if op.name in seen:
            needs[op.name] = seen[op.name].union(*(needs.get(ref.name, ()) for ref in op.inputs))
    return needs
