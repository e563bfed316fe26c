"""Where each node, edge and leg of a network goes on the page."""

import cmath
import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import networkx as nx
import numpy as np

from tnet.network.graph import Network

# Points are complex numbers, in units of roughly one edge.
RADIUS = 0.17

_LEG = 0.46
_LOOP = 0.42
_LABEL = 0.11  # from the tip of a leg to its label
_BOW = 0.2  # between parallel edges
_ROOMY = 0.3  # more clearance than this is no better
_PART_GAP = 1.5
_ROTATIONS, _ANGLES = 24, 48
_MOST_ROTATED = 24  # vertices


@dataclass(frozen=True)
class Line:
    """One index, or one arm of a hyperedge.

    `kind` is ``edge``, ``sum`` (it ends in a dot), or for a leg ``row``, ``column`` or ``output``.
    `nodes` are the tensors that it touches.
    """

    index: str
    kind: str
    points: np.ndarray
    label_at: complex | None
    nodes: tuple[int, ...]


@dataclass(frozen=True)
class Placement:
    """The centre of each node, the dot of each hyperedge, and all the lines."""

    nodes: tuple[complex, ...]
    hubs: dict[str, complex]
    lines: tuple[Line, ...]

    def extent(self) -> tuple[complex, complex]:
        """Return the corners of a box around everything."""
        labels = [line.label_at for line in self.lines if line.label_at is not None]
        points = np.concatenate([self.nodes, labels, *(line.points for line in self.lines)])
        corners = (complex(f(points.real), f(points.imag)) for f in (np.min, np.max))
        return next(corners) - (0.28 + 0.28j), next(corners) + (0.28 + 0.28j)


def place(net: Network) -> Placement:
    """Lay a network out, turned so that rows can leave to the left and columns to the right."""
    graph = nx.MultiGraph(net.graph)
    # A leg that is summed on its own needs no place of its own.
    sums = [v for v, hub in graph.nodes(data="hub") if hub and graph.degree(v) == 1]
    graph.remove_nodes_from(sums)
    positions = _positions(graph)
    turns = _ROTATIONS if 1 < len(graph) <= _MOST_ROTATED else 1
    attempts = [
        _with_lines(net, graph, sums, {v: z * rotation for v, z in positions.items()})
        for rotation in np.exp(2j * np.pi * np.arange(turns) / turns)
    ]
    return max(attempts, key=lambda attempt: round(attempt[0], 2))[1]


def _positions(graph: nx.MultiGraph) -> dict[Hashable, complex]:
    positions: dict[Hashable, complex] = {}
    left = 0.0
    for part in nx.connected_components(graph):
        vertices = [v for v in graph if v in part]
        points = _spread_out(nx.Graph(graph.subgraph(part)), vertices)
        points += left - points.real.min() - 1j * points.imag.mean()
        left = points.real.max() + _PART_GAP
        positions |= dict(zip(vertices, points, strict=True))
    return positions


def _spread_out(graph: nx.Graph, vertices: list[Hashable]) -> np.ndarray:
    """Return the clearest of a few Kamada-Kawai layouts, with a typical edge of length 1."""
    if len(vertices) == 1:
        return np.zeros(1, complex)
    ordered = nx.empty_graph(len(vertices))
    ordered.add_edges_from(sorted(sorted(map(vertices.index, edge)) for edge in graph.edges))
    ordered.remove_edges_from(list(nx.selfloop_edges(ordered)))
    starts, ends = np.array(ordered.edges).T
    layouts = []
    for seed in range(8 if len(vertices) <= _MOST_ROTATED else 1):
        found = nx.kamada_kawai_layout(ordered, pos=nx.spring_layout(ordered, seed=seed))
        points = np.array([complex(*found[vertex]) for vertex in ordered])
        points /= np.median(np.abs(points[starts] - points[ends]))
        layouts.append((round(_clearance(points, starts, ends), 2), points))
    clearance, points = max(layouts, key=lambda layout: layout[0])
    points *= np.clip(_ROOMY / max(clearance, 1e-9), 1, 1.6)
    # Start from the first edge level, so that a regular figure comes out upright.
    return points * np.exp(-1j * np.angle(points[ends[0]] - points[starts[0]]))


