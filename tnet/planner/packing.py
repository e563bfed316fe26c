"""Choosing, for each product, the symmetric index groups that it runs over only once.

Demand flows from the root down. A product may pack

- summed indices in which either operand is symmetric (the other is then symmetrised), and
- kept indices in which its result is symmetric, or over which its consumer will symmetrise it.

Antisymmetric groups are packed in the same way, with signs and without repeated indices.
Packing saves multiplications and costs gathers, so both are priced.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import combinations
from typing import NamedTuple

from tnet.network.groups import group_with, sign_of
from tnet.planner import prices
from tnet.planner.memo import remembered
from tnet.planner.objective import Objective
from tnet.planner.repack import axes_of, gathers
from tnet.planner.request import Axis, Groups
from tnet.planner.symmetry import Symmetry
from tnet.planner.wiring import Tree, halves

LONGEST_GROUP = 6
_MOST_GROUPS = 5  # per product; all their subsets are tried
_ALL_CUTS_UP_TO, _MOST_CUTS = 5, 4  # in larger networks, so many cuts of each set are tried
_BEST_GAIN = 40  # orders this much dearer than the best are not expected to catch up by packing


class Demand(NamedTuple):
    """A set of nodes, with the packing and the weights in which its consumer wants it."""

    mask: int
    packed: Groups = ()
    weighted: Groups = ()


class Recipe(NamedTuple):
    """How a demand is met: two operands, and the groups that their product leaves packed."""

    left: Demand
    right: Demand
    packed: Groups = ()


Recipes = Callable[[Demand], Recipe]
Cuts = Callable[[int], Iterable[tuple[int, int]]]


def unpacked(tree: Tree) -> Recipes:
    """Return the recipes of a tree in which nothing is packed."""
    return lambda demand: Recipe(Demand(tree[demand.mask][0]), Demand(tree[demand.mask][1]))


def promising_cuts(objective: Objective) -> Cuts:
    """Return, for any set of nodes, the cuts that packing could make the best."""
    most = None if len(objective.wiring.leaves) <= _ALL_CUTS_UP_TO else _MOST_CUTS

    @cache
    def cut_prices(mask: int) -> Mapping[tuple[int, int], int]:
        return {
            (left, right): lowest(left) + lowest(right) + objective.join(left, right)
            for left, right in halves(mask)
            if not any(part.bit_count() > 1 and objective.forbids(part) for part in (left, right))
        }

    @cache
    def lowest(mask: int) -> int:
        return min(cut_prices(mask).values(), default=0)

    @cache
    def cuts(mask: int) -> list[tuple[int, int]]:
        near = [
            cut for cut, price in cut_prices(mask).items() if price <= _BEST_GAIN * lowest(mask)
        ]
        return sorted(near, key=cut_prices(mask).__getitem__)[:most]

    return cuts


class Packer:
    """Finds the cheapest recipe for each demand, among the cuts that it is offered."""

    def __init__(self, objective: Objective, symmetry: Symmetry, cuts: Cuts) -> None:
        self._objective, self._symmetry, self._cuts = objective, symmetry, cuts
        self._wiring, self._request = objective.wiring, objective.request
        self._best: dict[Demand, tuple[int, Recipe]] = {}

    def __call__(self, demand: Demand) -> Recipe:
        """Return the cheapest recipe."""
        self._price(demand)
        return self._best[demand][1]

    def _price(self, demand: Demand) -> int:
        mask = demand.mask
        if mask.bit_count() == 1:
            return self._repacking(demand, ())
        if demand not in self._best:
            best: tuple[int, Recipe] | None = None
            for left, right in self._cuts(mask):
                for groups in self._packings(left, right, demand.packed):
                    price = self._product_price(left, right, groups)
                    if best and price >= best[0]:
                        continue
                    recipe = self._recipe(left, right, groups)
                    price += self._packing_price(demand, recipe)
                    if best and price >= best[0]:
                        continue
                    price += self._price(recipe.left) + self._price(recipe.right)
                    if not best or price < best[0]:
                        best = price, recipe
            assert best is not None
            self._best[demand] = best
        return self._best[demand][0]

    def _product_price(self, left: int, right: int, groups: Groups) -> int:
        """Price a product. Packing is credited with its multiplications, and with no traffic."""
        objective, legs = self._objective, self._wiring.legs(left) | self._wiring.legs(right)
        spared = self._volume(legs, ()) - self._volume(legs, groups)
        return objective.join(left, right) - spared * objective.repeats(left | right)

    @remembered
    def _volume(self, legs: int, groups: Groups) -> int:
        return self._request.volume(axes_of(self._wiring.names(legs), groups))

    def _packing_price(self, demand: Demand, recipe: Recipe) -> int:
        """Price the gathers after a product. An elementwise one may write its tuples itself."""
        price, wiring = self._repacking(demand, recipe.packed), self._wiring
        if not price or wiring.sides(recipe.left.mask, recipe.right.mask)[2]:
            return price
        first, *others = gathers(
            self._request,
            self._symmetry,
            demand.mask,
            recipe.packed,
            demand.packed,
            demand.weighted,
        )
        sides = (
            axes_of(wiring.names(wiring.legs(d.mask)), d.packed)
            for d in (recipe.left, recipe.right)
        )
        if others or not (stair := first.stair(*sides)):
            return price
        legs = wiring.legs(demand.mask)
        spared = self._volume(legs, recipe.packed) - self._volume(legs, demand.packed)
        fused = 2 * prices.CALL * self._request.extent(stair[1]) - prices.COPY * spared
        return min(price, max(0, fused) * self._objective.repeats(demand.mask))

    @remembered
    def _repacking(self, demand: Demand, stored: Groups) -> int:
        request, mask = self._request, demand.mask
        axes = axes_of(self._wiring.names(self._wiring.legs(mask)), stored)
        moving = tables = 0
        for gather in gathers(
            request, self._symmetry, mask, stored, demand.packed, demand.weighted
        ):
            read = request.volume(axes)
            axes = gather.axes_after(axes)
            moved = gather.terms * request.volume(axes) + read // 8
            moving += prices.CALL * gather.terms + prices.COPY * moved
            tables += prices.TABLE * gather.terms * request.volume(gather.target)
        return moving * self._objective.repeats(mask) + tables

    @remembered
    def _packings(self, left: int, right: int, demanded: Groups) -> list[Groups]:
        """Return each set of disjoint groups that the product of two sets could pack."""
        batch, rows, summed, columns = self._wiring.sides(left, right)
        groups, masks = self._symmetry.groups, self._wiring.mask_of
        operands = [(masks(g), sign_of(g)) for part in (left, right) for g in groups(part)]
        results = [(masks(g), sign_of(g)) for g in (*demanded, *groups(left | right))]
        offered = [(group & summed, sign) for group, sign in operands]
        offered += [(group & side, sign) for group, sign in results for side in (rows, columns)]
        # Both operands have a batch axis, and the product of two signs would be lost on it.
        offered += [(g & o & batch, 1) for g, s in results for o, t in operands if s == t == 1]
        pieces: list[Axis] = [
            group_with(sign, self._wiring.names(legs)[start : start + LONGEST_GROUP])
            for legs, sign in dict.fromkeys(offered)
            for start in range(0, legs.bit_count() - 1, LONGEST_GROUP)
        ]
        pieces = sorted(pieces, key=self._request.extent, reverse=True)[:_MOST_GROUPS]
        sets = (
            each for count in range(len(pieces), -1, -1) for each in combinations(pieces, count)
        )
        return [tuple(sorted(s)) for s in sets if len(set().union(*s)) == sum(map(len, s))]

    @remembered
    def _recipe(self, left: int, right: int, groups: Groups) -> Recipe:
        def on(mask: int) -> Groups:
            legs = self._wiring.legs(mask)
            return tuple(group for group in groups if self._wiring.mask_of(group) & legs)

        def scaling_price(mask: int) -> int:
            return self._volume(self._wiring.legs(mask), on(mask)) * self._objective.repeats(mask)

        kept = on(left | right)
        summed = tuple(group for group in groups if group not in kept)
        lighter = min(left, right, key=scaling_price) if summed else None
        first, second = (Demand(m, on(m), summed if m == lighter else ()) for m in (left, right))
        return Recipe(first, second, kept)
