"""Standard errors, against the Jacobian in full and against the truth over many data sets."""

from dataclasses import replace

import numpy as np
import pandas
import pytest

from cases import coverage
from tests.algos.fits import positive, quietly, tensor_of, with_noise
from tnet import TnetError
from tnet_algos import cp, decompose, implicit, load_result, moments, planted


@pytest.fixture(scope="module")
def result():
    return cp(planted((5, 6, 7), 3, noise=0.1, rng=0).tensor, 3, tol="auto", errors=True, rng=0)


def test_errors_are_those_of_the_sandwich_formula():
    rng = np.random.default_rng(0)
    tensor = planted((5, 6, 7), 3, rng=0).tensor
    tensor, known = tensor * (1 + 0.1 * rng.normal(size=tensor.shape)), rng.random((5, 6, 7)) < 0.9
    found = cp(tensor, 3, mask=known, tol="auto", errors=True, rng=0)
    point = np.vstack(found.factors) * np.cbrt(found.weights)

    def derivative(function):
        steps = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
        return np.array([function(point + s) - function(point - s) for s in steps]).T / 2e-6

    def reported(columns):
        sizes = [np.linalg.norm(part, axis=0) for part in np.split(columns, [5, 11])]
        return np.r_[np.prod(sizes, axis=0), (columns / np.repeat(sizes, (5, 6, 7), 0)).ravel()]

    jacobian = derivative(lambda columns: tensor_of(np.split(columns, [5, 11]))[known])
    inverse = np.linalg.pinv(jacobian, 1e-6)
    variances = (tensor - found.reconstruct())[known] ** 2 / (1 - np.diag(jacobian @ inverse))
    expected = np.sqrt((derivative(reported) @ inverse) ** 2 @ variances)
    ratios = np.r_[found.weight_errors, np.vstack(found.factor_errors).ravel()] / expected
    assert abs(ratios.mean() - 1) < 0.1 and np.abs(ratios - 1).max() < 0.4


def symmetric_array(rng):
    truth = planted(7, 8, noise=0.03, rng=rng)
    fit = lambda **more: decompose(truth.tensor, 8, tol="auto", **more)  # noqa: E731
    return fit, truth.weights, [truth.factors]


def wide_mixture(rng):
    means = np.linalg.qr(rng.normal(size=(200, 3)))[0]
    samples = means.T[rng.integers(3, size=4000)] + 0.05 * rng.normal(size=(4000, 200))
    moment = moments(samples, kind="mixture")
    return lambda **more: decompose(moment, 3, **more), np.full(3, 1 / 3), [means]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "count"),
    [
        (symmetric_array, 10),
        (coverage.sources(4, 5, order=4, samples=20_000), 10),
        (coverage.sources(4, 3, repeats=10, samples=5_000), 20),
        (wide_mixture, 2),
    ],
)
def test_the_truth_lies_within_two_errors_about_nineteen_times_in_twenty(make, count):
    distances = []
    for seed in range(count):
        fit, *truth = make(np.random.default_rng(seed))
        distances += coverage.distances(quietly(fit, errors=True, rng=seed), *truth)
    assert 0.88 < np.mean(np.concatenate(distances) <= 2) < 0.99


def test_errors_leave_the_fit_as_it_is_and_scale_with_it(result):
    tensor = planted((5, 6, 7), 3, noise=0.1, rng=0).tensor
    plain = cp(tensor, 3, tol="auto", rng=0)
    assert plain.weight_errors is plain.factor_errors is None
    assert np.array_equal(plain.weights, result.weights)
    scaled = cp(tensor * 2.0**600, 3, tol="auto", errors=True, rng=0)
    np.testing.assert_allclose(scaled.weight_errors, result.weight_errors * 2.0**600)


