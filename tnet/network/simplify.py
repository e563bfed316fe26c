"""Rewriting equations without changing their values: deltas, like terms, symmetry, inlining."""

import itertools
import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tnet.cache import cached
from tnet.network.canonical import Vertex, connected_parts, joint, labelling, vanishes, vertex_of
from tnet.network.coefficient import Coefficient
from tnet.network.formula import Equation, Formula, Groups, Term
from tnet.network.graph import Node
from tnet.network.groups import exchangeable, sign_of
from tnet.network.tensor import Identity, Tensor, tensor_with

Equations = tuple[Equation, ...]

_MOST_TERMS = 64  # that inlining may leave in an equation
_MOST_NODES = 24  # to which it may grow a term


def simplified(equations: Iterable[Equation], results: Collection[str]) -> Equations:
    """Tidy the equations that the results need, and give each use its definition's symmetry."""
    done: list[Equation] = []
    defined: dict[str, Tensor] = {}
    zeros: set[str] = set()
    equations = needed(tuple(equations), results)
    used = set().union(*(equation.uses for equation in equations))
    for equation in equations:
        terms = (t for t in equation.terms if zeros.isdisjoint(n.label for n in _plain(t).nodes))
        done.append(tidied(replace(equation, terms=tuple(terms)).reading(defined)))
        if equation.name in used:
            defined[equation.name] = defined_tensor(done[-1])
            zeros |= set() if done[-1].terms else {equation.name}
    return needed(tuple(done), results)


def _plain(term: Term) -> Term:
    return replace(term, nodes=tuple(Node(node.tensor, node.indices) for node in term.nodes))


def needed(equations: Equations, results: Collection[str]) -> Equations:
    """Drop the equations on which no result depends."""
    wanted, kept = set(results), []
    for equation in reversed(equations):
        if equation.name in wanted:
            wanted |= equation.uses
            kept.append(equation)
    return tuple(kept[::-1])


def as_written(equations: Equations, results: Collection[str]) -> Equations:
    """Return the needed equations as a text has them: with no derived symmetry on their uses."""
    plain = {equation.name: equation.node().tensor for equation in equations}
    return tuple(equation.reading(plain) for equation in needed(equations, results))


@cached(1024)
def tidied(equation: Equation) -> Equation:
    """Absorb deltas, drop each `sym` that does nothing, and add up like terms."""
    output = equation.output
    terms = [_without_idle_sym(absorbed(term, output), output) for term in equation.terms]
    return replace(equation, terms=merged(terms, output))


def absorbed(term: Term, output: Sequence[str]) -> Term:
    """Leave only deltas that tie two output indices, or that stand for one which no array has."""
    if not term.has_delta:
        return term
    sizes = term.index_sizes
    seniority = list(dict.fromkeys([*output, *sizes]))
    leader = {index: index for index in sizes}
    for node in term.nodes:
        if isinstance(node.tensor, Identity):
            first, second = sorted((leader[i] for i in node.indices), key=seniority.index)
            leader = {index: first if old == second else old for index, old in leader.items()}
    arrays = tuple(node for node in term.nodes if not isinstance(node.tensor, Identity))
    rest = replace(term, nodes=arrays).renamed(leader)
    coefficient, deltas = term.coefficient, []
    for index in seniority:
        alone = leader[index] == index and index not in rest.index_sizes
        if index not in output:
            coefficient = coefficient * Coefficient.of(sizes[index]) if alone else coefficient
        elif leader[index] != index or (alone and [leader[i] for i in output].count(index) == 1):
            deltas.append(Node(Identity.of(sizes[index]), (leader[index], index)))
    return replace(term, coefficient=coefficient, nodes=(*deltas, *rest.nodes))


class Likeness(NamedTuple):
    """What like terms have in common, and the sign of one of them relative to that."""

    key: Hashable
    sign: int


