"""Reading the right side of an equation, with its brackets multiplied out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction

from tnet.errors import TnetError
from tnet.network.coefficient import ONE, ZERO, Coefficient
from tnet.network.tokens import NUMBER, Statement, Token

_MOST_TERMS = 10_000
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
class Product:
    """One term as written. It begins at `start`."""

    start: Token
    coefficient: Coefficient = ONE
    factors: tuple[Factor, ...] = ()
    syms: tuple[Sym, ...] = ()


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
        # Released texts may have a size named antisym, which multiplies a bracket after it.
        self._functions = {"sym", "conj", "sqrt", *["antisym"] * (not is_size("antisym"))}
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
            products += [replace(p, coefficient=-p.coefficient) for p in found] if minus else found
        return products

    def _product(self) -> list[Product]:
        statement = self._statement
        products = self._power()
        # Plain factors are gathered first, as a network may have thousands.
        plain: list[Factor] = []
        while (token := statement.peek()).text not in _ENDS:
            if statement.skip("/"):
                where = statement.peek()
                divisor = self._number(self._power(), "a divisor")
                with _at(where):
                    products = [replace(p, coefficient=p.coefficient / divisor) for p in products]
                continue
            if statement.skip("*") and (last := (plain or products[-1].factors)[-1:]):
                around = token.line[max(token.column - 1, 0) : token.column + 2].rstrip()
                self.starred += [last[0].name.text] * (around == "]*")
            others = self._power()
            if len(others) == 1 and others[0].coefficient is ONE and not others[0].syms:
                plain += others[0].factors
            else:
                products, plain = _times(_with(products, plain), others, token), []
        return _with(products, plain)

    def _power(self) -> list[Product]:
        statement = self._statement
        base = self._atom()
        if statement.peek().text not in ("^", "**"):
            return base
        sign = statement.take()
        if any(product.factors for product in base):
            raise sign.error("Only numbers and sizes have powers. Write the tensor several times.")
        minus = statement.skip("-")
        exponent = self._number(self._atom(), "an exponent")
        number = self._number(base, "a base")
        with _at(sign):
            return [Product(base[0].start, number ** (-exponent if minus else exponent))]

    def _atom(self) -> list[Product]:
        statement = self._statement
        token, after = statement.peek(), statement.peek(1).text
        if token.text == "(":
            inside = self._bracketed()[0]
            with _at(token):
                return _collected(inside)
        if NUMBER.fullmatch(token.text):
            digits, _, exponent = statement.take().text.lower().partition("e")
            if len(digits) > _LONGEST_NUMBER or len(exponent.lstrip("+-")) > _LONGEST_EXPONENT:
                raise token.error("This number is too long. Round it.")
            with _at(token):
                return [Product(token, Coefficient.of(Fraction(token.text)))]
        statement.name("a tensor")
        if after == "(" and token.text in self._functions:
            return self._function(token)
        if after == "(" and token.text == "delta" and statement.peek(2).text == ")":
            statement.take()
            (size,), _ = statement.items(")", "a size")
            return [Product(token, ONE, (Factor(token, self._indices(token), size=size),))]
        if after != "[" and self._is_size(token.text):
            return [Product(token, Coefficient.of(token.text))]
        return [Product(token, ONE, (Factor(token, self._indices(token)),))]

    def _indices(self, name: Token) -> tuple[Token, ...]:
        return tuple(self._statement.indices(name)[0])

    def _function(self, word: Token) -> list[Product]:
        products, groups = self._bracketed(groups_allowed=word.text in MEANS)
        if word.text == "sqrt":
            radicand = self._number(products, "under a root")
            with _at(word):
                return [Product(word, radicand.root())]
        if word.text in MEANS:
            return [replace(p, syms=(*p.syms, Sym(word, groups, p.factors))) for p in products]
        if self._statement.peek().text == "[":
            factors = products[0].factors
            if len(products) > 1 or len(factors) != 1 or factors[0].indices:
                raise self._statement.peek().error(
                    "Write conj(A)[i, j] or conj(A[i, j]), with one set of indices."
                )
            factor = replace(factors[0], indices=self._indices(word))
            products = [replace(products[0], factors=(factor,))]
        return [
            replace(p, factors=tuple(replace(f, conjugated=not f.conjugated) for f in p.factors))
            for p in products
        ]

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

    def _number(self, products: list[Product], role: str) -> Coefficient:
        for factor in (factor for product in products for factor in product.factors):
            raise factor.name.error(
                f"Only numbers and sizes can be {role}, and {factor.name} is neither. "
                "Use the name of a size, or compute this beforehand and pass it as a tensor."
            )
        with _at(products[0].start):
            return sum((product.coefficient for product in products), ZERO)


def _with(products: list[Product], factors: list[Factor]) -> list[Product]:
    return [replace(product, factors=(*product.factors, *factors)) for product in products]


def _times(left: list[Product], right: list[Product], token: Token) -> list[Product]:
    with _at(token):
        if len(left) * len(right) > _MOST_TERMS:
            raise TnetError(f"This multiplies out to over {_MOST_TERMS:,} terms. Define each sum.")
        return [
            Product(a.start, a.coefficient * b.coefficient, a.factors + b.factors, a.syms + b.syms)
            for a in left
            for b in right
        ]


def _collected(products: list[Product]) -> list[Product]:
    """Add up a bracket of numbers and sizes, which is one coefficient."""
    if any(product.factors for product in products):
        return products
    return [Product(products[0].start, sum((product.coefficient for product in products), ZERO))]
