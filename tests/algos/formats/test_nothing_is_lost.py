"""Each line and cell of a table is in the result, with its meaning, or is named in a warning."""

import csv
import io
import itertools
import re
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
from tests.algos.formats.test_tables import TABLES
from tests.algos.formats.untidy import TABLES as UNTIDY
from tests.algos.formats.untidy import Untidy, workbook
from tnet_algos import load_table
from tnet_algos.formats import text_tables
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.tensors import load

LABELS = [
    ["N", "%N", "#N", "% N", "# N", "C", "%C", "n", "N.", "N%"],
    ["1.1", "1.10", "1.100", "1", "1.0", "01", "1e+00", "1,1", "-0", "0", "2"],
    ["2024-03-01 9:00", "2024-03-01 09:00", "2024-03-01 10:00", "2024-03-01", "2024-3-1"],
    ["caf\xe9", "cafe", "Caf\xe9", "NA", "nan", "-", "a b", "a  b", "5 mg", "Total", "x;y", 'q"'],
    ["9007199254740992", "9007199254740993", "9007199254740992.5"],
]


@pytest.fixture(params=["csv", "pyarrow"])
def read(request, monkeypatch, tmp_path):
    """Return the array and the warnings, or None and the error."""
    if request.param == "pyarrow":
        monkeypatch.setattr(text_tables, "_BULK_BYTES", 0)

    def read(content, **options):
        (tmp_path / "T").write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            return load(tmp_path / "T", wanted := Wanted(**options))[0], " ".join(wanted.doubts)
        except tnet.TnetError as error:
            assert "damaged" not in str(error)
            return None, str(error)

    return read


def as_text(rows, rng):
    """Return rows as text with remarks between them, and the line of each."""
    delimiter, lines, numbers = rng.choice(list(",;\t|")), [], []
    for row in rows:
        lines += [rng.choice(["", "# a remark", "% another"])] * (rng.random() < 0.1)
        csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="").writerow(row)
        lines.append(text.getvalue())
        numbers.append(len(lines))
    return "\n".join(lines) + "\n", numbers


def names_line(said, number):
    lists = re.findall(r"Left out: lines? ([\d, ]+)", said)
    return str(number) in re.findall(r"\d+", " ".join(lists))


def means(label, cell):
    """Tell whether a label is a cell's text, or its number."""
    if isinstance(label, str):
        return label == unicodedata.normalize("NFC", cell)
    return label == (int(cell) if cell.isdecimal() else float(cell.replace(",", ".")))


@given(seed=st.integers(0, 2**32))
def test_long_tables(read, seed):
    rng = np.random.default_rng(seed)
    pools = [LABELS[rng.integers(len(LABELS))] for _ in range(3)]
    axes = [rng.choice(pool, rng.integers(2, 4), replace=False).tolist() for pool in pools]
    rows = [[*labels, f"{at}.25"] for at, labels in enumerate(itertools.product(*axes))]
    rows = [rows[at] for at in rng.permutation(len(rows))[: len(rows) - rng.integers(3)]]
    rows[0] = [unicodedata.normalize("NFD", cell) for cell in rows[0]]
    header, extra = ["site", "tree", "year", "count"], rng.choice(["", "", "kg", "0.5"])
    table = [header + ["more"] * bool(extra), *(row + [extra] * bool(extra) for row in rows)]
    text, _ = as_text(table, rng)
    named = {"axes": header[:3]} if rng.random() < 0.5 else {"absent": "unknown"}
    found, said = read(text, **named)
    if found is None:
        assert "could be an axis or not" in said, text
        return
    assert not extra or "Left out: column 'more'" in said, text
    meanings = [{}, {}, {}]
    for *cells, value in rows:
        places = np.argwhere(found.values == float(value))
        assert len(places) == 1, text
        for name, at, cell, seen in zip(header, places[0], cells, meanings, strict=False):
            assert means(found.labels[name][at], cell), text
            whole = unicodedata.normalize("NFC", cell)
            assert seen.setdefault(at, whole) == whole, text


