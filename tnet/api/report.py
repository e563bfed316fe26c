"""Plans as tables and as plain data."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from tnet.api.steps import GemmShape, Step
from tnet.compiler.memory import bytes_of, format_bytes
from tnet.compiler.schedule import (
    OverNonzeros,
    Repack,
    Slice,
    SparseOp,
    SparseProduct,
    Store,
    Transpose,
)
from tnet.compiler.sparse_timing import is_generated
from tnet.errors import counted
from tnet.network.formula import Formula
from tnet.network.gradient import LargeGradient
from tnet.network.graph import Network
from tnet.network.polynomial import Polynomial
from tnet.planner.order import spelled
from tnet.planner.request import Groups, Request
from tnet.table import Table

if TYPE_CHECKING:
    from tnet.api.plans import Plan

_LONGEST_EQUATION, _MOST_EQUATIONS = 200, 12


def as_table(plan: Plan) -> Table:
    """Return the report: a row per step, then the totals."""
    columns = list(_columns(plan))
    cells = [[cell(number) for _, _, cell in columns] for number in range(len(plan.steps))]
    # Each step has a line of symbols and, where the sizes are known, a line of numbers.
    rows = [line for step in cells for line in zip(*step, strict=True) if any(line)]
    totals = _totals(plan)
    width = max(map(len, totals))
    notes = [f"{label:<{width}}  {text}" for label, text in totals.items()]
    header, align = [name for name, _, _ in columns], "".join(side for _, side, _ in columns)
    return Table(header, rows, align, title(plan._request, {}), notes)


def side_by_side(plans: Mapping[str, Plan]) -> Table:
    """Return a table with a column per plan."""
    facts = [
        {f"step {number}": step.text for number, step in enumerate(p.steps, start=1)}
        for p in plans.values()
    ]
    totals = [_totals(plan) for plan in plans.values()]
    rows = [
        [label, *(column.get(label, "") for column in part)]
        for part in (facts, totals)
        for label in dict.fromkeys(label for column in part for label in column)
    ]
    return Table(["", *plans], rows)


def as_dict(plan: Plan) -> dict[str, Any]:
    """Return the plan as lists, dictionaries, numbers and strings; None where not known."""
    request = plan._request
    steps = [
        {
            "result": step.result,
            "operands": list(step.operands),
            "text": step.text,
            "shape": [side if isinstance(side, int) else str(side) for side in step.shape],
            "symbolic_shape": list(map(str, step.symbolic_shape)),
            "cost": str(step.cost),
            "memory": str(step.memory),
            "multiplications": step.multiplications,
            "exponent": step.exponent,
            "once": step.once,
        }
        for step in plan.steps
    ]
    return {
        "network": str(plan.network),
        "sizes": dict(request.sizes),
        "scaling": dict(request.scaling),
        "path": [list(pair) for pair in plan.path],
        "steps": steps,
        "cost": str(plan.cost),
        "memory": str(plan.memory),
        "multiplications": plan.multiplications if request.concrete else None,
        "total_multiplications": plan.total_multiplications if request.concrete else None,
        "peak_bytes": plan.peak_bytes if request.concrete else None,
        "exponent": plan.exponent if request.scaling else None,
        "optimal": plan.optimal,
        "search": plan._order.method,
    }


def gemm_text(shape: GemmShape) -> str:
    """Return a shape as ``m × k × n``, after its batch if it has one."""
    batch, *sides = (
        _number(side) if isinstance(side, int) else leading_term(side) for side in shape
    )
    return ("" if batch == "1" else f"{batch} of ") + " × ".join(sides)


def base_of(request: Request, *varying: str) -> str:
    """Return the size whose powers the others are, or ``x``."""
    return next((n for n, power in request.scaling.items() if power == 1 and n not in varying), "x")


def title(request: Request, ranges: Mapping[str, str]) -> list[str]:
    """Return the equations and the sizes. `ranges` has the words for any powers that vary."""
    lines = _equations(request.network)
    facts = [", ".join(f"{name} = {size:,}" for name, size in request.sizes.items())]
    if request.scaling:
        base = base_of(request, *ranges)
        powers = {**{name: f"{power:g}" for name, power in request.scaling.items()}, **ranges}
        growth = [f"{name} = {base}^{power}" for name, power in powers.items() if name != base]
        facts.append(", ".join([f"as {base} grows", *growth]))
    facts += [f"{name} has about {count:,} nonzeros" for name, count in request.nonzeros.items()]
    if request.omega:
        facts.append(f"ω from {request.omega.name}")
    return [*lines, *filter(None, ["; ".join(filter(None, facts))])]


def _equations(net: Network | Formula) -> list[str]:
    if isinstance(net, LargeGradient):
        return [f"the gradient of {line}" for line in _equations(net.derivation.source)[-1:]]
    formula = Formula.of(net)
    lines = [" ".join(str(each).replace("*", "").split()) for each in formula.equations]
    if len(lines) <= _MOST_EQUATIONS and max(map(len, lines)) <= _LONGEST_EQUATION:
        return lines
    nodes = counted(sum(len(term.nodes) for term in formula.terms), "node")
    return [f"{textwrap.shorten(formula.name, 60)}: {nodes}"]


def _columns(plan: Plan) -> Iterator[tuple[str, str, Callable[[int], tuple[str, str]]]]:
    """Yield each column's heading and side, and what gives its two lines for a step."""
    request, steps = plan._request, plan.steps

    def both(symbols: Callable[[Step], str], numbers: Callable[[Step], str]) -> Any:
        if not request.concrete:
            return lambda number: (symbols(steps[number]), "")
        if not request.network.size_names:
            return lambda number: (numbers(steps[number]), "")
        return lambda number: (symbols(steps[number]), numbers(steps[number]))

    def action(number: int) -> tuple[str, str]:
        step = steps[number]
        return f"{step.result} = {step.text}", _remarks(plan, number)

    def shape(step: Step, sides: GemmShape) -> str:
        if not step.nodes:
            return "entrywise"
        if len(step.operands) == 2:
            return gemm_text(sides)
        return "sum" if step.cost.terms else "diagonal"

    def size(step: Step) -> str:
        return format_bytes(step.memory(**request.sizes) * plan._dtype.itemsize)

    def exponent(number: int) -> tuple[str, str]:
        value = steps[number].exponent or 0.0
        mark = "  ← bottleneck" if math.isclose(value, plan.exponent) else ""
        return _exponent(request, value) + mark, ""

    yield "#", "r", lambda number: (str(number + 1), "")
    yield "step", "l", action
    if request.nonzeros:
        yield (
            "runs as",
            "l",
            lambda n: (_sparse_way(plan, n) or shape(steps[n], steps[n].shape), ""),
        )
        yield "multiplications", "r", lambda n: (_number(steps[n].multiplications or 0), "")
        yield "memory", "r", lambda n: (format_bytes(_bytes_made(plan, n)), "")
        return
    yield (
        "GEMM m × k × n",
        "l",
        both(lambda s: shape(s, s.symbolic_shape), lambda s: shape(s, s.shape)),
    )
    yield (
        "multiplications",
        "r",
        both(lambda s: leading_term(s.cost), lambda s: _number(s.multiplications or 0)),
    )
    yield "memory", "r", both(lambda s: leading_term(s.memory), size)
    if request.scaling:
        yield "ω exponent" if request.omega else "exponent", "l", exponent


