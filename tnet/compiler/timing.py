"""The clock by which the passes choose: each operation in the library, or as generated code.

One tick is one multiplication inside a large GEMM on two cores. Each call bears its share of the
time that generated code takes to build.
"""

import math
from collections.abc import Sequence

from tnet.compiler.library_timing import library_ticks, paging_ticks
from tnet.compiler.schedule import Op, Product, Schedule, SparseOp, Store
from tnet.compiler.sparse_timing import sparse_multiplications
from tnet.compiler.translation import Translation, can_generate
from tnet.native.estimates import can_share_loops, work_of
from tnet.planner import prices

_BUILDING = 2 * 10**9  # of one nest, which is some forty milliseconds
_SUPPOSED_USE = 16 * _BUILDING  # the time of all a kernel's calls, where their number is not stated
_FEWEST_SUPPOSED, _MOST_SUPPOSED = 8, 1024
_ROUTINE_CALL, _WAKING = 800_000, 2_000_000  # Python's part in a call, and a second thread's delay
_READ, _WRITE = 12, 16  # per entry in memory
_CYCLE = 14  # of one core, while two are at work
_INTEGER_CYCLES = 3  # for each cycle that floats take
_BEYOND_ANY = 2**60  # such a step is only being priced


def ticks(schedule: Schedule, op: Op) -> int:
    """Return the time of an operation over one call. A routine's counts at its last operation.

    One that has no routine yet is supposed to get one, if that is faster.
    """
    if op.is_inner:
        return 0
    if op.routine:
        return _generated_ticks(schedule, op, Translation(schedule, schedule.routines[op.name]))
    plain = library_ticks(schedule, op)
    if not could_repay_building(schedule, op, plain) or not can_generate(op):
        return plain
    if schedule.setting.native:
        return int(routine_ticks(schedule, [op]))
    # A GEMM that would be faster as generated code has a twin among the direct ways.
    is_gemm = isinstance(op, Product) and op.summed
    return plain if is_gemm else int(min(plain, routine_ticks(schedule, [op])))


def routine_ticks(schedule: Schedule, ops: Sequence[Op]) -> float:
    """Return the time of operations as one routine; infinite if they cannot be one."""
    routine = Translation(schedule, ops)
    sound = not ops[1:] or can_share_loops(routine.stages, routine.extents)
    return _generated_ticks(schedule, ops[-1], routine) if sound else math.inf


def could_repay_building(schedule: Schedule, op: Op, time: int) -> bool:
    """Tell whether saving all that time in each call would be worth generating code."""
    if (native := schedule.setting.native) is not None:
        return native and time < _BEYOND_ANY
    return _building_ticks(schedule, op) + _ROUTINE_CALL < time < _BEYOND_ANY


def supposed_calls(schedule: Schedule) -> int:
    """Return the calls to plan for, if none were stated. The quicker a call, the more are made."""

    def rough_ticks(op: Op) -> int:
        if isinstance(op, SparseOp):
            return prices.LOOP_TERM * sparse_multiplications(schedule, op)
        return schedule.swept(op, op.all_axes) + prices.COPY * schedule.swept(op, op.axes)

    time = sum(rough_ticks(op) for op in schedule.ops if not op.hoisted)
    return min(max(_SUPPOSED_USE // max(1, time), _FEWEST_SUPPOSED), _MOST_SUPPOSED)


class BlockClock:
    """Times ways to block one schedule. Generated code is estimated once, and then scaled."""

    def __init__(self, plain: Schedule) -> None:
        self._paces = {}
        for op in (op for op in plain.ops if not op.loops):
            if (time := ticks(plain, op)) != library_ticks(plain, op):
                self._paces[op.name] = time / max(1, plain.volume(op.all_axes))

    def ticks(self, schedule: Schedule, op: Op) -> int:
        """Return the time of an operation over one call."""
        time, pace = library_ticks(schedule, op), self._paces.get(op.name.removesuffix(":block"))
        if pace is None or isinstance(op, Store):
            return time
        work = int(pace * schedule.swept(op, op.all_axes))
        return min(time, work + (_ROUTINE_CALL + _WAKING) * (schedule.runs(op) - 1))

    def total(self, schedule: Schedule) -> int:
        """Return the time of all the calls that were asked for, binding included."""
        calls = schedule.request.calls
        return sum(self.ticks(schedule, op) * (1 if op.hoisted else calls) for op in schedule.ops)


def total_ticks(schedule: Schedule) -> int:
    """Return the time of all the calls that were asked for, binding included."""
    calls = schedule.request.calls
    return sum(ticks(schedule, op) * (1 if op.hoisted else calls) for op in schedule.ops)


def _building_ticks(schedule: Schedule, op: Op) -> int:
    """Return each call's share of the time that it takes to build one nest."""
    setting = schedule.setting
    return 0 if setting.native else _BUILDING // (1 if op.hoisted else setting.calls or 1)


def _generated_ticks(schedule: Schedule, root: Op, routine: Translation) -> int:
    time = _ROUTINE_CALL * schedule.runs(root)
    time += _building_ticks(schedule, root) * len(routine.stages)
    if 0 in routine.extents.values():
        return time
    work = work_of(routine.stages, tuple(routine.extents.values()), tuple(routine.strides))
    has_floats = schedule.setting.blas or schedule.setting.semiring
    core = work.cycles * _CYCLE * (1 if has_floats else _INTEGER_CYCLES)
    memory = _READ * work.read + _WRITE * work.written + prices.COPY * work.scattered
    once = max(core, memory) + min(core, memory) / 2  # they overlap in part
    # A short routine has one thread, and so in effect has any beside the threads of BLAS.
    hindered = schedule.setting.cores == "blas" and not root.hoisted
    once += once if hindered else min(once, _WAKING)
    runs = schedule.swept(root, root.all_axes) / schedule.volume(root.all_axes, root)
    return time + int(once * runs) + paging_ticks(schedule, root)
