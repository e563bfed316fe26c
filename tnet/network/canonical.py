"""Labelling a subnetwork so that isomorphic ones can be told by a hash.

networkx tests two graphs against each other, at milliseconds a pair and with no bound on the time;
the planner needs one key per subnetwork, for thousands of them. This is colour refinement, with
ties broken one at a time and never revisited. Equal certificates prove an isomorphism. The converse
can fail on highly regular graphs, which costs a saving and never a wrong value.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tnet.network.graph import Node

# A node as its tensor's name and a (port, index) pair per leg. Symmetric legs share a port.
Vertex = tuple[str, tuple[tuple[int, str], ...]]


@dataclass(frozen=True)
class Labelling:
    """A certificate, and the rank under it of each index: equal ranks correspond."""

    certificate: Hashable
    ranks: Mapping[str, int]


def vertex_of(node: Node) -> Vertex:
    """Return the vertex of a node."""
    port = {axis: group[0] for group in node.tensor.symmetric for axis in group}
    return node.label, tuple((port.get(a, a), i) for a, i in enumerate(node.indices))


def stable_colours(vertices: Sequence[Vertex], marks: Mapping[str, int]) -> dict[str, int]:
    """Colour the indices so that any isomorphism that keeps the marks keeps the colours."""
    colours = {index: marks.get(index, -1) for _, legs in vertices for _, index in legs}
    while True:
        seen: dict[str, list[tuple[int, int]]] = {index: [] for index in colours}
        for (_, legs), kind in zip(vertices, _ranked(_kinds(vertices, colours)), strict=True):
            for port, index in legs:
                seen[index].append((kind, port))
        before = len(set(colours.values()))
        ranks = _ranked([(colours[index], tuple(sorted(seen[index]))) for index in colours])
        colours = dict(zip(colours, ranks, strict=True))
        if len(set(ranks)) in (before, len(ranks)):
            return colours


def labelling(vertices: Sequence[Vertex], marks: Mapping[str, int]) -> Labelling:
    """Label a subnetwork whose open indices carry non-negative marks."""
    colours = stable_colours(vertices, marks)
    while tied := [colour for colour, count in Counter(colours.values()).items() if count > 1]:
        chosen = next(index for index, colour in colours.items() if colour == min(tied))
        colours = stable_colours(vertices, {**colours, chosen: len(colours)})
    marked = frozenset((colours[index], mark) for index, mark in marks.items())
    return Labelling((tuple(sorted(_kinds(vertices, colours))), marked), colours)


def _kinds(vertices: Sequence[Vertex], colours: Mapping[str, int]) -> list[Any]:
    return [
        (name, tuple(sorted([(port, colours[index]) for port, index in legs])))
        for name, legs in vertices
    ]


def _ranked(keys: Sequence[Any]) -> list[int]:
    rank = {key: place for place, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]
