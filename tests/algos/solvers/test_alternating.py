"""Batched alternating least squares, against least squares by NumPy and brute force."""

from dataclasses import replace

import numpy as np
import pytest

from tests.algos.fits import positive, tensor_of, with_noise
from tnet_algos.inputs.problems import with_known
from tnet_algos.model.components import Model
from tnet_algos.model.constraints import Constraints
from tnet_algos.solvers.alternating import RIDGE, random_starts, successive_halving, swept
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.rank_one import best_rank_one, rank_one_fits
from tnet_algos.targets.dense import Dense

FORMS = [(0, 1, 2), (0, 1, 2, 3), (0, 0, 0), (0, 1, 0), (0, 0, 0, 0), (0, 0, 1, 1)]


def planted_target(axes, rank, rng, masked=False):
    model = Model(tuple(6 + factor for factor in axes), axes)
    known = np.indices(model.shape).sum(axis=0) % 4 > 0 if masked else None
    return with_known(model.tensor(rng.normal(size=(model.height, rank))), model, known)


@pytest.mark.parametrize("pattern", [(1, 1, 1, 1), (4, 5, 6, 3), (4, 5, 1, 1), (1, 5, 6, 3)])
def test_a_sweep_is_least_squares_on_each_factor_in_turn(pattern, rng):
    shape = (4, 5, 6, 3)
    known = rng.random(pattern) < 0.7
    known[0] = known[:, 0] = True  # so that every row is well determined
    tensor, known = rng.normal(size=shape), np.broadcast_to(known, shape)
    target = with_known(tensor, Model(shape, (0, 1, 2, 3)), known)
    starts = random_starts(target, 3, 2, rng)
    batch, expected = swept([target], starts[None], most_sweeps=1), []
    for start in starts:
        factors = target.model.factors(start.copy())
        for axis, row in [(k, i) for k in range(4) for i in range(shape[k])]:
            others = factors[:axis] + factors[axis + 1 :]
            design, seen = np.einsum("ir,jr,kr->ijkr", *others), known.take(row, axis)
            factors[axis][row] = np.linalg.lstsq(design[seen], tensor.take(row, axis)[seen])[0]
        expected.append(tensor_of(factors))
    for place in range(3):
        found = target.model.tensor(batch.columns(target.model, 0, place))
        assert min(np.abs(found - each).max() for each in expected) < 1e-9


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("axes", FORMS)
def test_halving_finds_planted_components_of_any_form(axes, masked, rng):
    target = planted_target(axes, 3, rng, masked)
    starts = random_starts(target, 16, 3, rng)[None]
    batches = list(successive_halving([target], starts, 2, ridge=RIDGE))
    counts = [batch.losses.shape[1] for batch in batches]
    assert counts[:3] == [8, 4, 2] and counts[-1] == 2
    assert Fit.of(target, batches[-1].columns(target.model)).error < 1e-4


@pytest.mark.parametrize("axes", [(0, 1, 0), (0, 0, 1, 1)])
def test_hidden_fibres_of_a_partly_symmetric_tensor(axes, rng):
    whole = planted_target(axes, 3, rng)
    places = np.indices(whole.model.shape)[[k for k, factor in enumerate(axes) if factor == 0]]
    target = with_known(whole.tensor, whole.model, places[0] != places[1])
    *_, batch = successive_halving([target], random_starts(target, 16, 3, rng)[None], 1)
    assert Fit.of(whole, batch.columns(whole.model)).error < 1e-4


@pytest.mark.parametrize("axes", FORMS)
def test_tensors_in_a_batch_do_not_meet(axes, rng):
    targets = [planted_target(axes, 3, rng) for _ in range(3)]
    starts = np.array([random_starts(each, 2, 2, rng) for each in targets])
    together = swept(targets, starts, most_sweeps=3)
    for place, target in enumerate(targets):
        alone = swept([target], starts[[place]], most_sweeps=3)
        np.testing.assert_allclose(together.losses[place], alone.losses[0], atol=1e-10)


def test_the_loss_is_the_squared_relative_residual(rng):
    target = planted_target((0, 1, 2), 4, rng, masked=True)
    batch = swept([target], random_starts(target, 1, 2, rng)[None])
    error = Fit.of(target, batch.columns(target.model)).error
    assert batch.losses[0, 0] == pytest.approx(error**2, rel=1e-3)


def test_bounds_and_fixed_vectors_are_kept(rng):
    factors = positive((6, 7, 8), 3, rng, 0.7)
    fixed = factors[1][:, :2] / np.linalg.norm(factors[1][:, :2], axis=0)
    model = Model((6, 7, 8), (0, 1, 2), Constraints(frozenset({0, 1, 2}), {1: fixed}))
    target = Dense(with_noise(tensor_of(factors), 0.05, rng), model)
    starts = random_starts(target, 8, 3, rng)
    starts[:, model.rows[1], :2] = fixed
    columns = swept([target], starts[None]).columns(model)
    assert columns.min() == 0 and Fit.of(target, columns).error < 0.05
    np.testing.assert_allclose(model.factors(model.directions(columns))[1][:, :2], fixed)


@pytest.mark.parametrize("order", [3, 4])
def test_the_best_single_component_equals_brute_force(order, rng):
    model = Model.symmetric(2, order)
    target = Dense(model.tensor(rng.normal(size=(model.height, 5))), model)
    angles = np.linspace(0, np.pi, 5000)
    values = target.tensor
    values = np.broadcast_to(values[..., None], (*values.shape, len(angles)))
    for _ in range(order):
        values = (values * [np.cos(angles), np.sin(angles)]).sum(axis=-2)
    weight = model.weights(best_rank_one(target, rng))[0]
    assert weight == pytest.approx(np.abs(values).max(), rel=1e-3)


def test_a_zero_tensor_gives_no_nan(rng):
    target = replace(planted_target((0, 0, 0), 1, rng), tensor=np.zeros((6, 6, 6)))
    assert not rank_one_fits([target], rng).columns(target.model).any()
