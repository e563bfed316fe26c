"""Choosing an order and its sliced indices together, so that it fits in a given memory.

Indices are halved one at a time, and the tree is annealed after each cut. That course is the same
whatever the limit. From its first tree that fits, some cuts are then taken back and made anew, for
as long as the effort lasts. An order that was given stays as it is, and only gets slices.
"""

from __future__ import annotations  # or naming a Generator would import numpy.random

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tnet.cache import cached
from tnet.planner import effort
from tnet.planner.annealing.encoding import children_of
from tnet.planner.annealing.search import HOT, WARM, Run, cooled
from tnet.planner.annealing.sliced_tree import SlicedTree
from tnet.planner.objective import Objective
from tnet.planner.order import Order
from tnet.planner.request import Path, Request
from tnet.planner.searches.given import tree_of_path

_ARRAYS_AT_ONCE = 3  # of the largest size: an operand, its copy and the result
_PENALTY = 0.1  # of the whole time, for a value of twice the size that is allowed
_TIGHTER = 0.8  # the next aim, where the compiler needed more than was estimated
_COOLINGS = 128  # that share the effort of two plain searches


def sliced_within(order: Order, entries: float, least_turns: int) -> Iterator[Request]:
    """Yield requests for the fastest found that should hold so many entries, then for smaller."""
    course, rng = _course(order.request, order.path), np.random.default_rng(0)
    while fitting := [tree for tree in course if tree.peak <= entries]:
        best = next((tree for tree in fitting if tree.turns >= least_turns), fitting[-1])
        best = _bettered(best, entries, min(least_turns, best.turns), rng)
        yield best.request(order.request)
        entries = best.peak * _TIGHTER


def sliced_most(order: Order) -> Request:
    """Return a request for the least memory that is reached, which depends on no limit."""
    course = _course(order.request, order.path)
    return min(course, key=lambda tree: tree.peak).request(order.request)


@cached(4)
def _course(request: Request, path: Path) -> list[SlicedTree]:
    objective = Objective(replace(request, timed=True, omega=None, scaling={}))
    wiring, rng = objective.wiring, np.random.default_rng(0)
    blocks = {wiring.indices.index(index): block for index, block in request.slices}
    children = children_of(tree_of_path(objective, path), wiring.leaves)
    course = [SlicedTree(objective, children, blocks)]
    while finer := course[-1].cut():
        course.append(_cooled(finer, 0, WARM, rng))
    return course


def _bettered(best: SlicedTree, entries: float, turns: int, rng: np.random.Generator) -> SlicedTree:
    """Return the fastest tree that is found within so many entries, and with so many turns."""
    request, leaves = best.objective.request, len(best.encoding.legs)
    if not _work(best) or (request.thrifty and not effort.repays_annealing(best.time, leaves)):
        return best
    tree: SlicedTree | None = None
    for _ in range(_COOLINGS):
        if tree is None:
            tree = best
            for _ in range(1 + rng.integers(len(best.blocks)) if best.blocks else 0):
                tree = tree.uncut(list(tree.blocks)[rng.integers(len(tree.blocks))])
            tree = _cooled(tree, entries, HOT, rng)
        else:
            tree = _cooled(tree, entries, WARM, rng)
        if tree.time < best.time and tree.peak <= entries and tree.turns >= turns:
            best = tree
        tree = tree.cut() if tree.time < best.time else None
    return best


def _work(tree: SlicedTree) -> float:
    """Return the moves of one cooling."""
    request, leaves = tree.objective.request, len(tree.encoding.legs)
    return (request.path is None) * 2 * request.budget * effort.annealing(leaves) / _COOLINGS


def _cooled(tree: SlicedTree, entries: float, heat: float, rng: np.random.Generator) -> SlicedTree:
    """Return the tree annealed towards so many entries, but by no more than one cut would save."""
    if not (work := _work(tree)):
        return tree
    aim = entries / _ARRAYS_AT_ONCE
    largest, penalty = max(aim, tree.largest / 2), _PENALTY * tree.time
    encoding = tree.encoding._replace(largest=largest, penalty=penalty)
    if tree.largest > aim:
        # Work outside a loop would only hide from the cuts that are still to come.
        encoding = encoding._replace(depths=np.full_like(encoding.depths, len(encoding.runs) - 1))
    return replace(tree, children=cooled(Run(0, heat, tree.children), encoding, work, rng).children)
