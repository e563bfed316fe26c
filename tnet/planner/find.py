"""The planner from end to end: search, then try sharing and packing, and keep the cheapest."""

from dataclasses import replace

from tnet.cache import cached
from tnet.network.coefficient import ONE
from tnet.network.formula import Formula
from tnet.network.gradient import in_brief
from tnet.planner import effort
from tnet.planner.candidates import cheapest_assembly, is_worth_packing
from tnet.planner.catalogue import Catalogue
from tnet.planner.formulas.choices import formula_order
from tnet.planner.objective import objective_for
from tnet.planner.order import Addition, Operand, Order, Part, Result
from tnet.planner.repack import axes_of
from tnet.planner.request import Request
from tnet.planner.searches.by_size import Found, search
from tnet.planner.searches.given import GIVEN, path_of_tree, tree_of_path
from tnet.planner.symmetry import Symmetry


def find_order(request: Request) -> Order:
    """Return the cheapest order that the searches find."""
    request.check_complete()
    asked = request
    is_rewritten = isinstance(in_brief(request.network), Formula)
    if request.thrifty and is_rewritten and effort.pays_in_full(request):
        asked = replace(request, thrifty=False)  # as by a plan, which may have been made already
    order = kept_order(asked)
    # An equal request may differ in how its network was written.
    return replace(order, request=replace(request, indices=order.request.indices))


@cached(64)
def kept_order(request: Request) -> Order:
    """Return an order that then serves every type, layout and back end."""
    if isinstance(request.network, Formula):
        return formula_order(request)
    net, objective = request.network, objective_for(request)
    leaves = objective.wiring.leaves
    if request.path is None:
        found = search(objective, leaves, request.budget)
    else:
        found = Found(tree_of_path(objective, request.path), GIVEN)
    slight = request.thrifty and effort.allowance(objective, found.tree) < effort.SHARING * len(
        leaves
    )
    symmetry, searching = Symmetry(objective.wiring, ignored=slight), request.path is None
    best = cheapest_assembly(objective, symmetry, [found.tree], Catalogue(), searching=searching)
    part = Part(net, best.tree, request.path or path_of_tree(best.tree, leaves))
    steps, value, axes = best.contractions, best.result, axes_of(net.output, request.packed_output)
    if value.sign < 0:
        steps += (Addition((value,), value.final_axes, coefficient=-ONE),)
        value = Operand(len(steps) - 1, value.final_axes)
    results, names = (Result(value, axes),), {len(steps) - 1: net.name}
    order = Order(request, steps, results, (part,), names, found.method, found.optimal)
    if request.packed_output or not is_worth_packing(request, symmetry, best):
        return order
    return replace(order, symmetry=symmetry.groups(objective.wiring.everything))
