"""The text of formulas, their arithmetic in Python, and gradients as people read them."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet

HEAD = "tensor A[d, n]; tensor S[d, d] symmetric; tensor x[d]; tensor y[n]\n"


def value(text, **arrays):
    return tnet.compile(tnet.parse(text))(**arrays)


@pytest.mark.parametrize(
    ("line", "culprit", "message"),
    [
        ("z[i] = x[i] + y[j]", "y[j]", "lacks the free index 'i'"),
        ("z[i] = x[i] + y[i]", "i]", "size n here and d in the first term"),
        ("z[i] = x[i] + z[i]", "z[i]", "uses itself"),
        ("z[i] = w[i]; w[i] = x[i]", "w[i]; w[i] = x[i]", "before its definition"),
        ("z[i] = x[i]; z[i] = x[i]", "z[i] = x[i]", "already declared or defined"),
        ("z[i] = 1/(d - d) x[i]", "(d - d) x[i]", "divides by zero"),
        ("z[i] = 1/m x[i]", "m x[i]", "Only numbers and sizes"),
        ("z[i] = x[i]^2", "^2", "Write the tensor several times"),
        ("z[i] = d^n x[i]", "^n x[i]", "whole or half number"),
        ("z[i] = (x[i] + x[i]", "(x[i] + x[i]", "not closed"),
        ("z[] = delta[i, i]", "delta[i, i]", r"delta\(d\)\[i, i\]"),
        ("z[] = delta[i, j] A[i, j]", "j] A[i, j]", "joins the sizes d and n"),
        ("z[i, j] = sym(A[i, j])", "sym(A[i, j])", "of one size"),
        ("z[i, j] = sym(S[i, j]) x[i]", "i]", "outside it too"),
        ("z[i] = x[i]; return w", "w", "No equation defines 'w'"),
        ("+ x[i]", "+ x[i]", "neither a declaration"),
    ],
)
def test_mistakes_get_the_line_a_caret_and_the_mend(line, culprit, message):
    with pytest.raises(tnet.TnetError, match=message) as caught:
        tnet.parse(HEAD + line)
    first, quoted, caret = str(caught.value).split("\n")
    assert first.startswith("line 2:")
    assert quoted[caret.index("^") :] == culprit


def test_a_size_that_makes_a_divisor_zero():
    formula = tnet.parse("tensor x[N]\nv[] = 1/(N - 1) x[s] x[s]")
    for run in (lambda: tnet.plan(formula, {"N": 1}), lambda: tnet.compile(formula)(x=[2.0])):
        with pytest.raises(
            tnet.TnetError, match=r"line 2: .* divides by zero at N = 1.*\n.*\n +\^"
        ):
            run()


@pytest.mark.parametrize("bomb", ["((9^64)^64)^64", "(d + n + 1)^64", "(" * 999, "1e99999999"])
def test_huge_coefficients_are_refused(bomb):
    with pytest.raises(tnet.TnetError, match="line 2"):
        tnet.parse(f"{HEAD}z[i] = {bomb} x[i]")


WORDS = ["x[i]", "S[i, j]", "delta[i, j]", "sym(", "conj(", "sqrt(", "d", "2", ".5", *"()+-*/^ \n"]


@given(st.lists(st.sampled_from(WORDS), max_size=9).map(" ".join))
def test_any_text_parses_back_or_gets_our_error(text):
    try:
        formula = tnet.parse(f"{HEAD}z[i] = x[i] {text}")
    except tnet.TnetError as error:
        assert "line" in str(error)
    else:
        assert tnet.parse(str(formula)) == formula


def test_released_texts_keep_their_meaning():
    text = "tensor delta[d, d]; tensor sym[d]; tensor d[]\nreturn[i] = d delta[i, j] * sym[j]"
    assert isinstance(tnet.parse(text), tnet.Network)
    assert value(text, d=2, delta=[[3]], sym=[5]) == 30


def test_brackets_and_continued_lines():
    text = "tensor x[d]\nf[] = 1 -\n (x[i] + 2 x[i]) *\n conj(x[i]) / d"
    assert value(text, x=[1j, 1]) == 1 - 3


@pytest.mark.parametrize(
    ("text", "given_as", "dtype"),
    [
        ("2 x[i]", np.int32, np.int32),
        ("-x[i]", np.uint8, np.int64),
        ("x[i]/2", int, float),
        ("x[i]/d", np.float32, np.float32),
    ],
)
def test_dtypes(text, given_as, dtype):
    assert value(f"tensor x[d]; z[i] = {text}", x=np.ones(2, given_as)).dtype == dtype


def test_a_star_that_looks_like_a_conjugate_warns_on_complex_arrays():
    with pytest.warns(UserWarning, match=r"conj\(v\)"):
        assert value("tensor v[d]; n[] = v[i]* v[i]", v=[1j]) == -1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        value("tensor v[d]; n[] = v[i]* v[i]", v=[1.0])
        value("tensor v[d]; n[] = v[i] * v[i]", v=[1j])


def test_sums_go_axis_by_axis_and_keep_definitions_apart(rng):
    first = tnet.parse("tensor A[d, d]; G[i, j] = A[i, k] A[k, j]; M[i, j] = 2 G[i, j]")
    second = tnet.parse("tensor B[d, d]; G[j, k] = B[k, i] B[i, j]; A[j, i] = G[j, i] + B[j, i]")
    A, B = rng.normal(size=(2, 3, 3))
    np.testing.assert_allclose(tnet.compile(first - second)(A, B), 2 * A @ A - (B @ B).T - B)
    with pytest.raises(tnet.TnetError, match="shapes"):
        first + tnet.parse("tensor x[d]; y[i] = x[i]")


@pytest.mark.parametrize(
    ("line", "by", "expected"),
    [
        ("f[] = S[i, j] x[i] x[j]", "x", "dx[i] = 2 S[i, j] x[j]"),
        ("f[] = S[i, i]", "S", "dS[i, i2] = delta(d)[i, i2]"),
        ("f[] = S[i, j] A[i, r] y[r] x[j]", "S", "dS[i, j] = sym(A[i, r] y[r] x[j])"),
        ("z[i] = A[i, r] y[r]", "y", "dy[r] = A[i, r] cotangent[i]"),
        ("f[] = 2 x[i] x[i]", "y", "dy[i0] = 0 y[i0]"),
    ],
)
def test_gradients_read_well(line, by, expected):
    assert str(tnet.grad(tnet.parse(HEAD + line), by).result) == expected


def test_a_gradient_of_a_gradient_is_a_hessian_product(rng):
    form = tnet.parse("tensor T[d, d, d] symmetric; tensor x[d]; f[] = T[a, b, c] x[a] x[b] x[c]")
    second = tnet.grad(tnet.grad(form, "x"), "x")
    (term,) = second.result.terms
    assert str(term.coefficient) == "6"
    x, v = rng.normal(size=(2, 4))
    found = tnet.compile(second)(T=np.ones((4, 4, 4)), x=x, cotangent=v)
    np.testing.assert_allclose(found, np.full(4, 6 * x.sum() * v.sum()))


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("sqrt(2)^4", "4"),
        ("1/sqrt(2)/sqrt(2)", "1/2"),
        ("(1 + sqrt(n))^2", "(2 sqrt(n) + n + 1)"),
        ("d^-1.5 d^-1.5", "1/d^3"),
        ("sqrt(n/d)^3/(d + 2)", "sqrt(n/d) n/(d (d + 2))"),
    ],
)
def test_the_square_of_a_root_is_its_radicand(written, printed):
    formula = tnet.parse(f"{HEAD}z[i] = {written} x[i]")
    assert str(formula.result) == f"z[i] = {printed} x[i]"
    assert tnet.parse(str(formula)) == formula


SIZED = tnet.parse("size n, m; tensor x[d]; M[a | i] = n x[a] x[i] + 1/m delta[a, i]")


def test_a_size_that_no_tensor_has(rng):
    x, sizes = rng.normal(size=3), {"n": 5, "m": 4}
    expected = 5 * np.outer(x, x) + np.eye(3) / 4
    assert tnet.parse(str(SIZED)) == SIZED
    np.testing.assert_allclose(tnet.compile(SIZED + SIZED, sizes)(x), 2 * expected)
    np.testing.assert_allclose(tnet.compile(tnet.grad(SIZED, "x"), sizes)(x, np.eye(3)), 10 * x)
    for store in (True, False):
        matrix = tnet.operator(SIZED, {"x": x}, sizes=sizes, store=store)
        np.testing.assert_allclose(matrix @ x, expected @ x)
    module = {}
    exec(tnet.compile(SIZED, sizes).source, module)
    np.testing.assert_allclose(module["contract"](x), expected)


def test_such_a_size_must_be_given():
    kernel = tnet.compile(SIZED, {"m": 4})
    for use in (
        lambda: kernel([1.0]),
        lambda: kernel.source,
        lambda: tnet.operator(SIZED, {"x": [1.0]}),
    ):
        with pytest.raises(tnet.TnetError, match="No value for the size n"):
            use()
    with pytest.raises(tnet.TnetError, match="Give that size to compile"):
        kernel([1.0], n=5)


def test_a_formula_may_have_no_tensor():
    formula = tnet.parse("size N; big[] = N^9; M[a, b] = 2 delta[a, b]; return big, M")
    big, matrix = tnet.compile(formula, {"N": 1000})()
    assert big == 1e27 and np.array_equal(matrix, 2 * np.eye(1000))
    assert tnet.compile(tnet.parse(str(tnet.parse("c[] = 3"))))() == 3


def test_size_is_still_free_as_a_name():
    assert value("tensor x[size]; size[] = size x[i]", x=[1, 2]) == 6


def test_renaming_tells_tensors_from_sizes_of_one_name():
    text = "tensor {A}[{d}, {n}]; {G}[a, b] = sqrt({n})/({d} + 2) {A}[a, s] {A}[b, s] - delta[a, b]"
    before = tnet.parse(text.format(A="d", G="G", d="d", n="n"))
    after = tnet.parse(text.format(A="X", G="H", d="n", n="d"))
    assert before.renamed({"d": "X", "G": "H"}, {"d": "n", "n": "d"}) == after
