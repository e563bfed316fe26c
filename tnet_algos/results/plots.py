"""Pictures of a decomposition, from its plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet.errors import printable
from tnet_algos.arrays.figures import axes, new_figure
from tnet_algos.arrays.labels import label_text
from tnet_algos.results.loadings import Loadings, plus_minus
from tnet_algos.results.rounds import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_MOST_LINES = 10
_BAND = 2  # standard errors to each side
_RANKS_BEYOND = 10
_FLOOR = 1e-16
# What fits under one panel: slanted labels, the length of each, and characters side by side.
_MOST_TICKS, _LONGEST_TICK, _LEVEL_CHARACTERS = 16, 20, 32
_AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # a label's $ is no formula
_SLANTED: dict[str, Any] = {"rotation": 60, "ha": "right", "rotation_mode": "anchor"}


def convergence(rounds: Sequence[Round], tol: float, ax: Axes | None) -> Figure:
    """Plot the residual after each round, labelled with the number of components."""
    ax = axes(ax)
    times = np.cumsum([0, *(entry.seconds for entry in rounds)])
    residuals = np.maximum([1, *(entry.residual for entry in rounds)], _FLOOR)
    ax.semilogy(times, residuals, "o-", label="after each round, with its components")
    for entry, time, residual in zip(rounds, times[1:], residuals[1:], strict=True):
        ax.annotate(str(entry.components), (time, residual), (6, 4), textcoords="offset points")
    ax.axhline(max(tol, _FLOOR), color="grey", linestyle="--", linewidth=1, label="tol")
    ax.set(xlabel="seconds", ylabel="‖T − fit‖ / ‖T‖")
    ax.margins(0.08)
    ax.legend(frameon=False, loc="lower left")
    return ax.figure.figure


def rank_curve(curve: Sequence[float], rank: int, is_deviance: bool, ax: Axes | None) -> Figure:
    """Plot the residual against the rank, and mark the rank that was found."""
    ax = axes(ax)
    residuals = np.maximum(curve[: 2 * rank + _RANKS_BEYOND], _FLOOR)
    ax.plot(residuals, ".-", label="at each rank")
    ax.plot(
        rank,
        residuals[min(rank, len(residuals) - 1)],
        "o",
        color="#D55E00",
        label=f"rank {rank}",
    )
    ax.set(xlabel="rank", ylabel="held-out deviance" if is_deviance else "‖T − fit‖ / ‖T‖")
    ax.set_yscale("linear" if is_deviance else "log")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(frameon=False)
    return ax.figure.figure


def factors(loadings: Loadings) -> Figure:
    """Plot the first components' vectors, with a panel per matrix and bands of two errors."""
    weights, matrices, labels = loadings.weights, loadings.matrices, loadings.labels
    across = 2 if len(matrices) == 4 else min(len(matrices), 3)
    down = math.ceil(len(matrices) / across)
    figure = new_figure(max(3.3 * across, 5.5) + 1.6, (3.5 if labels else 2.8) * down)
    named = list(labels.items()) or [
        (f"index on axis {axis}" if len(matrices) > 1 else "index", range(len(matrix)))
        for axis, matrix in enumerate(matrices)
    ]
    for axis, (matrix, (name, own)) in enumerate(zip(matrices, named, strict=False)):
        ax = axes(figure.add_subplot(down, across, axis + 1))
        places = _places_along(ax, own)
        order = np.argsort(places, kind="stable")
        marker = "." * (len(matrix) <= 30)
        lines = ax.plot(places[order], matrix[order, :_MOST_LINES], marker=marker, linewidth=1.2)
        if loadings.errors is not None:
            for line, errors in zip(lines, loadings.errors[axis][order].T, strict=False):
                _band(ax, line, errors, 0 if axis in loadings.nonnegative else -math.inf)
        ax.axhline(0, color="grey", linewidth=0.5)
        ax.set_xlabel(printable(name, 2 * _LONGEST_TICK), **_AS_TEXT)
    legend = [f"{place}: {weight:.3g}" for place, weight in enumerate(weights[:_MOST_LINES])]
    title = "weights" if len(weights) <= _MOST_LINES else f"weights\n(of {len(weights)})"
    if loadings.weight_errors is not None:
        texts = map(plus_minus, weights[:_MOST_LINES], _BAND * loadings.weight_errors)
        legend = [f"{place}: {text}" for place, text in enumerate(texts)]
        title += f"\n± {_BAND} standard errors"
    figure.legend(lines, legend, loc="outside right upper", frameon=False, title=title)
    figure.align_xlabels()
    return figure


