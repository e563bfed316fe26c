"""From the planner's order to a first schedule."""

from dataclasses import replace
from fractions import Fraction
from functools import reduce
from operator import truediv
from typing import Any

from tnet.compiler.passes.sparsity import keep_sparse
from tnet.compiler.schedule import Add, Op, Product, Reduce, Ref, Repack, Schedule, Transpose
from tnet.compiler.setting import Setting
from tnet.network.coefficient import ONE, Coefficient
from tnet.planner.order import Addition, Operand, Order

_OF_A_TERM = ("coefficient", "continues", "ties", "conjugates")


def lower(order: Order, setting: Setting) -> Schedule:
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

    def scaled(ref: Ref, factors: list[Coefficient], step: int) -> Ref:
        for factor in factors:
            name, hoisted = f"%{step}.{len(ops)}", ref.name in constant
            op = Add(name=name, axes=ref.axes, inputs=(ref,), step=step, hoisted=hoisted)
            ref = add(replace(op, coefficient=factor, is_partial=True))
        return ref

    for step, contraction in enumerate(order.contractions):
        inputs = tuple(read(operand, step) for operand in contraction.operands)
        fields: dict[str, Any] = {"name": f"%{step}", "axes": contraction.axes, "inputs": inputs}
        kind: type[Op] = Product if len(inputs) == 2 else Reduce
        if isinstance(contraction, Addition):
            kind, fields = Add, fields | {name: getattr(contraction, name) for name in _OF_A_TERM}
            if len(inputs) > contraction.continues:
                *powers, fields["coefficient"] = _in_range(contraction.coefficient, order, setting)
                fields["inputs"] = (*inputs[:-1], scaled(inputs[-1], powers, step))
        add(kind(step=step, hoisted=contraction.once, **fields))

    last = len(order.contractions) - 1
    results, taken = list[Ref](), set(order.request.network.tensors)
    for operand, _ in order.results:
        ref = read(operand, last)
        # The caller must own each result: it may be no input, no other, and not kept for next time.
        if ref.name in constant or ref.name in taken:
            ref = add(
                Transpose(name=f"%copy{len(results)}", axes=ref.axes, inputs=(ref,), step=last)
            )
        results.append(ref)
        taken.add(ref.name)
    schedule = Schedule(
        order.request,
        tuple(sorted(ops, key=lambda op: not op.hoisted)),
        tuple(results),
        tuple(axes for _, axes in order.results),
        tuple(contraction.part for contraction in order.contractions) or (0,),
        setting,
    )
    return keep_sparse(schedule)


def _in_range(coefficient: Coefficient, order: Order, setting: Setting) -> list[Coefficient]:
    """Return a coefficient as factors that the type can hold: powers of two, and then the rest."""
    sizes, bits = order.request.sizes, setting.factor_bits
    if bits is None or coefficient == ONE or not coefficient.names <= sizes.keys():
        return [coefficient]
    try:
        above, below = coefficient.at(sizes).as_integer_ratio()
    except (ArithmeticError, ValueError):
        return [coefficient]  # the sizes of a shared program, at which it is never run
    exponent = above and above.bit_length() - below.bit_length()
    power = Fraction(2) ** (bits if exponent > 0 else -bits)
    powers = [Coefficient.of(power) for _ in range(bits, abs(exponent), bits)]
    return [*powers, reduce(truediv, powers, coefficient)]
