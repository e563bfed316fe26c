"""Other libraries' tensors as NumPy arrays. None of those libraries is imported here."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.limits import check_entries
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.model import Model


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
        value = value.detach().to_dense().resolve_conj()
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


def from_factors(core: np.ndarray, factors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the tensor of Kruskal weights (r,), or of a Tucker core, with its factors."""
    shape, axes = tuple(len(factor) for factor in factors), tuple(range(len(factors)))
    check_entries(shape, "The tensor")
    if core.ndim == 1:
        return Model(shape, axes).tensor(np.vstack([factors[0] * core, *factors[1:]]))
    start = Dense(core, Model(core.shape, axes))
    return functools.reduce(lambda t, axis: t.in_basis(axis, factors[axis]), axes, start).tensor
