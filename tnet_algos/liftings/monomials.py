"""Norms as the largest of some monomials in d and in the rank n, or in the strength λ."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import tnet

Threshold = Fraction | float  # infinite where it is never reached

STRENGTH = "λ"

_FINEST = 10**6  # denominator of an exponent that is given as a float
_STEEP = Fraction(100)  # a power ν beyond all at which the leading monomial changes


class Monomial(NamedTuple):
    """n^`n` · d^`d`."""

    n: Fraction
    d: Fraction

    @property
    def symbol(self) -> str:
        """The letter that is printed for n."""
        return "n"

    def exponent(self, nu: Fraction) -> Fraction:
        """Return its power of d at n = d^`nu`."""
        return self.n * nu + self.d

    def __repr__(self) -> str:
        def written(sign: int) -> list[str]:
            powers = ((self.symbol, sign * self.n), ("d", sign * self.d))
            return [name if p == 1 else f"{name}^{float(p):g}" for name, p in powers if p > 0]

        return "/".join(["·".join(written(1)) or "1", *written(-1)])


class StrengthMonomial(Monomial):
    """λ^`n` · d^`d`."""

    @property
    def symbol(self) -> str:
        """The letter that is printed for λ."""
        return STRENGTH


def as_fraction(nu: float | Fraction) -> Fraction:
    """Return log n / log d as the fraction that it is meant to be."""
    if not isinstance(nu, Real) or not 0 <= float(nu) < math.inf:
        raise tnet.TnetError(f"Give the power ν in n = d^ν, a number from 0 on, not {nu!r}.")
    return Fraction(nu).limit_denominator(_FINEST)


def sum_text(monomials: Iterable[Monomial]) -> str:
    """Return the sum of some monomials, as text."""
    return " + ".join(map(str, monomials)) or "0"


def exponent_of(monomials: Iterable[Monomial], nu: Fraction) -> Fraction | float:
    """Return the power of d in a sum at n = d^`nu`."""
    return max((each.exponent(nu) for each in monomials), default=-math.inf)


def norm_of(formula: tnet.Formula, centred: Any = False) -> Any:
    """Return the bound of a formula whose tensors are all Gaussian, to be rescaled."""
    scaling = dict.fromkeys(formula.size_names, 1)
    return tnet.norm_bound(formula, formula.tensors, scaling, centred=centred)


def monomials_of(norm: Any, symbol: str) -> tuple[Monomial, ...]:
    """Return the monomials of a `tnet.norm_bound` that lead for some ν, by Eisner and Severance."""

    def leader(nu: Fraction) -> Monomial:
        powers = norm.rescaled({"d": Fraction(1), symbol: nu}).powers
        kind = StrengthMonomial if symbol == STRENGTH else Monomial
        return kind(powers.get(symbol, Fraction(0)), powers["d"])

    def between(low: Monomial, high: Monomial) -> list[Monomial]:
        if low.n == high.n:
            return []
        middle = leader(nu := _crossing(low, high))
        is_higher = middle.exponent(nu) > low.exponent(nu)
        return [*between(low, middle), middle, *between(middle, high)] if is_higher else []

    if norm.powers is None:
        return ()
    first, last = leader(Fraction(0)), leader(_STEEP)
    return leading([first, *between(first, last), last])


def leading(monomials: Iterable[Monomial]) -> tuple[Monomial, ...]:
    """Return the monomials that are the largest on some range of n ≥ 1, as n grows."""
    hull: list[Monomial] = []
    for each in sorted(set(monomials)):
        while hull and (
            each.d >= hull[-1].d
            or (hull[1:] and _crossing(hull[-2], each) <= _crossing(*hull[-2:]))
        ):
            hull.pop()
        hull.append(each)
    return tuple(hull)


def highest_rank(noise: Sequence[Monomial], signal: Sequence[Monomial]) -> Threshold:
    """Return the power ν up to which the noise does not outgrow the signal."""
    ranges = _ranges(noise, signal)
    return next((start for start, _, excess in ranges if excess > 0), math.inf)


def least_strength(noise: Sequence[Monomial], signal: Sequence[Monomial]) -> Threshold:
    """Return the power ν from which the signal outgrows the noise."""
    ranges = _ranges(noise, signal)
    return max((stop for _, stop, excess in ranges if excess >= 0), default=Fraction(0))


def _ranges(
    noise: Sequence[Monomial], signal: Sequence[Monomial]
) -> Iterator[tuple[Threshold, Threshold, Fraction | float]]:
    """Yield ranges of ν in which the noise's excess over the signal has one sign, and its value."""
    pairs = itertools.product(noise, signal)
    crossings = {_crossing(one, other) for one, other in pairs if one.n != other.n}
    starts = [Fraction(0), *sorted(nu for nu in crossings if nu > 0)]
    for start, stop in itertools.pairwise([*starts, starts[-1] + 1]):
        inside = (start + stop) / 2
        excess = exponent_of(noise, inside) - exponent_of(signal, inside) if signal else math.inf
        yield start, math.inf if start == starts[-1] else stop, excess


def _crossing(first: Monomial, second: Monomial) -> Fraction:
    return (first.d - second.d) / (second.n - first.n)
