"""What a lifting is: a network or formula over T and Gaussian vectors, with a flattening."""

import os
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

import tnet
from tnet.errors import counted, suggestion
from tnet_algos.networks import LIFTINGS, network, network_names

if TYPE_CHECKING:
    import networkx as nx

LiftingLike: TypeAlias = "str | os.PathLike[str] | tnet.Network | tnet.Formula | nx.Graph"

DEFAULT_LIFTING = "ternary_tree"


@dataclass(frozen=True)
class Lifting:
    """A checked lifting. In `network` every size is ``d``, and `tensor` names the symmetric T."""

    network: tnet.Network | tnet.Formula
    tensor: str
    gaussians: tuple[str, ...]

    @classmethod
    def of(cls, lifting: LiftingLike) -> "Lifting":
        """Return the lifting of a built-in's name, a ``.tn`` file, a formula or a graph."""
        net = _flattened(_network_of(lifting))
        orders = {name: len(tensor.shape) for name, tensor in net.tensors.items()}
        cubes = [name for name, order in orders.items() if order == 3]
        if len(cubes) != 1 or set(orders.values()) - {1, 3}:
            raise tnet.TnetError(
                "A lifting is made of copies of one tensor with three legs, and of Gaussian "
                f"vectors with one. This network has: {'; '.join(map(str, net.tensors.values()))}."
            )
        if net.tensors[cubes[0]].antisymmetric:
            raise tnet.TnetError(
                f"A lifting's tensor is symmetric, and {cubes[0]} is declared antisymmetric. "
                "Drop that declaration."
            )
        tensors = {name: tnet.Tensor(name, ["d"] * order, True) for name, order in orders.items()}
        return cls(_declaring(net, tensors), cubes[0], tuple(n for n in orders if n != cubes[0]))

    @property
    def half_order(self) -> int:
        """The number of legs on each side of the flattening."""
        return len(self.network.rows)

    @cached_property
    def formula(self) -> tnet.Formula:
        """The lifting as a formula, of one term if it is a network."""
        return tnet.Formula.of(self.network)

    @property
    def product(self) -> tnet.Network:
        """The lifting, where only a network will do."""
        if isinstance(self.network, tnet.Formula):
            raise tnet.TnetError(
                "Colourings are those of one network, and this lifting is a formula. "
                "Colour each of its terms as a lifting of its own."
            )
        return self.network

    @cached_property
    def copies(self) -> list[int]:
        """The places of a network's nodes that are copies of T."""
        return [p for p, node in enumerate(self.product.nodes) if node.tensor.name == self.tensor]

    @cached_property
    def degree(self) -> int:
        """The most copies of T in one term, counting those in definitions."""
        degrees = {self.tensor: 1}
        for equation in self.formula.equations:
            counts = (sum(degrees.get(n.tensor.name, 0) for n in t.nodes) for t in equation.terms)
            degrees[equation.name] = max(counts)
        return max(degrees[self.formula.name], 1)

    @property
    def has_trace(self) -> bool:
        """Whether a copy of T is traced, in which case removing the trace would leave nothing."""
        nodes = (node for term in self.formula.terms for node in term.nodes)
        return any(len(set(node.indices)) < len(node.indices) > 2 for node in nodes)

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether each node stays as it is when rows and columns are exchanged leg for leg.

        The flattening is then a symmetric matrix, and so is each of its colourings.
        """
        net, terms = self.network, self.formula.result.terms
        across = dict(zip(net.rows + net.columns, net.columns + net.rows, strict=True))
        return not any(term.averaged for term in terms) and all(
            sorted(across.get(i, i) for i in node.indices) == sorted(node.indices)
            and (node.tensor.name in net.tensors or across.keys().isdisjoint(node.indices))
            for term in terms
            for node in term.nodes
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
        self.check_square("rounded")
        if self.half_order not in (2, 3):
            raise tnet.TnetError(
                f"This lifting cannot be rounded: it has order {2 * self.half_order}. Order 2 "
                "shows only the span of the components, and there are roundings for orders 4 and 6 "
                "alone. Leave 4 or 6 legs dangling; analyze() takes any even order."
            )
        # A correction need not be a lifting by itself, so a formula is taken on trust.
        if isinstance(self.network, tnet.Network):
            self._check_wiring(self.network)

    def _check_wiring(self, net: tnet.Network) -> None:
        from scipy.sparse.csgraph import connected_components

        legs = [set(node.indices) for node in net.nodes]
        _, part_of = connected_components(np.array([[len(a & b) for b in legs] for a in legs]))
        if len(parts := set(part_of[self.copies])) > 1:
            raise tnet.TnetError(
                f"This lifting cannot be rounded: its copies of {self.tensor} fall into "
                f"{len(parts)} unconnected parts, so nothing ties its legs to one component. "
                "Join the parts by an edge."
            )
        uses = [index for node in net.nodes for index in node.indices] + list(net.output)
        if odd := [index for index in net.index_sizes if uses.count(index) != 2]:
            raise tnet.TnetError(
                f"This lifting cannot be rounded: the index {odd[0]!r} is not a plain edge, so the "
                "result depends on the coordinates, which whitening changes. Let every index join "
                "two legs, or dangle from one."
            )


def _declaring(
    net: tnet.Network | tnet.Formula, tensors: dict[str, tnet.Tensor]
) -> tnet.Network | tnet.Formula:
    """Return the same equations over other tensors, whose only size is ``d``."""
    if isinstance(net, tnet.Network):
        return replace(
            net, nodes=tuple(replace(n, tensor=tensors[n.tensor.name]) for n in net.nodes)
        )
    sizes = {size for tensor in net.tensors.values() for size in tensor.shape}.union(net.sizes)
    if len(sizes) > 1 or not net.size_names or {"d", *net.size_names} & {*tensors}:
        raise tnet.TnetError(
            "Give every leg of this lifting's tensors the size d, and use no other."
        )
    own = net.renamed({}, {net.size_names[0]: "d"})
    return tnet.parse("\n".join(map(str, tensors.values())) + "\n" + str(own).partition("\n\n")[2])


def _network_of(lifting: LiftingLike) -> tnet.Network | tnet.Formula:
    if isinstance(lifting, tnet.Network | tnet.Formula):
        return lifting
    # Whoever has a graph has imported networkx, which takes longer than a small fit.
    if isinstance(lifting, getattr(sys.modules.get("networkx"), "Graph", ())):
        return tnet.from_networkx(lifting, tnet.Tensor("T", ("d", "d", "d"), symmetric=True))
    if not isinstance(lifting, str | os.PathLike):
        raise tnet.TnetError(
            "A lifting is a built-in's name, a .tn file, a network, a formula or a networkx graph, "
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


def _flattened(net: tnet.Network | tnet.Formula) -> tnet.Network | tnet.Formula:
    """Give a network that came from a graph its flattening: legs go in turn to rows and columns."""
    if net.split is not None:
        return net
    rows, columns = net.output[0::2], net.output[1::2]
    if isinstance(net, tnet.Formula) or net.output != tuple(
        i for i in net.index_sizes if i in net.output
    ):
        raise tnet.TnetError(
            f"The lifting {net.name} has no flattening. Put a bar between its rows and columns, "
            "as in M[a, b, c | i, j, k]."
        )
    return replace(net, output=rows + columns, split=len(rows))
