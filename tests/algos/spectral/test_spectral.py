"""The steps of the paper, each against a dense computation, and the two forms of the algorithm."""

import numpy as np
import pytest
from sklearn.datasets import load_digits

import tnet
import tnet_algos
from cases.memory import peak_bytes
from tests.examples import cubes
from tnet_algos.liftings.definition import Lifting
from tnet_algos.networks.resources import Resources
from tnet_algos.spectral.boost import ascent_network
from tnet_algos.spectral.lift import lift
from tnet_algos.spectral.order_four import isotropic
from tnet_algos.spectral.truncate import truncate
from tnet_algos.targets.frames import compress, whiten, without_trace


def test_the_tree_is_the_papers_sum_over_components(rng):
    A = rng.normal(size=(3, 5))
    gram, pairs = A.T @ A, np.einsum("aj,ij->aij", A, A)
    expected = np.einsum("wx,wy,wz,aix,bjy,ckz->abcijk", gram, gram, gram, pairs, pairs, pairs)
    tree = tnet.compile(tnet_algos.network("ternary_tree"))(T=cubes(A))
    np.testing.assert_allclose(tree, expected, atol=1e-9)


def clipped(tensor, modes):
    moved = np.moveaxis(tensor, modes, (4, 5))
    u, values, vt = np.linalg.svd(moved.reshape(-1, len(tensor) ** 2), full_matrices=False)
    assert values.min() < 1 < values.max()
    return np.moveaxis(((u * np.minimum(values, 1)) @ vt).reshape(moved.shape), (4, 5), modes)


def dense(truncated):
    whole = np.einsum("abcr,ijkr->abcijk", truncated.left, truncated.right, optimize=True)
    S = truncated.excess
    return whole - np.einsum("abstjk,stu,ciu->abcijk", whole, S, S, optimize=True)


@pytest.mark.parametrize("symmetric", [False, True])
def test_truncation_clips_the_singular_values_of_both_flattenings(rng, symmetric):
    U, V = rng.normal(size=(2, 4, 4, 4, 2)) * np.array([1, 0.5, 0.2, 0.05])[:, None, None]
    U, V = U.swapaxes(1, 2) / 4, V + V.swapaxes(1, 2) * symmetric
    expected = clipped(clipped(np.einsum("abcr,ijkr->abcijk", U, V), (4, 5)), (2, 3))
    np.testing.assert_allclose(dense(truncate(U, V, symmetric=symmetric)), expected, atol=1e-10)


def test_truncation_by_iteration_equals_the_dense_one(rng, monkeypatch):
    A = tnet_algos.planted(10, 8, rng=0).factors
    U = np.einsum("ar,br,cr->abcr", A, A, A) + 0.003 * rng.normal(size=(10, 10, 10, 8))
    expected = clipped(clipped(np.einsum("abcr,ijkr->abcijk", U, U), (4, 5)), (2, 3))
    monkeypatch.setattr("tnet_algos.spectral.truncate._LARGEST_DENSE", 0)
    np.testing.assert_allclose(dense(truncate(U, U)), expected, atol=1e-10)


def test_the_lift_of_orthonormal_components_is_their_cubes(rng):
    Q = np.linalg.qr(rng.normal(size=(7, 7)))[0]
    lifted = lift(Lifting.of("ternary_tree"), cubes(Q), 7, rng, Resources())
    np.testing.assert_allclose(lifted.values, 1)
    overlaps = np.einsum("abcr,as,bs,cs->rs", lifted.vectors, Q, Q, Q)
    np.testing.assert_allclose(np.linalg.norm(overlaps, axis=0), 1)


@pytest.mark.parametrize("order", [2, 3])
def test_the_ascent_that_runs_is_the_one_that_is_shown(order):
    assert ascent_network(order) == tnet_algos.network(f"ascent_order{order}")


def test_whitening_and_trace_removal(rng):
    A = rng.normal(size=(9, 6)) @ rng.random((6, 10))
    frame = whiten(compress(cubes(A), 1e-8))
    values = np.linalg.svd(frame.tensor.reshape(6, -1), compute_uv=False)
    assert values[0] / values[-1] < 1.03
    np.testing.assert_allclose(frame.tensor, cubes(frame.forth @ A), atol=1e-8)
    np.testing.assert_allclose(frame.back @ frame.forth @ A, A, atol=1e-9)
    np.testing.assert_allclose(np.einsum("iik", without_trace(frame.tensor)), 0, atol=1e-12)


