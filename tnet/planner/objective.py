"""The cost models. Each prices one product; costs add with ``+`` and compare with ``<``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any

from tnet.network.formula import Formula
from tnet.planner import prices
from tnet.planner.omega import OmegaTable
from tnet.planner.request import Request
from tnet.planner.sparsity import Storage, best_way, smaller_of
from tnet.planner.wiring import Tree, Wiring, bits, sides, union

Cost = Any  # an int, or Exponents

FINEST_EXPONENT = 1000  # growth exponents are read as fractions with at most this denominator


class Objective:
    """Multiplications or time, summed over all calls. Growing sizes stand in as huge integers."""

    zero: Cost = 0

    def __init__(self, request: Request) -> None:
        self.request = request
        self.entry_price = prices.ENTRY * request.timed
        self.wiring = Wiring(request.product)
        self.values = {**request.sizes, **stand_in_sizes(request)}
        sizes = request.index_sizes.values()
        # An empty index would make every order free, and hide the best one.
        self.lengths = [max(1, self.values[s] if isinstance(s, str) else s) for s in sizes]
        self.unbound = union(
            1 << place
            for place, node in enumerate(request.product.nodes)
            if node.tensor.name not in request.bound
        )
        nodes = list(enumerate(request.product.nodes))
        last = union(1 << place for place, node in nodes if node.tensor.name == request.never_last)
        self._forbidden = self.wiring.everything ^ last if last and len(nodes) > 2 else None
        self._by_length: dict[int, int] = {}
        for place, length in enumerate(self.lengths):
            self._by_length[length] = self._by_length.get(length, 0) | 1 << place
        self.volume = cache(self._volume)

    def _volume(self, legs: int) -> int:
        if legs.bit_count() <= len(self._by_length):
            return math.prod([self.lengths[place] for place in bits(legs)])
        return math.prod([n ** (legs & own).bit_count() for n, own in self._by_length.items()])

    def repeats(self, mask: int) -> int:
        """Return how often the nodes in `mask` are contracted: once if all are bound."""
        return self.request.calls if mask & self.unbound else 1

    def entries(self, mask: int, legs: int) -> int:
        """Return how many numbers are held for a set of nodes with these legs."""
        return self.volume(legs)

    def product(self, left: int, right: int, kept: int, mask: int, part: int = 0) -> Cost:
        """Price the product that forms `mask`, from its operands' legs and the legs it keeps.

        `part` has the nodes of the left operand, if there are two.
        """
        volume = self.volume
        moved = self.entry_price and volume(left) + volume(right) + volume(kept)
        return (volume(left | right) + self.entry_price * moved) * self.repeats(mask)

    def join(self, left: int, right: int) -> Cost:
        """Price the product of two sets of nodes."""
        legs, kept = self.wiring.legs, self.wiring.joined(left, right)
        return self.product(legs(left), legs(right), kept, left | right, left)

    def total(self, tree: Tree) -> Cost:
        """Price a whole tree, with nothing shared or packed."""
        return sum((self.join(*parts) for parts in tree.values()), self.zero)

    def forbids(self, mask: int) -> bool:
        """Tell whether the request rules out forming `mask`."""
        return mask == self._forbidden


class SparseObjective(Objective):
    """Time, where some tensors are sparse."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        names = (node.tensor.name for node in request.product.nodes)
        self._counts = {
            p: request.nonzeros[n] for p, n in enumerate(names) if n in request.nonzeros
        }
        self._sparse = union(1 << place for place in self._counts)
        self._storage = cache(self._storage_of)

    def entries(self, mask: int, legs: int) -> int:
        """Return how many numbers are held for a set of nodes with these legs."""
        return self._storage(mask, legs).entries(self.volume)

    def product(self, left: int, right: int, kept: int, mask: int, part: int = 0) -> Cost:
        """Price a product by the nonzeros that are expected in its operands."""
        if not part and mask & self._sparse:
            return prices.ENTRY * self.entries(mask, left) * self.repeats(mask)
        sides = self._storage(part, left), self._storage(mask ^ part, right)
        if not any(side.sparse for side in sides):
            return super().product(left, right, kept, mask)
        return best_way(*sides, kept, self.volume).ticks * self.repeats(mask)

    def _storage_of(self, mask: int, legs: int) -> Storage:
        """Return the least of some bounds on the places at which all sparse nodes are nonzero."""
        nodes, on_node = bits(mask & self._sparse), self.wiring.on_node
        if mask.bit_count() == 1 and nodes and on_node[nodes[0]] == legs:
            return Storage(legs, 0, self._counts[nodes[0]])
        outer = [place for place in nodes if on_node[place] & legs]
        sparse = legs & union(on_node[place] for place in outer)
        groups = nodes, outer, *([place] for place in outer)
        return smaller_of(legs, sparse, min(self._places(g, sparse) for g in groups), self.volume)

    def _places(self, nodes: list[int], legs: int) -> int:
        """Return how many values of their indices and some `legs` leave all the nodes nonzero."""
        own = [self.wiring.on_node[place] for place in nodes]
        counts = math.prod([self._counts[place] for place in nodes])
        return -(-self.volume(legs | union(own)) * counts // math.prod(map(self.volume, own)))


class Exponents(tuple[float, ...]):
    """The exponents of some steps, largest first, so that tuples compare as plans do."""

    def __add__(self, other: Any) -> Exponents:
        return Exponents(sorted((*self, *other), reverse=True))


class OmegaObjective(Objective):
    """Step exponents under fast matrix multiplication, where constant factors do not count."""

    zero = Exponents()

    def __init__(self, request: Request, table: OmegaTable) -> None:
        super().__init__(request)
        sizes = request.index_sizes.values()
        powers = [request.scaling.get(s, 0.0) if isinstance(s, str) else 0.0 for s in sizes]
        self._growth = cache(lambda legs: sum(powers[place] for place in bits(legs)))
        # Rounding lets equal exponents tie, so that the next largest decides.
        self._price = cache(lambda *shape: Exponents([round(table.exponent(*shape), 9)]))

    def product(self, left: int, right: int, kept: int, mask: int, part: int = 0) -> Cost:
        """Price a product by the exponent of its shape."""
        return self._price(*map(self._growth, sides(left, right, kept)))


def objective_for(request: Request) -> Objective:
    """Return the cost model that the request names."""
    if request.nonzeros and not request.nonzeros.keys().isdisjoint(request.product.tensors):
        return SparseObjective(request)
    return Objective(request) if request.omega is None else OmegaObjective(request, request.omega)


def stand_in_sizes(request: Request) -> Mapping[str, int]:
    """Return sizes so large that counts at them compare as their polynomials do in the limit."""
    if request.stand_ins is not None:
        return request.stand_ins
    powers = {
        name: Fraction(power).limit_denominator(FINEST_EXPONENT)
        for name, power in request.scaling.items()
        if power or name not in request.sizes
    }
    if not powers:
        return {}
    terms = Formula.of(request.network).terms
    constants = [
        request.sizes.get(size, 1) if isinstance(size, str) else size
        for term in terms
        for size in term.index_sizes.values()
        if size not in powers
    ]
    # No coefficient can reach the base: it exceeds all constant factors together.
    base_bits = (
        4 * sum(len(term.nodes) for term in terms) * len(terms) * request.calls
    ).bit_length()
    base_bits += sum(size.bit_length() for size in constants)
    base_bits += (3 * prices.ENTRY * request.timed).bit_length()
    unit = min(math.lcm(*(power.denominator for power in powers.values())), FINEST_EXPONENT)
    return {name: 1 << (base_bits * round(power * unit)) for name, power in powers.items()}
