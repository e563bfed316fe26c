"""Tensor Toolbox text: a line with the kind, the order, the sizes, and then the numbers."""

import math
from array import array
from collections.abc import Iterator

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.factored import from_factors
from tnet_algos.formats.choice import Shape, Wanted, described
from tnet_algos.formats.columns import layout_of
from tnet_algos.formats.coordinates import entries_of, tensor_of
from tnet_algos.formats.rows import Row, Rows

KINDS = ("tensor", "sptensor", "ktensor", "matrix")


def read_toolbox(kind: str, rows: Rows, data: Iterator[Row], wanted: Wanted) -> np.ndarray:
    """Return the tensor that follows the line with its kind."""
    reader = _Reader(rows, data)
    shape = reader.shape()
    wanted.check_shape(shape, f"the {kind}")
    if kind == "sptensor":
        (count,) = reader.counts(1, "the number of entries")
        entries, lines = entries_of(rows, data, layout_of(None, len(shape) + 1), wanted)
        if len(entries) != count:
            raise TnetError(
                f"it announces {count:,} entries but lists {len(entries):,}. "
                "It may be cut short; export it again."
            )
        return tensor_of(entries, lines, shape, wanted)
    if kind == "ktensor":
        tensor = reader.kruskal(shape)
    else:
        tensor = reader.values(math.prod(shape)).reshape(shape, order="F")
    if extra := next(data, None):
        raise extra.error(
            f"the {described(shape)} {kind} is complete before this line. Mend its sizes."
        )
    rows.check_decimal_marks()
    return tensor


class _Reader:
    def __init__(self, rows: Rows, data: Iterator[Row]) -> None:
        self._rows, self._data = rows, data

    def _row(self, wanted: str) -> Row:
        if (row := next(self._data, None)) is None:
            raise TnetError(f"it ends where {wanted} should follow. It may be cut short.")
        return row

    def counts(self, length: int, wanted: str) -> Shape:
        row = self._row(wanted)
        # A spreadsheet keeps "3 3 3" in one cell.
        fields = " ".join(row.fields).split()
        if len(fields) != length or not all(f.isdecimal() and len(f) < 20 for f in fields):
            raise row.error(f"expected {wanted} here, in whole numbers.")
        return tuple(map(int, fields))

    def shape(self) -> Shape:
        (order,) = self.counts(1, "the number of axes")
        return self.counts(order, f"{order} sizes")

    def values(self, count: int) -> np.ndarray:
        numbers = array("d")
        while len(numbers) < count:
            row = self._row(f"value {len(numbers) + 1:,} of {count:,}")
            numbers.extend(self._rows.numbers(row))
            if len(numbers) > count:
                raise row.error(f"there are more than the {count:,} values announced.")
        return np.array(numbers)

    def kruskal(self, shape: Shape) -> np.ndarray:
        (rank,) = self.counts(1, "the rank")
        weights, factors = self.values(rank), []
        for size in shape:
            row = self._row("a factor matrix")
            if row.fields[0].lower() != "matrix" or self.shape() != (size, rank):
                raise row.error(f"expected 'matrix' and a factor of {size} × {rank} from here.")
            factors.append(self.values(size * rank).reshape(size, rank))
        return from_factors(weights, factors)
