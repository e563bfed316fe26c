"""How the slices of one axis stand in a plot: along a curve, as categories, or as a crowd."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tnet.errors import printable
from tnet_algos.arrays.labels import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = Literal["curve", "categories", "crowd"]

_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # a label's $ is no formula
_MOST_CATEGORIES, _LARGEST_SHOWN = 24, 16  # that fit a panel; of more, the largest are shown
_LONGEST_TICK = 20
_FEWEST_IN_CURVE = 6  # fewer slices look smooth by chance
_MOST_STROKES = 30  # a line that travels its panel's height more often fills the panel
_TWO_DECADES = 100
_TICK_POINTS, _LEAST_POINTS = 8.3, 5  # names shrink to fit, and only then are some left out
_CHARACTER_WIDTH = 0.6  # over the size of the type


@dataclass(frozen=True)
class Scale:
    """The `slices` of an axis that are shown, from left to right, and their `places`.

    `ticks` names the places 0, 1, 2, ..., where numbers would not do. A crowd has groups that begin
    at `breaks`, and is `ordered` if its places mean something. `labels` are the numbers or dates to
    mark.
    """

    kind: Kind
    name: str
    slices: np.ndarray
    places: np.ndarray
    ticks: Sequence[str] = ()
    breaks: Sequence[int] = ()
    ordered: bool = False
    labels: Sequence[Any] = ()


def scale_of(name: str, labels: Sequence[Any], loadings: np.ndarray) -> Scale:
    """Return the scale for an axis with these labels, and loadings of shape (slices, shown)."""
    name, kinds, count = printable(name, 2 * _LONGEST_TICK), set(map(type, labels)), len(labels)
    is_dated = kinds == {datetime} and len({label.tzinfo is None for label in labels}) == 1
    is_sortable = is_dated or kinds <= {int, float}
    distinct = sorted(set(labels)) if is_sortable else list(dict.fromkeys(labels))
    if len(distinct) <= _MOST_CATEGORIES < count:
        return _groups(name, labels, distinct)
    if not is_sortable or len(distinct) < count <= _MOST_CATEGORIES:
        return _categories(name, labels, loadings)
    if is_dated:
        from matplotlib.dates import date2num

        places = date2num(labels)
    else:
        places = np.array(labels, float)
    slices = np.argsort(places, kind="stable")
    # Whole numbers with few gaps may only count the slices. Then the loadings must show an order.
    is_count = kinds == {int} and distinct[-1] - distinct[0] < 1.5 * count
    kind: Kind = "categories" if count <= _MOST_CATEGORIES else "crowd"
    if (not is_count or _is_smooth(loadings[slices])) and _leaves_room(loadings[slices]):
        kind = "curve"
    return Scale(kind, name, slices, places[slices], ordered=not is_count, labels=distinct)


def _leaves_room(loadings: np.ndarray) -> bool:
    """Return whether lines through the loadings would not fill their panel."""
    strokes = np.abs(np.diff(loadings, axis=0)).sum(axis=0).max(initial=0)
    return bool(strokes <= _MOST_STROKES * np.ptp(np.append(loadings, 0)))


def _is_smooth(loadings: np.ndarray) -> bool:
    """Return whether neighbours correlate by over a half: von Neumann's ratio is below 1."""
    steps, spread = np.diff(loadings, axis=0), loadings - loadings.mean(axis=0)
    return len(loadings) >= _FEWEST_IN_CURVE and bool(np.sum(steps**2) < np.sum(spread**2))


def _categories(name: str, labels: Sequence[Any], loadings: np.ndarray) -> Scale:
    """Return all the slices or, of too many, each component's largest in turn."""
    slices = np.arange(len(labels))
    if len(labels) > _MOST_CATEGORIES:
        by_size = np.argsort(-np.abs(loadings), axis=0, kind="stable")[:_LARGEST_SHOWN]
        slices = np.array(list(dict.fromkeys(by_size.ravel()))[:_LARGEST_SHOWN], int)
        if len(slices):
            slices = slices[np.argsort(np.abs(loadings[slices]).argmax(axis=1), kind="stable")]
        name += f" (top {len(slices)} of {len(labels):,})"
    ticks = [_tick(labels[each]) for each in slices.tolist()]
    return Scale("categories", name, slices, np.arange(len(slices), dtype=float), ticks)


def _groups(name: str, labels: Sequence[Any], distinct: Sequence[Any]) -> Scale:
    """Return a crowd in which slices of equal label stand together, each group as wide."""
    numbers = {label: number for number, label in enumerate(distinct)}
    groups = np.array([numbers[label] for label in labels])
    sizes = np.bincount(groups)
    within = [np.linspace(-0.45, 0.45, size + 2)[1:-1] for size in sizes]
    places = np.concatenate([number + own for number, own in enumerate(within)])
    ticks = list(map(_tick, distinct))
    slices = np.argsort(groups, kind="stable")
    return Scale("crowd", name, slices, places, ticks, np.cumsum(sizes)[:-1].tolist())


def _tick(label: Any) -> str:
    return printable(label_text(label), _LONGEST_TICK)


def mark(ax: Axes, scale: Scale) -> None:
    """Give a panel a scale's name and its ticks, as many as the width holds."""
    ax.set_xlabel(scale.name, **_AS_TEXT)
    ax.tick_params(labelsize="small")
    inches = ax.bbox.width / ax.figure.dpi
    most = max(3, round(2 * inches))
    if scale.ticks:
        _mark_names(ax, scale.ticks, inches)
    elif scale.labels and isinstance(scale.labels[0], datetime):
        from matplotlib import dates

        zone = scale.labels[0].tzinfo
        locator = dates.AutoDateLocator(zone, minticks=2, maxticks=max(5, most))
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    elif _spans_decades(values := np.array(scale.labels, float)):
        if values[0] > 0:
            ax.set_xscale("log")
        else:  # a dose of 0 is the control, and stands one decade to the left
            ax.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(values[1])))
        ax.locator_params("x", numticks=most)
    else:
        is_whole = all(type(label) is int for label in scale.labels)
        fewest = min(len(scale.labels), 2)
        ax.locator_params("x", integer=is_whole, min_n_ticks=fewest, nbins=most)
        ax.ticklabel_format(axis="x", useOffset=False)


def _spans_decades(values: np.ndarray) -> bool:
    """Return whether ascending values cover two decades, and their logarithms do so more evenly."""
    positive = values[values > 0]
    if len(positive) < 3 or values[0] < 0 or positive[-1] < _TWO_DECADES * positive[0]:
        return False
    linear, logarithmic = (np.diff(own).max() / np.ptp(own) for own in (positive, np.log(positive)))
    return bool(logarithmic < linear)


def _mark_names(ax: Axes, ticks: Sequence[str], inches: float) -> None:
    points = 72 * inches / len(ticks)
    stride = math.ceil(_LEAST_POINTS / points)
    size = min(stride * points, _TICK_POINTS)
    places, texts = range(0, len(ticks), stride), ticks[::stride]
    widest = max((len(left + right) / 2 for left, right in pairwise(texts)), default=0)
    is_level = (1 + widest) * _CHARACTER_WIDTH * size <= stride * points
    ax.set_xticks(places, texts, fontsize=size, rotation=0 if is_level else 90, **_AS_TEXT)
    ax.set_xlim(-0.6, len(ticks) - 0.4)
