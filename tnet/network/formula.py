"""Formulas: equations whose right sides are sums of networks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from tnet.errors import TnetError, counted, suggestion
from tnet.network.coefficient import ONE, Coefficient
from tnet.network.graph import Expression, Network, Node, fresh_name, left_side, wrapped
from tnet.network.groups import prefix, sign_of
from tnet.network.tensor import Identity, Size, Tensor, sizes_of
from tnet.network.tokens import Token

Groups = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Term:
    """A coefficient times a product of nodes, `averaged` over the orders of some output indices.

    In an antisymmetric group, each order counts with its sign.
    """

    coefficient: Coefficient
    nodes: tuple[Node, ...]
    averaged: Groups = ()
    origin: Token | None = field(default=None, compare=False, repr=False)

    @cached_property
    def index_sizes(self) -> Mapping[str, Size]:
        """The size of each index, in order of first use."""
        return {i: s for n in self.nodes for i, s in zip(n.indices, n.tensor.shape, strict=True)}

    @property
    def has_delta(self) -> bool:
        """Whether a node is the identity."""
        return any(isinstance(node.tensor, Identity) for node in self.nodes)

    @property
    def has_signs(self) -> bool:
        """Whether an exchange of indices can change its sign."""
        return any(node.tensor.antisymmetric for node in self.nodes) or any(
            sign_of(group) < 0 for group in self.averaged
        )

    def scaled(self, factor: Coefficient) -> Term:
        """Return the term times a factor."""
        return replace(self, coefficient=self.coefficient * factor)

    def renamed(self, names: Mapping[str, str]) -> Term:
        """Return the term with some indices replaced, all at once."""

        def new(indices: tuple[str, ...]) -> tuple[str, ...]:
            return type(indices)([names.get(index, index) for index in indices])

        nodes = tuple(Node(n.tensor, new(n.indices), n.conjugated) for n in self.nodes)
        return Term(self.coefficient, nodes, tuple(map(new, self.averaged)), self.origin)

    def onto(self, own: Sequence[str], wanted: Sequence[str], taken: Sequence[str] = ()) -> Term:
        """Rename the indices `own` as `wanted`, and any other that would clash with `taken` too."""
        names = dict(zip(own, wanted, strict=True))
        clashing = {*wanted, *taken}
        # A name that has just become free is as good as a new one.
        spare = [index for index in own if index not in clashing]
        for index in (i for i in self.index_sizes if i in clashing and i not in own):
            used = [*clashing, *self.index_sizes, *names.values()]
            names[index] = spare.pop(0) if spare else fresh_name(index, used)
        return self.renamed(names)

    def conjugate(self) -> Term:
        """Return the complex conjugate."""
        return replace(self, nodes=tuple(node.conjugate() for node in self.nodes))


@dataclass(frozen=True)
class Equation:
    """The tensor `name` of that `shape`, as a sum of terms with the free indices `output`."""

    name: str
    output: tuple[str, ...]
    shape: tuple[Size, ...]
    terms: tuple[Term, ...]
    split: int | None = None

    @cached_property
    def uses(self) -> frozenset[str]:
        """The names of the tensors on the right."""
        nodes = (node for term in self.terms for node in term.nodes)
        return frozenset(n.tensor.name for n in nodes if not isinstance(n.tensor, Identity))

    def node(self) -> Node:
        """Return a use of the defined tensor, with the equation's own indices."""
        return Node(Tensor(self.name, self.shape), self.output)

    def reading(self, tensors: Mapping[str, Tensor]) -> Equation:
        """Return the equation with other tensors in place of those named."""

        def swapped(node: Node) -> Node:
            stays = isinstance(node.tensor, Identity) or node.tensor.name not in tensors
            return node if stays else replace(node, tensor=tensors[node.tensor.name])

        if not any(name in tensors for name in self.uses):
            return self
        terms = (replace(term, nodes=tuple(map(swapped, term.nodes))) for term in self.terms)
        return replace(self, terms=tuple(terms))

    def means(self, term: Term) -> dict[str, list[str]]:
        """Return a term's ``antisym`` and ``sym``, if it has them, with the groups to name."""
        found: dict[str, list[str]] = {}
        for group in sorted(term.averaged, key=sign_of):
            indices = ", ".join(index for index in self.output if index in group)
            named = found.setdefault(f"{prefix(group)}sym", [])
            named += [indices] * (len(group) < len(self.output))
        return found

    def words(self, delta_is_taken: bool = False) -> Iterator[str]:
        """Yield the right side in pieces, between which a line may break."""
        arrays = [[n for n in t.nodes if not isinstance(n.tensor, Identity)] for t in self.terms]
        sized = [{index for node in nodes for index in node.indices} for nodes in arrays]
        known = set().union(*sized).intersection(self.output)
        for place, term in enumerate(self.terms):
            shown = set() if delta_is_taken else sized[place] | known
            words = [
                f"delta[{', '.join(node.indices)}]"
                if isinstance(node.tensor, Identity) and shown.intersection(node.indices)
                else str(node)
                for node in term.nodes
            ]
            for word, groups in self.means(term).items():
                words[0] = f"{word}({words[0]}"
                words[-1] += "".join(f" | {group}" for group in groups) + ")"
            minus, size = term.coefficient.negative, abs(term.coefficient)
            if size != ONE or not words:
                words[:1] = [" ".join([str(size), *words[:1]])]
            if place:
                yield "-" if minus else "+"
            yield "-" * (minus and not place) + words[0]
            yield from words[1:]

    def __str__(self) -> str:
        return "\n".join(wrapped(left_side(self.name, self.output, self.split), self.words()))


