"""Brackets as definitions, wherever multiplying them out could lose digits."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from tnet.network.cancellation import is_exact_difference
from tnet.network.coefficient import ONE
from tnet.network.formula import Equation, Term
from tnet.network.graph import Node
from tnet.network.sums import Bracket, Factor, Product
from tnet.network.tensor import Identity, Size


@dataclass(frozen=True)
class BracketWriter:
    """Writes checked products as terms, and adds to `definitions` the brackets that stay.

    A bracket stays if it meets another or one of the `defined` tensors, which may be sums too, or
    if it is an exact difference. `nodes` has the node of each factor, by the factor's identity.
    `terms_of` gives the terms of a product with some nodes, under its means and its ``distinct``.
    """

    nodes: Mapping[int, Node]
    defined: Collection[str]
    terms_of: Callable[[Product, tuple[Node, ...]], Sequence[Term]]
    fresh_name: Callable[[], str]
    definitions: list[Equation]

    def terms(self, products: Sequence[Product], shape: Mapping[str, Size]) -> tuple[Term, ...]:
        """Return the terms of a sum whose free indices have these sizes."""
        first = products[0]
        is_bare = len(first.parts) == 1 and first.coefficient == ONE and not _is_wrapped(first)
        if is_bare and first.brackets and _in_every_term(first) <= shape.keys():
            # A sum is added from the left, so its first term needs no brackets.
            return self.terms([*first.distributed(0), *products[1:]], shape)
        return tuple(term for product in products for term in self._terms(product, shape, False))

    def _terms(self, product: Product, shape: Mapping[str, Size], crowded: bool) -> Iterator[Term]:
        brackets = product.brackets
        crowded |= len(brackets) + any(f.name.text in self.defined for f in _own(product)) > 1
        legs = {place: self._legs(product, place, shape) for place in brackets}
        for place, own in legs.items():
            if own is None or not (crowded or self._is_exact(brackets[place], own)):
                for each in product.distributed(place):
                    yield from self._terms(each, shape, crowded)
                return
        nodes = [
            self.nodes[id(part)] if isinstance(part, Factor) else self._use(part, legs[place] or {})
            for place, part in enumerate(product.parts)
        ]
        yield from (_repeated(term, shape) for term in self.terms_of(product, tuple(nodes)))

    def _legs(
        self, product: Product, place: int, shape: Mapping[str, Size]
    ) -> dict[str, Size] | None:
        """Return the free indices of a bracket, or None if no tensor could stand for it.

        That is so if it has a mean or a ``distinct``, or if some terms of the product would sum
        over such an index and others not.
        """
        bracket = product.brackets[place]
        others = product.parts[:place] + product.parts[place + 1 :]
        outside = {i.text for f in replace(product, parts=others).factors for i in f.indices}
        outside |= {index.text for each in product.distinct for index in each.indices}
        nodes = [self.nodes[id(factor)] for factor in bracket.factors]
        sizes = dict.fromkeys(p for n in nodes for p in zip(n.indices, n.tensor.shape, strict=True))
        legs = {i: size for i, size in sizes if i in outside or i in shape}
        is_wrapped = any(_is_wrapped(each) for inner in bracket.products for each in inner.nested)
        if is_wrapped or not legs.keys() <= {*shape, *_in_every_term(product)}:
            return None
        # Arrays are subtracted first, and then summed over the indices that they all have.
        common = _in_every_term(replace(product, parts=(bracket,)))
        wider = [(i, size) for i, size in sizes if i in legs or i in common]
        is_exact = len(dict(wider)) == len(wider) and self._is_exact(bracket, dict(wider))
        return dict(wider) if is_exact else legs

    def _is_exact(self, bracket: Bracket, legs: Mapping[str, Size]) -> bool:
        flat = (each for product in bracket.products for each in product.multiplied_out())
        terms = (Term(p.coefficient, tuple(self.nodes[id(f)] for f in p.factors)) for p in flat)
        return is_exact_difference([_repeated(term, legs) for term in terms], tuple(legs))

    def _use(self, bracket: Bracket, legs: Mapping[str, Size]) -> Node:
        """Return a use of the bracket's definition, which equal brackets share."""
        output, shape, terms = tuple(legs), tuple(legs.values()), self.terms(bracket.products, legs)
        for known in self.definitions:
            if known.shape == shape and known.terms == tuple(
                term.onto(output, known.output) for term in terms
            ):
                return Node(known.node().tensor, output)
        self.definitions.append(Equation(self.fresh_name(), output, shape, terms))
        return self.definitions[-1].node()


def _own(product: Product) -> list[Factor]:
    return [part for part in product.parts if isinstance(part, Factor)]


def _is_wrapped(product: Product) -> bool:
    return bool(product.syms or product.distinct)


def _in_every_term(product: Product) -> set[str]:
    """Return the indices that each term has, once the product is multiplied out."""
    found = {index.text for factor in _own(product) for index in factor.indices}
    for bracket in product.brackets.values():
        found |= set.intersection(*map(_in_every_term, bracket.products))
    return found


def _repeated(term: Term, shape: Mapping[str, Size]) -> Term:
    """Return a term repeated along the free indices that it lacks."""
    ones = (Node(Identity.of(s), (i, i)) for i, s in shape.items() if i not in term.index_sizes)
    return replace(term, nodes=(*term.nodes, *ones))
