"""Roundings other than the paper's: FOOBI, and users' own."""

import networkx as nx
import numpy as np
import pytest

import tnet
from tnet_algos import decompose, planted, score, spectral_candidates

CUBE = "tensor T[d, d, d] symmetric\n"


def slices(basis, rng):
    """Contract the basis down to random matrices, and take the top eigenvector of each."""
    found = []
    for _ in range(20 * basis.shape[-1]):
        matrix = basis
        while matrix.ndim > 2:
            matrix = matrix @ rng.normal(size=matrix.shape[-1])
        values, vectors = np.linalg.eigh(matrix)
        found.append(vectors[:, abs(values).argmax()])
    return np.transpose(found)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_foobi_is_exact_up_to_its_limit_with_no_fit(seed, signed):
    truth = planted(8, 26, order=4, signed=signed, spread=3, rng=seed)
    found = spectral_candidates(truth.tensor, 26, lifting="foobi", rng=seed)
    assert score(found, truth).recovered(1e-6) == 26
    result = decompose(truth.tensor, 26, lifting="foobi", rng=seed)
    assert "fit" not in [step.name for each in result.rounds for step in each.steps]
    np.testing.assert_allclose(result.weights, truth.weights)


def test_foobi_alone_fails_past_its_limit():
    truth = planted(8, 28, order=4, rng=0)
    found = spectral_candidates(truth.tensor, 28, lifting="foobi", rng=0)
    assert score(found, truth).recovered(1e-6) < 28


def test_foobi_finds_the_rank_and_bears_noise():
    assert decompose(planted(7, 12, order=4, rng=0).tensor, lifting="foobi", rng=0).rank == 12
    truth = planted(8, 14, order=4, noise=0.02, rng=0)
    result = decompose(truth.tensor, 14, lifting="foobi", tol="auto", rng=0)
    assert result.converged and score(result, truth).correlations.min() > 0.99


@pytest.mark.parametrize(
    ("lifting", "order", "rows"),
    [
        (nx.Graph([(0, 1), (0, 2), (0, 3), (1, 4), (1, 5)]), 3, 4),
        (tnet.parse(CUBE + "M[a, b | i, j, k] = T[p, a, i] T[q, b, j] T[p, q, k]"), 3, 2),
        (tnet.parse("tensor T[d, d, d, d]; M[a, b, c | i, j, k] = T[p,a,b,i] T[p,c,j,k]"), 4, 3),
        (tnet.parse("tensor T[d, d, d, d, d]; M[a, b | i, j, k] = T[a, b, i, j, k]"), 5, 2),
    ],
)
def test_any_lifting_runs_to_the_end_with_a_rounding(lifting, order, rows):
    truth, shapes = planted(8, 7, order=order, rng=1), []

    def rounding(basis, rng):
        shapes.append(basis.shape)
        columns = basis.reshape(-1, basis.shape[-1])
        np.testing.assert_allclose(columns.T @ columns, np.eye(basis.shape[-1]), atol=1e-8)
        return slices(basis, rng)

    found = spectral_candidates(truth.tensor, 7, lifting=lifting, rounding=rounding, rng=0)
    assert shapes == [(7,) * rows + (7,)] and (score(found, truth).correlations > 0.9).sum() >= 6
    result = decompose(truth.tensor, 7, lifting=lifting, rounding=rounding, rng=0)
    assert score(result, truth).recovered() == 7


@pytest.mark.filterwarnings("ignore::tnet_algos.DecompositionWarning")
def test_a_rounding_may_find_nothing():
    result = decompose(planted(6, 5, rng=0).tensor, 5, rounding=lambda U, _: U[:, 0, 0, :0], rng=0)
    assert (result.rank, result.converged) == (0, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounding": lambda basis, rng: np.ones(len(basis))}, "one candidate in each column"),
        ({"rounding": lambda basis, rng: np.full((len(basis), 2), np.nan)}, "NaN"),
        ({"rounding": "fooby"}, "rounding is 'foobi', or a function"),
        ({"rounding": "foobi"}, "two for FOOBI"),
        ({"rounding": slices, "method": "direct"}, "takes no rounding"),
        ({"lifting": "foobi"}, "order 4 only, and T has order 3"),
        ({"lifting": tnet.parse("tensor T[5,5,5]; M[a,b|i,j] = T[p,a,i] T[p,b,j]")}, "size 5"),
    ],
)
def test_misuse_is_refused(options, message):
    with pytest.raises(tnet.TnetError, match=message):
        decompose(planted(6, 5, rng=0).tensor, 5, **options)


def test_a_lifting_with_no_signal_is_refused():
    text = "M[a,b,c | i,j,k] = antisym(T[p,q,r] T[p,a,i] T[q,b,j] T[r,c,k] | a,b,c)"
    with pytest.raises(tnet.TnetError, match="no signal"):
        decompose(planted(6, 5, rng=0).tensor, 5, lifting=tnet.parse(CUBE + text))


@pytest.mark.parametrize(
    "text",
    [
        CUBE + "M[a, b | i, j] = -T[p, a, i] T[p, b, j]",
        "size n; " + CUBE + "M[a,b | i,j] = T[p,a,i] T[p,b,j] - n/d^2 delta[a,b] delta[i,j]",
        "size n; tensor g[d];" + CUBE + "M[a,b | i,j] = 1/n g[s] T[s,p,q] T[p,a,i] T[q,b,j]",
        "tensor T[12, 12, 12]; T[a, b | i, j] = 2 T[p, a, i] T[p, b, j]",
    ],
)
def test_a_lifting_may_have_any_sign_the_rank_or_a_fixed_size(text):
    truth = planted(12, 12, rng=0)
    found = spectral_candidates(truth.tensor, 12, lifting=tnet.parse(text), rng=0)
    assert (score(found, truth).correlations > 0.9).sum() >= 10
