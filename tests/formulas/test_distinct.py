"""``distinct``, against sums over all values of the indices with a mask."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet

DECLARED = "tensor W[d, d]; tensor S[d, d] symmetric; tensor A[d, d] antisymmetric; tensor x[d]\n"


def arrays(rng, d=4):
    W = rng.integers(-4, 5, (d, d))
    return {"W": W, "S": W + W.T, "A": W - W.T, "x": rng.integers(-4, 5, d)}


def masked(factors, groups, output, given):
    """Return the einsum of the factors, with a mask for each two indices that must differ."""
    pairs = [a + b for group in groups for a, b in itertools.combinations(group, 2)]
    operands = [given[f[0]] for f in factors] + [1 - np.eye(len(given["x"]), dtype=int)] * len(
        pairs
    )
    return np.einsum(",".join([f[1:] for f in factors] + pairs) + "->" + output, *operands)


def value(equation, given):
    formula = tnet.parse(DECLARED + equation)
    assert tnet.parse(str(formula)) == formula
    return tnet.compile(formula)(**{name: given[name] for name in formula.tensors})


@given(st.data())
def test_a_random_product_agrees_with_a_masked_sum(data):
    legs = st.text("abpqr", min_size=2, max_size=2)
    factors = data.draw(st.lists(st.tuples(st.sampled_from("WSA"), legs), min_size=1, max_size=4))
    used = st.sampled_from(sorted({index for _, own in factors for index in own}))
    output = "".join(data.draw(st.lists(used, unique=True, max_size=3)))
    groups = data.draw(st.lists(st.lists(used, unique=True, min_size=1, max_size=4), max_size=2))
    product = " ".join(f"{name}[{', '.join(own)}]" for name, own in factors)
    listed = "".join(f" | {', '.join(group)}" for group in groups)
    given = arrays(np.random.default_rng(0))
    groups = groups or [{index for _, own in factors for index in own}]
    np.testing.assert_array_equal(
        value(f"M[{', '.join(output)}] = distinct({product}{listed})", given),
        masked(["".join(factor) for factor in factors], groups, output, given),
    )


def test_eight_indices_give_an_elementary_symmetric_polynomial(rng):
    given = arrays(rng, 10)
    found = value(f"e[] = distinct({' '.join(f'x[{i}]' for i in 'abcefghi')})", given)
    assert found == math.factorial(8) * sum(map(math.prod, itertools.combinations(given["x"], 8)))


def test_sums_brackets_and_means_combine_with_it(rng):
    given = arrays(rng)
    path = masked(["Wap", "Wpb"], ["ap"], "ab", given)
    np.testing.assert_allclose(
        value("M[a, b] = sym(distinct(W[a, p] W[p, b] | a, p))", given), (path + path.T) / 2
    )
    # The second term has no p, and is not summed over it.
    np.testing.assert_array_equal(
        value("M[a, b] = 2 distinct(W[a, p] W[p, b] - S[a, b] | a, b, p) + A[a, b]", given),
        2 * masked(["Wap", "Wpb"], ["abp"], "ab", given)
        - 2 * masked(["Sab"], ["ab"], "ab", given)
        + given["A"],
    )
    given["D"] = given["W"] - given["S"]
    np.testing.assert_array_equal(
        value("M[a] = distinct((W[a, p] - S[a, p]) (W[a, q] - S[a, q]) | p, q)", given),
        masked(["Dap", "Daq"], ["pq"], "a", given),
    )
    np.testing.assert_array_equal(
        value("M[a] = (x[a] - distinct(W[a, p] x[p])) (x[a] + S[a, a])", given),
        (given["x"] - masked(["Wap", "xp"], ["ap"], "a", given))
        * (given["x"] + given["S"].diagonal()),
    )


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("distinct(W[a, b] | a, z)", "has the index 'z'"),
        ("distinct(W[a, b] | a, a)", "List it once"),
        ("distinct(B[a, r] B[b, r])", "indices of one size"),
        ("distinct(W[a, b] W[c, e] W[f, g] W[h, i] x[j])", "up to 8"),
        ("distinct(W[a, b] W[c, e] W[f, g]) distinct(W[h, i] W[j, k] W[l, m])", "10,000 terms"),
        ("distinct(sym(W[a, p] W[p, b]) | a, p)", "only some are distinct"),
    ],
)
def test_misuse_is_refused(right, message):
    with pytest.raises(tnet.TnetError, match=message):
        tnet.parse(f"{DECLARED}tensor B[d, n]; M[a, b] = {right}")


def test_a_size_or_a_tensor_may_still_have_the_name():
    formula = tnet.parse("tensor x[distinct]; y[i] = distinct (x[i] + x[i])")
    assert tnet.compile(formula)(np.ones(3)).tolist() == [6, 6, 6]
    assert "distinct" in tnet.parse("tensor distinct[d]; y[] = distinct[i]").tensors
