"""Continuous piecewise linear functions on one range, in exact arithmetic."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from itertools import pairwise


@dataclass(frozen=True)
class Piecewise:
    """The function with some `values` at its `corners`, which include both ends.

    Examples
    --------
    >>> ends = [Fraction(0), Fraction(1)]
    >>> lines = Piecewise.of(lambda x: 2 * x, ends), Piecewise.of(lambda x: 1 - x, ends)
    >>> envelope(min, lines).corners
    (Fraction(0, 1), Fraction(1, 3), Fraction(1, 1))
    """

    corners: tuple[Fraction, ...]
    values: tuple[Fraction, ...]

    @classmethod
    def of(cls, function: Callable[[Fraction], Fraction], knots: Iterable[Fraction]) -> Piecewise:
        """Return a function that is linear between some knots, of which it keeps the corners."""
        points: list[tuple[Fraction, Fraction]] = []
        for x, y in ((knot, function(knot)) for knot in sorted(set(knots))):
            if len(points) > 1:
                (x0, y0), (x1, y1) = points[-2:]
                if (y1 - y0) * (x - x0) == (y - y0) * (x1 - x0):
                    points.pop()
            points.append((x, y))
        return cls(*zip(*points, strict=True))

    def __call__(self, x: Fraction) -> Fraction:
        """Return the value at a point of the range."""
        before = bisect_right(self.corners, x) - 1
        run = x - self.corners[before]
        return self.values[before] + self._slopes[before] * run if run else self.values[before]

    @cached_property
    def _slopes(self) -> list[Fraction]:
        points = zip(self.corners, self.values, strict=True)
        return [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]

    def knots_with(self, other: Piecewise) -> list[Fraction]:
        """Return the corners of two functions, and the points at which they cross."""
        corners = sorted({*self.corners, *other.corners})
        gaps = pairwise((x, self(x) - other(x)) for x in corners)
        crossings = [x0 + (x1 - x0) * a / (a - b) for (x0, a), (x1, b) in gaps if a * b < 0]
        return sorted(corners + crossings)

    def stretches(
        self, relation: Callable[[Fraction, Fraction], bool], other: Piecewise
    ) -> list[tuple[Fraction, Fraction]]:
        """Return the longest open ranges throughout which a comparison holds."""
        found: list[tuple[Fraction, Fraction]] = []
        for start, end in pairwise(self.knots_with(other)):
            if relation(self((start + end) / 2), other((start + end) / 2)):
                goes_on = found and found[-1][1] == start and relation(self(start), other(start))
                found.append((found.pop()[0] if goes_on else start, end))
        return found


def envelope(pick: Callable[..., Fraction], functions: Iterable[Piecewise]) -> Piecewise:
    """Return the pointwise `min` or `max` of one or more functions."""

    def of_two(one: Piecewise, other: Piecewise) -> Piecewise:
        return Piecewise.of(lambda x: pick(one(x), other(x)), one.knots_with(other))

    return reduce(of_two, functions)
