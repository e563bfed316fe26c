"""When each value dies, how much memory a schedule holds, and how much it may hold."""

import re
from itertools import takewhile
from numbers import Real

from tnet.backends.numpy.helpers import SLAB
from tnet.compiler.free_memory import available_bytes
from tnet.compiler.schedule import (
    Add,
    Direct,
    Op,
    Product,
    Reduce,
    Repack,
    Schedule,
    Slice,
    SortedProduct,
    SparseProduct,
    SparseSum,
    Store,
    Transpose,
)
from tnet.compiler.translation import Translation
from tnet.errors import TnetError
from tnet.native.partitions import partial_limit, scratch_limit

TRIFLE = 2**24  # bytes, for which asking the system takes longer than the call

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_UNITS |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_INDEX_BYTES = 8
_SEMIRING_SLABS = 3  # the terms, and at most half as many each of their tops, sums and logarithms
_BUILDING_BYTES = 2**18  # that Python takes to write a routine at its first call, and keeps in part


def lifetimes(schedule: Schedule) -> dict[str, range]:
    """Return the operations during which each value is held.

    A value that a deeper loop reads lasts until the nest ends, or until its own next turn. One that
    outlasts binding is never freed.
    """
    ops = schedule.ops
    first = {op.name: place for place, op in enumerate(ops)}
    nest_end: dict[int, int] = {}
    for end, store in enumerate(ops):
        if isinstance(store, Store):
            nest = nest_of(schedule, store)
            first[store.name] = end + 1 - len(nest)
            nest_end |= dict.fromkeys(range(first[store.name], end + 1), end)
    last = dict(first)
    for place, op in enumerate(ops):
        for writer in filter(None, (schedule.writers.get(ref.name) for ref in op.inputs)):
            until = first[op.routine] if op.routine else place
            if writer.hoisted and not op.hoisted:
                until = len(ops)
            elif len(op.loops) > home_depth(writer):
                until = nest_end[place]
            last[writer.name] = max(last[writer.name], until)
    last |= {ref.name: len(ops) for ref in schedule.results}
    return {name: range(first[name], last[name] + 1) for name in first}


def nest_of(schedule: Schedule, store: Store) -> list[Op]:
    """Return the operations in the loops that end in `store`, itself included."""
    earlier = reversed(schedule.ops[: schedule.ops.index(store)])
    return [store, *takewhile(lambda op: op.loops and not isinstance(op, Store), earlier)][::-1]


def home_depth(op: Op) -> int:
    """Return the number of loops around the place where the result is allocated."""
    return 0 if isinstance(op, Store) else len(op.loops)


def profile(schedule: Schedule, itemsize: int) -> list[int]:
    """Return the bytes held during each operation: all but the inputs."""
    changes = [0] * (len(schedule.ops) + 2)
    for name, span in lifetimes(schedule).items():
        size = bytes_of(schedule, schedule.writers[name], itemsize)
        changes[span.start] += size
        changes[span.stop] -= size
    held = sum(_table_bytes(schedule, op, itemsize) for op in schedule.ops)
    levels = []
    for op, change in zip(schedule.ops, changes, strict=False):
        held += change
        levels.append(held + _scratch(schedule, op, itemsize))
    return levels


def bytes_of(schedule: Schedule, op: Op, itemsize: int) -> int:
    """Return the bytes of an operation's result. A loop over nonzeros shares their coordinates."""
    size = itemsize * schedule.entries(op)
    if isinstance(op, SparseProduct | SparseSum):
        size += _INDEX_BYTES * op.places * max(1, len(op.sparse) - 1)
    return size


def peak_bytes(schedule: Schedule, itemsize: int) -> int:
    """Return the most bytes held at once."""
    return max(profile(schedule, itemsize))


def _table_bytes(schedule: Schedule, op: Op, itemsize: int) -> int:
    if not isinstance(op, Repack):
        has_stairs = isinstance(op, SortedProduct) and op.routine
        return 2 * _INDEX_BYTES * schedule.volume(op.axes[:1]) if has_stairs else 0
    gather = op.gather
    weights = itemsize * (gather.terms if gather.has_signs else bool(gather.weighted))
    entries = schedule.volume(gather.target)
    for axis in op.blocked.intersection(gather.target):
        # The mirrored side of a staircase has a table for each stair.
        entries += entries * schedule.volume([axis[:1]]) // (len(axis) + 1)
    return entries * (_INDEX_BYTES * gather.terms + weights)