@given(seed=st.integers(0, 2**32))
def test_samples(read, seed):
    rng = np.random.default_rng(seed)
    samples = 5 + rng.permutation(36).reshape(12, 3) + rng.integers(1, 99, (12, 3)) / 100
    columns = {name: [f"{x:.2f}" for x in own] for name, own in zip("abc", samples.T, strict=True)}
    others = {
        "name": [f"{rng.choice(['', '', '', '#', '%', '# '])}s{at}" for at in range(12)],
        "id": np.cumsum(rng.integers(1, 4, 12)).tolist(),
        "dose": [f"{at * 7 % 12}.5 mg" for at in range(12)],
        "note": [*rng.choice(["", "", "redone", "5% off"], 11), "fine"],
        "time": (np.arange(12) / 4).tolist(),
    }
    columns |= {name: cells for name, cells in others.items() if rng.random() < 0.3}
    header = rng.permutation(list(columns)).tolist()
    rows = [header, *map(list, zip(*map(columns.get, header), strict=True))]
    if units := rng.choice(["", "", "-", "kg"]):
        rows.insert(1, [units] * len(header))
    if has_mean := rng.random() < 0.3 and not {"id", "time"} & {*header}:
        mean = dict(zip("abc", samples.mean(axis=0).round(2), strict=True))
        rows.append([mean.get(name, "x") for name in header])
    text, lines = as_text(rows, rng)
    found, said = read(text, samples=True)
    assert found is not None, text + said
    for name in set(header) - set(found.labels["column"]):
        is_row_names = name == header[0] and name in ("name", "id", "time")
        assert is_row_names or re.search(rf"Left out: columns? [^.]*'{name}'", said), text
    kept = found.values[:, [list(found.labels["column"]).index(name) for name in "abc"]]
    np.testing.assert_allclose(kept[:12], samples, err_msg=text)
    assert not units or names_line(said, lines[1]), text
    assert len(kept) == 12 + has_mean and (not has_mean or f"line {lines[-1]}" in said), text


@pytest.mark.parametrize("name", UNTIDY)
def test_untidy_tables_are_right_or_get_a_word(read, name):
    content, meant = UNTIDY[name]
    found, said = read(content, samples=meant.ndim == 2)
    assert said or np.array_equal(found.values, meant)


@pytest.mark.parametrize(
    ("name", "shape", "words"),
    [
        ("labels_with_percent.csv", (4, 2, 2), "^$"),
        ("labels_like_numbers.csv", (3, 2, 2), "'1.1' and '1.10' are two labels"),
        ("times.csv", (2, 2, 3), "^$"),
        ("grouped_thousands.tsv", (2, 2, 2), "'1.200'.*--decimal"),
        ("formula.xlsx", (2, 2, 2), "formulas in 'D4'"),
        ("merged_value.xlsx", (2, 2, 2), "merged over the cells D2:D3"),
        ("samples_ids.csv", (12, 3), "^$"),
        ("samples_with_unit.csv", (12, 3), r"'a' \(numbers with a unit\)"),
        ("samples_mean_and_sd.csv", (14, 3), r"line 14 and line 15 \('Mean', 'SD'\)"),
        ("samples_decimal_commas.csv", None, "header has 3 cells, and the rows have 6"),
    ],
)
def test_tables_that_were_misread(read, name, shape, words):
    found, said = read((TABLES / f"more_{name}").read_bytes(), samples="samples" in name)
    assert (found and found.shape) == shape
    assert re.search(words, said)


def test_times_are_in_their_order():
    found = load_table(TABLES / "more_times.csv").labels["year"]
    assert [label[11:] for label in found] == ["9:00", "10:00", "11:00"]


def test_thousands_far_below_the_first_rows(read):
    rows = [f"s{at}\toak\t{at % 2}\t{at}" for at in range(500)] + ["s0\tash\t0\t1.200"]
    assert "--decimal" in read("\n".join(["site\ttree\tyear\tcount", *rows]), axes=[1, 2, 3])[1]


def test_the_library_warns_unless_the_columns_were_chosen(tmp_path, recwarn):
    content = UNTIDY["a unit that changes"].content.replace("40000,g", "40,kg")
    (path := tmp_path / "T.xlsx").write_bytes(workbook(Untidy(content, None)).content)
    load_table(path, axes=["site", "tree", "year"], value="count")
    assert not recwarn
    with pytest.warns(UserWarning, match="Left out: column 'unit'"):
        load_table(path)
