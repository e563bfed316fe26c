"""Kernels keep the digits that a formula keeps when NumPy computes it as it is written."""

import re
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet

VARIANCE = "tensor x[N]; m[] = 1/N x[s]; z[s] = x[s] - m delta[s, s]; v[] = 1/N z[s] z[s]"
RESIDUAL = (
    "tensor A[n, n]; tensor U[n, r]; R[i, j] = A[i, j] - U[i, k] U[j, k]; e[] = R[i, j] R[i, j]"
)
PROJECTOR = "tensor x[d]; tensor A[d, d]; tensor v[d]; P[i, j] = delta[i, j] - x[i] x[j]; "

TENSORS = """
tensor x[n]; tensor y[n]; tensor w[n]; tensor A[n, n]; tensor B[n, n]; tensor M[n, n]
tensor C[n, n]; tensor U[n, 2]
m[] = 1/n y[s]
g[i] = 1/4 M[i, p] w[p]
"""
# Each is far smaller than its terms, or else is a plain factor. {0} and {1} are its indices.
FACTORS = {
    "x[{0}] - y[{0}]": lambda a: a["x"] - a["y"],
    "-y[{0}] + x[{0}] + g[{0}]": lambda a: -a["y"] + a["x"] + a["M"] @ a["w"] / 4,
    "w[{0}] + (x[{0}] - y[{0}])": lambda a: a["w"] + (a["x"] - a["y"]),
    "x[{0}] - m delta[{0}, {0}]": lambda a: a["x"] - a["y"].sum() / len(a["y"]),
    "y[{0}] - 1/n x[t] delta[{0}, {0}]": lambda a: a["y"] - a["x"].sum() / len(a["x"]),
    "A[{0}, {0}] - x[{0}] + M[{0}, q] w[q] + M[{0}, q] g[q]": lambda a: (
        a["A"].diagonal() - a["x"] + a["M"] @ a["w"] + a["M"] @ (a["M"] @ a["w"] / 4)
    ),
    "w[{0}]": lambda a: a["w"],
    "A[{0}, {1}] - B[{0}, {1}]": lambda a: a["A"] - a["B"],
    "A[{0}, {1}] - A[{1}, {0}] + M[{0}, {1}] - M[{1}, {0}]": lambda a: (
        a["A"] - a["A"].T + a["M"] - a["M"].T
    ),
    "A[{0}, {1}] - x[{0}] delta[{1}, {1}]": lambda a: a["A"] - a["x"][:, None],
    "x[{0}] delta[{1}, {1}] - y[{1}] delta[{0}, {0}]": lambda a: a["x"][:, None] - a["y"],
    "C[{0}, {1}] - U[{0}, r] U[{1}, r]": lambda a: a["C"] - a["U"] @ a["U"].T,
    "delta[{0}, {1}] - w[{0}] w[{1}]": lambda a: (
        np.eye(len(a["w"]), dtype="b") - np.outer(a["w"], a["w"])
    ),
    "M[{0}, {1}]": lambda a: a["M"],
}


def random_product(rng):
    """Return the text of a product of such sums, and a function that computes it as written."""
    lines, words, legs, chosen = [], [], [], []
    for place in range(rng.integers(2, 5)):
        again = chosen and rng.random() < 0.4
        chosen.append(chosen[-1] if again else list(FACTORS)[rng.integers(len(FACTORS))])
        own = rng.permutation(list("abc"))[: 1 + ("{1}" in chosen[-1])]
        legs.append("".join(own))
        if rng.random() < 0.5:
            # An index is one index in the whole product, so those summed within need new names.
            words.append(re.sub(r"\b[qrt]\b", rf"\g<0>{place}", f"({chosen[-1].format(*own)})"))
        else:
            lines.append(f"S{place}[{', '.join('ij'[: len(own)])}] = {chosen[-1].format(*'ij')}")
            words.append(f"S{place}[{', '.join(own)}]")
    output = [index for index in sorted(set("".join(legs))) if rng.random() < 0.3]
    text = TENSORS + "\n".join([*lines, f"e[{', '.join(output)}] = {' '.join(words)}"])

    def as_written(arrays, entrywise=lambda factor: factor):
        factors = [entrywise(FACTORS[each](arrays)) for each in chosen]
        return np.einsum(f"{','.join(legs)}->{''.join(output)}", *factors)

    return text, as_written


