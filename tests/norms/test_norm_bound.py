"""Derived norms, against an exhaustive count, published values and measured matrices."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet

DECLARED = """tensor g[d]; tensor X[d, d]; tensor W[d, d, d]; tensor B[d, n]
tensor S[d, d] symmetric; tensor Y[d, d, d] symmetric; tensor A[d, d] antisymmetric
"""
SHAPES = {"g": "d", "X": "dd", "W": "ddd", "B": "dn", "S": "dd", "Y": "ddd"}
LETTERS = {"d": "abpq", "n": "rs"}


def bound(equation, centred=False, **scaling):
    net = tnet.parse(DECLARED + equation)
    scaling = {name: scaling.get(name, 1) for name in net.size_names}
    return tnet.norm_bound(net, list(net.tensors), scaling, centred=centred)


def chaoses(factors):
    """Yield the ties and the unpaired factors of every partial pairing."""
    if not factors:
        yield [], []
        return
    (name, legs), *rest = factors
    yield from ((ties, [legs, *left]) for ties, left in chaoses(rest))
    for place, (other, theirs) in enumerate(rest):
        orders = itertools.permutations(theirs) if name in "SY" else [theirs]
        for order in orders if other == name else ():
            for ties, left in chaoses(rest[:place] + rest[place + 1 :]):
                yield [*zip(legs, order, strict=True), *ties], left


def exhaustive(factors, rows, columns, nu, centred):
    best = -math.inf
    for ties, left in chaoses(factors):
        same = {index: index for _, legs in factors for index in legs}
        for one, other in ties:
            same = {i: same[one] if to == same[other] else to for i, to in same.items()}
        for is_row in itertools.product((True, False), repeat=len(left)):
            above = rows + "".join(itertools.compress(left, is_row))
            below = columns + "".join(
                legs for legs, row in zip(left, is_row, strict=True) if not row
            )
            missed = [{*same.values()} - {same[i] for i in side} for side in (above, below)]
            power = sum(Fraction(nu if i in "rs" else 1, 2) for side in missed for i in side)
            best = max(best, power) if left or not centred else best
    return best


@given(st.data(), st.sampled_from([0, Fraction(1, 2), Fraction(3, 2), 3]), st.booleans())
def test_a_random_network_agrees_with_an_exhaustive_count(data, nu, centred):
    kinds = data.draw(st.lists(st.sampled_from(list(SHAPES)), min_size=1, max_size=2))
    names = data.draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=5))
    factors = [
        (name, "".join(data.draw(st.sampled_from(LETTERS[size])) for size in SHAPES[name]))
        for name in names
    ]
    used = sorted({index for _, legs in factors for index in legs})
    output = "".join(data.draw(st.lists(st.sampled_from(used), unique=True)))
    split = data.draw(st.integers(0, len(output)))
    rows, columns = output[:split], output[split:]
    product = " ".join(f"{name}[{', '.join(legs)}]" for name, legs in factors)
    left = f"M[{', '.join(rows)} | {', '.join(columns)}] ="
    found = bound(f"{left} {product}", centred, n=nu)
    assert found.exponent == exhaustive(factors, rows, columns, nu, centred)
    # With a sign, the same must come from the expansion, which allows for cancelling.
    assert bound(f"{left} (d - n - 1) {product} - d {product}", centred, n=nu).exponent == (
        found.exponent + nu
    )
    cells = (row[-1].replace("^", "**").replace("·", "*") for row in found.explain().rows)
    product = math.prod(eval(cell, {"d": 16.0, "n": 16.0**nu}) for cell in cells)
    assert product == pytest.approx(16.0**found.exponent)


@pytest.mark.parametrize(
    ("equation", "whole", "centred"),
    [
        ("M[a | b] = X[a, b]", "1/2", "1/2"),
        ("M[a | b, c] = W[a, b, c]", "1", "1"),
        ("M[a | b] = W[a, p, q] W[b, p, q]", "2", "3/2"),
        ("M[a | b] = W[p, q, q] W[p, a, b]", "3/2", "3/2"),
        ("M[a, b | i, j] = W[p, a, i] W[p, b, j]", "2", "3/2"),
        ("M[a, i | b, j] = W[p, a, i] W[p, b, j]", "2", "2"),
    ],
)
def test_the_norms_of_tensor_pca(equation, whole, centred):
    for text in (equation, equation.replace("W", "Y").replace("X", "S")):
        assert [bound(text, c).exponent for c in (False, True)] == [
            *map(Fraction, (whole, centred))
        ]


@pytest.mark.parametrize(
    ("equation", "dims"),
    [
        ("M[a | b] = Y[a, p, q] Y[b, p, q]", (30, 90)),
        ("M[a | b] = W[a, p, q] W[b, p, q] - d^2 delta[a, b]", (30, 90)),
        ("M[a | b] = distinct(S[a, p] S[p, q] S[q, b])", (50, 200)),
        ("M[a | b] = distinct(S[a, p] S[a, p] S[b, q] S[b, q])", (50, 200)),
        ("M[a | b] = X[a, p] X[a, p] delta[a, b] - d delta[a, b]", (100, 900)),
        ("M[a | b] = A[a, p] A[p, b] + A[a, b] A[p, q] A[q, p]", (50, 200)),
        ("M[a | b] = antisym(S[a, p] X[p, b])", (50, 200)),
    ],
)
def test_measured_norms_grow_with_the_derived_power(equation, dims, rng):
    net, norms = tnet.parse(DECLARED.replace("d, n", "d, d") + equation), []
    used = {node.source for term in tnet.Formula.of(net).terms for node in term.nodes} - {None}
    for d in dims:
        drawn = {name: rng.normal(size=[d] * len(net.tensors[name].shape)) for name in sorted(used)}
        for name in sorted(used & {"S", "Y", "A"}):
            orders = itertools.permutations(range(drawn[name].ndim))
            signs = [1, -1] if name == "A" else [1] * 6
            drawn[name] = np.mean(
                [s * drawn[name].transpose(o) for o, s in zip(orders, signs, strict=False)], 0
            )
        norms.append(np.linalg.norm(tnet.compile(net)(**drawn), 2))
    slope = math.log(norms[1] / norms[0], dims[1] / dims[0])
    assert slope == pytest.approx(bound(equation).exponent, abs=0.2)


def test_what_cancels_does_not_count():
    assert bound("M[a | b] = antisym(X[a, p] X[b, p])").exponent == -math.inf
    assert bound("G[a, b] = g[a] g[b]; M[a | b] = antisym(G[a, b])").powers is None
    assert bound("M[a | b] = A[p, q] S[p, q] X[a, b]").bound == "0"
    assert bound("M[a | b] = B[a, r] B[b, r] - n delta[a, b]", n=3).powers == {"d": 0.5, "n": 0.5}
    defined = "v[a] = d^-0.5 g[a]; M[a | b] = v[a] v[b] (v[p] v[p] - 1)"
    assert bound(defined).exponent == Fraction(-1, 2)


@given(st.data(), st.sampled_from([0, Fraction(1, 2), 1, 2]))
def test_subtracting_the_exact_mean_is_centring(data, nu):
    legs = st.tuples(st.sampled_from("abp"), st.sampled_from("rs"))
    factors = [("a", "r"), ("b", "s"), *data.draw(st.lists(legs, min_size=2, max_size=4))]
    product = " ".join(f"B[{i}, {r}]" for i, r in factors)
    net, scaling = tnet.parse(f"tensor B[d, n]; M[a | b] = {product}"), {"d": 1, "n": nu}
    found = tnet.norm_bound(net - tnet.expectation(net, "B"), "B", scaling)
    assert found.exponent == tnet.norm_bound(net, "B", scaling, centred=True).exponent


def test_the_mean_can_be_taken_over_some_tensors():
    equation = "M[a | b] = g[a] g[b] X[p, q] X[p, q]"
    assert [bound(equation, c).exponent for c in (True, ["X"], "g")] == [3, 2, 3]


def test_a_large_network_of_different_tensors_takes_one_minimum_cut():
    """A ladder of 60 tensors is 30 matrices of side d², each a sum of d Kronecker products."""
    text = "".join(f"tensor U{k}[d, d, d]; tensor V{k}[d, d, d]\n" for k in range(30))
    rungs = (f"U{k}[i{k}, i{k + 1}, p{k}] V{k}[j{k}, j{k + 1}, p{k}]" for k in range(30))
    net = tnet.parse(f"{text}M[i0, j0 | i30, j30] = {' '.join(rungs)}")
    assert tnet.norm_bound(net, net.tensors, {"d": 1}).exponent == 30 * Fraction(3, 2)


def test_the_term_that_sets_the_norm_is_drawn_with_its_marks():
    figure = bound("M[a | b] = W[a, p, q] W[b, p, q] + X[a, b]").draw()
    assert [text.get_text() for text in figure.axes[0].texts].count("1") == 2
    assert figure.axes[0].get_title() == "d^2"


@pytest.mark.parametrize(
    ("names", "scaling", "message"),
    [
        (["B"], {"d": 1, "n": 1}, "X is not named"),
        (["B", "X", "Z"], {"d": 1, "n": 1}, "Cannot take as Gaussian 'Z'"),
        (["B", "X"], {"d": 1}, "how n grows"),
        (["B", "X"], {"d": 1, "n": -1}, "from 0"),
    ],
)
def test_misuse_is_refused(names, scaling, message):
    with pytest.raises(tnet.TnetError, match=message):
        tnet.norm_bound(tnet.parse(DECLARED + "M[a | r] = X[a, b] B[b, r]"), names, scaling)


def test_too_many_copies_are_refused_at_once():
    with pytest.raises(tnet.TnetError, match="too many copies"):
        bound("M[i0 | i30] = " + " ".join(f"X[i{k}, i{k + 1}]" for k in range(30)))
