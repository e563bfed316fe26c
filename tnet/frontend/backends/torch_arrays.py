"""What a kernel needs to know of torch tensors. `jax_arrays` has the same functions."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import torch

from tnet.compiler.runtimes import torch_helpers
from tnet.errors import TnetError
from tnet.frontend.arrays import as_array

_ORDINARY = torch.Tensor, torch.nn.Parameter

common_dtype = torch_helpers.common_dtype


def converted(values: Mapping[str, Any]) -> dict[str, torch.Tensor]:
    """Return the values as tensors, on the device of those that are tensors already."""
    tensors = {name: value for name, value in values.items() if isinstance(value, torch.Tensor)}
    for name, tensor in tensors.items():
        if tensor.layout != torch.strided:
            raise TnetError(f"{name} is sparse, and kernels are dense. Pass {name}.to_dense().")
    # As in torch itself, a lone number on the CPU goes with any device.
    devices = {t.device for t in tensors.values() if t.ndim or t.device.type != "cpu"}
    if len(devices) > 1:
        places = ", ".join(f"{name} on {tensor.device}" for name, tensor in tensors.items())
        raise TnetError(f"The tensors are on several devices: {places}. Move them to one.")
    device = devices.pop() if devices else torch.device("cpu")
    return {name: _tensor(value, name).to(device) for name, value in values.items()}


def _tensor(value: Any, name: str) -> torch.Tensor:
    if isinstance(value, torch.Tensor):
        return value
    array = as_array(value, name)
    try:
        if isinstance(value, list | tuple | int | float):
            return torch.as_tensor(value)
        return torch.from_numpy(np.array(array, array.dtype.newbyteorder("="), order="C"))
    except (TypeError, RuntimeError):
        raise TnetError(f"{name} holds {array.dtype}, which torch lacks. Convert it.") from None


def signature(values: Sequence[Any]) -> Hashable:
    """Return what decides how values are contracted; None unless all are ordinary tensors."""
    facts = [(a.shape, a.dtype, a.device, a.layout) for a in values if type(a) in _ORDINARY]
    return ("torch", *facts) if len(facts) == len(values) else None


def as_dtype(array: torch.Tensor, dtype: Any) -> torch.Tensor:
    """Return a tensor in a type of torch's or of NumPy's."""
    own = isinstance(dtype, torch.dtype)
    return array.to(dtype if own else torch.from_numpy(np.empty(0, dtype)).dtype)


def numpy_dtype(dtype: torch.dtype) -> np.dtype:
    """Return the NumPy type that is planned for alike."""
    kind = "c" if dtype.is_complex else "f" if dtype.is_floating_point else "i"
    least = {"c": 8, "f": 2, "i": 1}[kind]
    return np.dtype(bool if dtype == torch.bool else f"{kind}{max(least, dtype.itemsize)}")


def is_traced(array: torch.Tensor) -> bool:
    """Tell whether a tensor's values are out of sight."""
    return array.is_meta or torch_helpers.is_traced(array)


def is_live(array: torch.Tensor) -> bool:
    """Tell whether work on a tensor belongs to a graph, and so must be done in each call."""
    return array.requires_grad or torch_helpers.is_traced(array)


def kept(array: torch.Tensor) -> torch.Tensor:
    """Return a tensor to bind: a parameter itself, and a copy of any other."""
    with outside_traces():
        return array if is_live(array) else array.clone()


def outside_traces() -> AbstractContextManager:
    """Return the context in which to make values that outlast the present call."""
    return torch.inference_mode(False)


def detached(array: torch.Tensor) -> torch.Tensor:
    """Return the values alone."""
    return array.detach()


def to_numpy(array: torch.Tensor) -> np.ndarray:
    """Return a copy on the host, to word an error with."""
    return (array.float() if array.dtype == torch.bfloat16 else array).numpy(force=True)


def unit_round_off(array: torch.Tensor) -> float:
    """Return the spacing of a tensor's numbers at 1; 0 if they are exact."""
    inexact = array.is_floating_point() or array.is_complex()
    return torch.finfo(array.dtype).eps if inexact else 0.0


def compiled(function: Callable, static: int | None = None) -> Callable:
    """Return a generated function, ready to run. torch runs it as it is."""
    return function
