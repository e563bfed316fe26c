"""Expectations over Gaussian tensors, by Wick's theorem.

The pairings are never listed. Gaussian integration by parts, E[g f] = E[∂f/∂g], pairs one factor at
a time, and terms that are then the same graph merge. A definition is written out only when a term
has no bare random factor left, which keeps the graphs small and few.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from tnet.errors import TnetError
from tnet.network.arithmetic import apart_from
from tnet.network.coefficient import ONE, ZERO, CoefficientSizeError
from tnet.network.formula import Equation, Formula, Term, checked_tensors
from tnet.network.graph import Network, Node, fresh_name
from tnet.network.groups import mapped
from tnet.network.simplify import (
    Equations,
    LikeTerms,
    absorbed,
    as_written,
    needed,
    products,
    simplified,
    substituted,
    tidied,
)
from tnet.network.tensor import Identity, Tensor, sizes_of

MOST_TERMS = 5_000  # at one time, once merged
MOST_FACTORS = 2_000_000  # random ones, in all the terms that are formed: a minute or two


def expectation(formula: Network | Formula, names: str | Iterable[str]) -> Formula:
    """Return the exact mean of a network or formula over Gaussian tensors.

    Parameters
    ----------
    formula : Network or Formula
        Definitions are looked through. Each result is replaced by its mean.
    names : str or iterable of str
        The random tensors, which have independent real standard normal entries. One that is
        declared symmetric or antisymmetric is the ``sym`` or ``antisym`` of such a tensor.

    Returns
    -------
    Formula
        In the other tensors, with the same sizes and results of the same shapes. Give `compile`
        the values of the sizes that only the random tensors had.

    Raises
    ------
    TnetError
        If it needs over 5,000 terms at one time, or is set to form terms with over two
        million random factors in all.

    Examples
    --------
    >>> import tnet
    >>> square = tnet.parse('''
    ... tensor X[n, p]
    ... W[a, b] = X[a, r] X[b, r]
    ... m[] = W[a, b] W[b, a]
    ... ''')
    >>> mean = tnet.expectation(square, "X")
    >>> print(mean.result)
    m[] = p n (p + n + 1)
    >>> float(tnet.compile(mean, {"n": 2, "p": 3})())
    36.0
    """
    random = checked_tensors(formula, names, "average over")
    source = apart_from(Formula.of(formula), formula.tensors)
    equations = simplified(source.equations, source.results)
    wick = _Wick([source.tensors[name] for name in random], equations)
    try:
        means = tuple(wick.mean(e) if e.name in source.results else e for e in equations)
    except CoefficientSizeError:
        raise TnetError(
            "A coefficient of this mean is too large. Write numbers for some of the sizes, or take "
            "a lower moment."
        ) from None
    inputs = tuple(tensor for tensor in source.inputs if tensor.name not in random)
    sizes = tuple(size for size in source.size_names if size not in sizes_of(inputs))
    return replace(source, inputs=inputs, equations=as_written(means, source.results), sizes=sizes)


class _Depth(NamedTuple):
    """The most random `factors` and `definitions` that a product hides. Each step lowers it."""

    factors: int = 0
    definitions: int = 0


class _Wick:
    """Takes means over the random tensors, given the equations that may hide them."""

    def __init__(self, random: Sequence[Tensor], equations: Equations) -> None:
        self._random = {tensor.name: tensor for tensor in random}
        self._depths = dict.fromkeys(self._random, _Depth(factors=1))
        self._definitions: dict[str, Equation] = {}
        # By random tensor: for each name, the counts of its copies that may be there, modulo 2.
        self._parities = {name: {name: {1}} for name in self._random}
        self._derivatives: dict[tuple[str, str], Equation] = {}
        self._formed = 0
        for equation in (e for e in equations if not e.uses.isdisjoint(self._depths)):
            factors, definitions = map(max, zip(*map(self._depth, equation.terms), strict=True))
            self._depths[equation.name] = _Depth(factors, definitions + 1)
            self._definitions[equation.name] = equation
            for known in self._parities.values():
                known[equation.name] = set().union(*(_parities(t, known) for t in equation.terms))

    def mean(self, equation: Equation) -> Equation:
        """Return the equation of the mean."""
        output, waiting = equation.output, {_Depth(): LikeTerms(equation.output)}

        def add(term: Term) -> None:
            waiting.setdefault(self._depth(term), LikeTerms(output)).add(term)
            self._check([(len(terms), depth.factors) for depth, terms in waiting.items()])

        for term in filter(self._may_be_even, equation.terms):
            add(term)
        while any(depth := max(waiting)):
            for term in waiting.pop(depth).terms():
                # Large coefficients are slow, so the one of the term joins after like steps merge.
                for step in self._sum(self._steps(replace(term, coefficient=ONE)), output):
                    add(step.scaled(term.coefficient))
        terms = sorted(waiting[depth].terms(), key=_leading_first)
        mean = tidied(replace(equation, terms=tuple(terms)))
        ones = (Node(Identity.of(s), (i, i)) for i, s in zip(output, mean.shape, strict=True))
        return replace(mean, terms=mean.terms or (Term(ZERO, tuple(ones)),))

    def _steps(self, term: Term) -> Iterable[Term]:
        """Return terms with the same mean: a factor paired, or else a definition written out."""
        names = list(map(_name, term.nodes))
        if bare := [place for place, name in enumerate(names) if name in self._random]:
            return self._paired(term.nodes[bare[0]], _without(term, bare[0]))
        place = next(place for place, name in enumerate(names) if name in self._definitions)
        definition = self._definitions[names[place]]
        steps = (substituted(term, place, part, definition.output) for part in products(definition))
        return filter(self._may_be_even, steps)

    def _paired(self, factor: Node, rest: Term) -> Iterator[Term]:
        """Yield the terms in which a random factor is paired with each of its copies in `rest`."""
        for place, node in enumerate(rest.nodes):
            if derivative := self._derivative(_name(node), factor.tensor):
                # In front, so that the next factor to be paired is near this one.
                both = replace(node, indices=node.indices + factor.indices)
                joined = replace(rest, nodes=(both, *_without(rest, place).nodes))
                for part in derivative.terms:
                    yield substituted(joined, 0, part, derivative.output)

    def _derivative(self, name: str, tensor: Tensor) -> Equation | None:
        """Return the derivative of a tensor by a random one, whose legs come last."""
        known, by = self._derivatives, tensor.name
        if name == by and (by, by) not in known:
            self._check([(math.prod(math.factorial(len(group)) for group in tensor.groups), 0)])
            known[by, by] = _covariance(tensor)
        elif name in self._definitions and (name, by) not in known:
            # Earlier definitions go first, as a chain may be too long for recursion.
            for equation in needed(tuple(self._definitions.values()), [name]):
                if (equation.name, by) not in known:
                    known[equation.name, by] = self._differentiated(equation, tensor)
        return known.get((name, by))

    def _differentiated(self, equation: Equation, tensor: Tensor) -> Equation:
        taken = [index for term in equation.terms for index in term.index_sizes]
        legs = tuple(fresh_name(f"leg{axis}_", taken) for axis in range(len(tensor.shape)))
        factor, output = Node(tensor, legs), equation.output + legs
        terms = (term for part in products(equation) for term in self._paired(factor, part))
        shape = equation.shape + tensor.shape
        return Equation(equation.name, output, shape, self._sum(terms, output))

    def _sum(self, terms: Iterable[Term], output: tuple[str, ...]) -> tuple[Term, ...]:
        total = LikeTerms(output)
        for term in terms:
            self._formed += (factors := self._depth(term).factors)
            total.add(absorbed(term, output))
            self._check([(len(total), factors)])
        return total.terms()

    def _check(self, batches: Sequence[tuple[int, int]]) -> None:
        """Refuse batches of terms, given as their counts and factors, that are too many."""
        foreseen = self._formed + sum(count * _forecast(factors) for count, factors in batches)
        if sum(count for count, _ in batches) > MOST_TERMS or foreseen > MOST_FACTORS:
            raise TnetError(
                f"This mean needs too many terms: over {MOST_TERMS:,} at one time, or over "
                f"{MOST_FACTORS:,} factors in all. Take a lower moment, sum over some free "
                "indices, or compile the formula and average over samples."
            )

    def _depth(self, term: Term) -> _Depth:
        depths = [self._depths[name] for name in map(_name, term.nodes) if name in self._depths]
        return _Depth(*map(sum, zip(*depths, strict=True)))

    def _may_be_even(self, term: Term) -> bool:
        return all(0 in _parities(term, known) for known in self._parities.values())


def _forecast(factors: int) -> float:
    """Return how many factors a term will form, so that a refusal need not wait for them.

    If all steps merged, k factors would form k − 1 terms of k − 2, and so on: k³/6 in all. In
    traces and liftings, the steps that stay apart multiply that by about k/8.
    """
    return factors**3 / 6 * max(1, factors / 8)


def _covariance(tensor: Tensor) -> Equation:
    """Return the mean of the outer square of a random tensor: deltas, averaged over its groups."""
    left, right = (tuple(f"{side}{axis}" for axis in range(len(tensor.shape))) for side in "ij")
    legs = zip(tensor.shape, left, right, strict=True)
    deltas = tuple(Node(Identity.of(size), (one, other)) for size, one, other in legs)
    term = Term(ONE, deltas, tuple(mapped(group, right.__getitem__) for group in tensor.groups))
    square = Equation(tensor.name, left + right, 2 * tensor.shape, (term,))
    return replace(square, terms=products(square))


def _leading_first(term: Term) -> tuple[int, Fraction, str]:
    return -len(term.nodes), -term.coefficient.degree, str(term.coefficient)


def _parities(term: Term, known: dict[str, set[int]]) -> set[int]:
    possible = {0}
    for node in term.nodes:
        possible = {one ^ other for one in possible for other in known.get(_name(node), {0})}
    return possible


def _name(node: Node) -> str:
    """Return the name of a node's tensor. A delta has none, as a user's may be called so."""
    return "" if isinstance(node.tensor, Identity) else node.tensor.name


def _without(term: Term, place: int) -> Term:
    return replace(term, nodes=term.nodes[:place] + term.nodes[place + 1 :])
