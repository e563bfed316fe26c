"""Putting a formula's steps in a sequence that holds few values at a time."""

from dataclasses import replace

from tnet.planner.order import Operand, Order


def in_sequence(order: Order) -> Order:
    """Return the order with each value made just before its first use, and none that is unused.

    Of two operands the deeper comes first, so that the other does not wait in memory for it.
    """
    steps, depths = order.contractions, list[int]()
    reads = [[o.source for o in step.operands if isinstance(o.source, int)] for step in steps]
    for sources in reads:
        depths.append(1 + max(map(depths.__getitem__, sources), default=0))
    numbers: dict[int, int] = {}
    waiting = [r.operand.source for r in order.results[::-1] if isinstance(r.operand.source, int)]
    while waiting:
        if missing := [source for source in reads[waiting[-1]] if source not in numbers]:
            waiting.append(max(missing, key=depths.__getitem__))
        else:
            numbers.setdefault(waiting.pop(), len(numbers))

    def renumbered(operand: Operand) -> Operand:
        source = operand.source
        return replace(operand, source=numbers[source]) if isinstance(source, int) else operand

    return replace(
        order,
        contractions=tuple(
            replace(steps[old], operands=tuple(map(renumbered, steps[old].operands)))
            for old in numbers
        ),
        results=tuple(r._replace(operand=renumbered(r.operand)) for r in order.results),
        names={numbers[old]: name for old, name in order.names.items() if old in numbers},
    )
