"""All liftings of one size, each once: connected, with or without loops, and up to isomorphism.

The order of the legs within a side does not count, and neither does transposition.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

import tnet

_ROW_LEGS, _COLUMN_LEGS, _INNER, _GAUSSIANS = "abce", "ijkl", "pqrstuvwxyzmnof", "gh"


class Dangling(NamedTuple):
    """How many of a copy's legs are rows, columns, or meet a Gaussian vector; and its loops."""

    rows: int
    columns: int
    gaussians: int
    loops: int = 0

    @property
    def free(self) -> int:
        """The legs that are left to join other copies."""
        return 3 - sum(self) - self.loops


class Census:
    """The graphs met so far, to tell whether another is new."""

    def __init__(self) -> None:
        self._seen: dict[str, list[tuple[nx.Graph, str]]] = {}

    def find(self, graph: nx.Graph) -> str | None:
        """Return what was stored with an isomorphic graph, or with its transpose."""
        for each in (graph, _transposed(graph)):
            for other, stored in self._seen.get(_key(each), ()):
                if nx.is_isomorphic(each, other, dict.__eq__, dict.__eq__):
                    return stored
        return None

    def add(self, graph: nx.Graph, stored: str = "seen") -> None:
        """Remember a graph."""
        self._seen.setdefault(_key(graph), []).append((graph, stored))


def _key(graph: nx.Graph) -> str:
    return nx.weisfeiler_lehman_graph_hash(graph, edge_attr="count", node_attr="legs")


def _transposed(graph: nx.Graph) -> nx.Graph:
    flipped = graph.copy()
    for _, data in flipped.nodes(data=True):
        data["legs"] = data["legs"]._replace(rows=data["legs"].columns, columns=data["legs"].rows)
    return flipped


def liftings(copies: int, order: int, gaussians: int, traces: bool) -> Iterator[nx.Graph]:
    """Yield each lifting as a graph of its copies, with their ``legs`` and the edges' ``count``.

    With `traces`, a copy may have two of its legs joined to each other.
    """
    every = itertools.starmap(Dangling, itertools.product(range(4), range(4), range(4), range(2)))
    kinds = [kind for kind in every if kind.free >= (copies > 1)]  # a leg must join the others
    census = Census()
    for loops in range(copies + 1 if traces else 1):
        inner_legs = 3 * copies - order - gaussians - 2 * loops
        if inner_legs % 2 or inner_legs // 2 < copies - 1:  # they must pair up, and join all copies
            return
        total = Dangling(order // 2, order // 2, gaussians, loops)
        for nodes in _multisets(kinds[::-1], copies, total):
            for edges in _multigraphs([legs.free for legs in nodes], nodes):
                graph = _graph(nodes, edges)
                if nx.is_connected(graph) and not census.find(graph):
                    census.add(graph)
                    yield graph


def _multisets(kinds: list[Dangling], count: int, left: Dangling) -> Iterator[tuple[Dangling, ...]]:
    if not count:
        yield from [()] * (not any(left))
        return
    for place, kind in enumerate(kinds):
        if min(rest := Dangling(*(a - b for a, b in zip(left, kind, strict=True)))) >= 0:
            yield from ((kind, *more) for more in _multisets(kinds[place:], count - 1, rest))


def _multigraphs(
    free: list[int], kinds: Sequence[Dangling], edges: tuple[tuple[int, int], ...] = ()
) -> Iterator[tuple[tuple[int, int], ...]]:
    """Yield the ways to join the free legs, less most that only swap like nodes."""
    if (node := next((node for node, count in enumerate(free) if count), None)) is None:
        yield edges
        return
    touched, tried = set(itertools.chain(*edges)), set()
    for other in range(edges[-1][1] if edges and edges[-1][0] == node else node + 1, len(free)):
        if free[other] and (other in touched or kinds[other] not in tried):
            tried |= set() if other in touched else {kinds[other]}
            left = [count - (place in (node, other)) for place, count in enumerate(free)]
            yield from _multigraphs(left, kinds, (*edges, (node, other)))


def _graph(nodes: Sequence[Dangling], edges: Sequence[tuple[int, int]]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from((place, {"legs": legs}) for place, legs in enumerate(nodes))
    graph.add_edges_from((*edge, {"count": edges.count(edge)}) for edge in edges)
    return graph


def graph_of(net: tnet.Network) -> nx.Graph:
    """Return the graph of a lifting that has plain edges, and uses each Gaussian once."""
    copies = [node.indices for node in net.nodes if len(node.indices) == 3]
    drawn = [node.indices[0] for node in net.nodes if len(node.indices) == 1]
    sides = net.rows, net.columns, drawn
    nodes = [Dangling(*(sum(i in side for i in own) for side in sides)) for own in copies]
    pairs = itertools.combinations(range(len(copies)), 2)
    return _graph(nodes, [(a, b) for a, b in pairs for _ in set(copies[a]) & set(copies[b])])


def network_of(graph: nx.Graph) -> tnet.Network:
    """Return a graph's network. Where a copy has a row leg and a column leg, they correspond."""
    inner, drawn = iter(_INNER), list[str]()
    indices: dict[int, list[str]] = {node: [] for node in graph}
    for first, second, count in graph.edges(data="count"):
        for index in itertools.islice(inner, count):
            indices[first].append(index)
            indices[second].append(index)
    legs = dict(graph.nodes(data="legs"))
    both = [node for node in graph for _ in range(min(legs[node][:2]))]
    sides = []
    for side, names in enumerate((_ROW_LEGS, _COLUMN_LEGS)):
        alone = [node for node in graph for _ in range(legs[node][side] - min(legs[node][:2]))]
        sides.append(", ".join(names[: len(both + alone)]))
        for node, name in zip(both + alone, names, strict=False):
            indices[node].append(name)
    for node in [each for each in graph if legs[each].loops]:
        indices[node] += [next(inner)] * 2
    for node in [each for each in graph for _ in range(legs[each].gaussians)]:
        drawn.append(next(inner))
        indices[node].append(drawn[-1])
    vectors = list(zip(_GAUSSIANS, drawn, strict=False))
    factors = [f"{name}[{index}]" for name, index in vectors]
    factors += [
        f"T[{', '.join(own)}]"
        for own in sorted(indices.values(), key=lambda own: sum(i not in _INNER for i in own))
    ]
    declared = "".join(f"tensor {name}[d]\n" for name, _ in vectors)
    net = tnet.parse(
        f"{declared}tensor T[d, d, d] symmetric\nM[{' | '.join(sides)}] = {' '.join(factors)}"
    )
    assert isinstance(net, tnet.Network)
    return net