@cached(8192)
def likeness(nodes: tuple[Node, ...], averaged: Groups, output: tuple[str, ...]) -> Likeness:
    """Return the likeness of a term. `output` gives each free index its place."""
    groups = frozenset((frozenset(map(output.index, g)), sign_of(g)) for g in averaged)
    vertices, marks = graph_of(nodes, averaged, output)
    # Refinement cannot tell rings of two lengths apart, so each connected part is labelled alone.
    parts = [labelling(*part) for part in connected_parts(vertices, marks)]
    certificates = tuple(sorted([part.certificate for part in parts]))
    return Likeness((certificates, groups), math.prod([part.sign for part in parts]))


def graph_of(
    nodes: Sequence[Node], averaged: Groups, output: tuple[str, ...]
) -> tuple[list[Vertex], dict[str, int]]:
    """Return the vertices of a term, and the marks of its free indices."""
    marks = {index: place for place, index in enumerate(output)}
    marks |= {index: min(map(output.index, group)) for group in averaged for index in group}
    # Which of several tied indices the arrays carry is arbitrary, so each class is one joint.
    ties: dict[str, set[str]] = {}
    for node in (node for node in nodes if isinstance(node.tensor, Identity)):
        ties.setdefault(node.indices[0], set()).update(node.indices)
    inner = {index: f"{index}'" for index in ties}
    vertices = [vertex_of(node) for node in nodes if not isinstance(node.tensor, Identity)]
    if ties:
        vertices = [(name, tuple((p, inner.get(i, i)) for p, i in legs)) for name, legs in vertices]
    vertices += [("", ((0, inner[i]), *((1, j) for j in sorted(tie)))) for i, tie in ties.items()]
    return vertices + [joint(g, output) for g in averaged if sign_of(g) < 0], marks


class LikeTerms:
    """A sum with some free indices, in which each term is added to its like as it comes."""

    def __init__(self, output: tuple[str, ...]) -> None:
        self._output, self._alike = output, dict[Hashable, tuple[Term, int]]()

    def __len__(self) -> int:
        return len(self._alike)

    def add(self, term: Term) -> None:
        """Add a term whose deltas are absorbed."""
        # A term that is alone needs no label, which may take long if it is large.
        if not self._alike:
            self._alike[None] = term, 1
            return
        if None in self._alike:
            self._merge(self._alike.pop(None)[0])
        self._merge(term)

    def _merge(self, term: Term) -> None:
        key, sign = likeness(term.nodes, term.averaged, self._output)
        if key in self._alike:
            first, own = self._alike[key]
            total = first.coefficient + term.coefficient.signed(sign * own)
            term, sign = replace(first, coefficient=total), own
        self._alike[key] = term, sign

    def terms(self) -> tuple[Term, ...]:
        """Return the terms, less those that cancel or that vanish by antisymmetry."""
        return tuple(
            term
            for term, _ in self._alike.values()
            if term.coefficient
            and not (
                term.has_signs and vanishes(*graph_of(term.nodes, term.averaged, self._output))
            )
        )


def merged(terms: Iterable[Term], output: tuple[str, ...]) -> tuple[Term, ...]:
    """Add up like terms, and drop those that are zero."""
    total = LikeTerms(output)
    for term in terms:
        total.add(term)
    return total.terms()


def _swapped(output: tuple[str, ...], first: str, second: str) -> tuple[str, ...]:
    return tuple({first: second, second: first}.get(index, index) for index in output)


def _without_idle_sym(term: Term, output: tuple[str, ...]) -> Term:
    def is_idle(group: tuple[str, ...]) -> bool:
        key, sign = likeness(term.nodes, (), output)
        orders = (_swapped(output, *pair) for pair in itertools.pairwise(group))
        return all(likeness(term.nodes, (), o) == (key, sign * sign_of(group)) for o in orders)

    if not term.averaged:
        return term
    groups = (type(group)(index for index in output if index in group) for group in term.averaged)
    kept = [group for group in groups if not is_idle(group)]
    kept.sort(key=lambda group: (sign_of(group), min(map(output.index, group))))
    return replace(term, averaged=tuple(kept))


