"""One diagram as TikZ commands. Lines run between named nodes, so they follow any that is moved."""

import cmath
import math
import re
from collections.abc import Iterator

from tnet.drawing.diagrams import Diagram
from tnet.drawing.latex import label_of, width_of
from tnet.drawing.latex_names import name_of, variable_of
from tnet.drawing.palette import PALETTE
from tnet.drawing.placement import RADIUS, Line

_LOOP_OPENING = 35  # degrees, to each side
_BEND = 0.29  # how far TikZ's bend of 90 degrees leaves its chord, per unit of length
_LETTERS_IN_A_NODE = 2


def commands(diagram: Diagram, prefix: str = "") -> list[str]:
    """Return the commands of a diagram whose left edge has its middle at the origin."""
    return list(_Writer(diagram, prefix).commands())


def point(at: complex) -> str:
    """Return a point as TikZ writes it."""
    return f"({round(at.real, 2) + 0:g}, {round(at.imag, 2) + 0:g})"


class _Writer:
    def __init__(self, diagram: Diagram, prefix: str) -> None:
        self._diagram, self._placement = diagram, diagram.placement
        # TikZ reads most signs within a name, so a user's keeps only its plain letters.
        words = [re.sub("[^A-Za-z0-9]", "", node.tensor.name) or "node" for node in diagram.nodes]
        words += ["dot"] * len(self._placement.hubs)
        self._names = [f"({prefix}{word}-{number})" for number, word in enumerate(words, start=1)]
        self._centres = [*self._placement.nodes, *self._placement.hubs.values()]
        self._operands = list(zip(("left", "right"), diagram.operands, strict=False))

    def commands(self) -> Iterator[str]:
        diagram, (low, high) = self._diagram, self._placement.extent()
        origin = complex(low.real, (low.imag + high.imag) / 2)
        roles = {line.index: diagram.role(line) for line in self._placement.lines}
        looks = [*map(self._look, range(len(diagram.nodes)))]
        looks += [(f"{roles[index]}, dot", "") for index in self._placement.hubs]
        for name, centre, (style, text) in zip(self._names, self._centres, looks, strict=True):
            yield rf"\node[{style}] {name} at {point(centre - origin)} {{{text}}};"
        yield from map(self._path, self._placement.lines)
        for (node, index), text in diagram.tags.items():
            offset = _polar(diagram.tag_position(node, index) - self._centres[node])
            yield rf"\path {self._names[node]} ++{offset} node[tag] {{${name_of(str(text))}$}};"
        if patches := list(self._patches()):
            yield from (r"\begin{pgfonlayer}{background}", *patches, r"\end{pgfonlayer}")

    def _look(self, place: int) -> tuple[str, str]:
        """Return the style and the text of a node."""
        label, colour = label_of(self._diagram.nodes[place]), self._diagram.colours[place]
        styles = ["faded"] * self._diagram.is_faded(place) + ["tensor"]
        styles += [f"{side} operand" for side, nodes in self._operands if place in nodes]
        styles += [] if colour is None else [f"colour {colour % len(PALETTE) + 1}"]
        styles += ["long name"] * (width_of(label) > _LETTERS_IN_A_NODE)
        return ", ".join(styles), f"${label}$"

    def _name_at(self, at: complex) -> str:
        return self._names[min(range(len(self._names)), key=lambda p: abs(self._centres[p] - at))]

    def _path(self, line: Line) -> str:
        first, last = line.points[0], line.points[-1]
        start = rf"\draw[{self._diagram.role(line)}] {self._name_at(first)}"
        text = f"{{${variable_of(line.index)}$}}"
        if line.label_at is None:
            return f"{start} {_course(line)} {self._name_at(last)};"
        if line.kind == "edge" and len(line.points) > 1:
            return f"{start} {_course(line)} node[index] {text} {self._name_at(last)};"
        if line.kind == "edge":  # only the label of a hyperedge
            return f"{start} ++{_polar(line.label_at - first)} node[leg] {text};"
        dot = "node[dot] {} " * (line.kind == "sum")
        label = f"node[leg, anchor={_degrees(first - last)}] {text}"
        return f"{start} -- ++{_polar(last - first)} {dot}{label};"

    def _patches(self) -> Iterator[str]:
        for side, nodes in self._operands:
            for line in self._diagram.lines_within(nodes):
                start, end = map(self._name_at, line.points[[0, -1]])
                yield rf"  \draw[{side} patch] {start} {_course(line)} {end};"


def _course(line: Line) -> str:
    """Return the way from one end of an edge to the other."""
    first, middle, last = line.points[[0, len(line.points) // 2, -1]]
    if abs(last - first) < RADIUS / 100:
        out, back = (_degrees(middle - first) + turn for turn in (_LOOP_OPENING, -_LOOP_OPENING))
        return f"to[out={out}, in={back}, looseness=7]"
    bow = complex((middle - first) / (last - first)).imag / _BEND
    angle = round(math.degrees(math.asin(min(1, abs(bow)))))
    looseness = f", looseness={abs(bow):.2f}" * (abs(bow) > 1)
    return f"to[bend {'left' if bow > 0 else 'right'}={angle}{looseness}]" if angle else "--"


def _degrees(direction: complex) -> int:
    return round(math.degrees(cmath.phase(direction))) % 360


def _polar(step: complex) -> str:
    return f"({_degrees(step)}:{abs(step):.2f})"
