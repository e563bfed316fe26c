"""Empty figures and axes, for the plots of liftings and of results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet.errors import TnetError, counted, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAGE_WIDTH = 7.2  # inches: both columns of a journal


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure, of a size in inches."""
    import_extra("matplotlib", "plot", "Plotting")
    from tnet.drawing.canvas import Picture

    return Picture(width, height)


def axes(ax: Any) -> Axes:
    """Return the given axes or new ones, without a frame."""
    return (new_panels(1, 1, 3.6) if ax is None else given_axes(ax, 1, "this plot"))[0]


def new_panels(
    count: int, across: int, height: float, widths: Sequence[float] | None = None
) -> list[Axes]:
    """Return the axes of a new figure, row by row and without frames."""
    figure = new_figure(PAGE_WIDTH, height)
    grid = figure.add_gridspec(math.ceil(count / across), across, width_ratios=widths)
    return [_without_frame(figure.add_subplot(grid[place])) for place in range(count)]


def given_axes(ax: Any, count: int, what: str) -> list[Axes]:
    """Return the first `count` of a user's axes, row by row and without frames.

    If several are needed and they are all of their figure, that gets a layout unless it has one.
    """
    import_extra("matplotlib", "plot", "Plotting")
    from matplotlib.axes import Axes

    given = list(np.array(ax, object).flat)
    if not all(isinstance(each, Axes) for each in given):
        raise TnetError("ax must hold matplotlib's axes. Use: figure, ax = plt.subplots(...)")
    if len(given) < count:
        raise TnetError(
            f"ax has {counted(len(given), 'panel')}, but there are {count} in {what}. "
            f"Use: figure, ax = plt.subplots(1, {count})"
        )
    figure = given[0].figure.figure
    # Names and a legend need room, which matplotlib's default margins do not leave.
    if count > 1 and figure.get_layout_engine() is None and set(figure.axes) == set(given):
        figure.set_layout_engine("constrained")
    return [_without_frame(each) for each in given[:count]]


def _without_frame(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    return ax
