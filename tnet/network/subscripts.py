"""Networks from and to einsum subscripts."""

import re
import string
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tnet.errors import TnetError, WrongTypeError, counted
from tnet.network.builder import short_names
from tnet.network.graph import Network, Node
from tnet.network.tensor import Size, Tensor, tensor_with

Labels = tuple[Any, ...]  # any hashable values, and at most one Ellipsis

_MADE_NAME = re.compile(r"(i|dots|label)\d+")


@dataclass(frozen=True)
class Subscripts:
    """The labels of each operand, and of the output unless it is implicit."""

    inputs: tuple[Labels, ...]
    output: Labels | None

    @classmethod
    def parse(cls, text: str) -> "Subscripts":
        """Read a string such as ``"ij,...jk->ik"``."""
        left, arrow, right = "".join(text.split()).partition("->")
        inputs = tuple(_labels(term, text) for term in left.split(","))
        return cls(inputs, _labels(right, text) if arrow else None)

    def indices(self, orders: Sequence[int]) -> tuple[list[tuple[str, ...]], tuple[str, ...]]:
        """Return the index names of each operand and of the output, with ellipses spelled out."""
        if len(orders) != len(self.inputs):
            raise TnetError(
                f"The subscripts describe {counted(len(self.inputs), 'operand')} but "
                f"{len(orders)} came. Give one term per operand."
            )
        widths = [
            _ellipsis_width(place, labels, order)
            for place, (labels, order) in enumerate(zip(self.inputs, orders, strict=True))
        ]
        # Ellipses align on the right, as in broadcasting.
        dots = [f"dots{axis}" for axis in range(max(widths))]
        every = dict.fromkeys(label for labels in self.inputs for label in labels)
        names = {label: _name(label, place) for place, label in enumerate(every)}
        inputs = [
            _spelled(labels, names, dots[len(dots) - width :])
            for labels, width in zip(self.inputs, widths, strict=True)
        ]
        return inputs, _spelled(self._output_labels(bool(dots)), names, dots)

    def _output_labels(self, has_dots: bool) -> Labels:
        uses = Counter(label for labels in self.inputs for label in labels if label is not ...)
        if self.output is None:
            try:
                return (..., *sorted(label for label, count in uses.items() if count == 1))
            except TypeError:
                raise WrongTypeError(
                    "These labels cannot be sorted into an output. List the output's labels last."
                ) from None
        if self.output.count(...) > 1:
            raise TnetError("The output has two ellipses. Keep one.")
        if has_dots and ... not in self.output:
            raise TnetError("The operands have axes under '...' but the output has none. Add it.")
        for place, label in enumerate(self.output):
            if label is not ... and label not in uses:
                raise TnetError(f"No operand has the output label {label!r}. Remove it.")
            if label in self.output[:place]:
                raise TnetError(f"The output has the label {label!r} twice. List it once.")
        return self.output


def _labels(term: str, text: str) -> Labels:
    labels: list[Any] = []
    for place, piece in enumerate(term.split("...")):
        labels += [..., *piece] if place else piece
    for label in labels:
        if label is not ... and label.isascii() and not label.isalnum():
            raise TnetError(
                f"{label!r} cannot be a label in {text!r}. Use letters or digits: 'ij,jk->ik'."
            )
    return tuple(labels)


def _ellipsis_width(place: int, labels: Labels, order: int) -> int:
    ellipses = labels.count(...)
    if ellipses > 1:
        raise TnetError(f"Operand {place} has two ellipses. Keep one.")
    width = order - (len(labels) - ellipses)
    if width < 0 or (width and not ellipses):
        raise TnetError(
            f"Operand {place} has {counted(order, 'axis', 'axes')} but "
            f"{counted(len(labels) - ellipses, 'label')}. Give one label per axis."
        )
    return width


def _spelled(labels: Labels, names: Mapping[Any, str], dots: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for label in labels for name in (dots if label is ... else [names[label]]))


