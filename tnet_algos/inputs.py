"""Checking what users pass, apart from the numerics."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet_algos.algebra import symmetric_part
from tnet_algos.job import Tolerance
from tnet_algos.judging.rounding import Rounding, rounding_of

MOST_DIM = 512
MOST_ENTRIES = MOST_DIM**3  # a gibibyte in float64
MOST_COMPONENTS = 20_000  # the fit holds several rank × rank matrices

Seed = int | np.random.Generator | None

# By the bytes per entry: the default tolerance, and the asymmetry that passes as round-off.
_TOLERANCE = {2: 5e-3, 4: 1e-5, 8: 1e-8}
_ROUND_OFF = {2: 5e-3, 4: 1e-5, 8: 1e-11}


@dataclass(frozen=True)
class CheckedTensor:
    """The user's tensor as `scaled` · 2^`exponent`, and what its number format and digits allow."""

    scaled: np.ndarray
    exponent: int
    default_tol: float
    rounding: Callable[[], Rounding | None]


def checked_tensor(tensor: ArrayLike, symmetrize: bool) -> CheckedTensor:
    """Return a symmetric float64 copy whose largest entry is near 1."""
    array = given = _real_cube(tensor)
    width = min(array.dtype.itemsize, 8) if array.dtype.kind == "f" else 8
    with np.errstate(over="ignore"):
        array = array.astype(np.float64, order="C")
    if not np.isfinite(array).all():
        entry = np.argwhere(~np.isfinite(array))[0].tolist()
        raise TnetError(
            f"T{entry} is {array[tuple(entry)]}. Every entry must be finite: fill in or remove "
            "NaN and infinite values."
        )
    # A power of two scales exactly, and keeps squares and cubes in range.
    exponent = math.frexp(np.abs(array).max())[1]
    scaled = np.ldexp(array, -exponent)
    if not symmetrize:
        _check_symmetry(array, scaled, _ROUND_OFF[width])
    return CheckedTensor(
        symmetric_part(scaled), exponent, _TOLERANCE[width], partial(rounding_of, given)
    )


def _real_cube(tensor: ArrayLike) -> np.ndarray:
    if isinstance(tensor, np.ma.MaskedArray) and np.ma.is_masked(tensor):
        entry = np.argwhere(np.ma.getmaskarray(tensor))[0].tolist()
        raise TnetError(f"T{entry} is masked. Missing entries are not supported: fill them in.")
    try:
        array = np.asarray(tensor)
        array = array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError, OverflowError) as error:
        raise TnetError(f"T is not an array of real numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TnetError(f"T holds {array.dtype}, not numbers. To read a file, use load_tensor.")
    if array.ndim != 3 or len(set(array.shape)) != 1 or not array.size:
        raise TnetError(
            f"T has shape {array.shape}, but a symmetric order-3 tensor has shape (d, d, d) with "
            "d at least 1. Pass three axes of one length."
        )
    check_entries(array.shape, "T")
    if array.dtype.kind == "c":
        entry = np.argwhere(array.imag)[:1].tolist() or [[0, 0, 0]]
        raise TnetError(
            f"T is complex: T{entry[0]} = {array[tuple(entry[0])]}. Only real tensors are "
            "decomposed; pass T.real if the imaginary part means nothing."
        )
    return array


def _check_symmetry(array: np.ndarray, scaled: np.ndarray, round_off: float) -> None:
    for first, second in itertools.combinations(range(3), 2):
        gaps = np.abs(scaled - scaled.swapaxes(first, second))
        if gaps.max() > round_off:
            entry = [int(place) for place in np.unravel_index(gaps.argmax(), gaps.shape)]
            mirror = list(entry)
            mirror[first], mirror[second] = entry[second], entry[first]
            raise TnetError(
                f"T is not symmetric: T{entry} = {array[tuple(entry)]} but T{mirror} = "
                f"{array[tuple(mirror)]} (counting from 0). To decompose its symmetric part, pass "
                "symmetrize=True (--symmetrize)."
            )


def check_entries(shape: tuple[int, ...], what: str) -> None:
    """Refuse a dense tensor past the limit, before any memory is taken for it."""
    if math.prod(shape) > MOST_ENTRIES:
        raise TnetError(
            f"{what} has shape {' × '.join(map(str, shape))}, which is {math.prod(shape):,} "
            f"entries when dense. The limit is {MOST_ENTRIES:,} (512 × 512 × 512). "
            "Check the sizes and indices, or project onto fewer dimensions first."
        )


def checked_count(value: Any, name: str, most: int) -> int:
    """Return a positive integer of at most `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise TnetError(f"{name} must be an integer from 1 to {most:,}, not {value!r}.")
    return int(value)


def checked_tol(tol: float | str | None, default: float) -> Tolerance:
    """Return the tolerance on the relative residual."""
    if tol is None or (isinstance(tol, str) and tol == "auto"):
        return Tolerance(default, auto=tol is not None)
    if not isinstance(tol, Real) or not 0 <= tol < 1:
        raise TnetError(
            f'tol is a share of T\'s norm, from 0 to below 1 (0.01 is 1%), or "auto", not {tol!r}.'
        )
    return Tolerance(float(tol), stated=True)


def checked_rng(rng: Seed) -> np.random.Generator:
    """Return a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TnetError(
            f"The seed must be a non-negative integer or a numpy.random.Generator, not {rng!r}."
        ) from None
