"""Helpers that hold a sparse array in one form, and add such arrays up."""

from typing import Any

import numpy as np

from tnet.backends.numpy.helpers import SLAB


class Sparse:
    """A list of places on some axes, each with a block of `data` over the others. Repeats add up.

    `coords` has the coordinates by axis. A `matrix` is SciPy's, in compressed rows or columns.
    """

    def __init__(self, shape: tuple, data: np.ndarray, coords: Any, matrix: Any = None) -> None:
        self.shape, self.data, self.matrix, self.listed = tuple(shape), data, matrix, coords
        self.ndim, self.dtype = len(shape), data.dtype
        self.is_symmetric: Any = None  # a test, for a matrix times itself, which has no repeats

    @property
    def coords(self) -> dict[int, np.ndarray]:
        """The coordinates of the places along each sparse axis."""
        if self.listed is None:
            self.listed = dict(enumerate(self.matrix.tocoo(copy=False).coords))
        return self.listed

    @property
    def is_matrix(self) -> bool:
        """Whether SciPy can take it as it is: a table with a place for each row is small."""
        is_short = max(self.shape, default=0) <= SLAB + 8 * len(self.data)
        return self.ndim == 2 and self.data.ndim == 1 and is_short

    def compressed(self) -> Any:
        """Return SciPy's matrix."""
        if self.matrix is None:
            return csr(self.data, self.coords[0], self.coords[1], self.shape)
        return self.matrix

    def expanded(self) -> "Sparse":
        """Return the same with a place for each entry."""
        if self.data.ndim == 1:
            return self
        numbers, *places = (each.ravel() for each in np.indices(self.data.shape))
        coords = {axis: own[numbers] for axis, own in self.coords.items()}
        coords |= zip([a for a in range(self.ndim) if a not in coords], places, strict=True)
        return Sparse(self.shape, self.data.ravel(), coords)


def as_sparse(value: Any, dtype: np.dtype) -> Sparse:
    """Return an array of SciPy's or of pydata's in one form, without a copy where possible."""
    if hasattr(value, "listed"):
        data, coords, matrix = value.data, value.listed, value.matrix
    elif hasattr(value, "tocsr") and value.format in ("csr", "csc") and value.ndim == 2:
        data, coords, matrix = value.data[: value.nnz], None, value
    else:
        value = value.asformat("coo")
        data, coords, matrix = value.data, dict(enumerate(value.coords)), None
    data = np.asarray(data, dtype)
    if matrix is not None:
        import scipy.sparse

        kind = scipy.sparse.csr_array if matrix.format == "csr" else scipy.sparse.csc_array
        matrix = kind((data, matrix.indices[: len(data)], matrix.indptr), value.shape)
    return Sparse(value.shape, data, coords, matrix)


def csr(data: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple) -> Any:
    """Return SciPy's matrix of some entries."""
    import scipy.sparse

    return scipy.sparse.csr_array((data, (rows, columns)), shape)


def numbered(coords: list[np.ndarray], count: int) -> tuple[np.ndarray, int, list[np.ndarray]]:
    """Return a number for each tuple of coordinates, how many there are, and the tuples."""
    keys, size = np.zeros(count, np.int64), 1
    for own in coords:
        if size * (length := int(own.max(initial=0)) + 1) >= 2**63:
            keys, own = (np.unique(each, return_inverse=True)[1] for each in (keys, own))
            size, length = count, count
        keys, size = keys * length + own, size * length
    if size > count:
        distinct, keys = np.unique(keys, return_inverse=True)
        size = len(distinct)
    examples = np.zeros(size, np.intp)
    examples[keys] = np.arange(count)
    return keys, size, [own[examples] for own in coords]


def merged(value: Sparse) -> Sparse:
    """Return the same with each place once."""
    keys, size, coords = numbered(list(value.coords.values()), len(value.data))
    np.add.at(data := np.zeros(size, value.dtype), keys, value.data)
    held = np.flatnonzero(data)
    own = {axis: each[held] for axis, each in zip(value.coords, coords, strict=True)}
    return Sparse(value.shape, data[held], own)


def sparse_sum(subscripts: str, *terms: tuple[Any, Sparse]) -> Sparse:
    """Return the sum of sparse arrays, each under a function of its entries."""
    *inputs, output = subscripts.replace("->", ",").split(",")
    pairs = [(own, value) for own, (_, value) in zip(inputs, terms, strict=True)]
    coords = [np.concatenate([v.coords[own.index(i)] for own, v in pairs]) for i in output]
    data = np.concatenate([function(value.data) for function, value in terms])
    shape = tuple([terms[0][1].shape[inputs[0].index(index)] for index in output])
    total = Sparse(shape, data, dict(enumerate(coords)))
    return merged(total) if terms[1:] else total
