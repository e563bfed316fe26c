"""What the planner is asked: a network, its sizes, and what to minimise."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from tnet.errors import TnetError, suggestion
from tnet.network.formula import Equation, Formula
from tnet.network.gradient import in_brief
from tnet.network.graph import Network
from tnet.network.groups import sign_of
from tnet.network.polynomial import Polynomial
from tnet.network.tensor import Size
from tnet.planner.omega import OmegaTable

# An axis of an array is one index, or several symmetric ones packed as their sorted tuples. Those
# of an antisymmetric axis are the tuples without repeats.
Axis = tuple[str, ...]
Groups = tuple[Axis, ...]
Path = tuple[tuple[int, ...], ...]
# The indices that nested loops run over, outermost first, each with the length of its blocks.
Slices = tuple[tuple[str, int], ...]

MOST_NODES = 20_000  # a set of nodes is a bit mask, so memory grows as the square
MOST_BLOCKS = 2**20  # of one nest of loops
_STEEPEST_SCALING = 100


@dataclass(frozen=True)
class Outline:
    """A formula's counterpart of a path: its equations as rewritten, and each term's path.

    The terms are in the sequence that suits the `bound` tensors. The sums that were
    `multiplied_out` may lose digits that the formula as written keeps.
    """

    equations: tuple[Equation, ...]
    paths: tuple[Path, ...]
    results: tuple[str, ...]
    bound: frozenset[str]
    multiplied_out: tuple[str, ...]


@dataclass(frozen=True)
class Request:
    """A planning problem.

    A `timed` one prices the entries that are read and written beside the multiplications. A
    network's `path` may come with `slices`.

    `share` and `pack` allow the reuse of isomorphic subnetworks and the packing of symmetric
    indices. `inline` avoids computing definitions, and `multiply_out` allows it to lose digits, as
    a scaling does. The result is symmetrised over each group in `packed_output` and left packed; if
    that makes a symmetric matrix it is `mirrored`, and half may serve. The tensor `never_last` may
    not be the last to join, which keeps an operator's matrix from being formed.

    A `thrifty` search stops where it would take longer than it could save, if a multiplication
    takes `pace` ticks. The tensors that are sparse have so many `nonzeros`.

    The planner fills in the rest for a formula: the `stand_ins` for growing sizes, which all its
    terms must share, and the sizes of the `indices` in its order.
    """

    network: Network | Formula
    sizes: Mapping[str, int] = field(default_factory=dict)
    scaling: Mapping[str, float] = field(default_factory=dict)
    omega: OmegaTable | None = None
    timed: bool = False
    bound: frozenset[str] = frozenset()
    calls: int = 1
    budget: float = 1.0
    path: Path | None = None
    slices: Slices = ()
    share: bool = True
    pack: bool = True
    packed_output: Groups = ()
    mirrored: bool = False
    never_last: str | None = None
    inline: bool = False
    multiply_out: bool = False
    thrifty: bool = False
    pace: int = 1
    nonzeros: Mapping[str, int] = field(default_factory=dict)
    outline: Outline | None = None
    stand_ins: Mapping[str, int] | None = None
    indices: Mapping[str, Size] = field(default_factory=dict, compare=False)

    def __hash__(self) -> int:
        return hash((in_brief(self.network), frozenset(self.sizes.items()), self.bound))

    def following(self, path: Path | None, slices: Slices) -> "Request":
        """Return the request for one order. Nothing in a sliced one is shared or packed."""
        share, pack = self.share and not slices, self.pack and not slices
        return replace(self, path=path, slices=slices, share=share, pack=pack)

    def with_nonzeros(self, nonzeros: Mapping[str, int]) -> "Request":
        """Return the request where some tensors are sparse. Nothing is then packed."""
        if not (nonzeros or self.nonzeros):
            return self
        return replace(self, nonzeros=nonzeros, pack=self.pack and not nonzeros)

    def check_complete(self) -> None:
        """Refuse a request that leaves a size open, or is too large."""
        if self.most_nodes > MOST_NODES:
            raise TnetError(
                f"The network has {self.most_nodes:,} nodes, and the planner takes {MOST_NODES:,}. "
                "Contract it in parts."
            )
        known = self.sizes.keys() | self.scaling.keys()
        if missing := [name for name in self.network.size_names if name not in known]:
            raise TnetError(
                f"No value for the size {', '.join(missing)}. Give a number, as in "
                f"sizes={{{missing[0]!r}: 32}} (--size {missing[0]}=32), or a growth exponent, as "
                f"in scaling={{{missing[0]!r}: 1}} (--scale {missing[0]}=1)."
            )
        if self.omega is not None and not self.scaling:
            raise TnetError(
                "The ω cost is an exponent, so it needs to know how the sizes grow. "
                "Give scaling={'d': 1, 'n': 1.5} (--scale d=1 --scale n=1.5)."
            )

    @property
    def product(self) -> Network:
        """The network, for the searches, which see one term at a time."""
        assert isinstance(self.network, Network)
        return self.network

    @cached_property
    def most_nodes(self) -> int:
        """The nodes of the largest term."""
        net = self.network
        return len(net.nodes) if isinstance(net, Network) else net.most_nodes

    @property
    def index_sizes(self) -> Mapping[str, Size]:
        """The size of each index."""
        return self.network.index_sizes if isinstance(self.network, Network) else self.indices

    @property
    def concrete(self) -> bool:
        """Whether every size has a value."""
        return all(name in self.sizes for name in self.network.size_names)

    @cached_property
    def _extents(self) -> "_Extents":
        sizes = self.index_sizes.items()
        values = {**(self.stand_ins or {}), **self.sizes}
        return _Extents({(index,): values[s] if isinstance(s, str) else s for index, s in sizes})

    def extent(self, axis: Axis) -> int:
        """Return the length of an axis."""
        return self._extents[axis]

    def volume(self, axes: Iterable[Axis]) -> int:
        """Return the number of entries of an array with these axes."""
        return math.prod(map(self._extents.__getitem__, axes))

    def polynomial(self, axes: Iterable[Axis]) -> Polynomial:
        """Return `volume` in terms of the size names."""
        product = Polynomial.of(1)
        for axis in axes:
            size = Polynomial.of(self.index_sizes[axis[0]])
            for place in range(len(axis)):
                shift = sign_of(axis) * place
                product *= (size + shift) * Fraction(1, place + 1) if place else size
        return product


class _Extents(dict[Axis, int]):
    """The lengths of single indices, and of packed axes as they are asked for."""

    def __missing__(self, axis: Axis) -> int:
        if len(axis) == 1:
            raise KeyError(axis)
        self[axis] = math.comb(self[axis[:1]] + repeats_in(axis), len(axis))
        return self[axis]


def repeats_in(axis: Axis) -> int:
    """Return how many indices of a packed axis may equal the one before."""
    return len(axis) - 1 if sign_of(axis) > 0 else 0


def checked_sizes(net: Network | Formula, sizes: Mapping[str, int] | None) -> dict[str, int]:
    """Return users' sizes as plain integers."""
    for name, size in _known_names(net, sizes, "sizes").items():
        if not is_count(size, least=0):
            raise TnetError(f"The size {name} must be a non-negative integer, not {size!r}.")
    checked = {name: int(size) for name, size in (sizes or {}).items()}
    if isinstance(net, Formula):
        net.check_coefficients(checked)
    return checked


