"""Other libraries' tensors as NumPy arrays. None of those libraries is imported here."""

from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.factored import from_factors
from tnet_algos.arrays.limits import check_entries, check_nonzeros


def as_entries(value: Any, name: str) -> Entries | None:
    """Return the list of a sparse tensor of SciPy, pydata or pyttb; None for any other value."""
    library = type(value).__module__.partition(".")[0]
    if library == "pyttb" and hasattr(value, "subs"):
        values = np.ravel(value.vals)
        coords = np.reshape(value.subs, (len(values), len(value.shape))).astype(np.int64).T
    elif library in ("scipy", "sparse") and hasattr(value, "asformat"):
        if getattr(value, "fill_value", 0) != 0:
            return None
        listed = value.asformat("coo")
        coords, values = listed.coords, listed.data
    else:
        return None
    shape = tuple(map(int, value.shape))
    check_nonzeros(len(values), shape if shape[2:] else shape[1:], name)
    if values.dtype.kind not in "biuf":
        raise TnetError(f"{name} holds {values.dtype}. Only real tensors are decomposed.")
    for own, length in zip(coords, shape, strict=True):
        if len(own) != len(values) or (len(own) and not 0 <= own.min() <= own.max() < length):
            raise TnetError(
                f"{name} is a damaged sparse array: its indices do not all lie inside its shape "
                f"{shape}, or do not match its values. Build it again from its coordinates."
            )
    return Entries(tuple(own.astype(np.int32) for own in coords), values, shape)


def as_numpy(value: Any, name: str) -> Any:
    """Return the entries of a pyttb, TensorLy, SciPy, torch or JAX tensor; others as they are."""
    library = type(value).__module__.partition(".")[0]
    if library in ("numpy", "builtins") or not hasattr(value, "shape"):
        return value
    if library != "pandas" and name in ("T", "new"):
        check_entries(tuple(map(int, value.shape)), name)
    if hasattr(value, "detach"):
        if value.device.type != "cpu":
            raise TnetError(f"{name} is on the device {value.device}. Pass {name}.cpu().")
        value = value.detach().to_dense().resolve_conj().resolve_neg()
        return (value.float() if "bfloat16" in str(value.dtype) else value).numpy()
    if library == "pyttb":
        return value.double()
    if library == "tensorly" and hasattr(value, "weights"):
        return from_factors(
            as_numpy(value.weights, "weights"), [as_numpy(f, "factors") for f in value.factors]
        )
    if library == "tensorly":
        return as_numpy(value.to_tensor(), name)
    if "bfloat16" in str(getattr(value, "dtype", "")):
        return np.asarray(value, np.float32)
    return (
        value.toarray() if library == "scipy" else value.todense() if library == "sparse" else value
    )
