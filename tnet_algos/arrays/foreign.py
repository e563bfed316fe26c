"""Other libraries' tensors as NumPy arrays. None of those libraries is imported here."""

from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.factored import from_factors
from tnet_algos.arrays.limits import check_entries


def as_numpy(value: Any, name: str) -> Any:
    """Return the entries of a pyttb, TensorLy, SciPy, torch or JAX tensor; others as they are."""
    library = type(value).__module__.partition(".")[0]
    if library in ("numpy", "builtins") or not hasattr(value, "shape"):
        return value
    if library != "pandas" and name == "T":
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
