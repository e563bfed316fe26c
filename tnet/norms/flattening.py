"""The largest flattening of a Gaussian chaos, as a minimum cut.

Each factor goes to the rows or to the columns, and brings its indices with it. An index of size d
then gives √d, unless it is on both sides, where it gives 1. So the best choice is the lightest set
of indices that separates the rows from the columns.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from tnet.cache import cached
from tnet.lazy import whole_imports

ROWS, COLUMNS = 1, 2  # as bits, since an index can be on both sides
BOTH = ROWS | COLUMNS


class Edge(NamedTuple):
    """An index: the power with which it grows, the `sides` that it is on, and its `factors`."""

    weight: Fraction
    sides: int
    factors: tuple[int, ...]


@cached(8192)
def row_factors(edges: tuple[Edge, ...]) -> frozenset[int]:
    """Return the factors that go to the rows in a largest flattening."""
    with whole_imports():
        import networkx as nx

    flow = nx.DiGraph()
    flow.add_nodes_from(["rows", "columns"])
    for number, edge in enumerate(edges):
        entry, exit_ = (number, "in"), (number, "out")
        flow.add_edge(entry, exit_, capacity=edge.weight)
        for before in [*edge.factors, *["rows"] * bool(edge.sides & ROWS)]:
            flow.add_edge(before, entry)
        for after in [*edge.factors, *["columns"] * bool(edge.sides & COLUMNS)]:
            flow.add_edge(exit_, after)
    _, (reached, _) = nx.minimum_cut(flow, "rows", "columns")
    return frozenset(vertex for vertex in reached if isinstance(vertex, int))


def final_sides(edges: Sequence[Edge]) -> list[int]:
    """Return the sides that each index is on in a largest flattening."""
    rows = row_factors(tuple(edges)) if edges else frozenset()
    return [
        edge.sides | sum({ROWS if factor in rows else COLUMNS for factor in edge.factors})
        for edge in edges
    ]
