"""Fits that start from ``init``, and keep its ``fixed`` factors."""

import numpy as np
import pandas
import pytest
import xarray
from scipy.optimize import nnls
from tensorly.decomposition import parafac

from tests.algos.fits import assert_stationary, positive, quietly, tensor_of, with_noise
from tnet import TnetError
from tnet_algos import DecompositionWarning, cp, decompose, moments, planted, score


@pytest.fixture(scope="module")
def noisy():
    return planted((8, 9, 10), 5, noise=0.05, rng=0)


def relative_error(tensor, weights, factors):
    return np.linalg.norm(tensor - tensor_of(factors, weights)) / np.linalg.norm(tensor)


@pytest.mark.parametrize("steps", [1, 200])
def test_a_fit_is_no_worse_than_tensorlys_start(noisy, steps):
    start = parafac(noisy.tensor, 5, steps, "random", random_state=0)
    before = [factor.copy() for factor in start.factors]
    result = quietly(cp, noisy.tensor, 5, tol="auto", init=start, rng=0)
    assert result.residual <= relative_error(noisy.tensor, *start) * (1 + 1e-12)
    assert all(map(np.array_equal, before, start.factors))


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_a_start_needs_no_search_whatever_its_scale(noisy, scale):
    earlier = cp(noisy.tensor, 5, tol="auto", rng=0)
    result = cp(noisy.tensor * scale, 5, tol="auto", init=earlier, rng=1)
    assert result.residual == pytest.approx(earlier.residual) and len(result.rounds) <= 2
    assert "fit" not in {step.name for each in result.rounds for step in each.steps}


@pytest.mark.parametrize("rank", [5, None])
def test_columns_are_added_to_a_smaller_start(noisy, rank):
    earlier = quietly(cp, noisy.tensor, 2, tol="auto", rng=0)
    result = cp(noisy.tensor, rank, tol="auto", init=earlier, rng=0)
    assert result.rank == 5 and score(result, noisy).correlations.min() > 0.99


def test_with_no_rank_no_column_of_the_start_is_lost(noisy):
    earlier = quietly(cp, noisy.tensor, 6, tol="auto", rng=0)
    result = quietly(cp, noisy.tensor, tol="auto", init=earlier, rng=0)
    assert result.rank == 6 and result.residual <= earlier.residual * (1 + 1e-12)


@pytest.mark.parametrize("order", [3, 4])
def test_a_symmetric_start_keeps_its_signs(order):
    truth = planted(7, 9, order=order, signed=True, rng=1)
    result = decompose(truth.tensor, 9, init=(truth.weights, truth.factors), rng=0)
    assert score(result, truth).recovered() == 9 and len(result.rounds) == 1


def test_samples_start_from_a_result_by_their_columns_names():
    rng = np.random.default_rng(2)
    mixing = rng.normal(size=(4, 5))
    frame = pandas.DataFrame(rng.laplace(size=(50_000, 5)) @ mixing.T, columns=list("abcd"))
    earlier = decompose(moments(frame, 4), 5, rng=0)
    result = decompose(moments(frame[list("dcba")], 4), 5, init=earlier, rng=0)
    np.testing.assert_allclose(np.abs(result.factors[::-1]), np.abs(earlier.factors), atol=1e-3)


@pytest.mark.parametrize("fixed", [[1, 2], [0], [0, 1, 2]])
@pytest.mark.parametrize("share_known", [1, 0.7])
def test_fixed_factors_are_kept_bit_for_bit(noisy, fixed, share_known):
    rng = np.random.default_rng(3)
    earlier = cp(noisy.tensor, 5, tol="auto", rng=0)
    other = with_noise(tensor_of(noisy.factors, np.array([1, -2, 3, -4, 5])), 0.05, rng)
    known = rng.random(other.shape) < share_known
    result = quietly(cp, other, mask=known, tol="auto", init=earlier, fixed=fixed, rng=0)
    assert all(np.array_equal(result.factors[axis], earlier.factors[axis]) for axis in fixed)
    assert result.status == "settled" and result.residual < 0.07
    assert (result.weights.min() < 0) == (len(fixed) == 3)
    assert_stationary(result, other, [], known, fixed)


