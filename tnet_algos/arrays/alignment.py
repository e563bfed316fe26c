"""Matching slices by their labels: a mask's with a tensor's, and those of axes that are one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.labels import Labelled, Labels, listed, quoted
from tnet_algos.arrays.limits import check_entries


def aligned_mask(mask: Labelled, labels: Labels) -> np.ndarray:
    """Return a mask's values in the order of a tensor's axes and labels, ready to broadcast."""
    if strangers := [name for name in mask.labels if name not in labels]:
        raise TnetError(
            f"mask has the axis {quoted(strangers[0])}, and T has only {listed(list(labels))}. "
            "Rename it, or pass numpy.asarray(mask) to go by position."
        )
    values = mask.values
    for axis, (name, own) in enumerate(mask.labels.items()):
        if (places := places_by_label(own, labels[name], name)) is None:
            continue
        if lacking := [labels[name][at] for at in np.flatnonzero(places < 0).tolist()]:
            raise TnetError(
                f"mask says nothing of {listed(lacking)} on the axis {quoted(name)}. Give it "
                "all of T's labels, or pass numpy.asarray(mask) to go by position."
            )
        values = values.take(places, axis)
    names = [*mask.labels, *(name for name in labels if name not in mask.labels)]
    values = values.reshape(values.shape + (1,) * (len(names) - values.ndim))
    # A Series that lists the known entries need not list the others.
    return np.nan_to_num(values).transpose([names.index(name) for name in labels])


def with_shared_labels(
    array: Any, labels: Labels, groups: Sequence[Sequence[int]]
) -> tuple[Any, Labels]:
    """Give each axis of a group the labels of all of them, in one order.

    New slices are masked in an array, and 0 in a list of `Entries`. Axes that have no label in
    common are taken to correspond by position.
    """
    names, shared = list(labels), dict(labels)
    for group in groups if labels else ():
        named = [names[axis] for axis in group if not isinstance(labels[names[axis]], range)]
        union = list(dict.fromkeys(label for name in named for label in labels[name]))
        differ = any(labels[name] != labels[named[0]] for name in named)
        if differ and len(union) < sum(len(set(labels[name])) for name in named):
            shared |= dict.fromkeys(named, union)
    if shared == labels:
        return array, labels
    shape = tuple(map(len, shared.values()))
    places = [
        np.arange(len(own)) if shared[name] is own else _places(shared[name], own, name)
        for name, own in labels.items()
    ]
    if isinstance(array, Entries):
        coords = tuple(own[old] for own, old in zip(places, array.coords, strict=True))
        return Entries(coords, array.values, shape), shared
    check_entries(shape, "T, with shared labels,")
    wider = np.ma.masked_array(np.zeros(shape, array.dtype), True)
    wider[np.ix_(*places)] = array
    return wider, shared


def places_by_label(own: Sequence[Any], sought: Sequence[Any], axis: str) -> np.ndarray | None:
    """Return where each label that is sought stands, or -1; None if slices go by position."""
    by_position = isinstance(own, range) or isinstance(sought, range) or own == sought
    return None if by_position else _places(own, sought, axis)


def _places(own: Sequence[Any], sought: Sequence[Any], axis: str) -> np.ndarray:
    """Return where each label that is sought stands among an axis's own, or -1."""
    where = {label: place for place, label in enumerate(own)}
    if len(where) < len(own) or len(set(sought)) < len(sought):
        raise TnetError(
            f"A label is repeated on the axis {quoted(axis)}, so its slices cannot be matched by "
            "name. Make the labels distinct, or pass plain arrays to go by position."
        )
    return np.array([where.get(label, -1) for label in sought], np.intp)