def _sparse_way(plan: Plan, number: int) -> str:
    """Return how a step reads a sparse value; nothing if it reads none."""
    schedule = plan._schedule
    ops = [op for op in schedule.ops if isinstance(op, SparseOp)]
    for op in (op for op in ops if op.step == number and not op.name.startswith("%dense")):
        if not isinstance(op, OverNonzeros):
            return "sparse product" if isinstance(op, SparseProduct) else "sparse sum"
        return "loop over nonzeros" + ", native" * is_generated(schedule, op)
    hosts = (op for op in ops if isinstance(op, OverNonzeros) and number in op.fused)
    return next((f"part of {op.step + 1}" for op in hosts), "")


def _bytes_made(plan: Plan, number: int) -> int:
    own = (op for op in plan._schedule.ops if op.step == number)
    return max((bytes_of(plan._schedule, op, plan._itemsize) for op in own), default=0)


def _remarks(plan: Plan, number: int) -> str:
    reads = sum(o.source == number for c in plan._order.contractions for o in c.operands)
    remarks = ["once"] * plan.steps[number].once + [f"used {reads} times"] * (reads > 1)
    if plan._request.concrete:
        remarks += _generated(plan, number)
        remarks += [f"copies [{spelled(op.axes)}]" for op in _copies(plan) if op.step == number]
    return f"  ({'; '.join(remarks)})" if remarks else ""


