"""A table read as a long one: a column of labels for each axis, and a column of values."""

import math
import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.entries import Entries
from tnet_algos.arrays.labels import Labelled, Labels, distinct_names, listed, plain_label, quoted
from tnet_algos.arrays.limits import MOST_ORDER
from tnet_algos.formats.cells import is_grouped, is_number, number
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.coordinates import entry_columns
from tnet_algos.formats.summaries import names_a_statistic
from tnet_algos.formats.table import VALUE_NAMES, Column, Table

Axis = tuple[list[Any], np.ndarray]  # its labels, and each row's place among them

_ISO_DATE = re.compile(r"\d{4}-\d\d[-+\d:.T ]*(Z|UTC)?")
_ITS_AXES = "Name the axes with --axes (axes=)."
NAME_COLUMNS = "To say which to use, give --axes and --value (in Python, load_table's options)."


def read_long(table: Table, columns: list[Column], wanted: Wanted) -> Labelled:
    """Return the array that some columns list. The flags may name any others."""
    if wanted.mirror is not None or wanted.base is not None:
        raise TnetError("its axes have labels, not indices. Drop --mirror and --base.")
    chosen = list(map(table.column, wanted.axes or ()))
    value = None if wanted.count else _value([c for c in columns if c not in chosen], table, wanted)
    chosen = chosen or sorted(
        (c for c in columns if c is not value), key=lambda column: column.number
    )
    if len({value, *chosen}) <= len(chosen):
        raise TnetError("a column is named twice in --axes and --value. Name each once.")
    axes = {column: _axis(column, table) for column in chosen}
    varying = {column: axis for column, axis in axes.items() if axis[0][1:]}
    axes = axes if wanted.axes or len(varying) < 3 else varying
    names = distinct_names(column.title for column in axes)
    if not 3 <= len(axes) <= MOST_ORDER:
        fault = f"a tensor has 3 to {MOST_ORDER} axes, and this has {len(axes)}: {listed(names)}"
        raise _choice(fault, table)
    if not (wanted.axes or wanted.count):
        _check_for_spare(axes, table, wanted)
    labels = {name: own for name, (own, _) in zip(names, axes.values(), strict=True)}
    positions, shape = tuple(own for _, own in axes.values()), tuple(map(len, labels.values()))
    if value is None:
        events = Entries(positions, np.ones(len(positions[0])), shape).summed()
        positions, values, title = events.coords, events.values, f"{events.values.sum():,.0f} rows"
    else:
        (values,), title = table.numbers([value], wanted, gaps=True), quoted(value.title)
    is_zero = wanted.absent == "zero" or wanted.count
    fill, is_sparse = 0.0 if is_zero else math.nan, is_zero and wanted.keeps_sparse(shape)
    array = Labelled.from_entries(labels, positions, values, fill, table.place, is_sparse)
    wanted.facts.append(f"{title} by {' × '.join(map(quoted, names))}")
    others = {column: "" for column in table.columns if column is not value and column not in axes}
    is_named = wanted.axes and (wanted.value or wanted.count)
    table.leave_out(others, wanted, None if is_named else NAME_COLUMNS)
    if value is not None and wanted.value is None and not wanted.axes:
        _doubt_value(value, len(np.unique(values)), axes, wanted)
    if absent := math.prod(shape) - len(values):
        taken = "zero" if is_zero else "unknown (--absent zero for counts)"
        wanted.facts.append(f"{absent:,} absent and taken as {taken}")
        _doubt_spellings(array.labels, wanted)
    table.doubt_comments("#%" if absent else "#", wanted)
    _doubt_totals(array.labels, wanted)
    return array


def label_columns(table: Table, wanted: Wanted) -> list[Column]:
    """Return the columns that may become axes, if the table will be read as a long one."""
    columns = entry_columns(table)
    if wanted.axes or wanted.samples or not is_long(columns, wanted):
        return list(map(table.column, wanted.axes or ()))
    if wanted.count:
        return columns
    with suppress(TnetError):
        value = _value(columns, table, wanted)
        return [column for column in columns if column is not value]
    return []


def is_long(columns: list[Column], wanted: Wanted) -> bool:
    """Tell a long table from a list of entries."""
    return wanted.is_long or any(column.is_text for column in columns)


