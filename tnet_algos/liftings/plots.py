"""Pictures of a lifting's spectra, colourings and bounds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from tnet.errors import TnetError, counted
from tnet_algos.arrays.figures import axes, new_figure
from tnet_algos.liftings.signal import NO_SIGNAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from tnet_algos.liftings.analysis_report import Analysis
    from tnet_algos.liftings.bounds import NoiseBound
    from tnet_algos.liftings.classes import ClassBound
    from tnet_algos.liftings.noise import ColouringNorms

_MOST_COLOURINGS = 8
_MOST_LINES = 10
_PER_ROW = 4
_FAINTEST = 1e-2  # smaller eigenvalues are drawn here, to keep the scale readable


def spectra(analysis: Analysis, ax: Axes | None) -> Figure:
    """Plot the top eigenvalues under each preparation, and mark the n-th."""
    if not analysis.spectra:
        raise TnetError(f"There is no spectrum to plot. {NO_SIGNAL}")
    ax = axes(ax)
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
    level = f"n = {analysis.rank}" if analysis.strength is None else f"λ = {analysis.strength:g}"
    ax.set(title=f"d = {analysis.dim}, {level}")
    ax.yaxis.set_major_formatter("{x:g}")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax.figure.figure


def exponents(bound: NoiseBound, ax: Axes | None) -> Figure:
    """Plot each class's power of d against ν. Classes with one bound share a line."""
    if not bound.signal:
        raise TnetError(f"There is no bound to plot. {NO_SIGNAL}")
    ax, powers = axes(ax), np.linspace(0, 2, 49)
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
        ax.plot(powers, [float(max(c.exponent(nu) for c in classes)) for nu in powers], **style)
    ax.axhline(0, color="grey", linewidth=0.5)
    if 0 < bound.threshold <= 2:
        ax.axvline(
            float(bound.threshold),
            color="grey",
            linestyle="--",
            linewidth=1,
            label=f"threshold {bound.threshold}",
        )
    ax.set(xlabel=f"log {bound.symbol} / log d", ylabel="the norm's power of d")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax.figure.figure


def colouring_gallery(found: ColouringNorms) -> Figure:
    """Draw the signal, then the classes of noise by falling norm."""
    norms = found.norms[:, -1]
    shown = [0, *(1 + np.argsort(-norms[1:], kind="stable"))][:_MOST_COLOURINGS]
    across, down = min(len(shown), _PER_ROW), math.ceil(len(shown) / _PER_ROW)
    figure = new_figure(2.7 * across, 2.2 * down + 0.3)
    figure.suptitle("Spectral norms at d = {}, n = {}".format(*found.sizes[-1]), size=11)
    for panel, place in enumerate(shown, start=1):
        ax, each = figure.add_subplot(down, across, panel), found.classes[place]
        each.draw(ax)
        kind = counted(len(each.members), "member") if place else "signal"
        ax.set_title(f"{each.name} ({kind}): {norms[place]:.2f}", size=10)
    return figure