def _generated(plan: Plan, number: int) -> list[str]:
    """Return the remarks on a step's machine code: for the step itself, or only for its moves."""
    schedule, remarks = plan._schedule, []
    own = [op for op in schedule.ops if op.step == number]
    only_moves = all(isinstance(op, Transpose | Repack | Slice | Store) for op in own)
    for op in (op for op in own if op.routine):
        last = schedule.writers[op.routine].step
        if isinstance(op, Transpose | Repack) and not only_moves:
            remarks.append("native moves")
        else:
            remarks.append("native" + f", fused into {last + 1}" * (last != number))
    return [remark for remark in remarks if remark != "native moves"][-1:] or remarks[:1]


def _copies(plan: Plan) -> list[Transpose]:
    return [op for op in plan._schedule.ops if isinstance(op, Transpose) and not op.is_inner]


def _totals(plan: Plan) -> dict[str, str]:
    request = plan._request
    totals = {}
    if request.network.size_names and not request.nonzeros:
        totals["cost"] = str(plan.cost)
        totals["entries held"] = str(plan.memory)
    if request.scaling:
        totals["exponent"] = _exponent(request, plan.exponent)
    if request.concrete:
        totals |= _concrete_totals(plan)
    if (sums := plan._order.multiplied_out) and not request.scaling:
        totals["multiplied out"] = f"{', '.join(sums)}, for lack of memory; digits may be lost"
    for last in plan.steps[-1:] if len(plan._order.results) == 1 else ():
        kinds = {"symmetric in": last.symmetry, "antisymmetric in": last.antisymmetry}
        totals |= {kind: _groups(groups) for kind, groups in kinds.items() if groups}
    proof = "proven optimal" if plan.optimal else "not proven optimal"
    return totals | {"order": f"{proof}{' for time' * request.timed} ({plan._order.method})"}


def _concrete_totals(plan: Plan) -> dict[str, str]:
    request, schedule = plan._request, plan._schedule
    totals = {"multiplications": _number(plan.multiplications)}
    if request.calls > 1:
        bound = f" with {', '.join(sorted(request.bound))} bound" if request.bound else ""
        totals[f"over {request.calls:,} calls"] = _number(plan.total_multiplications) + bound
    totals["peak memory"] = f"{format_bytes(plan.peak_bytes)} in {plan._dtype}"
    copies = _copies(plan)
    moved = sum(schedule.swept(op, op.axes) for op in copies) * plan._dtype.itemsize
    totals["copies"] = f"{len(copies)}, of {format_bytes(moved)}" if copies else "none"
    if schedule.levels:
        totals["blocks"] = ", ".join(
            f"{schedule.turns(level)} along {spelled((level.axis,))}" for level in schedule.levels
        )
    return totals


def _groups(groups: Groups) -> str:
    return " and ".join(f"({', '.join(group)})" for group in groups)


def _exponent(request: Request, value: float) -> str:
    return f"{value:.6f}" if request.omega else f"{round(value, 6):g}"


def leading_term(polynomial: Polynomial) -> str:
    """Return the leading term. The totals keep every term."""
    if len(polynomial.terms) > 1:
        return f"~{Polynomial(polynomial.terms[:1])}"
    return str(polynomial)


def _number(count: int) -> str:
    if count < 10**21:
        return f"{count:,}"
    digits = math.log10(count)
    return f"{10 ** (digits % 1):.3f}e{int(digits)}"
