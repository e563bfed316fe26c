"""Numbers at the ends of their type's range: a value is right, or there is a warning."""

import warnings
from fractions import Fraction

import numpy as np
import pytest

import tnet


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize(
    ("coefficient", "entry", "dtype"),
    [
        ("1e-50", 1e19, "float32"),
        ("-1e50", 1e-19, "float32"),
        ("1e-50", 1e19, "complex64"),
        ("1e-70", 1e19, "float32"),
        ("1/n^64/n^36", 1e19, "float32"),
        ("1e-330", 1e150, "float64"),
    ],
)
def test_a_coefficient_that_the_type_cannot_hold(coefficient, entry, dtype, native):
    x = np.array([entry, 0, 0], dtype)
    factor = Fraction(1, 3**100) if "n" in coefficient else Fraction(coefficient)
    term = float(factor * Fraction(float(x[0].real)) ** 2)
    for right, count in (("{} x[i] x[i]", 1), ("y[i] + {} x[i] x[i]", 2)):
        text = f"tensor x[n]; tensor y[n]; e[] = {right.format(coefficient)}"
        found = tnet.compile(tnet.parse(text), native=native)(x, np.array([term, 0, 0], dtype))
        assert found.dtype == dtype
        assert found == pytest.approx(count * term, rel=1e-5, abs=0)


def stripped_product(vectors, path):
    subscripts = f"{','.join('i' * len(vectors))}->"
    net = tnet.from_einsum(subscripts, *[(2,)] * len(vectors))
    return tnet.compile(tnet.plan(net, path=path), strip_exponent=True)(*vectors)


@pytest.mark.parametrize(("small", "dtype"), [(1e-200, float), (1e-30, np.float32)])
def test_entries_that_underflow_and_then_matter_get_a_warning(small, dtype):
    one, other = np.array([1, small], dtype), np.array([small, 1], dtype)
    with pytest.warns(RuntimeWarning, match="lost to underflow"):
        stripped_product([one, one, other, other], [(0, 1), (0, 1), (0, 1)])


def test_entries_that_come_to_matter_slowly_get_a_warning():
    vectors = [np.array([1, 1e-10])] * 40 + [np.array([1e-10, 1])] * 41
    one_by_one = [(0, 1), *((0, count - 1) for count in range(80, 1, -1))]
    with pytest.warns(RuntimeWarning, match="lost to underflow"):
        stripped_product(vectors, one_by_one)


def test_entries_that_underflow_and_never_matter_get_none():
    one, other = np.array([1, 1e-200]), np.array([1e-200, 1])
    with warnings.catch_warnings(action="error"):
        assert stripped_product([one] * 4, [(0, 1)] * 3) == (1, 0)
        assert stripped_product([one, one, one, 0 * one], [(0, 1)] * 3) == (0, 0)
        mantissa, power = stripped_product([one, other, one, other], [(0, 1)] * 3)
    assert np.log10(mantissa) + power == pytest.approx(np.log10(2) - 400)
