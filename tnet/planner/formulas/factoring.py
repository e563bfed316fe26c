"""Taking a common factor out of terms: A B + A C becomes A S, with the definition S = B + C."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tnet.network.cancellation import leading_difference
from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Groups, Term
from tnet.network.graph import Node
from tnet.network.groups import mapped, sign_of_order
from tnet.network.simplify import merged


class Factoring(NamedTuple):
    """The terms at `places` are the `factors` times the sum `inner`, then `averaged`.

    The terms of the sum are averaged wherever that product cannot tell the difference.
    """

    places: tuple[int, ...]
    factors: tuple[Node, ...]
    inner: Equation
    averaged: Groups

    def applied_to(self, equation: Equation, multiple: Term | None = None) -> Equation:
        """Return the equation with one product for those terms. A `multiple` replaces the sum."""
        total = multiple or Term(ONE, (self.inner.node(),))
        product = Term(total.coefficient, (*self.factors, *total.nodes), self.averaged)
        places = set(self.places)
        others = [term for place, term in enumerate(equation.terms) if place not in places]
        others.insert(len(leading_difference(equation)), product)
        return replace(equation, terms=tuple(others))


# Tells whether a term of an equation is cheaper as the given rest, added to a sum of that output.
Gains = Callable[[int, Term, tuple[str, ...]], bool]


def factorings(
    equation: Equation, name: str, kept: str | None, gains: Gains
) -> Iterator[Factoring]:
    """Yield factorings with a sum of that name. The tensor `kept` is no factor.

    Each node that terms share is offered, and then ever more of what those terms have in common:
    for all those terms, and for those that gain by it.
    """
    for uses in _common_nodes(equation, kept):
        whole = _factored(equation, uses, name, equation.output)
        rests = dict(zip(uses, whole.inner.terms, strict=True))
        gaining = {p: rest for p, rest in rests.items() if gains(p, rest, whole.inner.output)}
        for chosen in [rests, gaining] if 1 < len(gaining) < len(rests) else [rests]:
            terms = merged(list(chosen.values()), whole.inner.output)
            found = whole._replace(places=tuple(chosen), inner=replace(whole.inner, terms=terms))
            yield found
            yield from _deeper(found, equation.output, kept)


def _deeper(found: Factoring, output: tuple[str, ...], kept: str | None) -> Iterator[Factoring]:
    while True:
        inner = found.inner
        common = _common_nodes(inner, kept)
        if not common or len(common[0]) < len(inner.terms):
            return
        taken = [*output, *(index for node in found.factors for index in node.indices)]
        more = _factored(inner, common[0], inner.name, taken)
        found = found._replace(factors=found.factors + more.factors, inner=more.inner)
        yield found


def _common_nodes(equation: Equation, kept: str | None) -> list[dict[int, Term]]:
    """Return, for each way that a node is wired into several terms, those terms with it first."""
    found: dict[Hashable, dict[int, Term]] = {}
    output = equation.output
    products = {p: t for p, t in enumerate(equation.terms) if len(t.nodes) > 1 and not t.has_delta}
    counts = Counter(node.label for term in products.values() for node in term.nodes)
    for number, term in products.items() if len(products) > 1 else ():
        for place, node in enumerate(term.nodes):
            if node.tensor.name == kept or counts[node.label] < 2:
                continue
            aligned = _aligned(term, place, output)
            own, *others = (each.indices for each in aligned.nodes)
            elsewhere = set().union(*others)
            legs = tuple([(i if i in output else own.index(i), i in elsewhere) for i in own])
            key = node.label, legs, frozenset(term.averaged)
            found.setdefault(key, {}).setdefault(number, aligned)
    return sorted((uses for uses in found.values() if len(uses) > 1), key=len, reverse=True)


def _aligned(term: Term, place: int, output: Sequence[str]) -> Term:
    """Return an equal term that begins with one node, in a form that its equals will have too.

    Free indices come first on its symmetric legs, and it has the first of each averaged group.
    """
    node, sign = term.nodes[place], 1
    if node.tensor.groups:
        rank = {index: own for own, index in enumerate(output)}
        rank |= {i: min(map(output.index, group)) for group in term.averaged for i in group}
        indices = list(node.indices)
        for axes in node.tensor.groups:
            order = sorted(axes, key=lambda axis: rank.get(node.indices[axis], len(output)))
            sign *= sign_of_order(axes, order)
            for axis, old in zip(axes, order, strict=True):
                indices[axis] = node.indices[old]
        node = Node(node.tensor, tuple(indices), node.conjugated)
    names: dict[str, str] = {}
    for group in term.averaged:
        met = [index for index in dict.fromkeys([*node.indices, *output]) if index in group]
        sign *= sign_of_order(group, list(map(output.index, met)))
        names |= zip(met, sorted(met, key=output.index), strict=True)
    nodes = (node, *term.nodes[:place], *term.nodes[place + 1 :])
    moved = Term(term.coefficient.signed(sign), nodes)
    return replace(moved.renamed(names) if names else moved, averaged=term.averaged)


def _factored(
    equation: Equation, uses: Mapping[int, Term], name: str, taken: Sequence[str]
) -> Factoring:
    """Take the first node out of some terms. Their inner indices keep clear of those `taken`."""

    def boundary(term: Term) -> tuple[str, ...]:
        rest = {index for node in term.nodes[1:] for index in node.indices}
        return tuple(i for i in dict.fromkeys(equation.output + term.nodes[0].indices) if i in rest)

    first = next(iter(uses.values()))
    node = first.nodes[0]
    output = boundary(first)
    free = [type(g)(index for index in g if index not in node.indices) for g in first.averaged]
    summed = {i for i in output if i not in equation.output and node.indices.count(i) == 1}
    for legs in (mapped(axes, node.indices.__getitem__) for axes in node.tensor.groups):
        free.append(type(legs)(index for index in output if index in summed and index in legs))
    idle = tuple(group for group in free if len(group) > 1)
    taken = [*taken, *node.indices]
    rests = (
        Term(t.coefficient, t.nodes[1:]).onto(boundary(t), output, taken) for t in uses.values()
    )
    shape = tuple(first.index_sizes[index] for index in output)
    inner = Equation(name, output, shape, tuple(replace(rest, averaged=idle) for rest in rests))
    return Factoring(tuple(uses), (node,), inner, first.averaged)
