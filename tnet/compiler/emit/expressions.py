"""The expression of each operation that makes one array from others."""

from string import ascii_letters

from tnet.compiler.emit.views import Dims, Views, aligned, among, apart, broadcast
from tnet.compiler.schedule import Direct, Op, Product, Reduce, Repack, Slice, SortedProduct, runs
from tnet.planner.order import joined
from tnet.planner.request import Axis, Groups

_TINY_PRODUCT = 2**15  # below this, `dot` wins by starting faster; above, `@` by not zeroing first


class Expressions:
    """Writes them in one dialect."""

    def __init__(self, views: Views) -> None:
        self._views, self._view, self._dialect = views, views.view, views.dialect
        self._schedule, self._names = views.schedule, views.names

    def statement(self, op: Op) -> str:
        """Return the line that carries out an operation."""
        if self._views.ring and isinstance(op, Product | Direct):
            text, dims = self._in_semiring(op)
        elif isinstance(op, Product):
            text, dims = self._matmul(op) if op.summed else self._multiply(op)
        elif isinstance(op, Repack):
            text, dims = self._gather(op)
        elif isinstance(op, SortedProduct):
            text, dims = self._sorted_product(op)
        elif isinstance(op, Direct):
            text, dims = self._direct(op)
        elif isinstance(op, Reduce):
            text, dims = self._reduce(op)
        elif isinstance(op, Slice):
            text, dims = self._slice(op)
        else:
            dims = runs(op.axes, op.inputs)
            text = self._dialect.copy.format(self._view(op.inputs[0], dims, op.blocked))
        return f"{self._views.written(op, dims)} = {text}"

    def _matmul(self, op: Product) -> tuple[str, Dims]:
        stack = runs(op.stack, op.inputs) if op.stack else []
        sides = [(op.rows, op.summed), (op.summed, op.columns)]
        left, right = (
            self._view(ref, [*broadcast(stack, ref), *side], op.blocked)
            for ref, side in zip(op.inputs, sides, strict=True)
        )
        dims = [*stack, op.rows, op.columns]
        if out := self._out(op, dims):
            return f"np.matmul({left}, {right}{out})", dims
        # `dot` would lose the errors of objects.
        starts_faster = self._schedule.setting.blas and not stack
        tiny = starts_faster and self._schedule.volume(op.all_axes, op) <= _TINY_PRODUCT
        return (self._dialect.tiny_product if tiny else "{} @ {}").format(left, right), dims

    def _direct(self, op: Direct) -> tuple[str, Dims]:
        letter = dict(zip(op.all_axes, ascii_letters, strict=False))
        *terms, kept = ("".join(map(letter.__getitem__, r.axes)) for r in (*op.inputs, op.ref))
        arrays = ", ".join(self._view(ref, apart(ref.axes), op.blocked) for ref in op.inputs)
        out = self._out(op, apart(op.axes))
        text = f'np.einsum("{",".join(terms)}->{kept}", {arrays}{out})'
        return text if out else f"np.ascontiguousarray({text}, dtype)", apart(op.axes) or [()]

    def _in_semiring(self, op: Product | Direct) -> tuple[str, Dims]:
        kept = runs(op.axes, op.inputs)
        summed = runs(op.summed_axes, op.inputs) if op.summed_axes else []
        dims = [*kept, *summed]
        arrays = [self._view(ref, aligned(dims, ref), op.blocked) for ref in op.inputs]
        text = f"{self._views.ring}.sum({tuple(range(len(kept), len(dims)))}, {', '.join(arrays)})"
        return text, [*kept, *[()] * len(summed)]

    def _out(self, op: Op, dims: Dims) -> str:
        if not self._views.fills_out(op):
            return ""
        shape = ", ".join(self._names.volume(dim, frozenset()) for dim in dims)
        return f", out=out.reshape({shape})"

    def _multiply(self, op: Product) -> tuple[str, Dims]:
        dims = runs(op.axes, op.inputs)
        left, right = (self._view(r, broadcast(dims, r) or [()], op.blocked) for r in op.inputs)
        return self._dialect.multiply.format(left, right, self._out(op, dims)), dims

    def _sorted_product(self, op: SortedProduct) -> tuple[str, Dims]:
        rest = runs(op.axes[1:], op.inputs) if op.axes[1:] else []
        sides = [
            self._view(ref, [(own,), *(d if d[0] in ref.axes else () for d in rest)], op.blocked)
            for ref, own in zip(op.inputs, op.stair, strict=True)
        ]
        return f"sorted_products({', '.join(sides)}, {self.stairs(op)})", [(op.packed,), *rest]

    def stairs(self, op: SortedProduct) -> str:
        """Return the arguments that say which sorted tuples are wanted."""
        part = self._dialect.whole_block.format(self._names.size(op.packed))
        if op.packed in op.blocked:
            part = self._names.of_loop(op.packed, "block")
        return f"{len(op.packed)}, {part}"

    def _gather(self, op: Repack) -> tuple[str, Dims]:
        gather, (ref,) = op.gather, op.inputs
        start = ref.axes.index(gather.source[0])
        lead, trail = ref.axes[:start], ref.axes[start + len(gather.source) :]
        array = self._view(ref, [lead, gather.source, trail], op.blocked)
        return f"gather({array}, {self.gather_arguments(op)})", [lead, gather.target, trail]

    def gather_arguments(self, op: Repack) -> str:
        """Return the arguments that say which entries are gathered."""
        gather = op.gather
        sizes = [self._index_size(op, axis) for axis in gather.target]
        arguments = [
            f'"{_pattern(gather.source)} -> {_pattern(gather.target)}"',
            f"({', '.join(sizes)}{',' * (len(sizes) == 1)})",
            *([f'mean="{_pattern(gather.averaged)}"'] if gather.averaged else []),
            *([f'weigh="{_pattern(gather.weighted)}"'] if gather.weighted else []),
        ]
        return ", ".join(arguments)

    def _index_size(self, op: Op, axis: Axis) -> str:
        for level in op.loops:
            if level.stair and axis[0] in level.mirror:
                return f"{self._names.of_loop(level.stair[1], 'part')} + 1"
        return self._names.size(axis[:1])

    def _reduce(self, op: Reduce) -> tuple[str, Dims]:
        (ref,) = op.inputs
        text, axes = self._view(ref, apart(ref.axes), op.blocked), list(ref.axes)
        for axis in ref.axes:
            if axes.count(axis) > 1:
                first = axes.index(axis)
                second = axes.index(axis, first + 1)
                text += f".diagonal(0, {first}, {second})"
                axes = [a for place, a in enumerate(axes) if place not in (first, second)] + [axis]
        summed = [axis for axis in axes if axis not in op.axes]
        if [axis for axis in axes if axis in op.axes] != list(op.axes):
            order = [*op.axes, *summed]
            text = self._views.permuted(text, map(axes.index, order))
            axes = order
        if not summed:
            return self._dialect.copy.format(text), apart(op.axes)
        # Naming the dtype keeps booleans and small integers from being widened.
        text = self._dialect.sum.format(text, tuple(map(axes.index, summed)))
        if len(op.all_axes) < len(ref.axes):
            text = self._dialect.contiguous.format(text)
        return text, among(axes, op.axes)

    def _slice(self, op: Slice) -> tuple[str, Dims]:
        (ref,) = op.inputs
        whole, window = self._view(ref, apart(ref.axes)), self._views.window(op, ref.axes)
        # An axis that is taken one value at a time stays as a dimension of length 1.
        dims = apart(op.axes) if op.loops[0].stair else among(ref.axes, op.axes)
        if not self._views.mutable:
            return f"cut({whole}, {window})", dims
        text = f"{whole}[{window}]"
        if not dims:
            return f"np.atleast_1d({text})", [()]
        return text if op.is_view else f"{text}.copy()", dims


def _pattern(axes: Groups) -> str:
    return " ".join(map(joined, axes))
