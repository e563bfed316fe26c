"""Tensor Toolbox text: a line with the kind, the order, the sizes, and then the numbers."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.dtypes import StringDType

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.arrays.factored import from_factors
from tnet_algos.formats.choice import Shape, Wanted
from tnet_algos.formats.records import Record, delimiter_of, head_records, records
from tnet_algos.formats.structured import from_entries
from tnet_algos.formats.table import Column, Table
from tnet_algos.formats.text_tables import read_table

_KINDS = ("tensor", "sptensor", "ktensor", "matrix")
_CELL = re.compile(r"[^\s;|]*[^\s;|,]")  # a comma within it is a decimal one


def read_toolbox(content: bytes, wanted: Wanted) -> tuple[str, np.ndarray] | None:
    """Return the format and the tensor, if a line names its kind and the next its order."""
    lines = [line for line in head_records(content, None) if _words(line)]
    for first, second, sizes, *rest in (lines[at : at + 4] for at in range(len(lines) - 2)):
        if (kind := " ".join(_words(first)).lower()) in _KINDS and len(_words(second)) == 1:
            shape = _counts(sizes, *_counts(second, 1))
            wanted.check_shape(shape, f"the {kind}", 0 if kind == "sptensor" else None)
            if kind != "tensor" and not rest:
                raise sizes.error("it ends after these sizes. Export it again.")
            (count,) = (0,) if kind == "tensor" else _counts(rest[0], 1)
            if kind == "sptensor":
                tensor = _sparse(content, shape, count, rest[0].line + 1, wanted)
            else:
                tensor = _dense(content, kind, shape, count, sizes, wanted)
            return f"Tensor Toolbox {kind}", tensor
    return None


def _words(record: Record) -> list[str]:
    return re.findall(r'[^\s,;|"]+', re.split("[#%]", record.text)[0])


def _counts(record: Record, length: int) -> Shape:
    words = _words(record)
    if len(words) != length or not all(word.isdecimal() and len(word) < 20 for word in words):
        raise record.error(
            f"expected {counted(length, 'whole number')}: an order, sizes or a count."
        )
    return tuple(map(int, words))


def _dense(
    content: bytes, kind: str, shape: Shape, count: int, sizes: Record, wanted: Wanted
) -> np.ndarray:
    wanted.check_dense()

    def words() -> Iterator[tuple[int, str]]:
        rows = records(content, delimiter_of([sizes]), sizes.line + 1)
        texts = ((row.line, " ".join(row.cells)) for row in rows if not row.is_marked)
        return ((line, word) for line, text in texts for word in _CELL.findall(text))

    # Each factor has a head of its own: "matrix", its order 2, and its sizes.
    cells = np.fromiter(("2" if w.lower() == "matrix" else w for _, w in words()), StringDType())
    table = Table([], lambda at: f"line {next(itertools.islice(words(), at, None))[0]}")
    (numbers,) = table.numbers([Column(1, "", cells)], wanted, gaps=bool(wanted.missing))
    lengths = [1 + count, *(4 + size * count for size in shape)]
    total = math.prod(shape) if kind == "tensor" else sum(lengths)
    if len(numbers) > total:
        raise TnetError(
            f"{table.place(total)}: the {kind} is complete before this line. Mend its sizes."
        )
    if len(numbers) < total:
        raise TnetError(f"it ends before value {len(numbers) + 1:,} of {total:,}. Export it again.")
    if kind == "tensor":
        return numbers.reshape(shape, order="F")
    weights, *parts = np.split(numbers, np.cumsum(lengths[:-1]))
    for size, part in zip(shape, parts, strict=True):
        if part[:4].tolist() != [2, 2, size, count]:
            raise TnetError(f"expected 'matrix' and a factor of {size} × {count}. Mend its sizes.")
    return from_factors(weights[1:], [part[4:].reshape(-1, count) for part in parts])


def _sparse(content: bytes, shape: Shape, count: int, start: int, wanted: Wanted) -> np.ndarray:
    if not count and not any(not row.is_marked for row in records(content, None, start)):
        return from_entries([np.zeros(0)] * len(shape), np.zeros(0), shape, wanted, str)
    table = read_table(content, replace(wanted, header=False, facts=[]), start)
    *indices, values = table.numbers(table.columns, wanted, gaps=bool(wanted.missing))
    if (len(values), len(indices)) != (count, len(shape)):
        raise TnetError(
            f"it announces {count:,} entries but lists {len(values):,}, with {len(indices)} of "
            f"{len(shape)} indices each. It may be cut short; export it again."
        )
    return from_entries(indices, values, shape, wanted, table.place)
