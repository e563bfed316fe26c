"""Painting a diagram onto matplotlib's axes."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle

from tnet.drawing.diagrams import Diagram
from tnet.drawing.palette import FADED, INK, LINES, NODE_TINT, PALETTE, PATCH_TINT
from tnet.drawing.placement import RADIUS, Line
from tnet.network.tensor import Identity

_SMALLEST_LABELLED = 0.4  # inches per edge


def tint(colour: str, strength: float) -> tuple[float, float, float]:
    """Return a colour mixed with white."""
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(colour)))
    return red, green, blue


@dataclass(frozen=True)
class Painter:
    """Paints one diagram at `scale` inches per edge."""

    diagram: Diagram
    scale: float

    def paint(self, ax: Axes) -> None:
        """Fill the axes with the diagram."""
        diagram = self.diagram
        low, high = diagram.placement.extent()
        ax.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
        ax.set_axis_off()
        for operand, colour in zip(diagram.operands, PALETTE, strict=False):
            self._patch(ax, operand, tint(colour, PATCH_TINT))
        for line in diagram.placement.lines:
            self._line(ax, line)
        for place in range(len(diagram.nodes)):
            self._node(ax, place)
        for leg, text in diagram.tags.items():
            self._tag(ax, diagram.tag_position(*leg), text)

    def legend(self, ax: Axes) -> None:
        """Say which legs are rows and which are columns."""
        for words, kind, x, side in (
            ("← rows", "row", 0, "left"),
            ("columns →", "column", 1, "right"),
        ):
            ax.text(
                x, 0, words, transform=ax.transAxes, color=LINES[kind], size=9, ha=side, va="top"
            )

    def _tag(self, ax: Axes, at: complex, text: str) -> None:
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

    def _patch(self, ax: Axes, nodes: Collection[int], colour: tuple[float, float, float]) -> None:
        for place in nodes:
            ax.add_patch(
                _disc(self.diagram.placement.nodes[place], 1.6 * RADIUS, colour, "none", 0)
            )
        width = 72 * self.scale * 1.7 * RADIUS
        for line in self.diagram.lines_within(nodes):
            ax.plot(line.points.real, line.points.imag, color=colour, linewidth=width, zorder=0)

    def _line(self, ax: Axes, line: Line) -> None:
        role, hubs = self.diagram.role(line), self.diagram.placement.hubs
        colour, width = LINES[role], min(1.5, 2 * self.scale) * (1.8 if role == "summed" else 1)
        ax.plot(line.points.real, line.points.imag, color=colour, linewidth=width, zorder=1)
        if (dot := line.points[-1] if line.kind == "sum" else hubs.get(line.index)) is not None:
            ax.add_patch(_disc(dot, RADIUS / 3.5, colour, "none", 2))
        if line.label_at is not None:
            on_line = line.kind == "edge" and len(line.points) > 1
            self._text(ax, line.label_at, line.index, colour, 9, boxed=on_line)

    def _node(self, ax: Axes, place: int) -> None:
        diagram = self.diagram
        node, centre = diagram.nodes[place], diagram.placement.nodes[place]
        colour, rim = diagram.colours[place], FADED if diagram.is_faded(place) else INK
        fill = "white" if colour is None else tint(PALETTE[colour % len(PALETTE)], NODE_TINT)
        name = (
            "δ" if isinstance(node.tensor, Identity) else node.tensor.name + "*" * node.conjugated
        )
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
