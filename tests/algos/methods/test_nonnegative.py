"""Non-negative fits, against planted components and the conditions of Karush, Kuhn and Tucker."""

import itertools

import numpy as np
import pytest
import scipy.optimize
import xarray
from scipy.optimize import minimize

from tests.algos.fits import assert_stationary, positive, quietly, tensor_of, with_noise
from tnet import TnetError
from tnet_algos import DecompositionWarning, cp, decompose, implicit, moments, score
from tnet_algos.model.constraints import Cone


@pytest.mark.parametrize(
    ("shape", "rank", "density", "given"),
    [((14, 15, 16), 30, 0.4, 30), ((10, 11, 12), 13, 1, 13), ((6, 7, 8, 5), 6, 0.8, None)],
)
def test_exact_factors_are_recovered(shape, rank, density, given):
    factors = positive(shape, rank, np.random.default_rng(0), density)
    result = cp(tensor_of(factors), given, nonnegative=True, rng=0)
    assert result.status == "fitted" and score(result, factors).recovered(1e-5) == rank
    assert min(factor.min() for factor in result.factors) >= 0


@pytest.mark.parametrize("bounded", [[0, 1, 2], [0], [1, 2]])
@pytest.mark.parametrize("share_known", [1, 0.7])
def test_a_noisy_fit_is_stationary_under_the_bounds_and_finds_its_rank(bounded, share_known):
    rng = np.random.default_rng(1)
    factors = positive((12, 13, 14), 4, rng, 0.6)
    factors = [f if k in bounded else rng.normal(size=f.shape) for k, f in enumerate(factors)]
    tensor = with_noise(tensor_of(factors), 0.1, rng)
    known = rng.random(tensor.shape) < share_known
    result = cp(tensor, mask=known, tol="auto", nonnegative=bounded, rng=0)
    assert tensor.min() < 0 and (result.rank, result.status) == (4, "settled")
    assert score(result, factors).correlations.min() > 0.99
    assert all((result.factors[axis] == 0).any() for axis in bounded)
    assert_stationary(result, tensor, bounded, known)


@pytest.mark.parametrize("order", [3, 4])
def test_a_symmetric_fit_gives_a_negative_component_no_weight(order):
    (factor,) = positive([9], 4, np.random.default_rng(2), 0.6)
    tensor = tensor_of([factor] * order, np.array([3, 2, 2, -0.3]))
    result = quietly(decompose, tensor, 4, tol="auto", nonnegative=True, rng=0)
    assert result.status == "settled" and result.residual > 1e-3
    assert_stationary(result, tensor, range(order))


def test_axes_that_share_a_factor_share_its_bounds_and_go_by_name():
    rng = np.random.default_rng(3)
    shared, last = positive([8], 3, rng, 0.7)[0], rng.normal(size=(5, 3))
    tensor = xarray.DataArray(tensor_of([shared, shared, last]), dims=["from", "to", "day"])
    result = cp(tensor, symmetric=[(0, 1)], nonnegative=["to"], rng=0)
    assert score(result, [shared, shared, last]).recovered(1e-5) == 3
    assert result.factors[0].min() >= 0 > result.factors[2].min()


def test_a_negative_tensor_has_no_component():
    with pytest.warns(DecompositionWarning):
        result = cp(-np.ones((3, 4, 5)), 2, tol="auto", nonnegative=True, rng=0)
    assert (result.rank, result.residual) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("sensors", "sources", "order"), [(6, 4, 3), (6, 7, 3), (5, 4, 4)])
def test_samples_are_bounded_in_their_own_units(sensors, sources, order):
    rng = np.random.default_rng(4)
    (mixing,) = positive([sensors], sources, rng, 0.6)
    samples = rng.exponential(size=(100_000, sources)) @ mixing.T
    samples += 0.02 * rng.normal(size=samples.shape)
    result = decompose(moments(samples, order), nonnegative=True, rng=0)
    assert result.rank == sources and score(result, mixing).correlations.min() > 0.99
    assert result.factors.min() >= 0 and result.weights.min() > 0
    unbounded = decompose(moments(samples, order), sources, rng=0).factors
    assert (result.factors == 0).any() == (unbounded.min(axis=0) * unbounded.max(axis=0) < 0).any()


