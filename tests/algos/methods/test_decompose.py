import numpy as np
import pytest
import tensorly
from sklearn.datasets import load_digits

import tnet
from tests.examples import cubes
from tnet_algos import DecompositionWarning, Interrupted, decompose, planted, score

pytestmark = pytest.mark.filterwarnings("error")

FITTING = ["auto", "direct", "jennrich", "spectral"]


def assert_recovers(result, components):
    assert result.converged
    assert result.rank == score(result, components).recovered() == components.shape[1]


@pytest.mark.parametrize(("dim", "rank"), [(32, 144), (7, 11), (3, 3)])
def test_high_rank(dim, rank):
    truth = planted(dim, rank, rng=11)
    assert_recovers(decompose(truth.tensor, rank, rng=0), truth.factors)


@pytest.mark.parametrize(("rank", "method"), [(10, "jennrich"), (64, "direct"), (110, "direct")])
def test_the_rank_is_found_by_the_cheapest_method(rank, method):
    truth = planted(32, rank, rng=12)
    result = decompose(truth.tensor, rng=0)
    assert_recovers(result, truth.factors)
    assert result.method == method


@pytest.mark.parametrize(("dim", "rank"), [(24, 40), (32, 64), (10, 18)])
def test_no_component_is_shared_between_columns(dim, rank):
    for seed in range(8):
        truth = planted(dim, rank, rng=seed)
        assert_recovers(decompose(truth.tensor, rng=seed), truth.factors)
        with pytest.warns(DecompositionWarning, match="rank is lower"):
            assert_recovers(decompose(truth.tensor, rank + 8, rng=seed), truth.factors)


def test_close_components_are_told_apart(rng):
    for _ in range(5):
        components = rng.normal(size=(16, 30))
        components[:, :3] = components[:, 3:6] + 0.05 * rng.normal(size=(16, 3))
        assert_recovers(decompose(cubes(components), 30, rng=rng), components)


@pytest.mark.parametrize("method", FITTING)
def test_a_lower_rank_is_returned_and_said(method):
    truth = planted(12, 7, rng=0)
    with pytest.warns(DecompositionWarning, match="lower than the 11 given"):
        result = decompose(truth.tensor, 11, method=method, rng=0)
    assert_recovers(result, truth.factors)


def test_a_rank_beyond_uniqueness_is_said():
    with pytest.warns(DecompositionWarning, match="too high for a unique"):
        assert decompose(planted(3, 4, rng=0).tensor, 4, rng=0).converged


@pytest.mark.parametrize("method", ["auto", "spectral"])
def test_signs_go_into_the_vectors(rng, method):
    truth = planted(12, 16, rng=1)
    weights = rng.uniform(1, 3, 16) * rng.choice([-1, 1], 16)
    result = decompose(cubes(truth.factors, weights), 16, method=method, rng=0)
    order = np.argsort(-np.abs(weights))
    np.testing.assert_allclose(result.weights, np.abs(weights)[order])
    np.testing.assert_allclose(
        result.factors, (truth.factors * np.sign(weights))[:, order], atol=1e-9
    )


@pytest.mark.parametrize("spread", [10, 100, 1000])
def test_unequal_weights(spread):
    truth = planted(32, 96, spread=spread, rng=13)
    assert_recovers(decompose(truth.tensor, 96, rng=0), truth.factors)


@pytest.mark.parametrize("rank", [96, None])
@pytest.mark.parametrize(("noise", "least"), [(0.01, 0.999), (0.1, 0.99)])
def test_noise(rank, noise, least):
    truth = planted(32, 96, noise=noise, rng=14)
    result = decompose(truth.tensor, rank, tol=noise, rng=0)
    assert (result.converged, result.rank) == (True, 96)
    assert score(result, truth).correlations.min() > least


def test_unstated_noise_gives_the_best_fit_and_a_warning():
    truth = planted(16, 24, noise=0.01, rng=0)
    with pytest.warns(DecompositionWarning, match="state the level with tol"):
        result = decompose(truth.tensor, 24, rng=0)
    error = np.linalg.norm(truth.tensor - cubes(result.factors, result.weights))
    assert result.residual == pytest.approx(error / np.linalg.norm(truth.tensor))
    assert not result.converged
    assert score(result, truth).correlations.min() > 0.999


def test_awkward_components(rng):
    non_negative = rng.random((16, 28))
    correlated = rng.normal(size=(16, 28)) + 2 * rng.normal(size=(16, 1))
    in_a_subspace = rng.normal(size=(30, 10)) @ rng.normal(size=(10, 16))
    for components in (non_negative, correlated, in_a_subspace):
        assert_recovers(decompose(cubes(components), components.shape[1], rng=0), components)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_whole_digit_images(dtype):
    images = load_digits().data[:128].T
    assert_recovers(decompose(cubes(images).astype(dtype), 128, rng=0), images)


def test_kinds_of_array(rng):
    components = rng.integers(-5, 6, (6, 7))
    tensor = cubes(components)
    frozen = np.asfortranarray(tensor, float)
    frozen.flags.writeable = False
    for given in (tensor, tensor.tolist(), frozen, (tensor / 3).astype(np.float32)):
        assert_recovers(decompose(given, 7, rng=0), components)
    np.testing.assert_array_equal(frozen, tensor)


