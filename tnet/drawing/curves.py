"""The plot of an exponent curve."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from tnet.api.curves import ExponentCurve
from tnet.api.report import base_of
from tnet.drawing.palette import PALETTE
from tnet.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_curve(curve: ExponentCurve, ax: Axes | None) -> Figure:
    """Plot the pieces in the colours of their orders, with a dot at each corner."""
    import_extra("matplotlib", "plot", "Plotting")
    from tnet.drawing.canvas import Picture

    ax, named = ax or Picture(6.4, 3.8).add_subplot(), set()
    for piece, ends in zip(curve.pieces, pairwise(curve.points), strict=True):
        colour = PALETTE[(piece.order - 1) % len(PALETTE)]
        label = None if piece.order in named else f"order {piece.order}"
        ax.plot(*zip(*ends, strict=True), ".-", color=colour, label=label)
        named.add(piece.order)
    request = curve._request
    base = base_of(request, curve.size)
    cost = "cost under ω" if request.omega else "multiplications"
    ax.set(xlabel=f"log {curve.size} / log {base}", ylabel=f"{cost}, as a power of {base}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#eeeeee")
    ax.legend(frameon=False)
    return ax.figure.figure
