"""Plans as JSON files. docs/files.md describes the format."""

import hashlib
import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tnet.compiler.memory import checked_limit
from tnet.errors import TnetError, printable
from tnet.files import PathLike, read_text, write_whole
from tnet.network.coefficient import ZERO
from tnet.network.formula import Equation, Formula, Term
from tnet.network.gradient import LargeGradient, grad
from tnet.network.graph import Node
from tnet.network.simplify import as_written, simplified
from tnet.network.tensor import Identity
from tnet.network.text import parse
from tnet.planner import request as checks
from tnet.planner.find import find_order
from tnet.planner.omega import OmegaTable
from tnet.planner.order import Order, Part
from tnet.planner.request import Outline, Path, Request
from tnet.planner.searches.given import GIVEN, checked_path, path_of_tree
from tnet.planner.wiring import Wiring
from tnet.runtime.arrays import checked_dtype

FORMAT, VERSION = "tnet plan", 1
_MOST_BYTES = 2**26
_MEND = "Restore the file, or plan again and save that."


class SavedPlan(NamedTuple):
    """An order, and the type and the memory limit that it was planned for."""

    order: Order
    dtype: np.dtype
    memory_limit: int | None


def write_plan(saved: SavedPlan, path: PathLike) -> None:
    """Write a plan, with one line for each field."""
    fields = {"format": FORMAT, "version": VERSION, **_fields(saved)}
    fields["checksum"] = _checksum(fields)
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in fields.items())
    with write_whole(path) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_plan(path: PathLike) -> SavedPlan:
    """Return the plan in a file, for which no search is made."""
    text, name = read_text(path, _MOST_BYTES), printable(path, 200)
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise TnetError(
            f"{name} is not a saved plan, or is damaged: it is not JSON ({error}). {_MEND}"
        ) from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise TnetError(
            f"{name} is not a saved plan. Write one with plan.save(path), or with tnet plan -o."
        )
    if checks.is_count(version := fields.get("version"), least=VERSION + 1):
        raise TnetError(
            f"{name} is a plan of format version {printable(version, 20)}, and this tnet reads up "
            f"to version {VERSION}. Upgrade tnet."
        )
    if fields.pop("checksum", None) != _checksum(fields):
        raise TnetError(f"{name} is damaged, or was edited: its checksum is wrong. {_MEND}")
    try:
        return _saved_plan(fields)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        cause = printable(error if isinstance(error, TnetError) else repr(error), 300)
        raise TnetError(f"{name} holds no valid plan ({cause}). {_MEND}") from None


def _checksum(fields: dict[str, Any]) -> str:
    """Return a digest of the content. Rewritten equations cannot be checked in any other way."""
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


def _fields(saved: SavedPlan) -> dict[str, Any]:
    order, request = saved.order, saved.order.request
    net, gradient, rewritten = request.network, None, None
    if request.packed_output:
        raise TnetError(
            "The plan of an operator on symmetric tensors cannot be saved, as its result is "
            "packed. Save tnet.plan(net.applied(symmetric=True), ...) instead."
        )
    if isinstance(net, Formula) and order.outline is not None:
        rewritten = _text_of(order.outline, net)
    if isinstance(net, LargeGradient):
        net, wrt, value = net.derivation
        gradient = {"wrt": wrt, "value": value}
    return {
        "network": str(net),
        "gradient": gradient,
        "sizes": dict(request.sizes),
        "scaling": dict(request.scaling),
        "cost": "omega" if request.omega else "time" if request.timed else "multiplications",
        "omega": request.omega and {"name": request.omega.name, "rows": request.omega.rows},
        "bound": sorted(request.bound),
        "calls": request.calls,
        "dtype": saved.dtype.name,
        "memory_limit": saved.memory_limit,
        "budget": request.budget,
        "share": request.share,
        "pack": request.pack,
        "rewritten": rewritten,
        "multiplied_out": order.multiplied_out,
        "paths": [request.path] if request.path else list(map(_path_with_sides, order.parts)),
        "slices": request.slices,
        "search": order.method,
        "optimal": order.optimal,
    }


def _path_with_sides(part: Part) -> Path:
    return path_of_tree(part.tree, Wiring(part.network).leaves, keeps_sides=True)


def _text_of(outline: Outline, formula: Formula) -> str:
    def spelled_out(equation: Equation) -> Equation:
        """Give a term to a sum whose terms have cancelled, which shows the size of each index."""
        sizes = zip(equation.output, equation.shape, strict=True)
        zero = Term(ZERO, tuple(Node(Identity.of(size), (i, i)) for i, size in sizes))
        return replace(equation, terms=equation.terms or (zero,))

    equations = tuple(map(spelled_out, as_written(outline.equations, outline.results)))
    return str(Formula(formula.inputs, equations, outline.results, sizes=formula.sizes))


def _saved_plan(fields: dict[str, Any]) -> SavedPlan:
    net, omega = parse(fields["network"]), fields["omega"]
    if gradient := fields["gradient"]:
        net = grad(net, gradient["wrt"], value=gradient["value"])
    request = Request(
        net,
        sizes=checks.checked_sizes(net, fields["sizes"]),
        scaling=checks.checked_scaling(net, fields["scaling"]),
        omega=omega and replace(OmegaTable.of(omega["rows"]), name=printable(omega["name"])),
        timed=fields["cost"] == "time",
        bound=checks.checked_bound(net, fields["bound"]),
        calls=checks.checked_count(fields["calls"], "calls"),
        budget=checks.checked_budget(fields["budget"]),
        share=bool(fields["share"]),
        pack=bool(fields["pack"]),
    )
    if isinstance(net, Formula):
        rewritten = Formula.of(parse(fields["rewritten"]))
        paths = tuple(tuple(map(tuple, path)) for path in fields["paths"])
        equations = simplified(rewritten.equations, rewritten.results)
        sums = tuple(map(printable, fields.get("multiplied_out", ())))
        outline = Outline(equations, paths, rewritten.results, request.bound, sums)
        request = replace(request, outline=outline)
    else:
        (path,) = fields["paths"]
        slices = tuple((i, checks.checked_count(n, "A block")) for i, n in fields["slices"])
        if unknown := [index for index, _ in slices if index not in net.index_sizes]:
            raise TnetError(f"The network has no index {unknown[0]!r} to slice.")
        request = replace(request, path=checked_path(path, len(net.nodes)), slices=slices)
    method, optimal = printable(fields["search"]), bool(fields["optimal"])
    order = replace(find_order(request), method=method, optimal=optimal)
    if not method.startswith(GIVEN):
        parts = (p._replace(path=tuple(tuple(sorted(s)) for s in p.path)) for p in order.parts)
        order = replace(order, parts=tuple(parts))
    return SavedPlan(order, checked_dtype(fields["dtype"]), checked_limit(fields["memory_limit"]))
