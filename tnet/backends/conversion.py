"""Turning users' values into NumPy arrays."""

import sys
import warnings
from typing import Any

import numpy as np

from tnet.backends.choice import backend_of
from tnet.backends.numpy import NUMPY
from tnet.errors import TnetError, WrongTypeError


def as_array(value: Any, name: str) -> np.ndarray:
    """Return a value as a plain numeric array."""
    if type(value) is not np.ndarray:
        _check_dense(value, name)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        if backend_of(value) is not NUMPY:
            raise _needs_backend(value, name) from None
        raise TnetError(f"{name} is not an array: {error}") from None
    if array.dtype.kind == "V" and backend_of(value) is not NUMPY:
        raise _needs_backend(value, name)
    if array.dtype.kind not in "biufcO" or value is None:
        raise WrongTypeError(f"{name} holds {array.dtype}, not numbers. Convert it first.")
    return array


def is_python_numbers(value: Any) -> bool:
    """Tell whether a value is a number or a list, and so has no dtype of its own."""
    return isinstance(value, list | tuple) or type(value) in (bool, int, float, complex)


def is_sparse(value: Any) -> bool:
    """Tell whether a value is a sparse array of SciPy's or of pydata's, without importing them."""
    scipy, pydata = sys.modules.get("scipy.sparse"), sys.modules.get("sparse")
    return bool(scipy and scipy.issparse(value)) or isinstance(
        value, getattr(pydata, "SparseArray", ())
    )


def _check_dense(value: Any, name: str) -> None:
    """Refuse a sparse array, and warn of a mask: NumPy would convert either in silence."""
    if type(value).__module__.startswith(("scipy.sparse", "sparse.", "jax.experimental.sparse")):
        mend = "toarray" if hasattr(value, "toarray") else "todense"
        raise WrongTypeError(f"{name} is sparse, and must be dense here. Call its .{mend}() first.")
    if "numpy.ma" in sys.modules and np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        warnings.warn(
            f"The mask of {name} is ignored: the values under it count. To leave them out of "
            "sums, pass its .filled(0).",
            stacklevel=4,
        )


def _needs_backend(value: Any, name: str) -> TnetError:
    backend = backend_of(value).name
    return TnetError(
        f"{name} is a {backend} array that NumPy cannot take: it needs a gradient, is traced, or "
        f"has a device or a type that NumPy lacks. Pass backend={backend!r} or backend='auto'."
    )
