"""The test of rank, and the notes that keep a wrong answer from being silent."""

import itertools
import warnings

import numpy as np
import pytest
from sklearn.datasets import load_digits

import tnet_algos
from cases import ordinary
from tests.algos.fits import quietly
from tests.examples import cubes, shared_file
from tnet_algos import DecompositionWarning, Interrupted, cp, decompose, moments, planted, score

pytestmark = pytest.mark.filterwarnings("error")


def from_factors(*factors):
    return np.einsum("ir,jr,kr->ijk", *factors)


def with_noise(tensor, share, rng):
    return tensor + share * np.sqrt(np.mean(tensor**2)) * rng.normal(size=tensor.shape)


def mixed(sources, dim, rng):
    mixing = rng.normal(size=(dim, sources.shape[1]))
    return sources @ mixing.T, mixing


@pytest.mark.parametrize("make", [ordinary.array_case, ordinary.sample_case])
@pytest.mark.parametrize("seed", range(8))
def test_ordinary_data_is_right_or_has_a_note(make, seed):
    """Data that determine the truth must give it, with no note but on a planted outlier."""
    case = make(seed)
    result = ordinary.fitted(case)
    on_outliers = [note for note in result.notes if "of the samples (at" in note]
    doubts = [note for note in result.notes if note not in on_outliers]
    assert bool(on_outliers) == case.name.endswith("outlier")
    if ordinary.is_determined(case):
        assert ordinary.recovers(case, result) and not doubts
    else:
        assert ordinary.recovers(case, result) or doubts


@pytest.mark.parametrize(
    ("make", "seed"), [(ordinary.array_case, 3860295), (ordinary.sample_case, 3860090)]
)
def test_a_component_that_only_led_the_others_out_of_a_local_minimum_is_dropped(make, seed):
    case = make(seed)
    assert ordinary.recovers(case, ordinary.fitted(case))


@pytest.mark.parametrize("seed", [3860032, 3860254])
def test_a_component_that_has_passed_is_not_lost_to_new_draws(seed):
    case = ordinary.sample_case(seed)
    assert ordinary.recovers(case, ordinary.fitted(case))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.normal(size=shape),
        lambda rng, shape: rng.standard_t(3, shape),
        lambda rng, shape: rng.poisson(0.3, shape) - 0.3,
        lambda rng, shape: rng.normal(size=shape) * np.exp(rng.normal(size=shape[-1])),
    ],
    ids=["normal", "heavy tails", "sparse", "by slice"],
)
@pytest.mark.parametrize("shape", [(16, 16, 16), (100, 8, 3)])
def test_noise_alone_has_rank_zero(draw, shape, rng):
    with pytest.warns(DecompositionWarning, match="No component"):
        assert cp(draw(rng, shape), tol="auto", rng=rng).rank == 0


def test_a_rank_above_every_side_is_told_from_noise():
    truth = planted((8, 9, 10), 14, noise=0.02, rng=0)
    result = cp(truth.tensor, tol="auto", rng=0)
    assert result.rank == 14 and score(result, truth).correlations.min() > 0.99


def test_a_weak_group_is_found_behind_a_strong_one(rng):
    factors = [ordinary.unit(rng.normal(size=(side, 11))) for side in (14, 15, 16)]
    tensor = from_factors(factors[0] * np.r_[[100] * 3, [1] * 8], *factors[1:])
    result = cp(with_noise(tensor, 2e-4, rng), tol="auto", rng=0)
    assert result.rank == 11 and score(result, factors).correlations.min() > 0.99


def test_a_large_weak_group_is_not_taken_for_a_tail(rng):
    factors = [rng.normal(size=(24, 60)) for _ in range(3)]
    tensor = from_factors(factors[0] * np.r_[[100] * 3, [1] * 57], *factors[1:])
    assert cp(with_noise(tensor, 1e-4, rng), tol="auto", rng=0).rank == 60


def test_a_long_tail_far_behind_an_elbow_is_given_up_after_one_wide_round(rng):
    images = load_digits().data[:10].reshape(-1, 8, 8)[:, 1:7, 1:7].reshape(10, -1)
    # As in a moment of samples, each component has its own error in the covariance.
    errors = np.einsum("ri,rjk->ijk", images, rng.normal(size=(10, 36, 36))) / 20
    tensor = cubes(images.T) + sum(map(errors.transpose, itertools.permutations(range(3))))
    result = quietly(decompose, tensor, tol="auto", rng=0)
    assert result.rank == 10 and "Structure remains" in result.notes[0]
    widths = [step.found for each in result.rounds for step in each.steps if step.name == "fit"]
    assert sum(width > 36 for width in widths) == 1


