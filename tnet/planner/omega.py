"""The cost of one product under fast rectangular matrix multiplication."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from tnet.errors import TnetError, suggestion
from tnet.planner.omega_tables import TABLES

Number = Any  # a float or, in a table of fractions, a fraction
Row = tuple[Number, Number]
OmegaRows = str | Iterable[Sequence[float]]


@dataclass(frozen=True)
class OmegaTable:
    """Upper bounds on ω(k), the exponent of a product of shape (d, d^k, d)."""

    name: str
    rows: tuple[Row, ...]

    @classmethod
    def of(cls, table: OmegaRows) -> "OmegaTable":
        """Return a published table by name, or the table of the user's rows."""
        if not isinstance(table, str):
            return cls("your table", _lower_hull(_checked_rows(table)))
        if table not in TABLES:
            raise TnetError(
                f"Unknown ω table {table!r}.{suggestion(table, TABLES)} "
                f"Use {' or '.join(TABLES)}, or give rows (k, bound)."
            )
        return cls(table, _lower_hull(TABLES[table]))

    def omega(self, k: Number) -> Number:
        """Interpolate linearly, with slope 1 past the last row."""
        after = bisect_right(self.rows, (k, math.inf))
        k0, bound0 = self.rows[after - 1]
        if after == len(self.rows):
            return bound0 + k - k0
        k1, bound1 = self.rows[after]
        return bound0 + (bound1 - bound0) * (k - k0) / (k1 - k0)

    def exponent(self, batch: float, *sides: float) -> float:
        """Return the exponent of a batched product, cut into blocks in the best way."""
        return min(self.blockings(batch, *sides))

    def blockings(self, batch: Number, *sides: Number) -> list[Number]:
        """Return its exponent for each of three ways to cut it into blocks with two equal sides."""
        x, y, z = sorted(sides)
        if x == 0:
            return [batch + y + z] * 3
        return [
            batch + (y - x + x * self.omega(z / x)),
            batch + (z - x + x * self.omega(y / x)),
            batch + (z - y + y * self.omega(x / y)),
        ]


def _checked_rows(table: Iterable[Sequence[float]]) -> list[Row]:
    try:
        rows = [(float(k), float(bound)) for k, bound in table]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise TnetError("An ω table is a list of rows (k, bound), such as [(1, 2.81)].")
    for k, bound in rows:
        if not (k >= 0 and max(2, k + 1) <= bound < math.inf):
            raise TnetError(
                f"The row ({k}, {bound}) cannot bound ω(k). "
                "It needs k ≥ 0 and a finite bound of at least 2 and k + 1."
            )
    return rows


def _lower_hull(rows: Iterable[Row]) -> tuple[Row, ...]:
    """Keep the rows on the lower convex hull: ω is convex, so the hull bounds it too."""
    hull: list[Row] = [(0.0, 2.0)]
    for k, bound in sorted(rows):
        if k == hull[-1][0]:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-2], (k, bound)):
            hull.pop()
        hull.append((k, bound))
    return tuple(hull)


def _slope(left: Row, right: Row) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
