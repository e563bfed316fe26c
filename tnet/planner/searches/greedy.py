"""Always multiply the two neighbours whose product frees the most memory.

This is opt_einsum's rule. Its version prices a pair in a time that grows with their legs, which
makes wide networks quadratic; on masks a pair takes a few operations.
"""

import heapq
from collections.abc import Callable, Sequence
from itertools import islice

from tnet.planner.objective import Objective
from tnet.planner.wiring import Tree, bits

_MOST_PARTNERS = 8  # along one hyperedge


def greedy_tree(objective: Objective, leaves: Sequence[int]) -> Tree:
    """Return the greedy tree over the leaves."""
    tree, rest = _among_neighbours(objective, leaves, lambda left, right, kept: kept - left - right)
    wiring, volume = objective.wiring, objective.volume
    apart = sorted((volume(wiring.legs(mask)), number) for number, mask in enumerate(rest))
    while len(apart) > 1:
        left, right = (rest[heapq.heappop(apart)[1]] for _ in range(2))
        tree[left | right] = left, right
        heapq.heappush(apart, (volume(wiring.joined(left, right)), len(rest)))
        rest.append(left | right)
    return tree


def absorbed(objective: Objective, leaves: Sequence[int]) -> tuple[Tree, list[int]]:
    """Return the products that make nothing larger, smallest first, and what is left after them."""

    def rank(left: int, right: int, kept: int) -> int | None:
        return left * right if kept <= max(left, right) else None

    return _among_neighbours(objective, leaves, rank)


def _among_neighbours(
    objective: Objective, leaves: Sequence[int], rank: Callable[[int, int, int], int | None]
) -> tuple[Tree, list[int]]:
    """Multiply neighbours in the order of the `rank` of their volumes and their product's."""
    wiring, entries = objective.wiring, objective.entries
    # Operands go by number. Only those that are still waiting have an entry in `neighbours`.
    masks, legs = list(leaves), [wiring.legs(leaf) for leaf in leaves]
    sizes, neighbours = list(map(entries, masks, legs)), _neighbours(legs)
    tree, offers = Tree(), list[tuple[int, int, int]]()

    def offer(old: int, new: int) -> None:
        kept = wiring.kept(legs[old], legs[new], mask := masks[old] | masks[new])
        if (place := rank(sizes[old], sizes[new], entries(mask, kept))) is not None:
            heapq.heappush(offers, (place, new, old))

    for new, near in neighbours.items():
        for old in (old for old in near if old < new):
            offer(old, new)
    while offers:
        _, new, old = heapq.heappop(offers)
        if new in neighbours and old in neighbours:
            product = len(masks)
            masks.append(masks[old] | masks[new])
            tree[masks[-1]] = masks[old], masks[new]
            legs.append(wiring.joined(masks[old], masks[new]))
            sizes.append(entries(masks[-1], legs[-1]))
            neighbours[product] = (neighbours.pop(old) | neighbours.pop(new)) - {old, new}
            for other in neighbours[product]:
                neighbours[other] -= {old, new}
                neighbours[other].add(product)
                offer(other, product)
    return tree, [masks[number] for number in neighbours]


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
