"""Choosing the search that suits the size of the network."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from tnet.cache import cached
from tnet.planner import effort
from tnet.planner.annealing.search import annealed_tree
from tnet.planner.objective import Objective, SparseObjective, objective_for
from tnet.planner.request import Request
from tnet.planner.searches import capped, exhaustive
from tnet.planner.searches.greedy import greedy_tree
from tnet.planner.searches.refine import refined_tree
from tnet.planner.wiring import Tree

QUICK_SEARCH = 8  # leaves, up to which an exact search takes milliseconds

_CAPPED_WORK = 1e9  # at a budget of 1; a unit takes about a nanosecond
_MOST_LEAVES_REFINED = 64  # in larger trees, exact pieces gain less than as much annealing does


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
        found = _searched_in_full(replace(objective.request, thrifty=False, pace=1, budget=budget))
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
    if not budget or isinstance(objective, SparseObjective):  # the other searches count volumes
        return Found(
            refined_tree(objective, greedy_tree(objective, leaves), _piece_size(leaves) - 2),
            "greedy search",
        )
    if objective.request.omega is not None:
        plain = search(Objective(replace(objective.request, omega=None)), leaves, budget)
        tree = refined_tree(objective, plain.tree, _piece_size(leaves))
        return Found(tree, "the order for ordinary products, improved piece by piece")
    cap = 0
    if len(leaves) <= capped.MOST_LEAVES:
        tree = refined_tree(objective, greedy_tree(objective, leaves), _piece_size(leaves) - 2)
        if found := _proven(objective, leaves, tree, budget):
            return found
        cap = objective.total(tree)
    tree = annealed_tree(objective, leaves, budget)
    if len(leaves) <= _MOST_LEAVES_REFINED or any(map(objective.forbids, tree)):
        tree = refined_tree(objective, tree, _piece_size(leaves))
    # A lower cap may let the exact search end.
    found = _proven(objective, leaves, tree, budget) if objective.total(tree) < cap else None
    return found or Found(tree, "simulated annealing")


def _proven(objective: Objective, leaves: Sequence[int], tree: Tree, budget: float) -> Found | None:
    """Return the cheapest of all trees, if the search for one that beats `tree` ends in budget."""
    with suppress(effort.OverBudgetError):
        cap = objective.total(tree) - 1
        cheaper = capped.capped_tree(objective, leaves, cap, budget * _CAPPED_WORK)
        best = min(tree, cheaper or tree, key=objective.total)
        if not any(map(objective.forbids, best)):
            return Found(best, "exact search under a cost cap", True)
    return None


def quick_tree(objective: Objective) -> Tree:
    """Return a tree that takes next to no time to find."""
    leaves = objective.wiring.leaves
    exact = len(leaves) <= effort.ALWAYS_EXACT
    return (exhaustive.exhaustive_tree if exact else greedy_tree)(objective, leaves)


def _piece_size(leaves: Sequence[int]) -> int:
    return 8 if len(leaves) <= _MOST_LEAVES_REFINED else 7
