"""Helpers of kernels on torch tensors. A block is its start and its length."""

import functools
import math
from collections.abc import Callable
from typing import Any

import torch

from tnet.backends.portable import (
    gathered_entries,
    positions,
    signed,
    sorted_tuples,
    symmetrised,
)


def without_autocast(function: Callable) -> Callable:
    """Return a function that keeps its dtype, since its results outlast the caller's modes."""

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        device = arguments[0].device.type
        if not torch.amp.is_autocast_available(device):
            return function(*arguments)
        with torch.autocast(device, enabled=False):
            return function(*arguments)

    return run


def common_dtype(*arrays: torch.Tensor, least: float | None = None) -> torch.dtype:
    """Return the type that holds the arrays' entries and, if it is given, minus `least`."""
    dtype = functools.reduce(torch.promote_types, [a.dtype for a in arrays], torch.bool)
    if least is None or dtype.is_floating_point or dtype.is_complex:
        return dtype
    if isinstance(least, float):
        # Integers would lose digits in float32, but Apple's GPUs have nothing wider.
        is_wide = arrays and all(array.device.type != "mps" for array in arrays)
        return torch.float64 if is_wide else torch.get_default_dtype()
    return dtype if dtype.is_signed else torch.int64


def as_factor(number: int, dtype: torch.dtype) -> float:
    """Return an integer as a float if `dtype` is one, as it may then be of any size."""
    return number * 1.0 if dtype.is_floating_point or dtype.is_complex else number


def converted(array: torch.Tensor, dtype: torch.dtype) -> torch.Tensor:
    """Return a tensor in another type. Entries that it repeats are converted once."""
    if array.dtype == dtype:
        return array
    # Each repeat has a derivative of its own.
    if is_differentiated(array) or all(array.stride()):
        return array.to(dtype)
    return distinct(array).to(dtype).expand(array.shape)


def distinct(array: torch.Tensor) -> torch.Tensor:
    """Return a view with length 1 on each axis along which a tensor is expanded."""
    return array[tuple(slice(None if step else 1) for step in array.stride())]


def is_traced(array: torch.Tensor) -> bool:
    """Tell whether a tensor stands in for others, in a transform or a compilation."""
    if torch.compiler.is_dynamo_compiling() or type(array) not in (
        torch.Tensor,
        torch.nn.Parameter,
    ):
        return True
    return torch.func.debug_unwrap(array) is not array


def is_differentiated(array: torch.Tensor) -> bool:
    """Tell whether a derivative by a tensor may be taken, in reverse or in forward mode."""
    if (array.requires_grad and torch.is_grad_enabled()) or is_traced(array):
        return True
    return torch.autograd.forward_ad.unpack_dual(array).tangent is not None


def symmetric(array: torch.Tensor, *groups: tuple) -> torch.Tensor:
    """Return a tensor with symmetric and antisymmetric groups, so that its gradient has them."""
    inexact = array.is_floating_point() or array.is_complex()
    return symmetrised(array, *groups) if inexact and is_differentiated(array) else array


def zeros(shape: tuple[int, ...], dtype: torch.dtype, *beside: torch.Tensor) -> torch.Tensor:
    """Return zeros on the device of some tensors."""
    return torch.zeros(shape, dtype=dtype, device=beside[0].device if beside else None)


def accumulator(shape: tuple[int, ...], dtype: torch.dtype, *beside: torch.Tensor) -> torch.Tensor:
    """Return zeros for a loop to add to in place, so with any batch that `vmap` gave its inputs."""
    anchors = (array.new_zeros((), dtype=dtype) for array in beside)
    return functools.reduce(torch.add, anchors, zeros((), dtype, *beside)).new_zeros(shape)


@functools.lru_cache(maxsize=256)
def kept(make: Callable, device: torch.device, *arguments: Any) -> Any:
    """Return tables of indices that autograd may save, whatever mode they were made in."""
    with torch.inference_mode(False):
        return make(
            *arguments, lambda values: torch.tensor(values, dtype=torch.int64, device=device)
        )


def tables(make: Callable, beside: torch.Tensor, *arguments: Any) -> Any:
    """Return tables of indices on a tensor's device. Those of a trace must not outlive it."""
    in_trace = is_traced(beside) or is_traced(beside.new_empty(0))
    return (kept.__wrapped__ if in_trace else kept)(make, beside.device, *arguments)


def gather(
    array: torch.Tensor, pattern: str, sizes: tuple[int, ...], mean: str = "", weigh: str = ""
) -> torch.Tensor:
    """Repack the middle of three axes. "i,j" is a packed axis: the pairs with i <= j."""
    terms, weights = tables(gathered_entries, array, pattern, sizes, mean, weigh)
    if not array.shape[1]:
        return array.sum(1, keepdim=True).repeat(1, len(terms[0][0]), 1)
    parts = (signed(array.index_select(1, places), signs) for places, signs in terms)
    total = functools.reduce(torch.add, parts)
    return total * (weights.to(array.dtype) / len(terms)) if mean or weigh else total


def sorted_products(
    smaller: torch.Tensor, largest: torch.Tensor, order: int, part: tuple[int, int]
) -> torch.Tensor:
    """Return ``smaller[i] * largest[j]`` for a part of the sorted tuples that end in j."""
    *others, last = tables(sorted_tuples, largest, len(largest), order).narrow(1, *part)
    return smaller.index_select(0, positions(others)) * largest.index_select(0, last)


def cut(array: torch.Tensor, *window: tuple[int, int] | None) -> torch.Tensor:
    """Return a block of each leading axis; None is all of it."""
    for axis, block in enumerate(window):
        array = array if block is None else array.narrow(axis, *block)
    return array


def put(whole: torch.Tensor, block: torch.Tensor, *window: tuple[int, int] | None) -> torch.Tensor:
    """Add a block in its place."""
    cut(whole, *window).add_(block)
    return whole


def sweep(turn: Callable, state: Any, length: int, block: int) -> Any:
    """Pass a state through a function, once for each block of a range."""
    for start in range(0, length, block):
        state = turn(state, (start, min(block, length - start)))
    return state


def plus_on_diagonal(total: torch.Tensor, term: Any, *ties: tuple[int, int]) -> torch.Tensor:
    """Add a term where each pair of axes has equal indices."""
    grid = torch.meshgrid(
        [torch.arange(n, device=total.device) for n in total.shape], indexing="ij"
    )
    tied = functools.reduce(torch.logical_and, [grid[one] == grid[other] for one, other in ties])
    return torch.where(tied, total + term, total)


def stripped(array: torch.Tensor, power: Any) -> tuple[torch.Tensor, torch.Tensor]:
    """Move the size of a tensor into its power of ten."""
    sizes = array.detach().abs()
    largest = sizes.max() if sizes.numel() else sizes.sum()
    scale = torch.where((largest > 0) & (largest < math.inf), largest, 1)
    digits = scale.to(torch.promote_types(scale.dtype, torch.float32)).log10()
    # Zeros must not set the power of a sum that they are part of.
    return array / scale, torch.where(largest == 0, -1e30, power + digits)


def shares(one: torch.Tensor, other: Any) -> tuple[torch.Tensor, ...]:
    """Return the factors that bring two terms to the larger of their powers of ten, and that."""
    power = torch.clamp(one, min=other)
    return 10 ** (one - power), 10 ** (other - power), power
