import itertools
import json

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import tnet
import tnet_algos
from tests.examples import cubes, reference, symmetrised
from tnet_algos.liftings.spectra import eigenpairs

DECLARED = "tensor T[d, d, d] symmetric\ntensor g[d]\n"
# Two nodes joined by a double edge sit on one arm of the tree.
BEADED = "M[a,b,c | i,j,k] = T[p,q,r] T[p,u,v] T[u,v,s] T[s,a,i] T[q,b,j] T[r,c,k]"
CHAIN = "M[a,b,c | i,j,k] = T[a,i,p] T[p,b,q] T[q,j,r] T[r,c,k]"
PARTIAL_TRACE = "M[a | b] = T[p, q, q] T[p, a, b]"


def lifting(equation):
    return tnet.parse(DECLARED + equation)


def dense_colouring(net, A, colours, gaussians):
    """Sum the lifting over every way to give distinct components to the colours."""
    copies = [p for p, node in enumerate(net.nodes) if node.tensor.name == "T"]
    subscripts, total = net.to_einsum()[0], 0
    for choice in itertools.permutations(range(A.shape[1]), max(colours) + 1):
        own = {p: cubes(A[:, [choice[c]]]) for p, c in zip(copies, colours, strict=True)}
        operands = [own.get(p, gaussians.get("g")) for p in range(len(net.nodes))]
        total = total + np.einsum(subscripts, *operands, optimize=("greedy", 10**6))
    side = len(A) ** len(net.rows)
    return total.reshape(side, side)


def test_the_tree_has_seven_classes_and_fifteen_colourings():
    classes = tnet_algos.colourings("ternary_tree")
    assert (len(classes), sum(len(each.members) for each in classes)) == (7, 15)
    assert sum(len(each.members) for each in tnet_algos.colourings("triangle")) == 203


@pytest.mark.parametrize(
    "net", [*map(tnet_algos.network, ["ternary_tree", "hsss"]), lifting(CHAIN)]
)
def test_the_classes_sum_to_the_lifting(rng, net):
    A = rng.normal(size=(3, 4))
    gaussians = {"g": rng.normal(size=3)} if "g" in net.tensors else {}
    total = 0
    for each in tnet_algos.colourings(net):
        operator = each.operator(A, gaussians)
        found = operator @ np.eye(operator.shape[1])
        expected = sum(dense_colouring(net, A, colours, gaussians) for colours in each.members)
        np.testing.assert_allclose(found, expected, atol=1e-7)
        total = total + found
    whole = reference(net, {"T": cubes(A), **gaussians})
    np.testing.assert_allclose(total, whole.reshape(total.shape), atol=1e-7)


def test_the_one_colour_class_is_the_signal():
    A = tnet_algos.planted(3, 5, rng=0).factors
    powers = np.einsum("ar,br,cr->abcr", A, A, A).reshape(27, 5)
    signal = tnet_algos.colourings("ternary_tree")[0].operator(A)
    np.testing.assert_allclose(signal @ np.eye(27), powers @ powers.T, atol=1e-12)


@pytest.mark.parametrize("net", [tnet_algos.network("ternary_tree"), lifting(CHAIN)])
def test_norms_agree_with_a_dense_computation(net):
    found = tnet_algos.colouring_norms(net, [(4, 4)], draws=1, rng=3)
    A = tnet_algos.planted(4, 4, rng=3).factors
    dense = [sum(dense_colouring(net, A, m, {}) for m in each.members) for each in found.classes]
    np.testing.assert_allclose(found.norms[:, 0], [np.linalg.norm(m, 2) for m in dense], rtol=1e-5)


