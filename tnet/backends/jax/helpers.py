"""Helpers of kernels on JAX arrays. A block is its start, which may be traced, and its length."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from tnet.backends.portable import (
    gathered_entries,
    positions,
    signed,
    sorted_tuples,
    symmetrised,
)


def with_promotion(function: Callable) -> Callable:
    """Return a function whose own steps may broadcast, and may mix signs with floats."""

    @functools.wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            return function(*arguments, **named)

    return run


def common_dtype(*arrays: Any, least: float | None = None) -> Any:
    """Return the type that holds the arrays' entries and, if it is given, minus `least`."""
    dtype = jnp.result_type(*[a for a in arrays if jnp.result_type(a).kind != "b"] or [bool])
    if least is None or jnp.issubdtype(dtype, jnp.inexact):
        return dtype
    signed = isinstance(least, int) and jnp.issubdtype(dtype, jnp.signedinteger)
    return dtype if signed else jnp.result_type(least)


def as_factor(number: int, dtype: Any) -> float:
    """Return an integer as a float if `dtype` is one, as it may then be of any size."""
    return number * 1.0 if jnp.issubdtype(dtype, jnp.inexact) else number


def symmetric(array: jax.Array, *groups: tuple) -> jax.Array:
    """Return a tensor with symmetric and antisymmetric groups, so that its gradient has them."""
    same = jax.custom_jvp(lambda array: array)
    same.defjvp(lambda arrays, changes: (same(*arrays), symmetrised(changes[0], *groups)))
    return same(array)


def zeros(shape: tuple[int, ...], dtype: Any, *_beside: jax.Array) -> jax.Array:
    """Return zeros. JAX puts them where they are used."""
    return jnp.zeros(shape, dtype)


def accumulator(shape: tuple[int, ...], dtype: Any, *beside: jax.Array) -> jax.Array:
    """Return zeros for a loop. Under `shard_map` they must vary over devices as its inputs do."""
    empty_sums = (array.ravel()[:0].sum(dtype=dtype) for array in beside)
    return functools.reduce(jnp.add, empty_sums, jnp.zeros(shape, dtype))


def integers(values: list[int]) -> jax.Array:
    """Return an array of indices."""
    return jnp.asarray(values, int)


def gather(
    array: jax.Array, pattern: str, sizes: tuple[int, ...], mean: str = "", weigh: str = ""
) -> jax.Array:
    """Repack the middle of three axes. "i,j" is a packed axis: the pairs with i <= j."""
    terms, weights = gathered_entries(pattern, sizes, mean, weigh, integers)
    if not array.shape[1]:
        return jnp.zeros((len(array), len(terms[0][0]), array.shape[2]), array.dtype)
    parts = (signed(jnp.take(array, places, 1, mode="clip"), signs) for places, signs in terms)
    total = functools.reduce(jnp.add, parts)
    return total * (weights.astype(array.dtype) / len(terms)) if mean or weigh else total


def sorted_products(
    smaller: jax.Array, largest: jax.Array, order: int, part: tuple[Any, int]
) -> jax.Array:
    """Return ``smaller[i] * largest[j]`` for a part of the sorted tuples that end in j."""
    *others, last = cut(sorted_tuples(len(largest), order, integers), None, part)
    return smaller[positions(others)] * largest[last]


def cut(array: jax.Array, *window: tuple[Any, int] | None) -> jax.Array:
    """Return a block of each leading axis; None is all of it."""
    for axis, block in enumerate(window):
        array = array if block is None else jax.lax.dynamic_slice_in_dim(array, *block, axis)
    return array


def put(whole: jax.Array, block: jax.Array, *window: tuple[Any, int] | None) -> jax.Array:
    """Add a block in its place."""
    starts = [0 if part is None else part[0] for part in window] + [0] * (whole.ndim - len(window))
    return jax.lax.dynamic_update_slice(whole, cut(whole, *window) + block, starts)


def sweep(turn: Callable, state: Any, length: int, block: int) -> Any:
    """Pass a state through a function, once for each block of a range. It is traced only twice."""
    full, rest = divmod(length, block)
    if full:
        state = jax.lax.fori_loop(0, full, lambda k, state: turn(state, (k * block, block)), state)
    return turn(state, (full * block, rest)) if rest else state


def plus_on_diagonal(total: jax.Array, term: Any, *ties: tuple[int, int]) -> jax.Array:
    """Add a term where each pair of axes has equal indices."""
    grid = jnp.indices(total.shape, sparse=True)
    tied = functools.reduce(jnp.logical_and, [grid[one] == grid[other] for one, other in ties])
    return jnp.where(tied, total + term, total)


def stripped(array: jax.Array, power: Any) -> tuple[jax.Array, jax.Array]:
    """Move the size of an array into its power of ten."""
    largest = jnp.abs(jax.lax.stop_gradient(array)).max(initial=0)
    scale = jnp.where((largest > 0) & (largest < jnp.inf), largest, 1)
    digits = jnp.log10(scale.astype(jnp.promote_types(scale.dtype, jnp.float32)))
    # Zeros must not set the power of a sum that they are part of.
    return array / scale, jnp.where(largest == 0, -1e30, power + digits)


def shares(one: Any, other: Any) -> tuple[jax.Array, ...]:
    """Return the factors that bring two terms to the larger of their powers of ten, and that."""
    power = jnp.maximum(one, other)
    return 10 ** (one - power), 10 ** (other - power), power
