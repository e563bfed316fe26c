"""Tables as people save them: samples, long tables, workbooks, Parquet and netCDF."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import tnet
from tests.algos.formats.test_saved_by_users import piped
from tests.examples import ROOT
from tnet_algos import load_table, load_tensor
from tnet_algos.formats import text_tables
from tnet_algos.formats.choice import Wanted
from tnet_algos.formats.tensors import load

TABLES = ROOT / "tests" / "data" / "tables"
SAMPLES = pd.read_csv(TABLES / "samples_plain.csv").to_numpy()
TENSOR = 1.5 * np.arange(1, 13).reshape(2, 3, 2)
LONG = pd.read_csv(TABLES / "long_labels.csv")
LABELS = {name: list(LONG[name].unique()) for name in LONG.columns[:3]}


@pytest.fixture(params=["csv", "pyarrow"])
def read(request, monkeypatch, tmp_path):
    """Read content from a path and from a pipe; return the array and all that is said of it."""
    if request.param == "pyarrow":
        monkeypatch.setattr(text_tables, "_BULK_BYTES", 0)

    def read(content, **options):
        content = content.encode() if isinstance(content, str) else content
        (tmp_path / "table").write_bytes(content)
        array, facts = load(tmp_path / "table", wanted := Wanted(**options))
        with piped(content) as pipe:
            again, same = load(pipe, Wanted(**options))
        np.testing.assert_array_equal(np.asarray(again), np.asarray(array))
        assert same == facts
        return array, " ".join([facts, *wanted.doubts])

    return read


def saved(name):
    return (TABLES / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "columns", "said"),
    [
        ("plain.csv", {}, "a,b,c", "header on line 1"),
        ("dates.csv", {}, "a,b,c", "'date' left out (dates)"),
        ("seconds.csv", {}, "a,b,c", "'time' left out (rises evenly)"),
        ("index_and_percent.csv", {}, "fat %,protein %,water %", "left out (row names)"),
        ("index_and_spaces.tsv", {}, "left ear,right ear,nose", "left out (row names)"),
        ("units_row.csv", {}, "ratio,mass,volume", "1 line skipped (2)"),
        ("thousands.tsv", {"decimal": "point"}, "a,b,c", "6 × 3"),
        ("ask_wavelengths.csv", {"header": True}, "400,450,500", "header on line 1"),
    ],
)
def test_samples(read, name, options, columns, said):
    found, message = read(saved(f"samples_{name}"), samples=True, **options)
    np.testing.assert_array_equal(found.values, SAMPLES)
    assert ",".join(found.labels["column"]) == columns
    assert said in message and "--" not in message


def test_samples_with_two_readings_or_none(read):
    assert "--header or --no-header" in read(saved("samples_ask_wavelengths.csv"), samples=True)[1]
    found, message = read(saved("samples_ask_wavelengths.csv"), samples=True, header=False)
    assert found.shape == (7, 3) and "--" not in message
    with pytest.raises(tnet.TnetError, match=r"decimals or thousands.*--decimal"):
        read(saved("samples_thousands.tsv"), samples=True)
    with pytest.raises(tnet.TnetError, match=r"line 4 \(column 'a'\)"):
        read(saved("samples_refuse_na.csv"), samples=True)


def test_columns_decide_what_is_a_measurement(read):
    found, message = read(saved("samples_seconds.csv"), samples=True, columns=["C", "1"])
    np.testing.assert_array_equal(found.values.T, [SAMPLES[:, 2], np.arange(6) / 4])
    assert "'a' left out (not chosen)" in message
    with pytest.raises(tnet.TnetError, match=r"no single column 'tim'.*'time'"):
        read(saved("samples_seconds.csv"), samples=True, columns=["tim"])


def test_a_row_name_with_a_comments_mark_is_not_passed_over_in_silence(read):
    rows = [f"{'#' * (at == 2)}s{at},{a},{b},{c}" for at, (a, b, c) in enumerate(SAMPLES)]
    found, message = read("\n".join(["id,a,b,c", *rows]), samples=True)
    np.testing.assert_array_equal(found.values, SAMPLES)
    assert "line 4" in message and "If it is a comment" in message
    found, message = read("\n".join(["id,a,b,c", *rows]).replace("#", "# "), samples=True)
    assert found.shape == (6, 3) and "line 4" in message
    found, message = read("\n".join(["id,a,b,c", *rows]).replace("#", "# was,"), samples=True)
    assert found.shape == (5, 3) and "Left out: line 4" in message


def test_long_tables(read):
    np.testing.assert_array_equal(read(saved("long_plain.csv"))[0], TENSOR)
    found, message = read(saved("long_labels.csv"))
    np.testing.assert_array_equal(found.values, TENSOR)
    assert found.labels == LABELS and "'count' by 'site' × 'species' × 'season'" in message
    np.testing.assert_array_equal(load_tensor(TABLES / "long_labels.csv"), TENSOR)
    np.testing.assert_array_equal(load_table(TABLES / "long_plain.csv").values, TENSOR)


def test_years_are_hinted_at_and_become_labels(read):
    assert "--axes" in read(saved("long_years.csv"))[1]
    found = load_table(TABLES / "long_years.csv", axes=["year", "site", "species"])
    np.testing.assert_array_equal(found.values, TENSOR.transpose(2, 0, 1))
    assert found.labels["year"] == [2019, 2020]


def test_a_second_measurement_is_asked_about(read):
    with pytest.warns(UserWarning, match=r"--axes.*--value") as caught:
        load_tensor(TABLES / "long_ask_two_values.csv")
    assert len(caught) == 1
    with pytest.raises(tnet.TnetError, match=r"--axes.*--value"):
        read(LONG.assign(sd=np.arange(12) / 7).to_csv())
    found, message = read(LONG.assign(sd=0.5, unit="kg").to_csv())
    assert found.labels == LABELS and "'sd' left out, 'unit' left out" in message
    found, message = read(saved("long_ask_two_values.csv"), axes=list(LABELS), value="count")
    np.testing.assert_array_equal(found.values, 2 * TENSOR)
    assert "'sd' left out" in message


@pytest.mark.parametrize("name", ["long_gap_first.tsv", "packed_gap_first.nc"])
def test_a_gap_in_the_first_entry(read, name):
    found, message = read(saved(name), missing="nan")
    np.testing.assert_allclose(np.asarray(found).flat, [np.nan, *TENSOR.flat[1:]])
    assert "1 unknown" in message
    assert load_tensor(TABLES / name, missing="nan").mask.ravel().tolist() == [1] + [0] * 11


def test_absent_and_repeated_combinations(read):
    fewer = LONG.drop(5).to_csv(index=False)
    found, message = read(fewer)
    assert np.isnan(found.values[0, 2, 1]) and "1 absent and taken as unknown" in message
    assert read(fewer, absent="zero")[0].values[0, 2, 1] == 0
    with pytest.raises(tnet.TnetError, match=r"line 4 and line 14"):
        read(pd.concat([LONG, LONG[2:3]]).to_csv(index=False))
    nearly_all = pd.read_csv(TABLES / "long_plain.csv").drop(5).to_csv(index=False)
    assert "--missing unlisted" in read(nearly_all)[1]


@pytest.mark.parametrize("word", ["#DIV/0!", "about 1.5"])
def test_a_first_row_with_a_word_for_its_value_is_no_row_of_units(read, word):
    header, first, *rows = LONG.to_csv(index=False).splitlines()
    faulty = first.replace("1.5", word)
    with pytest.raises(tnet.TnetError, match=r"line 2 \(column 'count'\)"):
        read("\n".join([header, faulty, *rows]))
    assert "--header or --no-header" in read("\n".join([faulty, *rows]))[1]
    assert "1 line skipped (2)" in read("\n".join([header, "name,name,name,kg", first, *rows]))[1]


@pytest.mark.parametrize("spelling", ["North", "north.", "\uff4eorth"])
def test_two_spellings_of_a_label_are_hinted_at(read, spelling):
    text = LONG.to_csv(index=False)
    assert f"'{spelling}' and 'north'" in read(text.replace("north", spelling, 1))[1]
    assert "alike" not in read(text.replace("south", spelling))[1]


def test_a_row_of_totals_is_hinted_at(read):
    frame = pd.DataFrame([*SAMPLES, SAMPLES.sum(axis=0)], columns=list("abc"))
    assert "total" in read(frame.to_csv(), samples=True)[1]


def test_row_numbers_behind_the_indices_are_no_axis(read):
    frame = pd.read_csv(TABLES / "long_plain.csv").set_axis(["a", "b", "c", "value"], axis=1)
    text = frame[["value", *"abc"]].assign(**{"": range(12)}).to_csv(index=False)
    np.testing.assert_array_equal(read(text)[0], TENSOR)


@pytest.mark.parametrize(
    "text",
    [
        "1\t\t1\t\t2\t\t5\n1\t\t2\t\t1\t\t7\n",
        "1,1,2,5,\n1,2,1,7, % five runs, twice\n1,1,1,0,\n",
        "\t\ti\t\tj\t\tk\t\tvalue\n0\t\t1\t\t1\t\t2\t\t5\n1\t\t1\t\t2\t\t1\t\t7\n",
        "\t1 1 2 5\n\t1 2 1 7\n",
        '"1","1","2","  5"\n"1","2","1","  7"\n',
        "Tensor, order 3\n3\n1 2 2\n1 1 2 5\n1 2 1 7\n",
        "Tensor, order 3\ntensor # dense\n3\n1 2 2\n0;\n7;\n5;\n0;\n",
    ],
)
def test_padding_and_titles_change_nothing(read, text):
    assert read(text)[0].tolist() == [[[0, 5], [7, 0]]]


def test_whole_samples_below_0_and_1_may_have_no_header(read):
    assert "--no-header" in read("0 1\n-1 4\n2 -3\n-5 0\n", samples=True)[1]


def test_too_few_axes_are_named(read):
    with pytest.raises(tnet.TnetError, match=r"has 2: 'site', 'species'.*--samples"):
        read(LONG[::2].drop(columns="season").to_csv(index=False))


def test_too_many_labels_are_refused_before_memory_is_taken(read):
    rows = [f"a{at},b{at},c{at},1" for at in range(2000)]
    with pytest.raises(tnet.TnetError, match="2000 × 2000 × 2000"):
        read("\n".join(["x,y,z,count", *rows]), axes=list("xyz"))


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("form", ["{},{},{},{}", "{} {} {} {}", "{:4}{:4}{:4}\t{:9} "])
def test_comments_and_alignment_leave_large_text_to_pyarrow(monkeypatch, tmp_path, form, end):
    lines = [form.format(*at, value) for at, value in np.ndenumerate(TENSOR)]
    lines = ["# trees", *lines[:5], "% the second day", "#", "", *lines[5:], "# 1 1 1 9"]
    (tmp_path / "T").write_bytes(end.join(lines).encode())
    monkeypatch.setattr(text_tables, "_BULK_BYTES", 0)
    monkeypatch.delattr(text_tables, "_rows")
    found, facts = load(tmp_path / "T", Wanted())
    np.testing.assert_array_equal(found, TENSOR)
    assert "4 lines skipped (1, 7, 8, 17)" in facts


def written(method, *arguments, **options):
    method(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def zipped_by_the_finder(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("counts.csv", content)
        archive.writestr("__MACOSX/", "")
        archive.writestr("__MACOSX/._counts.csv", b"\0\5\x16\7")
    return buffer.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: written(frame.to_excel),
        lambda frame: written(frame.to_excel, index=False, startrow=2, startcol=1),
        lambda frame: written(frame.set_index(list(LABELS)).to_excel),
        lambda frame: written(frame.to_parquet),
        lambda frame: written(frame.set_index(list(LABELS)).to_parquet),
        lambda frame: written(frame.astype({"site": "category"}).iloc[[*range(12)]].to_parquet),
        lambda frame: zipped_by_the_finder(frame.to_csv(index=False)),
        lambda frame: frame.to_csv(sep=";", decimal=",").encode("utf-16"),
    ],
)
def test_other_files_with_a_table(read, save):
    found, _ = read(save(LONG))
    np.testing.assert_array_equal(found.values, TENSOR)
    assert found.labels == LABELS


@pytest.mark.parametrize("method", ["to_excel", "to_parquet"])
def test_dates_in_other_files(read, method):
    days = pd.date_range("2024-03-01", periods=6, name="day")
    frame = pd.DataFrame(SAMPLES, days, list("abc"))
    found, message = read(written(getattr(frame, method)), samples=True)
    np.testing.assert_array_equal(found.values, SAMPLES)
    assert "'day' left out (dates)" in message
    frame = LONG.assign(season=[days[1], days[0]] * 6)
    found, _ = read(written(getattr(frame, method), index=False))
    np.testing.assert_array_equal(found.values, TENSOR[..., ::-1])
    assert found.labels["season"] == ["2024-03-01", "2024-03-02"]


def test_a_workbook_with_several_sheets(read):
    def workbook(**sheets):
        with pd.ExcelWriter(buffer := io.BytesIO()) as book:
            for name, frame in sheets.items():
                frame.to_excel(book, sheet_name=name)
        return buffer.getvalue()

    about = pd.DataFrame({"Read me": ["trees", "version", 2]})
    found, message = read(workbook(notes=about, counts=LONG))
    assert found.labels == LABELS and "Left out: sheet 'notes'" in message
    with pytest.raises(tnet.TnetError, match=r"'first', 'counts'.*--key"):
        read(workbook(first=LONG[:4], counts=LONG))
    found, message = read(workbook(first=LONG[:4], counts=LONG), key="counts")
    assert found.labels == LABELS and "Left out" not in message


def test_an_index_that_parquet_keeps_in_its_metadata(read):
    frame = LONG[:6].drop(columns="site").set_axis(pd.RangeIndex(1, 7, name="plot"))
    found, _ = read(written(frame.to_parquet), axes=["plot", "species", "season"])
    assert found.labels["plot"] == [1, 2, 3, 4, 5, 6]
    np.testing.assert_array_equal(np.nansum(found.values, axis=0), TENSOR[0])


def test_booleans_are_values_or_labels(read):
    frame = LONG.assign(count=LONG["count"] > 5, season=[2020, 2021] * 6)
    for content in written(frame.to_parquet), frame.to_csv(index=False):
        np.testing.assert_array_equal(read(content)[0], TENSOR > 5)
    found, _ = read(written(LONG.assign(season=[True, False] * 6).to_parquet))
    assert found.labels["season"] == ["True", "False"]


@pytest.mark.parametrize("samples", [False, True])
def test_a_table_without_rows_is_told_so(read, samples):
    empty = LONG[:0]
    for content in written(empty.to_parquet), written(empty.to_excel), "a b c d", empty.to_csv():
        with pytest.raises(tnet.TnetError, match="only a header"):
            read(content, samples=samples)
    for content in "", "\n \n", "# nothing yet\n", written(pd.DataFrame().to_excel):
        with pytest.raises(tnet.TnetError, match="it is empty"):
            read(content, samples=samples)


def test_many_named_rows(read):
    rows = np.random.default_rng(0).normal(size=(30_000, 2))
    text = "".join(f"row {at},{a!r},{b!r}\n" for at, (a, b) in enumerate(rows.tolist()))
    np.testing.assert_array_equal(read(f"name,a,b\n{text}", samples=True)[0], rows)


def test_too_many_columns(tmp_path):
    (path := tmp_path / "wide.csv").write_text(",".join(["1.5"] * 8193))
    with pytest.raises(tnet.TnetError, match="8,193 fields"):
        load(path, Wanted())
    with pytest.raises(tnet.TnetError, match="may have 8,192"):
        load(path, Wanted(samples=True))
    path.write_text(" ".join(["1.5"] * 50_000))
    with pytest.raises(tnet.TnetError, match="line 1 has over 8,192 numbers"):
        load(path, Wanted())


def test_text_from_windows(read):
    found, message = read(LONG.replace("north", "Süd").to_csv().encode("cp1252"))
    assert found.labels["site"] == ["Süd", "south"] and "Windows-1252" in message