@pytest.mark.filterwarnings("ignore:The rank was a close call")
def test_sparse_counts(rng):
    factors = rng.exponential(size=(3, 30, 3))
    means = from_factors(*factors)
    result = cp(rng.poisson(0.3 * means / means.mean()), tol="auto", rng=0)
    assert result.rank == 3 and score(result, list(factors)).correlations.min() > 0.95


def test_a_component_at_the_edge_of_the_noise_is_a_close_call(rng):
    strong, weak = (planted((16, 16, 16), 1, rng=rng).tensor for _ in range(2))
    noisy = 100 * strong + rng.normal(size=strong.shape)
    results = [quietly(cp, noisy + weight * weak, tol="auto", rng=0) for weight in range(4, 20)]
    close = [each for each in results if "close call between 1 and 2" in "".join(each.notes)]
    assert {each.rank for each in close} == {1, 2}
    assert [(each.rank, len(each.notes)) for each in (results[0], results[-1])] == [(1, 0), (2, 0)]


def test_a_diagonal_tensor_is_not_taken_for_outliers(rng):
    result = cp(with_noise(cubes(np.eye(8)), 0.01, rng), tol="auto", rng=0)
    assert result.rank == score(result, np.eye(8)).recovered(0.01) == 8


def test_an_outlying_entry_is_named_and_costs_no_component(rng):
    truth = planted((12, 13, 14), 3, noise=0.05, rng=0)
    tensor = truth.tensor.copy()
    tensor[3, 4, 5] += 10
    with pytest.warns(DecompositionWarning, match=r"single entry .* T\[3, 4, 5\]"):
        result = cp(tensor, tol="auto", rng=0)
    assert score(result, truth).correlations.min() > 0.99


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0)])
def test_the_three_amino_acids_are_found(axes):
    tensor = tnet_algos.load_tensor(shared_file("formats/ttb_aminoacids.mat")).transpose(axes)
    with pytest.warns(DecompositionWarning, match=r'Structure remains.*plot\(show="rank"\)'):
        result = cp(tensor, tol="auto", rng=0)
    assert (result.rank, round(result.residual, 3), result.converged) == (3, 0.025, True)
    assert result.plot(show="rank").axes[0].get_xlabel() == "rank"


@pytest.mark.parametrize(("rank", "note"), [(3, "Structure remains"), (5, "that noise alone")])
def test_a_wrong_rank_that_is_given_gets_a_note(rank, note):
    tensor = planted((20, 21, 22), 4, noise=0.05, rng=0).tensor
    with pytest.warns(DecompositionWarning, match=note):
        assert cp(tensor, rank, tol="auto", rng=0).rank == rank


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("rank", [4, None])
def test_components_that_share_a_vector_are_named(noise, rank, rng):
    factors = [ordinary.unit(rng.normal(size=(side, 4))) for side in (9, 10, 11)]
    factors[0][:, 3] = factors[0][:, 2]
    tensor = with_noise(from_factors(factors[0] * [40, 30, 2, 1], *factors[1:]), noise / 10, rng)
    with pytest.warns(DecompositionWarning, match="not unique: columns 2, 3 "):
        assert cp(tensor, rank, tol="auto" if noise else None, rng=0).rank == 4


def test_an_exact_fit_of_alike_components_keeps_no_spare_column():
    images = load_digits().data[:128].T
    result = decompose(cubes(images), rng=0)
    assert result.rank == score(result, images).recovered() == 128


def test_an_interruption_keeps_only_what_has_passed_the_test():
    truth, seen = planted((20, 20, 20), 6, spread=30, noise=0.01, rng=0), []
    cp(truth.tensor, tol="auto", rng=0, progress=seen.append)
    ranks = []
    for last in range(0, len(seen), 2):
        steps = iter(range(last))

        def interrupt(_, steps=steps):
            if next(steps, None) is None:
                raise KeyboardInterrupt

        with pytest.raises(Interrupted) as caught:
            cp(truth.tensor, tol="auto", rng=0, progress=interrupt)
        assert not caught.value.result.converged
        ranks.append(caught.value.result.rank)
    assert ranks == sorted(ranks) and (ranks[0], ranks[-1]) == (0, 6)


@pytest.mark.parametrize("rank", [4, None])
def test_outlying_rows_are_named_and_cost_no_source(rank, rng):
    X, mixing = mixed(rng.laplace(size=(20_000, 4)), 4, rng)
    X[[17, 9000], [1, 2]] += [300, -9999]
    with pytest.warns(DecompositionWarning, match=r"2 rows of the samples \(at 17, 9000,"):
        result = decompose(moments(X, order=4), rank, rng=0)
    assert result.rank == 4 and score(result, mixing).correlations.min() > 0.99


