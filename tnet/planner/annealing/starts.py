"""Trees to start from, each of which sums over one index after another.

Annealing only makes local changes, so the start decides the shape of a large tree. Min-fill suits
networks with hyperedges, and a sweep suits those that lie in space, as lattices do.
"""

import heapq
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from tnet.planner.effort import Effort
from tnet.planner.objective import Objective
from tnet.planner.searches.greedy import greedy_tree
from tnet.planner.wiring import Tree, bits, union

_DIRECTIONS = 16  # of sweeps, so that one runs nearly along an axis of a lattice
_LONGEST_ROUND = 10**7  # steps of diffusion times legs, or a fifth of a second
_DAMPING = 8  # over one round of diffusion, in which rough modes fall by e^(-_DAMPING / 2)


def min_fill_order(objective: Objective, leaves: Sequence[int], effort: Effort) -> list[int]:
    """Return the summed indices, each time taking the one whose neighbours lack fewest links."""
    legs, kept = objective.wiring.legs, objective.wiring.legs(union(leaves))
    near: dict[int, int] = {}
    for clique in (*map(legs, leaves), kept):
        for index in bits(clique):
            near[index] = near.get(index, 0) | clique

    def fill(index: int) -> tuple[int, int, int]:
        own = near[index]
        effort.spend(degree := own.bit_count())
        links = sum([(own & near[other]).bit_count() for other in bits(own)])
        return degree**2 - links, degree, index

    fills = {index: fill(index) for index in near if not kept >> index & 1}
    waiting, order = sorted(fills.values()), []
    while waiting:
        entry = heapq.heappop(waiting)
        if fills.get(index := entry[-1]) == entry:
            del fills[index]
            order.append(index)
            neighbours = bits(clique := near.pop(index) ^ 1 << index)
            for other in neighbours:
                near[other] = (near[other] | clique) ^ 1 << index
            # New links also change the fill of what lies beside both their ends.
            for other in bits(union(near[other] for other in neighbours) if entry[0] else clique):
                has_changed = clique >> other & 1 or (near[other] & clique).bit_count() > 1
                if has_changed and other in fills:
                    fills[other] = fill(other)
                    heapq.heappush(waiting, fills[other])
    return order


def sweep_order(objective: Objective, leaves: Sequence[int]) -> list[int]:
    """Return the summed indices in the order of the smooth coordinate that has the least front.

    Noise that has diffused for long is a mixture of the lowest eigenvectors of the Laplacian. How
    long is not known, so it is looked at after rounds of growing length.
    """
    from scipy.sparse import csr_array

    wiring = objective.wiring
    kept = wiring.legs(union(leaves))
    pairs = [(i, k) for k, leaf in enumerate(leaves) for i in bits(wiring.legs(leaf) & ~kept)]
    if not pairs:
        return []
    named, nodes = np.array(sorted(pairs)).T
    indices, firsts, edges = np.unique(named, return_index=True, return_inverse=True)
    logs = np.array([math.log(objective.lengths[index]) for index in indices])
    shape = len(indices), len(leaves)
    on_edges = csr_array((1 / np.bincount(edges)[edges], (edges, nodes)), shape)
    on_nodes = csr_array((1 / np.bincount(nodes)[nodes], (nodes, edges)), shape[::-1])

    def front(coordinate: NDArray[np.float64]) -> float:
        """Return the logarithm of the entries of all the values that the sweep holds in turn."""
        places = coordinate.argsort(kind="stable").argsort()[nodes]
        opened, closed = (
            np.bincount(end.reduceat(places, firsts), logs, len(leaves))
            for end in (np.minimum, np.maximum)
        )
        return np.logaddexp.reduce(np.cumsum(opened - closed))

    now, steps = np.random.default_rng(0).normal(size=(len(leaves), _DIRECTIONS)), _DAMPING
    best = now[:, 0]
    while steps <= min(_DAMPING * len(leaves) ** 0.5, _LONGEST_ROUND / len(pairs)):
        before, momentum = now, 1 - _DAMPING / steps
        for _ in range(steps):
            now, before = (1 + momentum) * (on_nodes @ (on_edges @ now)) - momentum * before, now
        best, steps = min([best, *now.T], key=front), steps * 5 // 4
    return indices[np.argsort(on_edges @ best, kind="stable")].tolist()


def elimination_tree(objective: Objective, leaves: Sequence[int], order: Iterable[int]) -> Tree:
    """Return the tree that multiplies all that has each index in turn, the smallest first."""
    wiring, tree = objective.wiring, Tree()
    holders: dict[int, list[int]] = {}
    for number, leaf in enumerate(leaves):
        for index in bits(wiring.legs(leaf)):
            holders.setdefault(index, []).append(number)
    masks, successors = list(leaves), list(range(len(leaves)))

    def latest(number: int) -> int:
        while successors[number] != number:
            successors[number] = successors[successors[number]]
            number = successors[number]
        return number

    def sized(number: int) -> tuple[int, int]:
        return objective.volume(wiring.legs(masks[number])), number

    for index in order:
        waiting = sorted(map(sized, set(map(latest, holders[index]))))
        while len(waiting) > 1:
            (_, left), (_, right) = heapq.heappop(waiting), heapq.heappop(waiting)
            successors[left] = successors[right] = len(masks)
            successors.append(len(masks))
            masks.append(masks[left] | masks[right])
            tree[masks[-1]] = masks[left], masks[right]
            wiring.joined(masks[left], masks[right])
            heapq.heappush(waiting, sized(len(masks) - 1))
    apart = [mask for number, mask in enumerate(masks) if successors[number] == number]
    return tree | greedy_tree(objective, apart)
