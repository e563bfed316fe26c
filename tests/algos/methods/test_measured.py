"""Inexact tensors: the rank, the status and the advice."""

import itertools
import warnings

import numpy as np
import pytest
from scipy.optimize import minimize

from cases import measured as data
from tnet_algos import DecompositionWarning, decompose, planted, score

KOLDA_MAYO = {
    "111": -0.1281, "112": 0.0516, "113": -0.0954, "122": -0.1958, "123": -0.1790,
    "133": -0.2676, "222": 0.3251, "223": 0.2513, "233": 0.1773, "333": 0.0338,
}  # fmt: skip
INDEX_SUM = np.indices((3, 3, 3)).sum(axis=0).astype(float)


def from_entries(entries):
    tensor = np.zeros((int(max("".join(entries))),) * 3)
    for place, value in entries.items():
        for order in itertools.permutations(int(digit) - 1 for digit in place):
            tensor[order] = value
    return tensor


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DecompositionWarning)
        return decompose(*arguments, **options)


@pytest.mark.parametrize(
    ("entries", "weight"),
    [
        ({"111": 1.5578, "112": -2.4443, "122": -1.0982, "222": 1.1226}, 3.1155),
        (KOLDA_MAYO, 0.8730),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_published_best_rank_one(entries, weight, seed):
    result = decompose(from_entries(entries), 1, tol="auto", rng=seed)
    assert result.weights[0] == pytest.approx(weight, abs=1e-4)
    assert (result.status, result.converged) == ("settled", True)


@pytest.mark.parametrize("seed", range(8))
def test_best_rank_one_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    tensor = data.symmetrised(rng.normal(size=(2 + seed % 4,) * 3))
    grid = data.unit_columns(len(tensor), 20_000, rng)
    starts = grid.T[np.einsum("ijk,ir,jr,kr->r", tensor, grid, grid, grid).argsort()[-10:]]
    runs = (minimize(lambda x: -(tensor @ x @ x @ x) / (x @ x) ** 1.5, x) for x in starts)
    best = -min(run.fun for run in runs)
    assert decompose(tensor, 1, tol="auto", rng=seed).weights[0] == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "dim", "rank"),
    [(data.sources, 8, 11), (data.mixture, 12, 4), (data.topics, 30, 4), (data.white_noise, 25, 6)],
)
def test_the_rank_is_told_from_noise(make, dim, rank):
    tensor, truth = make(dim, rank, np.random.default_rng(1))
    result = decompose(tensor, tol="auto", rng=1)
    assert (result.rank, result.status, result.converged) == (rank, "settled", True)
    assert score(result, truth).correlations.min() > 0.98
    assert result.agreement.min() > 0.99
    assert result.rank_curve[rank] == pytest.approx(result.residual)


def test_the_noise_level_is_found():
    result = decompose(planted(20, 30, noise=0.01, rng=0).tensor, tol="auto", rng=0)
    assert result.tol == pytest.approx(0.01, rel=0.1)


def test_without_options_noise_is_not_fitted_and_the_note_names_the_options():
    tensor, _ = data.topics(50, 5, np.random.default_rng(0))
    with pytest.warns(DecompositionWarning, match=r'tol="auto".*rank'):
        result = decompose(tensor, rng=0)
    assert (result.rank, result.status, result.converged) == (5, "settled", False)


@pytest.mark.parametrize("seed", range(3))
def test_a_stated_tol_drops_no_real_component(seed):
    tensor, truth = data.sources(10, 15, np.random.default_rng(seed), samples=10_000)
    exact = 2 * np.einsum("ir,jr,kr->ijk", truth, truth, truth)
    level = np.linalg.norm(tensor - exact) / np.linalg.norm(tensor)
    result = quietly(tensor, 15, tol=level, rng=seed)
    assert result.rank == 15
    assert result.residual <= 1.001 * quietly(tensor, 15, rng=seed).residual


@pytest.mark.parametrize("seed", range(4))
def test_a_bounded_fit_is_preferred(seed):
    result = quietly(INDEX_SUM, rng=seed)
    assert (result.rank, result.status) == (3, "fitted")
    assert result.weights[0] < 30 * np.linalg.norm(INDEX_SUM)


def test_cancelling_columns_are_named_and_not_converged():
    with pytest.warns(DecompositionWarning, match="columns 0, 1 grow and cancel"):
        result = decompose(INDEX_SUM, 2, tol="auto", rng=0)
    assert (result.status, result.converged) == ("degenerate", False)


def test_rounding_is_recognised():
    with pytest.warns(DecompositionWarning, match="rounding T to 6 decimals"):
        result = decompose(planted(8, 10, rng=0).tensor.round(6), rng=0)
    assert result.rank == 10


def test_an_approximation_is_not_told_to_raise_its_rank():
    with pytest.warns(DecompositionWarning, match="least-squares fit") as caught:
        result = decompose(from_entries(KOLDA_MAYO), 1, rng=0)
    assert "higher rank" not in str(caught[0].message)
    assert "status: settled" in str(result)


def test_an_exact_fit_of_noise_is_not_repeated():
    tensor = data.symmetrised(np.random.default_rng(0).normal(size=(20, 20, 20)))
    result = quietly(tensor, rng=0)
    assert sum(entry.residual < 1e-8 for entry in result.rounds) <= 1
    assert result.notes


@pytest.mark.parametrize("seed", [0, 1, 4009])
def test_the_best_single_component_of_a_graph_with_several_clusters(seed):
    # The best of five parafac runs leaves 0.9078; a lesser cluster leaves 0.9626.
    result = decompose(data.real_tensors()["karate"], 1, tol="auto", rng=seed)
    assert result.residual == pytest.approx(0.9078, abs=1e-4)
