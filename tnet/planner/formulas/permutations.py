"""Factoring permutations out of a sum, so that each graph is computed once and permuted seldom.

X[a, b] - X[b, a] + Y[a, b] - Y[b, a] becomes S[a, b] - S[b, a], with the definition S = X + Y.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations, product
from typing import Any, NamedTuple

from tnet.network.cancellation import leading_difference
from tnet.network.canonical import labelling
from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Term
from tnet.network.graph import Node
from tnet.network.groups import exchangeable, is_within, joined_up, mapped
from tnet.network.simplify import defined_tensor, graph_of, merged
from tnet.network.tensor import Tensor
from tnet.planner.packing import LONGEST_GROUP

Indices = tuple[str, ...]
Signed = Mapping[Indices, int]  # a signed sum over orders of the free indices
Uses = dict[tuple[str, Indices], int]  # the same, of several definitions

_MOST_BASES = 36  # terms of one graph that are tried as the one to compute


class _Copy(NamedTuple):
    """A term, with its free indices in the order of its graph's, and its sign relative to that."""

    legs: Indices
    sign: int
    term: Term


def as_mean(equation: Equation) -> Equation | None:
    """Return an equation that has a symmetry as the mean over it, of one term from each orbit."""
    groups = tuple(mapped(g, equation.output.__getitem__) for g in defined_tensor(equation).groups)
    if max(map(len, groups), default=0) > LONGEST_GROUP:
        return None
    if any(
        t.has_delta or not all(is_within(g, groups) for g in t.averaged) for t in equation.terms
    ):
        return None
    terms = merged([replace(term, averaged=groups) for term in equation.terms], equation.output)
    return replace(equation, terms=terms) if len(terms) < len(equation.terms) else None


def permuted_once(equation: Equation, fresh: Callable[[str], str]) -> list[Equation]:
    """Return new definitions, and then the equation in terms of them.

    The terms of a definition are averaged wherever its uses cannot tell the difference.
    """
    output, sums = equation.output, dict[Hashable, list[Term]]()
    orders, leading = dict[Hashable, Signed](), leading_difference(equation)
    others = [term for term in equation.terms if term.averaged or term.has_delta]
    for copies in _copies_of_each_graph(equation):
        # Like terms of a very regular graph may have escaped merging, and would count once here.
        is_orbit = 1 < len({copy.legs for copy in copies}) == len(copies)
        if not is_orbit or (len(copies) == 2 and copies[0].term in leading):
            others += [copy.term for copy in copies]
            continue
        views = [(_orders(base, copies, output), base.term) for base in copies[:_MOST_BASES]]
        # Graphs with one pattern of orders must come upon one form of it.
        own, term = min(views, key=lambda view: _placed(view[0], output))
        orders[pattern := _placed(own, output)] = own
        sums.setdefault(pattern, []).append(term)
    if not sums:
        return [equation]

    definitions, uses = [], Uses()
    for key, terms in sums.items():
        name, idle = fresh(f"{equation.name}_orbit"), _absorbed_groups(orders[key], equation)
        averaged = tuple(replace(term, averaged=idle) for term in terms)
        definitions.append(Equation(name, output, equation.shape, averaged))
        uses |= {(name, indices): sign for indices, sign in orders[key].items()}
    terms = _factor_by_factor(uses, equation, fresh, definitions)
    first, last = [t for t in leading if t in others], [t for t in others if t not in leading]
    return [*definitions, replace(equation, terms=(*first, *terms, *last))]


def _copies_of_each_graph(equation: Equation) -> list[list[_Copy]]:
    """Sort the terms by graph and by the size of the coefficient, whatever their written order."""
    output, found = equation.output, dict[Any, list[_Copy]]()
    for term in equation.terms if len(output) > 1 and len(equation.terms) > 1 else ():
        if not (term.averaged or term.has_delta):
            graph = labelling(*graph_of(term.nodes, (output,), output))
            minus = -1 if term.coefficient.negative else 1
            copy = _Copy(
                tuple(sorted(output, key=graph.ranks.__getitem__)), graph.sign * minus, term
            )
            found.setdefault((graph.certificate, str(term.coefficient.signed(minus))), []).append(
                copy
            )
    for copies in found.values():
        copies.sort(key=lambda copy: list(map(output.index, copy.legs)))
    return [found[key] for key in sorted(found)]


