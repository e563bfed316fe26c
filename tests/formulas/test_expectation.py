"""Expectations against published moments, Gauss-Hermite quadrature and simulation."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import tnet
import tnet_algos
from tests.examples import symmetrised
from tests.random_formulas import assert_values, formulas

SYMMETRIC = "tensor G[N, N] symmetric; X[a, b] = sqrt(2) G[a, b]"
SUMMED = "tensor G[N, N]; X[a, b] = (G[a, b] + G[b, a])/sqrt(2)"
PLANTED = "tensor A[d, n]; T[a, b, c] = d^-1.5 A[a, r] A[b, r] A[c, r]"
SMALL = {"d": 2, "n": 2}
MOST_POINTS = 300


def trace(power):
    return "m[] = " + " ".join(f"X[i{k}, i{(k + 1) % power}]" for k in range(power))


def equation_of(name):
    return str(tnet.Formula.of(tnet_algos.network(name)).result)


def mean_of(*lines, over):
    return tnet.expectation(tnet.parse("\n".join(lines)), over)


def exactly(formula, **sizes):
    (term,) = formula.terms
    assert not term.nodes
    return term.coefficient.at(sizes)


@pytest.mark.parametrize("ensemble", [SYMMETRIC, SUMMED])
@pytest.mark.parametrize(
    ("power", "moment"),
    [
        (4, "2 N^3 + 5 N^2 + 5 N"),
        (6, "5 N^4 + 22 N^3 + 52 N^2 + 41 N"),
        (8, "14 N^5 + 93 N^4 + 374 N^3 + 690 N^2 + 509 N"),
        (41, "0"),
    ],
)
def test_the_published_moments_of_the_orthogonal_ensemble(ensemble, power, moment):
    assert mean_of(ensemble, trace(power), over="G") == tnet.parse(f"size N; m[] = ({moment})")


def test_two_million_pairings():
    moment = mean_of(SYMMETRIC, trace(16), over="G")
    assert moment == mean_of(SUMMED, trace(16), over="G")
    # One entry of variance 2, and the Catalan number of the semicircle.
    assert exactly(moment, N=1) == 2**8 * math.prod(range(1, 16, 2))
    assert round(Fraction(exactly(moment, N=10**9), 10**81)) == 1430


def test_a_wishart_moment():
    mean = mean_of("tensor X[n, p]; m[] = X[a, r] X[b, r] X[b, s] X[a, s]", over="X")
    assert mean == tnet.parse("size n, p; m[] = n p (n + p + 1)")


def by_quadrature(example, arrays, random):
    """Return the means, by a rule that is exact for the degree in each random tensor."""
    rules = []
    for name in random:
        degrees = {name: 1}
        for defined, _, terms in example.equations:
            degrees[defined] = max(sum(degrees.get(f[0], 0) for f in term[2]) for term in terms)
        points, weights = np.polynomial.hermite_e.hermegauss(max(degrees.values()) // 2 + 1)
        rules += [list(zip(points, weights / weights.sum(), strict=True))] * arrays[name].size
    assume(1 < math.prod(map(len, rules)) <= MOST_POINTS)
    totals = [0] * len(example.results)
    for chosen in itertools.product(*rules):
        entries, drawn = (point for point, _ in chosen), {}
        for name in random:
            like, group = arrays[name], example.tensors[name][1]
            plain = np.fromiter(entries, float, like.size).reshape(like.shape)
            drawn[name] = np.asarray(symmetrised(plain, group)) / math.factorial(len(group))
        weight = math.prod(weight for _, weight in chosen)
        values = example.values(arrays | drawn, SMALL)
        totals = [total + weight * value for total, value in zip(totals, values, strict=True)]
    return totals


@settings(max_examples=settings().max_examples // 2)
@given(formulas(), st.integers(1, 15), st.booleans())
def test_random_formulas_against_quadrature(example, chosen, complex_):
    formula = tnet.parse(example.text)
    random = [name for place, name in enumerate(formula.tensors) if chosen >> place & 1]
    arrays = example.arrays(np.random.default_rng(0), SMALL, complex_)
    # An antisymmetric cube of side 2 is nothing but round-off.
    arrays = {name: array.round(12) for name, array in arrays.items()}
    expected = by_quadrature(example, arrays, random)
    mean = tnet.expectation(formula, random)
    assert list(mean.tensors) == [name for name in formula.tensors if name not in random]
    assert tnet.parse(str(mean)) == mean
    kernel = tnet.compile(mean, {name: SMALL[name] for name in formula.size_names})
    assert_values(kernel(*map(arrays.get, mean.tensors)), expected)


def test_hsss_has_mean_zero_and_a_square_in_t_alone(rng):
    hsss, T = tnet_algos.network("hsss"), tnet_algos.planted(4, 5, rng=0).tensor
    assert np.array_equal(tnet.compile(tnet.expectation(hsss, "g"))(T), np.zeros([4] * 4))
    square = mean_of(str(hsss), "S[a, b | c, e] = M[a, b, i, j] M[c, e, i, j]", over="g")
    assert square.is_product and list(square.tensors) == ["T"]
    basis = [tnet.compile(hsss)(g=g, T=T) for g in np.eye(4)]
    np.testing.assert_allclose(
        tnet.compile(square)(T), np.einsum("gabij,gceij->abce", basis, basis)
    )


@pytest.mark.parametrize(
    ("lifting", "last", "subscripts"),
    [
        ("ternary_tree", "", "zpqr,zpai,zqbj,zrck->zabcijk"),
        ("ge_ma", "s[] = M[a, b, i, j] M[a, b, i, j]", "zpai,zpbj,zqai,zqbj->z"),
    ],
)
def test_planted_liftings_against_simulation(rng, lifting, last, subscripts):
    A = rng.normal(size=(40_000, 2, 12))
    T = np.einsum("zar,zbr,zcr->zabc", A, A, A) / 2**1.5
    samples = np.einsum(subscripts, T, T, T, T, optimize=True)
    mean = tnet.compile(mean_of(PLANTED, equation_of(lifting), last, over="A"), {"d": 2, "n": 12})()
    errors = samples.std(axis=0) / math.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - mean) < 4 * errors)
    assert errors.max() < 0.05 * mean.max()


def test_the_squared_norm_of_the_tree():
    last = "s[] = M[a, b, c, i, j, k] M[a, b, c, i, j, k]"
    mean = mean_of(PLANTED, equation_of("ternary_tree"), last, over="A")
    # With one component it is |a|^24 / d^12, a moment of the chi-squared law.
    for d in (1, 2, 7):
        assert exactly(mean, d=d, n=1) == Fraction(math.prod(range(d, d + 24, 2)), d**12)


def test_a_mean_is_planned_drawn_and_differentiated(rng):
    head = "tensor X[N, d]; tensor w[d]; y[s] = X[s, a] w[a]"
    mean = mean_of(head, "loss[] = y[s] y[s] y[t] y[t]", over="X")
    w = rng.normal(size=3)
    gradient = tnet.compile(tnet.grad(mean, "w"), {"N": 5})(w)
    np.testing.assert_allclose(gradient, 4 * 5 * 7 * (w @ w) * w)
    assert tnet.plan(mean, scaling={"d": 1, "N": 2}).exponent == 1
    assert len(tnet.draw(mean).axes) == 1


def test_definitions_without_a_random_tensor_stay():
    head = "tensor g[d]; tensor B[d, d]; P[a, b] = B[a, c] B[c, b]"
    mean = mean_of(head, "y[a] = P[a, b] g[b]; s[] = y[a] y[a]", over="g")
    assert str(mean).endswith("P[a, b] = B[a, c] B[c, b]\ns[] = P[a, b] P[a, b]")


def test_a_long_chain_of_definitions():
    chain = [f"x{k + 1}[a] = 1/2 x{k}[a] + 1/2 x0[a]" for k in range(400)]
    assert exactly(mean_of("tensor x0[d]", *chain, "s[] = x400[a] x400[a]", over="x0"), d=3) == 3


def test_a_tensor_named_delta():
    mean = mean_of("tensor delta[d]; C[a, b] = delta[a] delta[b] + delta(d)[a, b]", over="delta")
    assert np.array_equal(tnet.compile(mean, {"d": 3})(), 2 * np.eye(3))


@pytest.mark.parametrize(
    "text",
    [
        f"{SYMMETRIC}; {trace(60)}",
        f"tensor G[d]; y[{', '.join(f'a{k}' for k in range(40))}] = "
        + " ".join(f"G[a{k}]" for k in range(40)),
        f"tensor G[{'d, ' * 11}d] symmetric; s[] = " + f"G[{', '.join('abcefghijklm')}] " * 2,
    ],
)
def test_too_many_terms_are_refused(text):
    with pytest.raises(tnet.TnetError, match=r"5,000 at one time.*lower moment"):
        mean_of(text, over="G")


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("g", "Did you mean 'G'"),
        ("X", "declared tensors: G"),
        (["G", "G"], "twice"),
        ([], "Name one"),
    ],
)
def test_wrong_names_are_refused(names, message):
    with pytest.raises(tnet.TnetError, match=message):
        mean_of(SYMMETRIC, trace(2), over=names)
