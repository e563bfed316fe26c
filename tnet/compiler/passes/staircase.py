"""Computing only the sorted tuples of a packed output whose indices come from both operands.

To get the triples a ≤ b ≤ c from pairs (a, b) on one operand and c on the other, take each c in
turn with the pairs up to c. Those pairs are a prefix of their axis, and the triples that they give
are contiguous in theirs. That is a third of the work, and the full product is never held.

Of a symmetric matrix, the rows with largest index c are needed only up to the last column with that
largest index. Those columns are a prefix too, so the result is a list of panels, one for each c.
"""

from dataclasses import replace

from tnet.compiler.schedule import Add, Level, Op, Product, Ref, Repack, Schedule, Slice, Store
from tnet.planner import prices
from tnet.planner.repack import Gather, axes_of
from tnet.planner.request import Axis, Groups

_BLOCK_ENTRIES = 2**18  # a block of the product should stay in cache until it is gathered
_EFFICIENT_ROWS = 256  # but a GEMM with a long inner side needs about this many rows
_CALLS_PER_STAIR = 16  # of NumPy, with those that build its share of the gathers' tables


def climb_staircase(schedule: Schedule, symmetry: Groups) -> Schedule:
    """Fuse each term's last product with the selection of sorted tuples after it, if any.

    A result with a `symmetry` is computed at its sorted tuples and then unpacked, where that pays.
    """
    if schedule.request.nonzeros:
        return schedule
    for group in symmetry:
        if (packed := _through_sorted_tuples(schedule, group)) is not schedule:
            return packed
    terms = [op.term for op in schedule.ops if isinstance(op, Add) and op.term]
    for end in dict.fromkeys(ref.name for ref in (*terms, *schedule.results)):
        schedule = _climbed(schedule, end)
    return schedule


def _through_sorted_tuples(schedule: Schedule, group: Axis) -> Schedule:
    """Return the schedule with its last product on a staircase, or else as it is."""
    (result,), last = schedule.results, schedule.ops[-1]
    product = schedule.writers[result.name]
    while isinstance(product, Repack) and product.inputs[0].name in schedule.writers:
        product = schedule.writers[product.inputs[0].name]
    held = tuple(axis for axis in product.axes if axis[0] in group)
    selection = Gather(held, (group,))
    stair = isinstance(product, Product) and selection.stair(*(r.axes for r in product.inputs))
    others = schedule.ops[schedule.ops.index(product) + 1 :]
    if not stair or sum(map(len, held)) != len(group) or not _pays(schedule, product, stair):
        return schedule
    ops, ref = list(schedule.ops[: len(schedule.ops) - len(others)]), product.ref
    kept = [op.gather for op in others if isinstance(op, Repack)]
    gathers = [selection, *(g for g in kept if g.source[0][0] not in group)]
    for number, gather in enumerate([*gathers, Gather((group,), axes_of(group, ()))]):
        name, axes = f"%sorted{number}", gather.axes_after(ref.axes)
        ops.append(Repack(name=name, axes=axes, inputs=(ref,), step=last.step, gather=gather))
        ref = ops[-1].ref
    return _climbed(replace(schedule, ops=tuple(ops), results=(ref,)), "%sorted0")


def _pays(schedule: Schedule, product: Op, stair: tuple[Axis, Axis]) -> bool:
    """Weigh the multiplications saved against reading one operand again for each stair."""
    order, stairs = len(stair[0]) + 1, schedule.volume(stair[1:])
    reread = next(schedule.volume(ref.axes) for ref in product.inputs if stair[0] in ref.axes)
    moved = reread * stairs // order + 4 * schedule.volume(product.axes)
    price = prices.COPY * moved + _CALLS_PER_STAIR * prices.CALL * stairs
    return schedule.volume(product.all_axes) * (order - 1) // order > price


