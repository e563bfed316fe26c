"""The paper's proof, mechanised: split a lifting by which of its nodes take the same component.

Put T = Σ a⊗³ into every node, and the lifting becomes a sum over choices of one component per node.
A colouring says which nodes choose alike. The one-colour term is the signal; the rest is noise.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

import tnet
from tnet_algos.liftings.definition import Lifting, LiftingLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_COPIES = 8  # which have 4,140 colourings

# The colour of each copy of T, numbered in order of first use.
Colours = tuple[int, ...]

_APPLICATIONS = 50


@dataclass(frozen=True)
class Colouring:
    """A class of colourings that the lifting's automorphisms turn into each other.

    Attributes
    ----------
    members : tuple of tuples of int
        Each gives the colour of every copy of T, in the order written.
    """

    members: tuple[Colours, ...]
    _lifting: Lifting = field(repr=False)

    @property
    def name(self) -> str:
        """The first member, with a letter per copy of T."""
        return "".join(chr(ord("a") + colour) for colour in self.members[0])

    @property
    def network(self) -> tnet.Network:
        """The first member as a network over the components ``A``, with a hyperedge per colour.

        Its colours may coincide; `operator` makes them distinct.
        """
        return _network(self._lifting, self.members[0])

    def operator(
        self, factors: ArrayLike, gaussians: Mapping[str, ArrayLike] | None = None
    ) -> LinearOperator:
        """Return the sum of the class's terms, over distinct components, on all tensors.

        `factors` (d, n) holds the components, so that T = Σ a⊗³ over its columns, and `gaussians`
        the lifting's Gaussian vectors by name.
        """
        return class_operator(self, term_operators(self._lifting, factors, gaussians or {}))

    def draw(self, ax: Axes | None = None) -> Figure:
        """Draw the lifting in the first member's colours (extra ``plot``)."""
        colour_at = dict(zip(self._lifting.copies, self.members[0], strict=True))
        net = self._lifting.product
        return tnet.draw(net, colours=[colour_at.get(p) for p in range(len(net.nodes))], ax=ax)


def colourings(lifting: LiftingLike) -> list[Colouring]:
    """List the colourings of a lifting's copies of T, up to its automorphisms.

    Parameters
    ----------
    lifting : str, path, tnet.Network or networkx.Graph
        With at most 8 copies of T.

    Returns
    -------
    list of Colouring
        By number of colours, so the signal is first. Each has ``members``, a ``name``, a
        ``network``, and the methods ``operator(factors)`` and ``draw()``.

    Examples
    --------
    >>> import tnet_algos
    >>> {c.name: len(c.members) for c in tnet_algos.colourings("ternary_tree")}
    {'aaaa': 1, 'aaab': 3, 'aabb': 3, 'abbb': 1, 'aabc': 3, 'abbc': 3, 'abcd': 1}
    """
    checked = Lifting.of(lifting)
    check_copies(len(checked.copies))
    automorphisms = _automorphisms(checked)
    orbits = {
        tuple(sorted({_renumbered([colours[p] for p in moved]) for moved in automorphisms}))
        for colours in partitions(len(checked.copies))
    }
    return [Colouring(orbit, checked) for orbit in sorted(orbits, key=lambda o: (max(o[0]), o))]


def check_copies(count: int) -> None:
    """Refuse more copies of T than colourings can be listed for."""
    if count > MOST_COPIES:
        raise tnet.TnetError(
            f"Colourings are listed for up to {MOST_COPIES} copies of T, as their number explodes. "
            f"This lifting has {count}."
        )


def term_operators(
    lifting: Lifting, factors: ArrayLike, gaussians: Mapping[str, ArrayLike]
) -> Callable[[Colours], LinearOperator]:
    """Return the operator of any colouring whose colours may coincide, each compiled once."""
    arrays = {_component_name(lifting): factors, **gaussians}
    options: dict[str, Any] = {"applications": _APPLICATIONS, "store": False, "budget": 0}
    return cache(lambda colours: tnet.operator(_network(lifting, colours), arrays, **options))


def class_operator(
    colouring: Colouring, term: Callable[[Colours], LinearOperator]
) -> LinearOperator:
    """Make the colours distinct, by Möbius inversion over the ways in which they could coincide."""
    weights: Counter[Colours] = Counter()
    for colours in colouring.members:
        for merging in partitions(max(colours) + 1):
            sizes = Counter(merging).values()
            mobius = math.prod((-1) ** (size - 1) * math.factorial(size - 1) for size in sizes)
            weights[tuple(merging[colour] for colour in colours)] += mobius
    terms = [(weight, term(colours)) for colours, weight in weights.items()]

    def forward(vectors: np.ndarray) -> Any:
        return sum(weight * (matrix @ vectors) for weight, matrix in terms)

    def backward(vectors: np.ndarray) -> Any:
        return sum(weight * (matrix.H @ vectors) for weight, matrix in terms)

    shape, dtype = terms[0][1].shape, terms[0][1].dtype
    return LinearOperator(shape, forward, backward, forward, dtype, backward)


def partitions(count: int) -> Iterator[Colours]:
    """Yield every colouring of so many things, with colours numbered in order of first use."""
    if not count:
        yield ()
        return
    for rest in partitions(count - 1):
        yield from ((*rest, colour) for colour in range(max(rest, default=-1) + 2))


def _renumbered(colours: list[int]) -> Colours:
    order = list(dict.fromkeys(colours))
    return tuple(map(order.index, colours))


def _automorphisms(lifting: Lifting) -> set[tuple[int, ...]]:
    """Return the permutations of the copies that keep edges, and keep rows and columns apart."""
    net, graph = lifting.product, lifting.product.to_networkx()
    for vertex, data in graph.nodes(data=True):
        name, legs = (
            ("", [vertex]) if data.get("hub") else (data["tensor"].name, net.nodes[vertex].indices)
        )
        data["kind"] = name, sum(i in net.rows for i in legs), sum(i in net.columns for i in legs)
    matcher = nx.isomorphism.MultiGraphMatcher(graph, graph, lambda a, b: a["kind"] == b["kind"])
    return {
        tuple(lifting.copies.index(mapping[copy]) for copy in lifting.copies)
        for mapping in matcher.isomorphisms_iter()
    }


def _component_name(lifting: Lifting) -> str:
    name = "A"
    while name in lifting.gaussians:
        name += "_"
    return name


def _network(lifting: Lifting, colours: Colours) -> tnet.Network:
    net, builder = lifting.product, tnet.Builder()
    components = tnet.Tensor(_component_name(lifting), ("d", "n"))
    colour_at = dict(zip(lifting.copies, colours, strict=True))
    legs: dict[str | int, list[Any]] = {}  # by index, and by colour
    for place, node in enumerate(net.nodes):
        for index in node.indices:
            added = builder.add(components if place in colour_at else node.tensor)
            legs.setdefault(index, []).append(added[0])
            if place in colour_at:
                legs.setdefault(colour_at[place], []).append(added[1])
    for label, joined in legs.items():
        name = label if isinstance(label, str) else f"c{label + 1}"
        builder.connect(*joined, name=name if name == label or name not in legs else None)
    rows, columns = ([legs[index][0] for index in side] for side in (net.rows, net.columns))
    return builder.build(rows, columns, name=net.name)
