"""Helpers of kernels on sparse arrays. Subscripts are those of ``numpy.einsum``."""

import functools
import math
from typing import Any

import numpy as np

from tnet.backends.numpy.helpers import SLAB, blocks

# Besides its coordinates, a nonzero may be looked up by its number, or by the number of its run.
NUMBER = -1
RUN = -2
LANES = 4  # numbers in a vector register, at least
RUN_BITS = 10  # a sum over all nonzeros is taken in runs of 1,024, to keep its digits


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


def check_room(nonzeros: int, dtype: np.dtype) -> None:
    """Refuse a product that is too large. Only a kernel has a limit."""


def matrix_product(left: Any, right: Any) -> Any:
    """Return the product of two of SciPy's matrices, if there is room for it."""
    left, right = left.tocsr(), right.tocsr()
    pattern = type(left)((np.ones(len(left.indices)), left.indices, left.indptr), left.shape)
    in_rows = np.minimum(pattern @ np.diff(right.indptr), right.shape[1])
    check_room(int(in_rows.sum()), left.dtype)
    del pattern
    return left @ right


def sparse_product(subscripts: str, left: Sparse, right: Sparse) -> Any:
    """Return the product of two sparse arrays: a sparse one, or a number if no index is left."""
    one, other, output = subscripts.replace("->", ",").split(",")
    lengths = dict(zip(one + other, left.shape + right.shape, strict=True))
    shape, shared = tuple(map(lengths.__getitem__, output)), [i for i in one if i in other]
    left, right = left.expanded(), right.expanded()
    are_matrices = left.is_matrix and right.is_matrix
    if are_matrices and len(shared) == 1 and len(output) == 2:
        return chained(left, right, one.index(shared[0]), other.index(shared[0]), output[0] in one)
    if left is right and left.is_symmetric and not output and (one == other or left.is_symmetric()):
        return np.reshape(left.data @ left.data, 1)
    if are_matrices and len(shared) == 2:
        product = entrywise(left, right, one != other)
        data, coords = product.data, product.coords if output else {}
        coords = {axis: coords[one.index(index)] for axis, index in enumerate(output)}
    else:
        data, by_index = flattened_product(left, right, one, other, output)
        coords = {axis: by_index[index] for axis, index in enumerate(output)}
    return Sparse(shape, data, coords) if output else data.sum(0, data.dtype, keepdims=True)


def chained(left: Sparse, right: Sparse, own: int, its: int, rows_first: bool) -> Sparse:
    """Return the product of two matrices over one axis of each."""
    first = left.compressed()
    second = first if left is right else right.compressed()
    matrix = matrix_product(first if own else first.T, second.T if its else second)
    matrix = matrix if rows_first else matrix.T
    product = Sparse(matrix.shape, matrix.data, None, matrix)
    if left is right:
        product.is_symmetric = lambda: own == its or not (first != first.T).nnz
    return product


def entrywise(left: Sparse, right: Sparse, crossed: bool) -> Sparse:
    """Return the product of two matrices entry by entry, the second transposed if `crossed`."""
    crossed = crossed and not (right.is_symmetric and right.is_symmetric())
    first, second = left.compressed(), right.compressed().T if crossed else right.compressed()
    # SciPy brings its second operand into the format of the first.
    matrix = first.multiply(second) if first.nnz >= second.nnz else second.multiply(first)
    return Sparse(matrix.shape, matrix.data, None, matrix)