def _orders(base: _Copy, copies: list[_Copy], output: Indices) -> Signed:
    """Return the orders of the free indices, with signs, in which one copy gives them all."""
    places = list(map(base.legs.index, output))
    return {tuple([copy.legs[place] for place in places]): copy.sign * base.sign for copy in copies}


def _placed(orders: Signed, output: Indices) -> tuple[tuple[tuple[int, ...], int], ...]:
    return tuple(sorted((tuple(map(output.index, own)), sign) for own, sign in orders.items()))


def _absorbed_groups(orders: Signed, equation: Equation) -> tuple[Indices, ...]:
    """Return the groups over which the sum of some orders averages what it is given."""

    def brings(first: int, second: int, sign: int) -> bool:
        places = [{first: second, second: first}.get(p, p) for p in range(len(equation.output))]
        return all(
            orders.get(tuple(own[place] for place in places)) == sign * each
            for own, each in orders.items()
        )

    return tuple(
        mapped(g, equation.output.__getitem__) for g in exchangeable(equation.shape, brings)
    )


def _factor_by_factor(
    uses: Uses, equation: Equation, fresh: Callable[[str], str], definitions: list[Equation]
) -> list[Term]:
    """Return the terms of a sum by Horner's rule, and append the definitions that they need."""
    output, shape = equation.output, equation.shape
    while divisions := [(f, *_divided(uses, f, output)) for f in _divisors(uses, equation)]:
        divisor, quotient, rest = max(divisions, key=lambda d: (len(d[0]) - 1) * (len(d[1]) - 1))
        if len(quotient) < 2:
            break
        terms = _factor_by_factor(quotient, equation, fresh, definitions)
        name = fresh(f"{equation.name}_orbit")
        definitions.append(Equation(name, output, shape, tuple(terms)))
        uses = {(name, indices): sign for indices, sign in divisor.items()} | rest
    return [Term(ONE.signed(s), (Node(Tensor(n, shape), own),)) for (n, own), s in uses.items()]


def _divisors(uses: Uses, equation: Equation) -> Iterator[Signed]:
    """Yield each exchange of two indices, and each definition's orders of one set of indices."""
    output, size = equation.output, dict(zip(equation.output, equation.shape, strict=True))
    for (one, other), sign in product(combinations(output, 2), (1, -1)):
        if size[one] == size[other]:
            yield {output: 1, tuple({one: other, other: one}.get(i, i) for i in output): sign}
    for name in dict.fromkeys(name for name, _ in uses):
        own = {indices: sign for (each, indices), sign in uses.items() if each == name}
        first = next(iter(own))
        orders = {
            tuple(each[first.index(i)] for i in output): own[each] * own[first] for each in own
        }
        for moved in joined_up(zip(*orders, strict=True)):
            within = {
                order: sign
                for order, sign in orders.items()
                if all(old == new or old in moved for old, new in zip(output, order, strict=True))
            }
            if len(within) > 2:
                yield within


def _divided(uses: Uses, divisor: Signed, output: Indices) -> tuple[Uses, Uses]:
    """Return the uses that occur in all the orders of a divisor, once each, and the remainder."""
    renamings = [(dict(zip(output, order, strict=True)), s) for order, s in divisor.items()]
    quotient, rest = Uses(), dict(uses)
    for (name, indices), sign in uses.items():
        images = (((name, tuple([new[i] for i in indices])), s * sign) for new, s in renamings)
        if (name, indices) in rest and (wanted := dict(images)).items() <= rest.items():
            quotient[name, indices] = sign
            for image in wanted:
                del rest[image]
    return quotient, rest
