"""How much planning a network is worth, where nobody has said how often it will be called.

Times are in the units of `prices.py`.
"""

from dataclasses import dataclass, replace

from tnet.network.formula import Formula
from tnet.network.graph import Network
from tnet.planner import prices
from tnet.planner.objective import Objective, SparseObjective, objective_for
from tnet.planner.request import Request
from tnet.planner.searches import exhaustive
from tnet.planner.searches.greedy import greedy_tree
from tnet.planner.wiring import Tree

ALWAYS_EXACT = 5  # leaves, which take no longer to search than to order greedily
REFINING = 3 * 10**7  # per leaf
SHARING = 10**8  # per leaf, for the searches for shared and packed steps

_CALLS = 32  # planning may take as long as so many calls
_PER_CUT = 30_000
_MOVES_PER_LEAF, _MOST_MOVES = 50_000, 3 * 10**8  # of the annealer, at a budget of 1
_PER_MOVE, _IMPORTING_NUMBA = 750, 2 * 10**10
_PER_TERM = 2 * 10**7  # of a formula, to rewrite and price it
_FEWEST_TERMS, _FEWEST_IF_THRIFTY = 2000, 250  # about a second, and a tenth of one
_TERMS_PER_TERM = 16  # which lets each term take part in a few rewritings
_MOST_TERMS = 10_000


class OverBudgetError(Exception):
    """The search would take more work than it is allowed."""


@dataclass
class Effort:
    """The work that a search may still do, in its own units."""

    left: float

    def spend(self, work: float) -> None:
        """Charge some work, and raise `OverBudgetError` if that was too much."""
        self.left -= work
        if self.left < 0:
            raise OverBudgetError


def terms_to_price(request: Request, terms: int, price: object) -> float:
    """Return how many terms the search for a formula's form may price.

    That is a few for each term written, and as many more as the calls could pay back.
    """
    free = (_FEWEST_IF_THRIFTY if request.thrifty else _FEWEST_TERMS) + _TERMS_PER_TERM * terms
    paid = _MOST_TERMS
    if isinstance(price, int) and not request.scaling:
        paid = min(paid, price * max(_CALLS, request.calls) // (request.calls * _PER_TERM))
    return request.budget * (free + paid)


def pays_in_full(request: Request) -> bool:
    """Tell whether the calls of a formula pay for the search that `tnet.plan` makes."""
    total = 0
    for equation in Formula.of(request.network).equations if request.budget else ():
        for term in (t for t in equation.terms if len(t.nodes) > 1 and not t.has_delta):
            objective = objective_for(
                replace(request, network=Network(term.nodes, equation.output))
            )
            total += objective.total(greedy_tree(objective, objective.wiring.leaves))
            if _CALLS * total >= _FEWEST_TERMS * _PER_TERM:
                return True
    return False


def allowance(objective: Objective, tree: Tree) -> int:
    """Return the time that may go into bettering a tree."""
    if isinstance(objective, SparseObjective):
        return _CALLS * objective.total(tree)
    legs = objective.wiring.legs
    work = sum(
        objective.volume(legs(a) | legs(b)) * objective.repeats(a | b) for a, b in tree.values()
    )
    moved = sum(objective.volume(legs(m)) for mask, parts in tree.items() for m in (mask, *parts))
    moved += sum(map(objective.volume, objective.wiring.on_node))
    return _CALLS * (objective.request.pace * work + prices.ENTRY * moved)


def full_search(leaves: int) -> int:
    """Return the time of the search that `tnet.plan` makes."""
    if leaves <= exhaustive.MOST_LEAVES:
        return _PER_CUT * 3**leaves // 2
    return _IMPORTING_NUMBA + _PER_MOVE * annealing(leaves)


def annealing(leaves: int) -> int:
    """Return the moves that the annealer may make, counted as those of a network of few indices."""
    return min(_MOVES_PER_LEAF * leaves, _MOST_MOVES)


def repays_annealing(time: float, leaves: int) -> bool:
    """Tell whether saving so much time in each call would pay for the annealer."""
    return _CALLS * time >= _IMPORTING_NUMBA + _PER_MOVE * annealing(leaves)