def test_only_the_components_that_share_a_vector_have_infinite_errors():
    rng = np.random.default_rng(1)
    factors = [np.linalg.qr(rng.normal(size=(side, 3)))[0] for side in (8, 9, 10)]
    factors[0][:, 2] = factors[0][:, 1]
    tensor = with_noise(tensor_of(factors, np.array([5, 1, 1])), 0.01, rng)
    found = quietly(cp, tensor, 3, tol="auto", errors=True, rng=0)
    assert found.weight_errors[0] < 0.01 and np.isinf(found.weight_errors[1:]).all()
    assert np.isinf(found.factor_errors[1][:, 1:]).all()
    assert "columns 1, 2 are infinite, since the fit is not unique" in found.notes[-1]
    assert [line.get_markerfacecolor() for line in found.plot().axes[0].lines[:3]] == [
        "C0",
        "white",
        "white",
    ]


@pytest.mark.parametrize(
    ("tensor", "rank", "reason"),
    [
        (np.indices((5, 5, 5)).sum(axis=0), 2, "degenerate"),
        (np.random.default_rng(0).normal(size=(3, 3, 3)), 6, "too high"),
    ],
)
def test_errors_are_infinite_where_there_is_no_one_best_fit(tensor, rank, reason):
    found = quietly(cp, tensor, rank, errors=True, rng=0)
    assert np.isinf(found.weight_errors).all() and reason in found.notes[-1]


def test_fixed_loadings_have_no_error_and_unseen_ones_an_infinite_one(result):
    known = np.arange(5)[:, None, None] != 2
    tensor = with_noise(result.reconstruct(), 0.05, np.random.default_rng(2))
    found = quietly(cp, tensor, mask=known, tol="auto", init=result, fixed=[1], errors=True, rng=0)
    assert not found.factor_errors[1].any() and np.isfinite(found.weight_errors).all()
    assert (np.isinf(found.factor_errors[0]) == ~known[:, 0]).all()


def test_a_loading_at_its_bound_has_the_error_of_its_neighbours():
    rng = np.random.default_rng(3)
    tensor = with_noise(tensor_of(positive((12, 13, 14), 3, rng, 0.6)), 0.05, rng)
    found = cp(tensor, 3, tol="auto", nonnegative=True, errors=True, rng=0)
    errors, is_zero = np.vstack(found.factor_errors), np.vstack(found.factors) == 0
    assert 0.7 < errors[is_zero].mean() / errors[~is_zero].mean() < 1.4


def test_errors_show_in_text_tables_and_plots(result, tmp_path):
    assert f"{result.weights[0]:.3f} ± {result.weight_errors[0]:.3f}" in str(result)
    frame = result.to_frame()
    assert np.array_equal(frame["loading_error"], np.vstack(result.factor_errors).ravel())
    assert np.array_equal(frame["weight_error"][:3], result.weight_errors)
    result.save(tmp_path / "loadings.csv")
    pandas.testing.assert_frame_equal(pandas.read_csv(tmp_path / "loadings.csv"), frame)
    top = (result.factors[0] + 2 * result.factor_errors[0])[:, 0].max()
    for labels in (
        {},
        {str(axis): 0.5 + np.arange(len(own)) for axis, own in enumerate(result.factors)},
    ):
        labelled = replace(result, labels={name: own.tolist() for name, own in labels.items()})
        (bars,) = labelled.plot(show="components").axes[0].collections  # or a band, along a curve
        assert max(path.vertices[:, 1].max() for path in bars.get_paths()) == top


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_errors_are_saved(result, tmp_path, suffix):
    empty = decompose(np.zeros((3, 3, 3)), errors=True)
    for each in (result, empty, decompose(np.ones((2, 2, 2)), errors=True, rng=0)):
        each.save(tmp_path / f"result{suffix}")
        loaded = load_result(tmp_path / f"result{suffix}")
        np.testing.assert_equal(loaded.weight_errors, each.weight_errors)
        np.testing.assert_equal(loaded.factor_errors, each.factor_errors)


def test_errors_need_a_least_squares_fit_and_its_noise():
    with pytest.raises(TnetError, match="Use method='spectral'"):
        decompose(np.ones((3, 3, 3)), 1, method="paper", errors=True)
    huge = implicit("tensor v[d]; T[a, b, c] = v[a] v[b] v[c]", v=np.ones(2000))
    with pytest.raises(TnetError, match="errors=True draws noise from the whole tensor"):
        decompose(huge, errors=True)
