"""Checking an equation as it is read, so that each fault gets a caret."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tnet.errors import counted, suggestion
from tnet.network.brackets import BracketWriter
from tnet.network.distinct import MOST_DISTINCT, partitions, with_distinct
from tnet.network.formula import Equation, Groups, Term
from tnet.network.graph import Network, Node, WiringError, fresh_name
from tnet.network.groups import group_with
from tnet.network.sums import MEANS, MOST_TERMS, Distinct, Factor, Product, SumReader
from tnet.network.tensor import Identity, Size, Tensor
from tnet.network.tokens import Statement, Token

_LONGEST_SYM = 8  # indices; the symmetrisation reads each of their orders
_TOO_MANY_TIES = (
    f"The ways in which these indices could be equal make over {MOST_TERMS:,} terms. "
    "Keep fewer apart, or define a part on its own."
)


@dataclass
class Scope:
    """What is declared, the `heads` that name the equations, and what has been read."""

    tensors: dict[str, Tensor]
    sizes: set[Size]
    heads: list[Token]
    defined: dict[str, Tensor] = field(default_factory=dict)
    starred: list[str] = field(default_factory=list)
    equations: list[Equation] = field(default_factory=list)

    def find(self, name: str) -> Tensor | None:
        """Return the tensor that is declared or defined under a name."""
        return self.tensors.get(name) or self.defined.get(name)

    def is_size(self, name: str) -> bool:
        """Tell whether a bare name is a size. A scalar tensor of that name comes first."""
        tensor = self.find(name)
        return name in self.sizes and (tensor is None or bool(tensor.shape))


def read_equation(statement: Statement, scope: Scope) -> None:
    """Add one equation to the scope, after the definitions of its brackets."""
    name = statement.name("the result's name")
    # The last equation may have a declared name, as nothing after it could mean either.
    if name.text in scope.defined or (name.text in scope.tensors and name is not scope.heads[-1]):
        raise name.error(f"{name.text} is already declared or defined. Give this one another name.")
    legs, split = statement.indices(name, bar_allowed=True)
    if not statement.skip("="):
        raise statement.peek().error(f"Expected '=' but found {statement.peek()}.")
    output = tuple(leg.text for leg in legs)
    for place, leg in enumerate(legs):
        if leg.text in output[:place]:
            raise leg.error(f"The output has {leg.text!r} twice. List it once.")
    reader = SumReader(statement, scope.is_size)
    written = reader.read()
    products = [each for product in written for each in product.multiplied_out()]
    scope.starred += reader.starred

    arrays = [_arrays(product, name, scope) for product in products]
    # A delta takes its size from its own term or, failing that, from the same index in another.
    elsewhere: dict[str, Size] = {}
    for nodes in arrays[::-1]:
        elsewhere |= _sizes_of(list(nodes.values()))
    shape: dict[str, Size] = {}
    terms: list[Term] = []
    of_factors: list[tuple[Factor, Node]] = []
    for product, known in zip(products, arrays, strict=True):
        nodes_in_order = _with_deltas(product, known, elsewhere | shape, scope)
        _check_legs(product, _sizes_of(nodes_in_order), legs, shape, alone=len(products) == 1)
        of_factors += zip(product.factors, nodes_in_order, strict=True)
        terms += _terms_of(product, nodes_in_order, shape)
        if product.distinct and len(terms) > MOST_TERMS:
            raise product.distinct[0].word.error(_TOO_MANY_TIES)
    equation = Equation(name.text, output, tuple(shape.values()), tuple(terms), split)
    if len(products) > len(written):
        scope.equations += _with_brackets(equation, written, of_factors, scope)
    else:
        scope.equations.append(equation)
    scope.defined[name.text] = equation.node().tensor


def _with_brackets(
    equation: Equation, written: list[Product], of_factors: list[tuple[Factor, Node]], scope: Scope
) -> list[Equation]:
    """Return a multiplied-out equation as it was `written`, after its brackets' definitions."""
    nodes: dict[int, Node] = {}
    for factor, node in of_factors:
        if nodes.setdefault(id(factor), node) != node:
            return [equation]  # a delta that has another size in each term
    shape, definitions = dict(zip(equation.output, equation.shape, strict=True)), list[Equation]()
    names = [*scope.tensors, *map(str, scope.sizes), *(head.text for head in scope.heads)]
    writer = BracketWriter(
        nodes,
        scope.defined,
        lambda product, own: _terms_of(replace(product, parts=()), own, shape),
        lambda: fresh_name(
            f"{equation.name}_sum", [*names, *(e.name for e in scope.equations + definitions)]
        ),
        definitions,
    )
    terms = writer.terms(written, shape)
    return [*definitions, replace(equation, terms=terms)]


