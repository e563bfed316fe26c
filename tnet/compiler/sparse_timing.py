"""The clock of operations on sparse values, and whether a loop is worth its machine code."""

from tnet.compiler.schedule import OverNonzeros, Schedule, SparseOp, SparseProduct
from tnet.planner import prices

_SPARSE_CALL = 50 * prices.CALL
_SLAB_TERM = 400  # for each factor of a term, where NumPy gathers and scatters them
_BUILDING_LOOP = 5 * 10**8  # some ten milliseconds


def sparse_multiplications(schedule: Schedule, op: SparseOp) -> int:
    """Return the multiplications that are expected; a sum counts one for each entry."""
    if isinstance(op, OverNonzeros):
        return op.nonzeros * schedule.volume(op.inner_axes) * max(1, len(op.inputs) - 1)
    return op.terms if isinstance(op, SparseProduct) else op.places


def sparse_ticks(schedule: Schedule, op: SparseOp) -> int:
    """Return the time of an operation over one call."""
    work = sparse_multiplications(schedule, op)
    if not isinstance(op, OverNonzeros):
        read = op.read if isinstance(op, SparseProduct) else 0
        return _SPARSE_CALL + prices.SPARSE_TERM * (work + read)
    pace = prices.LOOP_TERM if op.matrix_axis or is_generated(schedule, op) else _SLAB_TERM
    return (
        _SPARSE_CALL
        + prices.NONZERO * op.nonzeros
        + pace * work
        + prices.COPY * schedule.entries(op)
    )


def is_generated(schedule: Schedule, op: OverNonzeros) -> bool:
    """Tell whether a loop runs as machine code. SciPy has its own for a product of matrices."""
    if (native := schedule.setting.native) is not None:
        return native
    calls = 1 if op.hoisted else schedule.setting.calls or 1
    saved = calls * _SLAB_TERM * sparse_multiplications(schedule, op)
    return not op.matrix_axis and saved > _BUILDING_LOOP
