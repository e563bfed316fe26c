"""The paper's proof, mechanised: split a lifting by which of its nodes take the same component.

Put T = Σ a⊗³ into every node, and the lifting becomes a sum over choices of one component per node.
A colouring says which nodes choose alike. The one-colour term is the signal; the rest is noise.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import networkx as nx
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
        return letters(self.members[0])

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

        `factors` (d, n) holds the components, so that T = Σ a⊗ᵏ over its columns, and `gaussians`
        the lifting's Gaussian vectors by name.
        """
        arrays = {_component_name(self._lifting): factors, **(gaussians or {})}
        return tnet.operator(
            self._formula, arrays, applications=_APPLICATIONS, store=False, budget=0
        )

    @cached_property
    def _formula(self) -> tnet.Formula:
        """The sum of the members, each over distinct components."""
        members = []
        for net in (_network(self._lifting, colours) for colours in self.members):
            colours = ", ".join(index for index, size in net.index_sizes.items() if size == "n")
            left, product = str(net).partition(" =")[0], " ".join(map(str, net.nodes))
            members.append(tnet.Formula.of(tnet.parse(f"{left} = distinct({product} | {colours})")))
        return sum(members[1:], start=members[0])

    def draw(self, ax: Axes | None = None) -> Figure:
        """Draw the lifting in the first member's colours (extra ``plot``)."""
        return self.draw_marked([], ax)

    def draw_marked(self, marks: Sequence[str], ax: Axes | None) -> Figure:
        """Draw it with `marks` on the legs in turn, but for those of edges within one colour.

        :meta private:
        """
        colour_at = dict(zip(self._lifting.copies, self.members[0], strict=True))
        net, tags = self._lifting.product, defaultdict[tuple[int, str], str](str)
        colours = [colour_at.get(place) for place in range(len(net.nodes))]
        legs = [(place, index) for place, node in enumerate(net.nodes) for index in node.indices]

        def is_within(index: str) -> bool:
            ends = [colours[place] for place, own in legs if own == index]
            return index not in net.output and ends[0] is not None and ends == ends[:1] * 2

        for leg, mark in zip((leg for leg in legs if not is_within(leg[1])), marks, strict=False):
            tags[leg] += mark
        return tnet.draw(net, colours=colours, tags=tags, ax=ax)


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
    return classes_of(Lifting.of(lifting))


def classes_of(lifting: Lifting) -> list[Colouring]:
    """Return the classes of colourings of a checked lifting."""
    check_copies(len(lifting.copies))
    automorphisms = _automorphisms(lifting)
    orbits = {
        tuple(sorted({_renumbered([colours[p] for p in moved]) for moved in automorphisms}))
        for colours in partitions(len(lifting.copies))
    }
    return [Colouring(orbit, lifting) for orbit in sorted(orbits, key=lambda o: (max(o[0]), o))]


def check_copies(count: int) -> None:
    """Refuse more copies of T than colourings can be listed for."""
    if count > MOST_COPIES:
        raise tnet.TnetError(
            f"Colourings are listed for up to {MOST_COPIES} copies of T, as their number explodes. "
            f"This lifting has {count}."
        )


def letters(colours: Iterable[int]) -> str:
    """Return a letter for each colour."""
    return "".join(chr(ord("a") + colour) for colour in colours)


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
    return lifting.unused("A") if "A" in lifting.gaussians else "A"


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
