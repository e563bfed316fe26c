"""Tensors: a name, symbolic sizes and declared symmetries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

from tnet.errors import TnetError

Size = str | int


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

    Examples
    --------
    >>> print(Tensor("V", ("d", "d", "d", "n"), symmetric=[(0, 1, 2)]))
    tensor V[d, d, d, n] symmetric(0, 1, 2)
    """

    name: str
    shape: tuple[Size, ...]
    symmetric: tuple[tuple[int, ...], ...]

    def __init__(
        self, name: str, shape: Sequence[Size], symmetric: bool | Iterable[Iterable[int]] = False
    ) -> None:
        check_name(name, "a tensor")
        if isinstance(shape, str) or not isinstance(shape, Iterable):
            raise TnetError(f"The shape of {name} must list its sizes, as in ('d', 3): {shape!r}.")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "shape", tuple(checked_size(size) for size in shape))
        if isinstance(symmetric, bool):
            symmetric = [range(len(self.shape))] if symmetric else []
        object.__setattr__(self, "symmetric", self._merged(symmetric))

    def _merged(self, groups: Iterable[Iterable[int]]) -> tuple[tuple[int, ...], ...]:
        merged: list[set[int]] = []
        for group in groups:
            axes = self._checked_axes(group)
            touching = [other for other in merged if other & axes]
            merged = [other for other in merged if not other & axes] + [axes.union(*touching)]
        return tuple(sorted(tuple(sorted(axes)) for axes in merged if len(axes) > 1))

    def _checked_axes(self, group: Iterable[int]) -> set[int]:
        if not isinstance(group, Iterable):
            raise TnetError(f"symmetric= takes groups of axes, as in [(0, 1)], not {group!r}.")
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
                    f"{self.name} cannot be symmetric in axes {axes[0]} and {axis}, of sizes "
                    f"{self.shape[axes[0]]} and {self.shape[axis]}. List only axes of one size, "
                    "as in symmetric(0, 1)."
                )
        return {int(axis) for axis in axes}

    def __str__(self) -> str:
        words = [f"tensor {self.name}[{', '.join(map(str, self.shape))}]"]
        for group in self.symmetric:
            whole = len(group) == len(self.shape)
            words.append("symmetric" if whole else f"symmetric({', '.join(map(str, group))})")
        return " ".join(words)


class Identity(Tensor):
    """The ``delta`` of a formula, which no array is passed for."""

    @classmethod
    def of(cls, size: Size) -> "Identity":
        """Return the identity matrix of one size."""
        return cls("delta", (size, size), symmetric=True)
