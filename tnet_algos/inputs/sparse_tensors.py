"""Checking a sparse tensor, and choosing whether it stays sparse."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.compiler.free_memory import available_bytes
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.foreign import as_entries
from tnet_algos.arrays.foreign_labels import sparse_data_array
from tnet_algos.arrays.labels import Labelled, Labels, entry_text
from tnet_algos.arrays.limits import MOST_ENTRIES
from tnet_algos.targets.sparse import SCATTERED

_SMALL = 2**20  # entries, which are fitted as an array: the dense methods can do more
_COPIES = 11  # of the array, that a dense fit holds at its peak


def kept_sparse(tensor: Any, needs_array: str) -> tuple[Entries, Labels] | None:
    """Return the nonzeros of a sparse tensor and its labels, unless it is better fitted dense.

    `needs_array` names an option that can only be had so, if there is one.
    """
    tensor = sparse_data_array(tensor) or tensor
    labels = tensor.labels if isinstance(tensor, Labelled) else {}
    if (entries := as_entries(tensor.values if labels else tensor, "T")) is None:
        return None
    size = math.prod(entries.shape)
    if size <= _SMALL:
        return None
    if labels and np.isnan(entries.values).any():
        needs_array = needs_array or "An unknown value"
    needed = _COPIES * 8 * size
    fits = size <= MOST_ENTRIES and needed <= available_bytes()
    if needs_array and not fits:
        cause = f"Its fit would take {needed / 1e9:.1f} GB, which is not free."
        cause = f"The limit is {MOST_ENTRIES:,} entries." if size > MOST_ENTRIES else cause
        raise TnetError(
            f"{needs_array} needs the dense array, and T is sparse, of shape "
            f"{' × '.join(map(str, entries.shape))}. {cause} Do without that, or fit a smaller "
            "part of T."
        )
    is_full = SCATTERED * len(entries.values) > size
    if needs_array and not is_full:
        warnings.warn(
            f"{needs_array} needs the dense array, so T does not stay sparse. Its fit takes about "
            f"{needed / 1e9:.2g} GB, and far longer.",
            stacklevel=5,
        )
    return None if needs_array or (fits and is_full) else (entries.summed(), labels)


def check_finite(entries: Entries, labels: Labels, name: str = "T") -> None:
    """Refuse the first entry that is NaN or infinite."""
    for place in np.flatnonzero(~np.isfinite(entries.values))[:1]:
        raise TnetError(
            f"{name}{entry_text([int(own[place]) for own in entries.coords], labels)} is "
            f"{entries.values[place]}. Every entry of a sparse tensor must be finite. Drop it, or "
            "pass a dense array with a mask."
        )


def symmetric_entries(entries: Entries, groups: list[list[int]]) -> Entries:
    """Return the mean over all orders of the axes within each group."""
    if not (shared := [group for group in groups if group[1:]]):
        return entries
    every, orders = entries.mirrored(shared), math.prod(math.factorial(len(g)) for g in shared)
    return replace(every, values=every.values / orders).summed()


def least_symmetric(entries: Entries, even: Entries) -> tuple[list[int], float]:
    """Return the entry that is furthest from its symmetric part, and how far."""
    coords = tuple(map(np.concatenate, zip(entries.coords, even.coords, strict=True)))
    gaps = Entries(coords, np.concatenate([entries.values, -even.values]), even.shape).summed()
    if not len(gaps.values):
        return [], 0.0
    place = np.abs(gaps.values).argmax()
    return [int(own[place]) for own in gaps.coords], float(abs(gaps.values[place]))