def _name(label: Hashable, place: int) -> str:
    if isinstance(label, int) and label >= 0:
        return f"i{label:d}"
    own = isinstance(label, str) and label.isidentifier() and not _MADE_NAME.fullmatch(label)
    return str(label) if own else f"label{place}"


def from_einsum(
    subscripts: str,
    *shapes: Sequence[Size] | Tensor,
    names: Sequence[str] | None = None,
    broadcast: bool = False,
) -> Network:
    """Make a network from einsum subscripts.

    Parameters
    ----------
    subscripts : str
        As for `numpy.einsum`. The output may be implicit, and ``...`` may be used.
    *shapes : sequence of str or int, or Tensor
        For each operand, its sizes or a declared tensor.
    names : sequence of str, optional
        The name of each operand; by default A, B, C and so on. Operands of one name are copies
        of one tensor.
    broadcast : bool
        Let a size of 1 meet a larger one, as NumPy does; otherwise that is an error. The tensor
        loses that axis, so a kernel takes its array without it.

    Returns
    -------
    Network

    Examples
    --------
    >>> import tnet
    >>> print(tnet.from_einsum("ij,jk->ik", ("d", "n"), ("n", 5)))
    tensor A[d, n]
    tensor B[n, 5]
    <BLANKLINE>
    out[i, k] = A[i, j] B[j, k]
    """
    if not isinstance(subscripts, str):
        raise TnetError(f"Subscripts are a string such as 'ij,jk->ik', not {subscripts!r}.")
    if names is not None and len(names) != len(shapes):
        raise TnetError(f"There are {len(shapes)} shapes but {len(names)} names. Give one each.")
    taken = {shape.name for shape in shapes if isinstance(shape, Tensor)}
    unused = (name for name in short_names(string.ascii_uppercase) if name not in taken)
    chosen = unused if names is None else names
    tensors = [
        shape if isinstance(shape, Tensor) else Tensor(name, shape)
        for shape, name in zip(shapes, chosen, strict=False)
    ]
    inputs, output = Subscripts.parse(subscripts).indices([len(t.shape) for t in tensors])
    nodes = tuple(map(Node, tensors, inputs))
    if broadcast:
        long_somewhere = set().union(*map(_long_indices, nodes))
        nodes = tuple(squeezed(node, long_somewhere) for node in nodes)
    return Network(nodes, output)


def _long_indices(node: Node) -> set[str]:
    return {index for index, size in zip(node.indices, node.tensor.shape, strict=True) if size != 1}


def squeezed(node: Node, among: Iterable[str]) -> Node:
    """Return a node without those of the indices `among` that have size 1 on it."""
    tensor, dropped = node.tensor, set(among) - _long_indices(node)
    kept = [axis for axis, index in enumerate(node.indices) if index not in dropped]
    groups = [type(g)(kept.index(axis) for axis in g if axis in kept) for g in tensor.groups]
    smaller = tensor_with(tensor.name, [tensor.shape[axis] for axis in kept], groups)
    return Node(smaller, tuple(node.indices[axis] for axis in kept))


def to_einsum(net: Network) -> tuple[str, list[tuple[Size, ...]]]:
    """Return subscripts and shapes. Past 52 indices the labels run on beyond ASCII."""
    from opt_einsum import get_symbol

    letters = {i: i for i in net.index_sizes if len(i) == 1 and i in string.ascii_letters}
    symbols = (get_symbol(number) for number in range(2 * len(net.index_sizes) + 200))
    unused = (s for s in symbols if s not in letters and not s.isspace())
    label = {index: letters.get(index) or next(unused) for index in net.index_sizes}
    terms = ["".join(label[index] for index in node.indices) for node in net.nodes]
    output = "".join(label[index] for index in net.output)
    return f"{','.join(terms)}->{output}", [node.tensor.shape for node in net.nodes]
