"""Arrays whose axes have names, and whose slices have labels."""

import datetime
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet.errors import printable
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.foreign import as_numpy
from tnet_algos.arrays.limits import check_nonzeros

Label = str | int | float | datetime.datetime
# By the axes' names, in their order. An axis that has a name alone is labelled by a range.
Labels = Mapping[str, Sequence[Any]]

_MOST_LISTED = 16
_LONGEST_SHOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class Labelled:
    """An array of `values`, with NaN where one is unknown, and the `labels` of each named axis.

    The array is NumPy's, or SciPy's ``coo_array``.
    """

    values: Any
    labels: Labels

    @classmethod
    def from_entries(
        cls,
        labels: Labels,
        positions: Sequence[np.ndarray],
        values: np.ndarray,
        fill: float,
        place: Callable[[int], str],
        sparse: bool = False,
    ) -> "Labelled":
        """Return the array with `fill` where no value is listed. `place` names a row."""
        entries = Entries(tuple(positions), values, tuple(map(len, labels.values())))
        entries.check_distinct(place)
        if sparse:
            check_nonzeros(len(values), entries.shape, "the table")
            return cls(entries.array, labels)
        return cls(entries.dense(f"the array over {listed(list(labels))}", fill), labels)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the values."""
        return self.values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(as_numpy(self.values, "T"), dtype, copy=copy)

    def __repr__(self) -> str:
        axes = (f"\n  {printable(name)}: {listed(own)}" for name, own in self.labels.items())
        return f"<labelled array of shape {self.shape}{''.join(axes)}>"


def plain_label(value: Any) -> Label:
    """Return any library's label as text, a finite number or a `datetime`."""
    if isinstance(value, np.floating):
        value = float(str(value))  # a float32 keeps the digits that it was given
    elif isinstance(value, np.integer | np.bool_):
        value = value.item()
    elif type(value) is tuple:  # of a MultiIndex, whose numbers may be NumPy's
        value = tuple(each.item() if isinstance(each, np.number) else each for each in value)
    if isinstance(value, datetime.date | np.datetime64):
        text = str(value)
        try:
            exact = not text.partition(".")[2][6:9].strip("0").isdecimal()  # no nanoseconds
            return datetime.datetime.fromisoformat(text) if exact else text
        except ValueError:
            return text
    if type(value) in (bool, int) or (type(value) is float and math.isfinite(value)):
        return value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def distinct_names(names: Iterable[Any]) -> list[str]:
    """Return names as text, with a number after any that came before."""
    found: dict[str, None] = {}
    for place, name in enumerate(map(str, names)):
        while name in found:
            name = f"{name}_{place}"
        found[name] = None
    return list(found)


def label_text(label: Label) -> str:
    """Return a label as text. A date at midnight is given without its time."""
    is_date = isinstance(label, datetime.datetime)
    return str(label).removesuffix(" 00:00:00") if is_date else str(label)


def quoted(label: Any) -> str:
    """Return a label for a message: text in quotes, cut short, and safe to print."""
    plain = plain_label(label)
    return repr(printable(plain, _LONGEST_SHOWN)) if isinstance(plain, str) else label_text(plain)


def listed(labels: Sequence[Any] | np.ndarray) -> str:
    """Return the first of some labels or numbers, for a message."""
    more = len(labels) - _MOST_LISTED
    return ", ".join(map(quoted, labels[:_MOST_LISTED])) + f" and {more} more" * (more > 0)


def entry_text(index: Sequence[int], labels: Labels) -> str:
    """Return ``[0, 2, 1]``, or with labels ``[site='north', species='oak', year=2020]``."""
    places = (
        f"{printable(name, _LONGEST_SHOWN)}={quoted(own[place])}"
        for place, (name, own) in zip(index, labels.items(), strict=False)
    )
    return f"[{', '.join(places if labels else map(str, index))}]"
