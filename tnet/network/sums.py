"""Reading the right side of an equation, as products whose factors may be brackets."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction

from tnet.errors import TnetError
from tnet.network.coefficient import ONE, ZERO, Coefficient
from tnet.network.tokens import NUMBER, Statement, Token

MOST_TERMS = 10_000
_DEEPEST = 50  # brackets
_LONGEST_NUMBER, _LONGEST_EXPONENT = 100, 3  # characters
MEANS = {"sym": 1, "antisym": -1}  # the sign that each gives to an exchange
_ENDS = ("", "+", "-", ")", "|")


@dataclass(frozen=True)
class Factor:
    """``name[indices]`` as written. `size` is that of a ``delta(size)``."""

    name: Token
    indices: tuple[Token, ...]
    conjugated: bool = False
    size: Token | None = None


@dataclass(frozen=True)
class Sym:
    """A ``sym`` or an ``antisym``: the groups that it names, if any, and the factors inside it."""

    word: Token
    groups: tuple[tuple[Token, ...], ...]
    inside: tuple[Factor, ...]


@dataclass(frozen=True)
class Distinct:
    """Some `indices` that a ``distinct`` keeps apart, and the means that stand `inside` it."""

    word: Token
    indices: tuple[Token, ...]
    inside: tuple[Sym, ...]


@dataclass(frozen=True)
class Product:
    """One term as written. It begins at `start`."""

    start: Token
    coefficient: Coefficient = ONE
    parts: tuple[Factor | Bracket, ...] = ()
    syms: tuple[Sym, ...] = ()
    distinct: tuple[Distinct, ...] = ()

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The tensors, those in brackets too."""
        return tuple(f for p in self.parts for f in ([p] if isinstance(p, Factor) else p.factors))

    @property
    def brackets(self) -> dict[int, Bracket]:
        """The parts that are brackets, by their places."""
        return {place: part for place, part in enumerate(self.parts) if isinstance(part, Bracket)}

    def times(self, parts: Iterable[Factor | Bracket], other: Product) -> Product:
        """Return the product of these `parts`, with the coefficients and the wrappers of both."""
        with _at(other.start):
            coefficient = self.coefficient * other.coefficient
        syms, distinct = self.syms + other.syms, self.distinct + other.distinct
        return Product(self.start, coefficient, tuple(parts), syms, distinct)

    @property
    def nested(self) -> Iterator[Product]:
        """The product itself, and those in its brackets at any depth."""
        yield self
        for bracket in self.brackets.values():
            for product in bracket.products:
                yield from product.nested

    def distributed(self, place: int) -> Iterator[Product]:
        """Yield the product with each term of the bracket at a place."""
        before, bracket, after = self.parts[:place], self.brackets[place], self.parts[place + 1 :]
        leads = self.start is bracket.products[0].start
        for term in bracket.products:
            product = self.times((*before, *term.parts, *after), term)
            yield replace(product, start=term.start) if leads else product

    def multiplied_out(self) -> Iterator[Product]:
        """Yield the products without brackets that add up to it."""
        waiting = [self]
        while waiting:
            product = waiting.pop()
            if brackets := product.brackets:
                waiting += reversed(list(product.distributed(min(brackets))))
            else:
                yield product

    @property
    def term_count(self) -> int:
        """How many those are."""
        return math.prod(sum(p.term_count for p in b.products) for b in self.brackets.values())

    def conjugate(self) -> Product:
        """Return the complex conjugate."""
        parts = (
            replace(part, conjugated=not part.conjugated)
            if isinstance(part, Factor)
            else Bracket(tuple(each.conjugate() for each in part.products))
            for part in self.parts
        )
        return replace(self, parts=tuple(parts))


