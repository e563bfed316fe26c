"""Antisymmetric tensors and `antisym`: their text, their signs, and what they save."""

import math

import numpy as np
import pytest

import tnet
from tests.examples import arrays_for, assert_contracts

A = "tensor A[d, d] antisymmetric; tensor S[d, d] symmetric; tensor x[d]; tensor M[d, d]\n"


@pytest.mark.parametrize(
    ("written", "simple"),
    [
        ("y[a, b] = A[a, b] - A[b, a]", "y[a, b] = 2 A[a, b]"),
        ("y[a, b] = M[a, b] + A[a, b] + A[b, a]", "y[a, b] = M[a, b]"),
        ("y[] = M[a, a] + S[a, b] A[a, b] + A[a, a] + x[a] A[a, b] x[b]", "y[] = M[a, a]"),
        ("y[] = M[a, a] + A[a, b] A[b, c] A[c, a]", "y[] = M[a, a]"),
        ("y[a, b] = antisym(A[a, b] + S[a, b] + delta[a, b]) + sym(A[a, b])", "y[a, b] = A[a, b]"),
        ("y[a, b] = 2 antisym(M[a, b])", "y[a, b] = M[a, b] - M[b, a]"),
        ("K[a, b] = M[a, b] - M[b, a]; y[] = M[a, a] + K[a, b] S[a, b]", "y[] = M[a, a]"),
    ],
)
def test_terms_merge_and_cancel_with_signs(written, simple):
    assert str(tnet.parse(A + written).expanded().result) == simple


def test_both_kinds_in_one_text():
    text = (
        "tensor R[d, d, n, n] symmetric(2, 3) antisymmetric(0, 1)\ntensor W[d, d, n, n]\n\n"
        "y[a, b, r, s] = sym(antisym(W[a, b, r, s] | a, b) | r, s) + R[a, b, r, s]"
    )
    formula = tnet.parse(text)
    assert str(formula) == text
    assert formula.tensors["R"] == tnet.Tensor("R", list("ddnn"), [(2, 3)], [(1, 0)])


def test_a_size_named_antisym_still_multiplies_a_bracket():
    formula = tnet.parse("tensor M[antisym, antisym]; y[a, b] = antisym (M[a, b] + M[b, a])")
    assert tnet.compile(formula)([[3]]).tolist() == [[6]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tensor B[d, d, d] symmetric(0, 1) antisymmetric(1, 2); y[] = B[a, a, a]", "only zeros"),
        ("tensor B[d, n] antisymmetric; y[] = B[a, r]", "cannot be antisymmetric"),
        (A + "y[a, b] = antisym(sym(M[a, b]))", "groups overlap"),
        (A + "y[a, b] = x[a] antisym(M[a, b])", "exchanged by antisym"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(tnet.TnetError, match=message):
        tnet.parse(text)


@pytest.mark.parametrize("wrong", [[[0, 1], [1, 0]], [[1.0, 1], [-1, 0]], np.eye(2, dtype=bool)])
def test_arrays_are_checked(wrong):
    kernel = tnet.compile(tnet.parse("tensor A[d, d] antisymmetric; y[a] = A[a, b]"))
    with pytest.raises(tnet.TnetError, match="declared antisymmetric in axes 0 and 1"):
        kernel(wrong)


def test_a_ladder_runs_over_strict_pairs():
    ladder = tnet.parse("""
    tensor g[v, v, v, v] antisymmetric(0, 1) antisymmetric(2, 3)
    tensor t[v, v, o, o] antisymmetric(0, 1) antisymmetric(2, 3)
    r[a, b, i, j] = g[a, b, c, e] t[c, e, i, j]
    """)
    plan = tnet.plan(ladder, {"v": 60, "o": 20}, bound=["g"], calls=100)
    (step,) = plan.steps
    assert step.shape == (1, math.comb(60, 2), math.comb(60, 2), math.comb(20, 2))
    assert str(step.memory) == "v^2·o^2/4 - v^2·o/4 - v·o^2/4 + v·o/4"
    assert (step.result, step.antisymmetry) == ("r[{a<b},{i<j}]", (("a", "b"), ("i", "j")))


@pytest.mark.parametrize("d", [0, 1, 2, 3, 5])
def test_packed_source_is_right_at_sizes_with_no_tuples(free_packing, rng, d):
    net = tnet.parse("tensor F[d, d, d, n] antisymmetric(0, 1, 2); y[a, b, c] = F[a, b, c, r]" + (
        " F[p, q, u, r] F[q, p, u, s]"
    ))  # fmt: skip
    source, module = tnet.compile(net, {"d": 9, "n": 9}, calls=1).source, {}
    assert "<" in source
    exec(source, module)
    arrays = arrays_for(net, {"d": d, "n": 2}, rng)
    assert_contracts(module["contract"](**arrays), net, arrays)


def test_a_twin_may_be_the_negative(rng):
    net = tnet.parse(A + "y[] = A[a, b] x[b] x[c] A[c, a]")
    kernel, arrays = tnet.compile(net, calls=1), arrays_for(net, {"d": 6}, rng)
    assert_contracts(kernel(**arrays), net, arrays)
    assert kernel.plan.multiplications == 36 + 6 + 1
