"""Putting a network inside the loops that the planner, or another tool, has chosen for it.

This comes before the layout, and an index that is taken one value at a time is no axis inside its
loop. So it keeps no GEMM from reading its operands in place.
"""

from dataclasses import fields, replace

from tnet.compiler.passes.loop_nest import in_blocks
from tnet.compiler.schedule import Op, Reduce, Ref, Schedule, Slice, Store, Transpose
from tnet.planner.request import Axis, Groups


def slice_indices(schedule: Schedule) -> Schedule:
    """Return the schedule with one nest of loops, over the request's slices."""
    request = schedule.request
    blocks: dict[Axis, int] = {
        (index,): block for index, block in request.slices if block < request.extent((index,))
    }
    steps = [op for op in schedule.ops if op.name == f"%{op.step}"]
    if not (blocks and steps):
        return schedule
    looped = in_blocks(schedule, steps[-1], blocks, keep_hoisted=False, in_order=True)
    single = {level.axis for level in looped.levels if level.block == 1}

    def inside(axes: Groups) -> Groups:
        return tuple(axis for axis in axes if axis not in single)

    def without_single_axes(op: Op) -> Op:
        if not op.loops:
            return op
        # The layout decides which slices stay in place.
        if isinstance(op, Slice):
            return replace(op, axes=inside(op.axes), strided=False)
        inputs = tuple(Ref(ref.name, inside(ref.axes)) for ref in op.inputs)
        if isinstance(op, Reduce) and not inputs[0].axes:  # nothing is left to sum
            op = Transpose(**{field.name: getattr(op, field.name) for field in fields(op)})
        return replace(
            op, axes=op.axes if isinstance(op, Store) else inside(op.axes), inputs=inputs
        )

    return replace(looped, ops=tuple(map(without_single_axes, looped.ops)))
