"""Coordinates for the tensors on one side of a flattening."""

import math
from functools import cached_property

import numpy as np

from tnet.backends.numpy.helpers import gather, integers
from tnet.backends.portable import permutation_counts, sorted_tuples
from tnet.errors import TnetError


class Coordinates:
    """Orthonormal coordinates for all tensors of one shape, or for the symmetric ones.

    A symmetric tensor has one coordinate per sorted index tuple: its entry there, times the root of
    the tuple's number of permutations.
    """

    def __init__(self, shape: tuple[int, ...], symmetric: bool) -> None:
        self.shape = shape
        self.packed = symmetric and len(shape) > 1
        self.size = math.prod(shape)
        if self.packed:
            self.size = math.comb(shape[0] + len(shape) - 1, len(shape))
        indices = [f"i{axis}" for axis in range(len(shape))]
        self._apart, self._together = " ".join(indices), ",".join(indices)

    @cached_property
    def _roots(self) -> np.ndarray:
        tuples = sorted_tuples(self.shape[0], len(self.shape), integers)
        return np.sqrt(permutation_counts(tuples))[:, None]

    def weighted(self, columns: np.ndarray, power: int = 1) -> np.ndarray:
        """Turn entries at sorted tuples into coordinates or, with `power` -1, back."""
        if not self.packed:
            return columns
        return columns * (self._roots**power).astype(np.result_type(columns.real, np.float32))

    def pack(self, tensors: np.ndarray) -> np.ndarray:
        """Return the coordinates of tensors, projected first, with any further axes kept."""
        if tensors.shape[: len(self.shape)] != self.shape:
            raise TnetError(f"The shape must begin with {self.shape}, but it is {tensors.shape}.")
        rest = tensors.shape[len(self.shape) :]
        columns = tensors.reshape(math.prod(self.shape), math.prod(rest))
        columns = columns.astype(np.result_type(columns, np.float32), order="C")
        return self._packed(columns).reshape(self.size, *rest)

    def unpack(self, vectors: np.ndarray) -> np.ndarray:
        """Return the tensors with the given coordinates, with any further axes kept."""
        if vectors.shape[:1] != (self.size,):
            raise TnetError(f"The first axis must have length {self.size}: {vectors.shape}.")
        columns = vectors.reshape(self.size, math.prod(vectors.shape[1:]))
        return self._unpacked(columns).reshape((*self.shape, *vectors.shape[1:]))

    def _packed(self, columns: np.ndarray) -> np.ndarray:
        if self.packed:
            pattern = f"{self._apart} -> {self._together}"
            columns = gather(columns[None], pattern, self.shape[:1], mean=self._together)[0]
        return self.weighted(columns)

    def _unpacked(self, columns: np.ndarray) -> np.ndarray:
        if not self.packed:
            return columns
        entries = np.ascontiguousarray(self.weighted(columns, -1))
        return gather(entries[None], f"{self._together} -> {self._apart}", self.shape)
