"""From a searched tree to the cheapest assembly of one network: try sharing, then packing."""

from collections.abc import Iterator, Sequence

from tnet.planner import packing, prices
from tnet.planner.assemble import Assembly, assemble
from tnet.planner.catalogue import Catalogue
from tnet.planner.objective import Cost, Objective
from tnet.planner.request import Request
from tnet.planner.sharing import sharing_trees
from tnet.planner.symmetry import MOST_NODES, Symmetry
from tnet.planner.wiring import Tree

_MOST_NODES_FOR_PACKED_SEARCH = 8  # beyond it, packing is chosen for the orders already found


def cheapest_assembly(
    objective: Objective,
    symmetry: Symmetry,
    trees: Sequence[Tree],
    catalogue: Catalogue,
    *,
    searching: bool,
) -> Assembly:
    """Return the best assembly of one of the trees or, if `searching`, of others that may win."""
    return min(_candidates(objective, symmetry, trees, catalogue, searching), key=_cost)


def _cost(assembly: Assembly) -> Cost:
    return assembly.cost


def _candidates(
    objective: Objective,
    symmetry: Symmetry,
    trees: Sequence[Tree],
    catalogue: Catalogue,
    searching: bool,
) -> Iterator[Assembly]:
    request = objective.request

    def plain(tree: Tree) -> Assembly:
        return assemble(objective, symmetry, packing.unpacked(tree), catalogue)

    def packed(cuts: packing.Cuts) -> Assembly:
        return assemble(objective, symmetry, packing.Packer(objective, symmetry, cuts), catalogue)

    best = min(map(plain, trees), key=_cost)
    if searching and request.share and symmetry.has_copies:
        shared = sharing_trees(objective, symmetry, lambda tree: plain(tree).cost, best.cost)
        best = min([best, *map(plain, shared)], key=_cost)
    if is_worth_packing(request, symmetry, best):
        if searching and len(request.product.nodes) <= _MOST_NODES_FOR_PACKED_SEARCH:
            yield packed(packing.promising_cuts(objective))
        yield packed(lambda mask: [best.tree[mask]])
    yield best


def is_worth_packing(request: Request, symmetry: Symmetry, best: Assembly) -> bool:
    """Packing wins a constant factor and costs gathers, so it is judged at concrete sizes only."""
    return (
        request.pack
        and not request.scaling
        and (symmetry.has_any or bool(request.packed_output))
        and len(request.product.nodes) <= MOST_NODES
        and best.cost > prices.CALL
    )
