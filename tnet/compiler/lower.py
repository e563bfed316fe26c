"""From the planner's order to a first schedule."""

from tnet.compiler.schedule import Op, Product, Reduce, Ref, Repack, Schedule, Transpose
from tnet.planner.order import Operand, Order


def lower(order: Order) -> Schedule:
    """Return the schedule of an order, with the work on bound tensors first."""
    ops: list[Op] = []
    constant = set(order.request.bound)

    def add(op: Op) -> Ref:
        ops.append(op)
        if op.hoisted:
            constant.add(op.name)
        return op.ref

    def read(operand: Operand, step: int) -> Ref:
        # No tensor's name can begin with %.
        name = operand.source if isinstance(operand.source, str) else f"%{operand.source}"
        ref = Ref(name, operand.axes)
        for gather, axes in operand.stages():
            name, hoisted = f"%{step}.{len(ops)}", ref.name in constant
            ref = add(
                Repack(
                    name=name, axes=axes, inputs=(ref,), step=step, hoisted=hoisted, gather=gather
                )
            )
        return ref

    for step, contraction in enumerate(order.contractions):
        inputs = tuple(read(operand, step) for operand in contraction.operands)
        kind = Product if len(inputs) == 2 else Reduce
        hoisted = order.is_hoisted(contraction)
        add(kind(name=f"%{step}", axes=contraction.axes, inputs=inputs, step=step, hoisted=hoisted))

    last = len(order.contractions) - 1
    result = read(order.result, last)
    if result.name in constant or not ops:
        # The caller must own the result: it may be neither an input nor kept for the next call.
        result = add(Transpose(name="%copy", axes=result.axes, inputs=(result,), step=last))
    return Schedule(order.request, tuple(sorted(ops, key=lambda op: not op.hoisted)), result)
