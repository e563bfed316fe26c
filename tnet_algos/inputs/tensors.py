"""Checking what users pass, apart from the numerics."""

import itertools
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import tnet
from tnet import TnetError
from tnet_algos.arrays.algebra import symmetric_part
from tnet_algos.arrays.alignment import aligned_mask, with_shared_labels
from tnet_algos.arrays.checks import real_array
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.foreign_labels import as_labelled
from tnet_algos.arrays.labels import Labels, entry_text
from tnet_algos.arrays.limits import MOST_ORDER, check_entries
from tnet_algos.arrays.rounding import rounding_of
from tnet_algos.inputs.problems import FLOAT64_TOL, Problem, with_known
from tnet_algos.inputs.sparse_tensors import (
    check_finite,
    kept_sparse,
    least_symmetric,
    symmetric_entries,
)
from tnet_algos.model.components import Model
from tnet_algos.targets.frames import Frame
from tnet_algos.targets.noise import EntryNoise
from tnet_algos.targets.sparse import Sparse

# By the bytes per entry: the default tolerance, and the asymmetry that passes as round-off.
_TOLERANCE = {2: 5e-3, 4: 1e-5, 8: FLOAT64_TOL}
_ROUND_OFF = {2: 5e-3, 4: 1e-5, 8: 1e-11}


def checked_symmetric(tensor: Any, mask: Any, symmetrize: bool, needs_array: str = "") -> Problem:
    """Return the problem of a symmetric float64 copy, whose largest entry is near 1.

    A large sparse tensor stays so, unless there is an option that `needs_array`.
    """
    array, labels = _as_held(tensor, mask, needs_array)
    array, labels = with_shared_labels(array, labels, [range(array.ndim)])
    if not 3 <= array.ndim <= MOST_ORDER or len(set(array.shape)) != 1 or 0 in array.shape:
        raise TnetError(
            f"T has shape {array.shape}, but a symmetric tensor has shape (d, d, d), or up to "
            f"{MOST_ORDER} such axes, with d at least 1. For axes of any lengths, use cp (tnet cp)."
        )
    return _checked(tensor, array, labels, Model.symmetric(array.shape[0], array.ndim), symmetrize)


def checked_any(
    tensor: Any, mask: Any, groups: Any, symmetrize: bool, needs_array: str = ""
) -> Problem:
    """Return the same for a tensor that is symmetric within some groups of axes."""
    array, labels = _as_held(tensor, mask, needs_array)
    if not 3 <= array.ndim <= MOST_ORDER or 0 in array.shape:
        raise TnetError(
            f"T has shape {array.shape}, but cp takes 3 to {MOST_ORDER} axes, none of them empty. "
            "For a matrix, use numpy.linalg.svd; merge any further axes by reshaping."
        )
    # The groups are read before their sizes are compared, as sharing labels may even those out.
    axes = checked_axes((1,) * array.ndim, groups)
    shared = Model((1,) * array.ndim, axes).form.groups
    array, labels = with_shared_labels(array, labels, shared)
    return _checked(
        tensor, array, labels, Model(array.shape, checked_axes(array.shape, shared)), symmetrize
    )


def _as_held(tensor: Any, mask: Any, needs_array: str) -> tuple[Any, Labels]:
    needs_array = needs_array or "mask=" * (mask is not None)
    return kept_sparse(tensor, needs_array) or with_mask(tensor, mask)


def checked_axes(
    shape: tuple[int, ...], groups: Iterable[Iterable[int]] | bool | None
) -> tuple[int, ...]:
    """Return the factor on each axis, given the groups of axes that share one."""
    if not isinstance(groups, Iterable | bool | None):
        raise TnetError(f"symmetric= takes groups of axes, as in [(0, 1)], not {groups!r}.")
    merged = tnet.Tensor("T", shape, False if groups is None else groups).symmetric
    leaders = [next((g[0] for g in merged if axis in g), axis) for axis in range(len(shape))]
    return tuple(map(sorted(set(leaders)).index, leaders))


def with_mask(tensor: Any, mask: Any, name: str = "T") -> tuple[np.ndarray, Labels]:
    """Return a tensor, as a masked array if any entry is unknown, and its labels."""
    labelled = as_labelled(tensor, name)
    array = real_array(tensor if labelled is None else labelled.values, name)
    check_entries(array.shape, name)
    labels = {} if labelled is None else labelled.labels
    unknown = np.ma.getmask(tensor) if isinstance(tensor, np.ma.MaskedArray) else np.False_
    if labelled is not None:
        unknown = np.isnan(array)
    if mask is not None:
        unknown = unknown | ~_known(mask, name, array.shape, labels)
    if unknown.all() and array.size:
        raise TnetError(f"No entry of {name} is known. A mask is True where an entry is known.")
    return np.ma.masked_array(array, unknown) if unknown.any() else array, labels


def _known(mask: Any, name: str, shape: tuple[int, ...], labels: Labels) -> np.ndarray:
    named = as_labelled(mask, "mask")
    if named is None:
        flags = real_array(mask, "mask")
    else:
        flags = aligned_mask(named, labels) if labels else np.nan_to_num(named.values)
    with suppress(ValueError):
        if ((flags == 0) | (flags == 1)).all():
            return np.broadcast_to(flags.astype(bool), shape)
    raise TnetError(
        f"mask must have {name}'s shape {shape} or broadcast to it, with True or 1 where an "
        f"entry is known and False or 0 elsewhere. It has shape {flags.shape}, and holds "
        f"{flags.dtype}."
    )


