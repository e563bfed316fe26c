"""The compiler from end to end: the passes in order."""

from dataclasses import replace
from typing import Any

from tnet.cache import cached
from tnet.compiler.library_timing import wakes_blas
from tnet.compiler.lower import lower
from tnet.compiler.passes.blocking import block_if_faster
from tnet.compiler.passes.fusion import fuse
from tnet.compiler.passes.layout import choose_layouts
from tnet.compiler.passes.slicing import slice_indices
from tnet.compiler.passes.sorted_products import fuse_sorted_products, stream_sorted_products
from tnet.compiler.passes.staircase import climb_staircase
from tnet.compiler.schedule import Schedule
from tnet.compiler.setting import Setting
from tnet.compiler.timing import supposed_calls, ticks, total_ticks
from tnet.planner.order import Order

_LEAD_OF_BLAS = 8  # a GEMM as generated code takes about one part in so many longer


def schedule_of(order: Order, setting: Setting, itemsize: int) -> Schedule:
    """Return the fastest schedule of an order, with no limit on memory."""
    return min(with_and_without_blocks(laid_out(order, setting), itemsize), key=total_ticks)


def with_and_without_blocks(plain: Schedule, itemsize: int) -> list[Schedule]:
    """Return the schedule fused, after the same in blocks if those may be faster."""
    blocked = block_if_faster(plain, itemsize)
    return [fuse(each) for each in ([plain] if blocked is plain else [blocked, plain])]


def laid_out(order: Order, setting: Setting, *, loops: bool = True) -> Schedule:
    """Return a schedule with only the order's own loops, and any that make it faster."""
    schedule = slice_indices(lower(order, setting))
    loops = loops and setting.in_place and not schedule.levels
    if loops:
        schedule = climb_staircase(schedule, order.symmetry)
    if setting.calls is None and setting.native is None:
        schedule = replace(schedule, setting=replace(setting, calls=supposed_calls(schedule)))
    lay_out = _kept_layout if order.request.slices else _sharing_cores
    schedule = lay_out(fuse_sorted_products(schedule))
    return stream_sorted_products(schedule) if loops else schedule


def _sharing_cores(schedule: Schedule) -> Schedule:
    """Lay a schedule out. If it has routines and GEMMs, give the cores to one kind or the other."""

    def giving_cores(schedule: Schedule, to: Any) -> Schedule:
        return replace(schedule, setting=replace(schedule.setting, cores=to))

    fused = fuse(chosen := choose_layouts(schedule))
    gemms = [ticks(fused, op) for op in fused.ops if fused.routines and wakes_blas(fused, op)]
    if not gemms:
        return chosen
    options = [giving_cores(chosen, "blas")]
    hindrance = total_ticks(fuse(options[0])) - total_ticks(fused)
    if hindrance > schedule.request.calls * sum(gemms) // _LEAD_OF_BLAS:
        options.append(choose_layouts(giving_cores(schedule, "routines")))
    return min(options, key=lambda option: total_ticks(fuse(option)))


_kept_layout = cached(8)(_sharing_cores)  # a kernel lays out the same slices as its plan did
