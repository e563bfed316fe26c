"""Each kind of axis gets its kind of plot, in new axes or in the user's."""

import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import tnet_algos
from tnet import TnetError
from tnet_algos import Decomposition


def result_of(labels, first=None, rank=3):
    """Return a result whose first axis has these labels or, for a number, as many slices."""
    rng = np.random.default_rng(0)
    count = labels if isinstance(labels, int) else len(labels)
    factors = [rng.normal(size=(side, rank)) for side in (count, 2, 2)]
    factors[0] = factors[0] if first is None else first
    named = {} if isinstance(labels, int) else {"x": list(labels), "y": ["a", "b"], "z": ["c", "d"]}
    return Decomposition(np.arange(rank, 0.0, -1), factors, 0.1, 0.1, "direct", labels=named)


def joined(ax):
    """Return the lines that join loadings, and not the one at zero."""
    return [
        each for each in ax.lines if each.get_linestyle() != "None" and each.get_marker() != "None"
    ]


def names(ax):
    return [tick.get_text() for tick in ax.get_xticklabels()]


def ink(ax):
    """Return the share of a panel that is dark."""
    buffer = io.BytesIO()
    ax.figure.savefig(buffer, format="png", dpi=ax.figure.dpi)
    buffer.seek(0)
    left, bottom, right, top = ax.bbox.extents.astype(int)
    return (imread(buffer)[::-1][bottom:top, left:right, :3].min(axis=2) < 0.5).mean()


@pytest.mark.parametrize("labels", [list("abcde"), 5, [101, 102, 104, 105, 106, 107, 109]])
def test_categories_get_dots_or_bars(labels):
    result = result_of(labels)
    together, alone = result.plot().axes[0], result.plot(show="components").axes[3]
    assert not joined(together) and not joined(alone)
    np.testing.assert_array_equal(together.lines[2].get_ydata(), result.factors[0][:, 2])
    assert len({line.get_marker() for line in together.lines[:3]}) == 3  # for print in grey
    assert [bar.get_height() for bar in alone.patches] == result.factors[0][:, 1].tolist()


def test_unlabelled_spectra_are_curves():
    spectra = np.exp(-(np.subtract.outer(np.arange(60), [10, 30, 40]) ** 2) / 50)
    assert len(joined(result_of(60, spectra).plot().axes[0])) == 3


@pytest.mark.parametrize(
    ("labels", "scale"),
    [
        ([84 / 3**k for k in range(12)], "log"),
        ([1, 10, 100, 1000], "log"),
        ([0, 0.01, 0.1, 1, 10], "symlog"),
        ([0.5, 1, 2, 4], "linear"),
        ([0.5 + 20 * k for k in range(40)], "linear"),
        ([-100.0, 0.1, 1, 10, 100], "linear"),
        ([2000, 2010, 2020], "linear"),
    ],
)
def test_labels_that_span_decades_get_a_logarithmic_axis(labels, scale):
    ax = result_of(labels).plot().axes[0]
    assert ax.get_xscale() == scale and joined(ax)[0].get_xdata().tolist() == sorted(labels)


@pytest.mark.parametrize("show", ["factors", "components"])
@pytest.mark.parametrize(
    "labels",
    [1797, 50_000, [datetime(2020, 1, 1) + timedelta(day) for day in range(2000)]],
    ids=["long", "longer", "dates"],
)
def test_a_long_rough_axis_is_no_solid_block(labels, show):
    count = labels if isinstance(labels, int) else len(labels)
    result = result_of(labels, np.random.default_rng(0).random((count, 3)))
    assert 0.005 < ink(result.plot(show=show).axes[0]) < 0.3


def test_equal_labels_form_groups():
    result = result_of(["ill", "well", "well"] * 80)
    ax, loadings = result.plot().axes[0], result.factors[0][:, 0]
    medians = [np.median(loadings[::3]), np.median(np.delete(loadings, np.s_[::3]))]
    assert names(ax) == ["ill", "well"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), medians)
    places, values = result.plot(show="components").axes[0].lines[0].get_data()
    np.testing.assert_array_equal(values[places < 0.5], loadings[::3])


def test_of_many_names_the_largest_of_each_component_are_shown():
    loadings = np.random.default_rng(0).random((500, 3))
    loadings[[7, 400, 123], [0, 1, 2]] = 9, -2, 1.5
    ax = result_of([f"w{k}" for k in range(500)], loadings).plot().axes[0]
    assert {"w7", "w400", "w123"} < set(names(ax)) and ax.get_xlabel() == "x (top 16 of 500)"


@pytest.mark.parametrize("layout", [None, "tight"])
@pytest.mark.parametrize(
    ("shape", "drawn"), [((1, 3), 3), ((3, 1), 3), ((2, 2), 3), ((2, 3), 6), ((4, 3), 9)]
)
def test_the_array_of_subplots_is_taken(shape, drawn, layout):
    figure = Figure(layout=layout)
    assert result_of(5).plot(figure.subplots(*shape)) is figure
    assert [ax.has_data() for ax in figure.axes] == [k < drawn for k in range(np.prod(shape))]
    has_legend = bool(figure.legends or figure.axes[0].get_legend())
    assert has_legend == (drawn == 3)
    assert figure.get_constrained_layout() == (layout is None)


def test_a_figure_with_other_panels_keeps_its_layout():
    figure = Figure()
    result_of(5).plot(figure.subplots(2, 3)[1])
    assert figure.get_layout_engine() is None and figure.axes[3].get_legend() and not figure.legends


def test_one_panel_takes_the_residual_or_a_symmetric_tensors_factor():
    result = tnet_algos.decompose(tnet_algos.planted(5, 2, rng=0).tensor, rng=0)
    assert result.plot(Figure().subplots()).axes[0].get_xlabel() == "seconds"
    assert result.plot(Figure().subplots(), show="factors").axes[0].get_xlabel() == "index"
    assert all(ax.patches for ax in result.plot(Figure().subplots(2)).axes)


def test_wrong_axes_are_refused_with_the_mend():
    with pytest.raises(TnetError, match=r"2 panels, but there are 3.*subplots\(1, 3\)"):
        result_of(5).plot(Figure().subplots(2))
    with pytest.raises(TnetError, match="must hold matplotlib's axes"):
        result_of(5).plot((figure := Figure(), figure.subplots(3)))


@pytest.mark.parametrize("show", ["factors", "components"])
@pytest.mark.parametrize(("labels", "rank"), [(5, 0), ([f"w{k}" for k in range(30)], 0), (1, 12)])
def test_no_component_and_many(labels, rank, show):
    figure = result_of(labels, rank=rank).plot(show=show)
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == (30 if rank and show == "components" else 3)
