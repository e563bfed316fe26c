"""Coordinates for antisymmetric tensors, and for symmetric ones that are 0 on their diagonals."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from tnet.api.coordinates import Coordinates
from tnet.backends.numpy.helpers import integers
from tnet.backends.portable import positions, sorted_tuples
from tnet.network.groups import parity
from tnet.network.tensor import Size

SIGNS = {"antisymmetric": -1, "subsets": 1}  # that an exchange of two legs brings


class SubsetCoordinates(Coordinates):
    """Orthonormal coordinates for tensors whose legs of each declared size form a group.

    There is one for each choice of a subset of the range of every group: the tensor's entry at the
    ascending indices, times the root of their number of orders.
    """

    def __init__(self, shape: tuple[int, ...], sizes: Sequence[Size], sign: int) -> None:
        super().__init__(shape, symmetric=False)
        self.sign = sign
        self.groups = {own: [a for a, size in enumerate(sizes) if size == own] for own in sizes}
        self._sides = {size: shape[axes[0]] for size, axes in self.groups.items()}
        self.size = math.prod(math.comb(self._sides[s], len(g)) for s, g in self.groups.items())

    def opened_size(self, closed: Mapping[Size, int]) -> tuple[int, int]:
        """Return the entries of the open legs, and the subsets of those that stay `closed`."""
        counts = [(self._sides[s], len(g), closed.get(s, 0)) for s, g in self.groups.items()]
        entries = math.prod(side ** (legs - kept) for side, legs, kept in counts)
        return entries, math.prod(math.comb(side, kept) for side, _, kept in counts)

    def nonzeros(self, closed: Mapping[Size, int]) -> int:
        """Return those of `opening`."""
        counts = ((len(axes), closed.get(size, 0)) for size, axes in self.groups.items())
        return self.size * math.prod(math.perm(legs, legs - kept) for legs, kept in counts)

    def opening(self, closed: Mapping[Size, int]) -> csr_array:
        """Return the isometry that unpacks all but the last few legs of each group.

        Those are `closed`, and keep a subset as their index. A row is an entry of the open legs,
        group by group, and then the subsets in the order of `closed`.
        """
        entries, subsets = self.opened_size(closed)
        if not self.size:
            return csr_array((entries * subsets, 0))
        # Each array has an axis for the coordinates, and one for the ways to open their legs.
        entry, subset, value = np.zeros((1, 1), np.intp), np.zeros((1, 1), np.intp), np.ones((1, 1))
        lengths = [math.comb(self._sides[size], kept) for size, kept in closed.items()]
        strides = {size: math.prod(lengths[place + 1 :]) for place, size in enumerate(closed)}
        for size, axes in self.groups.items():
            side, kept = self._sides[size], closed.get(size, 0)
            own_entry, own_subset, signs = self._ways(side, len(axes), kept)
            entry = _outer(entry * side ** (len(axes) - kept), own_entry)
            subset = _outer(subset, own_subset * strides.get(size, 0))
            value = np.kron(value, signs)
        values = np.broadcast_to(value / math.sqrt(value.size), entry.shape).ravel()
        starts = np.arange(self.size + 1) * value.size
        rows = (entry * subsets + subset).ravel()
        return csr_array((values, rows, starts), (self.size, entries * subsets)).T

    def _ways(self, side: int, legs: int, kept: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return, by subset and by way to open it, the entry and the subset left; and the signs."""
        tuples = sorted_tuples(side, legs, integers, strict=True)
        entries, subsets, signs = [], [], []
        for opened in itertools.permutations(range(legs), legs - kept):
            rest = [place for place in range(legs) if place not in opened]
            entries.append(side ** np.arange(len(opened))[::-1] @ tuples[list(opened)])
            subsets.append(positions(list(tuples[rest]), strict=True) + 0 * tuples[0])
            signs.append(parity([*opened, *rest]) if self.sign < 0 else 1)
        return np.transpose(entries), np.transpose(subsets), np.array([signs])

    @cached_property
    def _unpacking(self) -> csr_array:
        return self.opening({})

    @property
    def _axes_by_group(self) -> list[int]:
        return [axis for axes in self.groups.values() for axis in axes]

    def _packed(self, columns: np.ndarray) -> np.ndarray:
        tensors = columns.reshape(*self.shape, columns.shape[1])
        grouped = tensors.transpose(*self._axes_by_group, len(self.shape)).reshape(columns.shape)
        return (self._unpacking.T @ grouped).astype(columns.dtype, copy=False)

    def _unpacked(self, columns: np.ndarray) -> np.ndarray:
        axes, count = self._axes_by_group, columns.shape[1]
        grouped = (self._unpacking @ columns).astype(
            np.result_type(columns, np.float32), copy=False
        )
        tensors = grouped.reshape(*(self.shape[axis] for axis in axes), count)
        return tensors.transpose(*np.argsort(axes), len(axes))


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the sums of two matrices' entries, arranged as `numpy.kron` arranges products."""
    sums = first[:, None, :, None] + second[None, :, None, :]
    return sums.reshape(len(first) * len(second), -1)
