"""Labels, from xarray and pandas to the result, its notes, its table, its plot and its files."""

import codecs
import csv
import io
import subprocess
import sys
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tnet
import tnet_algos
from tests.examples import ROOT
from tnet_algos import DecompositionWarning, cp, decompose, load_result, moments, planted

LABELS = {
    "site": ["north", "east", "south", "west"],
    "day": [datetime(2024, 3, day) for day in (1, 2, 5, 9, 10)],
    "depth": [0.5, 1.0, 2.5],
}
ODD = ["=1+1", "+x", "-y", " @z", "$a^$", "<b>&", "[red]\x1b[2J", 'é,"\n']


@pytest.fixture
def cube():
    return xr.DataArray(planted((4, 5, 3), 2, rng=0).tensor, LABELS)


def quietly(fit, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DecompositionWarning)
        return fit(*arguments, rng=0, **options)


def fitted(result, like):
    """Return the fit in the order of another array, by xarray's own matching of labels."""
    return (
        xr.DataArray(result.reconstruct(), result.labels).reindex_like(like).transpose(*like.dims)
    )


def test_a_data_array_keeps_its_labels_and_nan_is_unknown(cube):
    holed = cube.copy()
    holed[0, 1, 2] = holed[3, 0, 0] = np.nan
    result = cp(holed, 2, rng=0)
    assert list(result.labels.items()) == list(LABELS.items())
    np.testing.assert_allclose(result.reconstruct(), cube, atol=1e-7)
    assert np.isnan(holed).sum() == 2 and "(site × day × depth)" in str(result)
    assert cp(cube.values, 2, rng=0).labels == {}
    assert cp(cube.drop_vars("depth"), 2, rng=0).labels["depth"] == [0, 1, 2]


@pytest.mark.parametrize("dtype", ["float64", "Float64", "object"])
def test_a_series_in_any_order_with_rows_left_out(cube, dtype):
    series = cube.to_series().astype(dtype).sample(frac=0.9, random_state=0)
    series.iloc[0] = None
    result = cp(series, 2, rng=0)
    assert (result.labels["day"], result.labels["depth"]) == (LABELS["day"], LABELS["depth"])
    np.testing.assert_allclose(fitted(result, cube), cube, atol=1e-7)
    with pytest.raises(
        tnet.TnetError, match=f"row 3 of T and row {len(series)} of T give the same"
    ):
        cp(pd.concat([series, series.iloc[3:4]]))


def test_a_labelled_mask_goes_by_name_and_a_plain_one_is_broadcast(cube):
    known = xr.ones_like(cube, bool)
    known[1, 2] = False
    spoilt, plane = cube.where(known, 99), known.isel(depth=0, drop=True)
    turned = known.transpose("depth", "site", "day").isel(site=[2, 0, 3, 1])
    listed = known.to_series()[known.to_series()]
    for mask in (turned, plane.T[::-1], plane.to_pandas().T, listed, plane.values[:, :, None]):
        np.testing.assert_allclose(cp(spoilt, 2, mask=mask, rng=0).reconstruct(), cube, atol=1e-7)
    with pytest.raises(tnet.TnetError, match="says nothing of 'north' on the axis 'site'"):
        cp(cube, mask=known[1:])
    with pytest.raises(tnet.TnetError, match="mask has the axis 'place'"):
        cp(cube, mask=known.rename(site="place"))


def test_axes_that_share_a_factor_are_matched_by_their_labels():
    names = list("abcde")
    whole = xr.DataArray(planted(5, 2, rng=0).tensor, dict.fromkeys("xyz", names))
    shuffled = whole.isel(y=[4, 2, 0, 1, 3], z=[1, 0, 2, 3])
    for result in (decompose(shuffled, 2, rng=0), cp(shuffled, 2, symmetric=[(0, 1, 2)], rng=0)):
        assert result.labels == dict.fromkeys("xyz", names)
        np.testing.assert_allclose(result.reconstruct(), whole, atol=1e-7)
    unrelated = whole.assign_coords(y=list("fghij"), z=list("klmno"))
    np.testing.assert_allclose(decompose(unrelated, 2, rng=0).reconstruct(), whole, atol=1e-7)


def test_notes_and_errors_name_places_by_their_labels(cube, rng):
    assert "axis 'site' (at 'east')" in quietly(cp, cube.where(cube.site != "east"), 2).notes[0]
    cube[2, 1, 0] = np.inf
    with pytest.raises(
        tnet.TnetError, match=r"T\[site='south', day=2024-03-02, depth=0.5\] is inf"
    ):
        cp(cube)
    tensor = planted((9, 8, 7), 2, noise=0.02, rng=0).tensor
    tensor[3, 4, 5] += 0.5
    spiked = xr.DataArray(tensor, {"a": list("abcdefghi"), "b": range(10, 18), "c": range(7)})
    assert "T[a='d', b=14, c=5]" in " ".join(quietly(cp, spiked, tol="auto").notes)


