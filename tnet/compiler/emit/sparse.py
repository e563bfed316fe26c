"""The expression of each operation on sparse values."""

from string import ascii_letters
from typing import Any

from tnet.compiler.emit.views import Views, apart
from tnet.compiler.schedule import OverNonzeros, SparseOp, SparseSum
from tnet.compiler.sparse_timing import is_generated
from tnet.network.coefficient import ONE

MACHINE_LOOP = "in_machine_code"

_LETTERS = ascii_letters + "".join(map(chr, range(0x100, 0x200)))


def sparse_statement(views: Views, op: SparseOp, objects: dict[str, Any]) -> str:
    """Return the line of an operation, and add what it names to the module's `objects`."""
    letter = dict(zip(op.all_axes, _LETTERS, strict=False))
    *terms, kept = ("".join(map(letter.__getitem__, r.axes)) for r in (*op.inputs, op.ref))
    subscripts, dims = f'"{",".join(terms)}->{kept}"', apart(op.axes) or [()]
    values = [views.names.value(ref.name) for ref in op.inputs]
    if isinstance(op, SparseSum):
        factor = op.addition.coefficient
        own = f"lambda x: x * ({factor.python(views.names.of_size)})"
        own = "np.conjugate" if op.addition.conjugates else "np.asarray" if factor == ONE else own
        parts = [*(f"(np.asarray, {total})" for total in values[:-1]), f"({own}, {values[-1]})"]
        text = f"sparse_sum({subscripts}, {', '.join(parts)})"
    elif not isinstance(op, OverNonzeros):
        text = f"sparse_product({subscripts}, {', '.join(values)})"
    elif (summed := op.matrix_axis) and not is_generated(views.schedule, op):
        arguments = [values[0], str(op.inputs[0].axes.index(summed))]
        for ref in op.inputs[1:]:
            sides = [(summed,), op.axes[1:]]
            arguments.append(views.view(ref, sides if op.axes[1:] else sides[:1]))
        text, dims = f"matrix_times({', '.join(arguments)})", [op.axes]
    else:
        arguments = [subscripts, values[0], *(views.view(r, apart(r.axes)) for r in op.inputs[1:])]
        if op.sparse:
            arguments.append(f'sparse="{"".join(letter[a] for a in op.axes if a in op.sparse)}"')
        if is_generated(views.schedule, op):
            from tnet.native.nonzeros import in_machine_code  # most programs never need it

            objects[MACHINE_LOOP] = in_machine_code
            arguments.append(f"loop={MACHINE_LOOP}")
        text = f"over_nonzeros({', '.join(arguments)})"
    return f"{views.written(op, dims)} = {text}"
