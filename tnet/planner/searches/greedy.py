"""Always multiply the two neighbours whose product frees the most memory.

This is opt_einsum's rule. Its version prices a pair in a time that grows with their legs, which
makes wide networks quadratic; on masks a pair takes a few operations.
"""

import heapq
from collections.abc import Sequence
from itertools import islice

from tnet.planner.objective import Objective
from tnet.planner.wiring import Tree, bits

_MOST_PARTNERS = 8  # along one hyperedge


def greedy_tree(objective: Objective, leaves: Sequence[int]) -> Tree:
    """Return the greedy tree over the leaves."""
    wiring, volume = objective.wiring, objective.volume
    # Operands go by number. Only those that are still waiting have an entry in `neighbours`.
    masks, legs = list(leaves), [wiring.legs(leaf) for leaf in leaves]
    sizes, neighbours = list(map(volume, legs)), _neighbours(legs)
    tree: Tree = {}

    def offer(old: int, new: int) -> tuple[int, int, int]:
        kept = wiring.kept(legs[old], legs[new], masks[old] | masks[new])
        return volume(kept) - sizes[old] - sizes[new], new, old

    def multiply(old: int, new: int) -> int:
        tree[masks[old] | masks[new]] = masks[old], masks[new]
        legs.append(wiring.joined(masks[old], masks[new]))
        masks.append(masks[old] | masks[new])
        sizes.append(volume(legs[-1]))
        return len(masks) - 1

    offers = [offer(old, new) for new, near in neighbours.items() for old in near if old < new]
    heapq.heapify(offers)
    while offers:
        _, new, old = heapq.heappop(offers)
        if new in neighbours and old in neighbours:
            product = multiply(old, new)
            neighbours[product] = (neighbours.pop(old) | neighbours.pop(new)) - {old, new}
            for other in neighbours[product]:
                neighbours[other] -= {old, new}
                neighbours[other].add(product)
                heapq.heappush(offers, offer(other, product))

    apart = sorted((sizes[number], number) for number in neighbours)
    while len(apart) > 1:
        product = multiply(heapq.heappop(apart)[1], heapq.heappop(apart)[1])
        heapq.heappush(apart, (sizes[product], product))
    return tree


def _neighbours(legs: Sequence[int]) -> dict[int, set[int]]:
    holders: dict[int, list[int]] = {}
    found: dict[int, set[int]] = {number: set() for number in range(len(legs))}
    for number, own in enumerate(legs):
        for index in bits(own):
            for other in islice(reversed(holders.setdefault(index, [])), _MOST_PARTNERS):
                found[number].add(other)
                found[other].add(number)
            holders[index].append(number)
    return found
