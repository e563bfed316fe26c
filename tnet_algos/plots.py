"""Plots of results and analyses (extra ``plot``)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet.errors import counted, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from tnet_algos.liftings.analysis import Analysis
    from tnet_algos.liftings.bounds import ClassBound, NoiseBound
    from tnet_algos.liftings.noise import ColouringNorms
    from tnet_algos.result import Decomposition

_MOST_COLOURINGS = 8
_MOST_LINES = 10
_PER_ROW = 4
_RANKS_BEYOND = 10
_FLOOR = 1e-16
_FAINTEST = 1e-2  # smaller eigenvalues are drawn here, to keep the scale readable


def _figure(width: float, height: float) -> Figure:
    import_extra("matplotlib", "plot", "Plotting")
    from tnet.drawing.canvas import Picture

    return Picture(width, height)


def _axes(ax: Axes | None) -> Axes:
    ax = ax or _figure(7.2, 3.6).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def convergence(result: Decomposition, ax: Axes | None) -> Figure:
    """Plot the residual after each round, labelled with the number of components."""
    ax = _axes(ax)
    times = np.cumsum([0, *(entry.seconds for entry in result.rounds)])
    residuals = np.maximum([1, *(entry.residual for entry in result.rounds)], _FLOOR)
    ax.semilogy(times, residuals, "o-", label="after each round, with its components")
    for entry, time, residual in zip(result.rounds, times[1:], residuals[1:], strict=True):
        ax.annotate(str(entry.components), (time, residual), (6, 4), textcoords="offset points")
    ax.axhline(max(result.tol, _FLOOR), color="grey", linestyle="--", linewidth=1, label="tol")
    ax.set(xlabel="seconds", ylabel="‖T − fit‖ / ‖T‖")
    ax.margins(0.08)
    ax.legend(frameon=False, loc="lower left")
    return ax.figure.figure


def rank_curve(result: Decomposition, ax: Axes | None) -> Figure:
    """Plot the residual against the rank, and mark the rank that was found."""
    ax = _axes(ax)
    residuals = np.maximum(result.rank_curve[: 2 * result.rank + _RANKS_BEYOND], _FLOOR)
    ax.semilogy(residuals, ".-", label="at each rank")
    ax.semilogy(
        result.rank,
        residuals[min(result.rank, len(residuals) - 1)],
        "o",
        color="#D55E00",
        label=f"rank {result.rank}",
    )
    ax.set(xlabel="rank", ylabel="‖T − fit‖ / ‖T‖")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(frameon=False)
    return ax.figure.figure


def factors(weights: np.ndarray, matrices: list[np.ndarray]) -> Figure:
    """Plot the heaviest components' vectors, with a panel per matrix."""
    across = 2 if len(matrices) == 4 else min(len(matrices), 3)
    down = math.ceil(len(matrices) / across)
    figure = _figure(max(3.3 * across, 5.5) + 1.6, 2.8 * down)
    for axis, matrix in enumerate(matrices):
        ax = _axes(figure.add_subplot(down, across, axis + 1))
        lines = ax.plot(matrix[:, :_MOST_LINES], marker="." * (len(matrix) <= 30), linewidth=1.2)
        ax.axhline(0, color="grey", linewidth=0.5)
        ax.set(xlabel=f"index on axis {axis}" if len(matrices) > 1 else "index")
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    labels = [f"{place}: {weight:.3g}" for place, weight in enumerate(weights[:_MOST_LINES])]
    title = "weights" if len(weights) <= _MOST_LINES else f"weights\n(of {len(weights)})"
    figure.legend(lines, labels, loc="outside right upper", frameon=False, title=title)
    return figure


def spectra(analysis: Analysis, ax: Axes | None) -> Figure:
    """Plot the top eigenvalues under each preparation, and mark the n-th."""
    ax = _axes(ax)
    for spectrum in analysis.spectra:
        sizes = np.abs(spectrum.eigenvalues)
        ax.semilogy(
            np.arange(1, len(sizes) + 1),
            np.maximum(sizes, _FAINTEST),
            ".-",
            linewidth=1,
            label=spectrum.name,
        )
    ax.axvline(
        analysis.rank + 0.5, color="grey", linestyle="--", linewidth=1, label="after the n-th"
    )
    ax.set(xlabel="place in the spectrum", ylabel="|eigenvalue|; the signal's are near 1")
    ax.set(title=f"d = {analysis.dim}, n = {analysis.rank}")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax.figure.figure


def exponents(bound: NoiseBound, ax: Axes | None) -> Figure:
    """Plot each class's power of d against log n / log d. Classes with one bound share a line."""
    ax, powers = _axes(ax), np.linspace(0, 2, 49)
    alike: dict[str, list[ClassBound]] = {}
    for each in sorted(bound.classes, key=lambda c: (not c.is_signal, c.threshold, -c.exponent(1))):
        alike.setdefault("signal" if each.is_signal else each.bound, []).append(each)
    for place, classes in enumerate(alike.values()):
        names = ", ".join(each.name for each in classes[:3]) + ", …" * (len(classes) > 3)
        style: dict[str, Any] = (
            {"label": names} if place < _MOST_LINES else {"color": "#cccccc", "zorder": 1}
        )
        style = (
            {"label": "signal", "color": "black", "linestyle": ":"}
            if classes[0].is_signal
            else style
        )
        ax.plot(powers, [float(classes[0].exponent(nu)) for nu in powers], **style)
    ax.axhline(0, color="grey", linewidth=0.5)
    if 0 < bound.threshold <= 2:
        ax.axvline(
            float(bound.threshold),
            color="grey",
            linestyle="--",
            linewidth=1,
            label=f"threshold {bound.threshold}",
        )
    ax.set(xlabel="log n / log d", ylabel="the norm's power of d")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax.figure.figure


def colouring_gallery(found: ColouringNorms) -> Figure:
    """Draw the signal, then the classes of noise by falling norm."""
    norms = found.norms[:, -1]
    shown = [0, *(1 + np.argsort(-norms[1:], kind="stable"))][:_MOST_COLOURINGS]
    across, down = min(len(shown), _PER_ROW), math.ceil(len(shown) / _PER_ROW)
    figure = _figure(2.7 * across, 2.2 * down + 0.3)
    figure.suptitle("Spectral norms at d = {}, n = {}".format(*found.sizes[-1]), size=11)
    for panel, place in enumerate(shown, start=1):
        ax, each = figure.add_subplot(down, across, panel), found.classes[place]
        each.draw(ax)
        kind = counted(len(each.members), "member") if place else "signal"
        ax.set_title(f"{each.name} ({kind}): {norms[place]:.2f}", size=10)
    return figure
