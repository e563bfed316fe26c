"""The line that calls a routine of generated code."""

from typing import Any

from tnet.compiler.emit.expressions import Expressions
from tnet.compiler.emit.sums import number_of
from tnet.compiler.emit.views import Views, apart
from tnet.compiler.schedule import Add, Op, Repack, SortedProduct
from tnet.compiler.translation import Argument, Translation
from tnet.native.places import gather_tables, stair_tables

TABLES = {function.__name__: function for function in (gather_tables, stair_tables)}


class Routines:
    """Writes the calls. The module must be given the `objects` that they name."""

    def __init__(self, views: Views, expressions: Expressions) -> None:
        self._views, self._expressions = views, expressions
        self.objects: dict[str, Any] = {}

    def statement(self, root: Op) -> str:
        """Return the line of the routine that ends in an operation."""
        from tnet.native.routines import Routine  # most programs never need the generator

        views, schedule = self._views, self._views.schedule
        translation = Translation(schedule, schedule.routines[root.name])
        name = views.names.function(f"make_{views.names.value(root.name)}", (root.name, "routine"))
        self.objects |= {name: Routine(translation.stages, translation.usual), **TABLES}
        arguments = ["dtype", *map(self._argument, translation.arguments)]
        if views.fills_out(root):
            arguments.append("out=out")
        elif store := schedule.store_filled_by(root):
            arguments.append(f"out={views.stair(store)}")
        elif overwritten := schedule.overwritten(root):
            arguments.append(
                f"out={views.view(overwritten, apart(overwritten.axes), root.blocked)}"
            )
        return f"{views.written(root, apart(root.axes))} = {name}({', '.join(arguments)})"

    def _argument(self, argument: Argument) -> str:
        (op, ref), names = argument, self._views.names
        if ref is not None:
            return self._views.view(ref, apart(ref.axes), op.blocked)
        if isinstance(op, Repack):
            return f"*gather_tables(dtype, {self._expressions.gather_arguments(op)})"
        if isinstance(op, SortedProduct):
            return f"*stair_tables({names.size(op.packed[:1])}, {self._expressions.stairs(op)})"
        assert isinstance(op, Add)
        return number_of(self._views, op.coefficient)