def flattened_product(
    left: Sparse, right: Sparse, one: str, other: str, output: str
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the entries and coordinates of any product, as one of two matrices.

    A shared index that is kept belongs to the rows and to the inner side alike.
    """
    mine = {index: left.coords[axis] for axis, index in enumerate(one)}
    theirs = {index: right.coords[axis] for axis, index in enumerate(other)}
    count, across = len(left.data), [index for index in other if index not in one]
    down = [index for index in one if index in output]
    shared = [np.concatenate([mine[index], theirs[index]]) for index in one if index in other]
    inner, size, _ = numbered(shared, count + len(right.data))
    rows, height, of_rows = numbered([mine[index] for index in down], count)
    columns, width, of_columns = numbered([theirs[index] for index in across], len(right.data))
    product = matrix_product(
        csr(left.data, rows, inner[:count], (height, size)),
        csr(right.data, inner[count:], columns, (size, width)),
    ).tocoo(copy=False)
    coords = {index: own[product.row] for index, own in zip(down, of_rows, strict=True)}
    coords |= {index: own[product.col] for index, own in zip(across, of_columns, strict=True)}
    return product.data, coords


def matrix_times(matrix: Sparse, summed: int, dense: np.ndarray | None = None) -> np.ndarray:
    """Return a matrix times a dense one over the former's axis `summed`, or its sums along that."""
    import scipy.sparse

    own = matrix.matrix
    if own is None:
        own = scipy.sparse.coo_array(
            (matrix.data, (matrix.coords[0], matrix.coords[1])), matrix.shape
        )
    dense = np.ones(matrix.shape[summed], matrix.dtype) if dense is None else dense
    return np.ascontiguousarray((own if summed else own.T) @ dense).reshape(-1)


def on_diagonal(value: Sparse, indices: str) -> tuple[Sparse, str]:
    """Return the entries at which repeated indices agree, with each index once."""
    value, distinct = value.expanded(), "".join(dict.fromkeys(indices))
    first = [indices.index(index) for index in indices]
    agree = [value.coords[axis] == value.coords[own] for axis, own in enumerate(first)]
    kept, axes = functools.reduce(np.logical_and, agree), list(dict.fromkeys(first))
    coords = {place: value.coords[axis][kept] for place, axis in enumerate(axes)}
    return Sparse(tuple([value.shape[axis] for axis in axes]), value.data[kept], coords), distinct


def in_slabs(coords: list[np.ndarray], count: int, parts: list[tuple]) -> None:
    """Add to the first part, for each nonzero, the product of the others.

    A part is an array, the coordinates that give its first axes, and numbers for the rest.
    """
    (target, places, axes), *factors = parts
    lengths = {
        a: n for x, own, rest in parts for a, n in zip(rest, x.shape[len(own) :], strict=True)
    }
    for block in blocks(count, max(1, SLAB // max(1, math.prod(lengths.values())))):
        numbers = np.arange(block.start, block.stop)
        found = [*(own[block] for own in coords), numbers >> RUN_BITS, numbers]
        operands: list[Any] = []
        for array, own, rest in factors:
            operands += array[tuple([found[place] for place in own])], [0] * bool(own) + [*rest]
        terms = np.einsum(*operands, [0, *axes])
        np.add.at(target, tuple([found[place] for place in places]), terms)


def over_nonzeros(
    subscripts: str, value: Sparse, *dense: np.ndarray, sparse: str = "", loop: Any = None
) -> Any:
    """Return a sparse array times dense ones. The result stays `sparse` in some indices."""
    own, *inputs, output = subscripts.replace("->", ",").split(",")
    if len(set(own)) < len(own):
        value, own = on_diagonal(value, own)
    listed, count = [own[axis] for axis in value.coords], len(value.data)
    lengths = dict(zip(own, value.shape, strict=True))
    for indices, array in zip(inputs, dense, strict=True):
        lengths |= zip(indices, array.shape, strict=True)
    shape, placed = tuple(map(lengths.__getitem__, output)), [i for i in output if i in listed]
    # The inner loops run in this order. The last is that of the result, unless that is too short.
    inner = sorted(
        (i for i in lengths if i not in listed and i not in output), key=lengths.__getitem__
    )
    kept = [index for index in output if index not in listed]
    is_short = kept and inner and lengths[kept[-1]] < min(LANES, lengths[inner[-1]])
    inner = kept + inner if is_short else inner + kept

    def part(array: np.ndarray, lead: tuple[int, ...], indices: Any) -> tuple:
        order = [index for index in (*listed, *inner) if index in indices]
        axes = [*range(len(lead)), *(len(lead) + indices.index(index) for index in order)]
        rest = tuple([1 + inner.index(index) for index in order if index in inner])
        return (
            array.transpose(axes),
            (*lead, *(listed.index(i) for i in order if i in listed)),
            rest,
        )

    lead, held = (
        ((), placed + kept) if placed and not sparse else ((NUMBER if sparse else RUN,), kept)
    )
    rows = [count if sparse else (count >> RUN_BITS) + 1] * len(lead)
    data = np.zeros([*rows, *map(lengths.__getitem__, held)], value.dtype)
    parts = [part(data, lead, held), part(value.data, (NUMBER,), [i for i in own if i in inner])]
    parts += [part(array, (), indices) for array, indices in zip(dense, inputs, strict=True)]
    (loop or in_slabs)(list(value.coords.values()), count, parts)
    if sparse:
        return Sparse(shape, data, {output.index(i): value.coords[own.index(i)] for i in placed})
    data = np.asarray(data.sum(0, data.dtype)) if lead else data
    return np.ascontiguousarray(data.transpose([held.index(index) for index in output]))
