"""Painting a placed network onto axes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle

from tnet.drawing.canvas import PALETTE
from tnet.drawing.placement import RADIUS, Line, Placement
from tnet.network.graph import Network

INK, FADED, SUMMED = "#222222", "#b5b5b5", "#c1121f"

_SIDES = {"row": PALETTE[0], "column": PALETTE[5]}
_TAG = 1.6  # radii from a node's centre
_SMALLEST_LABELLED = 0.4  # inches per edge


def tint(colour: str, strength: float) -> tuple[float, float, float]:
    """Return a colour mixed with white."""
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(colour)))
    return red, green, blue


@dataclass(frozen=True)
class Painter:
    """Paints one network at `scale` inches per edge. Nodes show `labels`, or their names."""

    net: Network
    placement: Placement
    scale: float
    labels: Sequence[str] = ()

    def network(self, ax: Axes, colours: Sequence[int | None]) -> None:
        """Paint the network with one palette colour, or none, per node."""
        self._frame(ax)
        for line in self.placement.lines:
            self._line(ax, line, _SIDES.get(line.kind, INK))
        for place, colour in enumerate(colours):
            fill = "white" if colour is None else tint(PALETTE[colour % len(PALETTE)], 0.45)
            self._node(ax, place, fill, INK)

    def legend(self, ax: Axes) -> None:
        """Say which legs are rows and which are columns."""
        for words, kind, x, side in (
            ("← rows", "row", 0, "left"),
            ("columns →", "column", 1, "right"),
        ):
            ax.text(
                x, 0, words, transform=ax.transAxes, color=_SIDES[kind], size=9, ha=side, va="top"
            )

    def tag(self, ax: Axes, place: int, index: str, text: str) -> None:
        """Put a short text where an index leaves a node."""
        centre = self.placement.nodes[place]
        lines = [
            each for each in self.placement.lines if each.index == index and place in each.nodes
        ]
        course = np.concatenate(
            [np.linspace(x.points[:-1], x.points[1:]).ravel() for x in lines]
            or [np.array([centre])]
        )
        at = course[np.abs(np.abs(course - centre) - _TAG * RADIUS).argmin()]
        box = {
            "boxstyle": "circle,pad=0.15",
            "facecolor": "#fff3b0",
            "edgecolor": INK,
            "linewidth": 0.5,
        }
        ax.text(
            at.real,
            at.imag,
            text,
            size=7,
            ha="center",
            va="center",
            bbox=box,
            zorder=5,
            parse_math=False,
        )

    def cut(self, ax: Axes, parts: Sequence[Collection[int]], summed: Collection[str]) -> None:
        """Paint one step: a patch behind each operand, and the indices that it sums in red."""
        self._frame(ax)
        active = {place for part in parts for place in part}
        for part, colour in zip(parts, PALETTE, strict=False):
            self._patch(ax, part, tint(colour, 0.28))
        for line in self.placement.lines:
            lit = any(line.index in self.net.nodes[place].indices for place in active)
            colour = SUMMED if line.index in summed else INK if lit else FADED
            self._line(ax, line, colour, bold=line.index in summed)
        for place in range(len(self.net.nodes)):
            self._node(ax, place, "white", INK if place in active else FADED)

    def _frame(self, ax: Axes) -> None:
        low, high = self.placement.extent()
        ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
        ax.set_axis_off()

    def _patch(self, ax: Axes, part: Collection[int], colour: tuple[float, float, float]) -> None:
        for place in part:
            ax.add_patch(_disc(self.placement.nodes[place], 1.6 * RADIUS, colour, "none", 0))
        for line in self.placement.lines:
            holders = {p for p, node in enumerate(self.net.nodes) if line.index in node.indices}
            inside = line.nodes and set(line.nodes) <= set(part)
            if line.kind == "edge" and inside and len(holders.intersection(part)) > 1:
                width = 72 * self.scale * 1.7 * RADIUS
                ax.plot(line.points.real, line.points.imag, color=colour, linewidth=width, zorder=0)

    def _line(self, ax: Axes, line: Line, colour: str, *, bold: bool = False) -> None:
        width = min(1.5, 2 * self.scale) * (1.8 if bold else 1)
        ax.plot(line.points.real, line.points.imag, color=colour, linewidth=width, zorder=1)
        dot = line.points[-1] if line.kind == "sum" else self.placement.hubs.get(line.index)
        if dot is not None:
            ax.add_patch(_disc(dot, RADIUS / 3.5, colour, "none", 2))
        if line.label_at is not None:
            on_line = line.kind == "edge" and len(line.points) > 1
            self._text(ax, line.label_at, line.index, colour, 9, boxed=on_line)

    def _node(self, ax: Axes, place: int, fill: str | tuple[float, float, float], rim: str) -> None:
        centre = self.placement.nodes[place]
        name = self.labels[place] if self.labels else self.net.nodes[place].tensor.name
        ax.add_patch(_disc(centre, RADIUS, fill, rim, 3))
        self._text(ax, centre, name, rim, 12 if len(name) < 3 else max(7, 28 / len(name)))

    def _text(
        self, ax: Axes, at: complex, text: str, colour: str, size: float, *, boxed: bool = False
    ) -> None:
        if self.scale >= _SMALLEST_LABELLED:
            box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none"}
            ax.text(
                at.real,
                at.imag,
                text,
                color=colour,
                fontsize=size * min(1.1, 0.25 + 0.75 * self.scale),
                ha="center",
                va="center_baseline",
                bbox=box if boxed else None,
                zorder=4,
            )


def _disc(
    centre: complex, radius: float, fill: str | tuple[float, float, float], rim: str, layer: int
) -> Circle:
    return Circle((centre.real, centre.imag), radius, facecolor=fill, edgecolor=rim, zorder=layer)
