"""A rough clock for operations in NumPy's and BLAS's own functions.

One tick is the unit of the planner's prices: a multiplication inside a large GEMM. The other
figures are ratios to that, taken with OpenBLAS and NumPy on a two-core x86 machine; only their
order of magnitude matters.
"""

from tnet.backends.numpy.semirings import FEW_TERMS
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
    SparseOp,
    Store,
    Transpose,
    runs,
)
from tnet.compiler.sparse_timing import sparse_multiplications, sparse_ticks
from tnet.network.coefficient import ONE
from tnet.planner import prices
from tnet.planner.request import Groups

_BLAS_CALL = 6_000
_BLAS_ROW = 100  # for each row or column along the longer side, which shows if the others are short
_SMALLEST_THREADED_GEMM = 2**20
_SHUNNED = 8  # times the price of a GEMM whose threads would hinder those of routines
_TALL, _SMALLEST_TALL_GEMM = 200, 2**25  # per row, and the multiplications from which it shows
_GEMM_READ, _GEMM_WRITE = 12, 24
_FRESH_PAGES, _USED_PAGES = 80, 20  # per entry of a large array: mapped at first, and once more
_PER_RUN = 120  # for starting each contiguous run
_PER_JUMP, _WORST_SCATTER = 2000, 200  # for a read from far away, and the most that is per entry
_SUM_RUN, _EINSUM_RUN = 800, 250  # for starting an inner loop of ndarray.sum, and of numpy.einsum
_VECTOR_LOOP, _SCALAR_LOOP = 20, 50  # per term of a loop with unit strides, and of any other
_SEMIRING_CALL, _FEW_TERMS_CALL = 25 * prices.CALL, 5 * prices.CALL
_TILE, _CACHE, _LAST_CACHE = 2**12, 2**18, 2**22  # entries that fit in each level of cache


def library_ticks(schedule: Schedule, op: Op) -> int:
    """Return the time of an operation over one call."""
    if isinstance(op, SparseOp):
        return sparse_ticks(schedule, op)
    shunned = schedule.setting.cores == "routines" and wakes_blas(schedule, op)
    return (_work_ticks(schedule, op) + paging_ticks(schedule, op)) * (_SHUNNED if shunned else 1)


def wakes_blas(schedule: Schedule, op: Op) -> bool:
    """Tell whether each call runs an operation on the threads of BLAS."""
    if not (isinstance(op, Product) and op.summed and schedule.setting.blas):
        return False
    terms = schedule.volume(op.rows + op.summed + op.columns, op)
    return not (op.hoisted or op.routine) and terms > _SMALLEST_THREADED_GEMM // 4


def paging_ticks(schedule: Schedule, op: Op) -> int:
    """Return the time that the system takes to supply the memory of an operation's result."""
    entries = 0 if schedule.is_in_place(op) else schedule.entries(op)
    again = 0 if isinstance(op, Store) else schedule.runs(op) - 1
    return (_FRESH_PAGES + _USED_PAGES * again) * entries if entries > _LAST_CACHE else 0


