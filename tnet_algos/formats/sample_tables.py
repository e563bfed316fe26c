"""A table of samples in text: a row per sample, with or without a header and row names."""

import itertools
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from tnet import TnetError
from tnet.errors import printable
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.columns import counts_rows, header_names
from tnet_algos.formats.rows import LINES_SAMPLED, Row, Rows


def read_samples(
    rows: Rows, headings: Sequence[Row], data: Iterable[Row], wanted: Wanted
) -> np.ndarray:
    """Return the samples, of shape (N, d)."""
    sample = list(itertools.islice(data, LINES_SAMPLED))
    header, first = headings[-1] if headings else None, sample[0].fields
    numbers = first[first[0] == "" :]
    if len(sample) > 1 and numbers == list(map(str, range(len(numbers)))):
        header, sample = sample[0], sample[1:]  # pandas' names for columns that have none
    names = header_names(header, sample)
    if (
        header
        and sample[0].ends_open
        and len(header.fields) == sample[0].text.count(rows.delimiter or ",") + 1
    ):
        names = header.fields  # the first line ends in a gap
    width = max(len(row.fields) for row in sample) if names is None else len(names)
    start = int(counts_rows(sample) or (names is not None and names[0] == ""))
    values = array("d")
    for row in itertools.chain(sample, data):
        fields = row.fields + [""] * (width - len(row.fields))
        if len(fields) > width:
            raise row.error(f"this has {len(fields)} fields, and the other lines {width}. Mend it.")
        try:
            found = rows.numbers(row, fields[start:])
        except TnetError:
            found = [0.0 if rows.is_number(field) else np.nan for field in fields[start:]]
        if not np.isfinite(sum(found)):
            place = start + int(np.isfinite(found).argmin())
            name = repr(printable(names[place], 60)) if names else place + 1
            raise row.error(
                f"the column {name} has {printable(fields[place], 40)!r}, and samples are finite "
                "numbers. Drop the column if it is text; drop or fill in rows that have gaps."
            )
        values.extend(found)
    rows.check_decimal_marks()
    samples = np.array(values).reshape(-1, width - start)
    wanted.facts.append(f"{rows.line_count - len(samples):,} lines skipped")
    wanted.facts.extend(["row names left out"] * start)
    return samples
