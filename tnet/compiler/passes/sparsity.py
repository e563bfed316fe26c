"""Turning the operations on sparse values into loops over nonzeros and SciPy's products.

This comes first. The later passes leave such operations outside their loops, and meet only the
dense arrays that go in and come out.
"""

from dataclasses import replace
from typing import Any

from tnet.compiler.schedule import (
    Add,
    Op,
    OverNonzeros,
    Product,
    Reduce,
    Ref,
    Schedule,
    SparseOp,
    SparseProduct,
    SparseSum,
)
from tnet.planner.request import Groups
from tnet.planner.sparsity import (
    Storage,
    best_way,
    dense_over,
    over_nonzeros,
    product_terms,
    smaller_of,
)

_MOST_FACTORS = 8  # of one loop; more would read more streams than the processor fetches ahead in


def keep_sparse(schedule: Schedule) -> Schedule:
    """Return the schedule with each sparse value kept so for as long as that pays."""
    if not schedule.request.nonzeros:
        return schedule
    rewriter = _Rewriter(schedule)
    for op in schedule.ops:
        rewriter.add(op)
    results = tuple([rewriter.dense(ref, schedule.ops[-1].step) for ref in schedule.results])
    needed, ops = {ref.name for ref in results}, list[Op]()
    for op in reversed(rewriter.ops.values()):
        if op.name in needed:
            needed.update(ref.name for ref in op.inputs)
            ops.insert(0, op)
    ops.sort(key=lambda op: not op.hoisted)
    return replace(schedule, ops=tuple(ops), results=results)


class _Rewriter:
    def __init__(self, schedule: Schedule) -> None:
        self._request, self._volume = schedule.request, schedule.request.volume
        self.ops: dict[str, Op] = {}

    def add(self, op: Op) -> None:
        """List what carries out an operation."""
        held = list(map(self._storage, op.inputs))
        if not any(each.sparse for each in held):
            self.ops[op.name] = op
        elif isinstance(op, Product):
            self._product(op, *held)
        elif isinstance(op, Reduce):
            self._loop(op, op.inputs)
        elif isinstance(op, Add) and (total := self._sum_storage(op, held)).sparse:
            self.ops[op.name] = SparseSum(**_fields(op, op.inputs, total), addition=op)
        else:
            inputs = tuple([self.dense(ref, op.step) for ref in op.inputs])
            self.ops[op.name] = replace(op, inputs=inputs)

    def dense(self, ref: Ref, step: int) -> Ref:
        """Return a value as a plain array."""
        if not self._storage(ref).sparse:
            return ref
        if (name := f"%dense {ref.name}") not in self.ops:
            writer = self.ops.get(ref.name)
            hoisted = writer.hoisted if writer else ref.name in self._request.bound
            whole = writer.ref if writer else ref
            copy = Op(name=name, axes=whole.axes, inputs=(whole,), step=step, hoisted=hoisted)
            self._loop(copy, (whole,), dense_over(frozenset(whole.axes)))
        return Ref(name, ref.axes)

    def _storage(self, ref: Ref) -> Storage:
        axes = frozenset(ref.axes)
        if isinstance(writer := self.ops.get(ref.name), SparseOp):
            pairs = zip(ref.axes, writer.axes, strict=True)
            sparse = frozenset(mine for mine, its in pairs if its in writer.sparse)
            return Storage(sparse, axes - sparse, writer.places)
        count = self._request.nonzeros.get(ref.name)
        return dense_over(axes) if count is None else Storage(axes, frozenset(), count)

    def _sum_storage(self, op: Add, held: list[Storage]) -> Storage:
        axes = frozenset(op.axes)
        if op.ties or op.term is None or any(each.sparse != axes for each in held):
            return dense_over(axes)
        return smaller_of(axes, axes, sum(each.places for each in held), self._volume)

    def _product(self, op: Product, left: Storage, right: Storage) -> None:
        way, inputs = best_way(left, right, frozenset(op.axes), self._volume), list(op.inputs)
        if way.densified is not None:
            inputs[way.densified] = self.dense(inputs[way.densified], op.step)
        if way.densified is not None or not (left.sparse and right.sparse):
            self._loop(op, tuple(inputs if self._storage(inputs[0]).sparse else inputs[::-1]))
            return
        terms, axes = product_terms(left, right, self._volume), frozenset(op.axes)
        result = Storage(axes, frozenset(), min(terms, self._volume(axes)))
        read = left.entries(self._volume) + right.entries(self._volume)
        product = SparseProduct(**_fields(op, op.inputs, result), terms=terms, read=read)
        if way.result.sparse or not axes:
            self.ops[op.name] = product
        else:
            product = replace(product, name=f"{op.name}:sparse")
            self.ops[product.name] = product
            self._loop(op, (product.ref,), way.result)

    def _loop(self, op: Op, inputs: tuple[Ref, ...], result: Storage | None = None) -> None:
        """List a loop over the nonzeros of the first input, which may take in an earlier loop."""
        first, kept = self._storage(inputs[0]), frozenset(op.axes)
        if len(set(inputs[0].axes)) < len(inputs[0].axes):
            # A diagonal is taken entry by entry.
            first = Storage(first.axes, frozenset(), first.entries(self._volume))
        others = frozenset(axis for ref in inputs[1:] for axis in ref.axes)
        result = result or over_nonzeros(first, others, kept, self._volume).result
        fields = _fields(op, inputs, result)
        loop = OverNonzeros(**fields, listed=first.sparse, nonzeros=first.places)
        writer = self.ops.get(inputs[0].name)
        self.ops[op.name] = _fused(writer, loop) if isinstance(writer, OverNonzeros) else loop


def _fields(op: Op, inputs: tuple[Ref, ...], result: Storage) -> dict[str, Any]:
    place = {"name": op.name, "axes": op.axes, "step": op.step, "hoisted": op.hoisted}
    return place | {"inputs": inputs, "sparse": result.sparse, "places": result.places}


def _fused(writer: OverNonzeros, reader: OverNonzeros) -> OverNonzeros:
    """Return two loops as one, if that runs over no more than the larger; else the reader."""
    read, *factors = reader.inputs
    names = dict(zip(writer.axes, read.axes, strict=True))

    def renamed(axes: Any) -> Groups:
        return tuple([names.get(axis, axis) for axis in axes])

    inner, own = set(renamed(writer.inner_axes)), set(reader.inner_axes)
    is_apart = len(set(read.axes)) == len(read.axes)
    is_apart &= set(writer.summed_axes).isdisjoint(reader.all_axes)
    inputs = (*(Ref(ref.name, renamed(ref.axes)) for ref in writer.inputs), *factors)
    if not (is_apart and (inner <= own or own <= inner) and len(inputs) <= _MOST_FACTORS):
        return reader
    listed = frozenset(renamed(writer.listed))
    return replace(reader, inputs=inputs, listed=listed, fused=(*writer.fused, writer.step))