def not_finite(array: np.ndarray, labels: Labels, name: str, or_else: str = "") -> TnetError:
    """Return the error that names the first entry which is NaN or infinite."""
    entry = np.argwhere(~np.isfinite(array))[0].tolist()
    return TnetError(
        f"{name}{entry_text(entry, labels)} is {array[tuple(entry)]}. Every entry that is known "
        f"must be finite. If NaN means unknown, pass mask=~numpy.isnan({name}){or_else}."
    )


def _checked(source: Any, given: Any, labels: Labels, model: Model, symmetrize: bool) -> Problem:
    if isinstance(given, Entries):
        return _checked_sparse(given, labels, model, symmetrize)
    original = np.asarray(given)
    known = np.logical_not(np.ma.getmaskarray(given), order="C") if np.ma.is_masked(given) else None
    width = _width(original.dtype)
    with np.errstate(over="ignore"):
        array = original.astype(np.float64, order="C")
    if known is not None:
        array[~known] = 0
    largest = max(array.max(), -array.min())
    if not math.isfinite(largest):
        raise not_finite(array, labels, "T", " or a masked array (--missing nan)")
    # A power of two scales exactly, and keeps squares and cubes in range.
    exponent, groups = math.frexp(largest)[1], model.form.groups
    scaled = np.ldexp(array, -exponent, out=array)
    if known is None:
        even = symmetric_part(scaled, groups)
    else:
        # An entry is known wherever one of its mirror images is.
        share = symmetric_part(known.astype(np.float64), groups)
        even = symmetric_part(scaled, groups) / np.where(share > 0, share, 1)
    if not symmetrize and even is not scaled:
        _check_symmetry(original, scaled, even, known, groups, _ROUND_OFF[width], labels)
    whole = with_known(even, model, None if known is None else share > 0)
    rounding, notes = partial(rounding_of, original), _on_unlisted(source, array.size)
    return Problem(
        whole,
        Frame.identity(whole),
        EntryNoise(),
        exponent,
        _TOLERANCE[width],
        rounding,
        notes,
        labels,
    )


def _checked_sparse(given: Entries, labels: Labels, model: Model, symmetrize: bool) -> Problem:
    width, groups = _width(given.values.dtype), model.form.groups
    values = given.values.astype(float)
    check_finite(replace(given, values=values), labels)
    exponent = math.frexp(np.abs(values).max(initial=0))[1]
    scaled = replace(given, values=np.ldexp(values, -exponent))
    even = symmetric_entries(scaled, groups)
    if not symmetrize and even is not scaled:
        entry, gap = least_symmetric(scaled, even)
        if gap > _ROUND_OFF[width]:
            raise _asymmetry(given, entry, None, groups, labels)
    whole, rounding = Sparse.of(even, model), partial(rounding_of, given.values)
    span = Frame.identity(whole)
    return Problem(whole, span, EntryNoise(), exponent, _TOLERANCE[width], rounding, [], labels)


def _width(dtype: np.dtype) -> int:
    return min(dtype.itemsize, 8) if dtype.kind == "f" else 8


def check_counts(checked: Problem) -> None:
    """Refuse a tensor with a negative entry."""
    whole = checked.array
    listed = whole.entries if isinstance(whole, Sparse) else Entries.of(np.minimum(whole.tensor, 0))
    for place in np.flatnonzero(listed.values < 0)[:1]:
        entry = entry_text([int(own[place]) for own in listed.coords], checked.labels)
        raise TnetError(
            f"T{entry} is {math.ldexp(listed.values[place], checked.exponent):g}, and counts "
            'cannot be negative. Mend it or mark it as unknown, or drop loss="poisson".'
        )


def _on_unlisted(source: Any, entries: int) -> list[str]:
    """Return a note if a pandas Series lists few of its labels' combinations, as counts do."""
    if not hasattr(source, "iloc") or 2 * source.size > entries:
        return []
    return [
        f"{1 - source.size / entries:.0%} of the entries are unknown, since the Series does not "
        f"list them: only its {source.size:,} values were fitted. If the others are 0, as with "
        "counts, pass series.to_xarray().fillna(0)."
    ]


def _check_symmetry(
    original: np.ndarray,
    scaled: np.ndarray,
    even: np.ndarray,
    known: np.ndarray | None,
    groups: list[list[int]],
    round_off: float,
    labels: Labels,
) -> None:
    gaps = np.abs(np.subtract(scaled, even, out=scaled), out=scaled)
    gaps *= True if known is None else known
    if gaps.max() > round_off:
        entry = [int(place) for place in np.unravel_index(gaps.argmax(), gaps.shape)]
        raise _asymmetry(original, entry, known, groups, labels)


def _asymmetry(
    original: Any,
    entry: list[int],
    known: np.ndarray | None,
    groups: list[list[int]],
    labels: Labels,
) -> TnetError:
    mirrors = [(entry[1], entry[0], *entry[2:])] * (groups[0][:2] == [0, 1])
    for orders in itertools.product(*map(itertools.permutations, groups)):
        moved = dict(zip(itertools.chain(*groups), itertools.chain(*orders), strict=True))
        mirrors.append(tuple(entry[moved[axis]] for axis in range(len(entry))))
    value = original[tuple(entry)]
    mirror = max(
        (m for m in mirrors if known is None or known[m]),
        key=lambda m: abs(float(original[m]) - float(value)),
    )
    return TnetError(
        f"T is not symmetric: T{entry_text(entry, labels)} = {value} but "
        f"T{entry_text(mirror, labels)} = {original[mirror]}{' (counting from 0)' * (not labels)}. "
        "To decompose its symmetric part, pass symmetrize=True (--symmetrize). For a factor of its "
        "own on each axis, use cp (tnet cp)."
    )
