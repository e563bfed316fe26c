"""The lines of a nest of loops: as ``for`` statements, as functions, or as tasks of a cluster."""

from collections.abc import Iterator, Sequence

from tnet.compiler.emit.statements import Statements, indented
from tnet.compiler.emit.views import among, apart
from tnet.compiler.schedule import Level, Op, Store


class Loops:
    """Writes nests. Those that are spread leave their bodies in `functions`."""

    def __init__(self, statements: Statements) -> None:
        self._statements, self._views = statements, statements.views
        self._schedule, self._names = self._views.schedule, self._views.names
        self._strips = self._schedule.setting.strip_exponent
        self.functions: list[list[str]] = []

    def nest(self, body: Sequence[Op], store: Store, sizes: Sequence[str] | None) -> list[str]:
        """Return the lines of a nest. It is spread if the variables of the `sizes` are given."""
        lines = ["", *self._allocation(store)]
        if sizes is not None:
            lines += self._spread(body, store, sizes)
        else:
            lines += (self._for if self._views.mutable else self._swept)(body, store, 1)
        if self._strips:
            lines.append(self._statements.stripping(store.name, self._names.power(store.name)))
        return lines + self._statements.deletion(store, depth=0)

    def _allocation(self, store: Store) -> list[str]:
        whole = self._views.written(store, apart(store.axes) or [()])
        if store.loops[0].mirror:
            return [f"{whole} = {self._panels(store)}"]
        if self._views.fills_out(store):
            return [f"{whole} = out", "out[...] = 0"]
        zeros = [f"{whole} = {self._views.zeros(store, self._statements.inputs)}"]
        return [*zeros, self._statements.stripping(store.name, "0.0")] if self._strips else zeros

    def _panels(self, store: Store) -> str:
        (level,) = store.loops
        order, top = len(level.axis), self._names.of_loop(level.axis, "top")
        shape = f"math.comb({top} + {order - 1}, {top}), math.comb({top} + {order}, {top})"
        layout = ', order="F"' * (store.axes[0] != level.axis)
        size = self._names.size(level.axis[:1])
        return f"[np.empty(({shape}), dtype{layout}) for {top} in range({size})]"

    def _storing(self, store: Store) -> list[str]:
        views, whole, level = self._views, self._names.value(store.name), store.loops[0]
        if self._schedule.store_filled_by(self._schedule.writers[store.inputs[0].name]):
            return []
        if level.mirror:
            block = views.view(store.inputs[0], [(level.axis,), (level.mirror,)], store.blocked)
            return [f"{views.stair(store)} = {block}"]
        dims = among(store.axes, store.inputs[0].axes) or [()]
        block = views.view(store.inputs[0], dims, store.blocked)
        lines, window = [], views.window(store, store.axes)
        if self._strips:
            power, own = (self._names.power(ref.name) for ref in (store.ref, *store.inputs))
            scaling = f"{whole} *= kept" if views.mutable else f"{whole} = kept * {whole}"
            lines, block = (
                [f"kept, share, {power} = shares({power}, {own})", scaling],
                f"share * {block}",
            )
        if not views.mutable:
            return [*lines, f"{whole} = put({whole}, {block}, {window})"]
        summed = [level.axis for level in store.loops if level.axis not in store.blocked]
        if summed and views.ring:
            return [f"{views.ring}.add({whole}[{window}], {block})"]
        if summed and not self._schedule.setting.direct:
            # Objects may not be able to add 0, so their sum begins with its first block.
            later = " or ".join(f"{self._names.of_loop(axis, 'block')}.start" for axis in summed)
            return [f"{whole}[{window}] = {whole}[{window}] + {block} if {later} else {block}"]
        return [*lines, f"{whole}[{window}] {'+=' if summed else '='} {block}"]

    def _at_depth(self, body: Sequence[Op], depth: int) -> list[str]:
        return [line for op in body if len(op.loops) == depth for line in self._statements.of(op)]

    def _for(self, body: Sequence[Op], store: Store, depth: int) -> list[str]:
        level = store.loops[depth - 1]
        lines = [self._length(level), *self._prefixes(level, store), *self._at_depth(body, depth)]
        innermost = depth == len(store.loops)
        lines += self._storing(store) if innermost else self._for(body, store, depth + 1)
        lines += self._statements.deletion(store, depth)
        return ["for {} in {}:".format(*self._turns(level)), *indented(lines)]

    def _swept(self, body: Sequence[Op], store: Store, depth: int) -> list[str]:
        names, level = self._names, store.loops[depth - 1]
        turn, block, length = (names.of_loop(level.axis, r) for r in ("turn", "block", "length"))
        state = carried = names.value(store.name)
        lines = [f"{length} = {block}[1]"]
        if self._strips:
            state, carried = "state", f"({state}, {names.power(store.name)})"
            lines.append(f"{carried} = state")
        lines += self._at_depth(body, depth)
        innermost = depth == len(store.loops)
        lines += self._storing(store) if innermost else self._swept(body, store, depth + 1)
        return [
            f"def {turn}({state}, {block}):",
            *indented([*lines, f"return {carried}"]),
            "",
            f"{carried} = sweep({turn}, {carried}, {names.size(level.axis)}, {level.block})",
        ]

    def _spread(self, body: Sequence[Op], store: Store, sizes: Sequence[str]) -> list[str]:
        levels, writers = store.loops, self._schedule.writers
        inside = {op.name for op in body}
        outside = {r.name: None for op in body for r in op.inputs if r.name not in inside}
        held = [
            name
            for name in outside
            if (writers[name].hoisted if name in writers else name in self._schedule.request.bound)
        ]
        kept = list(map(self._names.value, held))
        fresh = ["dtype", *sizes, *(self._names.value(n) for n in outside if n not in held)]
        variables, ranges = zip(*map(self._turns, levels), strict=True)
        lengths = list(map(self._length, levels))
        part = self._names.value(store.inputs[0].name)
        statements = [line for op in body for line in self._statements.of(op)]
        name = self._names.function("block", store.name)
        head = f"def {name}({', '.join([*kept, *fresh, *variables])}):"
        lines = [self._views.dialect.decorator, head, *indented([*lengths, *statements])]
        self.functions.append([*filter(None, lines), f"    return {part}"])
        lists = [f'"{name}"', *(f"[{', '.join(items)}]" for items in (kept, fresh, ranges))]
        return [
            f"for [{', '.join(variables)}], {part} in spread({', '.join(lists)}):",
            *indented([*lengths, *self._storing(store)]),
        ]

    def _turns(self, level: Level) -> tuple[str, str]:
        """Return a loop's variables and what they run over."""
        block = self._names.of_loop(level.axis, "block")
        if level.stair:
            top, rest = (self._names.of_loop(axis, "part") for axis in level.stair[::-1])
            over = f"stairs({self._names.size(level.stair[1])}, {len(level.axis)}, {level.block})"
            return f"{top}, {rest}, {block}", over
        return block, f"blocks({self._names.size(level.axis)}, {level.block})"

    def _length(self, level: Level) -> str:
        block, length = (self._names.of_loop(level.axis, role) for role in ("block", "length"))
        return f"{length} = {block}.stop - {block}.start"

    def _prefixes(self, level: Level, store: Op) -> Iterator[str]:
        """Yield the lines that define how much of the mirrored side a block needs."""
        if not level.stair:
            return
        top = self._names.of_loop(level.stair[1], "part")
        for axis in sorted(store.blocked - {level.axis}):
            block, length = (self._names.of_loop(axis, role) for role in ("block", "length"))
            yield f"{length} = math.comb({top} + {len(axis)}, {len(axis)})"
            yield f"{block} = slice({length})"