def test_a_formula_is_bounded_without_being_formed():
    (factor,) = positive([600], 3, np.random.default_rng(5), 0.5)
    tensor = implicit("tensor A[d, r]; T[a, b, c] = A[a, s] A[b, s] A[c, s]", A=factor)
    result = decompose(tensor, 3, nonnegative=True, rng=0)
    assert result.estimated and score(result, factor).recovered(1e-5) == 3
    assert result.factors.min() >= 0


@pytest.mark.parametrize("is_sparse", [True, False])
def test_zeros_can_make_components_unique_that_share_a_vector(is_sparse):
    factors = positive((8, 9, 10), 3, np.random.default_rng(6))
    factors[0][:, 1] = factors[0][:, 0]
    for factor in factors[1:] if is_sparse else ():
        factor[:3, 0] = factor[3:6, 1] = 0
    result = quietly(cp, tensor_of(factors), 3, nonnegative=True, rng=0)
    assert result.status == "fitted"
    assert any("not unique" in note for note in result.notes) != is_sparse
    assert (score(result, factors).recovered(1e-5) == 3) == is_sparse


def test_the_projection_on_a_cone_is_its_nearest_point():
    rng = np.random.default_rng(7)
    basis, points = rng.random((6, 4)) - 0.2, rng.normal(size=(4, 8))
    inside = {"type": "ineq", "fun": lambda x: basis @ x}
    for point, found in zip(points.T, Cone.of(basis, False).project(points).T, strict=True):
        distance = lambda x, point=point: np.sum((x - point) ** 2)  # noqa: E731
        nearest = minimize(distance, np.zeros(4), constraints=inside, tol=1e-12).x
        np.testing.assert_allclose(found, nearest, atol=1e-5)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (cp, {"nonnegative": [3]}, "axis 3, which T does not have. Give a number from 0 to 2"),
        (cp, {"nonnegative": ["time"]}, "axis 'time', which T does not have"),
        (cp, {"nonnegative": [True, False, True]}, "axis True"),
        (cp, {"nonnegative": 1}, r"list of axes, as in \[1, 2\]"),
        (decompose, {"nonnegative": [0]}, "True or False.*use cp"),
        (decompose, {"nonnegative": True, "method": "paper"}, "paper method cannot.*'direct'"),
        (decompose, {"nonnegative": True, "lifting": "hsss"}, "spectral method cannot"),
        (decompose, {"nonnegative": True, "method": "jennrich"}, "jennrich method cannot"),
    ],
)
def test_bad_arguments_name_their_mend(function, options, message):
    with pytest.raises(TnetError, match=message):
        function(np.ones((3, 3, 3)), 1, **options)


@pytest.mark.parametrize("scipy_gives", ["its answer", "an error", "a wrong answer"])
def test_projection_on_a_degenerate_cone(monkeypatch, scipy_gives):
    def broken(matrix, _):
        if scipy_gives == "an error":
            raise RuntimeError("Maximum number of iterations reached.")
        return np.ones(matrix.shape[1]), 0.0

    if scipy_gives != "its answer":
        monkeypatch.setattr(scipy.optimize, "nnls", broken)
    for seed in range(60):
        rng = np.random.default_rng(seed)
        normals = rng.normal(size=(6, 1 + seed % 3)) @ rng.normal(size=(1 + seed % 3, 4))
        cone, point = Cone.of(normals, has_sign=False), rng.normal(size=(4, 1))
        # The nearest point is the projection on one of the faces.
        on_faces = (
            cone.face(np.array(active)[:, None])(point)
            for active in itertools.product([False, True], repeat=6)
        )
        inside = (each for each in on_faces if (cone.normals @ each > -1e-9).all())
        nearest = min(inside, key=lambda each: np.linalg.norm(each - point))
        np.testing.assert_allclose(cone.project(point), nearest, atol=1e-7)