def test_known_spectra_give_the_non_negative_least_squares_scores():
    rng = np.random.default_rng(4)
    amounts, *spectra = positive((6, 12, 11), 4, rng)
    amounts[:3, 0], amounts[:, 3] = 0, -0.05
    tensor = with_noise(tensor_of([amounts, *spectra]), 0.01, rng)
    options = {"init": (None, [None, *spectra]), "fixed": [1, 2], "nonnegative": True}
    with pytest.warns(DecompositionWarning) as notes:
        result = cp(tensor, tol="auto", rng=0, **options)
    assert any("holds nothing of column 3" in str(note.message) for note in notes)
    design = np.einsum("br,cr->bcr", *result.factors[1:]).reshape(-1, 4)
    expected = [nnls(design, each.ravel())[0] for each in tensor]
    np.testing.assert_allclose(result.factors[0] * result.weights, expected, atol=1e-4)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_further_columns_are_free_beside_fixed_ones(nonnegative):
    rng = np.random.default_rng(5)
    factors = positive((6, 12, 11), 4, rng, 0.7)
    known = [None, factors[1][:, :2], factors[2][:, :2]]
    options = {"init": (None, known), "fixed": [1, 2], "nonnegative": nonnegative}
    found = score(cp(tensor_of(factors), 4, rng=0, **options), factors)
    assert found.recovered(1e-5) == 4 and list(found.matches[:2]) == [0, 1]


@pytest.mark.parametrize("fixed", [[1, 2], [0]])
@pytest.mark.parametrize("given", [5, 4])
def test_fixed_factors_get_a_note_only_if_a_component_is_missing(noisy, fixed, given):
    init = None, [factor[:, :given] for factor in noisy.factors]
    result = quietly(cp, noisy.tensor, tol="auto", init=init, fixed=fixed, rng=0)
    assert any("Structure remains" in note for note in result.notes) == (given < 5)


def test_a_labelled_start_is_aligned_and_may_lack_new_samples(noisy):
    labels = {"run": list("abcdefgh"), "x": list(range(1, 10)), "y": list(range(10, 20))}
    data = xarray.DataArray(noisy.tensor, labels)
    earlier = cp(data[:6], 5, tol="auto", rng=0)
    turned = data.isel(x=slice(None, None, -1)).transpose("y", "run", "x")
    result = cp(turned, tol="auto", init=earlier, fixed=["x", "y"], rng=0)
    assert np.array_equal(result.factors[2], earlier.factors[1][::-1]) and result.residual < 0.06
    with pytest.raises(TnetError, match="no loadings for 'g', 'h'"):
        cp(data, init=earlier, fixed=["run"])


ONES = [np.ones((side, 2)) for side in (3, 4, 5)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": [1]}, "there is no init. Pass an earlier result"),
        ({"init": (None, ONES), "fixed": [3]}, "axis 3, which T does not have"),
        ({"init": (None, ONES), "fixed": 1}, "list of axes"),
        ({"init": "random"}, r"a pair \(weights, factors\)"),
        ({"init": ONES}, r"a pair \(weights, factors\)"),
        ({"init": (None, ONES[:2])}, "Give a matrix for each axis"),
        ({"init": (None, ONES[::-1])}, r"axis 0 has shape \(5, 2\).*need \(3, 2\)"),
        ({"init": (np.ones(3), ONES)}, r"3 weights need \(3, 3\)"),
        ({"init": ([1, np.nan], ONES)}, "NaN"),
        ({"init": (None, ONES), "rank": 1}, "Raise the rank"),
        ({"init": (None, [None, *ONES[1:]]), "fixed": [0]}, "gives no vector there"),
        ({"init": (None, [-ONES[0], *ONES[1:]]), "nonnegative": True}, "negative entries.*clip"),
        ({"init": ([1, -1], ONES), "nonnegative": True}, "negative weight"),
    ],
)
def test_a_bad_start_names_its_mend(options, message):
    with pytest.raises(TnetError, match=message):
        cp(np.ones((3, 4, 5)), **options)


def test_the_closed_forms_take_no_start():
    with pytest.raises(TnetError, match="cannot start from init"):
        decompose(np.ones((3, 3, 3)), 2, method="paper", init=(None, ONES[0]))