def _scratch(schedule: Schedule, op: Op, itemsize: int) -> int:
    """Return the bytes that an operation holds beyond its inputs and its result."""
    if op.routine:
        return _routine_scratch(schedule, op, itemsize)
    if not schedule.setting.in_place and not isinstance(op, Slice | Transpose):
        # Sums, gathers and scalings then go through whole temporaries.
        plain = isinstance(op, Product | Store) and not schedule.setting.strip_exponent
        return 0 if plain else 2 * itemsize * schedule.entries(op)
    if schedule.setting.semiring and isinstance(op, Product | Direct | Reduce):
        return _SEMIRING_SLABS * itemsize * min(SLAB, schedule.volume(op.all_axes, op))
    if not isinstance(op, Add):
        return _gather_scratch(schedule, op, itemsize) if isinstance(op, Repack) else 0
    entries = -schedule.entries(op) * schedule.is_in_place(op)
    scales = op.term and not op.is_multiple and op.coefficient.number not in (1, -1)
    if op.term and scales and not schedule.may_overwrite(op, op.term):
        entries += schedule.volume(op.term.axes, op)
    return itemsize * entries


def _routine_scratch(schedule: Schedule, op: Op, itemsize: int) -> int:
    """Return the bytes for building tables, for blocks of inner values and for partial sums."""
    if op.is_inner:
        return 0
    ops = schedule.routines[op.name]
    entries, routine = schedule.entries(op), Translation(schedule, ops)
    blocks = scratch_limit(routine.stages, routine.extents, itemsize)
    partials = itemsize * partial_limit(routine.stages, routine.extents)
    # Two partial sums must fit. They may for a shorter block, or for sizes that were rounded up.
    if schedule.request.slices and op.blocked.isdisjoint(op.axes):
        partials *= 2 * itemsize * entries <= partials
    tables = [_table_scratch(schedule, each) for each in ops if isinstance(each, Repack)]
    running = blocks + partials - itemsize * entries * schedule.is_in_place(op)
    return _BUILDING_BYTES + max([running, *(table - itemsize * entries for table in tables)])


def _table_scratch(schedule: Schedule, op: Repack) -> int:
    """Return the bytes that it takes to build a gather's table."""
    rows = max(map(len, op.gather.source)) + 4 + op.gather.terms * bool(op.routine)
    return _INDEX_BYTES * rows * schedule.volume(op.gather.target)


def _gather_scratch(schedule: Schedule, op: Repack, itemsize: int) -> int:
    """Return the bytes for building the gather's table, or for one slab of its sum."""
    gather, written = op.gather, schedule.entries(op)
    building = _table_scratch(schedule, op) - itemsize * written
    trail = schedule.volume(op.axes[max(map(op.axes.index, gather.target)) + 1 :], op)
    return max(building, itemsize * min(written, max(trail, SLAB)) if gather.terms > 1 else 0)


def checked_limit(limit: float | str | None) -> int | None:
    """Return a memory limit in bytes, from a number or from text such as ``"2GB"``."""
    if limit is None:
        return None
    amount = float(limit) if isinstance(limit, Real) and not isinstance(limit, bool) else 0.0
    if isinstance(limit, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d+)?)\s*((?:[kmgt]i?)?)b?\s*", limit.lower())
        amount = float(match[1]) * _UNITS[match[2]] if match else 0.0
    if not amount >= 1:
        raise TnetError(
            f"The memory limit must be a positive number of bytes or text such as '2GB' or "
            f"'512MiB', not {limit!r}."
        )
    return int(min(amount, 2.0**1000))


def default_limit() -> int:
    """Return about half the free memory, rounded so that small changes alter no plan."""
    half = max(1, available_bytes() // 2)
    dropped = max(0, half.bit_length() - 3)
    return half >> dropped << dropped


def format_bytes(count: int) -> str:
    """Return a number of bytes with three digits and a decimal unit."""
    for power, unit in enumerate(("B", "kB", "MB", "GB", "TB", "PB")):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.3g} {unit}"
    return f"2^{count.bit_length() - 1} B"
