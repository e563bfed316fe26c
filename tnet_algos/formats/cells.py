"""What a cell holds: a number as people spell it, a gap, or a word."""

import re
from collections.abc import Sequence

GAPS = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "None", "?", "-", ".")

_GAPS = {gap.lower() for gap in GAPS}
_SPELLINGS = {
    mark: re.compile(
        rf"[-+−]?((\d+|[1-9]\d{{0,2}}([{group} '’\xa0\u202f]\d{{3}})+)(\.|[{mark}]\d+)?"
        rf"|[{mark}]\d+)([eEdD][-+−]?\d+)?|[-+]?(?i:nan|inf|infinity)"
    )
    for mark, group in (".,", ",.")
}
_AS_PYTHON = {
    mark: str.maketrans(f"{mark}−dD", ".-ee", f"{group} '’\xa0\u202f")
    for mark, group in (".,", ",.")
}


def number(cell: str, mark: str) -> float | None:
    """Return the cell's number, if it is one with this decimal mark."""
    return float(cell.translate(_AS_PYTHON[mark])) if _SPELLINGS[mark].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return bool(_SPELLINGS["."].fullmatch(cell) or _SPELLINGS[","].fullmatch(cell))


def is_grouped(cell: str) -> bool:
    """Tell whether a number's marks could all group thousands."""
    return bool(re.fullmatch(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*", cell))


def is_gap(cell: str) -> bool:
    """Tell whether a cell says that its value is not known."""
    return cell.lower() in _GAPS


def is_word(cell: str) -> bool:
    """Tell whether a cell is neither a number nor a gap."""
    return not (is_number(cell) or is_gap(cell))


def is_date(cell: str) -> bool:
    """Tell whether a cell begins as a date or a time of day does."""
    return bool(re.match(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}|\d{4}-\d\d|\d?\d:\d\d", cell))


def is_quantity(cell: str) -> bool:
    """Tell whether a word is a number with something more, as ``5 mg``, ``$5`` and ``<0.1`` are."""
    return is_word(cell) and not is_date(cell) and bool(re.match(r"[^\w#]{0,3}\d", cell))


def mostly_words(cells: Sequence[str]) -> bool:
    """Tell a column of text from one of numbers, which may have a typo."""
    return sum(map(is_word, cells)) > sum(map(is_number, cells))


def names_indices(cells: Sequence[str]) -> bool:
    """Tell whether cells are surely the header of a list of entries."""
    return {*"ijk"} <= {cell.lower() for cell in cells}
