"""FROSTT coordinates, and the same as CSV: one entry per line, as ``i j k value``."""

import itertools
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from tnet_algos.arrays.limits import MOST_ORDER
from tnet_algos.formats.choice import UNFOLDING, Shape, Wanted
from tnet_algos.formats.columns import Layout, header_names, is_counter, is_header, layout_of
from tnet_algos.formats.rows import LINES_SAMPLED, Row, Rows
from tnet_algos.formats.structured import from_entries

_NAME_THEM = "put a header such as i,j,k,value above the entries"


def read_coordinates(
    rows: Rows, headings: Sequence[Row], data: Iterable[Row], wanted: Wanted
) -> np.ndarray:
    """Return the tensor of a list of entries; a last heading or comment may name the columns."""
    sample = list(itertools.islice(data, LINES_SAMPLED))
    header = headings[-1] if headings else None
    comment = rows.header_in_comment(sample[0].line, is_header)
    header = comment if comment and not (header and is_header(header.fields)) else header
    sizes = _size_lines(sample)
    sample = sample[len(sizes) :]
    numbered = None if header and is_header(header.fields) else _numbered_header(sample)
    header, sample = (numbered, sample[1:]) if numbered else (header, sample)
    width = Counter(len(row.fields) for row in sample).most_common(1)[0][0]
    layout = layout_of(header_names(header, [r for r in sample if len(r.fields) == width]), width)
    if not 4 <= len(layout.columns) <= MOST_ORDER + 1:
        hint = f" {UNFOLDING} If its rows are samples, add --samples." * (
            width > MOST_ORDER or width == 3
        )
        raise sample[0].error(
            f"an entry is 3 to {MOST_ORDER} indices and a value, but this has {width} fields.{hint}"
        )
    entries, lines = entries_of(rows, itertools.chain(sample, data), layout, wanted)
    if not (layout.named or sizes or numbered):
        _check_unambiguous(rows, sample, entries)
    shape = _declared_shape(sizes, entries)
    tensor = tensor_of(entries, lines, shape, wanted)
    skipped = rows.line_count - len(entries)
    wanted.facts.append(f"{skipped:,} line{'s' * (skipped != 1)} skipped")
    return tensor


def _size_lines(sample: Sequence[Row]) -> list[Row]:
    """Return leading lines with the sizes, after one with the order and perhaps the entries."""
    for count in (2, 1):
        lines, entries = sample[:count], sample[count:]
        if entries and all(field.isdecimal() for row in lines for field in row.fields):
            order = len(lines[-1].fields)
            opening = count == 1 or (lines[0].fields[0] == str(order) and len(lines[0].fields) <= 2)
            if opening and 3 <= order < len(entries[0].fields) and (order == 3 or entries[1:]):
                return list(lines)
    return []


def _declared_shape(sizes: Sequence[Row], entries: np.ndarray) -> Shape | None:
    if not sizes:
        return None
    shape = tuple(map(int, sizes[-1].fields))
    if len(shape) != entries.shape[1] - 1 or (entries[:, :-1] > np.array(shape, float)).any():
        raise sizes[-1].error(
            "this is too short for an entry, and the entries do not fit it as a shape. Add the "
            "missing field, or mend the sizes."
        )
    if len(sizes) > 1 and sizes[0].fields[1:] not in ([], [str(len(entries))]):
        raise sizes[0].error(
            f"it announces {sizes[0].fields[1]} entries, but {len(entries):,} are listed. The file "
            "may be cut short; export it again."
        )
    return shape


def _numbered_header(sample: Sequence[Row]) -> Row | None:
    """Return the first line if it is pandas' header for columns without names: 0, 1, 2, 3."""
    first, *others = sample
    names = first.fields[first.fields[0] == "" :]
    if names != list(map(str, range(len(names)))) or not others:
        return None
    # An entry would be written as the others are, and would not be given again.
    unlike = len(names) < len(others[0].fields) or any(
        any("." in field for field in row.fields[:-1])
        or row.fields[:-1] == names[:-1]
        or re.search(r"[.,]0+$", row.fields[-1])
        for row in others
    )
    if not unlike:
        raise first.error(
            f"this could be a header or an entry. If a header, remove it; if not, {_NAME_THEM}."
        )
    return first


def _check_unambiguous(rows: Rows, sample: Sequence[Row], entries: np.ndarray) -> None:
    """Refuse a list without named columns that has a second, likely reading."""
    indices, values, first = entries[:, :-1], entries[:, -1], sample[0]
    if (
        indices.shape[1] > 3
        and is_counter(indices[:, 0].tolist())
        and np.ptp(indices, axis=1).any()
    ):
        raise first.error(
            "the first column counts the lines, so it could be row numbers or an index. Remove it, "
            f"or {_NAME_THEM}, with no name for row numbers."
        )
    whole = all(field.isdecimal() for row in sample for field in row.fields[:-2] + row.fields[-1:])
    fractions = indices[:, :-1].all() and not (indices[:, -1] > 0).all()
    if rows.delimiter == "," and indices.shape[1] > 3 and whole and fractions:
        raise first.error(
            "the last comma could be a decimal one. With commas between columns, use a decimal "
            "point; if it is not, put a header such as i,j,k,l,value above the entries."
        )
    sizes_and_count = values[0] == len(values) - 1 > 2 and (indices[0] >= indices).all()
    if sizes_and_count and first.fields[-1].isdecimal():
        raise first.error(
            "this could be an entry, or the sizes and the number of entries. Remove its last field "
            f"if it is the sizes; if not, {_NAME_THEM}."
        )


def entries_of(
    rows: Rows, data: Iterable[Row], layout: Layout, wanted: Wanted
) -> tuple[np.ndarray, Sequence[int]]:
    """Return the entries as rows (i, j, k, value), and the line of each."""
    numbers, lines, (columns, width, _) = array("d"), array("q"), layout
    for row in data:
        fields = row.fields
        if wanted.missing and rows.delimiter:
            fields = fields + [""] * (len(fields) == columns[-1] == width - 1 and row.ends_open)
        if not max(columns) < len(fields) <= width:
            hint = " With commas between columns, use a decimal point." * (rows.delimiter == ",")
            raise row.error(
                f"the other entries have {width} fields, as in 'i j k value', but this has "
                f"{len(fields)} fields.{hint} Start any remark with '#'."
            )
        chosen = [fields[column] for column in columns]
        if wanted.missing and rows.is_absent(chosen[-1]):
            chosen[-1] = "nan"
        numbers.extend(rows.numbers(row, chosen))
        lines.append(row.line)
    rows.check_decimal_marks()
    return np.array(numbers).reshape(-1, len(columns)), lines


def tensor_of(
    entries: np.ndarray, lines: Sequence[int], shape: Shape | None, wanted: Wanted
) -> np.ndarray:
    """Return the dense tensor of what `entries_of` read."""
    return from_entries(entries, shape, wanted, lambda row: f"line {lines[row]}")
