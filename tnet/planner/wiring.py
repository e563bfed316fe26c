"""A network as bit masks: sets of nodes, sets of indices, and trees over the nodes."""

from collections.abc import Iterable, Iterator, Sequence

from tnet.network.graph import Network, Node

# A contraction tree: each set of nodes that is formed, with the two sets that it is formed from.
Tree = dict[int, tuple[int, int]]


def bits(mask: int) -> Iterator[int]:
    """Yield the positions of the set bits, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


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


def tree_from_ssa(leaves: Sequence[int], ssa_path: Iterable[Sequence[int]]) -> Tree:
    """Return the tree of a path in which each result takes the next free number."""
    formed = list(leaves)
    tree: Tree = {}
    for first, *others in ssa_path:
        joined = formed[first]
        for other in others:
            tree[joined | formed[other]] = (joined, formed[other])
            joined |= formed[other]
        formed.append(joined)
    return tree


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
        self._bit = {index: 1 << place for place, index in enumerate(self.indices)}
        self.leaves = [1 << place for place in range(len(network.nodes))]
        self.everything = union(self.leaves)
        self.output = self.mask_of(network.output)
        self.on_node = [self.mask_of(node.indices) for node in network.nodes]
        self._legs: dict[int, int] = {}
        self._names: dict[int, tuple[str, ...]] = {}

    def mask_of(self, indices: Iterable[str]) -> int:
        """Return the mask of some indices."""
        return union(self._bit[index] for index in indices)

    def names(self, legs: int) -> tuple[str, ...]:
        """Return the indices in a mask, in the network's order."""
        if legs not in self._names:
            self._names[legs] = tuple(self.indices[place] for place in bits(legs))
        return self._names[legs]

    def nodes(self, mask: int) -> list[Node]:
        """Return the nodes in a set."""
        return [self.network.nodes[place] for place in bits(mask)]

    def legs(self, mask: int) -> int:
        """Return the indices that remain once the nodes in `mask` are contracted."""
        if mask not in self._legs:
            inside = union(self.on_node[place] for place in bits(mask))
            outside = union(self.on_node[place] for place in bits(self.everything ^ mask))
            self._legs[mask] = inside & (outside | self.output)
        return self._legs[mask]

    def sides(self, left: int, right: int) -> tuple[int, int, int, int]:
        """Return the batch, row, summed and column indices of the product of two sets."""
        return sides(self.legs(left), self.legs(right), self.legs(left | right))


def sides(left: int, right: int, kept: int) -> tuple[int, int, int, int]:
    """Sort the legs of two operands into batch, rows, summed and columns."""
    both = left & right
    return both & kept, left ^ both, both & ~kept, right ^ both
