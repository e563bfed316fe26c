"""What a lifting is: a network over T and Gaussian vectors, with a flattening."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

import tnet
from tnet.errors import counted, suggestion
from tnet_algos.networks import LIFTINGS, network, network_names

if TYPE_CHECKING:
    import networkx as nx

LiftingLike: TypeAlias = "str | os.PathLike[str] | tnet.Network | nx.Graph"

DEFAULT_LIFTING = "ternary_tree"


@dataclass(frozen=True)
class Lifting:
    """A checked lifting. In `network` every size is ``d``, and `tensor` names the symmetric T."""

    network: tnet.Network
    tensor: str
    gaussians: tuple[str, ...]

    @classmethod
    def of(cls, lifting: LiftingLike) -> "Lifting":
        """Return the lifting of a built-in's name, a ``.tn`` file, a network or a graph."""
        net = _flattened(_network_of(lifting))
        orders = {name: len(tensor.shape) for name, tensor in net.tensors.items()}
        cubes = [name for name, order in orders.items() if order == 3]
        if len(cubes) != 1 or set(orders.values()) - {1, 3}:
            raise tnet.TnetError(
                "A lifting is made of copies of one tensor with three legs, and of Gaussian "
                f"vectors with one. This network has: {'; '.join(map(str, net.tensors.values()))}."
            )
        tensors = {name: tnet.Tensor(name, ["d"] * order, True) for name, order in orders.items()}
        nodes = tuple(replace(node, tensor=tensors[node.tensor.name]) for node in net.nodes)
        return cls(replace(net, nodes=nodes), cubes[0], tuple(n for n in orders if n != cubes[0]))

    @property
    def half_order(self) -> int:
        """The number of legs on each side of the flattening."""
        return len(self.network.rows)

    @cached_property
    def copies(self) -> list[int]:
        """The places of the nodes that are copies of T."""
        return [p for p, node in enumerate(self.network.nodes) if node.tensor.name == self.tensor]

    @property
    def has_trace(self) -> bool:
        """Whether a copy of T is traced, in which case removing the trace would leave nothing."""
        return any(len(set(node.indices)) < len(node.indices) for node in self.network.nodes)

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether each node stays as it is when rows and columns are exchanged leg for leg.

        The flattening is then a symmetric matrix, and so is each of its colourings.
        """
        net = self.network
        across = dict(zip(net.rows + net.columns, net.columns + net.rows, strict=True))
        return all(
            sorted(across.get(i, i) for i in n.indices) == sorted(n.indices) for n in net.nodes
        )

    def arrays(self, tensor: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Return the network's arrays: `tensor`, and a fresh draw of each Gaussian vector."""
        draws = {name: rng.normal(size=len(tensor)).astype(tensor.dtype) for name in self.gaussians}
        return {self.tensor: tensor, **draws}

    def check_square(self, purpose: str) -> None:
        """Refuse a flattening whose sides differ, as it has no eigenvectors."""
        rows, columns = self.half_order, len(self.network.columns)
        if rows != columns or not rows:
            raise tnet.TnetError(
                f"This lifting cannot be {purpose}: it has {counted(rows, 'row leg')} and "
                f"{counted(columns, 'column leg')}, and eigenvectors need a square matrix. "
                "Put the bar in the middle of an even number of legs."
            )

    def check_roundable(self) -> None:
        """Refuse a lifting from which no component can be read."""
        import networkx as nx

        self.check_square("rounded")
        if self.half_order not in (2, 3):
            raise tnet.TnetError(
                f"This lifting cannot be rounded: it has order {2 * self.half_order}. Order 2 "
                "shows only the span of the components, and there are roundings for orders 4 and 6 "
                "alone. Leave 4 or 6 legs dangling; analyze() takes any even order."
            )
        graph = self.network.graph
        parts = [part for part in nx.connected_components(graph) if part.intersection(self.copies)]
        if len(parts) > 1:
            raise tnet.TnetError(
                f"This lifting cannot be rounded: its copies of {self.tensor} fall into "
                f"{len(parts)} unconnected parts, so nothing ties its legs to one component. "
                "Join the parts by an edge."
            )
        nodes = self.network.nodes
        uses = [index for node in nodes for index in node.indices] + list(self.network.output)
        if odd := [index for index in self.network.index_sizes if uses.count(index) != 2]:
            raise tnet.TnetError(
                f"This lifting cannot be rounded: the index {odd[0]!r} is not a plain edge, so the "
                "result depends on the coordinates, which whitening changes. Let every index join "
                "two legs, or dangle from one."
            )


def _network_of(lifting: LiftingLike) -> tnet.Network:
    import networkx as nx

    if isinstance(lifting, tnet.Network):
        return lifting
    if isinstance(lifting, nx.Graph):
        return tnet.from_networkx(lifting, tnet.Tensor("T", ("d", "d", "d"), symmetric=True))
    if not isinstance(lifting, str | os.PathLike):
        raise tnet.TnetError(
            "A lifting is a built-in's name, a .tn file, a tnet.Network or a networkx graph, "
            f"not {type(lifting).__name__}."
        )
    if isinstance(lifting, str) and lifting in network_names():
        return network(lifting)
    if not os.path.exists(lifting):
        raise tnet.TnetError(
            f"{os.fspath(lifting)!r} is neither a file nor a built-in lifting."
            f"{suggestion(os.fspath(lifting), LIFTINGS)} Built in: {', '.join(LIFTINGS)}."
        )
    return tnet.load(lifting)


def _flattened(net: tnet.Network) -> tnet.Network:
    """Give a network that came from a graph its flattening: legs go in turn to rows and columns."""
    if net.split is not None:
        return net
    rows, columns = net.output[0::2], net.output[1::2]
    in_node_order = tuple(index for index in net.index_sizes if index in net.output)
    if net.output != in_node_order:
        raise tnet.TnetError(
            f"The lifting {net.name} has no flattening. Put a bar between its rows and columns, "
            "as in M[a, b, c | i, j, k]."
        )
    return replace(net, output=rows + columns, split=len(rows))
