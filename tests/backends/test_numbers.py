"""Number types: lists, half precision, large coefficients and broadcast arrays."""

import numpy as np
import pytest

import tnet

MEAN = tnet.parse("tensor X[N, d]; C[a, b] = 1/N X[s, a] X[s, b]")


@pytest.mark.parametrize("numbers", [[0.1, 0.7], (0.1j, 0.7), [2**40, 1]])
def test_a_list_keeps_its_digits(library, numbers):
    x, expected = library.array([1.0, 3.0]), np.dot([1.0, 3.0], numbers)
    kernel = tnet.compile(tnet.parse("tensor x[d]; tensor y[d]; z[] = x[i] y[i]"), backend="auto")
    for found in (
        tnet.einsum("i,i->", x, numbers, backend="auto"),
        tnet.einsum("i,i->", [1, 3], numbers, dtype=complex, backend=library.name),
        kernel(x, numbers),
        kernel.bind(y=numbers)(x),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-15)
    np.testing.assert_allclose(tnet.einsum("i,->", x, 0.1, backend="auto"), 0.4, rtol=1e-15)


def test_a_list_does_not_tighten_the_check_of_symmetry(library):
    net = tnet.parse("tensor S[d, d] symmetric; tensor x[d]; y[i] = S[i, j] x[j]")
    nearly = library.array(np.array([[1, 1 + 2e-7], [1, 1]], np.float32))
    np.testing.assert_allclose(tnet.compile(net, backend="auto")(nearly, [0.5, 0.5]), 1, rtol=1e-6)


@pytest.mark.parametrize("half", ["float16", "bfloat16"])
@pytest.mark.parametrize("limit", [None, "50kB"])
def test_half_precision_is_widened(library, half, limit):
    X = library.astype(library.array(np.ones((100_000, 2))), half)
    kernel = tnet.compile(MEAN, backend="auto", memory_limit=limit, calls=10)
    for found in (kernel(X), kernel.bind(X=X)()):
        assert found.dtype == X.dtype
        np.testing.assert_array_equal(library.astype(found, "float32"), np.ones((2, 2)))


@pytest.mark.parametrize("factor", ["N^2", "N^5", "1e20"])
def test_whole_coefficients_beyond_the_librarys_integers(library, factor):
    formula = tnet.parse(f"tensor x[N]; y[] = {factor} x[i] + {factor}")
    value = {"N^2": 7e4**2, "N^5": 7e4**5, "1e20": 1e20}[factor]
    with library.as_installed():
        found = tnet.compile(formula, backend="auto")(library.array(np.ones(70_000, np.float32)))
    np.testing.assert_allclose(found, value * 70_001, rtol=1e-6)


def test_integers_refuse_a_coefficient_that_they_cannot_hold(library):
    kernel = tnet.compile(tnet.parse("tensor x[N]; y[i] = N^2 x[i]"), backend="auto")
    assert np.asarray(kernel(library.array(np.ones(11, np.int8)))).tolist() == [121] * 11
    assert np.asarray(kernel(library.array(np.ones(20, np.uint8)))).tolist() == [400] * 20
    with pytest.raises(tnet.TnetError, match="int8 cannot hold"):
        kernel(library.array(np.ones(12, np.int8)))


def test_torch_converts_what_is_broadcast_once(torch):
    row, side = np.arange(4, dtype=np.float32), 2**40  # 16 TiB if it were copied
    kernel = tnet.compile(tnet.parse("tensor A[n, d]; tensor x[d]; y[i] = 2 x[i]"), backend="torch")
    for A in (np.broadcast_to(row, (side, 4)), torch.from_numpy(row).expand(side, 4)):
        for call in (lambda x, A=A: kernel(A, x), kernel.bind(A=A)):
            assert call(torch.ones(4, dtype=torch.float64)).tolist() == [2] * 4
    repeated = torch.ones(1).expand(3).requires_grad_()
    tnet.einsum("i,i", repeated, torch.arange(3.0).double(), backend="torch").backward()
    assert repeated.grad.tolist() == [0, 1, 2]


def test_integers_with_a_fraction_keep_their_digits(library):
    found = tnet.compile(MEAN, backend="auto")(library.array(np.array([[10_001], [3]])))
    assert np.asarray(found).dtype == np.float64
    assert float(found[0, 0]) == (10_001**2 + 9) / 2


def test_a_coefficient_that_float32_cannot_hold(library):
    kernel = tnet.compile(tnet.parse("tensor x[n]; e[] = 1e-50 x[i] x[i]"), backend="auto")
    assert float(kernel(library.array(np.float32([1e19])))) == pytest.approx(1e-12, 1e-5, 0)


def test_symmetry_is_checked_in_parts_under_a_limit(library):
    net, S = tnet.parse("tensor S[d, d] symmetric; t[] = S[i, i]"), np.ones((100, 100))
    kernel = tnet.compile(net, memory_limit="50kB", backend="auto")
    assert float(kernel(library.array(S))) == 100
    S[97, 98] = 2
    with pytest.raises(tnet.TnetError, match="97, 98"):
        kernel(library.array(S))