def _terms_of(product: Product, nodes: tuple[Node, ...], shape: dict[str, Size]) -> Sequence[Term]:
    """Return the term of a product with these nodes or, under a ``distinct``, the terms."""
    term = Term(product.coefficient, nodes, _averaged(product, shape), product.start)
    if not product.distinct:
        return [term]
    groups = [_kept_apart(each, term, shape) for each in product.distinct]
    if math.prod(sum(1 for _ in partitions(group)) for group in groups) > MOST_TERMS:
        raise product.distinct[-1].word.error(_TOO_MANY_TIES)
    return with_distinct(term, groups, tuple(shape))


def _kept_apart(distinct: Distinct, term: Term, shape: dict[str, Size]) -> list[str]:
    """Return the indices of a ``distinct`` that a term has, as it is summed over those alone."""
    group = [index.text for index in distinct.indices if index.text in term.index_sizes]
    sizes = [term.index_sizes[index] for index in group]
    if len(set(sizes)) > 1 or len(group) > MOST_DISTINCT:
        raise distinct.word.error(
            f"distinct takes up to {MOST_DISTINCT} indices of one size, and these have "
            f"{', '.join(map(str, sizes))}. Name each group, as in distinct(... | a, b | r, s)."
        )
    for sym in distinct.inside:
        for exchanged in [{index.text for index in each} for each in sym.groups] or [set(shape)]:
            if set() < exchanged.intersection(group) < exchanged:
                raise sym.word.error(
                    f"This {sym.word.text} exchanges indices of which only some are distinct. Put "
                    "it outside the distinct, or give it an equation of its own."
                )
    return group


def _sizes_of(nodes: Sequence[Node]) -> dict[str, Size]:
    return {i: s for n in nodes for i, s in zip(n.indices, n.tensor.shape, strict=True)}


def _indices(factor: Factor) -> tuple[str, ...]:
    return tuple(index.text for index in factor.indices)


def _arrays(product: Product, head: Token, scope: Scope) -> dict[int, Node]:
    """Return the nodes that are not deltas, by their places."""
    nodes = {}
    for place, factor in enumerate(product.factors):
        tensor = None if factor.size else scope.find(factor.name.text)
        if tensor is not None:
            nodes[place] = Node(tensor, _indices(factor), factor.conjugated)
        elif factor.name.text != "delta":
            raise factor.name.error(_why_unknown(factor, head, scope))
    try:
        if nodes:
            Network(tuple(nodes.values()), ())
    except WiringError as error:
        factor = product.factors[list(nodes)[error.node or 0]]
        raise (factor.name if error.leg is None else factor.indices[error.leg]).error(
            str(error)
        ) from None
    return nodes


def _why_unknown(factor: Factor, head: Token, scope: Scope) -> str:
    name = factor.name.text
    if name == head.text:
        return f"The definition of {name} uses itself. Give the new tensor another name."
    for later in (other for other in scope.heads if other.text == name):
        return f"{name} is used before its definition on line {later.line_number}. Move that up."
    known = [*scope.tensors, *scope.defined, *(s for s in scope.sizes if isinstance(s, str))]
    return (
        f"Unknown tensor {name!r}.{suggestion(name, known)} "
        f"Declare it with its sizes, as in: tensor {name}[{', '.join('d' * len(factor.indices))}]"
        + f", or if it is a size itself: size {name}"
        * (not factor.indices)
    )


