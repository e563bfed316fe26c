"""A table read as a list of entries, as in FROSTT: ``i j k value`` on each line."""

import itertools
import re

import numpy as np

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.arrays.labels import quoted
from tnet_algos.arrays.limits import MOST_ORDER
from tnet_algos.formats.cells import names_indices
from tnet_algos.formats.choice import UNFOLDING, Shape, Wanted
from tnet_algos.formats.structured import AS_AXES, from_entries
from tnet_algos.formats.table import VALUE_NAMES, Column, Table, names_rows

_ROW_NAMES = ("index", "row", "rowname", "row.names", "rownames", "id", "idx", "x")
_NAME_THEM = "put a header such as i,j,k,value above the entries"


def entry_columns(table: Table) -> list[Column]:
    """Return the columns of the indices and then that of the value, without any row names."""
    columns, names = table.columns, [column.name.lower() for column in table.columns]
    may_name_rows = names[0] in _ROW_NAMES and len(names) > 4 and names[1] != "y"
    if table.has_index or (may_name_rows and names_rows(columns[0].rows)):
        columns, names = columns[1:], names[1:]
    named = dict(zip(names, columns, strict=True))
    values = [named[name] for name in VALUE_NAMES if name in named]
    if names_indices(names):
        indices = [named[letter] for letter in itertools.takewhile(named.get, "ijklmn")]
        others = values[:1] or [column for column in columns if column not in indices]
        if len(others) < 2:
            return indices + others
    # A title may have as many words, so only a value that stands first is believed.
    if values and values == columns[:1]:
        columns = [each for each in columns[1:] if each.name or not names_rows(each.rows)] + values
    *indices, value = columns
    if re.fullmatch(r"([^\d,]+)\d+(,\1\d+)*", ",".join(column.name for column in indices)):
        indices.sort(key=lambda column: (len(column.name), column.name))
    return [*indices, value]


def read_coordinates(table: Table, columns: list[Column], wanted: Wanted) -> np.ndarray:
    """Return the tensor whose entries are listed in the columns that `entry_columns` gave."""
    if not 4 <= len(columns) <= MOST_ORDER + 1:
        raise TnetError(
            f"{table.place(0)}: an entry is 3 to {MOST_ORDER} indices and a value, but this has "
            f"{counted(len(columns), 'field')}. {UNFOLDING} If its rows are samples, add --samples."
        )
    *indices, values = table.numbers(columns, wanted, gaps=bool(wanted.missing))
    if not (table.sizes or columns[-1].name) and (doubt := _other_reading(table, indices, values)):
        raise TnetError(f"{table.place(0)}: {doubt}; if not, {_NAME_THEM}.")
    if any(column.name.lower() in VALUE_NAMES for column in columns[3:-1]):
        wanted.doubt(f"The values were taken from {quoted(columns[-1].title)}. If not,", AS_AXES)
    return from_entries(indices, values, _declared_shape(table, indices), wanted, table.place)


def _declared_shape(table: Table, indices: list[np.ndarray]) -> Shape | None:
    if not table.sizes:
        return None
    shape, (_, *count) = tuple(map(int, table.sizes[-1].filled)), table.sizes[0].filled
    if len(shape) != len(indices) or np.greater([own.max() for own in indices], shape).any():
        raise table.sizes[-1].error(
            "this is too short for an entry, and the entries do not fit it as a shape. Add the "
            "missing field (or --missing nan), or mend the sizes."
        )
    if table.sizes[1:] and count not in ([], [str(len(indices[0]))]):
        raise table.sizes[0].error(
            f"it announces {count[0]} entries, but {len(indices[0]):,} are listed. The file may be "
            "cut short; export it again."
        )
    return shape


def _other_reading(table: Table, indices: list[np.ndarray], values: np.ndarray) -> str | None:
    """Return what else a list without names is likely to be, and the mend."""
    if indices[3:] and names_rows(indices[0]) and np.ptp(indices, axis=0).any():
        return "the first column counts the lines. Remove it if it holds row numbers"
    is_whole_part = indices[3:] and indices[-1].min() <= 0 < np.min(indices[:-1])
    if table.delimiter == "," and is_whole_part and not (values % 1).any():
        return "the last comma could be a decimal one. If it is, use a decimal point"
    if values[0] == len(values) - 1 > 2 and all(own[0] == own.max() for own in indices):
        return "this could be the sizes and the number of entries. If so, remove its last field"
    return None