@pytest.mark.parametrize("scale", [1e-170, 1e170, 1e-305, 1e305])
def test_extreme_scales(scale):
    truth = planted(8, 10, spread=2, rng=0)
    result = decompose(truth.tensor * scale, 10, rng=0)
    assert_recovers(result, truth.factors)
    np.testing.assert_allclose(result.weights / scale, truth.weights)


@pytest.mark.parametrize("method", [*FITTING, "paper"])
def test_degenerate_tensors(method):
    with pytest.warns(DecompositionWarning, match="lower than"):
        zero = decompose(np.zeros((3, 3, 3)), 2, method=method)
    assert (zero.factors.shape, zero.residual, zero.converged) == ((3, 0), 0, True)
    assert not zero.reconstruct().any()
    with pytest.warns(DecompositionWarning, match="lower than"):
        ones = decompose(np.ones((3, 3, 3)), 2, method=method, rng=0)
    np.testing.assert_allclose(ones.weights, [3**1.5])
    weights, factors = decompose([[[-8]]], 1, method=method, rng=0)
    np.testing.assert_allclose([*weights, *factors.flat], [8, -1])


def test_a_tensor_with_no_best_fit_stays_finite():
    w_state = np.zeros((2, 2, 2))
    w_state[0, 0, 1] = w_state[0, 1, 0] = w_state[1, 0, 0] = 1
    with pytest.warns(DecompositionWarning, match="Not converged"):
        result = decompose(w_state, 2, rng=0)
    assert np.isfinite(result.weights).all()


@pytest.mark.parametrize("method", ["auto", "spectral"])
def test_one_seed_gives_one_result(method):
    tensor = planted(10, 14, rng=0).tensor
    first, second = (
        decompose(tensor, 14, method=method, rng=s) for s in (5, np.random.default_rng(5))
    )
    np.testing.assert_array_equal(first.factors, second.factors)


def spoiled(value):
    tensor = np.ones((3, 3, 3), type(value))
    tensor[0, 1, 2] = value
    return tensor


@pytest.mark.parametrize(
    ("tensor", "options", "message"),
    [
        (spoiled(np.nan), {}, r"T\[0, 1, 2\] is nan"),
        (spoiled(-np.inf), {}, r"T\[0, 1, 2\] is -inf"),
        (spoiled(1j), {}, r"complex: T\[0, 1, 2\]"),
        (spoiled(1.001), {}, r"T\[0, 1, 2\] = 1.001 but T\[1, 0, 2\] = 1.0.*symmetrize"),
        (np.ones((3, 3, 4)), {}, r"shape \(3, 3, 4\)"),
        (np.ones((3, 3)), {}, r"shape \(3, 3\)"),
        (np.ones((0, 0, 0)), {}, "at least 1"),
        (np.broadcast_to(1.0, (5000,) * 3), {}, "The limit is"),
        ([[[1], [1, 2]]], {}, "not an array"),
        ("T.npy", {}, "load_tensor"),
        *((spoiled(1), {"rank": rank}, "rank must be") for rank in (0, -1, 2.5, True, 10**9)),
        (spoiled(1), {"tol": -1}, "tol is a share"),
        (spoiled(1), {"rng": "x"}, "seed"),
        (spoiled(1), {"memory_limit": "much"}, "memory limit"),
        (spoiled(1), {"method": "spectra"}, "Did you mean 'spectral'"),
        (spoiled(1), {"method": "jennrich", "rank": 4}, "at most d = 3"),
        (spoiled(1), {"method": "paper"}, "needs the rank"),
        (spoiled(1), {"method": "direct", "lifting": "hsss"}, "uses no lifting"),
    ],
)
def test_bad_input_is_named(tensor, options, message):
    with pytest.raises(tnet.TnetError, match=message):
        decompose(tensor, **options)


def test_symmetrize_opts_in(rng):
    truth = planted(6, 5, rng=0)
    skew = rng.normal(size=(6, 6, 6))
    assert_recovers(decompose(truth.tensor + skew - skew.T, symmetrize=True, rng=0), truth.factors)


def test_an_interruption_keeps_the_best_fit():
    def interrupt(text):
        if "polish" in text:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        decompose(planted(12, 20, rng=0).tensor, 20, rng=0, progress=interrupt)
    assert caught.value.result.rank > 15
    assert 1e-8 < caught.value.result.residual < 0.4


def test_the_result_fits_in(capsys):
    truth = planted(6, 7, rng=0)
    result = decompose(truth.tensor, rng=0)
    assert capsys.readouterr() == ("", "")
    np.testing.assert_allclose(result.reconstruct(), truth.tensor, atol=1e-12)
    np.testing.assert_allclose(
        tensorly.cp_to_tensor(result.to_tensorly()), truth.tensor, atol=1e-12
    )
    assert len(result.table().rows) == len(result.rounds)
    assert "7 components in 6 dimensions" in result._repr_html_()
    assert len(result.plot().axes[0].lines[0].get_xdata()) == len(result.rounds) + 1


def test_the_score_matches_one_to_one():
    truth = np.array([[1, 0.99], [0, 0.14]])
    found = score([[1], [0]], truth)
    assert (found.recovered(), found.correlations.tolist()) == (1, [1, 0])
