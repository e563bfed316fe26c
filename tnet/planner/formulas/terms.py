"""Ordering one term of a formula, so that it uses what earlier terms have computed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

from tnet.planner.assemble import Assembly
from tnet.planner.candidates import cheapest_assembly
from tnet.planner.catalogue import Catalogue
from tnet.planner.objective import objective_for
from tnet.planner.order import Part
from tnet.planner.request import Path, Request
from tnet.planner.searches.by_size import QUICK_SEARCH, search
from tnet.planner.searches.given import tree_of_path
from tnet.planner.sharing import with_parts_first
from tnet.planner.symmetry import Symmetry
from tnet.planner.wiring import Tree, bottom_up, union

_MOST_REUSES = 3  # subnetworks that are tried as the first to reuse
_REVERSE_MODE = 3  # times a value's cost, within which all its gradients can be had


class TermPlanner:
    """Plans one network, and keeps what does not depend on the rest of the formula."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.objective = objective_for(request)
        self.symmetry = Symmetry(self.objective.wiring)
        self._leaves = self.objective.wiring.leaves

    @cached_property
    def quick_tree(self) -> Tree:
        """The order that the shortest search finds."""
        return search(self.objective, self._leaves, 0).tree

    @cached_property
    def _rough(self) -> "TermPlanner":
        return TermPlanner(replace(self.request, pack=False))

    def assembly(
        self, catalogue: Catalogue, earlier: Sequence[Part], path: Path | None, roughly: bool
    ) -> Assembly:
        """Return the cheapest assembly, along `path` if one is given."""
        searching = path is None and not roughly
        if path is not None:
            trees = [tree_of_path(self.objective, path)]
        elif len(self._leaves) <= QUICK_SEARCH:
            trees = [self.quick_tree, *self._reusing_trees(catalogue)]
        elif tree := self._borrowed_tree(earlier):
            trees, searching = [tree], False
        else:
            budget = self.request.budget
            trees = [
                self.quick_tree if roughly else search(self.objective, self._leaves, budget).tree
            ]
        # A rough price leaves out packing, which changes it by a constant factor.
        objective = self._rough.objective if roughly else self.objective
        return cheapest_assembly(objective, self.symmetry, trees, catalogue, searching=searching)

    def _reusing_trees(self, catalogue: Catalogue) -> Iterator[Tree]:
        """Yield trees that begin with subnetworks whose values are at hand."""
        sizes = range(len(self._leaves) - 1, 1, -1) if catalogue.entries else ()
        parts = (union(chosen) for size in sizes for chosen in combinations(self._leaves, size))
        known = [part for part in parts if catalogue.find(self.symmetry, part)]
        for first in known[:_MOST_REUSES]:
            tree = with_parts_first(self.objective, [first, *known])
            if not any(map(self.objective.forbids, tree)):
                yield tree

    def _borrowed_tree(self, earlier: Sequence[Part]) -> Tree | None:
        """Return an earlier term's tree, hung from a node that this term lacks.

        That is reverse mode: a gradient is its value's network with one node taken out, and every
        branch that does not hold that node has been computed already.
        """
        for part in earlier:
            if (mine := self._counterparts(part)) is None:
                continue
            tree = _rerooted(part.tree, mine, extra=self._leaves)
            own = objective_for(replace(self.request, network=part.network, packed_output=()))
            limit = sum([own.total(part.tree)] * _REVERSE_MODE, own.zero)
            if self.objective.total(tree) <= limit and not any(map(self.objective.forbids, tree)):
                return tree
        return None

    def _counterparts(self, part: Part) -> dict[int, int] | None:
        """Match an earlier term's leaves with ours, if all but one or so have a match."""
        theirs, nodes = part.network.nodes, self.request.product.nodes
        if abs(len(theirs) - len(nodes)) > 1:
            return None
        mine: dict[int, int] = {}
        for key in (lambda node: node, lambda node: node.tensor):
            free: dict[object, list[int]] = {}
            for leaf in set(self._leaves) - set(mine.values()):
                free.setdefault(key(nodes[leaf.bit_length() - 1]), []).append(leaf)
            for place, node in enumerate(theirs):
                if 1 << place not in mine and (leaves := free.get(key(node))):
                    leaves.remove(leaf := min(leaves))
                    mine[1 << place] = leaf
            if 2 * len(mine) < len(nodes):
                return None
        return mine if len(mine) >= max(len(theirs), len(nodes)) - 1 else None


def _rerooted(tree: Tree, mine: dict[int, int], extra: Sequence[int]) -> Tree:
    """Translate a tree to our leaves. One of `extra` that has no counterpart joins at its root."""
    found: Tree = {}

    def joined(left: int, right: int) -> int:
        if left and right:
            found[left | right] = left, right
        return left | right

    whole, ours = max(tree), dict(mine)
    missing = whole & ~union(mine)
    for mask in bottom_up(tree, whole):
        if not mask & missing:
            ours[mask] = joined(*(ours[part] for part in tree[mask]))
    outside, mask = union(extra) & ~union(mine.values()), whole
    while missing and mask != missing:
        mask, sibling = tree[mask] if tree[mask][0] & missing else tree[mask][::-1]
        outside = joined(outside, ours[sibling])
    joined(outside, 0 if missing else ours[whole])
    return found