def _with_deltas(
    product: Product, arrays: dict[int, Node], elsewhere: dict[str, Size], scope: Scope
) -> tuple[Node, ...]:
    nodes, sizes = dict(arrays), _sizes_of(list(arrays.values()))
    waiting = {place: f for place, f in enumerate(product.factors) if place not in arrays}
    lone = dict.fromkeys((i for f in waiting.values() for i in _indices(f)), *list(scope.sizes)[:1])
    while waiting:
        offers = [(place, f.size.size) for place, f in waiting.items() if f.size]
        for known in (sizes, elsewhere, lone if len(scope.sizes) == 1 else {}):
            offers += [(p, known[i]) for p, f in waiting.items() for i in _indices(f) if i in known]
        place, size = offers[0] if offers else (min(waiting), None)
        factor = waiting.pop(place)
        if (count := len(factor.indices)) != 2:
            raise factor.name.error(
                f"delta has 2 legs but is given {counted(count, 'index', 'indices')}. "
                "To tie more, use several, as in delta[a, b] delta[b, c]."
            )
        if size is None or not (isinstance(size, int) or size in scope.sizes):
            raise (factor.size or factor.name).error(
                "No tensor gives the size of this delta. State it, with an integer or the size of "
                f"a declared tensor, as in delta(d)[{', '.join(_indices(factor))}]."
            )
        for index in factor.indices:
            if sizes.setdefault(index.text, size) != size:
                raise index.error(
                    f"This delta joins the sizes {size} and {sizes[index.text]}. "
                    "Declare the same size for both, or use another index."
                )
        nodes[place] = Node(Identity.of(size), _indices(factor))
    return tuple(nodes[place] for place in range(len(nodes)))


def _check_legs(
    product: Product, sizes: dict[str, Size], legs: list[Token], shape: dict[str, Size], alone: bool
) -> None:
    """Check that a term has each output index, at the size in `shape`, which the first one sets."""
    for leg in legs:
        if (index := leg.text) not in sizes:
            hint = suggestion(index, set(sizes) - {leg.text for leg in legs})
            if alone:
                raise leg.error(
                    f"No node has the output index {index!r}.{hint} "
                    "Put it on a node, or remove it from the output."
                )
            raise product.start.error(
                f"This term lacks the free index {index!r}, which every term needs.{hint} Put it "
                f"on a node or, to repeat the term along it, multiply by delta[{index}, {index}]."
            )
        if shape.setdefault(index, sizes[index]) != sizes[index]:
            culprit = next(i for f in product.factors for i in f.indices if i.text == index)
            raise culprit.error(
                f"The free index {index!r} has size {sizes[index]} here and {shape[index]} in the "
                "first term. Declare the same size for both, or use another index."
            )


def _averaged(product: Product, shape: dict[str, Size]) -> Groups:
    """Return the groups of output indices that a term is averaged over."""
    signs: dict[frozenset[str], int] = {}
    for sym in product.syms:
        word = sym.word.text
        for index in (i for group in sym.groups for i in group if i.text not in shape):
            raise index.error(f"{index} is not on the left of '='. List only free indices.")
        within = {id(factor.name) for factor in sym.inside}
        outside = [i for f in product.factors if id(f.name) not in within for i in f.indices]
        for group in [frozenset(i.text for i in each) for each in sym.groups] or [frozenset(shape)]:
            if len({shape[index] for index in group}) > 1 or len(group) > _LONGEST_SYM:
                raise sym.word.error(
                    f"{word} takes up to {_LONGEST_SYM} indices of one size, and these have "
                    f"{', '.join(str(size) for i, size in shape.items() if i in group)}. "
                    f"Name those that it should exchange, as in {word}(... | a, b)."
                )
            for index in (index for index in outside if index.text in group):
                raise index.error(
                    f"{index} is exchanged by {word}, and stands outside it too. Move this factor "
                    f"inside, or give the {word} an equation of its own."
                )
            met = [other for other in signs if group & other]
            if any(signs[o] != MEANS[word] or not (group >= o or o >= group) for o in met):
                raise sym.word.error(
                    f"These groups overlap. Give one {word} an equation of its own."
                )
            if len(group) > 1 and not any(other >= group for other in met):
                signs = {o: sign for o, sign in signs.items() if o not in met}
                signs[group] = MEANS[word]
    # The text has every antisym inside the sym, and must come back as it went.
    ordered = sorted(signs, key=signs.__getitem__)
    return tuple(group_with(signs[group], (i for i in shape if i in group)) for group in ordered)
