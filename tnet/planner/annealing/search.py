"""The annealing of one network: from which starts, how hot, and for how long.

The products that make nothing larger are done first, which often leaves a far smaller network.
There are three starts: the greedy order; min-fill, which suits hyperedges; and a sweep along a
smooth coordinate, which suits lattices and circuits. Nested dissection by METIS gained nothing over
these. Each is cooled from three temperatures, the best four trees again, and then the best two. The
winner is cooled once more, with the first products free to move too.
"""

from __future__ import annotations  # or naming a Generator would import numpy.random

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tnet.planner import effort
from tnet.planner.annealing import starts
from tnet.planner.annealing.encoding import (
    Children,
    Encoding,
    children_of,
    encoded,
    scale_for,
    tree_of,
)
from tnet.planner.objective import Objective
from tnet.planner.searches.greedy import absorbed, greedy_tree
from tnet.planner.wiring import Tree

# A hot run forgets its start, which suits random graphs; a cool one keeps a good start's shape.
HOT, WARM, COOL = 0.6, 0.2, 0.08
_COLDEST, _TEMPERATURES = 0.01, 40
_SURVIVORS = 4, 2  # runs that go on after each round
_STAGES = len(_SURVIVORS) + 2  # the rounds and the polish, which take equal shares of the effort
_WORDS_PER_MOVE = 10  # a move's other work takes as long as so many words of legs
_VISITED_WORD = 8  # times as long as one whose bits are only counted
_FILL_PER_LEAF, _MOST_FILL = 1000, 10**6  # looks at a neighbour, at a budget of 1
_MOST_AT_ONCE = 2**24  # moves, between which Ctrl-C is felt


class Run(NamedTuple):
    """A tree with its price, and the temperature from which it was cooled."""

    price: float
    hottest: float
    children: Children


def annealed_tree(objective: Objective, leaves: Sequence[int], budget: float) -> Tree:
    """Return the best tree that annealing reaches from several starts."""
    rng, work = np.random.default_rng(0), budget * effort.annealing(len(leaves)) / _STAGES
    first, rest = absorbed(objective, leaves)
    trees = [first | tree for tree in _starts(objective, rest, budget)]
    scale = scale_for(objective, min(map(objective.total, trees)))
    encoding = encoded(objective, rest, {}, scale)
    cores = ({mask: parts for mask, parts in t.items() if mask not in first} for t in trees)
    runs = [Run(0, heat, children_of(core, rest)) for core in cores for heat in (HOT, WARM, COOL)]
    for count in (len(runs), *_SURVIVORS):
        cooled_runs = [cooled(run, encoding, work / count, rng) for run in runs[:count]]
        runs = sorted(cooled_runs, key=lambda run: run.price)
    # What was absorbed may be better off elsewhere, and a chain is absorbed whole.
    whole = children_of(first | tree_of(runs[0].children, rest), leaves)
    encoding = encoded(objective, leaves, {}, scale)
    polished = (cooled(Run(0, heat, whole), encoding, work / 2, rng) for heat in (HOT, COOL))
    best = tree_of(min(polished, key=lambda run: run.price).children, leaves)
    return min([objective.wiring.learn(best), *trees], key=objective.total)


def _starts(objective: Objective, leaves: Sequence[int], budget: float) -> list[Tree]:
    orders = [starts.sweep_order(objective, leaves)]
    with suppress(effort.OverBudgetError):
        allowed = effort.Effort(budget * min(_FILL_PER_LEAF * len(leaves), _MOST_FILL))
        orders.append(starts.min_fill_order(objective, leaves, allowed))
    trees = (starts.elimination_tree(objective, leaves, order) for order in orders)
    return [greedy_tree(objective, leaves), *trees]


def cooled(run: Run, encoding: Encoding, work: float, rng: np.random.Generator) -> Run:
    """Return the cheapest tree that is met on cooling a run once more."""
    from tnet.planner.annealing.moves import anneal

    (leaves, words), uniform = encoding.legs.shape, len(encoding.word_weights)
    moves = work / (1 + (uniform + _VISITED_WORD * (words - uniform)) / _WORDS_PER_MOVE)
    sweeps = max(2, int(moves / leaves))
    temperatures = np.geomspace(run.hottest, _COLDEST, min(sweeps, _TEMPERATURES))
    children, best, price = run.children.copy(), run.children.copy(), np.inf
    for part in np.array_split(temperatures, min(_TEMPERATURES, 1 + int(work / _MOST_AT_ONCE))):
        seed = rng.integers(2**64, dtype=np.uint64)
        price = anneal(children, best, price, encoding, part, sweeps // len(temperatures), seed)
    return Run(price, run.hottest, best)