def _clearance(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> float:
    """Return the least gap among vertices and labels, or from a vertex to an edge that passes."""
    marks = np.r_[points, (points[starts] + points[ends]) / 2]
    gaps = np.abs(marks[:, None] - marks) + np.eye(len(marks))
    spans = points[ends] - points[starts]
    along = (points[:, None] - points[starts]) / spans  # each edge runs from 0 to 1
    beside = np.abs(along.imag * spans)[np.abs(along.real - 0.5) < 0.49]
    return min(gaps.min(), beside.min(initial=1))


def _with_lines(
    net: Network, graph: nx.MultiGraph, sums: list[str], at: dict[Hashable, complex]
) -> tuple[float, Placement]:
    """Draw the edges, then send each leg and loop where there is most room. Score the result."""
    lines = _edges(graph, at)
    hubs = {v: z for v, z in at.items() if isinstance(v, str)}
    holder = {i: place for place, node in enumerate(net.nodes) for i in node.indices}
    stubs = [(index, _side(net, index)) for index in net.output]
    stubs += [(index, "loop") for _, _, index in nx.selfloop_edges(graph, data="index")]
    stubs += [(index, "sum") for index in sums]
    stubs += [(index, "label") for index in hubs if index not in net.output]
    rim = RADIUS * np.exp(2j * np.pi * np.arange(8) / 8)
    scores = []
    for index, kind in stubs:
        origin = hubs[index] if index in hubs else at[holder[index]]
        taken = [z + rim for z in at.values() if z != origin] + [line.points for line in lines]
        taken += [np.array([line.label_at]) for line in lines if line.label_at is not None]
        direction, score = _roomiest(origin, np.concatenate([[origin], *taken]), kind)
        lines.append(
            _stub(index, kind, origin, direction, () if index in hubs else (holder[index],))
        )
        scores.append(score)
    placement = Placement(tuple(at[place] for place in range(len(net.nodes))), hubs, tuple(lines))
    low, high = placement.extent()
    centred = np.array(list(at.values())) - np.mean(list(at.values()))
    upright = np.abs(centred[:, None] + centred.conj()).min(axis=1).max() < 0.05
    return float(np.mean(scores or [0])) - 0.03 * (high - low).imag + 0.06 * upright, placement


def _side(net: Network, index: str) -> str:
    return "output" if net.split is None else "row" if index in net.rows else "column"


def _edges(graph: nx.MultiGraph, at: dict[Hashable, complex]) -> list[Line]:
    lines, drawn = [], Counter[tuple[Hashable, Hashable]]()
    along = np.linspace(0, 1, 21)
    for start, end, index in graph.edges(data="index"):
        if start != end:
            bow = _BOW * (drawn[start, end] - (graph.number_of_edges(start, end) - 1) / 2)
            drawn[start, end] += 1
            span = at[end] - at[start]
            points = at[start] + span * (along + 4j * along * (1 - along) * bow / abs(span))
            nodes = tuple(vertex for vertex in (start, end) if isinstance(vertex, int))
            lines.append(
                Line(index, "edge", points, points[10] if len(nodes) == 2 else None, nodes)
            )
    return lines


def _roomiest(origin: complex, taken: np.ndarray, kind: str) -> tuple[complex, float]:
    directions = np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)
    reaches = np.array([0.2] if kind == "label" else [0.75 * _LEG, _LEG + _LABEL])
    probes = origin + directions[:, None] * reaches
    near = taken[np.abs(taken - origin) < 1.5]
    room = np.abs(probes[..., None] - near).min(axis=2)
    scores = np.minimum(room, _ROOMY).mean(axis=1) + 0.05 * room[:, -1]
    if kind in ("row", "column"):
        outward = directions.real * (-1 if kind == "row" else 1)
        scores += 0.2 * outward - (outward < 0.2)
    return directions[scores.argmax()], scores.max()


def _stub(
    index: str, kind: str, origin: complex, direction: complex, nodes: tuple[int, ...]
) -> Line:
    if kind == "label":
        return Line(index, "edge", np.array([origin]), origin + 0.15 * direction, nodes)
    if kind == "loop":
        turn = np.linspace(-math.pi, math.pi, 31)
        points = origin + direction * _LOOP / 2 * (1 + np.cos(turn) + 0.7j * np.sin(turn))
        return Line(index, "edge", points, origin + direction * _LOOP, nodes)
    # Long names need more room beside a leg than above it.
    gap = _LABEL + 0.03 * (len(index) - 1) * abs(math.cos(cmath.phase(direction)))
    points = origin + direction * np.linspace(0, _LEG, 9)
    return Line(index, kind, points, origin + direction * (_LEG + gap), nodes)