def test_a_sweep_fits_the_growth():
    found = tnet_algos.colouring_norms("ge_ma", [(10, 4), (40, 4), (160, 4)], draws=8, rng=0)
    signal, noise = found.exponents
    assert abs(signal) < 0.25
    assert -0.7 < noise < -0.35  # at a fixed rank, the noise is an inner product: d^-0.5
    assert "grows as" in str(found)
    assert json.loads(json.dumps(found.to_dict()))["classes"][1]["name"] == "ab"
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("net", [tnet_algos.network("ternary_tree"), lifting(CHAIN)])
def test_the_analysis_agrees_with_a_dense_computation(net, symmetric):
    d, n = 7, 9
    analysis = tnet_algos.analyze(net, d, n, symmetric=symmetric, rng=5)
    truth = tnet_algos.planted(d, n, rng=5)
    M = reference(net, {"T": truth.tensor})
    M = symmetrised(symmetrised(M, (0, 1, 2)), (3, 4, 5)) / 36 if symmetric else M
    M = M.reshape(d**3, d**3)
    powers = np.einsum("ar,br,cr->abcr", *[truth.factors] * 3).reshape(-1, n)
    values, vectors = np.linalg.eigh((M + M.T) / 2)
    given = analysis.spectra[0]
    np.testing.assert_allclose(given.eigenvalues, values[::-1][: n + 10], rtol=1e-5)
    np.testing.assert_allclose(given.noise, np.linalg.norm(M - powers @ powers.T, 2), rtol=1e-5)
    captured = np.square(vectors[:, -n:].T @ powers).sum(axis=0)
    np.testing.assert_allclose(given.captured, captured, atol=1e-4)
    assert len({spectrum.name for spectrum in analysis.spectra}) == 4
    assert len(analysis.plot().axes[0].lines) == 5


@pytest.mark.parametrize("by_magnitude", [False, True])
def test_every_copy_of_a_repeated_eigenvalue_is_found(rng, by_magnitude):
    # A diagonal matrix has no rounding that would lead Lanczos to the other copies.
    diagonal = np.concatenate([np.repeat([1.2, -1.15, 1.1], 4), rng.uniform(-1, 1, 300)])
    matrix = aslinearoperator(np.diag(diagonal))
    values, vectors = eigenpairs(matrix, 14, rng, by_magnitude=by_magnitude)
    expected = sorted(diagonal, key=abs if by_magnitude else None, reverse=True)[:14]
    np.testing.assert_allclose(values, expected, rtol=1e-6)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(14), atol=1e-5)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-5)


def test_a_spiked_analysis_agrees_with_a_dense_computation():
    d, strength = 12, 9.0
    analysis = tnet_algos.analyze(
        lifting(PARTIAL_TRACE), d, model="spiked", strength=strength, rng=2
    )
    truth = tnet_algos.planted(d, model="spiked", strength=strength, rng=2)
    v = truth.factors[:, 0]
    # The mean of W[p, q, q] W[p, a, b], for the symmetric part of a standard Gaussian tensor.
    M = np.einsum("pqq,pab->ab", truth.tensor, truth.tensor) - (d + 2) / 3 * np.eye(d)
    values, vectors = np.linalg.eigh(M / strength**2)
    (found,) = analysis.spectra
    np.testing.assert_allclose(found.eigenvalues, values[::-1][:11], atol=1e-9)
    assert found.noise == pytest.approx(np.linalg.norm(M / strength**2 - np.outer(v, v), 2))
    assert found.captured == pytest.approx((vectors[:, -1] @ v) ** 2)
    assert "Threshold 3/4" in str(analysis) and json.dumps(analysis.to_dict())


def test_an_analysis_takes_order_four_and_the_rank_in_a_coefficient():
    flat = tnet_algos.analyze("foobi", 6, 9, rng=0)
    assert [each.name for each in flat.spectra] == ["as given", "whitened"]
    assert flat.spectra[0].noise < 1e-9 and flat.spectra[0].captured.min() > 1 - 1e-9
    text = "size n; M[a | i] = T[a, p, q] T[i, p, q] - n/d delta[a, i]"
    found = tnet_algos.analyze(lifting(text), 7, 9, rng=0).spectra[0]
    truth = tnet_algos.planted(7, 9, rng=0)
    M = np.einsum("apq,ipq->ai", truth.tensor, truth.tensor) - 9 / 7 * np.eye(7)
    assert found.noise == pytest.approx(np.linalg.norm(M - truth.factors @ truth.factors.T, 2))


def test_an_analysis_says_that_there_is_no_signal():
    text = "M[a,b,c | i,j,k] = antisym(T[p,q,r] T[p,a,i] T[q,b,j] T[r,c,k] | a,b,c)"
    assert "no signal" in str(tnet_algos.analyze(lifting(text), 6, 8, rng=0))


