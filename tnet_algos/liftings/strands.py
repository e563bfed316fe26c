"""The largest monomials in a colouring's norm, by Wick's expansion; docs/liftings.md has the rule.

Each index is a strand with two ends. An end lies on a side of the flattening, or is a factor of
some colour that is still to be sent to a side or paired. Factors of one colour are alike, so what
is left to gain depends only on which places the open strands join, and that is memoised.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

ROWS, COLUMNS = -1, -2

End = tuple[int, int]  # a side or a colour, and which factor it is, where that matters
Strands = tuple[tuple[End, End], ...]


class Monomial(NamedTuple):
    """n^`n` · d^`d`."""

    n: Fraction
    d: Fraction

    def exponent(self, nu: Fraction) -> Fraction:
        """Return its power of d at n = d^`nu`."""
        return self.n * nu + self.d

    def __repr__(self) -> str:
        def power(name: str, value: Fraction) -> list[str]:
            return [] if not value else [name if value == 1 else f"{name}^{float(value):g}"]

        above = "·".join(power("n", self.n) + power("d", max(self.d, Fraction(0)))) or "1"
        return "/".join([above, *power("d", max(-self.d, Fraction(0)))])


class Move(NamedTuple):
    """A `factor` is sent to the side `to`, or paired with that end. This gains d^(`gain`/2)."""

    factor: End
    to: End
    gain: int
    strands: Strands


@dataclass(frozen=True)
class Expansion:
    """The `strands` of one colouring. The first colours are `gaussians`, and the others components.

    `scale` is the power of d that the factors and any coefficient bring.
    """

    strands: Strands
    colours: int
    gaussians: int
    scale: Fraction

    def monomials(self) -> tuple[Monomial, ...]:
        """Return those that lead for some n ≥ 1."""
        best = _best(_unlabelled(self.strands), self.colours - 1, 0, self.gaussians)
        return leading(
            Monomial(Fraction(n, 2), Fraction(d, 2) + self.scale) for n, d in best.items()
        )

    def moves(self, monomial: Monomial) -> list[Move]:
        """Return what to do with each factor, to attain one of the monomials."""
        n, d = int(2 * monomial.n), int(2 * (monomial.d - self.scale))
        strands, made = _sorted(self.strands), []
        for colour in reversed(range(self.colours)):
            sent = 0
            while options := list(_moves(strands, colour)):
                move = next(
                    m
                    for m in options
                    if _best(_unlabelled(m.strands), colour, _sent(sent, m), self.gaussians).get(n)
                    == d - m.gain
                )
                strands, sent, d = move.strands, _sent(sent, move), d - move.gain
                made.append(move)
            n -= _weight(sent, colour, self.gaussians)
        return made


def _sorted(strands: Iterator[tuple[End, End]] | Strands) -> Strands:
    return tuple(sorted(((a, b) if a >= b else (b, a) for a, b in strands), reverse=True))


def _unlabelled(strands: Strands) -> Strands:
    return _sorted(((a, 0), (b, 0)) for (a, _), (b, _) in strands)


def _sent(sent: int, move: Move) -> int:
    """Return the sides that the colour has sent factors to, as bits."""
    return sent | max(-move.to[0], 0)


def _weight(sent: int, colour: int, gaussians: int) -> int:
    """Return twice a colour's power of n."""
    return 2 - sent.bit_count() if colour >= gaussians else 0


def _moves(strands: Strands, colour: int) -> Iterator[Move]:
    """Yield all that can become of the first open factor of the highest colour."""
    if not strands or strands[0][0][0] != colour:
        return
    (factor, far), others = strands[0], strands[1:]

    def joined(to: End, beyond: End, rest: Strands) -> Move:
        if far[0] < 0 and beyond[0] < 0:
            return Move(factor, to, int(far[0] == beyond[0]), rest)
        return Move(factor, to, 0, _sorted((*rest, (far, beyond))))

    for side in (ROWS, COLUMNS):
        yield joined((side, 0), (side, 0), others)
    if far[0] == colour:
        yield Move(factor, far, 2, others)
    for place, (mate, beyond) in enumerate(others):
        if mate[0] == colour and (not place or others[place - 1] != others[place]):
            yield joined(mate, beyond, others[:place] + others[place + 1 :])


@lru_cache(maxsize=2**19)
def _best(strands: Strands, colour: int, sent: int, gaussians: int) -> Mapping[int, int]:
    """Return, for each power of n that is still to be had, the best power of d; both doubled."""
    if colour < 0:
        return {0: 0}
    best: dict[int, int] = {}
    for move in _moves(strands, colour):
        for n, d in _best(move.strands, colour, _sent(sent, move), gaussians).items():
            best[n] = max(best.get(n, 0), d + move.gain)
    if best:
        return best
    own = _weight(sent, colour, gaussians)
    return {n + own: d for n, d in _best(strands, colour - 1, 0, gaussians).items()}


def leading(monomials: Iterator[Monomial] | list[Monomial]) -> tuple[Monomial, ...]:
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


def _crossing(first: Monomial, second: Monomial) -> Fraction:
    return (first.d - second.d) / (second.n - first.n)
