"""Applying the sums of a product one after another, so that none is formed or multiplied out.

With P = I - x x', the product P A P v becomes s = P v and P (A s). Each of those has one sum, which
may then be put in its place.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from tnet.network.cancellation import is_exact_difference, is_sum
from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Term
from tnet.network.graph import Node
from tnet.network.simplify import Equations, absorbed, can_grow_to, products, substituted, tidied
from tnet.planner.wiring import Tree, bits

TreeOf = Callable[[tuple[Node, ...], tuple[str, ...]], Tree]


def has_product_of_sums(equations: Equations) -> bool:
    """Tell whether a term would have several sums, if products were put in place of their names."""
    sums = Counter[str | None]()
    for equation in equations:
        counts = [sum(sums[node.source] for node in term.nodes) for term in equation.terms]
        if max(counts, default=0) > 1:
            return True
        sums[equation.name] = 1 if is_sum(equation) else sum(counts)
    return False


def one_sum_at_a_time(
    equations: Equations, results: Collection[str], tree_of: TreeOf, fresh: Callable[[str], str]
) -> Equations:
    """Return the equations with every sum inlined that can be, in steps of their own if need be.

    `tree_of` orders some nodes, given their free indices.
    """
    sums = {
        each.name: each
        for each in equations
        if not is_exact_difference(products(each), each.output)
    }
    writer, wanted, done = _Writer(sums, tree_of, fresh), set(results), list[Equation]()
    for equation in reversed(equations):
        if equation.name in wanted:
            done[:0] = own = writer.rewritten(equation)
            wanted.update(*(each.uses for each in own))
    return tuple(done)


class _Writer:
    def __init__(
        self, sums: Mapping[str, Equation], tree_of: TreeOf, fresh: Callable[[str], str]
    ) -> None:
        self._sums, self._tree_of, self._fresh = sums, tree_of, fresh

    def rewritten(self, equation: Equation) -> list[Equation]:
        """Return the steps of an equation, and then the equation."""
        steps, done, waiting = list[Equation](), list[Term](), list(equation.terms[::-1])
        while waiting:
            term = absorbed(waiting.pop(), equation.output)
            places = self._places(term)
            if places[1:] and (inner := self._first_step(term, places, equation)):
                steps += self.rewritten(inner[0])
                waiting.append(inner[1])
            elif places and (parts := self._parts(term, places[0], len(done) + len(waiting))):
                # Any other sums meet this one directly, and so must be formed.
                if places[1:]:
                    done += parts
                else:
                    waiting += parts[::-1]
            else:
                done.append(term)
        return [*steps, tidied(replace(equation, terms=tuple(done)))]

    def _places(self, term: Term) -> list[int]:
        return [place for place, node in enumerate(term.nodes) if node.source in self._sums]

    def _parts(self, term: Term, place: int, others: int) -> list[Term]:
        """Return a term with each term of one of its sums, unless that is too much to plan."""
        definition = self._sums[term.nodes[place].tensor.name]
        parts = [substituted(term, place, part, definition.output) for part in products(definition)]
        return parts if can_grow_to(others + len(parts), parts) else []

    def _first_step(
        self, term: Term, places: list[int], equation: Equation
    ) -> tuple[Equation, Term] | None:
        """Return the largest part of a term's order that has one sum, and the term as its use."""
        deltas = sum(node.source is None for node in term.nodes)  # they come first
        nodes, marked = term.nodes[deltas:], sum(1 << place - deltas for place in places)
        output = tuple(i for i in equation.output if i in Term(ONE, nodes).index_sizes)
        masks = [mask for mask in self._tree_of(nodes, output) if (mask & marked).bit_count() == 1]
        if not masks:
            return None
        chosen = bits(max(masks, key=int.bit_count))
        inner = Term(ONE, tuple(nodes[place] for place in chosen))
        rest = tuple(node for place, node in enumerate(nodes) if place not in chosen)
        outside = {*output, *Term(ONE, rest).index_sizes}
        legs = {index: size for index, size in inner.index_sizes.items() if index in outside}
        name = self._fresh(f"{equation.name}_step")
        step = Equation(name, tuple(legs), tuple(legs.values()), (inner,))
        return step, replace(term, nodes=(*term.nodes[:deltas], *rest, step.node()))
