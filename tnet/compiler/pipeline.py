"""The compiler from end to end: the passes in order, and what to give up if they do not fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tnet.compiler import memory
from tnet.compiler.free_memory import available_bytes
from tnet.compiler.library_timing import wakes_blas
from tnet.compiler.lower import lower
from tnet.compiler.passes.blocking import block, block_if_faster
from tnet.compiler.passes.fusion import fuse
from tnet.compiler.passes.layout import choose_layouts
from tnet.compiler.passes.sorted_products import fuse_sorted_products, stream_sorted_products
from tnet.compiler.passes.staircase import climb_staircase
from tnet.compiler.schedule import Repack, Schedule, SortedProduct
from tnet.compiler.setting import Setting
from tnet.compiler.timing import supposed_calls, ticks, total_ticks
from tnet.errors import MemoryLimitError
from tnet.planner.find import find_order
from tnet.planner.order import Order
from tnet.planner.searches import exhaustive

_SPARE = 50  # one part in so many of the limit is left for Python's and NumPy's own needs
_TOLERABLE_SLOWDOWN = 2
_LEAD_OF_BLAS = 8  # a GEMM as generated code takes about one part in so many longer
_TRIFLE = 2**24  # bytes, for which asking the system takes longer than the call


@dataclass(frozen=True)
class Compiled:
    """An order and the schedule that carries it out."""

    order: Order
    schedule: Schedule


def schedule_of(order: Order, setting: Setting, itemsize: int) -> Schedule:
    """Return the fastest schedule of an order, with no limit on memory."""
    return min(_with_and_without_blocks(_unblocked(order, setting), itemsize), key=total_ticks)


def _with_and_without_blocks(plain: Schedule, itemsize: int) -> list[Schedule]:
    """Return the schedule fused, after the same in blocks if those may be faster."""
    blocked = block_if_faster(plain, itemsize)
    return [fuse(each) for each in ([plain] if blocked is plain else [blocked, plain])]


def _unblocked(order: Order, setting: Setting, *, loops: bool = True) -> Schedule:
    """Return a schedule with no loops, or with only those that make it faster."""
    schedule, loops = lower(order, setting), loops and setting.in_place
    if loops:
        schedule = climb_staircase(schedule, order.symmetry)
    if setting.calls is None and setting.native is None:
        schedule = replace(schedule, setting=replace(setting, calls=supposed_calls(schedule)))
    schedule = _sharing_cores(fuse_sorted_products(schedule))
    return stream_sorted_products(schedule) if loops else schedule


def _sharing_cores(schedule: Schedule) -> Schedule:
    """Lay a schedule out. If it has routines and GEMMs, give the cores to one kind or the other."""

    def giving_cores(schedule: Schedule, to: Any) -> Schedule:
        return replace(schedule, setting=replace(schedule.setting, cores=to))

    fused = fuse(laid_out := choose_layouts(schedule))
    gemms = [ticks(fused, op) for op in fused.ops if fused.routines and wakes_blas(fused, op)]
    if not gemms:
        return laid_out
    options = [giving_cores(laid_out, "blas")]
    hindrance = total_ticks(fuse(options[0])) - total_ticks(fused)
    if hindrance > schedule.request.calls * sum(gemms) // _LEAD_OF_BLAS:
        options.append(choose_layouts(giving_cores(schedule, "routines")))
    return min(options, key=lambda option: total_ticks(fuse(option)))


def room_in(limit: int) -> int:
    """Return the bytes of a limit that arrays may take."""
    return limit - limit // _SPARE


def limit_for(peak: int) -> int:
    """Return a limit with room for so many bytes of arrays."""
    return peak + peak // (_SPARE - 1) + 1


def within_limit(
    order: Order,
    setting: Setting,
    limit: int,
    itemsize: int,
    least_blocks: int = 1,
    plain: Schedule | None = None,
) -> Compiled:
    """Return a schedule for `order`, or for a plainer one, that holds at most `limit` bytes."""
    room = room_in(limit)
    held = partial(memory.peak_bytes, itemsize=itemsize)
    plain = plain or _unblocked(order, setting, loops=least_blocks == 1)
    if least_blocks == 1 and (held(plain) <= room or held(fuse(plain)) <= room):
        fast = [each for each in _with_and_without_blocks(plain, itemsize) if held(each) <= room]
        if fast:
            return Compiled(order, min(fast, key=total_ticks))
    tried: list[Compiled] = []
    for unblocked in _ever_plainer(order, plain):
        schedule = fuse(blocked := block(unblocked.schedule, room, itemsize, least_blocks))
        if held(blocked) <= room < held(schedule):
            # Routines have scratch of their own, for which the blocks must leave room.
            less = room - (held(schedule) - held(blocked))
            schedule = fuse(block(unblocked.schedule, less, itemsize, least_blocks))
        tried.append(Compiled(unblocked.order, schedule))
        quick = total_ticks(schedule) <= _TOLERABLE_SLOWDOWN * total_ticks(plain)
        if quick and held(schedule) <= room:
            break
    peaks = [held(compiled.schedule) for compiled in tried]
    cramped = any(compiled.schedule.routines for compiled in tried)
    fitting = [compiled for compiled, peak in zip(tried, peaks, strict=True) if peak <= room]
    if cramped and not (quick and fitting):
        # The routines' scratch may have cost more than they save.
        without = replace(setting, native=False)
        try:
            fitting.append(within_limit(order, without, limit, itemsize, least_blocks))
        except MemoryLimitError:
            if not fitting:
                raise
    if fitting:
        return min(fitting, key=lambda compiled: total_ticks(compiled.schedule))
    needed = limit_for(min(peaks))
    result = memory.format_bytes(itemsize * sum(map(plain.volume, plain.outputs)))
    raise MemoryLimitError(
        f"No schedule fits in {memory.format_bytes(limit)}. The smallest needs {needed:,} bytes "
        f"({memory.format_bytes(needed)}), of which the result takes {result}, "
        f"at {itemsize} bytes per entry. "
        "Raise the memory limit, or use smaller sizes or float32.",
        needed,
    )


def within_available(
    order: Order, setting: Setting, itemsize: int, least_blocks: int = 1
) -> Compiled:
    """Return a schedule within half the free memory or, failing that, within all of it."""
    plain = _unblocked(order, setting, loops=least_blocks == 1)
    if least_blocks == 1 and memory.peak_bytes(plain, itemsize) <= _TRIFLE:
        return Compiled(order, fuse(plain))
    try:
        return within_limit(order, setting, memory.default_limit(), itemsize, least_blocks, plain)
    except MemoryLimitError as error:
        if error.needed > (free := available_bytes()):
            raise
        return within_limit(order, setting, free, itemsize, least_blocks, plain)


def _ever_plainer(order: Order, schedule: Schedule) -> Iterator[Compiled]:
    """Yield the schedule, then ones with less to hold whole: hoisted, shared, packed or defined."""
    yield Compiled(order, schedule)
    if schedule.levels:
        # Loops that are there for speed leave no room for others.
        yield Compiled(order, _unblocked(order, schedule.setting, loops=False))
    request = order.request
    if request.most_nodes > exhaustive.MOST_LEAVES:
        request = order.repeated(request)
    plainer = []
    if request.bound and request.calls > 1 and request.path is None:
        plainer.append(replace(request, calls=1))
    if any(map(schedule.is_shared, schedule.writers)):
        plainer.append(request := replace(request, share=False))
    if request.bound:
        plainer.append(request := replace(request, bound=frozenset()))
    if any(isinstance(op, Repack | SortedProduct) for op in schedule.ops):
        plainer.append(replace(request, share=False, pack=False))
    if order.outline is not None:
        plainer += [replace(r, inline=True, outline=None) for r in (order.request, *plainer[-1:])]
    for request in plainer:
        found = find_order(request)
        request = replace(found.request, calls=order.request.calls)
        found = replace(found, request=request, method=order.method, optimal=False)
        yield Compiled(found, _unblocked(found, schedule.setting, loops=False))
