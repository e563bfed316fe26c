"""`exponent_curve`: how the cost of the best plan moves as one size grows faster."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tnet.api import report
from tnet.api.plans import Plan, checked_request
from tnet.errors import TnetError
from tnet.network.formula import Formula
from tnet.network.graph import Network
from tnet.planner.omega import OmegaRows
from tnet.planner.order import Order
from tnet.planner.parametric import Sweep, exact
from tnet.planner.request import Request, checked_scaling
from tnet.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LONGEST_FRACTION = 100  # a larger denominator is printed as a decimal


class Piece(NamedTuple):
    """A straight piece of a curve. Its `plan` is best all along it, and priced at its middle.

    Pieces whose plans take the same steps have the same `order`, a number from 1.
    """

    start: float
    end: float
    order: int
    plan: Plan


class ExponentCurve:
    """The best exponent against the power of one size. Made by `exponent_curve`.

    Call it for the exponent at any power in its range. It prints as a table.

    Attributes
    ----------
    size : str
        The size whose power varies.
    points : list of (float, float)
        The power and the exponent at both ends, at each corner, and where the order changes.
    pieces : list
        One between each two points, with its ``start``, ``end``, ``plan`` and ``order``.
    optimal : bool
        Whether it is proven that no order of pairwise products lies below the curve.
    """

    def __init__(self, request: Request, size: str, low: float, high: float) -> None:
        sweep = Sweep(request, size, low, high)
        self._request, self._curve = request, sweep.curve
        self.size, self.optimal = size, sweep.optimal
        self.pieces, self.points = list[Piece](), [(low, float(sweep.curve.values[0]))]
        numbers: dict[int, int] = {}
        for first, last, order in sweep.best_orders():
            number = numbers.setdefault(id(order), len(numbers) + 1)
            corners = (corner for corner in sweep.curve.corners if first < corner < last)
            for start, end in pairwise([first, *corners, last]):
                plan = _priced(order, sweep.request_at((start + end) / 2))
                self.pieces.append(Piece(float(start), float(end), number, plan))
                self.points.append((float(end), float(sweep.curve(end))))

    def __call__(self, power: float) -> float:
        """Return the exponent at one power."""
        low, high = self.points[0][0], self.points[-1][0]
        if not low <= float(power) <= high:
            raise TnetError(f"The curve runs from {low:g} to {high:g}. Widen it to reach {power}.")
        return float(self._curve(exact(float(power))))

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the curve, in one colour per order (extra ``plot``)."""
        from tnet.drawing.curves import plot_curve

        return plot_curve(self, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the curve as plain data, fit for JSON."""
        pieces = [piece._asdict() | {"plan": piece.plan.to_dict()} for piece in self.pieces]
        points = list(map(list, self.points))
        return {"size": self.size, "points": points, "pieces": pieces, "optimal": self.optimal}

    def _table(self) -> Table:
        rows = [
            [_written(power), _written(exponent), str(piece.order) if piece else ""]
            for (power, exponent), piece in zip(self.points, [*self.pieces, None], strict=True)
        ]
        plans = {piece.order: piece.plan for piece in self.pieces}
        notes = []
        for number, plan in plans.items():
            notes.append(f"order {number}: cost {plan.cost}")
            notes += [f"  {step.result} = {step.text}" for step in plan.steps]
        notes.append("proven optimal" if self.optimal else "not proven optimal")
        ranges = {self.size: f"({_written(self.points[0][0])} to {_written(self.points[-1][0])})"}
        exponent = "ω exponent" if self._request.omega else "exponent"
        header = [f"power of {self.size}", exponent, "order from here"]
        return Table(header, rows, "l", report.title(self._request, ranges), notes)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def _priced(order: Order, request: Request) -> Plan:
    """Return the plan of an order at other powers, where its lesser steps may not be the best."""
    request = replace(request, indices=order.request.indices)
    moved = replace(order, request=request, method="found for a curve", optimal=False)
    return Plan(moved, np.dtype(np.float64))


def _written(number: float) -> str:
    """Return a number with six decimals at most, or as a simple fraction if that is exact."""
    fraction = exact(number)
    is_simple = round(number, 6) != number and fraction.denominator <= _LONGEST_FRACTION
    return str(fraction) if is_simple else f"{round(number, 6):.12g}"


def exponent_curve(
    net: Network | Formula,
    scaling: Mapping[str, float | Sequence[float]],
    *,
    sizes: Mapping[str, int] | None = None,
    cost: str = "multiplications",
    omega: OmegaRows | None = None,
    path: Iterable[Sequence[int]] | None = None,
    budget: float = 1.0,
) -> ExponentCurve:
    """Return the exponent of the best plan, as the power of one size runs over a range.

    Parameters
    ----------
    net : Network or Formula
    scaling : mapping from str to float or (float, float)
        The growth exponent of each size name, as in `plan`. One of them is a range (low, high).
    sizes, cost, omega, path, budget
        As in `plan`. With a `path`, the curve is that of this one order.

    Returns
    -------
    ExponentCurve
        Piecewise linear, with its corners in ``points``, the best plan on each of its ``pieces``,
        and ``plot()``. Corners are found in exact arithmetic, and then rounded to floats.

    Examples
    --------
    >>> import tnet
    >>> net = tnet.parse("tensor A[d, n]; tensor B[d, d]; y[] = A[i, r] A[j, r] B[j, k] B[k, i]")
    >>> curve = tnet.exponent_curve(net, {"d": 1, "n": (0, 2)})
    >>> curve.points, curve(1.25)
    ([(0.0, 2.0), (2.0, 4.0)], 3.25)
    """
    size, low, high = _range_in(scaling)
    fixed: dict[str, Any] = {**scaling, size: low}
    request = checked_request(net, sizes, fixed, cost, omega, path, budget)
    low, high = request.scaling[size], checked_scaling(net, {size: high})[size]
    if low >= high:
        raise TnetError(
            f"The range of {size} runs from {low:g} to {high:g}. Put the lower end first."
        )
    return ExponentCurve(request, size, low, high)


def _range_in(scaling: Mapping[str, Any]) -> tuple[str, Any, Any]:
    powers = scaling.items() if isinstance(scaling, Mapping) else ()
    ranges = [(name, *power) for name, power in powers if isinstance(power, tuple | list)]
    if len(ranges) != 1 or len(ranges[0]) != 3:
        raise TnetError(
            "A curve needs a range of powers for exactly one size, as in "
            "{'d': 1, 'n': (1, 2)} (--scale d=1 --scale n=1:2)."
        )
    return ranges[0]