def _work_ticks(schedule: Schedule, op: Op) -> int:
    calls = prices.CALL * schedule.runs(op)
    written = schedule.swept(op, op.axes)
    if schedule.setting.semiring and isinstance(op, Product | Direct | Reduce):
        return _semiring_ticks(schedule, op)
    if isinstance(op, Product) and op.summed:
        return calls + _gemm_ticks(schedule, op)
    # The figures below have one large input in mind.
    calls += _VECTOR_LOOP * sum(_uncached(schedule, op)[:-1])
    if isinstance(op, Reduce):
        return 2 * calls + _loop_ticks(schedule, op, _SUM_RUN) * 3 // 2
    if isinstance(op, Direct):
        return 3 * calls + _loop_ticks(schedule, op, _EINSUM_RUN) + _VECTOR_LOOP // 2 * written
    if isinstance(op, Repack):
        trail = op.axes[max(map(op.axes.index, op.gather.target)) + 1 :]
        per_entry = 3 * prices.COPY // 2 + _PER_RUN // 4 // max(1, schedule.volume(trail, op))
        return op.gather.terms * (2 * calls + per_entry * written)
    if isinstance(op, SortedProduct):
        stairs = schedule.volume(op.stair[1:]) * written // max(1, schedule.volume(op.axes))
        row = schedule.volume([axis for axis in op.axes if axis != op.packed], op)
        return 4 * calls + 2 * prices.CALL * stairs + written * _pace(row) * 3 // 2
    if isinstance(op, Store) and schedule.store_filled_by(schedule.writers[op.inputs[0].name]):
        return 0
    if isinstance(op, Slice | Store):
        return calls + (
            0 if isinstance(op, Slice) and op.is_view else written * _cut_pace(schedule, op)
        )
    if isinstance(op, Transpose):
        return calls + written * _copy_pace(schedule, op, op.inputs[0].axes)
    if isinstance(op, Add):
        pace = _copy_pace(schedule, op, op.term.axes) if op.term and not op.ties else prices.COPY
        fresh = 0 if schedule.is_in_place(op) else prices.COPY * written
        return calls + fresh + pace * multiplications(schedule, op)
    run = min(schedule.volume(_common_tail(op.axes, ref.axes), op) for ref in op.inputs)
    orders = [(tuple(a for a in op.axes if a in r.axes), r.axes) for r in op.inputs]
    strided = sum(schedule.swept(op, own) for seen, own in orders if seen != own)
    return calls + written * (prices.COPY + _EINSUM_RUN // max(1, run)) + strided * _PER_RUN


def multiplications(schedule: Schedule, op: Op) -> int:
    """Return the multiplications of an operation over one call; a sum counts one per entry."""
    if isinstance(op, SparseOp):
        return sparse_multiplications(schedule, op)
    if isinstance(op, Add):
        works = op.continues or (op.term is not None and op.coefficient != ONE)
        return schedule.swept(op, op.free_axes) * works
    if isinstance(op, SortedProduct):
        # The count is the plan's, which has the whole product.
        tuples, whole = schedule.volume([op.packed]), schedule.volume(op.stair)
        return schedule.swept(op, op.axes) * whole // max(1, tuples)
    if isinstance(op, Product | Direct) or (isinstance(op, Reduce) and op.all_axes[len(op.axes) :]):
        return schedule.swept(op, op.all_axes)
    return schedule.swept(op, op.axes) if isinstance(op, Repack) and op.gather.scales else 0


def matmul_ticks(count: int, m: int, k: int, n: int) -> int:
    """Return the time of `count` GEMMs of one shape."""
    work = m * k * n
    # A small GEMM runs on one thread, but reads its operands where they are.
    pace = _GEMM_READ if work > _SMALLEST_THREADED_GEMM else _GEMM_READ // 4
    read = sum(side * (pace if side <= _LAST_CACHE else prices.COPY) for side in (m * k, k * n))
    work += min(work, _SMALLEST_THREADED_GEMM) * 3 // 4
    # A large product that is tall takes about a tenth longer than its transpose.
    work += _TALL * m * (m > n and work > _SMALLEST_TALL_GEMM)
    return count * (_BLAS_CALL + _BLAS_ROW * max(m, n) + work + read + _GEMM_WRITE * m * n)


def _gemm_ticks(schedule: Schedule, op: Product) -> int:
    m, k, n = (max(1, schedule.volume(s, op)) for s in (op.rows, op.summed, op.columns))
    terms = schedule.swept(op, op.all_axes)
    if not schedule.setting.blas:
        return _SCALAR_LOOP * terms
    # Small GEMMs have one thread, which waits for whatever of the stack is not in cache.
    alone = terms > m * k * n and m * k * n <= _SMALLEST_THREADED_GEMM
    waiting = alone * _VECTOR_LOOP * sum(_uncached(schedule, op))
    return matmul_ticks(terms, m, k, n) // (m * k * n) + waiting


def _semiring_ticks(schedule: Schedule, op: Op) -> int:
    """Return the time of a semiring's slabs of terms, whose inner loop is the longest run."""
    if schedule.volume(op.all_axes, op) <= FEW_TERMS:
        return _FEW_TERMS_CALL * schedule.runs(op)
    sides = (runs(axes, op.inputs) for axes in (op.axes, op.summed_axes))
    run = max(schedule.volume(axes, op) for side in sides for axes in side)
    is_soft = schedule.setting.semiring == "log" and op.summed_axes
    pace = (prices.SOFT_TERM if is_soft else prices.BEST_TERM) + 2 * _SUM_RUN // max(1, run)
    return _SEMIRING_CALL * schedule.runs(op) + pace * schedule.swept(op, op.all_axes)


def _uncached(schedule: Schedule, op: Op) -> list[int]:
    """Return the entries that are read of each input that is too large for the cache."""
    large = (ref for ref in dict.fromkeys(op.inputs) if schedule.volume(ref.axes, op) > _CACHE)
    return sorted(schedule.swept(op, tuple(dict.fromkeys(ref.axes))) for ref in large)


def loop_order(op: Op) -> Groups:
    """Return the axes, outermost first, as NumPy nests them: following the inputs where it can."""
    left, order = [list(dict.fromkeys(ref.axes)) for ref in op.inputs], []
    while any(left):
        ends = [axes[-1] for axes in reversed(left) if axes]
        last = next((e for e in ends if all(e not in axes[:-1] for axes in left)), ends[0])
        order.append(last)
        left = [[axis for axis in axes if axis != last] for axes in left]
    return tuple(order[::-1])


def _loop_ticks(schedule: Schedule, op: Op, per_run: int) -> int:
    """Return the time of a loop over every term. Only its innermost run is quick."""
    order, refs = loop_order(op), (*op.inputs, op.ref)
    run = order[-1:]
    for axis in order[-2::-1]:
        if not all(
            r.has_run((axis, *run)) if axis in r.axes else run[0] not in r.axes for r in refs
        ):
            break
        run = (axis, *run)
    pace = _VECTOR_LOOP
    for ref in (ref for ref in op.inputs if order[-1] in ref.axes):
        if ref.axes[-1] != order[-1] or ref.gaps.intersection(order[-1:]):
            tile = schedule.volume(ref.axes[ref.axes.index(order[-1]) :], op)
            far = ref.axes[-1] != order[-1] and tile > _CACHE
            pace = max(pace, _WORST_SCATTER if far else _SCALAR_LOOP)
    return schedule.swept(op, op.all_axes) * (pace + per_run // max(1, schedule.volume(run, op)))


def _pace(run: int) -> int:
    return prices.COPY + _PER_RUN // max(1, run)


def _copy_pace(schedule: Schedule, op: Op, read: Groups) -> int:
    """Return the time per entry of a transposition, which depends on how far its reads scatter."""
    chunk = 1  # the entries that are read from one place, in whatever order, before a jump
    for count in range(1, len(read) + 1):
        tail, volume = op.axes[-count:], schedule.volume(op.axes[-count:], op)
        if tail == read[-count:] or (set(tail) == set(read[-count:]) and volume <= _TILE):
            chunk = max(1, volume)
    in_cache = schedule.volume(op.axes, op) <= _CACHE
    jumps = min(prices.COPY if in_cache else _WORST_SCATTER, _PER_JUMP // chunk)
    strided = op.axes[-1:] != read[-1:] or any(r.gaps.intersection(read[-1:]) for r in op.inputs)
    return prices.COPY + jumps + prices.COPY // 2 * strided


def _cut_pace(schedule: Schedule, op: Op) -> int:
    """Return the time per entry of moving a block, which is contiguous after its last cut."""
    whole = op.inputs[0].axes
    cuts = [place for place, a in enumerate(whole) if a in op.blocked or a not in op.axes]
    tail = whole[max(cuts, default=0) :]
    run = max(1, schedule.volume([axis for axis in tail if axis in op.axes], op))
    far = schedule.volume(whole) > _LAST_CACHE
    return _pace(run) + far * min(_WORST_SCATTER, _PER_JUMP // run)


def _common_tail(written: Groups, read: Groups) -> Groups:
    """Return the last axes written over which the reading is contiguous, or stands still."""
    tail: Groups = ()
    moving = bool(written) and written[-1] in read
    for count in range(1, len(written) + 1):
        if written[-count:] != read[-count:] if moving else written[-count] in read:
            break
        tail = written[-count:]
    return tail