def with_offsets(rng, dtype, n=5):
    offset = np.finfo(dtype).eps ** -0.6
    arrays = {name: rng.normal(size=n) + offset * (name != "w") for name in "xyw"}
    arrays |= {name: rng.normal(size=(n, n)) + offset * (name != "M") for name in "ABM"}
    U = rng.normal(size=(n, 2)) * offset**0.5
    arrays |= {"U": U, "C": U @ U.T + rng.normal(size=(n, n))}
    return {name: array.astype(dtype) for name, array in arrays.items()}


def exactly(array):
    return np.vectorize(Fraction, [object])(np.asarray(array, float))


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32), st.sampled_from("fd"), st.sampled_from([5, 300, 3000]))
def test_errors_are_those_of_numpy_as_written(seed, dtype, planned):
    rng = np.random.default_rng(seed)
    text, as_written = random_product(rng)
    # The form is chosen for larger sizes, and for bound arrays, where rewriting gains most.
    bound = [name for name in "xABCM" if rng.random() < 0.2]
    plan = tnet.plan(tnet.parse(text), {"n": planned}, cost="time", bound=bound, calls=50)
    module = {}
    exec(tnet.compile(plan, memory_limit=np.inf, native=False).source, module)
    ours, numpys = [], []
    for arrays in (with_offsets(rng, dtype) for _ in range(6)):
        truth = as_written({name: exactly(array) for name, array in arrays.items()})
        last_digit = np.finfo(dtype).eps * np.max(as_written(arrays, abs))
        found = module["contract"](*(arrays[name] for name in plan.network.tensors))
        assert found.dtype == dtype
        ours.append(float(np.max(abs(exactly(found) - truth))))
        numpys.append(float(np.max(abs(exactly(as_written(arrays)) - truth))) + last_digit)
    assert sum(ours) <= 16 * sum(numpys), text


def test_a_variance_far_from_zero(rng):
    x = 1.7e9 + rng.normal(size=10_000)
    assert tnet.compile(tnet.parse(VARIANCE))(x) == pytest.approx(x.var(), rel=1e-9)


def nearly_of_low_rank(rng, n):
    U = rng.normal(size=(n, 3)).astype(np.float32)
    A = (U @ U.T + 1e-3 * rng.normal(size=(n, n))).astype(np.float32)
    return A, U, A.astype(float) - U.astype(float) @ U.T


def test_a_small_residual_and_its_gradient(rng):
    A, U, R = nearly_of_low_rank(rng, 1000)
    formula = tnet.parse(RESIDUAL)
    symbolic = tnet.plan(formula, scaling={"n": 1, "r": 0.2})
    assert symbolic.memory.degree({"n": 1, "r": 0.2}) < 2
    for kernel in (tnet.compile(formula), tnet.compile(symbolic)):
        assert kernel(A, U) == pytest.approx(np.sum(R**2), rel=1e-4)
    value, slope = tnet.compile(tnet.grad(formula, "U", value=True))(A, U)
    assert value == pytest.approx(np.sum(R**2), rel=1e-4)
    np.testing.assert_allclose(slope, -2 * (R + R.T) @ U, atol=0.02)


def test_the_distance_of_close_vectors(rng):
    x = rng.normal(size=100_000)
    y = x + 1e-9 * rng.normal(size=x.shape)
    formula = tnet.parse("tensor x[n]; tensor y[n]; e[] = (x[i] - y[i]) (x[i] - y[i])")
    assert tnet.compile(formula)(x, y) == pytest.approx(np.sum((x - y) ** 2), rel=1e-9, abs=0)
    assert len(formula.equations) == 2
    assert str(formula.expanded().result) == "e[] = x[i] x[i] - 2 x[i] y[i] + y[i] y[i]"


