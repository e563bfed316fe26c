"""A network as bit masks: sets of nodes, sets of indices, and trees over the nodes."""

from collections.abc import Iterable, Iterator

import numpy as np

from tnet.network.graph import Network, Node

# A contraction tree: each set of nodes that is formed, with the two sets that it is formed from.
Tree = dict[int, tuple[int, int]]

_FEW_BITS = 24  # that are found faster one by one than by NumPy


def bits(mask: int) -> list[int]:
    """Return the positions of the set bits, lowest first."""
    if mask.bit_count() > _FEW_BITS:
        digits = np.frombuffer(mask.to_bytes(mask.bit_length() // 8 + 1, "little"), np.uint8)
        return np.unpackbits(digits, bitorder="little").view(bool).nonzero()[0].tolist()
    places = []
    while mask:
        places.append(place := mask.bit_length() - 1)
        mask ^= 1 << place
    return places[::-1]


def union(masks: Iterable[int]) -> int:
    """Return the bitwise or of the masks."""
    total = 0
    for mask in masks:
        total |= mask
    return total


def halves(mask: int) -> Iterator[tuple[int, int]]:
    """Yield every way to cut a set in two, once each."""
    lowest = mask & -mask
    rest = right = mask ^ lowest
    while right:
        yield mask ^ right, right
        right = (right - 1) & rest


def bottom_up(tree: Tree, root: int) -> list[int]:
    """Return the sets formed on the way to `root`, each after its parts."""
    order, waiting = [], [root]
    while waiting:
        if (mask := waiting.pop()) in tree:
            order.append(mask)
            waiting += tree[mask]
    return order[::-1]


class Wiring:
    """Answers which indices cross the boundary of a set of nodes."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.indices = tuple(network.index_sizes)
        self._place = {index: place for place, index in enumerate(self.indices)}
        self.leaves = [1 << place for place in range(len(network.nodes))]
        self.everything = union(self.leaves)
        self.output = self.mask_of(network.output)
        self.on_node = [self.mask_of(node.indices) for node in network.nodes]
        self.holders = [0] * len(self.indices)
        for leaf, node in zip(self.leaves, network.nodes, strict=True):
            for index in node.indices:
                self.holders[self._place[index]] |= leaf
        hyperedges = (1 << p for p, nodes in enumerate(self.holders) if nodes.bit_count() > 2)
        self._beyond_edges = self.output | union(hyperedges)
        self._legs: dict[int, int] = {}
        self._names: dict[int, tuple[str, ...]] = {}

    def mask_of(self, indices: Iterable[str]) -> int:
        """Return the mask of some indices."""
        return union([1 << self._place[index] for index in indices])

    def names(self, legs: int) -> tuple[str, ...]:
        """Return the indices in a mask, in the network's order."""
        if legs not in self._names:
            self._names[legs] = tuple([self.indices[place] for place in bits(legs)])
        return self._names[legs]

    def nodes(self, mask: int) -> list[Node]:
        """Return the nodes in a set."""
        return [self.network.nodes[place] for place in bits(mask)]

    def legs(self, mask: int) -> int:
        """Return the indices that remain once the nodes in `mask` are contracted."""
        if (legs := self._legs.get(mask)) is None:
            touched = union([self.on_node[place] for place in bits(mask)])
            legs = self._legs[mask] = touched ^ self._closed(touched, mask)
        return legs

    def joined(self, left: int, right: int) -> int:
        """Return the legs of the union of two sets, without going through their nodes."""
        mask = left | right
        if (legs := self._legs.get(mask)) is None:
            legs = self._legs[mask] = self.kept(self.legs(left), self.legs(right), mask)
        return legs

    def kept(self, ours: int, theirs: int, mask: int) -> int:
        """Return the legs of the set `mask`, given those of its two parts."""
        shared = ours & theirs
        lasting = shared & self._beyond_edges
        return (ours ^ theirs) | (lasting and lasting ^ self._closed(lasting, mask))

    def learn(self, tree: Tree) -> Tree:
        """Work out the legs of every set in a tree from those of its parts, and return the tree."""
        for mask in bottom_up(tree, max(tree, default=0)):
            self.joined(*tree[mask])
        return tree

    def _closed(self, indices: int, mask: int) -> int:
        """Return those of the indices that nothing outside a set of nodes has."""
        closed = 0
        for place in bits(indices & ~self.output):
            if self.holders[place] | mask == mask:
                closed |= 1 << place
        return closed

    def sides(self, left: int, right: int) -> tuple[int, int, int, int]:
        """Return the batch, row, summed and column indices of the product of two sets."""
        return sides(self.legs(left), self.legs(right), self.joined(left, right))


def sides(left: int, right: int, kept: int) -> tuple[int, int, int, int]:
    """Sort the legs of two operands into batch, rows, summed and columns."""
    both = left & right
    return both & kept, left ^ both, both & ~kept, right ^ both
