"""Pictures of how well fits explain a tensor: over time, and by rank."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet_algos.arrays.figures import axes, given_axes, new_panels
from tnet_algos.results.rounds import Round

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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


def rank_table(columns: Mapping[str, np.ndarray], ax: Any) -> Figure:
    """Plot the errors, the agreement and the core consistency by rank. Cross out what cancels."""
    ranks, crossed = columns["rank"], columns["degenerate"]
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
    own = new_panels(3, 3, 2.7) if ax is None else given_axes(ax, 3, "a table of ranks")
    errors, agreement, core = own
    for ax, (name, lines) in zip(own, panels.items(), strict=True):
        for (label, values), style in zip(lines.items(), ("o-", "s--"), strict=False):
            ax.plot(ranks, values, style, markersize=4, label=label)
        first = next(iter(lines.values()))
        label = "degenerate" * bool(crossed.any())
        ax.plot(ranks[crossed], first[crossed], "kx", markersize=9, label=label)
        ax.set(xlabel="rank", ylabel=name, xlim=(ranks[0] - 0.5, ranks[-1] + 0.5))
        ax.locator_params("x", integer=True, min_n_ticks=1)
    errors.set_yscale("log" if fitted.max() > 10 * fitted.min() > 0 else "linear")
    errors.legend(frameon=False, fontsize="small")
    agreement.set_ylim(-0.05, 1.05)
    core.set_ylim(-5, 105)
    return errors.figure.figure