@pytest.mark.parametrize("written", ["%.2f", "%.5g"])
def test_the_rounding_of_a_table_with_totals_is_no_source(written, rng):
    sources = np.c_[rng.laplace(size=(20_000, 2)), rng.uniform(-2, 2, 20_000)]
    X, mixing = mixed(sources, 6, rng)
    X, mixing = np.c_[X, X.sum(axis=1)], np.r_[mixing, [mixing.sum(axis=0)]]
    result = decompose(moments(np.char.mod(written, X).astype(float), order=4), rng=0)
    assert result.rank == 3 and score(result, mixing).correlations.min() > 0.99
    assert sorted(np.sign(result.weights)) == [-1, 1, 1]


def test_a_few_sources_among_many_white_columns(rng):
    X = rng.normal(size=(30_000, 70))
    X[:, :2] = rng.laplace(size=(30_000, 2)) / 2**0.5
    rotation = np.linalg.qr(rng.normal(size=(70, 70)))[0]
    result = decompose(moments(X @ rotation.T, order=4), rng=0)
    assert result.rank == 2 and score(result, rotation[:, :2]).correlations.min() > 0.98


def test_repeated_rows_are_no_evidence(rng):
    with pytest.warns(DecompositionWarning, match="No component"):
        assert decompose(moments(np.repeat(rng.normal(size=(3000, 6)), 10, 0)), rng=0).rank == 0


def test_a_table_that_is_sorted_by_class(rng):
    means = 3 * rng.normal(size=(12, 5))
    X = np.repeat(means.T, 4000, axis=0) + rng.normal(size=(20_000, 12))
    result = decompose(moments(X, kind="mixture"), rng=0)
    assert result.rank == 5 and score(result, means).correlations.min() > 0.99


def test_a_few_strong_sources_above_the_noise_of_many_sensors(rng):
    # These sources have no excess kurtosis, by which to find them among all directions.
    X, mixing = mixed(1.0 * (rng.random((6000, 4)) < 0.21), 200, rng)
    result = decompose(moments(X + 0.1 * rng.normal(size=X.shape)), rng=0)
    assert result.rank == 4 and score(result, mixing).correlations.min() > 0.99


def test_the_one_entry_that_three_sources_leave_is_seldom_taken_for_structure():
    noted = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        samples = rng.exponential(size=(20_000, 3)) @ rng.normal(size=(3, 3))
        with warnings.catch_warnings(action="ignore"):
            noted += bool(decompose(moments(samples), rng=seed).notes)
    assert noted <= 2


def test_a_table_of_trials_that_all_follow_one_plan(rng):
    mixing = rng.normal(size=(5, 3))
    sources = rng.exponential(size=(16, 16, 100, 3))
    sources[..., 0] = np.sort(sources[..., 0].reshape(16, -1)).reshape(16, 16, 100)
    samples = sources.reshape(-1, 3) @ mixing.T + 0.1 * rng.normal(size=(25_600, 5))
    result = quietly(decompose, moments(samples), rng=rng)
    assert result.rank == 3 and score(result, mixing).correlations.min() > 0.99


def test_the_fit_of_samples_does_not_depend_on_the_seed(rng):
    tensor = moments(rng.laplace(size=(20_000, 5)) @ rng.normal(size=(5, 4)), order=4)
    first, second = (quietly(decompose, tensor, 5, rng=seed) for seed in range(2))
    assert score(first, second).correlations.min() > 1 - 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_curve_is_not_cut_as_a_tail(seed):
    rng = np.random.default_rng(seed)
    loudness = np.repeat(rng.lognormal(sigma=0.5, size=(200, 8)), 250, axis=0)
    samples = (loudness * rng.normal(size=loudness.shape)) @ rng.normal(size=(8, 6))
    assert quietly(decompose, moments(samples, order=4), rng=rng).rank >= 6


def test_like_components_under_an_offset_that_each_nearly_pass():
    case = ordinary.array_case(3820216)
    assert ordinary.recovers(case, ordinary.fitted(case, None))


def test_one_very_noisy_slice_is_no_sum_of_components(rng):
    for _ in range(3):
        tensor = rng.normal(size=(100, 8, 3)) * [12, 1, 1]
        assert quietly(cp, tensor, tol="auto", rng=rng).rank == 0


@pytest.mark.parametrize("change", ["an empty slice", "centred", "repeated slices"])
def test_slices_that_depend_on_the_others_cost_no_component(change, rng):
    tensor = planted((12, 10, 8), rank=3, noise=0.3, rng=rng).tensor
    for axis in range(3):
        if change == "centred":
            tensor = tensor - tensor.mean(axis, keepdims=True)
        else:
            extra = tensor.take([0], axis) * (change == "repeated slices")
            tensor = np.concatenate([tensor, extra], axis)
    assert cp(tensor, tol="auto", rng=rng).rank == 3