@dataclass(frozen=True, repr=False)
class Formula(Expression):
    """Sums of networks, with definitions and one or more results.

    Make one with `parse`, `load` or `grad`, or by adding and scaling networks. Formulas are
    immutable and hashable, and ``str(formula)`` parses back to an equal one.

    Attributes
    ----------
    equations : tuple
        Each with a ``name``, its ``output`` indices, their ``shape``, and ``terms``; each term has
        a ``coefficient`` and ``nodes``.
    results : tuple of str
        The equations whose values a kernel returns; as a tuple, if there are several.
    sizes : tuple of str
        The sizes that are declared by themselves, as no tensor need have them.

    Examples
    --------
    >>> import tnet
    >>> centred = tnet.parse('''
    ... tensor X[N, d]
    ... mean[a] = 1/N X[s, a]
    ... C[a, b] = 1/N X[s, a] X[s, b] - mean[a] mean[b]
    ... ''')
    >>> tnet.compile(centred)(X=[[1], [3]])
    array([[1.]])
    """

    inputs: tuple[Tensor, ...]
    equations: tuple[Equation, ...]
    results: tuple[str, ...]
    starred: tuple[str, ...] = field(default=(), compare=False)
    sizes: tuple[str, ...] = ()
    declared: tuple[str, ...] = field(default=(), compare=False)  # as a network's, if made of one

    @classmethod
    def of(cls, item: Network | Formula) -> Formula:
        """Return a formula as it is, and a network as the formula of that one term."""
        if isinstance(item, Formula):
            return item
        terms = (Term(ONE, item.nodes),)
        equation = Equation(item.name, item.output, item.shape, terms, item.split)
        inputs = tuple(item.tensors.values())
        return cls(inputs, (equation,), (item.name,), item.starred, declared=item.declared)

    @cached_property
    def tensors(self) -> Mapping[str, Tensor]:
        """The declared tensors by name, in that order: a kernel's arguments."""
        return {tensor.name: tensor for tensor in self.inputs}

    @cached_property
    def size_names(self) -> tuple[str, ...]:
        """The sizes that are names, in order of first use."""
        shown = (size for size in sizes_of(self.inputs) if isinstance(size, str))
        return tuple(dict.fromkeys([*shown, *self.sizes]))

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The terms of all the equations."""
        return tuple(term for equation in self.equations for term in equation.terms)

    @property
    def most_nodes(self) -> int:
        """The nodes of the largest term.

        :meta private:
        """
        return max((len(term.nodes) for term in self.terms), default=0)

    @cached_property
    def result(self) -> Equation:
        """The equation of the only result."""
        if len(self.results) > 1:
            raise TnetError(
                f"This formula has {counted(len(self.results), 'result')} "
                f"({', '.join(self.results)}), and one is needed here. Return only one of them."
            )
        return next(each for each in self.equations if each.name == self.results[0])

    @property
    def name(self) -> str:
        """The names of the results."""
        return ", ".join(self.results)

    @property
    def output(self) -> tuple[str, ...]:
        """The indices of the only result."""
        return self.result.output

    @property
    def shape(self) -> tuple[Size, ...]:
        """The sizes of the only result."""
        return self.result.shape

    @property
    def split(self) -> int | None:
        """How many of its indices are rows, if the only result has a flattening."""
        return self.result.split

    @property
    def has_fractions(self) -> bool:
        """Whether integer arrays can give a result that is not one."""
        return any(term.averaged or not term.coefficient.whole for term in self.terms)

    def applied(self, *, symmetric: bool = False) -> Formula:
        """Return the formula that multiplies this one's flattening by a block of vectors.

        The block is the last tensor, as in `Network.applied`.
        """
        from tnet.network.arithmetic import applied

        return applied(self, symmetric)

    def expanded(self) -> Formula:
        """Return the only result as one sum of products, with no definition and no ``sym``.

        Examples
        --------
        >>> import tnet
        >>> text = "tensor x[d]; P[i, j] = delta[i, j] - x[i] x[j]; t[] = P[i, i]"
        >>> print(tnet.parse(text).expanded().result)
        t[] = d - x[i] x[i]
        """
        from tnet.network.arithmetic import multiplied_out

        return multiplied_out(self)

    def renamed(self, tensors: Mapping[str, str], sizes: Mapping[Size, Size]) -> Formula:
        """Return the formula with some tensors, definitions and sizes replaced, all at once.

        :meta private:
        """

        def shape(old: tuple[Size, ...]) -> tuple[Size, ...]:
            return tuple(sizes.get(size, size) for size in old)

        def tensor(old: Tensor) -> Tensor:
            name = old.name if isinstance(old, Identity) else tensors.get(old.name, old.name)
            return type(old)(name, shape(old.shape), old.symmetric, old.antisymmetric)

        def term(old: Term) -> Term:
            nodes = tuple(replace(node, tensor=tensor(node.tensor)) for node in old.nodes)
            return replace(old, coefficient=old.coefficient.renamed(sizes), nodes=nodes)

        def equation(old: Equation) -> Equation:
            name, terms = tensors.get(old.name, old.name), tuple(map(term, old.terms))
            return replace(old, name=name, shape=shape(old.shape), terms=terms)

        return Formula(
            tuple(map(tensor, self.inputs)),
            tuple(map(equation, self.equations)),
            tuple(tensors.get(name, name) for name in self.results),
            sizes=tuple(size for size in shape(self.sizes) if isinstance(size, str)),
        )

    @cached_property
    def _sized_terms(self) -> list[tuple[Term, list[str]]]:
        return [(term, names) for term in self.terms if (names := sorted(term.coefficient.names))]

    def check_coefficients(self, sizes: Mapping[str, int]) -> None:
        """Refuse sizes at which a coefficient has no value."""
        for term, names in self._sized_terms:
            if sizes.keys() >= set(names) and (fault := _fault_of(term.coefficient, sizes)):
                where = ", ".join(f"{name} = {sizes[name]}" for name in names)
                raise (term.origin.error if term.origin else TnetError)(
                    f"The coefficient {term.coefficient} {fault} at {where}. "
                    "Use other sizes, or change the coefficient."
                )

    def __str__(self) -> str:
        taken = "delta" in {*self.tensors, *(equation.name for equation in self.equations)}
        lines = [f"size {', '.join(self.sizes)}"] * bool(self.sizes) + list(map(str, self.inputs))
        lines += [""] * bool(lines)
        for each in self.equations:
            lines += wrapped(left_side(each.name, each.output, each.split), each.words(taken))
        # Without this line, a single plain product would come back as a network.
        if self.results != (self.equations[-1].name,) or self.is_product:
            lines.append(f"return {self.name}")
        return "\n".join(lines)

    @property
    def is_product(self) -> bool:
        """Whether it is one plain product, which a `Network` can hold."""
        if not self.terms:
            return False
        term, *others = self.terms
        plain = term.coefficient == ONE and not (others or term.averaged or term.has_delta)
        return plain and bool(term.nodes) and not any(node.conjugated for node in term.nodes)


def needs_signs(item: Network | Formula) -> bool:
    """Tell whether a kernel may subtract or negate, which booleans and unsigned numbers cannot."""
    return isinstance(item, Formula) or any(t.antisymmetric for t in item.tensors.values())


def sizes_of_no_tensor(item: Network | Formula) -> list[str]:
    """Return the size names that no array can show, so that the caller must give them."""
    shown = sizes_of(item.tensors.values())
    return [name for name in item.size_names if name not in shown]


def check_expression(item: object) -> None:
    """Refuse anything that is neither a network nor a formula, pointing to ways of making one."""
    if not isinstance(item, Expression):
        raise TnetError(
            f"Expected a network or a formula, not {type(item).__name__}. "
            "Make one with tnet.parse(text), tnet.load(path) or tnet.from_einsum(...)."
        )


def checked_tensors(item: Network | Formula, names: str | Iterable[str], action: str) -> list[str]:
    """Return the names of one or more declared tensors, for an `action` such as "average over"."""
    check_expression(item)
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    seen: set[str] = set()
    for name in listed or [str(names)]:
        if not isinstance(name, str) or name not in item.tensors:
            raise TnetError(
                f"Cannot {action} {name!r}.{suggestion(str(name), item.tensors)} "
                f"Name one or more of the declared tensors: {', '.join(item.tensors) or 'none'}."
            )
        if name in seen:
            raise TnetError(f"{name} is listed twice. List it once.")
        seen.add(name)
    return listed


def _fault_of(coefficient: Coefficient, sizes: Mapping[str, int]) -> str | None:
    """Return why a coefficient has no value at some sizes, if it has none."""
    try:
        is_finite = math.isfinite(coefficient.at(sizes))
    except ZeroDivisionError:
        return "divides by zero"
    except ValueError:
        return "is not real"
    except OverflowError:
        is_finite = False
    return None if is_finite else "is too large for floating point"
