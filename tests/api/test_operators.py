import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, eigsh

import tnet
from cases.memory import peak_bytes
from tests.examples import TREE, arrays_for, networks, reference, symmetrised


def symmetric_part(tensor, *groups):
    for group in groups:
        tensor = symmetrised(tensor, group) / math.factorial(len(group))
    return tensor


@given(networks(sizes=["d"]), st.integers(0, 2**32), st.booleans(), st.booleans())
def test_operators_equal_the_dense_flattening(free_packing, net, seed, symmetric, store):
    assume(net.size_names)
    rng = np.random.default_rng(seed)
    order, split = len(net.output), int(rng.integers(len(net.output) + 1))
    net = tnet.Network(net.nodes, net.output, split=split)
    arrays = arrays_for(net, {"d": 3}, rng, rng.choice([np.float64, np.complex128]))
    dense = reference(net, arrays)
    if symmetric:
        dense = symmetric_part(dense, range(split), range(split, order))
    operator = tnet.operator(net, arrays, symmetric=symmetric, store=store, vectors=2)
    assert operator.stored == store
    block = rng.normal(size=(*dense.shape[split:], 2))
    image = operator @ operator.pack(block)
    tolerance = 1e-10 * (1 + np.abs(dense).max())
    expected = np.tensordot(dense, block, order - split)
    np.testing.assert_allclose(operator.unpack(image), expected, atol=tolerance)
    matrix = operator @ np.eye(operator.shape[1])
    probe = rng.normal(size=operator.shape[0]) + 1j
    np.testing.assert_allclose(operator.H @ probe, matrix.conj().T @ probe, atol=tolerance)


@pytest.mark.parametrize("store", [False, True])
def test_eigenvalues_on_symmetric_tensors(rng, store):
    d = 9
    arrays = arrays_for(TREE, {"d": d}, rng)
    operator = tnet.operator(TREE, arrays, symmetric=True, store=store)
    assert isinstance(operator, LinearOperator)
    assert operator.shape == (math.comb(d + 2, 3),) * 2
    dense = symmetric_part(reference(TREE, arrays), (0, 1, 2), (3, 4, 5)).reshape(d**3, d**3)
    found = eigsh(operator, k=3, which="LA", v0=np.ones(operator.shape[0]))[0]
    np.testing.assert_allclose(found, np.linalg.eigvalsh(dense)[-3:])


def test_use_and_memory_decide_whether_the_matrix_is_stored(rng):
    arrays = arrays_for(TREE, {"d": 16}, rng, np.float32)

    def made(**use):
        return tnet.operator(TREE, arrays, symmetric=True, **use)

    often = made(applications=20, vectors=16)
    assert often.stored
    assert (often @ np.ones(often.shape[1], np.float32)).dtype == np.float32
    assert not made(applications=1, vectors=1).stored
    assert not made(applications=20, vectors=16, memory_limit="2MB").stored
    with pytest.raises(tnet.MemoryLimitError, match="store=False"):
        made(store=True, memory_limit="2MB")


def test_bad_operators_are_refused():
    with pytest.raises(tnet.TnetError, match="no flattening"):
        tnet.operator(tnet.parse("tensor A[2, 2]; M[i, j] = A[i, j]"), {"A": np.eye(2)})
    with pytest.raises(tnet.TnetError, match="No array for T"):
        tnet.operator(TREE, {})
    uneven = tnet.parse("tensor A[2, 3, 2]; M[a, b | i] = A[a, b, i]")
    with pytest.raises(tnet.TnetError, match="legs of one size"):
        tnet.operator(uneven, {"A": np.ones((2, 3, 2))}, symmetric=True)


@pytest.mark.parametrize(
    ("equation", "mirrored"),
    [
        ("M[a, b, c | i, j, k] = T[p, q, r] T[p, a, i] T[q, b, j] T[r, c, k]", True),
        ("M[a, b | i, j] = T[p, a, i] T[p, b, j]", True),
        ("M[a, b, c | i, j, k] = U[a, b, p] U[i, j, q] T[p, q, r] T[r, c, k]", True),
        ("M[a, b | i, j] = U[p, a, i] U[p, b, j]", False),
    ],
)
def test_half_of_a_symmetric_matrix_is_enough(free_packing, rng, equation, mirrored):
    declared = "tensor T[d, d, d] symmetric\n" * ("T[" in equation)
    net = tnet.parse(declared + "tensor U[d, d, d]\n" * ("U[" in equation) + equation)
    arrays, half = arrays_for(net, {"d": 5}, rng, np.complex128), len(net.rows)
    dense = symmetric_part(reference(net, arrays), range(half), range(half, 2 * half))
    operator = tnet.operator(net, arrays, symmetric=True, store=True)
    assert operator.plan._request.mirrored == mirrored
    block = rng.normal(size=(*dense.shape[half:], 2))
    image = operator.unpack(operator @ operator.pack(block))
    np.testing.assert_allclose(image, np.tensordot(dense, block, half), atol=1e-6)


def test_only_half_is_held(rng):
    arrays = arrays_for(TREE, {"d": 24}, rng)
    peak = peak_bytes(lambda: tnet.operator(TREE, arrays, symmetric=True, store=True))
    planned = tnet.operator(TREE, arrays, symmetric=True, store=True).plan.peak_bytes
    assert peak == pytest.approx(planned, rel=0.1)
    assert peak < 8 * math.comb(26, 3) ** 2
