"""Pictures of a sweep: phase diagrams, or curves where it runs along one line."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet_algos.arrays.figures import axes, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

    from tnet_algos.liftings.sweep_table import Sweep

_PER_ROW = 3
_MOST_TICKS = 8
_LABELS = {"found": "share found before any fit", "noise": "noise / signal"}
_THRESHOLD, _TRANSITION = "#c1121f", "black"


def phase_diagrams(sweep: Sweep) -> Figure:
    """Plot each lifting's values over the dimension and the level, and then the best control's."""
    panels = list(zip(sweep.liftings, sweep.typical, strict=True))
    if sweep.control is not None:
        panels.append(("control: a random subspace", sweep.control.mean(axis=-1).max(axis=0)))
    down = math.ceil(len(panels) / _PER_ROW)
    across = math.ceil(len(panels) / down)
    figure = new_figure(3.3 * across + 0.9, 3.7 * down)
    order, colours = np.argsort(sweep.dims), _colours(sweep)
    dims = np.array(sweep.dims, float)[order]
    for place, (name, values) in enumerate(panels):
        ax, sides = axes(figure.add_subplot(down, across, place + 1)), _edges(dims)
        for column, row in enumerate(order):
            levels, own = np.unique(sweep.levels[row], return_index=True)
            cells = values[row, own][:, None]
            mesh = ax.pcolormesh(sides[column : column + 2], _edges(levels), cells, **colours)
        ax.set(xscale="log", yscale="log", xlabel="dimension d")
        ax.set_ylabel(f"{sweep.level_name} {sweep.symbol}" * (not place % across))
        ax.set_title(name, size=10, parse_math=False)
        _ticks(ax.xaxis, dims)
        _ticks(ax.yaxis, np.unique(sweep.levels))
        if place < len(sweep.liftings):
            _mark_threshold(ax, sweep, place, sides[[0, -1]])
    limits = np.array([each.get_ylim() for each in figure.axes])
    for each in figure.axes:
        each.set_ylim(limits.min(), limits.max())
    figure.colorbar(
        mesh, ax=figure.axes, shrink=1 / down, label=_LABELS[sweep.measure], format="{x:g}"
    )
    return figure


def _colours(sweep: Sweep) -> dict[str, Any]:
    """Return a colour scale that is blue where the lifting works."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, LogNorm

    if sweep.control is not None:
        # The darkest blues would hide the lines.
        return {
            "cmap": ListedColormap(colormaps["Blues"](np.linspace(0.05, 0.7))),
            "vmin": 0,
            "vmax": 1,
        }
    positive = sweep.typical[sweep.typical > 0]
    reach = max(2.0, positive.max(initial=1), 1 / positive.min(initial=1))
    return {"cmap": "coolwarm", "norm": LogNorm(1 / reach, reach)}


def _mark_threshold(ax: Axes, sweep: Sweep, lifting: int, ends: np.ndarray) -> None:
    """Draw the measured transitions, and the derived power of d."""
    bound, limits = sweep.bounds[lifting], ax.get_ylim()
    if bound is not None and 0 < bound.threshold < math.inf:
        label = f"derived: {sweep.symbol} = d^({bound.threshold})"
        ax.plot(ends, ends ** float(bound.threshold), "--", color=_THRESHOLD, label=label)
        # The line has no constant, and may lie beside the grid.
        middle = math.sqrt(ends.prod()) ** float(bound.threshold)
        limits = min(limits[0], middle / 1.2), max(limits[1], middle * 1.2)
    if not np.isnan(transitions := sweep.transitions[lifting]).all():
        order, power = np.argsort(sweep.dims), sweep.exponents[lifting]
        label = "measured" + f": grows as d^{power:.2f}" * (not np.isnan(power))
        ax.plot(
            np.take(sweep.dims, order),
            transitions[order],
            "o-",
            color=_TRANSITION,
            ms=4,
            label=label,
        )
    ax.set_ylim(limits)
    if ax.lines:
        ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.18), fontsize=9)


def curves(sweep: Sweep) -> Figure:
    """Plot each lifting's values along the one line of a sweep, with a dot for each seed."""
    ax, by_dim = axes(None), len(sweep.dims) > 1
    along = np.array(sweep.dims if by_dim else sweep.levels[0], float)
    order = np.argsort(along)
    for k, name in enumerate(sweep.liftings):
        label = name.replace("$", r"\$")
        (line,) = ax.plot(along[order], sweep.typical[k].ravel()[order], "o-", ms=4, label=label)
        seeds = sweep.values[k].reshape(len(along), -1)
        ax.plot(along, seeds, ".", color=line.get_color(), alpha=0.35)
        _mark_derived(ax, sweep, k, line.get_color())
    if sweep.control is None:
        ax.set_yscale("log")
        ax.axhline(1, color="grey", linewidth=1, label="the signal")
        _ticks(ax.yaxis, np.append(sweep.values[sweep.values > 0], 1), exact=False)
    else:
        best = sweep.control.mean(axis=-1).max(axis=0).ravel()
        ax.plot(along[order], best[order], ":", color="grey", label="control")
    setting = sweep.headings[0] if by_dim else f"d = {sweep.dims[0]}"
    name = "dimension d" if by_dim else f"{sweep.level_name} {sweep.symbol}"
    ax.set(xscale="log", xlabel=name, ylabel=_LABELS[sweep.measure], title=setting)
    _ticks(ax.xaxis, along[order])
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax.figure.figure


def _mark_derived(ax: Axes, sweep: Sweep, lifting: int, colour: Any) -> None:
    """Draw the derived threshold at one dimension, or the noise's derived slope along several."""
    bound, dims = sweep.bounds[lifting], np.array(sweep.dims, float)
    if bound is None or not bound.noise:
        return
    style = {"linestyle": "--", "linewidth": 1, "color": colour}
    if len(dims) == 1 and bound.threshold < math.inf:
        label = f"derived: {sweep.symbol} = d^({bound.threshold})"
        ax.axvline(dims[0] ** float(bound.threshold), label=label, **style)
    elif len(dims) > 1 and sweep.control is None:
        levels, values = sweep.levels[:, 0], sweep.typical[lifting, :, 0]
        power = max(0.0, round(np.polyfit(np.log(dims), np.log(levels), 1)[0], 2))
        slope, last, ends = (
            float(bound.exponent(power)),
            dims.argmax(),
            np.array([min(dims), max(dims)]),
        )
        ax.plot(
            ends,
            values[last] * (ends / dims[last]) ** slope,
            label=f"derived slope {slope:.2g}",
            **style,
        )


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the borders of cells around some sorted values, on a logarithmic scale."""
    logs = np.log(centres)
    steps = np.diff(logs) / 2 if len(logs) > 1 else np.array([0.1])
    return np.exp([logs[0] - steps[0], *(logs[:-1] + steps), logs[-1] + steps[-1]])


def _ticks(axis: Axis, values: np.ndarray, exact: bool = True) -> None:
    """Label a logarithmic axis with plain numbers: those that were measured, if they are few."""
    from matplotlib.ticker import LogLocator, NullLocator

    if exact and len(values) <= _MOST_TICKS:
        axis.set_ticks(values.tolist())
    else:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 3, 5) if values.max() < 1e3 * values.min() else (1,))
        )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:.4g}")
