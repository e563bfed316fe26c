"""Choosing the operations that run as generated code, and those that run as one routine.

A value that only one operation reads need never be whole: it is worked out where it is read, or a
block at a time while that stays in cache.
"""

from collections.abc import Iterator
from dataclasses import replace

from tnet.compiler.library_timing import library_ticks
from tnet.compiler.schedule import Op, Ref, Schedule, Transpose
from tnet.compiler.timing import could_repay_building, routine_ticks, ticks
from tnet.compiler.translation import can_generate
from tnet.planner.memo import remembered

_MOST_FUSED = 8  # operations; more would read more streams than the processor fetches ahead in


@remembered
def fuse(schedule: Schedule) -> Schedule:
    """Give a routine to each operation, or tree of operations, that then takes less time."""
    if schedule.setting.native is False:
        return schedule
    whole, routines = _with_last_copy(schedule), dict[str, str]()
    for root in reversed(whole.ops):
        if root.name not in routines and can_generate(root):
            routines |= {op.name: root.name for op in _best_tree(whole, root)}
    if not routines:
        return schedule
    chosen = whole if whole.ops[-1].name in routines else schedule
    ops = (replace(op, routine=routines.get(op.name, "")) for op in chosen.ops)
    return _with_whole_stairs(replace(chosen, ops=tuple(ops)))


def _with_whole_stairs(schedule: Schedule) -> Schedule:
    """Take each stair in one turn where a staircase holds no block, as routines cut their own."""
    for level in (level for level in schedule.levels if level.stair):
        assert level.stair is not None
        body = [op for op in schedule.ops if level in op.loops]
        if not any(schedule.entries(op) for op in body[:-1]):
            loops = (replace(level, block=schedule.volume(level.stair[:1])),)
            ops = (replace(op, loops=loops) if op in body else op for op in schedule.ops)
            schedule = replace(schedule, ops=tuple(ops))
    return schedule


def pays_to_fuse(schedule: Schedule, ops: list[Op]) -> bool:
    """Tell whether some operations would be in the routine that ends in the last of them."""
    tree = _best_tree(schedule, ops[-1])
    return all(op in tree for op in ops)


def _with_last_copy(schedule: Schedule) -> Schedule:
    """Return the schedule with the copy into the caller's array, if any, as an operation."""
    axes, result = schedule.into_axes, schedule.results[0]
    if axes is None or axes == result.axes:
        return schedule
    copy = Transpose(name="%out", axes=axes, inputs=(result,), step=schedule.ops[-1].step)
    return replace(schedule, ops=(*schedule.ops, copy), results=(copy.ref,))


def _best_tree(schedule: Schedule, root: Op) -> list[Op]:
    """Return the operations of the best routine that ends in `root`; none if none pays."""
    best, most, apart = list[Op](), 0.0, 0
    for tree in _trees(schedule, root):
        apart += ticks(schedule, tree[0]) if tree[1:] else library_ticks(schedule, root)
        if could_repay_building(schedule, root, apart):
            gain = apart - routine_ticks(schedule, tree)
            if gain > most or (schedule.setting.native and not best):
                best, most = tree, gain
    return best


def _trees(schedule: Schedule, root: Op) -> Iterator[list[Op]]:
    """Yield ever larger trees. Each has one more writer in front: that of the largest value."""
    tree, waiting = list[Op](), [root]
    while waiting and len(tree) < _MOST_FUSED:
        waiting.sort(key=schedule.entries)
        tree = [op := waiting.pop(), *tree]
        yield tree
        waiting += filter(None, (_own_writer(schedule, op, r) for r in dict.fromkeys(op.inputs)))


def _own_writer(schedule: Schedule, reader: Op, ref: Ref) -> Op | None:
    """Return the operation that writes a value for this reader alone, in the same place."""
    writer = schedule.writers.get(ref.name)
    if writer is None or schedule.is_result(ref.name) or not can_generate(writer):
        return None
    alone = len(schedule.readers[ref.name]) == reader.inputs.count(ref)
    alike = (writer.hoisted, writer.loops) == (reader.hoisted, reader.loops)
    return writer if alone and alike and len(set(ref.axes)) == len(ref.axes) else None
