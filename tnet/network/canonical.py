"""Labelling a subnetwork so that isomorphic ones can be told by a hash.

networkx tests two graphs against each other, at milliseconds a pair and with no bound on the time;
the planner needs one key per subnetwork, for thousands of them. This is colour refinement, with
ties broken one at a time and never revisited. Equal certificates prove an isomorphism. The converse
can fail on highly regular graphs, which costs a saving and never a wrong value.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tnet.network.graph import Node
from tnet.network.groups import joined_up, parity, sign_of

# A node as its tensor's name and a (port, index) pair per leg. The legs of a group share a port,
# which is negative if the group is antisymmetric.
Vertex = tuple[str, tuple[tuple[int, str], ...]]


@dataclass(frozen=True)
class Labelling:
    """A certificate, and the rank under it of each index: equal ranks correspond.

    The values of two subnetworks with one certificate differ by the product of their signs.
    """

    certificate: tuple[Any, ...]
    ranks: Mapping[str, int]
    sign: int


def vertex_of(node: Node) -> Vertex:
    """Return the vertex of a node."""
    port = {axis: _port(group, group[0]) for group in node.tensor.groups for axis in group}
    return node.label, tuple([(port.get(a, a), i) for a, i in enumerate(node.indices)])


def joint(group: tuple[str, ...], indices: Iterable[str]) -> Vertex:
    """Return a vertex that stands for the mean over a group, with signs relative to `indices`."""
    return "", tuple((_port(group, 0), index) for index in indices if index in group)


def _port(group: tuple[Any, ...], number: int) -> int:
    return number if sign_of(group) > 0 else ~number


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
    return _completed(vertices, marks, stable_colours(vertices, marks))


def connected_parts(
    vertices: Sequence[Vertex], marks: Mapping[str, int]
) -> list[tuple[list[Vertex], dict[str, int]]]:
    """Return the vertices and the marks of each connected part."""
    # Each part comes as one set of the places of its vertices and of its indices.
    parts = joined_up([place, *(i for _, i in legs)] for place, (_, legs) in enumerate(vertices))
    return [
        (
            [vertex for place, vertex in enumerate(vertices) if place in part],
            {index: mark for index, mark in marks.items() if index in part},
        )
        for part in parts
    ]


def vanishes(vertices: Sequence[Vertex], marks: Mapping[str, int]) -> bool:
    """Tell whether a subnetwork is its own negative, as that of S[a, b] A[a, b] is."""
    if any(not parity(group) for group in _antisymmetric_legs(vertices)):
        return True
    colours = stable_colours(vertices, marks)
    first = _completed(vertices, marks, colours)
    # The other ways to break each tie give automorphisms that generate them all.
    while tied := _first_tie(colours):
        colours, *others = (_singled_out(vertices, colours, index) for index in tied)
        for other in (_completed(vertices, marks, each) for each in others):
            if other.certificate == first.certificate and other.sign != first.sign:
                return True
    return False


def _completed(
    vertices: Sequence[Vertex], marks: Mapping[str, int], colours: dict[str, int]
) -> Labelling:
    while tied := _first_tie(colours):
        colours = _singled_out(vertices, colours, tied[0])
    marked = tuple(sorted([(colours[index], mark) for index, mark in marks.items()]))
    orders = ([colours[index] for index in group] for group in _antisymmetric_legs(vertices))
    sign = math.prod(map(parity, orders)) or 1  # any sign is right for a value of 0
    return Labelling((tuple(sorted(_kinds(vertices, colours))), marked), colours, sign)


def _first_tie(colours: Mapping[str, int]) -> list[str]:
    """Return the indices of the lowest colour that several have."""
    if len(set(colours.values())) == len(colours):
        return []
    lowest = min(colour for colour, count in Counter(colours.values()).items() if count > 1)
    return [index for index, colour in colours.items() if colour == lowest]


def _singled_out(
    vertices: Sequence[Vertex], colours: Mapping[str, int], index: str
) -> dict[str, int]:
    return stable_colours(vertices, {**colours, index: len(colours)})


def _antisymmetric_legs(vertices: Sequence[Vertex]) -> Iterable[list[str]]:
    groups: dict[tuple[int, int], list[str]] = {}
    for place, (_, legs) in enumerate(vertices):
        for port, index in legs:
            if port < 0:
                groups.setdefault((place, port), []).append(index)
    return groups.values()


def _kinds(vertices: Sequence[Vertex], colours: Mapping[str, int]) -> list[Any]:
    return [
        (name, tuple(sorted([(port, colours[index]) for port, index in legs])))
        for name, legs in vertices
    ]


def _ranked(keys: Sequence[Any]) -> list[int]:
    rank = {key: place for place, key in enumerate(sorted(set(keys)))}
    return [rank[key] for key in keys]
