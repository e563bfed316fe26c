"""Values at the edges: very long products, empty sums, infinities, and other kinds of array."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.examples import TREE, arrays_for, assert_contracts
from tests.random_formulas import assert_values, formulas

APPLIED = TREE.applied(symmetric=True)


@pytest.mark.parametrize("limit", [None, "150kB"])
def test_a_ring_that_would_overflow_and_vanish(limit):
    steps = " ".join(f"{'AB'[k // 200]}[i{k}, i{(k + 1) % 400}]" for k in range(400))
    ring = tnet.parse(f"tensor A[d, d]; tensor B[d, d]; out[] = {steps}")
    kernel = tnet.compile(ring, strip_exponent=True, memory_limit=limit)
    mantissa, power = kernel(1e3 * np.eye(2), 1e-3 * np.eye(2))
    assert mantissa * 10**power == pytest.approx(2)
    mantissa, power = kernel(np.float32(1e30) * np.eye(2, dtype="f"), np.eye(2, dtype="f"))
    assert (mantissa, mantissa.dtype, power) == (1, np.float32, pytest.approx(6000 + np.log10(2)))
    assert kernel(np.zeros((2, 2), int), np.eye(2, dtype=int)) == (0, 0)


def test_blocks_of_very_different_sizes():
    net = tnet.parse("tensor X[n, d]; tensor A[d, d]; y[j] = X[s, i] A[i, j] X[s, j] X[s, j]")
    X = np.ones((4000, 8)) * np.logspace(0, 200, 4000)[:, None]
    kernel = tnet.compile(net, strip_exponent=True, memory_limit="60kB")
    mantissa, power = kernel(X, np.eye(8))
    assert "blocks(" in kernel.source
    expected = 600 + np.log10(((X / 1e200) ** 3).sum(axis=0))
    np.testing.assert_allclose(np.log10(mantissa) + power, expected, rtol=1e-12)


@settings(max_examples=settings().max_examples // 6)
@given(formulas(), st.booleans())
def test_stripped_formulas_keep_their_values(example, complex_):
    formula, arrays = (
        tnet.parse(example.text),
        example.arrays(np.random.default_rng(0), complex_=complex_),
    )
    first, *rest = formula.tensors
    kernel = tnet.compile(formula, strip_exponent=True).bind(**{first: arrays[first]})
    pairs = kernel(*map(arrays.get, rest))
    pairs = pairs if len(formula.results) > 1 else [pairs]
    assert_values(tuple(mantissa * 10**power for mantissa, power in pairs), example.values(arrays))


@pytest.mark.parametrize(
    ("right", "expected"), [("E[j] x[i]", [0, 0]), ("E[j] x[i] + 2 y[i]", [2, np.inf])]
)
def test_an_empty_sum_times_nan_is_zero(right, expected):
    net = tnet.parse(
        f"tensor E[n]; tensor x[d]; {'tensor y[d];' * ('y' in right)} out[i] = {right}"
    )
    arrays = np.ones(0), np.array([np.nan, np.inf]), np.array([1, np.inf])
    np.testing.assert_array_equal(tnet.compile(net)(*arrays[: len(net.tensors)]), expected)


@pytest.mark.parametrize(
    "value", [complex(np.inf, 1), complex(np.nan, np.inf), complex(0, -np.inf)]
)
def test_complex_infinities_are_not_asymmetry(value):
    kernel = tnet.compile(tnet.parse("tensor S[d, d] symmetric; t[] = S[i, i]"))
    assert kernel(np.array([[1, value], [value, 2]])) == 3
    with pytest.raises(tnet.TnetError, match="declared symmetric"):
        kernel(np.array([[1, value], [0, 2]]))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("way", ["call", "plan", "applied", "stored"])
def test_the_limit_that_is_needed_works_for_complex_arrays(rng, dtype, way):
    net = tnet.parse("tensor A[d, d]; M[a, b | i, j] = A[a, i] A[b, j]")
    sizes = {"d": 8, "n": 1}
    arrays = arrays_for(net.applied(), sizes, rng, dtype)

    def run(limit):
        if way in ("applied", "stored"):
            matrix = tnet.operator(
                net, {"A": arrays["A"]}, store=way == "stored", memory_limit=limit
            )
            return matrix.unpack(matrix @ matrix.pack(arrays["V"]))
        if way == "plan":
            return tnet.compile(tnet.plan(net.applied(), sizes, memory_limit=limit, dtype=dtype))(
                **arrays
            )
        return tnet.compile(net.applied(), memory_limit=limit)(**arrays)

    with pytest.raises(tnet.MemoryLimitError) as caught:
        run(100)
    assert_contracts(run(caught.value.needed), net.applied(), arrays)


def test_a_limit_that_is_refused_before_any_array_says_for_which_type():
    with pytest.raises(tnet.MemoryLimitError, match="complex128 takes twice"):
        tnet.compile(tnet.from_einsum("i,j", ["d"], ["d"]), {"d": 100}, memory_limit=100)


def test_a_mask_is_not_ignored_in_silence():
    masked = np.ma.array([1, 2], mask=[True, False])
    for call in (tnet.compile(tnet.from_einsum("i->", ["d"])), lambda a: tnet.einsum("i->", a)):
        with pytest.warns(UserWarning, match="mask of .* is ignored"):
            assert call(masked) == 3


def test_used_kernels_and_operators_go_to_other_processes(rng):
    arrays = arrays_for(APPLIED, {"d": 5, "n": 3}, rng)
    apply = tnet.compile(APPLIED).bind(T=arrays["T"])
    apply(arrays["V"])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_contracts(pool.submit(apply, arrays["V"]).result(), APPLIED, arrays)
    for store in (False, True):
        matrix = tnet.operator(TREE, {"T": arrays["T"]}, symmetric=True, store=store)
        image = matrix @ (block := matrix.pack(arrays["V"]))
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(matrix)) @ block, image)


def test_integers_refuse_a_coefficient_that_they_cannot_hold():
    kernel = tnet.compile(tnet.parse("tensor x[N]; y[i] = N^20 x[i]"))
    assert kernel(np.ones(8, int)).tolist() == [8**20] * 8
    with pytest.raises(tnet.TnetError, match="int64 cannot hold"):
        kernel(np.ones(10, int))
    assert kernel(np.ones(10, np.float32))[0] == np.float32(1e20)
