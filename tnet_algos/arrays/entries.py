"""Tensors as lists of entries."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.limits import check_entries, check_nonzeros


@dataclass(frozen=True, eq=False)
class Entries:
    """The `values` at some `coords`, an array for each axis, of a tensor that is 0 elsewhere."""

    coords: tuple[np.ndarray, ...]
    values: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def of(cls, array: np.ndarray) -> Entries:
        """Return the nonzeros of an array."""
        coords = tuple(own.astype(np.int32) for own in np.nonzero(array))
        return cls(coords, array[coords], array.shape)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    def __getitem__(self, entry: tuple[int, ...]) -> Any:
        hits = [own == place for own, place in zip(self.coords, entry, strict=True)]
        return self.values[np.logical_and.reduce(hits)].sum()

    @cached_property
    def array(self) -> Any:
        """The same as SciPy's ``coo_array``."""
        import scipy.sparse

        return scipy.sparse.coo_array((self.values, self.coords), self.shape)

    def selector(self) -> Any:
        """Return the sparse array with a 1 at each entry's number and its coordinates."""
        count = len(self.values)
        coords = np.arange(count, dtype=np.int32), *self.coords
        return Entries(coords, np.ones(count), (count, *self.shape)).array

    def dense(self, what: str, fill: float = 0.0) -> np.ndarray:
        """Return the array with `fill` where nothing is listed. No entry may be listed twice."""
        check_entries(self.shape, what)
        array = np.full(self.shape, fill, np.result_type(self.values, np.float16))
        array[self.coords] = self.values
        return array

    def firsts(self) -> np.ndarray:
        """Return, for each entry, the number of the first that has its coordinates."""
        order, is_new = self._sorted()
        firsts = np.empty(len(order), np.intp)
        firsts[order] = order[is_new][np.cumsum(is_new) - 1]
        return firsts

    def summed(self) -> Entries:
        """Return the nonzeros in order, with repeats added up."""
        order, is_new = self._sorted()
        values = np.add.reduceat(
            self.values[order], np.flatnonzero(is_new), dtype=self.values.dtype
        )
        kept = order[is_new][values != 0]
        return Entries(tuple(own[kept] for own in self.coords), values[values != 0], self.shape)

    def distinct(self) -> Entries:
        """Return the first of the entries that have the same coordinates, in order."""
        order, is_new = self._sorted()
        kept = order[is_new]
        return Entries(tuple(own[kept] for own in self.coords), self.values[kept], self.shape)

    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a stable order of the entries, and where their coordinates change in it."""
        keys: Sequence[np.ndarray] = self.coords
        if math.prod(self.shape) < 2**63:
            keys = [np.ravel_multi_index(self.coords, self.shape)]
        order, is_new = np.lexsort(keys[::-1]), np.zeros(len(self.values), bool)
        for key in keys:
            is_new |= np.diff(key[order], prepend=-1) != 0
        return order, is_new

    def check_distinct(self, place: Callable[[int], str]) -> None:
        """Refuse an entry that is given twice: programs differ on whether to add or to overwrite.

        `place` names a row of the list.
        """
        if math.prod(self.shape) <= 8 * len(self.values):  # then marking beats sorting
            seen = np.zeros(self.shape, bool)
            seen[self.coords] = True
            if np.count_nonzero(seen) == len(self.values):
                return
        firsts = self.firsts()
        for second in np.flatnonzero(firsts != np.arange(len(firsts)))[:1].tolist():
            raise TnetError(
                f"{place(int(firsts[second]))} and {place(second)} give the same entry. Keep one, "
                "add them up, or add the axis that tells them apart."
            )

    def mirror_classes(self, groups: Iterable[Sequence[int]]) -> np.ndarray:
        """Return the first entry that differs from each by an order of the axes within groups."""
        coords = list(self.coords)
        if not (shared := [group for group in groups if group[1:]]):
            return np.arange(len(self.values))
        for group in shared:
            for axis, own in zip(group, np.sort([coords[k] for k in group], axis=0), strict=True):
                coords[axis] = own
        return replace(self, coords=tuple(coords)).firsts()

    def mirrored(self, groups: Sequence[Sequence[int]]) -> Entries:
        """Return the list with each entry once for each order of the axes within the groups."""
        orders = list(itertools.product(*map(itertools.permutations, groups)))
        check_nonzeros(len(orders) * len(self.values), self.shape, "T with its mirror images")
        chain = itertools.chain
        sources = [dict(zip(chain(*groups), chain(*order), strict=True)) for order in orders]
        axes = range(len(self.shape))
        coords = (np.concatenate([self.coords[own.get(k, k)] for own in sources]) for k in axes)
        return Entries(tuple(coords), np.tile(self.values, len(orders)), self.shape)
