"""Turning a tree into contractions, with isomorphic subnetworks computed once."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from tnet.planner.catalogue import Catalogue
from tnet.planner.objective import Cost, Objective
from tnet.planner.order import Contraction, Operand
from tnet.planner.packing import Demand, Recipe, Recipes
from tnet.planner.repack import axes_of, gathers
from tnet.planner.request import Groups
from tnet.planner.symmetry import MOST_NODES, Symmetry
from tnet.planner.wiring import Tree


@dataclass(frozen=True)
class Assembly:
    """Contractions, the whole tree that they stand for, and their cost under the objective."""

    contractions: tuple[Contraction, ...]
    result: Operand
    tree: Tree
    cost: Cost


def assemble(
    objective: Objective, symmetry: Symmetry, recipes: Recipes, catalogue: Catalogue
) -> Assembly:
    """Follow the recipes from the root down, and list the contractions from the leaves up."""
    assembler = _Assembler(objective, symmetry, recipes, catalogue)
    root = Demand(objective.wiring.everything, objective.request.packed_output)
    result = assembler.meet(root)
    tree: Tree = dict(reversed(_cuts(root, recipes)))
    return Assembly(
        tuple(assembler.contractions), result, tree, sum(assembler.prices, objective.zero)
    )


def _cuts(root: Demand, recipes: Recipes) -> list[tuple[int, tuple[int, int]]]:
    """Return each set that takes a product with its two parts, before the parts' own entries."""
    found, waiting = [], [root]
    while waiting:
        if (demand := waiting.pop()).mask.bit_count() > 1:
            recipe = recipes(demand)
            found.append((demand.mask, (recipe.left.mask, recipe.right.mask)))
            waiting += recipe.left, recipe.right
    return found


class _Assembler:
    def __init__(
        self, objective: Objective, symmetry: Symmetry, recipes: Recipes, catalogue: Catalogue
    ) -> None:
        self.catalogue = catalogue
        self.objective, self.symmetry, self.recipes = objective, symmetry, recipes
        self.wiring, self.request = objective.wiring, objective.request
        self.contractions: list[Contraction] = []
        self.prices: list[Cost] = []
        self.computed: dict[Hashable, list[int]] = {}
        self.operands: dict[Demand, Operand] = {}

    def meet(self, root: Demand) -> Operand:
        """List what `root` needs. A stack of generators stands in for recursion: trees run deep."""
        stack = [self._visit(root)]
        while stack:
            if (demand := next(stack[-1], None)) is None:
                stack.pop()
            else:
                stack.append(self._visit(demand))
        return self.operands[root]

    def _visit(self, demand: Demand) -> Iterator[Demand]:
        mask = demand.mask
        recipe = self.recipes(demand) if mask.bit_count() > 1 else None
        packed = recipe.packed if recipe else ()
        axes = axes_of(self.wiring.names(self.wiring.legs(mask)), packed)
        if known := self.catalogue.find(self.symmetry, mask, demand.packed):
            stored, packed = known, tuple(axis for axis in known.axes if len(axis) > 1)
        elif recipe is None:
            (node,) = self.wiring.nodes(mask)
            stored = Operand(node.tensor.name, axes_of(node.indices, ()))
            if len(axes) < len(node.indices):
                whole = Operand(node.tensor.name, tuple((index,) for index in node.indices))
                stored = self._twin(mask, ()) or self._add((whole,), axes, mask, None)
        elif twin := self._twin(mask, packed):
            stored = twin
        else:
            yield from (recipe.left, recipe.right)
            operands = self.operands[recipe.left], self.operands[recipe.right]
            stored = self._add(operands, axes, mask, recipe)
        moves = gathers(self.request, self.symmetry, mask, packed, demand.packed, demand.weighted)
        self.operands[demand] = Operand(stored.source, stored.axes, moves, stored.sign)

    def _shares(self, mask: int) -> bool:
        return self.request.share and self.symmetry.has_copies and mask.bit_count() <= MOST_NODES

    def _add(
        self, operands: tuple[Operand, ...], axes: Groups, mask: int, recipe: Recipe | None
    ) -> Operand:
        number = len(self.contractions)
        contraction = Contraction(operands, axes, mask, once=not mask & self.objective.unbound)
        self.contractions.append(contraction)
        self.prices.append(self._price(contraction, recipe))
        if self._shares(contraction.nodes):
            self.computed.setdefault(self.symmetry.census(contraction.nodes), []).append(number)
        return Operand(self.catalogue.count + number, contraction.axes, sign=contraction.sign)

    def _twin(self, mask: int, packed: Groups) -> Operand | None:
        """Return an earlier result that equals the value of `mask` up to the names of indices."""
        if not self._shares(mask):
            return None
        for number in self.computed.get(self.symmetry.census(mask), ()):
            earlier = self.contractions[number]
            mine = self.symmetry.labelling(mask, packed)
            groups = tuple(sorted(axis for axis in earlier.axes if len(axis) > 1))
            theirs = self.symmetry.labelling(earlier.nodes, groups)
            if mine.certificate == theirs.certificate:
                index_at = {rank: index for index, rank in mine.ranks.items()}
                firsts = [index_at[theirs.ranks[axis[0]]] for axis in earlier.axes]
                sign = mine.sign * theirs.sign * earlier.sign
                return Operand(self.catalogue.count + number, axes_of(firsts, packed), sign=sign)
        return None

    def _price(self, contraction: Contraction, recipe: Recipe | None) -> Cost:
        objective, mask = self.objective, contraction.nodes
        if recipe is None:
            own, kept = self.wiring.on_node[mask.bit_length() - 1], self.wiring.legs(mask)
            return objective.zero if own == kept else objective.product(own, 0, kept, mask)
        if recipe.left.packed or recipe.right.packed:
            arrays = contraction.axes, *(operand.final_axes for operand in contraction.operands)
            work, moved = (sum(map(self.request.volume, a)) for a in (contraction.work, arrays))
            return (work + objective.entry_price * moved) * objective.repeats(mask)
        return objective.join(recipe.left.mask, recipe.right.mask)
