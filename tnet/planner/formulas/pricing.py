"""Rough prices of equations, by which their forms are compared.

Each term is ordered by itself, and a product that several terms have counts once. Packing is left
out, as it changes a price by a constant factor.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from tnet.network.canonical import Vertex, labelling, vertex_of
from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Term
from tnet.network.graph import Network, Node
from tnet.network.tensor import Identity, Size, Tensor
from tnet.planner.effort import Effort
from tnet.planner.memo import remembered
from tnet.planner.objective import Cost, Objective
from tnet.planner.request import Request
from tnet.planner.searches.by_size import search
from tnet.planner.symmetry import MOST_NODES
from tnet.planner.wiring import bits

ObjectiveOf = Callable[[Network, frozenset[str]], Objective]
Prices = dict[object, Cost]  # of each distinct step


class _Step(NamedTuple):
    """The places of some nodes, the numbers of their open indices, and the cost of joining them."""

    nodes: list[int]
    legs: list[int]
    cost: Cost


class Pricer:
    """Prices equations, and keeps what it learns.

    New work is charged to its `effort`, in units of a small term: about a third of a millisecond.
    """

    def __init__(self, objective_of: ObjectiveOf, request: Request) -> None:
        self._objective_of, self._bound = objective_of, request.bound
        self._last, self._nonzeros = request.never_last, request.nonzeros
        self.effort = Effort(math.inf)
        self._zero = _of_one_array(objective_of, (), False).zero
        self._values: dict[Hashable, int] = {}
        self._steps: dict[Hashable, list[_Step]] = {}
        # By identity, as hashing an equation takes longer than adding up its prices.
        self._equations: dict[tuple[int, frozenset[str]], tuple[Equation, Prices]] = {}

    def __call__(self, equations: Iterable[Equation]) -> Cost:
        """Return the price of equations, each of which uses only earlier ones."""
        prices, bound = Prices(), set(self._bound)
        for equation in equations:
            own = equation.uses & bound
            if (key := (id(equation), own)) not in self._equations:
                self._equations[key] = equation, self._equation_prices(equation, own)
            prices |= self._equations[key][1]
            if bound and own == equation.uses:
                bound.add(equation.name)
        return self._total(prices.values())

    def of_term(self, term: Term, output: tuple[str, ...]) -> Cost:
        """Return the price of a term by itself, added to a sum."""
        shape = tuple(term.index_sizes[index] for index in output)
        prices = self._term_prices(term, output, self._bound)
        return self._total([*prices.values(), self._pass_over(shape, False)])

    def _total(self, costs: Iterable[Cost]) -> Cost:
        return sum(costs, self._zero)

    @remembered
    def _pass_over(self, shape: tuple[Size, ...], once: bool) -> Cost:
        return price_of_pass(self._objective_of, shape, once)

    def _equation_prices(self, equation: Equation, bound: frozenset[str]) -> Prices:
        self.effort.spend(len(equation.terms) / 16)
        prices, passes = Prices(), []
        for term in equation.terms:
            prices |= self._term_prices(term, equation.output, bound)
            tied = {n.indices[1] for n in term.nodes if _is_delta(n) and len(set(n.indices)) > 1}
            sizes = zip(equation.output, equation.shape, strict=True)
            once = bool(bound) and all(_is_delta(n) or n.tensor.name in bound for n in term.nodes)
            passes.append(self._pass_over(tuple(s for i, s in sizes if i not in tied), once))
        if plain := [place for place, term in enumerate(equation.terms) if _begins_a_sum(term)]:
            del passes[min(plain, key=passes.__getitem__)]
        elif all(term.has_delta for term in equation.terms):
            # The sum must begin with zeros.
            passes.append(self._pass_over(equation.shape, bool(bound) and bound == equation.uses))
        return prices | {equation.name: self._total(passes)}

    def _term_prices(self, term: Term, output: Sequence[str], bound: frozenset[str]) -> Prices:
        nodes = tuple([node for node in term.nodes if not _is_delta(node)])
        held = {index for node in nodes for index in node.indices}
        own = bound.intersection([node.tensor.name for node in nodes])
        legs = tuple([index for index in output if index in held])
        return self._product_prices(nodes, legs, own) if nodes else {}

    @remembered
    def _product_prices(
        self, nodes: tuple[Node, ...], output: tuple[str, ...], bound: frozenset[str]
    ) -> Prices:
        self.effort.spend(max(1, len(nodes) ** 2 / 32))
        indices = list(dict.fromkeys([index for node in nodes for index in node.indices]))
        number = {index: place for place, index in enumerate(indices)}
        # Terms that are wired alike have one order, whatever their tensors are called.
        names = [node.tensor.name for node in nodes]
        wiring = (
            tuple([(tuple(map(number.get, n.indices)), n.tensor.shape) for n in nodes]),
            tuple(
                [(name in bound, name == self._last, self._nonzeros.get(name)) for name in names]
            ),
            frozenset(map(number.get, output)),
        )
        if wiring not in self._steps:
            self._steps[wiring] = self._steps_of(Network(nodes, output), bound)
        vertices, prices = list(map(vertex_of, nodes)), Prices()
        for places, legs, cost in self._steps[wiring]:
            part = tuple([vertices[place] for place in places])
            prices[self._number_of_value(part, tuple([indices[leg] for leg in legs]))] = cost
        return prices

    def _steps_of(self, net: Network, bound: frozenset[str]) -> list[_Step]:
        self.effort.spend(min(2 ** len(net.nodes) / 16, 4 * len(net.nodes)))
        objective = self._objective_of(net, bound)
        wiring = objective.wiring
        costs = {
            leaf: objective.product(own, 0, wiring.legs(leaf), leaf)
            for leaf, own in zip(wiring.leaves, wiring.on_node, strict=True)
            if own != wiring.legs(leaf)
        }
        tree = search(objective, wiring.leaves, 0).tree
        costs |= {mask: objective.join(*parts) for mask, parts in tree.items()}
        return [_Step(bits(mask), bits(wiring.legs(mask)), cost) for mask, cost in costs.items()]

    @remembered
    def _number_of_value(self, part: tuple[Vertex, ...], legs: tuple[str, ...]) -> int:
        key: Hashable = part, legs
        if len(part) <= MOST_NODES:
            key = labelling(part, dict.fromkeys(legs, 0)).certificate
        return self._values.setdefault(key, len(self._values))


def price_of_pass(objective_of: ObjectiveOf, shape: Sequence[Size], once: bool) -> Cost:
    """Return the price of going over each entry of an array: `once`, or in every call."""
    objective = _of_one_array(objective_of, shape, once)
    return objective.product(objective.wiring.output, 0, objective.wiring.output, 1)


def _of_one_array(objective_of: ObjectiveOf, shape: Sequence[Size], once: bool) -> Objective:
    legs = tuple(f"i{axis}" for axis in range(len(shape)))
    net = Network((Node(Tensor("sum", shape), legs),), legs)
    return objective_of(net, frozenset(["sum"] * once))


def _begins_a_sum(term: Term) -> bool:
    """Tell whether a term can be the start of a sum as it is, with no pass over it."""
    is_only_a_mean = bool(term.averaged) and len(term.nodes) == 1
    return term.coefficient == ONE and not (term.has_delta or is_only_a_mean)


def _is_delta(node: Node) -> bool:
    return isinstance(node.tensor, Identity)
