"""Helpers that multiply sparse arrays through SciPy. Subscripts are those of ``numpy.einsum``."""

from typing import Any

import numpy as np

from tnet.backends.numpy.sparse import Sparse, csr, numbered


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
