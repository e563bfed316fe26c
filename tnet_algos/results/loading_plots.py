"""Pictures of a result's loadings: a panel for each axis, or a row of them for each component."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet_algos.arrays.figures import PAGE_WIDTH, given_axes, new_panels
from tnet_algos.results.loadings import Loadings, plus_minus
from tnet_algos.results.scales import Scale, mark, scale_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A marker for each component that is shown, so that a plot can be read in grey.
_MARKERS = "os^DvPX<*>"
_BAND = 2  # standard errors to each side
_MOST_MARKED = 16  # points of a curve; a longer one has a few markers along it
_MOST_DOTS = 500  # of several components, that can be told apart in one panel
_MOST_ERROR_BARS = 100  # more would merge
_MOST_AS_VECTORS = 5000  # more dots go into a PDF or an SVG as one image
_CATEGORY_WIDTH = 0.7


def factors(loadings: Loadings, ax: Any) -> Figure:
    """Plot the first components together, with a panel for each matrix."""
    shown = range(min(len(loadings.weights), len(_MARKERS)))
    scales = _scales(loadings, len(shown))
    if ax is None:
        across = 2 if len(scales) == 4 else min(len(scales), 3)
        height = math.ceil(len(scales) / across) * (2.3 + _tick_inches(scales)) + 0.5
        widths = [max(map(_width, scales[column::across])) for column in range(across)]
        panels = new_panels(len(scales), across, height, widths)
    else:
        panels = given_axes(ax, len(scales), "the factors")
    for axis, (panel, scale) in enumerate(zip(panels, scales, strict=True)):
        _draw(panel, scale, loadings, axis, shown)
        place = panel.get_subplotspec()
        if place is None or place.is_first_col():
            panel.set_ylabel("loading")
    _legend(panels, loadings, shown)
    return panels[0].figure.figure


def components(loadings: Loadings, ax: Any) -> Figure:
    """Plot a row for each of the first components, with a panel for each matrix."""
    across, rank = len(loadings.matrices), len(loadings.weights)
    down = min(rank, len(_MARKERS) if ax is None else max(np.array(ax, object).size // across, 1))
    if not down:
        return factors(loadings, ax)
    scales = _scales(loadings, down)
    if ax is None:
        height = 0.95 * down + 0.6 + _tick_inches(scales)
        panels = new_panels(down * across, across, height, list(map(_width, scales)))
        if down < rank:
            panels[0].figure.suptitle(f"The first {down} of {rank} components", size="medium")
    else:
        panels = given_axes(ax, down * across, "a row of components")
    for place, panel in enumerate(panels):
        component, axis = divmod(place, across)
        _draw(panel, scales[axis], loadings, axis, [component])
        panel.locator_params("y", nbins=3)
        if component < down - 1:
            panel.set_xlabel("")
            panel.tick_params(labelbottom=False)
            panel.xaxis.get_offset_text().set_visible(False)
        if not axis:
            weight = "weight " * (loadings.errors is None) + _weight(loadings, component)
            panel.set_ylabel(f"component {component}\n{weight}", size="small")
    for column in (panels[axis::across] for axis in range(across)):
        limits = [panel.get_ylim() for panel in column]
        for panel in column:
            panel.set_ylim(np.min(limits), np.max(limits))
    return panels[0].figure.figure


def _scales(loadings: Loadings, shown: int) -> list[Scale]:
    matrices = loadings.matrices
    named = list(loadings.labels.items()) or [
        (f"axis {axis}" if len(matrices) > 1 else "index", range(len(matrix)))
        for axis, matrix in enumerate(matrices)
    ]
    # The labelled axes of a symmetric tensor share its one matrix.
    pairs = zip(matrices, named, strict=False)
    return [scale_of(name, labels, matrix[:, :shown]) for matrix, (name, labels) in pairs]


def _width(scale: Scale) -> int:
    """Return a panel's share of the width, with room for every name."""
    return max(len(scale.ticks), 10)


def _tick_inches(scales: Sequence[Scale]) -> float:
    """Return the height that upright names take."""
    return 0.06 * max((len(text) for scale in scales for text in scale.ticks), default=0)


@dataclass(frozen=True)
class _Series:
    """One component along one axis, the `number`-th of the `count` in its panel.

    `ends` are those of its error bars, of shape (2, slices): NaN where infinite, None if unknown.
    """

    values: np.ndarray
    ends: np.ndarray | None
    style: dict[str, Any]
    number: int
    count: int

    @property
    def shift(self) -> float:
        """How far from a category's middle it stands, to be beside the others."""
        return _CATEGORY_WIDTH * ((self.number + 0.5) / self.count - 0.5)