def test_the_isotropy_map_is_the_papers():
    d, eye = 4, np.eye(4)
    moments = sum(np.einsum(s + "->abij", eye, eye) for s in ("ab,ij", "ai,bj", "aj,bi"))
    R = isotropic(np.eye(d * d).reshape(-1, d, d)).reshape(d * d, -1)
    np.testing.assert_allclose(R @ R, 2 * np.linalg.pinv(moments.reshape(d * d, -1)), atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_the_spectral_method_recovers_every_component(seed):
    truth = tnet_algos.planted(16, 24, rng=seed)
    result = tnet_algos.decompose(truth.tensor, 24, method="spectral", rng=seed)
    assert tnet_algos.score(result, truth).recovered(1e-8) == 24
    steps = [step.name for step in result.rounds[0].steps]
    assert steps == ["whiten", "peel", "lift", "truncate", "round", "boost", "fit", "polish"]
    assert all(step.seconds > 0 for step in result.rounds[0].steps)


def test_the_lifting_does_the_finding():
    shares = []
    for seed in range(3):
        truth = tnet_algos.planted(24, 36, rng=seed)
        found = tnet_algos.spectral_candidates(truth.tensor, 36, rng=seed)
        assert found.shape[0] == 24
        assert found.shape[1] <= 36
        shares.append(((found.T @ truth.factors).max(axis=0) > 0.9).mean())
    assert np.mean(shares) >= 0.85


@pytest.mark.filterwarnings("ignore::tnet_algos.DecompositionWarning")
@pytest.mark.parametrize("method", ["spectral", "paper"])
def test_no_array_has_d_to_the_sixth_entries(method):
    truth = tnet_algos.planted(20, 12, rng=0)
    peak = peak_bytes(lambda: tnet_algos.decompose(truth.tensor + 1e-4, 12, method=method, rng=0))
    assert peak < 4 * 20**6


def test_a_memory_limit_leaves_the_implicit_lifting():
    truth = tnet_algos.planted(16, 24, rng=0)
    result = tnet_algos.decompose(truth.tensor, 24, method="spectral", rng=0, memory_limit="3MB")
    assert result.converged
    with pytest.raises(tnet.MemoryLimitError):
        tnet_algos.decompose(truth.tensor, 24, method="spectral", memory_limit="10kB")


@pytest.mark.filterwarnings("ignore:The joint fit did most")
def test_digit_images_with_their_weights():
    images = load_digits().images[:20, 2:6, 2:6].reshape(20, -1).T
    result = tnet_algos.decompose(cubes(images), 20, method="spectral", rng=0)
    matches = tnet_algos.score(result, images).matches
    np.testing.assert_allclose(
        (result.factors * np.cbrt(result.weights))[:, matches], images, atol=1e-6
    )


@pytest.mark.parametrize("weights", [np.ones(9), np.linspace(-3, 5, 6)])
def test_the_printed_algorithm_is_exact_on_orthonormal_components(rng, weights):
    Q = np.linalg.qr(rng.normal(size=(9, len(weights))))[0]
    result = tnet_algos.decompose(cubes(Q, weights), len(weights), method="paper", rng=0)
    assert result.residual < 1e-12
    assert tnet_algos.score(result, Q).recovered(1e-10) == len(weights)


def test_the_printed_algorithm_is_honest_elsewhere():
    truth = tnet_algos.planted(10, 15, rng=0)
    with pytest.warns(tnet_algos.DecompositionWarning, match="Not converged"):
        result = tnet_algos.decompose(truth.tensor, 15, method="paper", rng=0)
    assert not result.converged
    actual = np.linalg.norm(truth.tensor - result.reconstruct()) / np.linalg.norm(truth.tensor)
    assert result.residual == pytest.approx(actual)


def test_the_printed_algorithm_is_judged_by_its_theorem_too():
    outcomes = set()
    for seed in range(6):
        truth = tnet_algos.planted(12, 3, rng=seed)
        with pytest.warns(tnet_algos.DecompositionWarning) as caught:
            result = tnet_algos.decompose(truth.tensor, 3, method="paper", rng=seed)
        is_right = tnet_algos.score(result, truth).correlations.min() > 0.9
        assert (result.status == "approximate") == is_right and not result.converged
        assert ("as near as the paper's theorem" in str(caught[0].message)) == is_right
        outcomes.add(is_right)
    assert outcomes == {True, False}


def test_the_printed_algorithm_is_accepted_at_its_own_error_on_request():
    A = np.eye(10)[:, :3] + 0.05
    result = tnet_algos.decompose(cubes(A), 3, method="paper", tol="auto", rng=0)
    assert (result.status, result.converged, result.notes) == ("approximate", True, ())


def test_a_lifting_gets_credit_for_what_it_found_alone():
    truth = tnet_algos.planted(12, 14, rng=0)
    result = tnet_algos.decompose(truth.tensor, 14, method="spectral", rng=0)
    first = tnet_algos.spectral_candidates(truth.tensor, 14, rng=0)
    assert result.found_by_lifting >= (tnet_algos.score(first, truth).correlations > 0.9).sum() > 7
    assert f"before any fit: {result.found_by_lifting} of 14" in str(result) and not result.notes
    assert tnet_algos.decompose(truth.tensor, 14, rng=0).found_by_lifting is None
    # The span of the components is everything here, so these candidates are random.
    blind = {
        "lifting": tnet.parse("tensor T[d, d, d]; M[a | b, c] = T[a, b, c]"),
        "rounding": lambda basis, rng: rng.normal(size=(len(basis), 14)),
    }
    with pytest.warns(tnet_algos.DecompositionWarning, match="joint fit did most of the work"):
        result = tnet_algos.decompose(truth.tensor, 14, rng=0, **blind)
    assert result.converged and result.found_by_lifting < 4
