"""Tensors given as a list of entries."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.limits import MOST_ENTRIES
from tnet_algos.formats.choice import UNFOLDING, Shape, Wanted, described

AS_AXES = "name the axes with --axes, and the values with --value (in Python, use load_table)."


def from_entries(
    indices: Sequence[np.ndarray],
    values: np.ndarray,
    shape: Shape | None,
    wanted: Wanted,
    place: Callable[[int], str],
) -> Any:
    """Return the tensor with an array of indices per axis. `place` says where an entry stood."""
    positions = [_whole(own, place) for own in indices]
    base = int(all(map(np.all, positions)) if wanted.base is None else wanted.base)
    for own in positions:
        own -= base
    reach = tuple(int(own.max(initial=0)) + 1 for own in positions)
    mirror = _mirrors(positions, shape, wanted.mirror)
    is_declared, shape = bool(shape), shape or ((max(reach),) * len(reach) if mirror else reach)
    for own, size in zip(positions, shape, strict=True):
        if (outside := (own >= size) | (own < 0)).any():
            raise TnetError(
                f"{place(int(outside.argmax()))}: the entry lies outside the shape "
                f"{described(shape)}, with indices counted from {base}. Mend the index, the shape "
                "or the base."
            )
    if not (is_declared or mirror):
        _doubt_empty_slices(positions, shape, wanted)
    wanted.check_shape(shape, "the tensor", len(values))
    entries = Entries(tuple(positions), values, shape)
    entries.check_distinct(place)
    if mirror:
        _check_mirrors(entries, place)
    elif not is_declared:
        _doubt_filling(entries, wanted)
    wanted.facts.extend([f"{len(values):,} entries listed", f"indices from {base}"])
    if wanted.keeps_sparse(shape):
        return (entries.mirrored([range(len(shape))]).distinct() if mirror else entries).array
    tensor = entries.dense("the tensor", np.nan if wanted.missing == "unlisted" else 0.0)
    for permuted in itertools.permutations(positions) if mirror else ():
        tensor[permuted] = values
    return tensor


def _whole(indices: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
    """Return indices as a new array of integers."""
    with np.errstate(invalid="ignore"):
        whole = indices.astype(np.intp)
    if (wrong := (whole != indices) | (whole < 0)).any():
        first = indices[wrong][0]
        rule = "Indices are whole numbers from 0 or from 1, and come before the value."
        rule = f"The limit is {MOST_ENTRIES:,} entries." if first > MOST_ENTRIES else rule
        raise TnetError(
            f"{place(int(wrong.argmax()))}: {first:g} is not an index. {rule} If the columns are "
            f"labels, {AS_AXES} {UNFOLDING * bool(wrong.mean() > 0.5)}".rstrip()
        )
    return whole


def _doubt_empty_slices(positions: Sequence[np.ndarray], shape: Shape, wanted: Wanted) -> None:
    """Give a hint if an axis looks like one of years or codes."""
    for axis, (own, size) in enumerate(zip(positions, shape, strict=True)):
        is_long = size > 2 * len(own)  # then counting every slice could take any memory
        used = len(np.unique(own)) if is_long else np.count_nonzero(np.bincount(own))
        if 2 * used < size:
            wanted.doubt(
                f"Axis {axis} has {size:,} slices, but entries in only {used:,}. If its indices "
                "are labels, such as years,",
                AS_AXES,
            )


def _doubt_filling(entries: Entries, wanted: Wanted) -> None:
    """Give a hint if the entries are too many for a sparse tensor, or fill one of lower order."""
    shape = entries.shape
    size, listed, fibres = math.prod(shape), len(entries.values), math.prod(shape[:-1])
    if size / 2 < listed < size and wanted.missing != "unlisted":
        wanted.doubt(
            f"{listed:,} of {size:,} entries are listed, and the others were taken as zero.",
            "If they are unknown, pass missing='unlisted' (--missing unlisted).",
        )
    fills_fibres = shape[3:] and fibres / 2 < listed <= fibres < size
    if (
        fills_fibres
        and np.bincount(np.ravel_multi_index(entries.coords[:-1], shape[:-1])).max() == 1
    ):
        wanted.doubt(
            "The last index was read as an axis, but the other indices tell all entries apart. If "
            "it is a second measurement,",
            AS_AXES,
        )


def _mirrors(indices: Sequence[np.ndarray], shape: Shape | None, mirror: bool | None) -> bool:
    cubic = shape is None or len(set(shape)) == 1
    if mirror and not cubic:
        raise TnetError(f"a tensor of shape {described(shape or ())} cannot be mirrored.")
    rises, falls = (
        any(compare(a, b).any() for a, b in itertools.pairwise(indices))
        for compare in (np.less, np.greater)
    )
    if mirror is None and cubic and rises != falls:
        raise TnetError(
            f"it lists only entries with {'i ≤ j ≤ k' if rises else 'i ≥ j ≥ k'}, which is "
            "ambiguous. If each stands for all its permutations, pass mirror=True (--mirror); if "
            "the others are zero, mirror=False (--no-mirror)."
        )
    return bool(mirror)


def _check_mirrors(entries: Entries, place: Callable[[int], str]) -> None:
    firsts, values = entries.mirror_classes([range(entries.ndim)]), entries.values
    agree = np.isclose(values, values[firsts], rtol=1e-12, atol=0, equal_nan=True)
    for second in np.flatnonzero(~agree)[:1].tolist():
        raise TnetError(
            f"{place(int(firsts[second]))} and {place(second)} mirror each other but differ. Keep "
            "one, or add them up."
        )
