"""Steering the search towards orders in which a subnetwork recurs.

The cost of a shared step belongs to no one subtree, so dynamic programming cannot see it. Instead,
each set of disjoint isomorphic subnetworks is tried in turn: contract those first, search the rest,
and price the whole. The best is fixed, and the same is done with what is then left.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from tnet.planner.objective import Cost, Objective
from tnet.planner.searches.by_size import search
from tnet.planner.symmetry import MOST_NODES, Symmetry
from tnet.planner.wiring import Tree, union

_MOST_LEAVES_FOR_ALL_SUBSETS = 9  # beyond it, only neighbouring pairs are compared
_MOST_LEAVES = 200
_PATIENCE = 3  # rounds
_TRIALS = 240  # divided by the number of leaves


def sharing_trees(
    objective: Objective, symmetry: Symmetry, price: Callable[[Tree], Cost], to_beat: Cost
) -> Iterator[Tree]:
    """Yield trees that repeat a subnetwork."""
    # The cheapest first move is not always the best: the most repeated one may nest, as in A^32.
    for most_repeated in (False, True) if objective.request.budget else (True,):
        leaves = objective.wiring.leaves
        fixed: Tree = {}
        prices: list[Cost] = []
        while 4 <= len(leaves) <= _MOST_LEAVES and not _has_stalled(prices):
            offers = _twin_sets(objective, symmetry, leaves, to_beat)
            trials = [
                _trial(objective, fixed, leaves, twins)
                for twins in (offers[:1] if most_repeated else offers)
            ]
            if not (allowed := [t for t in trials if not any(map(objective.forbids, t.tree))]):
                break
            tree, fixed, leaves = min(allowed, key=lambda trial: price(trial.tree))
            prices.append(price(tree))
            yield tree


def with_parts_first(objective: Objective, parts: Iterable[int]) -> Tree:
    """Return a tree that forms each of the sets of nodes that overlaps no earlier one."""
    return _trial(objective, {}, objective.wiring.leaves, _disjoint(parts)).tree


def _has_stalled(prices: Sequence[Cost]) -> bool:
    return len(prices) > _PATIENCE and min(prices[-_PATIENCE:]) >= min(prices[:-_PATIENCE])


class _Trial(NamedTuple):
    tree: Tree
    fixed: Tree
    leaves: list[int]


def _trial(objective: Objective, fixed: Tree, leaves: list[int], twins: Sequence[int]) -> _Trial:
    """Contract each twin first, then search what is left."""
    for twin in twins:
        fixed = fixed | search(objective, [leaf for leaf in leaves if leaf & twin], 0).tree
    merged = union(twins)
    rest = [*twins, *(leaf for leaf in leaves if not leaf & merged)]
    return _Trial(fixed | search(objective, rest, 0).tree, fixed, rest)


def _twin_sets(
    objective: Objective, symmetry: Symmetry, leaves: Sequence[int], to_beat: Cost
) -> list[tuple[int, ...]]:
    """Return sets of disjoint isomorphic unions of leaves, those with most members first."""
    legs = objective.wiring.legs
    if len(leaves) <= _MOST_LEAVES_FOR_ALL_SUBSETS:
        sizes = range(2, len(leaves) // 2 + 1)
        parts = [union(chosen) for size in sizes for chosen in combinations(leaves, size)]
    else:
        parts = [a | b for a, b in combinations(leaves, 2) if legs(a) & legs(b)]
    # Writing a part down is a lower bound on computing it.
    parts = [
        part
        for part in parts
        if part.bit_count() <= MOST_NODES
        and objective.product(legs(part), 0, legs(part), part) < to_beat
    ]
    found: dict[tuple[int, ...], None] = {}
    for alike in _classes(parts, symmetry.census):
        for twins in _classes(alike, lambda part: symmetry.labelling(part).certificate):
            for first in twins[:4]:
                found[_disjoint([first, *twins])] = None
    usable = sorted((twins for twins in found if len(twins) > 1), key=len, reverse=True)
    return usable[: max(2, _TRIALS // len(leaves))]


def _classes(parts: Iterable[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    by_key: dict[Hashable, list[int]] = {}
    for part in parts:
        by_key.setdefault(key(part), []).append(part)
    return [members for members in by_key.values() if len(members) > 1]


def _disjoint(parts: Iterable[int]) -> tuple[int, ...]:
    chosen: list[int] = []
    for part in parts:
        if not part & union(chosen):
            chosen.append(part)
    return tuple(sorted(chosen))
