"""The best exponent as the power of one size runs over a range.

The exponent of a step is piecewise linear in that power, and that of an order is the largest of its
steps'. The orders found so far give an envelope. An order that beats it somewhere has only steps
that lie below it there, and which steps those are changes at finitely many points. So it is enough
to ask the planner once for each such set of steps.
"""

import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import chain, combinations, pairwise, permutations
from typing import NamedTuple

from tnet.network.graph import Network
from tnet.planner.find import find_order
from tnet.planner.memo import remembered
from tnet.planner.objective import FINEST_EXPONENT
from tnet.planner.order import Addition, Order
from tnet.planner.piecewise import Piecewise, envelope
from tnet.planner.request import Groups, Request
from tnet.planner.searches import exhaustive
from tnet.planner.wiring import Wiring, halves, sides, union

Factors = tuple[int, ...]  # how often each growing size is a factor
Shape = tuple[Factors, ...]  # of a step: its batch, rows, summed indices and columns

_FIRST_PROBES = 8  # stretches of the range, at whose ends a search without proof is asked


class BestOrder(NamedTuple):
    """An order, and a range of powers on which it is best."""

    start: Fraction
    end: Fraction
    order: Order


class Sweep:
    """The `curve` of the best exponent, as the power of the size `name` runs from `low` to `high`.

    It is `optimal` if the planner proved each order so, and all steps could be listed.
    """

    def __init__(self, request: Request, name: str, low: float, high: float) -> None:
        self._request, self._name = request, name
        self._ends = [exact(low), exact(high)]
        self._powers = {size: exact(power) for size, power in request.scaling.items()}
        self._table = request.omega and replace(
            request.omega, rows=tuple((exact(k), exact(bound)) for k, bound in request.omega.rows)
        )
        self._orders: dict[Piecewise, Order] = {}
        self._shapes: set[Shape] = set()
        self.optimal = True
        self._probe(self._ends[0])
        if request.path is None:
            self._search()

    def _search(self) -> None:
        low, high = self._ends
        count = 1 if self.optimal else _FIRST_PROBES
        for step in range(1, count + 1):
            self._probe(low + (high - low) * step / count)
        too_few: list[frozenset[Shape]] = []  # sets of steps that make no order
        searched = None
        while self.curve != searched:
            searched = self.curve
            for shapes, power in self._sets_below_the_curve():
                if not any(shapes <= known for known in too_few):
                    self._probe(power)
                    if self.curve != searched:
                        break
                    too_few.append(shapes)

    def _probe(self, power: Fraction) -> None:
        """Plan at one power, and lower the curve wherever that order lies below it."""
        order = find_order(self.request_at(power))
        shapes = set(self._shapes_of(order))
        own = envelope(max, map(self._exponent, shapes))
        self.curve: Piecewise = envelope(min, [self.curve, own]) if self._orders else own
        self._orders.setdefault(own, order)
        if self._request.path is None:
            self._shapes |= shapes.union(*(self._all_cuts(part.network) for part in order.parts))
        self.optimal &= order.optimal and order.request.most_nodes <= exhaustive.MOST_LEAVES

    def request_at(self, power: Fraction) -> Request:
        """Return the request at one power."""
        return replace(self._request, scaling={**self._request.scaling, self._name: float(power)})

    def _sets_below_the_curve(self) -> list[tuple[frozenset[Shape], Fraction]]:
        """Return each set of steps that lies below the curve, largest first, and where it does."""
        stretches = cache(lambda function: function.stretches(operator.lt, self.curve))
        is_small = cache(lambda *sides: bool(stretches(self._growth(_product(sides)))))
        # Most steps are ruled out by the size of an operand or of the result, which is quick.
        self._shapes = {
            (batch, *own)
            for batch, *own in self._shapes
            if all(is_small(batch, *two) for two in combinations(own, 2))
        }
        below = {shape: stretches(self._exponent(shape)) for shape in self._shapes}
        cuts = sorted({*self._ends, *chain(*chain(*below.values()))})
        places = {}
        for start, end in sorted(pairwise(cuts), key=lambda cell: cell[1] - cell[0]):
            inside = (s for s, own in below.items() if any(a <= start < b for a, b in own))
            places[frozenset(inside)] = _simple_fraction_between(start, end)
        return sorted(places.items(), key=lambda item: -len(item[0]))

    def best_orders(self) -> Iterator[BestOrder]:
        """Yield the best orders from left to right, each for as long as it stays best."""
        best = [
            BestOrder(*stretch, order)
            for own, order in self._orders.items()
            for stretch in own.stretches(operator.eq, self.curve)
        ]
        reached, high = self._ends
        while reached < high:
            longest = max(
                (each for each in best if each.start <= reached), key=lambda each: each.end
            )
            yield longest._replace(start=reached)
            reached = longest.end

    def _shapes_of(self, order: Order) -> Iterator[Shape]:
        def factors(axes: Groups) -> Factors:
            sizes = [order.request.index_sizes[index] for index in chain(*axes)]
            return tuple(map(sizes.count, self._powers))

        one = factors(())
        yield one, one, one, one
        for step in order.contractions:
            if len(step.operands) == 2 and not isinstance(step, Addition):
                yield self._shape(*map(factors, step.sides))
            else:
                yield from ((factors(axes), one, one, one) for axes in step.work)

    @remembered
    def _all_cuts(self, net: Network) -> set[Shape]:
        """Return the shape of every product in any order of a network, if it is small."""
        if len(net.nodes) > exhaustive.MOST_LEAVES:
            return set()
        wiring, sizes = Wiring(net), list(enumerate(net.index_sizes.values()))
        masks = [union(1 << p for p, size in sizes if size == name) for name in self._powers]
        factors = cache(lambda legs: tuple([(legs & mask).bit_count() for mask in masks]))
        legs = [0, *map(wiring.legs, range(1, wiring.everything + 1))]
        found = {
            tuple(map(factors, sides(legs[left], legs[right], legs[nodes])))
            for nodes in range(1, len(legs))
            for left, right in halves(nodes)
        }
        return {self._shape(*each) for each in found}

    def _shape(self, batch: Factors, *lengths: Factors) -> Shape:
        """Return one shape for all those that have the same exponent."""
        if self._table is None:
            return _product([batch, *lengths]), *[(0,) * len(batch)] * 3
        return batch, *sorted(lengths)

    @remembered
    def _exponent(self, shape: Shape) -> Piecewise:
        batch, *lengths = map(self._growth, shape)
        if (table := self._table) is None:
            return batch  # which `_shape` has given every factor
        # A blocking bends only where the ratio of two sides is 1, or a row of the table.
        ratios = {Fraction(1), *(k for k, _ in table.rows)}
        bends = (_where_ratio_is(ratios, *pair) for pair in permutations(lengths, 2))
        knots = set(self._ends).union(*bends)
        prices = {x: table.blockings(batch(x), *(side(x) for side in lengths)) for x in knots}
        ways = (dict(zip(prices, way, strict=True)) for way in zip(*prices.values(), strict=True))
        return envelope(min, (Piecewise.of(way.__getitem__, knots) for way in ways))

    @remembered
    def _growth(self, factors: Factors) -> Piecewise:
        def degree(x: Fraction) -> Fraction:
            return sum(map(operator.mul, factors, (self._powers | {self._name: x}).values()))

        return Piecewise.of(degree, self._ends)


def _product(parts: Iterable[Factors]) -> Factors:
    return tuple(map(sum, zip(*parts, strict=True)))


def _where_ratio_is(
    ratios: Iterable[Fraction], above: Piecewise, below: Piecewise
) -> Iterator[Fraction]:
    """Yield the points inside the range at which the ratio of two lines is one of some numbers."""
    low, high = above.corners
    for ratio in ratios:
        left, right = (a - ratio * b for a, b in zip(above.values, below.values, strict=True))
        if left * right < 0:
            yield low + (high - low) * left / (left - right)


def exact(number: float) -> Fraction:
    """Return the fraction that a float was written as: 4/3, or 2.372927."""
    simple = Fraction(number).limit_denominator(FINEST_EXPONENT)
    return simple if float(simple) == number else Fraction(repr(number))


def _simple_fraction_between(start: Fraction, end: Fraction) -> Fraction:
    """Return a point well inside a range that the planner, which rounds powers, reads exactly."""
    middle = (start + end) / 2
    return middle.limit_denominator(math.ceil(2 / (end - start)))
