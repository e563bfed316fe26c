"""Kruskal and Tucker tensors, made dense."""

from collections.abc import Sequence
from functools import cache

import numpy as np

import tnet
from tnet_algos.arrays.limits import check_entries


def from_factors(core: np.ndarray, factors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the tensor of Kruskal weights (r,), or of a Tucker core, with its factors."""
    shape = tuple(len(factor) for factor in factors)
    check_entries(shape, "The tensor")
    if not core.size:
        return np.zeros(shape)
    named = {f"A{axis}": factor for axis, factor in enumerate(factors)}
    return _kernel(len(factors), core.ndim == 1)(G=core, **named)


@cache
def _kernel(order: int, is_diagonal: bool) -> "tnet.Kernel":
    inner = [0 if is_diagonal else axis for axis in range(order)]
    sizes, legs = (", ".join(f"{name}{k}" for k in dict.fromkeys(inner)) for name in "rs")
    lines = [f"tensor G[{sizes}]", *(f"tensor A{a}[d{a}, r{k}]" for a, k in enumerate(inner))]
    product = " ".join(f"A{axis}[i{axis}, s{k}]" for axis, k in enumerate(inner))
    output = ", ".join(f"i{axis}" for axis in range(order))
    return tnet.compile(tnet.parse("\n".join([*lines, f"T[{output}] = G[{legs}] {product}"])))
