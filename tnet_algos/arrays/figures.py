"""Empty figures and axes, for the plots of liftings and of results."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tnet.errors import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure, of a size in inches."""
    import_extra("matplotlib", "plot", "Plotting")
    from tnet.drawing.canvas import Picture

    return Picture(width, height)


def axes(ax: Axes | None) -> Axes:
    """Return the given axes or new ones, without a frame."""
    ax = ax or new_figure(7.2, 3.6).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax
