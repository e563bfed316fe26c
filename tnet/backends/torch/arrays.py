"""What a kernel needs to know of torch tensors. JAX's arrays have the same functions."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import torch

from tnet.backends.conversion import as_array, is_python_numbers
from tnet.backends.numpy.helpers import distinct
from tnet.backends.torch import helpers
from tnet.errors import TnetError

_ORDINARY = torch.Tensor, torch.nn.Parameter
_MULTIPLIED = {
    *(torch.bool, torch.uint8, torch.int8, torch.int16, torch.int32, torch.int64),
    *(torch.float16, torch.bfloat16, torch.float32, torch.float64),
    *(torch.complex64, torch.complex128),
}

common_dtype = helpers.common_dtype


def converted(values: Mapping[str, Any], dtype: Any = None) -> dict[str, torch.Tensor]:
    """Return the values as tensors, on the device of those that are; in `dtype`, if it is given."""
    device = _device({name: v for name, v in values.items() if isinstance(v, torch.Tensor)})
    arrays = {name: _tensor(value, name, device) for name, value in values.items()}
    if dtype is not None and not isinstance(dtype, torch.dtype):
        dtype = torch.from_numpy(np.empty(0, dtype)).dtype
    if dtype is not None:
        arrays = {name: helpers.converted(array, dtype) for name, array in arrays.items()}
    for name, array in arrays.items():
        if array.dtype not in _MULTIPLIED:
            raise TnetError(f"{name} holds {array.dtype}, which torch cannot multiply. Widen it.")
    for name, value in values.items():
        if is_python_numbers(value) and unit_round_off(arrays[name]):
            # By way of torch's default type they have lost digits.
            final = common_dtype(*arrays.values())
            arrays[name] = torch.as_tensor(value, dtype=final, device=device)
    return arrays


def _device(tensors: Mapping[str, torch.Tensor]) -> torch.device:
    """Return the one device of some tensors, having checked that they are dense."""
    for name, tensor in tensors.items():
        if tensor.is_nested:
            raise TnetError(f"{name} is nested, and kernels are dense. Pad it to one shape.")
        if tensor.layout != torch.strided:
            raise TnetError(f"{name} is sparse, and kernels are dense. Pass {name}.to_dense().")
    # As in torch itself, a lone number on the CPU goes with any device.
    devices = {t.device for t in tensors.values() if t.ndim or t.device.type != "cpu"}
    if len(devices) > 1:
        places = ", ".join(f"{name} on {tensor.device}" for name, tensor in tensors.items())
        raise TnetError(f"The tensors are on several devices: {places}. Move them to one.")
    return devices.pop() if devices else torch.get_default_device()


def _tensor(value: Any, name: str, device: torch.device) -> torch.Tensor:
    if isinstance(value, torch.Tensor):
        return value.to(device)
    array = as_array(value, name)
    try:
        if is_python_numbers(value):
            return torch.as_tensor(value, device=device)
        copy = np.array(distinct(array), array.dtype.newbyteorder("="), order="C")
        tensor = torch.from_numpy(copy)
    except (TypeError, ValueError, RuntimeError):
        raise TnetError(f"{name} holds {array.dtype}, which torch lacks. Convert it.") from None
    return tensor.to(device).expand(array.shape)


def signature(values: Sequence[Any]) -> Hashable:
    """Return what decides how values are contracted; None unless all are ordinary tensors."""
    facts = [(a.shape, a.dtype, a.device, a.layout) for a in values if type(a) in _ORDINARY]
    return ("torch", *facts) if len(facts) == len(values) else None


def numpy_dtype(dtype: torch.dtype) -> np.dtype:
    """Return the NumPy type that is planned for alike."""
    kind = "c" if dtype.is_complex else "f" if dtype.is_floating_point else "ui"[dtype.is_signed]
    least = {"c": 8, "f": 2}.get(kind, 1)
    return np.dtype(bool if dtype == torch.bool else f"{kind}{max(least, dtype.itemsize)}")


def is_traced(array: torch.Tensor) -> bool:
    """Tell whether a tensor's values are out of sight."""
    return array.is_meta or helpers.is_traced(array)


def is_live(array: torch.Tensor) -> bool:
    """Tell whether work on a tensor belongs to a graph, and so must be done in each call."""
    return array.requires_grad or helpers.is_differentiated(array)


def kept(array: torch.Tensor) -> torch.Tensor:
    """Return a tensor to bind: itself if it needs a gradient, and else a copy."""
    if is_live(array):
        return array
    with outside_modes():
        return helpers.distinct(array).clone().expand(array.shape)


def outside_modes() -> AbstractContextManager:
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