def _band(ax: Axes, line: Line2D, errors: np.ndarray, least: float) -> None:
    """Shade around a line, down to `least`. One with infinite errors is dotted instead."""
    places, values = np.asarray(line.get_xdata()), np.asarray(line.get_ydata())
    width = np.where(np.isfinite(errors), _BAND * errors, np.nan)
    if np.isnan(width).all():
        line.set_linestyle(":")
    low, high = np.maximum(values - width, least), values + width
    ax.fill_between(places, low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def _places_along(ax: Axes, labels: Sequence[Any]) -> np.ndarray:
    """Mark an axis with its labels, and return where each stands: numbers and dates to scale."""
    kinds = set(map(type, labels))
    if kinds == {datetime} and len({label.tzinfo is None for label in labels}) == 1:
        from matplotlib import dates

        locator = dates.AutoDateLocator(labels[0].tzinfo, minticks=3, maxticks=6)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, labels[0].tzinfo))
        return dates.date2num(labels)
    if kinds <= {int, float}:
        ax.locator_params("x", integer=kinds == {int})
        ax.ticklabel_format(axis="x", useOffset=False)
        return np.array(labels, float)
    ticks = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS))
    texts = [printable(label_text(labels[tick]), _LONGEST_TICK) for tick in ticks]
    slanted = len(texts) * max(map(len, texts)) > _LEVEL_CHARACTERS
    ax.set_xticks(ticks, texts, fontsize="small", **_AS_TEXT, **(_SLANTED if slanted else {}))
    return np.arange(len(labels))


def rank_table(columns: Mapping[str, np.ndarray]) -> Figure:
    """Plot the errors, the agreement and the core consistency by rank. Cross out what cancels."""
    figure, ranks, crossed = new_figure(9.6, 3.2), columns["rank"], columns["degenerate"]
    # A core consistency has no lower limit, and all that are below 0 are as bad.
    name, fitted, held_out = "relative error", columns["residual"], columns["held_out"]
    if "deviance" in columns:
        name = f"change in deviance from rank {ranks[0]}"
        fitted, held_out = (own - own[0] for own in (columns["deviance"], held_out))
    panels = {
        name: {"fitted entries": fitted, "held out": held_out},
        "least agreement": {"": columns["agreement"]},
        "core consistency (%)": {"": np.maximum(columns["core_consistency"], 0)},
    }
    errors, agreement, core = own = [axes(figure.add_subplot(1, 3, k)) for k in (1, 2, 3)]
    for ax, (name, lines) in zip(own, panels.items(), strict=True):
        for (label, values), style in zip(lines.items(), ("o-", "s--"), strict=False):
            ax.plot(ranks, values, style, markersize=4, label=label)
        first = next(iter(lines.values()))
        label = "degenerate" * bool(crossed.any())
        ax.plot(ranks[crossed], first[crossed], "kx", markersize=9, label=label)
        ax.set(xlabel="rank", ylabel=name, xlim=(ranks[0] - 0.5, ranks[-1] + 0.5))
        ax.locator_params("x", integer=True, min_n_ticks=1)
    errors.set_yscale("log" if fitted.max() > 10 * fitted.min() > 0 else "linear")
    errors.legend(frameon=False)
    agreement.set_ylim(-0.05, 1.05)
    core.set_ylim(-5, 105)
    return figure
