"""Choosing the search that suits the size of the network."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from tnet.cache import cached
from tnet.planner import effort
from tnet.planner.objective import Objective, objective_for
from tnet.planner.request import Request
from tnet.planner.searches import capped, exhaustive
from tnet.planner.searches.greedy import greedy_tree
from tnet.planner.searches.heuristic import annealed_tree
from tnet.planner.searches.refine import refined_tree
from tnet.planner.wiring import Tree, bits, union

# The work allowed to the capped search at a budget of 1; a unit takes about a nanosecond.
_WORK_WITH_OUTER_PRODUCTS = 1e9
_WORK_WITHOUT = 1e10
_MOST_LEAVES_WITH_OUTER_PRODUCTS = 24
QUICK_SEARCH = 8  # leaves, up to which an exact search takes milliseconds
_USUAL_LEGS = 8  # of a leaf; each step of every search slows down as the square of more


@dataclass(frozen=True)
class Found:
    """A tree, how it was found, and whether no order of pairwise products is cheaper."""

    tree: Tree
    method: str
    optimal: bool = False


def search(objective: Objective, leaves: Sequence[int], budget: float) -> Found:
    """Return the best tree over the leaves that the budget allows."""
    if objective.request.thrifty and len(leaves) > effort.ALWAYS_EXACT:
        greedy = greedy_tree(objective, leaves)
        if (allowed := effort.allowance(objective, greedy)) < effort.REFINING * len(leaves):
            return Found(greedy, "greedy search, as a call is quick")
        budget = budget if allowed >= effort.full_search(len(leaves)) else 0
    if budget and len(leaves) > QUICK_SEARCH and leaves is objective.wiring.leaves:
        found = _searched_in_full(replace(objective.request, thrifty=False, budget=budget))
        objective.wiring.learn(found.tree)
        return found
    return _search(objective, leaves, budget)


@cached(16)
def _searched_in_full(request: Request) -> Found:
    """Keep the long searches, which a thrifty kernel may ask for after a plan."""
    objective = objective_for(request)
    return _search(objective, objective.wiring.leaves, request.budget)


def _search(objective: Objective, leaves: Sequence[int], budget: float) -> Found:
    if len(leaves) <= (exhaustive.MOST_LEAVES if budget else QUICK_SEARCH):
        return Found(exhaustive.exhaustive_tree(objective, leaves), "exhaustive search", True)
    if not budget:
        return Found(
            refined_tree(objective, greedy_tree(objective, leaves), _piece_size(leaves) - 2),
            "greedy search",
        )
    if objective.request.omega is not None:
        plain = search(Objective(replace(objective.request, omega=None)), leaves, budget)
        tree = refined_tree(objective, plain.tree, _piece_size(leaves))
        return Found(tree, "the order for ordinary products, improved piece by piece")
    legs = sum(objective.wiring.legs(leaf).bit_count() for leaf in leaves) / len(leaves)
    budget /= max(1, legs / _USUAL_LEGS) ** 2
    annealed = annealed_tree(objective, leaves, budget)
    found = Found(refined_tree(objective, annealed, _piece_size(leaves)), "simulated annealing")
    return _improved_exactly(objective, leaves, found, budget)


def quick_tree(objective: Objective) -> Tree:
    """Return a tree that takes next to no time to find."""
    leaves = objective.wiring.leaves
    exact = len(leaves) <= effort.ALWAYS_EXACT
    return (exhaustive.exhaustive_tree if exact else greedy_tree)(objective, leaves)


def _piece_size(leaves: Sequence[int]) -> int:
    return 8 if len(leaves) <= capped.MOST_LEAVES else 7


def _improved_exactly(
    objective: Objective, leaves: Sequence[int], found: Found, budget: float
) -> Found:
    """Use the heuristic's cost as the cap of an exact search, where that ends within budget."""
    cap = objective.total(found.tree)
    if len(leaves) <= _MOST_LEAVES_WITH_OUTER_PRODUCTS:
        with suppress(effort.OverBudgetError):
            work = budget * _WORK_WITH_OUTER_PRODUCTS
            tree = capped.capped_tree(objective, leaves, cap, outer=True, work=work)
            if tree and not any(map(objective.forbids, tree)):
                return Found(tree, "exact search under a cost cap", True)
    if len(leaves) <= capped.MOST_LEAVES:
        with suppress(effort.OverBudgetError):
            tree = _part_by_part(objective, leaves, cap, budget * _WORK_WITHOUT)
            if tree is None or objective.total(tree) > cap:
                tree = found.tree
            tree = refined_tree(objective, tree, _piece_size(leaves))
            return Found(tree, "exact search among orders without outer products")
    return found


def _part_by_part(
    objective: Objective, leaves: Sequence[int], cap: int, work: float
) -> Tree | None:
    """Search each connected part without outer products, then join the parts."""
    import networkx as nx

    wiring = objective.wiring
    graph = nx.empty_graph(leaves)
    graph.add_edges_from(
        (leaf, -1 - index) for leaf in leaves for index in bits(wiring.legs(leaf) & ~wiring.output)
    )
    parts = [sorted(v for v in part if v > 0) for part in nx.connected_components(graph)]
    tree: Tree = {}
    for part in (part for part in parts if len(part) > 1):
        best = capped.capped_tree(objective, part, cap, outer=False, work=work)
        if best is None:
            return None
        tree |= best
    return tree | search(objective, [union(part) for part in parts], budget=0).tree
