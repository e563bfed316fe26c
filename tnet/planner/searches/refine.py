"""Improving a tree by solving small pieces of it exactly, under any cost model."""

import heapq
from collections import deque

from tnet.planner.objective import Objective
from tnet.planner.searches.exhaustive import exhaustive_tree
from tnet.planner.wiring import Tree, bottom_up

_MOST_SWEEPS, _SWEEPS_IF_LARGE = 8, 2
_MOST_PIECES = 600  # in one sweep


def refined_tree(objective: Objective, tree: Tree, piece_leaves: int) -> Tree:
    """Replace pieces with `piece_leaves` leaves by their optimum, until none improves."""
    tree = dict(tree)
    solved: set[frozenset[int]] = set()
    for _ in range(min(len(tree), _MOST_SWEEPS if len(tree) <= _MOST_PIECES else _SWEEPS_IF_LARGE)):
        improved = False
        for root in _dearest(objective, tree):
            piece, leaves = _piece(tree, root, piece_leaves)
            if len(leaves) < 3 or frozenset(leaves) in solved:
                continue
            solved.add(frozenset(leaves))
            best = exhaustive_tree(objective, leaves)
            if any(map(objective.forbids, piece)) or objective.total(best) < objective.total(piece):
                for mask in piece:
                    del tree[mask]
                tree |= best
                improved = True
        if not improved:
            break
    return tree


def _dearest(objective: Objective, tree: Tree) -> list[int]:
    """Return the products that cost most, each after its parts."""
    roots = bottom_up(tree, max(tree))
    if len(roots) <= _MOST_PIECES:
        return roots
    costs = [objective.join(*tree[root]) for root in roots]
    places = heapq.nlargest(_MOST_PIECES, range(len(roots)), key=costs.__getitem__)
    return [roots[place] for place in sorted(places)]


def _piece(tree: Tree, root: int, most_leaves: int) -> tuple[Tree, list[int]]:
    """Return the top of the subtree at `root`, breadth first, and what hangs below it."""
    piece: Tree = {}
    frontier = deque([root])
    ends: list[int] = []
    while frontier and len(frontier) + len(ends) < most_leaves:
        if (mask := frontier.popleft()) in tree:
            piece[mask] = tree[mask]
            frontier += tree[mask]
        else:
            ends.append(mask)
    return piece, [*ends, *frontier]
