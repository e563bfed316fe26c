"""Random tables, as pandas and the csv module write them: read back equal, or asked about."""

import csv
import io
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
from tnet_algos.formats import text_tables
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.tensors import load

PLAIN_NAMES = ["site", "tree", "season", "depth", "mass", "north", "oak", "dry", "left", "IgG"]
ODD_NAMES = [
    *["fat %", "5% CO2", "% cover", "#1", "# of birds", "a#b", "left ear", "mass (kg)", "größe"],
    *["x, y", "a;b", "a|b", 'the "big" one', "it's", "=1+1", "-ve", "$a$", "<b>", "T2", "1st"],
    *["日本", "a/b", "e5", "no. 7", "10-20"],
]
QUOTING = [csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]


class Writer:
    """One choice among the ways to write a table."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.separator = self.pick(",,;\t| ")
        odd = self.pick([[], ["two\nlines"], ODD_NAMES, ODD_NAMES])
        if self.separator == " ":  # there a word that starts with the sign is a remark
            odd = [name for name in odd if name not in ("#1", "two\nlines")]
        self.pool = PLAIN_NAMES + odd
        self.decimal = self.pick("..,")
        self.gap = self.pick(["", "NA", "NaN", "#N/A", "null", "?"])

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def names(self, count):
        return [self.pool[at] for at in self.rng.permutation(len(self.pool))[:count]]

    def values(self, shape):
        values = self.rng.standard_normal(shape) * self.pick([1e-6, 1, 1, 30, 1e4])
        values = self.pick([values, abs(values) + 1])
        rounded = [values, values.round(2), values.round(3), (100 * values).round().astype(int)]
        return self.pick(rounded) if abs(values).max() > 1e-3 else values

    def labels(self, count):
        kinds = {
            "years": list(range(2019, 2019 + count)),
            "doses": [0.25 * 2**at for at in range(count)],
            "dates": [f"2024-03-{day + 1:02}" for day in range(count)],
            "codes": [f"{7 * at:03}" for at in range(count)],
        }
        return kinds.get(self.pick([*kinds, *["text"] * 5]), self.names(count))

    def write(self, frame, index, header=True):
        options = {"quoting": self.pick(QUOTING), "lineterminator": self.pick(["\n", "\r\n"])}
        # The two leave no trace of a cell that is empty at the end of a line with spaces.
        gap = self.gap or "NA" * (self.separator == " ")
        if index or self.decimal == "," or self.pick([True, False]):
            options |= {"sep": self.separator, "decimal": self.decimal, "na_rep": gap}
            text = frame.to_csv(index=index, header=header, **options)
        else:
            rows = frame.astype(object).where(frame.notna(), gap).to_numpy().tolist()
            writer = csv.writer(buffer := io.StringIO(), delimiter=self.separator, **options)
            writer.writerows([list(frame.columns)] * header + rows)
            text = buffer.getvalue()
        return text.encode(self.pick(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))

    def read(self, path, content, flags, **options):
        """Return what is read, after giving those of the `flags` that a message asks for."""
        path.write_bytes(content)
        flags = flags | {"decimal": {".": "point", ",": "comma"}[self.decimal]}
        while True:
            try:
                array, _ = load(path, wanted := Wanted(**options))
                error, message = None, " ".join(wanted.doubts)
            except tnet.TnetError as caught:
                error, message = caught, str(caught)
            asked = {name for name in flags if f"--{name}" in message and name not in options}
            if not asked:
                assert not error, content
                return array
            options |= {name: flags[name] for name in asked}


@pytest.fixture(params=["csv", "pyarrow"])
def path(request, tmp_path, monkeypatch):
    if request.param == "pyarrow":
        monkeypatch.setattr(text_tables, "_BULK_BYTES", 0)
    return tmp_path / "table"


@given(seed=st.integers(0, 2**32))
def test_samples(path, seed):
    writer = Writer(seed)
    samples = writer.values((writer.pick([6, 12, 40]), writer.pick(range(2, 7))))
    count, width = samples.shape
    header = writer.pick(["names", "names", "numbers", None])
    frame = pd.DataFrame(samples, columns=writer.names(width) if header == "names" else None)
    indices = [
        pd.RangeIndex(count),
        pd.date_range("2024-03-01", periods=count, freq=writer.pick(["D", "90min"])),
        pd.Index([f"{writer.pick(writer.pool[:10])} {at}" for at in range(count)]),
    ]
    frame.index = writer.pick(indices).rename(writer.pick([None, None, "id"]))
    content = writer.write(frame, index=writer.pick([True, False]), header=bool(header))
    found = writer.read(path, content, {"header": bool(header)}, samples=True)
    np.testing.assert_array_equal(found.values, samples, repr(content))
    if header == "names":
        assert list(found.labels["column"]) == list(frame.columns), content


@given(seed=st.integers(0, 2**32))
def test_long_tables(path, seed):
    writer = Writer(seed)
    shape = writer.rng.integers(2, 5, writer.pick([3, 3, 4]))
    *axes, value = writer.names(len(shape) + 1)
    labels = {axis: writer.labels(size) for axis, size in zip(axes, shape, strict=True)}
    tensor = writer.values(shape).astype(float)
    tensor.flat[writer.rng.integers(tensor.size, size=writer.pick([0, 1, 3]))] = np.nan
    frame = pd.DataFrame(itertools.product(*labels.values()), columns=axes)
    # And so is a last cell that starts with it, behind nothing but numbers.
    may_be_remark = any(str(label)[0] in "#%" for label in labels[axes[-1]])
    frame.insert(len(axes) if may_be_remark else writer.pick([0, len(axes)]), value, tensor.ravel())
    index = writer.pick([None, None, "count", "axes"])
    content = writer.write(frame.set_index(axes) if index == "axes" else frame, bool(index))
    found = writer.read(path, content, {"axes": axes, "value": value}, absent="unknown")
    assert found.labels == labels, content
    np.testing.assert_array_equal(found.values, tensor, repr(content))


@given(seed=st.integers(0, 2**32))
def test_lists_of_entries(path, seed):
    writer = Writer(seed)
    tensor = writer.values(writer.rng.integers(2, 5, writer.pick([3, 3, 4])))
    frame = pd.DataFrame(np.argwhere(np.ones(tensor.shape)) + writer.pick([0, 1]))
    frame[tensor.ndim] = tensor.ravel()
    if (gap := writer.pick([None, None, 0, -1])) is not None:
        tensor = tensor.astype(float)
        tensor.flat[gap] = np.nan
        frame[tensor.ndim] = tensor.ravel()
    names = [[*"ijkl"[: tensor.ndim], "value"], writer.names(tensor.ndim + 1), frame.columns]
    frame.columns = writer.pick(names)
    header = writer.pick([True, True, False])
    content = writer.write(frame, index=header and writer.pick([True, False]), header=header)
    found = writer.read(path, content, {"header": header}, missing=None if gap is None else "nan")
    np.testing.assert_array_equal(np.asarray(found), tensor, repr(content))
