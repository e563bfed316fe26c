"""Pictures of a decomposition, from its plain data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from tnet_algos.arrays.figures import axes, new_figure
from tnet_algos.results.rounds import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 10
_RANKS_BEYOND = 10
_FLOOR = 1e-16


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


def rank_curve(curve: Sequence[float], rank: int, ax: Axes | None) -> Figure:
    """Plot the residual against the rank, and mark the rank that was found."""
    ax = axes(ax)
    residuals = np.maximum(curve[: 2 * rank + _RANKS_BEYOND], _FLOOR)
    ax.semilogy(residuals, ".-", label="at each rank")
    ax.semilogy(
        rank,
        residuals[min(rank, len(residuals) - 1)],
        "o",
        color="#D55E00",
        label=f"rank {rank}",
    )
    ax.set(xlabel="rank", ylabel="‖T − fit‖ / ‖T‖")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(frameon=False)
    return ax.figure.figure


def factors(weights: np.ndarray, matrices: list[np.ndarray]) -> Figure:
    """Plot the heaviest components' vectors, with a panel per matrix."""
    across = 2 if len(matrices) == 4 else min(len(matrices), 3)
    down = math.ceil(len(matrices) / across)
    figure = new_figure(max(3.3 * across, 5.5) + 1.6, 2.8 * down)
    for axis, matrix in enumerate(matrices):
        ax = axes(figure.add_subplot(down, across, axis + 1))
        lines = ax.plot(matrix[:, :_MOST_LINES], marker="." * (len(matrix) <= 30), linewidth=1.2)
        ax.axhline(0, color="grey", linewidth=0.5)
        ax.set(xlabel=f"index on axis {axis}" if len(matrices) > 1 else "index")
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    labels = [f"{place}: {weight:.3g}" for place, weight in enumerate(weights[:_MOST_LINES])]
    title = "weights" if len(weights) <= _MOST_LINES else f"weights\n(of {len(weights)})"
    figure.legend(lines, labels, loc="outside right upper", frameon=False, title=title)
    return figure
