"""The scores of new slices and the sources of new rows, against NumPy's and SciPy's solvers."""

import numpy as np
import pandas
import pytest
import xarray
from scipy.optimize import nnls

from tests.algos.fits import positive, quietly, tensor_of, with_noise
from tests.examples import ROOT
from tnet import TnetError
from tnet_algos import DecompositionWarning, cp, decompose, load_result, moments, planted, score


@pytest.fixture(scope="module")
def tensor():
    rng = np.random.default_rng(0)
    return with_noise(tensor_of(positive((7, 8, 9, 4), 3, rng, 0.7)), 0.1, rng)


@pytest.mark.parametrize("nonnegative", [False, True, [1]])
@pytest.mark.parametrize("share_known", [1, 0.7])
def test_the_training_data_give_back_the_fitted_scores(tensor, nonnegative, share_known):
    known = np.random.default_rng(1).random(tensor.shape) < share_known
    result = cp(tensor, 3, mask=known, tol="auto", nonnegative=nonnegative, rng=0)
    for axis, factor in enumerate(result.factors):
        scores = result.transform(np.where(known, tensor, np.nan), axis, known)
        # The fit is stationary to a thousandth of the noise.
        atol = 1e-3 * result.tol * tensor.std()
        np.testing.assert_allclose(scores, factor * result.weights, atol=atol)


def test_a_symmetric_tensor_gives_back_its_own():
    truth = planted(6, 8, order=4, signed=True, rng=0)
    result = decompose(truth.tensor, 8, rng=0)
    scores = result.transform(truth.tensor[:2])
    np.testing.assert_allclose(scores, (result.factors * result.weights)[:2], atol=1e-9)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("nonnegative", [[1], [0, 2]])
def test_a_loaded_result_scores_by_least_squares(tensor, tmp_path, suffix, nonnegative):
    cp(tensor, 3, tol="auto", nonnegative=nonnegative, rng=0).save(tmp_path / f"fit{suffix}")
    result, rng = load_result(tmp_path / f"fit{suffix}"), np.random.default_rng(2)
    new = np.ma.masked_array(rng.normal(size=(7, 5, 9, 4)), rng.random((7, 5, 9, 4)) < 0.4)
    design = np.einsum("ar,cr,dr->acdr", *(result.factors[axis] for axis in (0, 2, 3)))
    solve = nnls if 1 in nonnegative else np.linalg.lstsq
    expected = [solve(design[~each.mask], each.compressed())[0] for each in new.swapaxes(0, 1)]
    np.testing.assert_allclose(result.transform(new, axis=1), expected, atol=1e-10)


def test_labelled_slices_are_aligned_and_what_they_lack_is_a_hole(tensor):
    labels = {"run": list("abcdefg"), "x": range(1, 9), "y": list("ABCDEFGHI"), "t": range(4)}
    data = xarray.DataArray(tensor, labels)
    result = cp(data[:5], 3, tol="auto", rng=0)
    expected = result.transform(tensor[5:], mask=np.arange(9)[:, None] > 1)
    new = data[5:].isel(y=slice(None, 1, -1)).transpose("t", "y", "run", "x")
    for each in (new, new.rename(run="later"), new.to_series()):
        np.testing.assert_allclose(result.transform(each, axis="run"), expected)
    with pytest.raises(TnetError, match=r"no loadings for 9 on the axis 'x'. Drop"):
        result.transform(data.assign_coords(x=range(2, 10)))
    with pytest.raises(TnetError, match=r"lacks 'x'. Rename"):
        result.transform(data.rename(x="z"))


def test_a_slice_with_too_few_entries_gets_a_warning(tensor):
    result, known = cp(tensor, 3, tol="auto", rng=0), np.ones(tensor.shape, bool)
    known[[1, 4]], known[4, 0, 0, :2] = False, True
    with pytest.warns(DecompositionWarning, match=r"2 slices \(at 1, 4,"):
        assert not result.transform(tensor, mask=known)[1].any()


@pytest.mark.parametrize(
    ("new", "options", "message"),
    [
        (np.ones((3, 4)), {}, r"have shape \(m, 3, 4\). Keep that axis"),
        (np.ones((2, 9, 4)), {}, "with axis="),
        (np.ones((2, 3, 4)), {"axis": 3}, "Give a number from 0 to 2"),
        (np.full((2, 3, 4), np.nan), {}, r"new\[0, 0, 0\] is nan.*mask="),
        (np.ones((2, 3, 4)), {"mask": np.ones(5)}, "mask must have new's shape"),
    ],
)
def test_bad_slices_name_their_mend(new, options, message):
    with pytest.raises(TnetError, match=message):
        cp(np.ones((2, 3, 4)), rng=0).transform(new, **options)


def mixed(sensors, count, rng, rows=60_000):
    mixing = rng.normal(size=(sensors, count))
    mixing /= np.linalg.norm(mixing, axis=0)
    sources = rng.exponential(size=(rows, count)) * rng.uniform(1, 2, count)
    return sources, mixing, sources @ mixing.T + 5


@pytest.mark.parametrize(("sensors", "count"), [(4, 4), (7, 3), (6, 8)])
def test_sources_are_as_near_the_truth_as_a_regression_on_it(sensors, count):
    sources, mixing, samples = mixed(sensors, count, np.random.default_rng(3))
    result = quietly(decompose, moments(samples), count, rng=0)
    found = result.transform(samples)[:, score(result, mixing).matches]
    sources, centred = sources - sources.mean(axis=0), samples - samples.mean(axis=0)
    best = centred @ np.linalg.lstsq(centred, sources, rcond=1e-9)[0]
    assert (np.std(found - best, axis=0) < 0.1 * sources.std(axis=0)).all()
    np.testing.assert_allclose(found.mean(axis=0), 0, atol=1e-9)


def test_a_gaussian_source_is_kept_out_of_the_others():
    rng = np.random.default_rng(4)
    sources, mixing, samples = mixed(4, 3, rng)
    samples += np.outer(rng.normal(size=len(samples)), rng.normal(size=4))
    result = decompose(moments(samples), 3, rng=0)
    found = result.transform(samples)[:, score(result, mixing).matches]
    assert np.corrcoef(found.T, sources.T)[:3, 3:].diagonal().min() > 0.995


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_loaded_result_unmixes_one_row_by_its_columns_names(tmp_path, suffix):
    frame = pandas.DataFrame(mixed(3, 3, np.random.default_rng(5))[2], columns=list("abc"))
    result = decompose(moments(frame), 3, rng=0)
    result.save(tmp_path / f"fit{suffix}")
    loaded, expected = load_result(tmp_path / f"fit{suffix}"), result.transform(frame.to_numpy())
    np.testing.assert_allclose(loaded.transform(frame[list("cab")][7:8]), expected[7:8])
    turned = xarray.DataArray(frame.T, dims=["column", "time"])
    np.testing.assert_allclose(loaded.transform(turned), expected)
    for bad, message in ((frame[["a", "b"]], "lacks 'c'"), (np.ones((2, 4)), "with 3 columns")):
        with pytest.raises(TnetError, match=message):
            loaded.transform(bad)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_stored_results_keep_their_errors_bounds_and_mean(suffix):
    stored = load_result(ROOT / "tests" / "data" / f"version_4_cp{suffix}")
    assert stored.nonnegative == (0, 2) and stored.factor_errors[1].shape == (4, 2)
    assert not stored.transform(-stored.reconstruct()).any()
    stored = load_result(ROOT / "tests" / "data" / f"version_4_samples{suffix}")
    np.testing.assert_allclose(stored.transform([[11, 11]]), [[0, 0]], atol=0.05)
