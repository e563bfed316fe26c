"""What a lifting is: a network or formula over T and Gaussian vectors, with a flattening."""

import os
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

import tnet
from tnet.errors import counted, suggestion
from tnet_algos.arrays.limits import MOST_ORDER
from tnet_algos.networks import LIFTINGS, network, network_names

if TYPE_CHECKING:
    import networkx as nx

LiftingLike: TypeAlias = "str | os.PathLike[str] | tnet.Network | tnet.Formula | nx.Graph"

DEFAULT_LIFTING, FOOBI = "ternary_tree", "foobi"

_BUILT_IN = (*LIFTINGS, FOOBI)


@dataclass(frozen=True)
class Lifting:
    """A checked lifting. In `network` every leg has size ``d``, and `tensor` names the symmetric T.

    A formula's coefficients may also have the rank ``n``. `dim` is d, if declared as a number.
    """

    network: tnet.Network | tnet.Formula
    tensor: str
    gaussians: tuple[str, ...]
    dim: int | None = None

    @classmethod
    def of(cls, lifting: LiftingLike) -> "Lifting":
        """Return the lifting of a built-in's name, a ``.tn`` file, a formula or a graph."""
        net = _flattened(_network_of(lifting))
        others = [tensor for tensor in net.tensors.values() if len(tensor.shape) != 1]
        if len(others) != 1 or not 3 <= len(others[0].shape) <= MOST_ORDER:
            raise tnet.TnetError(
                "A lifting is made of copies of one tensor with three legs, or up to six, and of "
                "Gaussian vectors with one. This network has: "
                f"{'; '.join(map(str, net.tensors.values()))}."
            )
        name = others[0].name
        if others[0].antisymmetric:
            raise tnet.TnetError(
                f"A lifting's tensor is symmetric, and {name} is declared antisymmetric. "
                "Drop that declaration."
            )
        side = _only_side(net)
        gaussians = tuple(other for other in net.tensors if other != name)
        return cls(
            _declared_in_d(net, side), name, gaussians, side if isinstance(side, int) else None
        )

    @property
    def order(self) -> int:
        """The number of T's legs."""
        return len(self.network.tensors[self.tensor].shape)

    @property
    def legs(self) -> str:
        """An index for each of them."""
        return "abcefg"[: self.order]

    @property
    def is_square(self) -> bool:
        """Whether it has as many row legs as column legs."""
        return len(self.network.rows) == len(self.network.columns)

    @property
    def half_order(self) -> int:
        """The number of row legs."""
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
        if not self.is_square or any(term.averaged for term in terms):
            return False
        across = dict(zip(net.rows + net.columns, net.columns + net.rows, strict=True))
        return all(
            sorted(across.get(i, i) for i in node.indices) == sorted(node.indices)
            and (node.tensor.name in net.tensors or across.keys().isdisjoint(node.indices))
            for term in terms
            for node in term.nodes
        )

    def arrays(self, tensor: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Return the network's arrays: `tensor`, and a fresh draw of each Gaussian vector."""
        draws = {name: rng.normal(size=len(tensor)).astype(tensor.dtype) for name in self.gaussians}
        return {self.tensor: tensor, **draws}

    def sizes(self, dim: int, rank: int) -> dict[str, int]:
        """Return the values of the sizes that the network has."""
        return {name: {"d": dim, "n": rank}[name] for name in self.network.size_names}

    @cached_property
    def _names(self) -> set[str]:
        indices = (index for term in self.formula.terms for index in term.index_sizes)
        return {*self.network.tensors, *(each.name for each in self.formula.equations), *indices}

    def unused(self, name: str) -> str:
        """Return a name that the lifting has for no tensor and no index."""
        return self.unused(f"{name}_") if name in self._names else name

    def with_tensor(self, declarations: str, right_side: str) -> tnet.Formula:
        """Return the lifting with T defined: by a `right_side`, whose free indices are `legs`."""
        text = f"{declarations}\n{self.tensor}[{', '.join(self.legs)}] = {right_side}"
        definition, own = tnet.Formula.of(tnet.parse(text)), self.formula
        return replace(
            own,
            inputs=(*definition.inputs, *(own.tensors[name] for name in self.gaussians)),
            equations=(*definition.equations, *own.equations),
            declared=(),
        )

    def check_dim(self, dim: int) -> None:
        """Refuse a dimension other than the one that was declared."""
        if self.dim not in (None, dim):
            raise tnet.TnetError(
                f"This lifting declares legs of size {self.dim}, and the dimension here is {dim}. "
                "Declare the size as d, to use it in any dimension."
            )

    def check_square(self, purpose: str, or_else: str = "") -> None:
        """Refuse a flattening whose sides differ, as it has no eigenvectors."""
        rows, columns = self.half_order, len(self.network.columns)
        if rows != columns or not rows:
            raise tnet.TnetError(
                f"This lifting cannot be {purpose}: it has {counted(rows, 'row leg')} and "
                f"{counted(columns, 'column leg')}, and eigenvectors need a square matrix. "
                f"Put the bar in the middle of an even number of legs{or_else}."
            )

    def check_wiring(self) -> None:
        """Refuse a network whose subspace would not follow the components as T is whitened."""
        from scipy.sparse.csgraph import connected_components

        # A correction need not be a lifting by itself, so a formula is taken on trust.
        if not isinstance(net := self.network, tnet.Network):
            return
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


def _only_side(net: tnet.Network | tnet.Formula) -> str | int:
    """Return the size that all legs have. Besides that, there may be only the rank n."""
    legs = [size for tensor in net.tensors.values() for size in tensor.shape]
    if isinstance(net, tnet.Formula):
        legs += [size for term in net.terms for size in term.index_sizes.values()]
    if len(set(legs)) > 1:
        raise tnet.TnetError(
            f"A lifting's T is symmetric, so all legs have one size, and these have "
            f"{', '.join(map(str, dict.fromkeys(legs)))}. Give them all the size d. For tensors of "
            "other shapes, use tnet.operator and tnet.norm_bound."
        )
    for other in sorted(set(net.size_names) - {legs[0], "n"}):
        raise tnet.TnetError(
            f"A lifting's sizes are that of its legs and the rank n, and this one has {other}. "
            "Write a number in its place."
        )
    return legs[0]


def _declared_in_d(
    net: tnet.Network | tnet.Formula, side: str | int
) -> tnet.Network | tnet.Formula:
    """Return the same equations with d for the size of the legs, and with T symmetric."""
    tensors = {n: tnet.Tensor(n, ["d"] * len(t.shape), True) for n, t in net.tensors.items()}
    name = f"{net.name}_" if net.name in tensors else net.name
    if isinstance(net, tnet.Network):
        nodes = tuple(replace(node, tensor=tensors[node.tensor.name]) for node in net.nodes)
        return replace(net, nodes=nodes, name=name)
    own = net.renamed({}, {side: "d"})
    for taken in sorted({*own.size_names}.intersection(tensors)):
        raise tnet.TnetError(f"In a lifting {taken} is a size. Give the tensor another name.")
    equations = (replace(e, name=name) if e.name == net.name else e for e in own.equations)
    return replace(
        own,
        inputs=tuple(tensors.values()),
        equations=tuple(each.reading(tensors) for each in equations),
        results=(name,),
    )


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
            f"{suggestion(os.fspath(lifting), _BUILT_IN)} Built in: {', '.join(_BUILT_IN)}."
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
