"""The other solvers, each by itself, against SciPy and NumPy."""

import numpy as np
import pytest
from scipy.optimize import least_squares, nnls, rosen, rosen_der

from tests.algos.fits import tensor_of, with_noise
from tnet_algos.model.components import Model
from tnet_algos.model.constraints import Orthant
from tnet_algos.solvers.cancellation import cancellation
from tnet_algos.solvers.elimination import eliminations, pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.lbfgs import descent
from tnet_algos.solvers.linear import Linearisation, conjugate_gradients
from tnet_algos.solvers.newton import levenberg_marquardt, newton
from tnet_algos.solvers.penalised import THOROUGH, penalised_descent
from tnet_algos.solvers.pencil import from_slices
from tnet_algos.targets.dense import Dense

MODEL = Model((5, 6, 7), (0, 1, 2))


def test_conjugate_gradients_solve_a_system(rng):
    root, right = rng.normal(size=(12, 8)), np.eye(8)[0]
    found = conjugate_gradients((root.T @ root).__matmul__, np.asarray, right, 1e-12, 50)
    np.testing.assert_allclose(found, np.linalg.solve(root.T @ root, right), atol=1e-9)


def test_a_linearisation_solves_the_equations_of_the_written_out_jacobian(rng):
    units, right = MODEL.random(3, rng), rng.normal(size=(MODEL.height, 3))
    steps = np.eye(units.size).reshape(-1, *units.shape)
    # M is linear in each single entry, so these differences are exact.
    J = np.array([tensor_of(MODEL.factors(units + s)) for s in steps])
    J = (J - tensor_of(MODEL.factors(units))).reshape(units.size, -1).T
    system = Linearisation(Dense(np.zeros(MODEL.shape), MODEL), 2 * units, 0.1)
    expected = np.linalg.solve(J.T @ J + 0.1 * np.eye(units.size), right.ravel())
    np.testing.assert_allclose(system.solved(right, 1e-12, 200).ravel(), expected, atol=1e-9)


def test_lbfgs_finds_rosenbrocks_minimum():
    *_, end = descent(lambda x: (rosen(x), rosen_der(x)), np.full(4, 0.5), None, 500, 0, 1)
    np.testing.assert_allclose(end, 1, atol=1e-5)


def test_bounded_lbfgs_equals_non_negative_least_squares(rng):
    A, b = rng.normal(size=(12, 6)), rng.normal(size=(12, 1))
    objective = lambda x: (np.sum((A @ x - b) ** 2) / 2, A.T @ (A @ x - b))  # noqa: E731
    *_, end = descent(objective, np.ones((6, 1)), Orthant(np.ones((6, 1), bool)), 500, 0, 1)
    np.testing.assert_allclose(end[:, 0], nnls(A, b[:, 0])[0], atol=1e-6)


def test_levenberg_marquardt_reaches_round_off(rng):
    truth = rng.normal(size=(MODEL.height, 6))
    target = Dense(tensor_of(MODEL.factors(truth)), MODEL)
    assert levenberg_marquardt(target, truth + 0.05 * rng.normal(size=truth.shape)).error < 1e-13


def test_newton_ends_where_scipy_does_under_a_large_residual(rng):
    truth = rng.normal(size=(MODEL.height, 2))
    target = Dense(with_noise(tensor_of(MODEL.factors(truth)), 0.8, rng), MODEL)
    residual = lambda x: (target.tensor - tensor_of(MODEL.factors(x.reshape(-1, 2)))).ravel()  # noqa: E731
    fit, theirs = newton(Fit.of(target, truth)), least_squares(residual, truth.ravel(), ftol=1e-14)
    assert fit.stationary and fit.loss == pytest.approx(2 * theirs.cost, rel=1e-8)


def test_the_penalty_removes_spare_columns(rng):
    model = Model.symmetric(10)
    truth = model.random(12, rng)
    target = Dense(tensor_of([truth] * 3), model)
    *_, found = penalised_descent(target, 0.4 * model.random(16, rng), 1.0, THOROUGH)
    assert found.shape[1] == 12 and model.cosines(truth, found).max(axis=1).min() > 0.99


def test_an_elimination_equals_least_squares_on_the_other_weights(rng):
    columns = rng.normal(size=(MODEL.height, 4))
    terms = np.einsum("ir,jr,kr->ijkr", *MODEL.factors(columns)).reshape(-1, 4)
    losses = [np.linalg.lstsq(np.delete(terms, k, 1), terms.sum(axis=1))[1][0] for k in range(4)]
    left = terms.sum(axis=1) - MODEL.tensor(pruned(MODEL, columns, 3)).ravel()
    assert next(eliminations(MODEL, columns)).gain == pytest.approx(min(losses))
    assert left @ left == pytest.approx(min(losses))


def test_two_slices_give_independent_components(rng):
    tensor = tensor_of([rng.normal(size=(5, 5))] * 3)
    np.testing.assert_allclose(tensor_of([from_slices(tensor, rng)] * 3), tensor, atol=1e-8)


def test_only_opposed_components_cancel(rng):
    column = rng.random((MODEL.height, 1))
    pair = np.hstack([column, column + 0.01 * rng.normal(size=column.shape)])
    assert cancellation(MODEL, pair).max() < 1
    assert cancellation(MODEL, MODEL.weighted(pair, np.array([1, -1]))).min() > 10
