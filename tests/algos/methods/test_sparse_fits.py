"""Least squares on sparse tensors, against the dense targets and planted components."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import tnet
from tests.algos.fits import quietly, tensor_of
from tnet_algos import compare_ranks, cp, decompose, score, steps
from tnet_algos.arrays.algebra import symmetric_part
from tnet_algos.arrays.entries import Entries
from tnet_algos.model.components import Model
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.sparse import Sparse


def scattered(factors, side, rng):
    """Return the tensor of small factors, and those, with their rows spread over long axes."""
    small, rows = tensor_of(factors), np.sort(rng.choice(side, len(factors[0]), replace=False))
    coords = np.nonzero(small)
    T = scipy.sparse.coo_array((small[coords], tuple(rows[list(coords),])), [side] * small.ndim)
    long = np.zeros((len(factors), side, factors[0].shape[1]))
    long[:, rows] = factors
    return T, list(long)


def thin_factors(count, rank, rng):
    return list(rng.normal(size=(count, 24, rank)) * (rng.random((count, 24, rank)) < 0.4))


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 0, 1), (0, 0, 0, 0)])
def test_a_sparse_residual_answers_as_the_dense_one(axes, rng):
    model = Model(tuple(5 + f for f in axes), axes)
    array = rng.normal(size=model.shape) * (rng.random(model.shape) < 0.05)
    array = symmetric_part(array, model.form.groups)
    taken, columns, change = rng.normal(size=(3, model.height, 2))
    ours, dense = (
        t.minus(taken) for t in (Sparse.of(Entries.of(array), model), Dense(array, model))
    )
    assert ours.norm == pytest.approx(dense.norm)
    np.testing.assert_allclose(ours.at_places, dense.tensor[ours.entries.coords])
    np.testing.assert_allclose(ours.gradient(columns), dense.gradient(columns))
    np.testing.assert_allclose(ours.hessian(columns)(change), dense.hessian(columns)(change))
    factors = [rng.normal(size=(2, 3, 2, side)) for side in model.dims[: max(axes) + 1]]
    both = (t.normal_equations([t, t.minus(columns)])(factors) for t in (ours, dense))
    for (mine, _), (theirs, _) in zip(*both, strict=True):
        np.testing.assert_allclose(mine, theirs)


def test_an_exact_tensor_is_called_exact_in_the_memory_of_its_nonzeros(rng):
    T, factors = scattered(thin_factors(3, 3, rng), 500, rng)
    result = cp(T, rng=0)
    assert (result.rank, result.status, score(result, factors).recovered(1e-8)) == (3, "fitted", 3)
    tracemalloc.start()
    spare = quietly(cp, T, 4, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert spare.rank == 3 and spare.residual < 1e-10 and peak < 2e7


def test_noise_gets_the_rank_and_the_residual_of_the_dense_array(rng):
    small = thin_factors(3, 3, rng)
    T, factors = scattered(small, 200, rng)
    T.data *= 1 + 0.05 * rng.normal(size=T.nnz)
    result = quietly(cp, T, tol="auto", rng=0)
    assert result.rank == 3 and score(result, factors).correlations.min() > 0.99
    rows = np.unique(T.coords)
    dense = scipy.sparse.coo_array((T.data, tuple(np.searchsorted(rows, T.coords)))).toarray()
    assert result.residual == pytest.approx(quietly(cp, dense, 3, rng=0).residual, rel=1e-4)


def test_ranks_are_compared_without_a_mask(rng):
    T, _ = scattered(thin_factors(3, 2, rng), 600, rng)
    table = compare_ranks(T, [1, 2], rng=0)
    assert table.held_out[1] < table.held_out[0] / 2
    assert table.core_consistency[1] == pytest.approx(100)


def test_symmetry_is_checked_or_made(rng):
    T, (factor, *_) = scattered(thin_factors(1, 2, rng) * 3, 900, rng)
    assert score(decompose(T, 2, rng=0), factor).recovered(1e-8) == 2
    is_sorted = (T.coords[0] <= T.coords[1]) & (T.coords[1] <= T.coords[2])
    orders = np.array([1, 3, 6])[(np.diff(T.coords, axis=0) != 0).sum(axis=0)]
    upper = scipy.sparse.coo_array((T.data * orders * is_sorted, T.coords), T.shape)
    with pytest.raises(tnet.TnetError, match=r"not symmetric: T\[\d+, \d+, \d+\] = .* but"):
        decompose(upper)
    assert score(decompose(upper, 2, symmetrize=True, rng=0), factor).recovered(1e-8) == 2


def test_what_needs_the_array_says_so(rng):
    T, _ = scattered(thin_factors(1, 2, rng) * 3, 900, rng)
    for call, cause in {
        lambda: cp(T, errors=True): "errors=True needs the dense array",
        lambda: cp(T, mask=True): "mask= needs the dense array",
        lambda: decompose(T, method="spectral"): "spectral method needs the dense array",
        lambda: steps.peel(T, np.ones((900, 1))): "needs the dense array",
        lambda: cp(T * np.nan): r"T\[\d+, \d+, \d+\] is nan",
        lambda: cp(T * 1j): "Only real",
        lambda: cp(scipy.sparse.coo_array((2**30, 4, 4))): "slices in all. The limit is",
    }.items():
        with pytest.raises(tnet.TnetError, match=cause):
            call()
    T.coords[1][0] = 900
    with pytest.raises(tnet.TnetError, match="damaged sparse array"):
        cp(T)


def test_a_tensor_that_fits_is_made_dense_for_such_an_option_with_a_warning(rng):
    T, factors = scattered(thin_factors(3, 1, rng), 102, rng)
    with pytest.warns(UserWarning, match="mask= needs the dense array, so T does not stay"):
        assert score(cp(T, 1, mask=True, rng=0), factors).recovered(1e-8) == 1
