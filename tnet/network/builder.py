"""Building a network in code, leg by leg."""

from __future__ import annotations

import itertools
import string
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from tnet.errors import TnetError, counted
from tnet.network.graph import Network, Node
from tnet.network.tensor import Size, Tensor, check_name


@dataclass(frozen=True)
class Leg:
    """One axis of one node in a builder."""

    node: int
    axis: int
    tensor: Tensor = field(repr=False)
    builder: Builder = field(repr=False)

    @property
    def size(self) -> Size:
        """The size of the axis."""
        return self.tensor.shape[self.axis]

    def __str__(self) -> str:
        return f"leg {self.axis} of node {self.node} ({self.tensor.name})"


@dataclass(eq=False)
class _Edge:
    legs: list[Leg]
    name: str | None = None


class Builder:
    """Build a network in code: add nodes, connect their legs, order the outputs.

    Parameters
    ----------
    network : Network, optional
        A network to start from.

    Examples
    --------
    >>> import tnet
    >>> T = tnet.Tensor("T", ("d", "d", "d"), symmetric=True)
    >>> builder = tnet.Builder()
    >>> left, right = builder.add(T), builder.add(T)
    >>> builder.connect(left[0], right[0], name="p")
    >>> print(builder.build([left[1], right[1]], [left[2], right[2]], name="M"))
    tensor T[d, d, d] symmetric
    <BLANKLINE>
    M[a, c | b, d] = T[p, a, b] T[p, c, d]
    """

    def __init__(self, network: Network | None = None) -> None:
        self._tensors: list[Tensor] = []
        self._legs: list[tuple[Leg, ...]] = []
        self._edges: dict[Leg, _Edge] = {}
        self._dangling: dict[Leg, None] = {}  # an ordered set
        self._name = "out"
        self._split: int | None = None
        if network is not None:
            self._copy(network)

    def _copy(self, network: Network) -> None:
        legs_on: dict[str, list[Leg]] = {}
        for node in network.nodes:
            for leg, index in zip(self.add(node.tensor), node.indices, strict=True):
                legs_on.setdefault(index, []).append(leg)
        for index, legs in legs_on.items():
            self.connect(*legs, name=index)
        self._dangling = {legs_on[index][0]: None for index in network.output}
        self._name, self._split = network.name, network.split

    def add(self, tensor: Tensor) -> tuple[Leg, ...]:
        """Add a copy of `tensor` as a new node, and return its legs, one per axis."""
        if not isinstance(tensor, Tensor):
            raise TnetError(f"A node is a copy of a tnet.Tensor, not of {type(tensor).__name__}.")
        legs = tuple(Leg(len(self._legs), axis, tensor, self) for axis in range(len(tensor.shape)))
        self._tensors.append(tensor)
        self._legs.append(legs)
        self._edges.update({leg: _Edge([leg]) for leg in legs})
        self._dangling.update(dict.fromkeys(legs))
        self._split = None
        return legs

    @property
    def nodes(self) -> tuple[tuple[Leg, ...], ...]:
        """The legs of every node so far."""
        return tuple(self._legs)

    def connect(self, *legs: Leg, name: str | None = None) -> None:
        """Join legs into one index, which is summed unless `build` lists one of them.

        Three legs or more make a hyperedge, two legs of one node a trace, and a single leg a
        plain sum. `name` names the index.
        """
        self._check_legs(legs)
        if name is not None:
            check_name(name, "an index")
        for leg in legs:
            if leg.size != legs[0].size:
                raise TnetError(
                    f"Cannot connect {legs[0]}, of size {legs[0].size}, to {leg}, of size "
                    f"{leg.size}. Declare the same size for both."
                )
        old = list(dict.fromkeys(self._edges[leg] for leg in legs))
        name = name or next((edge.name for edge in old if edge.name), None)
        joined = _Edge([leg for edge in old for leg in edge.legs], name)
        for leg in joined.legs:
            self._edges[leg] = joined
            self._dangling.pop(leg, None)
        self._split = None

    def build(
        self,
        outputs: Sequence[Leg] | None = None,
        columns: Sequence[Leg] | None = None,
        *,
        name: str | None = None,
    ) -> Network:
        """Return the network.

        Parameters
        ----------
        outputs : sequence of legs, optional
            The result's axes in order. By default, the legs that are not connected.
        columns : sequence of legs, optional
            More axes. They make a flattening whose rows are `outputs`.
        name : str, optional
            The name of the result.
        """
        last = list(columns or ())
        first = [leg for leg in self._dangling if leg not in last] if outputs is None else outputs
        listed = [*first, *last]
        self._check_legs(listed)
        shown = {self._edges[leg] for leg in listed}
        if forgotten := [leg for leg in self._dangling if self._edges[leg] not in shown]:
            raise TnetError(
                f"{counted(len(forgotten), 'leg')} neither connected nor in the output, first "
                f"{forgotten[0]}. List it, or sum over it with connect(leg)."
            )
        names = self._index_names()
        nodes = tuple(
            Node(tensor, tuple(names[self._edges[leg]] for leg in legs))
            for tensor, legs in zip(self._tensors, self._legs, strict=True)
        )
        split = len(first) if columns is not None else self._split if outputs is None else None
        output = tuple(names[self._edges[leg]] for leg in listed)
        return Network(nodes, output, name or self._name, split)

    def _check_legs(self, legs: Sequence[Leg]) -> None:
        for leg in legs:
            if not isinstance(leg, Leg) or leg.builder is not self:
                raise TnetError(f"{leg!r} is not a leg of this builder. Use those from add().")

    def _index_names(self) -> dict[_Edge, str]:
        edges = list(dict.fromkeys(self._edges.values()))
        taken: set[str] = set()
        for name in filter(None, (edge.name for edge in edges)):
            if name in taken:
                raise TnetError(f"Two indices are named {name!r}. Connect them, or rename one.")
            taken.add(name)
        unused = (name for name in short_names() if name not in taken)
        return {edge: edge.name or next(unused) for edge in edges}


def short_names(letters: str = string.ascii_lowercase) -> Iterator[str]:
    """Yield a, b, ..., z, a1, b1, and so on."""
    for lap in itertools.count():
        for letter in letters:
            yield f"{letter}{lap or ''}"
