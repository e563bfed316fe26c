"""Taking in users' sparse arrays: SciPy's, and those of pydata's ``sparse``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tnet.backends.conversion import as_array, is_sparse
from tnet.backends.numpy.nonzero_loops import over_nonzeros
from tnet.backends.numpy.sparse import Sparse, as_sparse, merged
from tnet.compiler.memory import TRIFLE, default_limit, format_bytes
from tnet.errors import MemoryLimitError, TnetError, WrongTypeError

_COUNT_BITS = 5  # counts that agree in so many leading bits share a plan
_INDEX_BYTES = 8


def as_operand(value: Any, name: str) -> Any:
    """Return a value as a plain array, or as a sparse one whose coordinates lie inside it."""
    if isinstance(value, Sparse):
        return value
    if not is_sparse(value):
        return as_array(value, name)
    if (fill := getattr(value, "fill_value", 0)) != 0:
        raise TnetError(
            f"{name} has the fill value {fill}, and a kernel takes absent entries as 0. "
            "Subtract it, or pass the dense array."
        )
    if value.dtype.kind not in "biufc":
        raise WrongTypeError(f"{name} holds {value.dtype}, not numbers. Convert it first.")
    if not value.ndim:
        return as_array(value.todense(), name)
    # Conversions follow the indices too, so those are checked first.
    if hasattr(value, "indptr") and not _is_compressed_rightly(value):
        raise _outside(name, value.shape)
    try:
        sparse = as_sparse(value, value.dtype.newbyteorder("="))
    except ValueError as error:
        raise _outside(name, value.shape) from error
    coords = sparse.coords if sparse.matrix is None else None
    if coords is not None and not (
        (len(coords), sparse.data.ndim) == (sparse.ndim, 1)
        and all(_lies_below(own, sparse.shape[a], len(sparse.data)) for a, own in coords.items())
    ):
        raise _outside(name, value.shape)
    # Repeats add up in the array's own type, in which two trues are one.
    is_merged = sparse.dtype.kind != "b" or getattr(value, "has_canonical_format", True)
    return sparse if is_merged else merged(sparse)


def _is_compressed_rightly(value: Any) -> bool:
    starts, indices = np.asarray(value.indptr), value.indices
    if hasattr(value, "compressed_axes"):  # pydata's
        major = int(np.prod([value.shape[axis] for axis in value.compressed_axes or ()]))
        minor = value.size // max(1, major)
        starts = starts if value.ndim > 1 else np.array([0, len(indices)])
    else:
        blocks = getattr(value, "blocksize", (1, 1))
        major, minor = (n // b for n, b in zip((1, *value.shape)[-2:], blocks, strict=True))
        major, minor = (minor, major) if value.format == "csc" else (major, minor)
    if starts.shape != (major + 1,) or starts[0] or (starts[1:] < starts[:-1]).any():
        return False
    count = int(starts[-1])
    return count <= len(value.data) and _lies_below(indices[:count], minor, count)


def _lies_below(places: np.ndarray, length: int, count: int) -> bool:
    if places.shape != (count,) or places.dtype.kind not in "iu":
        return False
    return not count or (places.min() >= 0 and int(places.max()) < length)


def _outside(name: str, shape: tuple[int, ...]) -> TnetError:
    return TnetError(
        f"{name} is a damaged sparse array: its indices do not all lie inside its shape {shape}, "
        "or do not match its values. Build it again from its coordinates."
    )


def rounded_count(value: Sparse) -> int:
    """Return the number of nonzeros, rounded up a little so that plans are shared."""
    dropped = max(0, len(value.data).bit_length() - _COUNT_BITS)
    return -(-len(value.data) >> dropped) << dropped


def nonzeros_of(arrays: Mapping[str, Any]) -> dict[str, int]:
    """Return the rounded count of each array that is sparse."""
    return {name: rounded_count(a) for name, a in arrays.items() if isinstance(a, Sparse)}


def sparse_copy(value: Sparse) -> Sparse:
    """Return a copy that shares no memory."""
    if value.matrix is not None:
        return as_sparse(value.matrix.copy(), value.dtype)
    coords = {axis: own.copy() for axis, own in value.coords.items()}
    return Sparse(value.shape, value.data.copy(), coords)


def squeezed(value: Sparse, dtype: np.dtype) -> Sparse | np.ndarray:
    """Return an array in some type without its axes of length 1; a number if it has no other."""
    value, axes = as_sparse(value, dtype), [a for a, n in enumerate(value.shape) if n != 1]
    if len(axes) == value.ndim:
        return value
    coords = {place: value.coords[axis] for place, axis in enumerate(axes)}
    value = Sparse(tuple([value.shape[axis] for axis in axes]), value.data, coords)
    return value if axes else over_nonzeros("->", value).reshape(())


def check_room(limit: int | None, nonzeros: int, dtype: np.dtype) -> None:
    """Refuse a product of sparse arrays that may not fit, before SciPy makes it."""
    needed = nonzeros * (dtype.itemsize + _INDEX_BYTES)
    if needed > (room := limit or (default_limit() if needed > TRIFLE else TRIFLE)):
        raise MemoryLimitError(
            f"A product of two sparse arrays may have {nonzeros:,} nonzeros, which take {needed:,} "
            f"bytes ({format_bytes(needed)}), and the limit is {format_bytes(room)}. Raise the "
            "memory limit, or leave out the fullest rows and columns.",
            needed,
        )