def coefficients(
    equation: Equation, output: tuple[str, ...]
) -> Iterator[tuple[Hashable, Coefficient]]:
    """Yield the key of each term's likeness, with its coefficient relative to that."""
    for term in equation.terms:
        key, sign = likeness(term.nodes, term.averaged, output)
        yield key, term.coefficient.signed(sign)


@cached(1024)
def defined_tensor(equation: Equation) -> Tensor:
    """Return the tensor that a tidy equation defines, with the symmetry that its terms show."""
    output, shape = equation.output, equation.shape

    def exchange_brings(first: int, second: int, sign: int) -> bool:
        swapped = coefficients(equation, _swapped(output, output[first], output[second]))
        return all(written.get(key) == each.signed(sign) for key, each in swapped)

    written = dict(coefficients(equation, output)) if len(set(shape)) < len(shape) else {}
    return tensor_with(equation.name, shape, exchangeable(shape, exchange_brings))


@cached(1024)
def expanded(term: Term, output: tuple[str, ...]) -> tuple[Term, ...]:
    """Write out a term's `sym`, as the mean of its distinct orders."""
    terms: tuple[Term, ...] = (replace(term, averaged=()),)
    # The mean over the orders of k indices is that of k - 1, with the last swapped into each place.
    for group in term.averaged:
        for count, last in enumerate(group[1:], start=2):
            share = Coefficient.of(1) / Coefficient.of(count)
            swaps = [{index: last, last: index} for index in reversed(group[:count])]
            shares = [share, *[share.signed(sign_of(group))] * (count - 1)]
            both = list(zip(swaps, shares, strict=True))
            moved = [t.renamed(swap).scaled(factor) for t in terms for swap, factor in both]
            terms = merged([absorbed(each, output) for each in moved], output)
    return terms


def products(equation: Equation) -> tuple[Term, ...]:
    """Return the terms of an equation, with each `sym` written out."""
    return tuple(part for term in equation.terms for part in expanded(term, equation.output))


def substituted(term: Term, place: int, part: Term, output: Sequence[str]) -> Term:
    """Return a term with a `part`, whose free indices are `output`, in place of one node."""
    use, before, after = term.nodes[place], term.nodes[:place], term.nodes[place + 1 :]
    part = part.onto(output, use.indices, [index for node in term.nodes for index in node.indices])
    nodes = (*before, *(part.conjugate() if use.conjugated else part).nodes, *after)
    return Term(term.coefficient * part.coefficient, nodes, term.averaged, term.origin)


@cached(1024)
def inlined(equation: Equation, definition: Equation, room: int = 1) -> Equation | None:
    """Put a definition's terms in place of its uses; None if the equation would grow too large."""
    if definition.name not in equation.uses:
        return equation
    parts = products(definition)
    waiting, done = list(equation.terms[::-1]), []
    while waiting:
        term = waiting.pop()
        names = [node.label for node in _plain(term).nodes]
        if definition.name not in names:
            done.append(term)
            continue
        place = names.index(definition.name)
        for part in reversed(parts):
            waiting.append(substituted(term, place, part, definition.output))
            if len(waiting[-1].nodes) > max(room * _MOST_NODES, len(term.nodes)):
                return None
        if len(waiting) + len(done) > max(4 * room * _MOST_TERMS, len(equation.terms)):
            return None
    grown = tidied(replace(equation, terms=tuple(done)))
    return grown if len(grown.terms) <= max(room * _MOST_TERMS, len(equation.terms)) else None


def can_grow_to(count: int, terms: Iterable[Term]) -> bool:
    """Tell whether inlining may leave so many terms in an equation, with these among them."""
    return count <= _MOST_TERMS and all(len(term.nodes) <= _MOST_NODES for term in terms)


def without_empty_terms(formula: Formula, sizes: Mapping[str, int]) -> Formula:
    """Return the formula less the terms that have an index of size 0."""

    def is_full(term: Term) -> bool:
        return all(sizes[s] if isinstance(s, str) else s for s in term.index_sizes.values())

    equations = (replace(e, terms=tuple(filter(is_full, e.terms))) for e in formula.equations)
    return replace(formula, equations=tuple(equations))
