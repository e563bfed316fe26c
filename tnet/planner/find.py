"""The planner from end to end: search, then try sharing and packing, and keep the cheapest."""

from collections.abc import Iterator

from tnet.planner import packing
from tnet.planner.assemble import Assembly, assemble
from tnet.planner.objective import Objective, objective_for
from tnet.planner.order import Order
from tnet.planner.request import Request
from tnet.planner.searches.by_size import Found, search
from tnet.planner.searches.given import path_of_tree, tree_of_path
from tnet.planner.sharing import sharing_trees
from tnet.planner.symmetry import MOST_NODES, Symmetry
from tnet.planner.wiring import Tree

_MOST_NODES_FOR_PACKED_SEARCH = 8  # beyond it, packing is chosen for the orders already found


def find_order(request: Request) -> Order:
    """Return the cheapest order that the searches find."""
    request.check_complete()
    objective = objective_for(request)
    symmetry = Symmetry(objective.wiring)
    leaves = objective.wiring.leaves
    if request.path is None:
        found = search(objective, leaves, request.budget)
    else:
        found = Found(tree_of_path(objective, request.path), "the path that was given")
    best = min(_candidates(objective, symmetry, found.tree), key=lambda assembly: assembly.cost)
    path = request.path or path_of_tree(best.tree, leaves)
    return Order(
        request, best.contractions, best.result, best.tree, path, found.method, found.optimal
    )


def _candidates(objective: Objective, symmetry: Symmetry, first: Tree) -> Iterator[Assembly]:
    request = objective.request
    searching = request.path is None

    def plain(tree: Tree) -> Assembly:
        return assemble(objective, symmetry, packing.unpacked(tree))

    def packed(cuts: packing.Cuts) -> Assembly:
        return assemble(objective, symmetry, packing.Packer(objective, symmetry, cuts))

    best = plain(first)
    if searching and request.share and symmetry.has_copies:
        shared = sharing_trees(objective, symmetry, lambda tree: plain(tree).cost, best.cost)
        best = min([best, *map(plain, shared)], key=lambda assembly: assembly.cost)
    if _may_pack(request, symmetry) and best.cost > packing.GATHER_PRICE:
        if searching and len(request.network.nodes) <= _MOST_NODES_FOR_PACKED_SEARCH:
            yield packed(packing.promising_cuts(objective))
        yield packed(lambda mask: [best.tree[mask]])
    yield best


def _may_pack(request: Request, symmetry: Symmetry) -> bool:
    """Packing wins a constant factor and costs gathers, so it is judged at concrete sizes only."""
    return (
        request.pack
        and not request.scaling
        and (symmetry.has_any or bool(request.packed_output))
        and len(request.network.nodes) <= MOST_NODES
    )
