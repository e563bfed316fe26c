"""Tensors: a name, symbolic sizes and declared symmetries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral

from tnet.errors import TnetError
from tnet.network.groups import Antisymmetric, joined_up, prefix, sign_of

Size = str | int
Declared = bool | Iterable[Iterable[int]]


def check_name(name: object, kind: str) -> None:
    """Refuse a name that the text form could not spell."""
    if not (isinstance(name, str) and name.isidentifier()):
        raise TnetError(
            f"{name!r} cannot name {kind}. Use letters, digits and underscores, a letter first."
        )


def checked_size(size: object) -> Size:
    """Return a size as a plain name or integer."""
    if isinstance(size, str):
        check_name(size, "a size")
        return size
    if isinstance(size, Integral) and not isinstance(size, bool) and int(size) >= 0:
        return int(size)
    raise TnetError(f"{size!r} is not a size. Give a name or a non-negative integer.")


@dataclass(frozen=True, init=False)
class Tensor:
    """A tensor of which a network may hold any number of copies.

    Parameters
    ----------
    name : str
        An identifier; kernels take the array by this name.
    shape : sequence of str or int
        One size per axis.
    symmetric : bool or sequence of sequences of int
        True if the entries do not change under any permutation of the axes, or the groups of
        axes within which that holds. Groups that overlap are merged.
    antisymmetric : bool or sequence of sequences of int
        The same, for axes whose exchange changes the sign of each entry.

    Examples
    --------
    >>> import tnet
    >>> print(tnet.Tensor("V", ("d", "d", "d", "n"), symmetric=[(0, 1, 2)]))
    tensor V[d, d, d, n] symmetric(0, 1, 2)
    >>> print(tnet.Tensor("t", ("v", "v", "o", "o"), antisymmetric=[(0, 1), (2, 3)]))
    tensor t[v, v, o, o] antisymmetric(0, 1) antisymmetric(2, 3)
    """

    name: str
    shape: tuple[Size, ...]
    symmetric: tuple[tuple[int, ...], ...]
    antisymmetric: tuple[tuple[int, ...], ...]

    def __init__(
        self,
        name: str,
        shape: Sequence[Size],
        symmetric: Declared = False,
        antisymmetric: Declared = False,
    ) -> None:
        check_name(name, "a tensor")
        if isinstance(shape, str) or not isinstance(shape, Iterable):
            raise TnetError(f"The shape of {name} must list its sizes, as in ('d', 3): {shape!r}.")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "shape", tuple(checked_size(size) for size in shape))
        object.__setattr__(self, "symmetric", self._merged(symmetric, "symmetric"))
        object.__setattr__(self, "antisymmetric", self._merged(antisymmetric, "antisymmetric"))
        for one, other in product(self.symmetric, self.antisymmetric):
            if both := set(one) & set(other):
                raise TnetError(
                    f"Axis {min(both)} of {name} is in a symmetric group and in an antisymmetric "
                    "one, which only zeros can satisfy. Leave it out of one of them."
                )

    @property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The symmetric groups of axes, and then the antisymmetric ones."""
        return (*self.symmetric, *map(Antisymmetric, self.antisymmetric))

    def _merged(self, groups: Declared, kind: str) -> tuple[tuple[int, ...], ...]:
        if groups is False:
            return ()
        listed = [range(len(self.shape))] if isinstance(groups, bool) else groups
        merged = joined_up(self._checked_axes(group, kind) for group in listed)
        return tuple(sorted(tuple(sorted(axes)) for axes in merged if len(axes) > 1))

    def _checked_axes(self, group: Iterable[int], kind: str) -> set[int]:
        if not isinstance(group, Iterable):
            raise TnetError(f"{kind}= takes groups of axes, as in [(0, 1)], not {group!r}.")
        axes = list(group)
        for axis in axes:
            if not isinstance(axis, Integral) or not 0 <= axis < len(self.shape):
                raise TnetError(
                    f"{self.name} has no axis {axis!r}. Its {len(self.shape)} axes count from 0."
                )
            if axes.count(axis) > 1:
                raise TnetError(f"Axis {axis} of {self.name} is listed twice. List it once.")
            if self.shape[axis] != self.shape[axes[0]]:
                raise TnetError(
                    f"{self.name} cannot be {kind} in axes {axes[0]} and {axis}, of sizes "
                    f"{self.shape[axes[0]]} and {self.shape[axis]}. List only axes of one size, "
                    f"as in {kind}(0, 1)."
                )
        return {int(axis) for axis in axes}

    def __str__(self) -> str:
        words = [f"tensor {self.name}[{', '.join(map(str, self.shape))}]"]
        for group in self.groups:
            axes = "" if len(group) == len(self.shape) else f"({', '.join(map(str, group))})"
            words.append(f"{prefix(group)}symmetric{axes}")
        return " ".join(words)


def tensor_with(name: str, shape: Sequence[Size], groups: Sequence[tuple[int, ...]]) -> Tensor:
    """Return the tensor that has some groups of axes, of either kind."""
    return Tensor(name, shape, *([g for g in groups if sign_of(g) == sign] for sign in (1, -1)))


def sizes_of(tensors: Iterable[Tensor]) -> list[Size]:
    """Return the distinct sizes of some tensors, in order of first use."""
    return list(dict.fromkeys(size for tensor in tensors for size in tensor.shape))


class Identity(Tensor):
    """The ``delta`` of a formula, which no array is passed for."""

    @classmethod
    def of(cls, size: Size) -> "Identity":
        """Return the identity matrix of one size."""
        return cls("delta", (size, size), symmetric=True)