def checked_scaling(
    net: Network | Formula, scaling: Mapping[str, float] | None
) -> dict[str, float]:
    """Return users' growth exponents as plain floats."""
    for name, power in _known_names(net, scaling, "scaling").items():
        if not (isinstance(power, Real) and 0 <= float(power) <= _STEEPEST_SCALING):
            raise TnetError(
                f"The scaling of {name} must be a number from 0 to {_STEEPEST_SCALING}, "
                f"not {power!r}."
            )
    return {name: float(power) for name, power in (scaling or {}).items()}


def checked_bound(net: Network | Formula, bound: Iterable[str]) -> frozenset[str]:
    """Return the names of the bound tensors."""
    names = [bound] if isinstance(bound, str) else list(bound)
    for name in names:
        if name not in net.tensors:
            mend = f" Give that size to compile, as sizes={{{name!r}: 32}}."
            raise TnetError(
                f"The network has no tensor {name!r}.{suggestion(str(name), net.tensors)} "
                f"Its tensors are {', '.join(net.tensors) or 'none'}."
                + mend
                * (name in net.size_names)
            )
    return frozenset(names)


def checked_count(value: int, name: str) -> int:
    """Return a positive integer."""
    if not is_count(value, least=1):
        raise TnetError(f"{name} must be a positive integer, not {value!r}.")
    return int(value)


def checked_budget(budget: float) -> float:
    """Return the search budget."""
    if not (isinstance(budget, Real) and 0 <= budget < math.inf):
        raise TnetError(f"budget must be a non-negative number (1 by default), not {budget!r}.")
    return float(budget)


def is_count(value: Any, least: int) -> bool:
    """Tell whether `value` is an integer of at least `least`."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _known_names(
    net: Network | Formula, values: Mapping[str, Any] | None, kind: str
) -> Mapping[str, Any]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise TnetError(f"{kind} must map size names to numbers, as in {{'d': 2}}: {values!r}.")
    for name in values:
        if name not in net.size_names:
            have = ", ".join(net.size_names) or "all integers already"
            raise TnetError(
                f"Unknown size {name!r}.{suggestion(str(name), net.size_names)} "
                f"The network's sizes are {have}."
            )
    return values
