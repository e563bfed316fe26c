"""The NumPy expression of each operation."""

from collections.abc import Sequence
from itertools import chain
from string import ascii_letters

from tnet.compiler.emit.names import Names
from tnet.compiler.schedule import (
    Add,
    Direct,
    Op,
    Product,
    Reduce,
    Ref,
    Repack,
    Schedule,
    Slice,
    SortedProduct,
    Store,
)
from tnet.network.coefficient import ONE
from tnet.planner.order import spelled, spelled_sum, written
from tnet.planner.request import Axis, Groups

Dims = Sequence[Groups]  # the axes that are merged into each dimension of an array

_TINY_PRODUCT = 2**15  # below this, `dot` wins by starting faster; above, `@` by not zeroing first


def apart(axes: Groups) -> Dims:
    """Return one dimension per axis."""
    return [(axis,) for axis in axes]


class Expressions:
    """Writes expressions, and tracks each variable's dimensions so as to reshape only at need."""

    def __init__(self, schedule: Schedule, names: Names) -> None:
        self._schedule, self._names = schedule, names
        self._merged: dict[str, list[int]] = {}  # the number of axes in each dimension

    def view(self, ref: Ref, dims: Dims, blocked: frozenset[Axis] = frozenset()) -> str:
        """Return a view of a value with the given dimensions, each a run of its axes or empty."""
        text = self._names.value(ref.name)
        merged = self._merged.get(ref.name, [1] * len(ref.axes))
        order = list(range(len(dims)))
        if tuple(chain(*dims)) != ref.axes:
            order.sort(key=lambda place: ref.axes.index(dims[place][0]) if dims[place] else -1)
        if [len(dims[place]) for place in order] != merged:
            shape = ", ".join(self._names.volume(dims[place], blocked) for place in order)
            text += f".reshape({shape or '()'})"
        if order == sorted(order):
            return text
        if len(dims) == 2:
            return f"{text}.T"
        return f"{text}.transpose({', '.join(str(order.index(p)) for p in range(len(dims)))})"

    def statements(self, op: Op) -> list[str]:
        """Return the lines that carry out an operation."""
        return self._addition(op) if isinstance(op, Add) else [self._statement(op)]

    def _statement(self, op: Op) -> str:
        variable = self._names.value(op.name)
        if isinstance(op, Store):
            block = self.view(op.inputs[0], apart(op.axes) or [()], op.blocked)
            if op.loops[0].mirror:
                return self._panel_store(op)
            adds = any(level.axis not in op.blocked for level in op.loops)
            self._merged[op.name] = [1] * len(op.axes) or [0]
            return f"{variable}[{self._window(op, op.axes)}] {'+=' if adds else '='} {block}"
        if isinstance(op, Product):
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
            dims = _runs(op.axes, op.inputs)
            text = f"{self.view(op.inputs[0], dims, op.blocked)}.copy()"
        self._merged[op.name] = [len(dim) for dim in dims]
        return f"{variable} = {text}"

    def _panel_store(self, op: Store) -> str:
        (level,) = op.loops
        rest, top = (self._names.of_loop(axis, "part") for axis in level.stair or ())
        block = self.view(op.inputs[0], [(level.axis,), (level.mirror,)], op.blocked)
        return f"{self._names.value(op.name)}[{top}][{rest}] = {block}"

    def _panels(self, op: Store) -> str:
        (level,) = op.loops
        order, top = len(level.axis), self._names.of_loop(level.axis, "top")
        shape = f"math.comb({top} + {order - 1}, {top}), math.comb({top} + {order}, {top})"
        layout = ', order="F"' * (op.axes[0] != level.axis)
        size = self._names.size(level.axis[:1])
        return f"[np.empty(({shape}), dtype{layout}) for {top} in range({size})]"

    def allocation(self, op: Op) -> list[str]:
        """Return the lines that make an array of zeros for a loop, or a sum, to fill."""
        if isinstance(op, Store) and op.loops[0].mirror:
            return [f"{self._names.value(op.name)} = {self._panels(op)}"]
        if self.fills_out(op):
            return [f"{self._names.value(op.name)} = out", "out[...] = 0"]
        blocked = frozenset() if isinstance(op, Store) else op.blocked
        shape = ", ".join(self._names.volume([axis], blocked) for axis in op.axes) or "1"
        shape = f"({shape})" if len(op.axes) > 1 else shape
        return [f"{self._names.value(op.name)} = np.zeros({shape}, dtype)"]

    def _addition(self, op: Add) -> list[str]:
        schedule, total = self._schedule, self._names.value(op.name)
        dims = apart(op.axes) or [()]
        self._merged[op.name] = [len(dim) for dim in dims]
        in_place = schedule.is_in_place(op)
        first = self.view(op.inputs[0], dims, op.blocked) if op.continues or op.is_multiple else ""
        if op.conjugates:
            return [f"{total} = np.conjugate({first}{f', out={first}' * in_place})"]
        factor = op.coefficient.python(self._names.of_size)
        if op.is_multiple and op.coefficient != ONE:
            scaling = [f"{total} = {first}", f"{total} *= {factor}"]
            return scaling if in_place else [f"{total} = {first} * ({factor})"]
        lines = (
            [f"{total} = {first}{'' if in_place else '.copy()'}"] if first else self.allocation(op)
        )
        return lines if op.is_multiple or not op.coefficient else lines + self._accumulation(op)

    def _accumulation(self, op: Add) -> list[str]:
        target, minus = self._names.value(op.name), op.coefficient.negative
        size = -op.coefficient if minus else op.coefficient
        lines, term = [], size.python(self._names.of_size)
        if op.ties:
            letter = dict(zip(op.axes, ascii_letters, strict=False))
            letter |= {tied: letter[axis] for axis, tied in op.ties}
            every, free = ("".join(map(letter.__getitem__, a)) for a in (op.axes, op.free_axes))
            target = f'np.einsum("{every}->{free}", {target})[...]'  # a view of the diagonal
        if op.term is not None:
            array = self.view(op.term, _broadcast(apart(op.free_axes), op.term) or [()], op.blocked)
            if size != ONE and self._schedule.may_overwrite(op, op.term):
                lines, size = [f"{self._names.value(op.term.name)} *= {term}"], ONE
            term = array if size == ONE else f"{term} * {array}"
        return [*lines, f"{target} {'-=' if minus else '+='} {term}"]

    def _matmul(self, op: Product) -> tuple[str, Dims]:
        stack = _runs(op.stack, op.inputs) if op.stack else []
        sides = [(op.rows, op.summed), (op.summed, op.columns)]
        left, right = (
            self.view(ref, [*_broadcast(stack, ref), *side], op.blocked)
            for ref, side in zip(op.inputs, sides, strict=True)
        )
        dims = [*stack, op.rows, op.columns]
        if out := self._out(op, dims):
            return f"np.matmul({left}, {right}{out})", dims
        tiny = self._schedule.volume(op.all_axes, op) <= _TINY_PRODUCT
        tiny = tiny and not stack and self._schedule.setting.blas  # `dot` loses objects' errors
        return f"{left}.dot({right})" if tiny else f"{left} @ {right}", dims

    def _direct(self, op: Direct) -> tuple[str, Dims]:
        letter = dict(zip(op.all_axes, ascii_letters, strict=False))
        *terms, kept = ("".join(map(letter.__getitem__, r.axes)) for r in (*op.inputs, op.ref))
        arrays = ", ".join(self.view(ref, apart(ref.axes), op.blocked) for ref in op.inputs)
        out = self._out(op, apart(op.axes))
        text = f'np.einsum("{",".join(terms)}->{kept}", {arrays}{out})'
        return text if out else f"np.ascontiguousarray({text}, dtype)", apart(op.axes) or [()]

    def fills_out(self, op: Op) -> bool:
        """Tell whether an operation writes straight into the caller's array."""
        schedule, into = self._schedule, self._schedule.setting.into
        if into is None or schedule.setting.narrow or not schedule.is_result(op.name):
            return False
        in_order = schedule.results[0].axes == tuple(schedule.outputs[0][place] for place in into)
        return in_order and bool(into) and isinstance(op, Product | Direct | Store)

    def _out(self, op: Op, dims: Dims) -> str:
        if not self.fills_out(op):
            return ""
        shape = ", ".join(self._names.volume(dim, frozenset()) for dim in dims)
        return f", out=out.reshape({shape})"

    def _multiply(self, op: Product) -> tuple[str, Dims]:
        dims = _runs(op.axes, op.inputs)
        left, right = (self.view(r, _broadcast(dims, r) or [()], op.blocked) for r in op.inputs)
        return f'np.multiply({left}, {right}{self._out(op, dims)}, order="C")', dims

    def _sorted_product(self, op: SortedProduct) -> tuple[str, Dims]:
        rest = _runs(op.axes[1:], op.inputs) if op.axes[1:] else []
        sides = [
            self.view(ref, [(own,), *(d if d[0] in ref.axes else () for d in rest)], op.blocked)
            for ref, own in zip(op.inputs, op.stair, strict=True)
        ]
        part = f"slice(0, {self._names.size(op.packed)})"
        if op.packed in op.blocked:
            part = self._names.of_loop(op.packed, "block")
        arguments = ", ".join([*sides, str(len(op.packed)), part])
        return f"sorted_products({arguments})", [(op.packed,), *rest]

    def _gather(self, op: Repack) -> tuple[str, Dims]:
        gather, (ref,) = op.gather, op.inputs
        start = ref.axes.index(gather.source[0])
        lead, trail = ref.axes[:start], ref.axes[start + len(gather.source) :]
        sizes = [self._index_size(op, axis) for axis in gather.target]
        arguments = [
            self.view(ref, [lead, gather.source, trail], op.blocked),
            f'"{_pattern(gather.source)} -> {_pattern(gather.target)}"',
            f"({', '.join(sizes)}{',' * (len(sizes) == 1)})",
            *([f'mean="{_pattern(gather.averaged)}"'] if gather.averaged else []),
            *([f'weigh="{_pattern(gather.weighted)}"'] if gather.weighted else []),
        ]
        return f"gather({', '.join(arguments)})", [lead, gather.target, trail]

    def _index_size(self, op: Op, axis: Axis) -> str:
        for level in op.loops:
            if level.stair and axis[0] in level.mirror:
                return f"{self._names.of_loop(level.stair[1], 'part')} + 1"
        return self._names.size(axis[:1])

    def _reduce(self, op: Reduce) -> tuple[str, Dims]:
        (ref,) = op.inputs
        text, axes = self.view(ref, apart(ref.axes), op.blocked), list(ref.axes)
        for axis in ref.axes:
            if axes.count(axis) > 1:
                first = axes.index(axis)
                second = axes.index(axis, first + 1)
                text += f".diagonal(0, {first}, {second})"
                axes = [a for place, a in enumerate(axes) if place not in (first, second)] + [axis]
        summed = [axis for axis in axes if axis not in op.axes]
        if [axis for axis in axes if axis in op.axes] != list(op.axes):
            order = [*op.axes, *summed]
            text += f".transpose({', '.join(str(axes.index(axis)) for axis in order)})"
            axes = order
        if not summed:
            return f"{text}.copy()", apart(op.axes)
        # Naming the dtype keeps booleans and small integers from being widened.
        text += f".sum({tuple(map(axes.index, summed))}, dtype, keepdims=True)"
        text = text if len(op.all_axes) == len(ref.axes) else f"np.ascontiguousarray({text})"
        return text, [(axis,) if axis in op.axes else () for axis in axes]

    def _slice(self, op: Slice) -> tuple[str, Dims]:
        (ref,) = op.inputs
        text = f"{self.view(ref, apart(ref.axes))}[{self._window(op, ref.axes)}]"
        if not op.axes:
            return f"np.atleast_1d({text})", [()]
        return text if op.is_view else f"{text}.copy()", apart(op.axes)

    def _window(self, op: Op, axes: Groups) -> str:
        cuts = {axis: self._names.of_loop(axis, "block") for axis in op.blocked}
        for level in op.loops:
            cuts |= {axis: self._names.of_loop(axis, "part") for axis in level.stair or ()}
        window = [cuts.get(axis, ":") for axis in axes]
        while window[-1:] == [":"]:
            window.pop()
        return ", ".join(window) or "..."

    def remark(self, op: Op) -> str:
        """Return an operation in index notation."""
        refs = (op.ref, *op.inputs)
        result, *inputs = (f"{self._names.value(r.name)}[{spelled(r.axes)}]" for r in refs)
        if isinstance(op, Add):
            return f"{result} = {spelled_sum(op, inputs)}"
        return f"{result} = {' '.join(inputs)}"


def _pattern(axes: Groups) -> str:
    return " ".join(",".join(map(written, axis)) for axis in axes)


def _runs(axes: Groups, refs: Sequence[Ref]) -> Dims:
    """Merge neighbouring axes that each of `refs` also has side by side, or lacks."""

    def joined(first: Axis, second: Axis, ref: Ref) -> bool:
        return ref.has_run((first, second)) if first in ref.axes else second not in ref.axes

    runs: list[Groups] = [axes[:1]]
    for axis in axes[1:]:
        if all(joined(runs[-1][-1], axis, ref) for ref in refs):
            runs[-1] += (axis,)
        else:
            runs.append((axis,))
    return runs


def _broadcast(dims: Dims, ref: Ref) -> Dims:
    """Return `dims` with length 1 where `ref` lacks one; NumPy supplies the leading ones."""
    own = [dim if dim and dim[0] in ref.axes else () for dim in dims]
    while own[:1] == [()]:
        own.pop(0)
    return own
