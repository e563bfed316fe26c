"""The coefficient of a term: exact arithmetic on numbers and size names.

SymPy could do this, but importing it takes longer than most decompositions do.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import chain
from operator import truediv

from tnet.errors import TnetError
from tnet.network.polynomial import Monomial, Polynomial
from tnet.network.tensor import Size

_MOST_POWER, _MOST_MONOMIALS, _MOST_BITS = 64, 200, 1100
_LARGEST = int(1e300)
_LONGEST_ROOT = 10_000  # characters; each nested half power doubles them
_TOO_LARGE = "This coefficient is too large. Pass it as a tensor with no legs."
_LONGEST_FRACTION = 1000  # a larger denominator is written as a decimal, where that is exact


class CoefficientSizeError(TnetError):
    """A coefficient has too many terms or digits, or too high a degree."""


class Root(str):
    """A square root, which stands in a polynomial as if it were a name."""

    radicand: Coefficient


@dataclass(frozen=True, eq=False, repr=False)
class Coefficient:
    """A polynomial over the product of its `divisors`.

    Examples
    --------
    >>> d = Coefficient.of("d")
    >>> share = Coefficient.of(3) / (d + Coefficient.of(2))
    >>> share, share.at({"d": 4}), share * d + share + share
    (3/(d + 2), Fraction(1, 2), 3)
    """

    numerator: Polynomial
    divisors: tuple[Polynomial, ...] = ()

    @classmethod
    def of(cls, value: Size | Fraction) -> Coefficient:
        """Return the coefficient that is one name or one number."""
        return _reduced(Polynomial.of(value), ())

    def __add__(self, other: Coefficient) -> Coefficient:
        if not self:
            return other
        mine, theirs = Counter(self.divisors), Counter(other.divisors)
        left = math.prod((theirs - mine).elements(), start=self.numerator)
        right = math.prod((mine - theirs).elements(), start=other.numerator)
        return _reduced(left + right, (mine | theirs).elements())

    def __neg__(self) -> Coefficient:
        return Coefficient(
            Polynomial(tuple((m, -c) for m, c in self.numerator.terms)), self.divisors
        )

    def __abs__(self) -> Coefficient:
        return -self if self.negative else self

    def signed(self, sign: int) -> Coefficient:
        """Return the coefficient times 1, -1 or 0."""
        return self if sign > 0 else -self if sign else ZERO

    def __mul__(self, other: Coefficient) -> Coefficient:
        if self == ONE or other == ONE:
            return other if self == ONE else self
        return _reduced(self.numerator * other.numerator, self.divisors + other.divisors)

    def __truediv__(self, other: Coefficient) -> Coefficient:
        if not other:
            raise TnetError("This divides by zero. Change the divisor.")
        content, names, rest = _factored(other.numerator)
        divisors = [Polynomial.of(name) for name, power in names for _ in range(power)]
        numerator = math.prod(other.divisors, start=self.numerator * (1 / content))
        return _reduced(numerator, [*self.divisors, *divisors, *[rest] * bool(rest.names)])

    def __pow__(self, exponent: Coefficient) -> Coefficient:
        power = exponent.number
        if power is None or power.denominator > 2 or abs(power) > _MOST_POWER:
            raise TnetError(
                f"A power is a whole or half number of at most {_MOST_POWER}, not {exponent}. "
                "Pass any other factor as a tensor with no legs."
            )
        start = self.root() if power.denominator == 2 else ONE
        result = math.prod([self] * int(abs(power)), start=start)
        return ONE / result if power < 0 else result

    def root(self) -> Coefficient:
        """Return the square root."""
        if (number := self.number) is not None:
            if number < 0:
                raise TnetError("This is the root of a negative number. Coefficients are real.")
            if (exact := Fraction(*map(math.isqrt, number.as_integer_ratio()))) ** 2 == number:
                return Coefficient.of(exact)
        if len(name := Root(f"sqrt({self})")) > _LONGEST_ROOT:
            raise CoefficientSizeError(_TOO_LARGE)
        name.radicand = self
        return Coefficient.of(name)

    def __bool__(self) -> bool:
        return bool(self.numerator.terms)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Coefficient):
            return NotImplemented
        if self.divisors == other.divisors or not (self.divisors and other.divisors):
            return self.numerator == other.numerator and self.divisors == other.divisors
        return not self + -other

    def __hash__(self) -> int:
        return hash(bool(self))  # equal coefficients may be factored differently

    @property
    def number(self) -> Fraction | None:
        """The value, if it is a plain number."""
        if self.divisors or self.numerator.names:
            return None
        return self.numerator.terms[0][1] if self else Fraction(0)

    @property
    def negative(self) -> bool:
        """Whether it is written with a leading minus."""
        return bool(self) and self.numerator.terms[0][1] < 0

    @property
    def whole(self) -> bool:
        """Whether it is an integer at all sizes."""
        roots = any(isinstance(name, Root) for name in self.numerator.names)
        return not (self.divisors or roots or any(c % 1 for _, c in self.numerator.terms))

    @property
    def names(self) -> frozenset[str]:
        """The size names that occur."""
        atoms = self.numerator.names.union(*(divisor.names for divisor in self.divisors))
        return frozenset().union(*(a.radicand.names if isinstance(a, Root) else [a] for a in atoms))

    @property
    def is_positive(self) -> bool:
        """Whether it has no minus sign, and so is positive at all sizes."""
        terms = chain(self.numerator.terms, *(divisor.terms for divisor in self.divisors))
        return bool(self) and all(number > 0 for _, number in terms)

    @property
    def degree(self) -> Fraction:
        """The power with which it grows, if all sizes grow alike."""
        return sum(self.powers(dict.fromkeys(self.names, Fraction(1))).values(), Fraction(0))

    def powers(self, scaling: Mapping[str, Fraction | int]) -> dict[str, Fraction]:
        """Return the power of each size in the part that grows fastest under a scaling."""

        def of(monomial: Monomial) -> Counter[str]:
            own = Counter[str]()
            for name, power in monomial:
                if isinstance(name, Root):
                    own.update({n: p * power / 2 for n, p in name.radicand.powers(scaling).items()})
                else:
                    own[name] += power
            return own

        def leading(polynomial: Polynomial) -> Counter[str]:
            first, *others = [of(monomial) for monomial, _ in polynomial.terms] or [of(())]
            if not others:
                return first
            return max(first, *others, key=lambda own: sum(own[n] * scaling[n] for n in own))

        total = leading(self.numerator)
        for divisor in self.divisors:
            total.subtract(leading(divisor))
        return {name: Fraction(power) for name, power in total.items()}

    def at(self, sizes: Mapping[str, int]) -> Fraction | float:
        """Return the value. It raises ZeroDivisionError, or ValueError for a negative radicand."""

        def atom(name: str) -> float:
            return math.sqrt(name.radicand.at(sizes)) if isinstance(name, Root) else sizes[name]

        def value(polynomial: Polynomial) -> Fraction | float:
            terms = (c * math.prod(atom(n) ** power for n, power in m) for m, c in polynomial.terms)
            return sum(terms, Fraction(0))

        return value(self.numerator) / math.prod(map(value, self.divisors))

    def renamed(self, sizes: Mapping[Size, Size]) -> Coefficient:
        """Return the coefficient with some size names replaced, all at once."""

        def atom(name: str) -> Coefficient:
            if isinstance(name, Root):
                return name.radicand.renamed(sizes).root()
            return Coefficient.of(sizes.get(name, name))

        def value(polynomial: Polynomial) -> Coefficient:
            terms = (
                math.prod(
                    (atom(n) for n, power in m for _ in range(power)), start=Coefficient.of(c)
                )
                for m, c in polynomial.terms
            )
            return sum(terms, ZERO)

        return reduce(truediv, map(value, self.divisors), value(self.numerator))

    def python(self, variable: Callable[[str], str]) -> str:
        """Return a Python expression, given the variable of each size name."""

        def atom(name: str, power: int) -> str:
            if isinstance(name, Root):
                return f"({name.radicand.python(variable)}) ** {power / 2}"
            return variable(name) + f"**{power}" * (power > 1)

        return self._written(atom, " * ", " / ")

    def __repr__(self) -> str:
        return self._written(lambda name, power: name + f"^{power}" * (power > 1), " ", "/")

    def _written(self, atom: Callable[[str, int], str], times: str, over: str) -> str:
        if (number := self.number) is not None and number.denominator <= _LONGEST_FRACTION:
            return str(number)
        above, below = self.factors(atom, times)
        text = "-" * self.negative + (times.join(above) or "1")
        if len(below) > 1:
            return f"{text}{over}({times.join(below)})"
        return over.join([text, *below])

    def factors(self, atom: Callable[[str, int], str], times: str) -> tuple[list[str], list[str]]:
        """Return the factors above the line and below it, as text and without the sign.

        `atom` writes a power of a name, and `times` stands between factors.
        """

        def product(number: Fraction | int, monomial: Monomial) -> list[str]:
            return [str(number)] * (number != 1) + [atom(*factor) for factor in monomial]

        def bracketed(polynomial: Polynomial) -> list[str]:
            text = " ".join(
                f"{'-' if c < 0 else '+'} {times.join(product(abs(c), m)) or 1}"
                for m, c in polynomial.terms
            )[2:]
            return [f"({text})"] if len(polynomial.terms) > 1 else [text] * (text != "1")

        if not self:
            return ["0"], []
        content, names, rest = _factored(self.numerator)
        size, decimal = abs(content), repr(float(abs(content)))
        above, below = product(size.numerator, names), product(size.denominator, ())
        if size.denominator > _LONGEST_FRACTION and Fraction(decimal) == size:
            above, below = [decimal, *product(1, names)], []
        for divisor, power in Counter(self.divisors).items():
            name, *_ = divisor.names
            below += bracketed(divisor) * power if divisor.terms[1:] else [atom(name, power)]
        return above + bracketed(rest), below


def _factored(polynomial: Polynomial) -> tuple[Fraction, Monomial, Polynomial]:
    """Return a number, a monomial, and a polynomial that has no such factor."""
    numbers = [number for _, number in polynomial.terms]
    content = Fraction(
        math.gcd(*(n.numerator for n in numbers)), math.lcm(*(n.denominator for n in numbers))
    )
    content = -content if numbers[0] < 0 else content
    lowest = {n: min(dict(m).get(n, 0) for m, _ in polynomial.terms) for n in polynomial.names}
    names = tuple(sorted(((n, power) for n, power in lowest.items() if power), reverse=True))
    rest = polynomial.over(Polynomial(((names, content),)))
    assert rest is not None
    return content, names, rest


def _reduced(numerator: Polynomial, divisors: Iterable[Polynomial]) -> Coefficient:
    kept, longest = [], max(_MOST_MONOMIALS, len(numerator.terms))
    for divisor in divisors:
        if divisor in kept or (quotient := numerator.over(divisor, longest)) is None:
            kept.append(divisor)
        else:
            numerator = quotient
    if len(numerator.terms) + len(kept) > _MOST_MONOMIALS or any(
        _is_too_long(*term) for term in numerator.terms
    ):
        raise CoefficientSizeError(_TOO_LARGE)
    return _without_squared_roots(Coefficient(numerator, tuple(sorted(kept, key=repr))))


def _is_too_long(monomial: Monomial, number: Fraction) -> bool:
    if sum(power for _, power in monomial) > _MOST_BITS:  # it would have more at any size above 1
        return True
    above, below = abs(number.numerator), number.denominator
    return max(above, below).bit_length() > _MOST_BITS or above > _LARGEST * below


def _without_squared_roots(value: Coefficient) -> Coefficient:
    """Put the radicand in place of each square of a root, above the line or below it."""
    below = Counter(name for each in value.divisors if not each.terms[1:] for name in each.names)
    powers = chain(below.items(), *(monomial for monomial, _ in value.numerator.terms))
    if not any(power > 1 and isinstance(name, Root) for name, power in powers):
        return value

    def product(number: Fraction, monomial: Iterable[tuple[str, int]]) -> Coefficient:
        factors = []
        for name, power in monomial:
            squares = [name.radicand] * (power // 2) if isinstance(name, Root) else []
            factors += squares + [Coefficient.of(name)] * (power - 2 * len(squares))
        return math.prod(factors, start=Coefficient.of(number))

    above = sum((product(number, monomial) for monomial, number in value.numerator.terms), ZERO)
    sums = tuple(each for each in value.divisors if each.terms[1:])
    return above * Coefficient(ONE.numerator, sums) / product(Fraction(1), below.items())


ONE, ZERO = Coefficient.of(1), Coefficient.of(0)