def _draw(ax: Axes, scale: Scale, loadings: Loadings, axis: int, shown: Sequence[int]) -> None:
    """Draw some components' loadings along one axis, with their errors."""
    draw = {"curve": _curve, "categories": _categories, "crowd": _dots}[scale.kind]
    is_crowded = len(shown) > 1 and len(shown) * len(scale.slices) > _MOST_DOTS
    if scale.kind == "crowd" and is_crowded and not scale.ordered:
        draw = _quartiles
        whole = [f"all {len(scale.slices):,}"]
        scale = replace(scale, name=f"{scale.name} (quartiles)", ticks=scale.ticks or whole)
    for number, component in enumerate(shown):
        values = loadings.matrices[axis][scale.slices, component]
        style, ends = _style(component), None
        if loadings.errors is not None:
            errors = loadings.errors[axis][scale.slices, component]
            width = np.where(np.isfinite(errors), _BAND * errors, np.nan)
            least = 0 if axis in loadings.nonnegative else -math.inf
            ends = np.array([np.maximum(values - width, least), values + width])
            if np.isnan(width).all():
                style |= {"linestyle": ":", "markerfacecolor": "white"}
        draw(ax, scale, _Series(values, ends, style, number, len(shown)))
    for group in range(len(scale.breaks)):
        ax.axvline(group + 0.5, color="0.85", linewidth=0.6)
    ax.axhline(0, color="grey", linewidth=0.5, zorder=0)
    mark(ax, scale)


def _style(component: int) -> dict[str, Any]:
    marker = _MARKERS[component % len(_MARKERS)]
    return {"color": f"C{component}", "marker": marker, "markersize": 3.5, "linewidth": 1.1}


def _curve(ax: Axes, scale: Scale, series: _Series) -> None:
    """Draw a line, within a band for its errors."""
    style = series.style
    if len(series.values) > _MOST_MARKED:  # staggered, so that those of close curves stay apart
        stride = len(series.values) // 4
        marks = slice(int((0.5 + series.shift) * stride), None, stride)
        style = style | {"markevery": marks if series.count > 1 else []}
    ax.plot(scale.places, series.values, **style)
    if series.ends is not None:
        ax.fill_between(scale.places, *series.ends, color=style["color"], alpha=0.25, linewidth=0)


def _categories(ax: Axes, scale: Scale, series: _Series) -> None:
    """Draw bars or, for one component of several, dots on stems."""
    places, colour = scale.places + series.shift, series.style["color"]
    if series.count == 1:
        fill = series.style.get("markerfacecolor", colour)
        ax.bar(places, series.values, _CATEGORY_WIDTH, color=fill, edgecolor=colour)
        ax.use_sticky_edges = False
    else:
        ax.plot(places, series.values, **_unjoined(series.style))
        ax.vlines(places, 0, series.values, color=colour, linewidth=0.6, alpha=0.5, zorder=1)
    if series.ends is not None:
        ax.vlines(places, *series.ends, color="black", linewidth=0.9, zorder=1.5)


def _dots(ax: Axes, scale: Scale, series: _Series) -> None:
    """Draw dots that shrink as they multiply, so that they take about the same ink."""
    dots = series.count * len(series.values)
    size = min(3, 30 / math.sqrt(dots))
    style = _unjoined(series.style, markersize=size, markeredgewidth=size / 4)
    ax.plot(scale.places, series.values, rasterized=dots > _MOST_AS_VECTORS, **style)
    if series.ends is not None and dots <= _MOST_ERROR_BARS:
        ax.vlines(scale.places, *series.ends, color=style["color"], linewidth=0.6)


def _quartiles(ax: Axes, scale: Scale, series: _Series) -> None:
    """Draw each group's range as a thin line, its middle half as a thick one, and its median."""
    groups = np.split(series.values, scale.breaks)
    least, low, median, high, most = np.transpose(
        [np.percentile(group, [0, 25, 50, 75, 100]) for group in groups]
    )
    places, colour = np.arange(len(groups)) + series.shift, series.style["color"]
    ax.vlines(places, least, most, color=colour, linewidth=0.5)
    ax.vlines(places, low, high, color=colour, linewidth=2, alpha=0.6)
    ax.plot(places, median, **_unjoined(series.style))


def _unjoined(style: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return {**style, "linestyle": "none", **changes}


def _weight(loadings: Loadings, component: int) -> str:
    """Return a component's weight as text, with its error."""
    weight, errors = loadings.weights[component], loadings.weight_errors
    if errors is not None:
        return plus_minus(weight, _BAND * errors[component])
    return f"{weight:,.0f}" if 1e3 <= abs(weight) < 1e7 else f"{weight:.3g}"


def _legend(panels: Sequence[Axes], loadings: Loadings, shown: Sequence[int]) -> None:
    """Name the components: above the figure if it makes room and is all ours, or else within."""
    from matplotlib.lines import Line2D

    if not shown:
        return
    keys = [Line2D([], [], label=f"{k}: {_weight(loadings, k)}", **_style(k)) for k in shown]
    title = ["component: weight"]
    if loadings.errors is not None:
        title.append(f"± {_BAND} standard errors")
    if len(shown) < len(loadings.weights):
        title.append(f"(the first {len(shown)} of {len(loadings.weights)})")
    options: dict[str, Any] = {"handles": keys, "columnspacing": 1}
    options |= {"fontsize": "small", "title_fontsize": "small", "handlelength": 1.5}
    figure = panels[0].figure
    if figure.get_constrained_layout() and len(figure.axes) == len(panels):
        inches = 0.5 + 0.07 * max(len(str(key.get_label())) for key in keys)
        across = max(int(min(figure.bbox.width / figure.dpi, PAGE_WIDTH) / inches), 1)
        across = math.ceil(len(keys) / math.ceil(len(keys) / across))
        figure.legend(
            loc="outside upper center",
            title=" ".join(title),
            ncols=across,
            frameon=False,
            **options,
        )
    else:
        panels[0].legend(title="\n".join(title), ncols=1 + (len(keys) > 5), **options)