def test_moments_keep_a_frames_columns_whatever_its_index(rng):
    values = rng.exponential(size=(4000, 3))
    values[7] = 500
    indexes = {
        "day 2020-01-08": pd.date_range("2020", periods=4000, name="day"),
        "index '(0, 7)'": pd.MultiIndex.from_product([range(40), range(100)]),
        "(at 7, counting from 0)": None,
    }
    for row, index in indexes.items():
        result = quietly(decompose, moments(pd.DataFrame(values, index, ["x", "y", "z"])), 3)
        assert result.labels == {"column": ["x", "y", "z"]} and row in result.notes[0]
    table = result.to_frame().pivot(index="label", columns="component", values="loading")
    np.testing.assert_array_equal(table, result.factors)


def test_the_table_of_loadings(cube, tmp_path):
    result = cp(cube, 2, rng=0)
    frame = result.to_frame()
    assert list(frame) == ["axis", "label", "component", "loading", "weight"] and len(frame) == 24
    for axis, label, component, loading, weight in frame.itertuples(index=False):
        factor = result.factors[list(LABELS).index(axis)]
        assert loading == factor[LABELS[axis].index(label), component]
        assert weight == result.weights[component]
    result.save(tmp_path / "r.csv")
    saved = pd.read_csv(tmp_path / "r.csv")
    pd.testing.assert_frame_equal(saved.drop(columns="label"), frame.drop(columns="label"))
    assert list(saved.label[6:11:2]) == ["west", "2024-03-01", "2024-03-02"]
    plain = cp(cube.values, 2, rng=0).to_frame()
    assert plain.iloc[-1, :3].tolist() == [2, 2, 1]
    assert quietly(cp, cube * 0).to_frame().shape == (0, 5)


@pytest.mark.parametrize("name", ["r.npz", "r.mat"])
def test_saved_results_keep_their_labels(tmp_path, name):
    hours = pd.date_range("2024-03-01", periods=2, freq="h", tz="Europe/Oslo")
    labels = {"é\n": ODD, "datetime": hours, "n": [-1, 2**60], "ok": [False, True]}
    result = cp(xr.DataArray(np.ones((8, 2, 2, 2)), labels), rng=0)
    result.save(tmp_path / name)
    found = load_result(tmp_path / name).labels
    assert list(found.items()) == [(axis, list(own)) for axis, own in labels.items()]
    stored = load_result(ROOT / "tests" / "data" / f"version_3_cp{name[1:]}")
    assert list(stored.labels.items()) == list(LABELS.items())


def test_a_label_stays_text(tmp_path):
    labels = {"<i>=$x_$": ODD, "=b": [-1, 2], "c": ["u"]}
    result = cp(xr.DataArray(np.ones((8, 2, 1)), labels), rng=0)
    result.save(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[1] for row in rows[:8]] == [f"'{odd}" for odd in ODD[:4]] + ODD[4:]
    assert rows[8][:2] == ["'=b", "-1"]
    assert "<i>" not in result._repr_html_() and "&lt;i&gt;" in result._repr_html_()
    figure = result.plot()
    figure.savefig(io.BytesIO())  # as mathematics, $a^$ and $x_$ are errors
    assert "$a^$" in [tick.get_text() for tick in figure.axes[0].get_xticklabels()]
    assert [ax.get_xlabel() for ax in figure.axes] == list(labels)


def test_numbers_and_dates_are_plotted_to_scale(cube):
    _, days, depths = cp(cube.isel(depth=[2, 0, 1]), 2, rng=0).plot().axes
    assert np.diff(days.lines[0].get_xdata()).tolist() == [1, 3, 4, 1]
    assert depths.lines[0].get_xdata().tolist() == LABELS["depth"]


def test_neither_library_is_needed(tmp_path):
    script = f"""
import sys
sys.modules["pandas"] = sys.modules["xarray"] = None
import tnet, tnet_algos
result = tnet_algos.cp([[[1.0]]])
result.save({str(tmp_path / "r.csv")!r})
try:
    result.to_frame()
except tnet.TnetError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert b"extra 'tables'" in done.stdout and (tmp_path / "r.csv").read_text().count("\n") == 4


@pytest.mark.parametrize(("site", "mark"), [("north", b""), ("Süd", codecs.BOM_UTF8)])
def test_loadings_have_a_byte_order_mark_only_if_they_need_one(tmp_path, site, mark):
    cube = xr.DataArray(np.ones((2, 2, 2)), {"site": [site, "b"]}, ["site", "y", "x"])
    tnet_algos.cp(cube, 1, rng=0).save(tmp_path / "loadings.csv")
    assert (tmp_path / "loadings.csv").read_bytes().startswith(mark + b"axis,")
    assert pd.read_csv(tmp_path / "loadings.csv")["label"][0] == site
