"""The Poisson loss, against the conditions of a maximum in NumPy, and against planted counts."""

import numpy as np
import pytest
import scipy.sparse
from scipy.special import kl_div

import tnet
from tests.algos.fits import quietly, tensor_of
from tnet_algos import DecompositionWarning, compare_ranks, cp, load_result, score


def planted(shape, rank, total, rng):
    factors = [rng.gamma(0.3, size=(side, rank)) for side in shape]
    factors = [factor / factor.sum(axis=0) for factor in factors]
    return rng.poisson(tensor_of(factors) * total / rank), factors


def assert_most_likely(result, T, known=True, free=(0, 1, 2)):
    """No entry of a factor can move so as to gain: Karush, Kuhn and Tucker's conditions."""
    means = result.reconstruct()
    assert result.deviance == pytest.approx(2 * (kl_div(T, means) * known).sum())
    for axis in free:
        others = [x for k, f in enumerate(result.factors) if k != axis for x in (f, [k, 9])]
        seen, expected = (
            np.einsum(own * known, [0, 1, 2], *others, [axis, 9])
            for own in (T / np.maximum(means, 1e-300), T * 0 + 1.0)
        )
        assert result.factors[axis].min() >= 0 and (seen < 1.02 * expected).all()
        assert np.abs(result.factors[axis] * (seen / expected - 1)).max() < 1e-3


def test_dense_and_masked_counts(rng, tmp_path):
    T, factors = planted((12, 10, 8), 2, 2000, rng)
    known = rng.random(T.shape) < 0.7
    assert_most_likely(cp(np.where(known, T, -5), 2, mask=known, loss="poisson", rng=0), T, known)
    assert_most_likely(result := cp(T, 2, loss="poisson", rng=0), T)
    assert result.converged and score(result, factors).correlations.min() > 0.98
    assert result.residual == pytest.approx(
        np.linalg.norm(T - result.reconstruct()) / np.linalg.norm(T)
    )
    scores = result.factors[1] * result.weights
    np.testing.assert_allclose(result.transform(T, axis=1), scores, atol=1e-3 * scores.max())
    for name in ("counts.npz", "counts.mat"):
        result.save(tmp_path / name)
        loaded = load_result(tmp_path / name)
        assert (loaded.loss, loaded.deviance) == ("poisson", result.deviance)


def test_sparse_counts_get_their_rank_and_beat_least_squares(rng):
    T, factors = planted((130, 120, 70), 3, 3000, rng)
    result = cp(scipy.sparse.coo_array(T), loss="poisson", rng=0)
    assert result.rank == 3 == np.argmin(result.rank_curve)
    assert_most_likely(result, T)
    with pytest.warns(DecompositionWarning) as notes:
        squares = cp(scipy.sparse.coo_array(T), 3, tol="auto", rng=0)
    assert 'loss="poisson"' in str(notes[-1].message)
    errors = [1 - score(each, factors).correlations.mean() for each in (squares, result)]
    assert errors[1] < min(errors[0] / 2, 0.05)


def test_shared_and_fixed_factors(rng):
    _, (A, _, C) = planted((12, 12, 8), 2, 1, rng)
    T = rng.poisson(1000 * tensor_of([A, A, C]))
    T += T.transpose(1, 0, 2)
    result = cp(T, 2, symmetric=[(0, 1)], loss="poisson", rng=0)
    assert np.array_equal(*result.factors[:2])
    assert_most_likely(result, T)
    result = cp(T, init=(None, [A, A, None]), fixed=[0, 1], loss="poisson", rng=0)
    np.testing.assert_allclose(result.factors[0], A / np.linalg.norm(A, axis=0))
    assert_most_likely(result, T, free=[2])


def test_a_wrong_rank_and_bursts_get_notes_and_the_table_shows_deviances(rng):
    T, _ = planted((20, 20, 15), 2, 1500, rng)
    table = compare_ranks(T, [1, 2, 3], loss="poisson", rng=0)
    first, second, third = table.results.values()
    assert "Structure remains" in first.notes[0] and not second.notes and third.notes
    frame = table.to_frame()
    assert frame["deviance"].is_monotonic_decreasing and frame["held_out"].idxmin() == 1
    assert f"{second.deviance:,.1f}" in str(table)
    bursts = quietly(cp, 6 * T, 2, loss="poisson", rng=0)
    assert any("times as much about the fit" in note for note in bursts.notes)


def test_a_last_component_that_barely_helps_gets_a_note(rng):
    factors = [rng.dirichlet(np.ones(side), 5).T for side in (60, 60, 40)]
    result = quietly(cp, rng.poisson(400 * tensor_of(factors)), loss="poisson", rng=0)
    assert result.notes[0].startswith(f"The rank may be higher than {result.rank}")


@pytest.mark.parametrize(
    ("entry", "options", "cause"),
    [
        (-1, {"rank": 1}, r"T\[1, 0, 2\] is -1, and counts cannot be negative"),
        (0.5, {}, "not whole numbers. Give the rank"),
        (1, {"errors": True}, "belongs to least squares"),
        (1, {"tol": 0.1}, "belongs to least squares"),
        (1, {"loss": "poison"}, "Did you mean"),
    ],
)
def test_what_is_refused(entry, options, cause):
    T = np.ones((3, 3, 3))
    T[1, 0, 2] = entry
    with pytest.raises(tnet.TnetError, match=cause):
        cp(T, **{"loss": "poisson", **options})