def test_a_mean_is_taken_of_the_difference(rng):
    A, B = 1e12 + rng.normal(size=(2, 40, 40))
    text = "tensor A[d, d]; tensor B[d, d]; S[i, j] = 1/3 sym(A[i, j] - B[i, j])"
    np.testing.assert_allclose(tnet.compile(tnet.parse(text))(A, B), (A - B + (A - B).T) / 6, 1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "(x[i] - m) (y[i] - m)",
        "(x[i] - m) (y[i] - m) x[i]",
        "(1 + x[i] A[i, k]) (y[k] - 2) conj(x[i] - y[j])",
        "((x[i] - y[i]) (x[j] + y[i]) - A[i, j]) (m + A[j, i]) x[i]",
        "(delta[i, j] - A[i, j]) (delta[j, i] - x[j] y[k]) (x[k] - y[k])",
    ],
)
def test_brackets_have_the_value_of_their_terms_multiplied_out(rng, text):
    # Each term of the product sums over the indices that it has, and no others.
    def terms(words):
        total, product = [], [(1, [])]
        while words and (word := words.pop(0)) != ")":
            if word in "+-":
                total, product = total + product, [(int(f"{word}1"), [])]
            else:
                factor = terms(words) if word == "(" else [(1, [word])]
                product = [(s * t, a + b) for s, a in product for t, b in factor]
        return total + product

    spaced = text.replace(", ", ",").replace("conj", "").replace("(", " ( ").replace(")", " ) ")
    flat = " ".join(f"{sign:+} {' '.join(factors)}" for sign, factors in terms(spaced.split()))
    head = "tensor x[n]; tensor y[n]; tensor m[]; tensor A[n, n]; e[] = "
    arrays = [rng.normal(size=shape) for shape in (4, 4, (), (4, 4))]
    found, expected = (tnet.compile(tnet.parse(head + each))(*arrays) for each in (text, flat))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "K[i, l] = P[i, j] A[j, k] P[k, l]; y[i] = K[i, j] v[j]",
        "y[i] = P[i, j] A[j, k] (delta[k, l] - x[k] x[l]) v[l]",
    ],
)
def test_sums_are_applied_one_at_a_time(rng, text):
    kernel = tnet.compile(tnet.parse(PROJECTOR + text), {"d": 500})
    x, v = rng.normal(size=(2, 500))
    A, P = rng.normal(size=(500, 500)), np.eye(500) - np.outer(x, x)
    np.testing.assert_allclose(kernel(x, A, v), P @ A @ P @ v, rtol=1e-7)
    assert kernel.plan.multiplications < 500**2 + 10 * 500


def test_a_sum_that_does_not_fit_is_multiplied_out_with_a_warning(rng, tmp_path):
    A, U = rng.normal(size=(300, 300)), rng.normal(size=(300, 3))
    formula, expected = tnet.parse(RESIDUAL), np.sum((A - U @ U.T) ** 2)
    plan = tnet.plan(formula, {"n": 300, "r": 3}, memory_limit="30kB")
    assert "multiplied out" in str(plan)
    plan.save(tmp_path / "plan.json")
    for each in (formula, tnet.load_plan(tmp_path / "plan.json")):
        with pytest.warns(RuntimeWarning, match="memory to form R"):
            assert tnet.compile(each, memory_limit="30kB")(A, U) == pytest.approx(expected)
    with warnings.catch_warnings(action="error"):
        assert tnet.compile(formula.expanded(), memory_limit="30kB")(A, U) == pytest.approx(
            expected
        )
        assert tnet.compile(formula, memory_limit="2MB")(A, U) == pytest.approx(expected)
