"""A table read as a long one: a column of labels for each axis, and a column of values."""

import math
import re
import unicodedata
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.labels import Labelled, Labels, distinct_names, listed, plain_label, quoted
from tnet_algos.arrays.limits import MOST_ORDER
from tnet_algos.formats.cells import is_grouped, number
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.table import VALUE_NAMES, Column, Table

Axis = tuple[list[Any], np.ndarray]  # its labels, and each row's place among them


def read_long(table: Table, columns: list[Column], wanted: Wanted) -> Labelled:
    """Return the array that some columns list. The flags may name any others."""
    if wanted.mirror is not None or wanted.base is not None:
        raise TnetError("its axes have labels, not indices. Drop --mirror and --base.")
    chosen = list(map(table.column, wanted.axes or ()))
    value = _value([c for c in columns if c not in chosen], table, wanted)
    chosen = chosen or [column for column in table.columns if column in columns and column != value]
    if len({value, *chosen}) <= len(chosen):
        raise TnetError("a column is named twice in --axes and --value. Name each once.")
    axes = {column: _axis(column, table) for column in chosen}
    varying = {column: axis for column, axis in axes.items() if axis[0][1:]}
    axes = axes if wanted.axes or len(varying) < 3 else varying
    names = distinct_names(column.title for column in axes)
    if not 3 <= len(axes) <= MOST_ORDER:
        fault = f"a tensor has 3 to {MOST_ORDER} axes, and this has {len(axes)}: {listed(names)}"
        raise _choice(fault, table)
    if not wanted.axes and (spare := _spare(axes)):
        raise _choice(f"{quoted(spare.title)} could be an axis or not", table)
    (values,) = table.numbers([value], wanted, gaps=True)
    array = Labelled.from_entries(
        {name: labels for name, (labels, _) in zip(names, axes.values(), strict=True)},
        [positions for _, positions in axes.values()],
        values,
        0.0 if wanted.absent == "zero" else math.nan,
        table.place,
    )
    wanted.facts.append(f"{quoted(value.title)} by {' × '.join(map(quoted, names))}")
    wanted.facts.extend(
        f"{quoted(c.title)} left out" for c in table.columns if c not in [value, *axes]
    )
    if absent := array.values.size - len(values):
        taken = "zero" if wanted.absent == "zero" else "unknown (--absent zero for counts)"
        wanted.facts.append(f"{absent:,} absent and taken as {taken}")
        _doubt_spellings(array.labels, wanted)
    return array


def _doubt_spellings(labels: Labels, wanted: Wanted) -> None:
    """Give a hint if entries may be absent because a label is spelt in two ways."""
    for name, own in labels.items():
        firsts: dict[str, str] = {}
        for label in (label for label in own if isinstance(label, str)):
            plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
            if (first := firsts.setdefault(" ".join(plain.split()), label)) != label:
                doubt = f"{quoted(first)} and {quoted(label)} are two labels of {quoted(name)}."
                wanted.doubt(doubt, "If they mean the same, spell them alike.")


def _value(columns: list[Column], table: Table, wanted: Wanted) -> Column:
    """Return the column that is asked for, or the only one that is made to hold values."""
    if wanted.value is not None:
        return table.column(wanted.value)
    numeric = [column for column in columns if not column.is_text]
    for found in numeric, [column for column in numeric if column.name.lower() in VALUE_NAMES]:
        if len(found) == 1:
            return found[0]
    titles = listed([column.title for column in numeric])
    raise _choice(
        f"any of {titles} could hold the values"
        if numeric
        else "no column of numbers is left for the values",
        table,
    )


def _spare(axes: dict[Column, Axis]) -> Column | None:
    """Return a column that may be a second measurement or a remark: the rows differ without it."""
    for column, (labels, positions) in axes.items():
        others = [axis for other, axis in axes.items() if other is not column]
        if labels[1:] and others and (len(labels) == len(positions) or not column.is_text):
            places = np.zeros(len(positions))
            for own, codes in others:
                places = places * len(own) + codes
            if np.diff(np.sort(places)).all():
                return column
    return None


def _choice(doubt: str, table: Table) -> TnetError:
    titles = listed([column.title for column in table.columns])
    return TnetError(
        f"{doubt}. Name the axes with --axes (axes=) and the values with --value (value=), among "
        f"{titles}. If its rows are samples, add --samples."
    )


def _axis(column: Column, table: Table) -> Axis:
    """Return numbers and ISO dates in rising order, and other labels as they first appear."""
    if (empty := np.isnan(column.cells) if column.is_parsed else column.cells == "").any():
        raise table.error(column, empty[column.codes], "is no label. Fill it in, or drop the row.")
    if column.is_parsed:
        cells, codes = np.unique(column.cells, return_inverse=True)
        labels: list[Any] = list(map(plain_label, cells))
    else:
        places: dict[Any, int] = {}
        codes = np.array([places.setdefault(cell, len(places)) for cell in column.cells.tolist()])
        labels = list(places)
        if None not in (numbers := list(map(_as_number, labels))):
            labels = numbers
    if all(isinstance(label, float) and label.is_integer() for label in labels):
        labels = list(map(int, labels))
    if all(not isinstance(label, str) or re.match(r"\d{4}-\d\d", label) for label in labels):
        ranks = {label: rank for rank, label in enumerate(sorted(set(labels)))}
        labels, codes = list(ranks), np.array([ranks[label] for label in labels])[codes]
    return labels, codes[column.codes]


def _as_number(label: str) -> float | None:
    """Return a label's number, unless it is a code whose spelling matters, such as 007."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,30})", label):
        return int(label)
    is_plain = re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d+)?(e[-+]\d\d)?", label)
    if not is_plain or ("," in label and is_grouped(label)):
        return None
    return number(label.replace(",", "."), ".")
