"""The best fit of a given rank, and its verdict, on TensorLy's data and on a photograph."""

import numpy as np
import pandas
import pytest
from sklearn.datasets import load_sample_image
from tensorly.datasets import load_covid19_serology, load_IL2data
from tensorly.decomposition import non_negative_parafac

from tests.algos.fits import quietly, tensor_of, with_noise
from tnet_algos import DecompositionWarning, cp, decompose, moments, planted, score


@pytest.fixture(scope="module")
def serology():
    return load_covid19_serology().tensor


@pytest.mark.parametrize(("rank", "best"), [(2, 0.50590), (3, 0.46969), (6, 0.38312)])
def test_serology_reaches_the_best_residual_known(serology, rank, best):
    assert quietly(cp, serology, rank, tol="auto", rng=0).residual < 1.001 * best


@pytest.mark.parametrize(("rank", "best"), [(4, 0.20928), (6, 0.17348)])
def test_il2_reaches_it_too_and_is_called_degenerate(rank, best):
    with pytest.warns(DecompositionWarning, match="grow and cancel"):
        result = cp(np.ma.masked_invalid(load_IL2data().tensor), rank, tol="auto", rng=0)
    assert result.residual < 1.001 * best and result.status == "degenerate"


@pytest.mark.parametrize("rank", [2, 3, 4])
def test_the_default_tol_gives_the_fit_and_the_notes_of_auto(serology, rank):
    plain, auto = (quietly(cp, serology, rank, tol=tol, rng=0) for tol in (None, "auto"))
    np.testing.assert_array_equal(plain.weights, auto.weights)
    assert not plain.converged and plain.notes[-1].endswith(auto.notes[-1][-60:])
    if auto.converged:
        assert plain.notes[1:] == auto.notes and 'tol="auto" (--tol auto) accepts' in plain.notes[0]
        assert "NOT converged" not in str(plain) and "not exact" in str(plain)


def test_serology_is_unique_at_rank_two(serology):
    # Refits to resampled residuals give weights of 207 ± 2.4 and 88.9 ± 1.1.
    result = quietly(cp, serology, 2, tol="auto", errors=True, rng=0)
    assert not any("unique" in note for note in result.notes)
    np.testing.assert_allclose(result.weight_errors, [2.4, 1.1], rtol=0.4)


@pytest.mark.parametrize("rank", range(2, 9))
def test_the_notes_neither_hide_cancelling_nor_disagree(serology, rank):
    result = quietly(cp, serology, rank, tol="auto", rng=0)
    assert result.status == "degenerate" or result.weights[0] < 3 * np.linalg.norm(serology)
    assert not ("higher rank" in (text := " ".join(result.notes)) and "Lower the rank" in text)


@pytest.mark.parametrize("shape", [(1000, 8, 8), (8, 8, 1000), (300, 4, 5, 3), (40, 40, 3)])
def test_the_pattern_that_a_fit_leaves_in_noise_is_no_structure(shape):
    for seed in range(3):
        tensor = planted(shape, 8, noise=0.05, rng=seed).tensor
        assert not any("Structure" in n for n in quietly(cp, tensor, 8, tol="auto", rng=seed).notes)


@pytest.mark.parametrize("rank", [6, 8])
def test_faint_components_are_found_beside_strong_ones(rank):
    truth = planted((20, 20, 20), rank, spread=1e4, rng=0)
    assert score(cp(truth.tensor, rank, rng=0), truth).recovered() == rank


def test_an_offset_does_not_take_every_column(rng):
    factors = [rng.normal(size=(side, 3)) for side in (20, 30, 4)]
    result = cp(with_noise(tensor_of(factors), 0.01, rng) + 60, 4, tol="auto", rng=0)
    assert score(result, factors).correlations.min() > 0.99


def test_hidden_pixels_are_held(rng):
    image = load_sample_image("china.jpg")[::12, ::12] / 255
    known = np.broadcast_to(rng.random((*image.shape[:2], 1)) > 0.3, image.shape)
    result = quietly(cp, image, 8, mask=known, nonnegative=True, tol="auto", rng=0)
    peer = non_negative_parafac(image * known, 8, mask=known, init="random", random_state=0)
    own, theirs = (
        np.linalg.norm((m - image)[~known]) for m in (result.reconstruct(), peer.to_tensor())
    )
    assert own < theirs and result.reconstruct().max() < 2 and result.converged
    assert "do not determine the hidden" in result.notes[-1] and "cancel" not in str(result.notes)


def test_a_hidden_peak_that_is_determined_is_not_held(rng):
    truth = planted((12, 13, 14), 3, noise=0.02, rng=0)
    known = np.abs(truth.tensor) < 0.5 * np.abs(truth.tensor).max()
    result = cp(truth.tensor, 3, mask=known, tol="auto", rng=0)
    assert not result.notes
    np.testing.assert_allclose(result.reconstruct()[~known], truth.tensor[~known], rtol=0.05)


def test_a_series_that_lists_few_entries_says_so(rng):
    events = pandas.DataFrame(rng.integers(12, size=(300, 3)), columns=["who", "what", "when"])
    counts = events.value_counts()
    with pytest.warns(DecompositionWarning) as notes:
        cp(counts, 1, tol="auto", rng=0)
    assert f"{1 - len(counts) / 12**3:.0%} of the entries are unknown" in str(notes[0].message)
    filled = quietly(cp, counts.to_xarray().fillna(0), 1, tol="auto", rng=0)
    assert "unknown" not in str(filled.notes)


@pytest.mark.parametrize("rank", [3, None])
def test_a_centred_mixture_is_told_of_its_centring(rank, rng):
    means = 3 * rng.normal(size=(8, 3))
    X = means.T[rng.integers(3, size=20_000)] + rng.normal(size=(20_000, 8))
    X -= X.mean(axis=0)
    (note,) = quietly(decompose, moments(X, kind="mixture"), rank, rng=0).notes
    assert "centred" in note and "Try a rank" not in note
    shifted = decompose(moments(X + 2, kind="mixture"), rank, rng=0)
    assert score(shifted, means - means.mean(axis=1, keepdims=True) + 2).correlations.min() > 0.99
