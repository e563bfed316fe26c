"""Tensors given as a list of entries, made dense."""

import itertools
from collections.abc import Callable

import numpy as np

from tnet import TnetError
from tnet_algos.formats.choice import UNFOLDING, Shape, Wanted, described


def from_entries(
    entries: np.ndarray, shape: Shape | None, wanted: Wanted, place: Callable[[int], str]
) -> np.ndarray:
    """Return the tensor of rows (i, j, k, value). `place` says where a row stood in the file."""
    indices, values = entries[:, :-1], entries[:, -1]
    with np.errstate(invalid="ignore"):
        wrong = ~((indices >= 0) & (indices % 1 == 0))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise TnetError(
            f"{place(row)}: {indices[row, column]:g} is not an index. Indices are whole numbers "
            f"from 0 or from 1, and come before the value. {UNFOLDING * bool(wrong.mean() > 0.5)}"
        )
    base = (0 if (indices == 0).any() else 1) if wanted.base is None else int(wanted.base)
    reach = tuple(int(top) + 1 - base for top in indices.max(axis=0, initial=base))
    mirror = _mirrors(indices, shape, wanted.mirror)
    shape = shape or ((max(reach),) * len(reach) if mirror else reach)
    wanted.check_shape(shape, "the tensor")
    if (outside := ((indices - base >= shape) | (indices < base)).any(axis=1)).any():
        raise TnetError(
            f"{place(int(outside.argmax()))}: the entry lies outside the shape {described(shape)}, "
            f"with indices counted from {base}. Mend the index, the shape or the base."
        )
    positions = (indices - base).astype(np.intp)
    _check_repeats(positions, values, shape, mirror, place)
    tensor = np.full(shape, np.nan) if wanted.missing == "unlisted" else np.zeros(shape)
    wanted.facts.extend([f"{len(values):,} entries listed", f"indices from {base}"])
    for axes in itertools.permutations(range(len(shape))) if mirror else [range(len(shape))]:
        tensor[tuple(positions[:, axis] for axis in axes)] = values
    return tensor


def _mirrors(indices: np.ndarray, shape: Shape | None, mirror: bool | None) -> bool:
    cubic = shape is None or len(set(shape)) == 1
    if mirror and not cubic:
        raise TnetError(f"a tensor of shape {described(shape or ())} cannot be mirrored.")
    rises = np.diff(indices, axis=1)
    if mirror is None and cubic and rises.any() and ((rises >= 0).all() or (rises <= 0).all()):
        order = "i ≤ j ≤ k" if (rises >= 0).all() else "i ≥ j ≥ k"
        raise TnetError(
            f"it lists only entries with {order}, which is ambiguous. If each stands for all its "
            "permutations, pass mirror=True (--mirror); if the others are zero, mirror=False "
            "(--no-mirror)."
        )
    return bool(mirror)


def _check_repeats(
    positions: np.ndarray,
    values: np.ndarray,
    shape: Shape,
    mirror: bool,
    place: Callable[[int], str],
) -> None:
    """Refuse an entry that is given twice: programs differ on whether to add or to overwrite."""
    for listed, must_differ in [(positions, False), *[(np.sort(positions, axis=1), True)] * mirror]:
        flat = np.ravel_multi_index(tuple(listed.T), shape) if len(listed) else listed[:, 0]
        order = np.argsort(flat, kind="stable")
        clash = np.diff(flat[order]) == 0
        if must_differ:
            clash &= ~np.isclose(
                values[order][1:], values[order][:-1], rtol=1e-12, atol=0, equal_nan=True
            )
        if clash.any():
            first, second = order[clash.argmax() :][:2]
            fault = "mirror each other but differ" if must_differ else "give the same entry"
            raise TnetError(
                f"{place(first)} and {place(second)} {fault}. Keep one, or add them up."
            )
