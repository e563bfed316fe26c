"""Reading a variable with the dimensions that an operation wants."""

from collections.abc import Iterable, Sequence
from itertools import chain

from tnet.backends.numpy import semiring_helper
from tnet.compiler.emit.names import Names
from tnet.compiler.schedule import Direct, Op, Product, Ref, Schedule, Store
from tnet.planner.request import Axis, Groups

Dims = Sequence[Groups]  # the axes that are merged into each dimension of an array


class Views:
    """Tracks each variable's dimensions, so as to reshape only at need."""

    def __init__(self, schedule: Schedule, names: Names) -> None:
        self.schedule, self.names = schedule, names
        setting = schedule.setting
        self.dialect, self.mutable = setting.dialect, setting.backend.mutable
        self.ring = setting.semiring and semiring_helper(setting.semiring)
        self._merged: dict[str, list[int]] = {}  # the number of axes in each dimension

    def written(self, op: Op, dims: Dims) -> str:
        """Note the dimensions of an operation's result, and return its variable."""
        self._merged[op.name] = [len(dim) for dim in dims]
        return self.names.value(op.name)

    def view(self, ref: Ref, dims: Dims, blocked: frozenset[Axis] = frozenset()) -> str:
        """Return a view of a value with the given dimensions, each a run of its axes or empty."""
        text = self.names.value(ref.name)
        merged = self._merged.get(ref.name) or [1] * len(ref.axes)
        order = list(range(len(dims)))
        if in_order := tuple(chain(*dims)) == ref.axes:
            stored = dims
        else:
            order.sort(key=lambda place: ref.axes.index(dims[place][0]) if dims[place] else -1)
            stored = [dims[place] for place in order]
        if list(map(len, stored)) != merged:
            shape = ", ".join([self.names.volume(dim, blocked) for dim in stored])
            text += f".reshape({shape or '()'})"
        if in_order or order == sorted(order):
            return text
        return (
            f"{text}.T" if len(dims) == 2 else self.permuted(text, map(order.index, sorted(order)))
        )

    def permuted(self, text: str, order: Iterable[int]) -> str:
        """Return an array with its dimensions in another order."""
        return self.dialect.permute.format(text, ", ".join(map(str, order)))

    def window(self, op: Op, axes: Groups) -> str:
        """Return the place of an operation's block: an index, or the arguments of ``cut``."""
        cuts = {axis: self.names.of_loop(axis, "block") for axis in op.blocked}
        for level in op.loops:
            cuts |= {axis: self.names.of_loop(axis, "part") for axis in level.stair or ()}
        whole = ":" if self.mutable else "None"
        window = [cuts.get(axis, whole) for axis in axes]
        while window[-1:] == [whole]:
            window.pop()
        return ", ".join(window) or ("..." if self.mutable else whole)

    def stair(self, store: Store) -> str:
        """Return the part of a staircase's result that the present block goes into."""
        whole, (level,) = self.names.value(store.name), store.loops
        if not (level.mirror and level.stair):
            return f"{whole}[{self.window(store, store.axes)}]"
        rest, top = (self.names.of_loop(axis, "part") for axis in level.stair)
        return f"{whole}[{top}][{rest}]"

    def zeros(self, op: Op, inputs: Sequence[str]) -> str:
        """Return zeros in the shape of a result, in the same place as the `inputs`."""
        blocked = frozenset() if isinstance(op, Store) else op.blocked
        shape = ", ".join(self.names.volume([axis], blocked) for axis in op.axes) or "1"
        template = self.dialect.accumulator if isinstance(op, Store) else self.dialect.zeros
        return template.format(shape=shape, inputs="".join(f", {name}" for name in inputs))

    def fills_out(self, op: Op) -> bool:
        """Tell whether an operation writes straight into the caller's array."""
        schedule, into = self.schedule, self.schedule.into_axes
        if not into or schedule.setting.narrow or not schedule.is_result(op.name):
            return False
        can_fill = bool(op.routine) or isinstance(op, Product | Direct | Store)
        return can_fill and schedule.results[0].axes == into


def apart(axes: Groups) -> Dims:
    """Return one dimension per axis."""
    return [(axis,) for axis in axes]


def among(axes: Iterable[Axis], held: Groups) -> Dims:
    """Return one dimension per axis, of length 1 for those that are not `held`."""
    return [(axis,) if axis in held else () for axis in axes]


def aligned(dims: Dims, ref: Ref) -> Dims:
    """Return `dims` with length 1 where `ref` lacks one."""
    return [dim if dim and dim[0] in ref.axes else () for dim in dims]


def broadcast(dims: Dims, ref: Ref) -> Dims:
    """Return the same without the leading ones, which NumPy supplies."""
    own = list(aligned(dims, ref))
    while own[:1] == [()]:
        own.pop(0)
    return own