@dataclass(frozen=True)
class Bracket:
    """A sum of several products, as a factor of another."""

    products: tuple[Product, ...]

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The tensors of all its terms."""
        return tuple(factor for product in self.products for factor in product.factors)


@contextmanager
def _at(token: Token) -> Iterator[None]:
    try:
        yield
    except TnetError as error:
        raise token.error(str(error)) from None


class SumReader:
    """A recursive descent. `is_size` tells the bare names that are sizes from scalar tensors."""

    def __init__(self, statement: Statement, is_size: Callable[[str], bool]) -> None:
        self._statement, self._is_size = statement, is_size
        # Released texts may have sizes with the later names, which multiply a bracket after them.
        later = (word for word in ("antisym", "distinct") if not is_size(word))
        self._functions = {"sym", "conj", "sqrt", *later}
        self._depth = 0
        self.starred: list[str] = []

    def read(self) -> list[Product]:
        """Read to the end of the statement."""
        products = self._sum()
        if (token := self._statement.peek()).text:
            raise token.error(f"Expected a tensor but found {token}. Remove it.")
        return products

    def _sum(self) -> list[Product]:
        statement = self._statement
        products: list[Product] = []
        while not products or statement.peek().text in ("+", "-"):
            minus = False
            while statement.peek().text in ("+", "-"):
                minus ^= statement.take().text == "-"
            found = self._product()
            products.append(replace(found, coefficient=-found.coefficient) if minus else found)
        return products

    def _product(self) -> Product:
        statement = self._statement
        product = self._power()
        parts, count = list(product.parts), product.term_count
        while (token := statement.peek()).text not in _ENDS:
            if statement.skip("/"):
                where = statement.peek()
                divisor = self._number(self._power(), "a divisor")
                with _at(where):
                    product = replace(product, coefficient=product.coefficient / divisor)
                continue
            if statement.skip("*") and parts and isinstance(last := parts[-1], Factor):
                around = token.line[max(token.column - 1, 0) : token.column + 2].rstrip()
                self.starred += [last.name.text] * (around == "]*")
            other = self._power()
            if other.term_count > 1 and (count := count * other.term_count) > MOST_TERMS:
                raise token.error(
                    f"This multiplies out to over {MOST_TERMS:,} terms. Define each sum."
                )
            product = product.times((), other)
            parts += other.parts
        return replace(product, parts=tuple(parts))

    def _power(self) -> Product:
        statement = self._statement
        base = self._atom()
        if statement.peek().text not in ("^", "**"):
            return base
        sign = statement.take()
        if base.factors:
            raise sign.error("Only numbers and sizes have powers. Write the tensor several times.")
        minus = statement.skip("-")
        exponent = self._number(self._atom(), "an exponent")
        number = self._number(base, "a base")
        with _at(sign):
            return Product(base.start, number ** (-exponent if minus else exponent))

    def _atom(self) -> Product:
        statement = self._statement
        token, after = statement.peek(), statement.peek(1).text
        if token.text == "(":
            inside = _as_one(self._bracketed()[0])
            return inside if inside.factors else Product(inside.start, _total(inside, token))
        if NUMBER.fullmatch(token.text):
            digits, _, exponent = statement.take().text.lower().partition("e")
            if len(digits) > _LONGEST_NUMBER or len(exponent.lstrip("+-")) > _LONGEST_EXPONENT:
                raise token.error("This number is too long. Round it.")
            with _at(token):
                return Product(token, Coefficient.of(Fraction(token.text)))
        statement.name("a tensor")
        if after == "(" and token.text in self._functions:
            return self._function(token)
        if after == "(" and token.text == "delta" and statement.peek(2).text == ")":
            statement.take()
            (size,), _ = statement.items(")", "a size")
            return Product(token, ONE, (Factor(token, self._indices(token), size=size),))
        if after != "[" and self._is_size(token.text):
            return Product(token, Coefficient.of(token.text))
        return Product(token, ONE, (Factor(token, self._indices(token)),))

    def _indices(self, name: Token) -> tuple[Token, ...]:
        return tuple(self._statement.indices(name)[0])

    def _function(self, word: Token) -> Product:
        products, groups = self._bracketed(groups_allowed=word.text in (*MEANS, "distinct"))
        inside = _as_one(products)
        if word.text == "distinct":
            return _kept_apart(inside, word, groups)
        if word.text in MEANS:
            return replace(inside, syms=(*inside.syms, Sym(word, groups, inside.factors)))
        if word.text == "sqrt":
            radicand = self._number(inside, "under a root")
            with _at(word):
                return Product(word, radicand.root())
        if self._statement.peek().text == "[":
            factors = inside.factors
            if inside.term_count > 1 or len(factors) != 1 or factors[0].indices:
                raise self._statement.peek().error(
                    "Write conj(A)[i, j] or conj(A[i, j]), with one set of indices."
                )
            inside = replace(inside, parts=(replace(factors[0], indices=self._indices(word)),))
        return inside.conjugate()

    def _bracketed(
        self, groups_allowed: bool = False
    ) -> tuple[list[Product], tuple[tuple[Token, ...], ...]]:
        statement = self._statement
        opening = statement.take()
        self._depth += 1
        if self._depth > _DEEPEST:
            raise opening.error(f"Brackets nest over {_DEEPEST} deep. Define a part on its own.")
        products, groups = self._sum(), []
        while groups_allowed and statement.skip("|"):
            group = [statement.name("an index")]
            while statement.skip(","):
                group.append(statement.name("an index"))
            groups.append(tuple(group))
        if not statement.skip(")"):
            raise opening.error("This bracket is not closed. Add a ')'.")
        self._depth -= 1
        return products, tuple(groups)

    def _number(self, product: Product, role: str) -> Coefficient:
        for factor in product.factors:
            raise factor.name.error(
                f"Only numbers and sizes can be {role}, and {factor.name} is neither. "
                "Use the name of a size, or compute this beforehand and pass it as a tensor."
            )
        return _total(product, product.start)


def _kept_apart(inside: Product, word: Token, groups: tuple[tuple[Token, ...], ...]) -> Product:
    """Return a product in which the indices of each group differ; by default, all its indices."""
    own = {index.text: index for factor in inside.factors for index in factor.indices}
    for group in groups:
        for place, index in enumerate(group):
            if index.text not in own:
                raise index.error(
                    f"No tensor inside this distinct has the index {index}. List only those that "
                    "stand before the bar."
                )
            if index.text in (other.text for other in group[:place]):
                raise index.error(f"{index} cannot differ from itself. List it once.")
    means = tuple(sym for product in inside.nested for sym in product.syms)
    new = (Distinct(word, group, means) for group in groups or [tuple(own.values())])
    return replace(inside, distinct=(*inside.distinct, *new))


def _as_one(products: list[Product]) -> Product:
    first, *others = products
    return Product(first.start, ONE, (Bracket(tuple(products)),)) if others else first


def _total(numbers: Product, where: Token) -> Coefficient:
    """Add up a bracket of numbers and sizes, which is one coefficient."""
    terms = list(numbers.multiplied_out())
    with _at(where):
        return sum((term.coefficient for term in terms), ZERO)
