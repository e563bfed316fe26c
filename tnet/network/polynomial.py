"""Exact polynomials in the names of sizes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from tnet.cache import cached
from tnet.errors import TnetError
from tnet.network.tensor import Size

Monomial = tuple[tuple[str, int], ...]  # (name, power), in reverse alphabetical order: n before d

_MONOMIALS_KEPT = 8192


@dataclass(frozen=True, repr=False)
class Polynomial:
    """A count as a polynomial in size names, with rational coefficients.

    Examples
    --------
    >>> import tnet
    >>> net = tnet.from_einsum("ij,jk,k->i", ("d", "n"), ("n", "n"), ("n",))
    >>> cost = tnet.plan(net, scaling={"d": 1, "n": 2}).cost
    >>> cost, cost(d=3, n=10), cost.degree({"d": 1, "n": 2})
    (n^2 + n·d, 130, 4.0)
    """

    terms: tuple[tuple[Monomial, Fraction], ...] = ()

    @classmethod
    def of(cls, size: Size | Fraction) -> Polynomial:
        """Return the polynomial that is one name or one number."""
        if isinstance(size, str):
            return _collected([(((size, 1),), Fraction(1))])
        return _collected([((), Fraction(size))])

    def __add__(self, other: Polynomial | int) -> Polynomial:
        return _collected(self.terms + _lifted(other).terms)

    def __mul__(self, other: Polynomial | int | Fraction) -> Polynomial:
        return _collected(
            (_times(mine, theirs), a * b)
            for mine, a in self.terms
            for theirs, b in _lifted(other).terms
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def over(self, divisor: Polynomial, longest: float = math.inf) -> Polynomial | None:
        """Return the quotient; None if there is a remainder, or it has over `longest` terms."""
        (leading, number), *lower = divisor.terms
        quotient, rest = list[tuple[Monomial, Fraction]](), dict(self.terms)
        while rest:
            first = max(rest, key=_rank) if lower else next(iter(rest))
            if (monomial := _over(first, leading)) is None or len(quotient) >= longest:
                return None
            quotient.append((monomial, share := rest.pop(first) / number))
            for other, coefficient in lower:
                product = _times(monomial, other)
                if left := rest.pop(product, 0) - share * coefficient:
                    rest[product] = left
        return Polynomial(tuple(quotient))

    @property
    def names(self) -> frozenset[str]:
        """The size names that occur."""
        return frozenset(name for monomial, _ in self.terms for name, _ in monomial)

    def __call__(self, /, **sizes: int) -> int:
        """Return the count at the given sizes."""
        if missing := self.names - sizes.keys():
            raise TnetError(f"{self} needs a value for {', '.join(sorted(missing))}.")
        return int(
            sum(c * math.prod(sizes[name] ** power for name, power in m) for m, c in self.terms)
        )

    def degree(self, scaling: Mapping[str, float]) -> float:
        """Return the growth exponent if each size grows with the exponent in `scaling`."""
        degrees = (sum(scaling.get(name, 0) * power for name, power in m) for m, _ in self.terms)
        return float(max(degrees, default=0))

    def __repr__(self) -> str:
        signed = (f"{'-' if c < 0 else '+'} {_spelled(m, abs(c))}" for m, c in self.terms)
        return " ".join(signed).removeprefix("+ ") or "0"


def _lifted(value: Polynomial | int | Fraction) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.of(value)


@cached(_MONOMIALS_KEPT)
def _times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted((Counter(dict(left)) + Counter(dict(right))).items(), reverse=True))


@cached(_MONOMIALS_KEPT)
def _over(above: Monomial, below: Monomial) -> Monomial | None:
    powers, taken = Counter(dict(above)), Counter(dict(below))
    return tuple((powers - taken).items()) if powers >= taken else None


@cached(_MONOMIALS_KEPT)
def _rank(monomial: Monomial) -> tuple[int, Monomial]:
    return sum(power for _, power in monomial), monomial


def _collected(terms: Iterable[tuple[Monomial, Fraction]]) -> Polynomial:
    sums: dict[Monomial, Fraction] = {}
    for monomial, coefficient in terms:
        sums[monomial] = sums[monomial] + coefficient if monomial in sums else coefficient
    order = sorted(sums, key=_rank, reverse=True)
    return Polynomial(tuple((monomial, sums[monomial]) for monomial in order if sums[monomial]))


def _spelled(monomial: Monomial, coefficient: Fraction) -> str:
    factors = [name if power == 1 else f"{name}^{power}" for name, power in monomial]
    if coefficient.numerator != 1 or not factors:
        factors.insert(0, str(coefficient.numerator))
    divisor = f"/{coefficient.denominator}" if coefficient.denominator != 1 else ""
    return "·".join(factors) + divisor
