"""The network itself: nodes that are copies of tensors, joined by indices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from typing import TYPE_CHECKING, Any

from tnet.errors import TnetError, counted, suggestion
from tnet.lazy import whole_imports
from tnet.network.tensor import Identity, Size, Tensor, check_name

if TYPE_CHECKING:
    import networkx as nx

    from tnet.network.builder import Builder
    from tnet.network.formula import Formula

_LINE_WIDTH = 100


class WiringError(TnetError):
    """A fault at one place in a network, so that the parser can point at it.

    `node` is None for the output, and `leg` is None for the node as a whole.
    """

    def __init__(self, message: str, node: int | None = None, leg: int | None = None) -> None:
        super().__init__(message)
        self.node, self.leg = node, leg


@dataclass(frozen=True)
class Node:
    """One copy of a tensor, with the index on each of its legs."""

    tensor: Tensor
    indices: tuple[str, ...]
    conjugated: bool = False

    @property
    def label(self) -> str:
        """What stands before the indices."""
        if isinstance(self.tensor, Identity):
            return f"delta({self.tensor.shape[0]})"
        return f"conj({self.tensor.name})" if self.conjugated else self.tensor.name

    @property
    def source(self) -> str | None:
        """The name of the array or the definition that it reads; None for a delta."""
        return None if isinstance(self.tensor, Identity) else self.tensor.name

    def conjugate(self) -> Node:
        """Return the complex conjugate."""
        real = isinstance(self.tensor, Identity)
        return Node(self.tensor, self.indices, not (real or self.conjugated))

    def __str__(self) -> str:
        return f"{self.label}[{', '.join(self.indices)}]"


class Expression:
    """What networks and formulas share: rows and columns, arithmetic, and showing themselves."""

    __array_ufunc__ = None  # so that a NumPy scalar leaves the product to us

    @property
    def rows(self: Any) -> tuple[str, ...]:
        """The output indices left of the bar; all of them if there is no bar."""
        return self.output[: self.split]

    @property
    def columns(self: Any) -> tuple[str, ...]:
        """The output indices right of the bar."""
        return self.output[len(self.rows) :]

    def to_latex(self: Any) -> str:
        r"""Return the equations as LaTeX for math mode, with every sum written out.

        Several equations, or a long one, come in amsmath's ``aligned``. Names are escaped.

        Examples
        --------
        >>> import tnet
        >>> print(tnet.parse("tensor X[N, d]; C[a, b] = 1/N X[s, a] X[s, b]").to_latex())
        C_{ab} = \frac{1}{N} \sum_{s} X_{sa} X_{sb}
        """
        from tnet.drawing.latex import to_latex

        return to_latex(self)

    def __add__(self: Any, other: Network | Formula) -> Formula:
        from tnet.network.arithmetic import added

        return added(self, other) if isinstance(other, Expression) else NotImplemented

    def __radd__(self: Any, other: int) -> Formula:
        return self * 1 if isinstance(other, int) and not other else NotImplemented  # for sum()

    def __mul__(self: Any, number: complex) -> Formula:
        from tnet.network.arithmetic import multiplied

        return multiplied(self, number) if isinstance(number, Number) else NotImplemented

    __rmul__ = __mul__

    def __truediv__(self: Any, number: complex) -> Formula:
        from tnet.network.arithmetic import divided

        return divided(self, number) if isinstance(number, Number) else NotImplemented

    def __neg__(self) -> Formula:
        return self * -1

    def __sub__(self, other: Network | Formula) -> Formula:
        return self + -other if isinstance(other, Expression) else NotImplemented

    def __repr__(self) -> str:
        return f"tnet.parse({str(self)!r})"

    def _repr_mimebundle_(self: Any, **_: Any) -> dict[str, Any]:
        from tnet.drawing.notebook import mime_bundle

        return mime_bundle(self)

    def _ipython_display_(self: Any) -> None:
        from tnet.drawing.notebook import display

        display(self)


@dataclass(frozen=True, repr=False)
class Network(Expression):
    """A tensor network. Make one with `parse`, `load`, `from_einsum`, `from_networkx` or `Builder`.

    Networks are immutable and hashable, and ``str(net)`` parses back to an equal one.

    Attributes
    ----------
    nodes : tuple
        The factors in the order written, each with a ``tensor`` and its ``indices``.
    output : tuple of str
        The dangling indices, in the order of the result's axes.
    name : str
        The name of the result.
    split : int or None
        How many of the output indices are rows, if the network has a flattening.

    Examples
    --------
    >>> import tnet
    >>> net = tnet.parse('''
    ... tensor T[d, d, d] symmetric
    ... M[a, b | i, j] = T[p, a, i] T[p, b, j]
    ... ''')
    >>> net.rows, net.columns, net.shape
    (('a', 'b'), ('i', 'j'), ('d', 'd', 'd', 'd'))
    """

    nodes: tuple[Node, ...]
    output: tuple[str, ...]
    name: str = "out"
    split: int | None = None
    starred: tuple[str, ...] = field(default=(), compare=False)  # written as in `v[i]* v[i]`
    declared: tuple[str, ...] = field(default=(), compare=False)  # the tensors, in a text's order

    def __post_init__(self) -> None:
        check_name(self.name, "a network")
        if not self.nodes:
            raise TnetError("A network needs at least one node. Add a tensor to it.")
        for place, node in enumerate(self.nodes):
            self._check_node(place, node)
        for leg, index in enumerate(self.output):
            if index not in self.index_sizes:
                raise WiringError(
                    f"No node has the output index {index!r}."
                    f"{suggestion(index, set(self.index_sizes) - set(self.output))} "
                    "Put it on a node, or remove it from the output.",
                    leg=leg,
                )
            if index in self.output[:leg]:
                raise WiringError(f"The output has {index!r} twice. List it once.", leg=leg)
        if self.split is not None and not 0 <= self.split <= len(self.output):
            raise TnetError(f"Cannot take {self.split} rows from {len(self.output)} output legs.")

    def _check_node(self, place: int, node: Node) -> None:
        tensor = node.tensor
        if self.tensors[tensor.name] != tensor:
            raise WiringError(f"Two different tensors are named {tensor.name}. Rename one.", place)
        if len(node.indices) != len(tensor.shape):
            raise WiringError(
                f"{tensor.name} has {counted(len(tensor.shape), 'leg')} but is given "
                f"{counted(len(node.indices), 'index', 'indices')}. "
                f"Give one index per leg of '{tensor}'.",
                place,
            )
        for leg, (index, size) in enumerate(zip(node.indices, tensor.shape, strict=True)):
            check_name(index, "an index")
            if size != self.index_sizes[index]:
                first = next(other for other in self.nodes if index in other.indices)
                raise WiringError(
                    f"The index {index!r} joins legs of different sizes: "
                    f"{self.index_sizes[index]} in {first} and {size} in {node}. "
                    "Declare the same size for both, or use another index.",
                    place,
                    leg,
                )

    @cached_property
    def tensors(self) -> Mapping[str, Tensor]:
        """The distinct tensors by name, in order of first use: a kernel's arguments."""
        return {node.tensor.name: node.tensor for node in self.nodes}

    @cached_property
    def index_sizes(self) -> Mapping[str, Size]:
        """The size of each index, in order of first use."""
        sizes: dict[str, Size] = {}
        for node in self.nodes:
            for index, size in zip(node.indices, node.tensor.shape, strict=False):
                sizes.setdefault(index, size)
        return sizes

    @cached_property
    def size_names(self) -> tuple[str, ...]:
        """The sizes that are names, in order of first use."""
        return tuple(dict.fromkeys(s for s in self.index_sizes.values() if isinstance(s, str)))

    @property
    def shape(self) -> tuple[Size, ...]:
        """The sizes of the output."""
        return tuple(self.index_sizes[index] for index in self.output)

    def applied(self, *, symmetric: bool = False) -> Network:
        """Return the network that multiplies this one's flattening by a block of vectors.

        The block is the last node: ``V``, with the column legs and one more of size ``n``. Names
        that are taken get a number.

        Parameters
        ----------
        symmetric : bool
            Declare the block symmetric in the column legs.

        Examples
        --------
        >>> import tnet
        >>> print(tnet.parse("tensor A[d, d]; M[a | i] = A[a, p] A[p, i]").applied())
        tensor A[d, d]
        tensor V[d, n]
        <BLANKLINE>
        out[a, z] = A[a, p] A[p, i] V[i, z]
        """
        block = vector_block(self, self.tensors, symmetric)
        vector = fresh_name("z", self.index_sizes)
        nodes = (*self.nodes, Node(block, (*self.columns, vector)))
        return Network(nodes, (*self.rows, vector), declared=self.declared)

    def to_einsum(self) -> tuple[str, list[tuple[Size, ...]]]:
        """Return the subscripts and one shape per node, as `from_einsum` takes them."""
        from tnet.network.subscripts import to_einsum

        return to_einsum(self)

    def to_networkx(self) -> nx.MultiGraph:
        """Return a new graph from which `from_networkx` makes an equal network."""
        with whole_imports():
            from tnet.network.nxgraph import to_networkx

        return to_networkx(self)

    def to_builder(self) -> Builder:
        """Return a builder that holds this network, ready to be extended."""
        from tnet.network.builder import Builder

        return Builder(self)

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """The network as a frozen networkx graph; `to_networkx` gives one to edit."""
        graph = self.to_networkx()  # which imports networkx safely
        import networkx as nx

        return nx.freeze(graph)

    def __str__(self) -> str:
        lines = wrapped(left_side(self.name, self.output, self.split), map(str, self.nodes))
        return "\n".join([*map(str, self.tensors.values()), "", *lines])