def _doubt_spellings(labels: Labels, wanted: Wanted) -> None:
    """Give a hint if entries may be absent because a label is spelt in two ways."""
    for name, own in labels.items():
        firsts: dict[object, str] = {}
        for label in (label for label in own if isinstance(label, str)):
            plain = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())
            meaning = plain if (own_number := number(plain, ".")) is None else own_number
            if (first := firsts.setdefault(meaning, label)) != label:
                doubt = f"{quoted(first)} and {quoted(label)} are two labels of {quoted(name)}."
                wanted.doubt(doubt, "If they mean the same, spell them alike.")


def _doubt_totals(labels: Labels, wanted: Wanted) -> None:
    for name, own in labels.items():
        if 0 < 2 * len(totals := list(filter(names_a_statistic, own))) <= len(own):
            doubt = f"{quoted(totals[0])} was read as a label of {quoted(name)}."
            wanted.doubt(doubt, "If its rows sum up the others, remove them.")


def _doubt_value(value: Column, distinct: int, axes: dict[Column, Axis], wanted: Wanted) -> None:
    """Give a hint if the values may be in a column that was taken for labels, as it has words."""
    for column, (labels, _) in axes.items() if value.name.lower() not in VALUE_NAMES else ():
        has_numbers = column.has_units or any(map(is_number, column.texts))
        if column.name.lower() in VALUE_NAMES or (has_numbers and len(labels) > distinct):
            wanted.doubt(
                f"{quoted(value.title)} was read as the values, and {quoted(column.title)} as an "
                "axis, since it has words or units.",
                "If that holds the values, write it as plain numbers; if not, give --value.",
            )


def _value(columns: list[Column], table: Table, wanted: Wanted) -> Column:
    """Return the column that is asked for, or the only one that is made to hold values."""
    if wanted.value is not None:
        return table.column(wanted.value)
    numeric = [column for column in columns if not column.is_text]
    booleans = [column for column in columns if column.is_boolean]
    named = [column for column in numeric + booleans if column.name.lower() in VALUE_NAMES]
    for found in named, numeric or booleans:
        if len(found) == 1:
            return found[0]
    titles = listed([column.title for column in numeric])
    raise _choice(
        f"any of {titles} could hold the values"
        if numeric
        else "no column of numbers is left for the values (to count the rows, add --count)",
        table,
    )


def _check_for_spare(axes: dict[Column, Axis], table: Table, wanted: Wanted) -> None:
    """Ask about an axis without which the rows still differ: it may be a value or a remark."""
    for column, (labels, positions) in axes.items():
        is_likely = not column.is_text or len(labels) == len(positions)
        if not labels[1:] or not (is_likely or len(axes) > 3):
            continue
        places = np.zeros(len(positions))
        for own, codes in (axis for other, axis in axes.items() if other is not column):
            places = places * len(own) + codes
        if np.diff(np.sort(places)).all():
            if is_likely:
                raise _choice(f"{quoted(column.title)} could be an axis or not", table)
            wanted.doubt(f"{quoted(column.title)} was read as an axis, but may be none.", _ITS_AXES)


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
        labels = [unicodedata.normalize("NFC", text) for text in places]
        numbers = list(map(_as_number, labels))
        labels = numbers if len({*numbers} - {None}) == len(labels) else labels
    if all(isinstance(label, float) and label.is_integer() for label in labels):
        labels = list(map(int, labels))
    order = list(dict.fromkeys(labels))
    if not isinstance(order[0], str):
        order.sort()
    elif all(_ISO_DATE.fullmatch(label) for label in order):
        order.sort(key=lambda label: list(map(float, re.findall(r"\d+(?:\.\d+)?", label))))
    ranks = {label: rank for rank, label in enumerate(order)}
    return order, np.array([ranks[label] for label in labels])[codes][column.codes]


def _as_number(label: str) -> float | None:
    """Return a label's number, unless it is a code whose spelling matters, such as 007."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,30})", label):
        return int(label)
    is_plain = re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d+)?(e[-+]\d\d)?", label)
    if not is_plain or ("," in label and is_grouped(label)):
        return None
    return number(label.replace(",", "."), ".")
