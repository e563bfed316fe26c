"""The lines of one operation: its remark, its work, its power of ten, and what it frees."""

from collections.abc import Iterable

from tnet.compiler.emit.expressions import Expressions
from tnet.compiler.emit.routines import Routines
from tnet.compiler.emit.sparse import sparse_statement
from tnet.compiler.emit.sums import addition, addition_in_place
from tnet.compiler.emit.views import Views
from tnet.compiler.memory import home_depth, lifetimes
from tnet.compiler.schedule import Add, Op, Repack, Slice, SparseOp, SparseSum, Transpose
from tnet.planner.order import spelled, spelled_sum


def indented(lines: Iterable[str], depth: int = 1) -> list[str]:
    """Return lines moved to the right."""
    return ["    " * depth + line if line else line for line in lines]


class Statements:
    """Writes them for one schedule. `inputs` are the variables of the tensors in scope."""

    def __init__(self, views: Views) -> None:
        self.views, self.inputs = views, list[str]()
        self._schedule, self._names = views.schedule, views.names
        self._expressions = Expressions(views)
        self.routines = Routines(views, self._expressions)
        ops = self._schedule.ops
        self._dying: dict[str, list[Op]] = {op.name: [] for op in ops}
        for name, span in lifetimes(self._schedule).items():
            if span[-1] < len(ops) and not self._schedule.writers[name].is_inner:
                self._dying[ops[span[-1]].name].append(self._schedule.writers[name])

    def of(self, op: Op) -> list[str]:
        """Return the lines of any operation but a `Store`."""
        lines = [] if isinstance(op, Slice) else [self._remark(op)]
        if op.routine:
            lines += [] if op.is_inner else [self.routines.statement(op)]
        elif isinstance(op, SparseOp):
            lines.append(sparse_statement(self.views, op, self.routines.objects))
        elif self._schedule.setting.strip_exponent:
            lines += self._with_power(op)
        elif not isinstance(op, Add):
            lines.append(self._expressions.statement(op))
        elif self.views.mutable:
            lines += addition_in_place(self.views, op)
        else:
            lines.append(addition(self.views, op, self.inputs))
        return lines if op is self._schedule.ops[-1] else lines + self.deletion(op, len(op.loops))

    def deletion(self, op: Op, depth: int) -> list[str]:
        """Return the line that frees what dies with an operation, at one depth of the loops."""
        dying = [self._names.value(d.name) for d in self._dying[op.name] if home_depth(d) == depth]
        return [f"del {', '.join(dying)}"] if dying else []

    def stripping(self, name: str, power: str) -> str:
        """Return the line that moves the size of a value into its power of ten."""
        variable = self._names.value(name)
        return f"{variable}, {self._names.power(name)} = stripped({variable}, {power})"

    def _with_power(self, op: Op) -> list[str]:
        powers, own = [self._names.power(ref.name) for ref in op.inputs], self._names.power(op.name)
        if isinstance(op, Slice | Transpose | Repack):
            return [self._expressions.statement(op), f"{own} = {powers[0]}"]
        if not isinstance(op, Add):
            return [self._expressions.statement(op), self.stripping(op.name, " + ".join(powers))]
        if not op.continues:
            return [
                addition(self.views, op, self.inputs),
                self.stripping(op.name, [*powers, "0.0"][0]),
            ]
        return [
            f"kept, share, {own} = shares({', '.join([*powers, '0.0'][:2])})",
            addition(self.views, op, self.inputs, ("kept * ", "share * ")),
            self.stripping(op.name, own),
        ]

    def _remark(self, op: Op) -> str:
        refs = (op.ref, *op.inputs)
        result, *inputs = [f"{self._names.value(r.name)}[{spelled(r.axes)}]" for r in refs]
        op = op.addition if isinstance(op, SparseSum) else op
        return (
            f"# {result} = {spelled_sum(op, inputs) if isinstance(op, Add) else ' '.join(inputs)}"
        )