def left_side(name: str, output: tuple[str, ...], split: int | None) -> str:
    """Return an equation up to its right side."""
    legs = ", ".join(output[:split])
    if split is not None:
        legs = f"{legs} | {', '.join(output[split:])}".strip()
    return f"{name}[{legs}] ="


def wrapped(left: str, words: Iterable[str]) -> list[str]:
    """Return the lines of an equation. Each but the last ends in a sign or a star."""
    lines = [left]
    for place, word in enumerate(words):
        if place and word not in "+-" and len(f"{lines[-1]} {word} *") > _LINE_WIDTH:
            lines[-1] += " *" * (lines[-1][-1] not in "+-")
            lines.append("   ")
        lines[-1] += f" {word}"
    return lines


def vector_block(matrix: Network | Formula, taken: Iterable[str], symmetric: bool) -> Tensor:
    """Return the tensor of a block of vectors that a flattening can multiply."""
    if matrix.split is None:
        raise TnetError(
            f"{matrix.name} has no flattening. Mark rows and columns with a bar on the left, "
            "as in M[a, b | i, j]."
        )
    shape = (*matrix.shape[matrix.split :], fresh_name("n", matrix.size_names))
    return Tensor(fresh_name("V", taken), shape, [range(len(shape) - 1)] if symmetric else [])


def fresh_name(wanted: str, taken: Iterable[str]) -> str:
    """Return `wanted`, with a number added if it is taken."""
    used = taken if isinstance(taken, set) else set(taken)
    name, number = wanted, 1
    while name in used:
        number += 1
        name = f"{wanted}{number}"
    return name