def test_whitening_makes_independent_components_exact():
    analysis = tnet_algos.analyze("ternary_tree", 8, 6, rng=0)
    assert analysis.omega_plan.exponent == pytest.approx(6.043182)
    assert analysis.spectra[2].noise < 0.1 < analysis.spectra[0].noise
    assert analysis.spectra[2].captured.min() > 0.99


@pytest.mark.parametrize(
    "chosen",
    [
        "triangle",
        "ge_ma",
        "hsss",
        nx.star_graph(3),
        tnet.from_networkx(nx.star_graph(3), tnet.Tensor("X", ["m"] * 3)),
        lifting(BEADED),
        lifting(CHAIN),
        lifting("M[a,b,c | i,j,k] = g[s] T[s,u,p] T[u,q,r] T[p,a,i] T[q,b,j] T[r,c,k]"),
    ],
)
def test_liftings_decompose(chosen):
    truth = tnet_algos.planted(12, 15, rng=2)
    found = tnet_algos.spectral_candidates(truth.tensor, 15, lifting=chosen, rng=0)
    assert (tnet_algos.score(found, truth).correlations > 0.9).sum() >= 7
    result = tnet_algos.decompose(truth.tensor, 15, lifting=chosen, rng=0)
    assert (result.method, tnet_algos.score(result, truth).recovered()) == ("spectral", 15)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        (lifting("M[a | i] = T[a,p,q] T[i,p,q]"), "has order 2"),
        (lifting("M[a,b,c | i] = T[a,b,p] T[c,i,p]"), "3 row legs and 1 column leg"),
        (lifting("M[a,b,c | i,j,k] = T[a,b,c] T[i,j,k]"), "2 unconnected parts"),
        (lifting("M[a,b,c | i,j,k] = T[p,a,i] T[p,b,j] T[p,c,k]"), "not a plain edge"),
        (lifting("M[a,b,i,j] = T[p,a,i] T[p,b,j]"), "no flattening"),
        (tnet_algos.network("rounding"), "one tensor with three legs"),
        (nx.path_graph(6), "has order 8"),
        ("ternary", "Did you mean 'ternary_tree'"),
        (3, "not int"),
    ],
)
def test_a_lifting_that_cannot_be_rounded_says_why(chosen, message):
    with pytest.raises(tnet.TnetError, match=message):
        tnet_algos.decompose(np.ones((3, 3, 3)), 1, lifting=chosen)


def test_limits_of_the_analysis():
    with pytest.raises(tnet.TnetError, match="the limit is"):
        tnet_algos.analyze("ternary_tree", 400, 8000)
    with pytest.raises(tnet.TnetError, match="up to 8 copies"):
        tnet_algos.colourings(nx.cycle_graph(10))


CORRECTED = """tensor T[m, m, m] symmetric; tensor g[m]
U[a, b, c] = T[a, b, c] - 3/(m + 2) sym(delta[a, b] T[p, p, c])
"""


def test_a_formula_is_analysed_as_the_network_that_it_equals():
    formula = tnet.parse(
        CORRECTED.replace("; tensor g[m]", "") + "M[a,b | i,j] = U[p,a,i] U[p,b,j]"
    )
    corrected = tnet_algos.analyze(formula, 8, 9, rng=0).spectra[0]
    traceless = tnet_algos.analyze("ge_ma", 8, 9, rng=0).spectra[1]
    np.testing.assert_allclose(corrected.eigenvalues[:9], traceless.eigenvalues[:9], rtol=1e-3)


@pytest.mark.parametrize(
    "equation",
    [
        "M[a,b | i,j] = U[p,a,i] U[p,b,j] - 1/m delta[a,b] delta[i,j]",
        "M[a,b | i,j] = g[s] U[s,p,q] T[p,a,i] T[q,b,j]",
    ],
)
def test_a_formula_decomposes(equation):
    truth = tnet_algos.planted(10, 12, rng=0)
    result = tnet_algos.decompose(truth.tensor, 12, lifting=tnet.parse(CORRECTED + equation), rng=0)
    assert (result.method, tnet_algos.score(result, truth).recovered()) == ("spectral", 12)