def _climbed(schedule: Schedule, end: str) -> Schedule:
    repacks: list[Repack] = []
    last = schedule.writers.get(end)
    while isinstance(last, Repack) and not schedule.is_shared(last.inputs[0].name):
        repacks.insert(0, last)
        last = schedule.writers.get(last.inputs[0].name)
    if isinstance(last, Product) and repacks and repacks[0].inputs[0].axes == last.axes:
        for selection in repacks:
            if level := _level(schedule, last, selection):
                return _looped(schedule, last, repacks, selection, level)
    return schedule


def _level(schedule: Schedule, product: Product, selection: Repack) -> Level | None:
    gather = selection.gather
    stair = gather.stair(*(ref.axes for ref in product.inputs))
    if stair is None or not schedule.volume(stair):
        return None
    smaller, largest = stair
    row = schedule.volume(axis for axis in product.axes if axis not in gather.source)
    inner = schedule.volume(axis for axis in product.all_axes if axis not in product.axes)
    holder = next(ref for ref in product.inputs if smaller in ref.axes)
    beside = schedule.volume(a for a in holder.axes if a in product.axes and a != smaller)
    rows = min(inner, _EFFICIENT_ROWS)
    block = max(1, _BLOCK_ENTRIES // max(1, row), rows // max(1, beside))
    return Level(gather.target[0], min(block, schedule.volume([smaller])), (smaller, largest))


def _made_stair_by_stair(
    schedule: Schedule, ref: Ref, level: Level, hoisted: bool
) -> Product | None:
    """Return the product that makes a large operand, if each stair reads its own part, once."""
    assert level.stair is not None
    (smaller, largest), maker = level.stair, schedule.writers.get(ref.name)
    if not isinstance(maker, Product) or maker.ref != ref or schedule.is_shared(ref.name):
        return None
    once = largest in ref.axes and level.block >= schedule.volume([smaller]) and not level.mirror
    free = maker.hoisted == hoisted and not maker.loops
    return maker if once and free and schedule.volume(ref.axes) > _BLOCK_ENTRIES else None


def _looped(
    schedule: Schedule, product: Product, repacks: list[Repack], selection: Repack, level: Level
) -> Schedule:
    assert level.stair is not None
    smaller, largest = level.stair
    end = repacks[-1]
    if schedule.request.mirrored and schedule.is_result(end.name):
        (mirror,) = set(end.axes) - {level.axis}
        level = replace(level, mirror=mirror)
    shrinking = (axis for op in (product, *repacks) for axis in op.axes if axis[0] in level.mirror)
    blocked = frozenset([level.axis, *shrinking])

    def in_block(axes: Groups) -> Groups:
        return tuple(level.axis if a == smaller else a for a in axes if a != largest)

    def following(kind: type[Op], name: str, axes: Groups, source: Ref) -> Op:
        return kind(name=name, axes=axes, inputs=(source,), step=product.step)

    body: list[Op] = []
    moved: list[Op] = [*repacks]

    def in_loop(op: Product) -> Ref:
        inputs = list(op.inputs)
        for side, ref in enumerate(op.inputs):
            if maker := _made_stair_by_stair(schedule, ref, level, product.hoisted):
                inputs[side] = in_loop(maker)
            elif smaller in ref.axes or largest in ref.axes:
                body.append(following(Slice, f"{op.name}[{side}]", in_block(ref.axes), ref))
                inputs[side] = body[-1].ref
        moved.append(op)
        body.append(replace(op, axes=in_block(op.axes), inputs=tuple(inputs)))
        return body[-1].ref

    in_loop(product)
    for op in (op for op in repacks if op is not selection):
        axes = op.gather.axes_after(body[-1].axes)
        body.append(replace(op, name=f"{op.name}:block", axes=axes, inputs=(body[-1].ref,)))
    body.append(following(Store, end.name, end.axes, body[-1].ref))
    nest = (replace(op, loops=(level,), blocked=blocked, hoisted=product.hoisted) for op in body)
    place = schedule.ops.index(end)
    before = (op for op in schedule.ops[:place] if op not in moved)
    return replace(schedule, ops=(*before, *nest, *schedule.ops[place + 1 :]))
