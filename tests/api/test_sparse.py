"""Sparse operands against `numpy.einsum` on the dense arrays."""

import pickle
import tracemalloc
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.examples import arrays_for, assert_contracts, networks, sizes_for
from tests.random_formulas import assert_values, formulas
from tnet import cache
from tnet.backends.numpy.nonzero_loops import NUMBER
from tnet.native.nonzeros import in_machine_code
from tnet.planner import sparsity

SEEDS = st.integers(0, 2**32)
FEWER = settings(max_examples=settings().max_examples // 2)
DTYPES = st.sampled_from(["float64", "float64", "float32", "complex128", "int64", "bool"])
MTTKRP = tnet.parse("""
tensor T[I, J, K]; tensor B[J, R]; tensor C[K, R]
M[i, r] = T[i, j, k] B[j, r] C[k, r]
""")


@pytest.fixture
def stays_sparse(monkeypatch):
    """Make SciPy's products free, so that even tiny ones are chosen."""
    free = SimpleNamespace(**vars(sparsity.prices) | {"SPARSE_TERM": 0})
    monkeypatch.setattr(sparsity, "prices", free)
    monkeypatch.setattr(sparsity, "_DENSE_SHARE", 0)
    cache.clear()
    yield
    cache.clear()


def as_users_have_it(array, rng):
    """Return a sparse form, perhaps with repeats and out of order, that may not be written to."""
    coords, values = np.array(np.nonzero(array)), array[np.nonzero(array)]
    if rng.random() < 0.5:
        twice = values if array.dtype == bool else np.concatenate([2 * values, -values])
        values = np.resize(twice, 2 * len(values))
        order = rng.permutation(len(values))
        coords, values = np.tile(coords, 2)[:, order], values[order]
    sparse = scipy.sparse.coo_array((values, tuple(coords)), array.shape)
    if array.ndim == 2 and rng.random() < 0.7:
        kind, axis = [(scipy.sparse.csr_array, 0), (scipy.sparse.csc_matrix, 1)][rng.integers(2)]
        order = np.argsort(coords[axis], kind="stable")
        starts = np.searchsorted(coords[axis][order], np.arange(array.shape[axis] + 1))
        sparse = kind((values[order], coords[1 - axis][order], starts), array.shape)
    for part in (sparse.data, *(getattr(sparse, "coords", None) or [sparse.indices])):
        part.flags.writeable = False
    return sparse


def thinned(arrays, rng):
    """Return the arrays with more zeros, and the same with most of them sparse."""
    dense, given = {}, {}
    for name, array in arrays.items():
        # Keeping entries by their size keeps any symmetry.
        sizes = np.unique(own := np.round(abs(array * 1.0), 6))
        kept = np.isin(own, sizes[(rng.random(len(sizes)) < 0.6) & (sizes > 0)])
        dense[name] = np.asarray(array * kept)
        is_sparse = array.ndim and rng.random() < 0.7
        given[name] = as_users_have_it(dense[name], rng) if is_sparse else dense[name]
    return dense, given


def check_network(net, dtype, seed, native):
    rng = np.random.default_rng(seed)
    dense, given = thinned(arrays_for(net, sizes_for(net, d=3, n=5), rng, dtype), rng)
    bound = {name: array for name, array in given.items() if rng.random() < 0.3}
    kernel = tnet.compile(net, native=native, calls=3).bind(**bound)
    for _ in range(2):
        found = kernel(**{name: array for name, array in given.items() if name not in bound})
        assert_contracts(found, net, dense)
        np.asarray(found)[...] = 7  # the result is the caller's own
    if np.dtype(dtype).kind in "fc":
        exec(kernel.source, module := {})
        assert_contracts(module["contract"](*(given[name] for name in net.tensors)), net, dense)


@given(networks(), DTYPES, SEEDS)
def test_kernels_and_their_sources(net, dtype, seed):
    check_network(net, dtype, seed, native=seed % 3 == 0)


@given(networks(sizes=("d", "d", "n")), DTYPES, SEEDS)
def test_products_in_scipy(stays_sparse, net, dtype, seed):
    check_network(net, dtype, seed, native=False)


@FEWER
@given(formulas(), SEEDS)
def test_formulas(example, seed):
    rng, formula = np.random.default_rng(seed), tnet.parse(example.text)
    dense, given = thinned(example.arrays(rng, complex_=seed % 2), rng)
    found = tnet.compile(formula)(**{name: given[name] for name in formula.tensors})
    assert_values(found, example.values(dense))


@FEWER
@given(networks(symmetric=False, sizes=("d", "n", 1, 1, 0, 2)), SEEDS)
def test_einsum_with_short_axes_and_mixed_types(net, seed):
    rng = np.random.default_rng(seed)
    arrays = arrays_for(net, sizes_for(net, d=3, n=4), rng)
    kinds = ["int64", "float32", "float64"]
    dense, given = thinned({n: a.astype(rng.choice(kinds)) for n, a in arrays.items()}, rng)
    operands = [given[node.tensor.name] for node in net.nodes]
    assert_contracts(np.asarray(tnet.einsum(net.to_einsum()[0], *operands, order="A")), net, dense)


def random_tensor(shape, count, rng):
    coords = tuple(rng.integers(length, size=count) for length in shape)
    return scipy.sparse.coo_array((rng.normal(size=count), coords), shape)


def peak_of(call):
    call()
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("rank", [1, 7, 45])
def test_mttkrp_and_a_sampled_product_are_one_loop(rank, rng):
    T = random_tensor((300, 40_000, 50_000), 60_000, rng)
    A, B, C = (rng.normal(size=(rank, length)).T.copy() for length in T.shape)
    terms = T.data[:, None] * B[T.coords[1]] * C[T.coords[2]]
    np.add.at(expected := np.zeros_like(A), T.coords[0], terms)
    kernel = tnet.compile(MTTKRP)
    found, peak = peak_of(lambda: kernel(T, B, C))
    np.testing.assert_allclose(found, expected, atol=1e-11)
    assert peak < 2 * A.nbytes + 50_000
    assert kernel.plan.multiplications == pytest.approx(2 * terms.size, rel=0.07)
    assert "over nonzeros" in str(kernel.plan)
    found, peak = peak_of(lambda: tnet.einsum("ijk,ir,jr,kr->", T, A, B, C))
    assert found == pytest.approx((A * expected).sum()) and peak < 2 * A.nbytes + 50_000


def test_counts_in_a_graph_that_is_too_large_to_be_dense():
    small = nx.gnm_random_graph(40, 200, seed=0)
    D, size = nx.to_numpy_array(small, dtype=np.int64), 300_000
    rows, columns = (7001 * each for each in np.nonzero(D))
    A = scipy.sparse.csr_array((D[np.nonzero(D)], (rows, columns)), (size, size))
    assert tnet.einsum("ij,jk,ki", A, A, A) == 2 * sum(nx.triangles(small).values())
    for dense, M in ((D, A), (np.triu(D, -9), scipy.sparse.triu(A, -9 * 7001))):
        for inputs in ("ij,jk,kl,li->", "ij,jk,kl->", "ij,ik,il,jk,jl,kl->", "ij,kj,kl,il->"):
            count = inputs.count(",") + 1
            expected = np.einsum(inputs, *[dense] * count, optimize=True)
            assert tnet.einsum(inputs, *[M] * count) == expected
    ring = [x for k in range(14) for x in (A / 9, [k, (k + 1) % 14])]
    assert tnet.einsum(*ring) == pytest.approx(np.trace(np.linalg.matrix_power(D / 9, 14)))


def test_axes_whose_product_no_integer_holds(rng):
    T = random_tensor((2**40, 2**62, 2**40), 50, rng)
    assert tnet.einsum("ijk,ijk", T, T) == pytest.approx((T.data**2).sum())


def test_sums_and_conjugates_stay_sparse(rng):
    A, D = (random_tensor((200_000, 200_000), 1000, rng) * (1 + 2j) for _ in range(2))
    x = rng.normal(size=200_000)
    text = "L[i, j] = D[i, j] - 2 A[j, i]; y[i] = conj(L)[i, j] L[j, k] x[k]"
    kernel = tnet.compile(tnet.parse(f"tensor A[n, n]; tensor D[n, n]; tensor x[n]; {text}"))
    L = D - 2 * A.T
    np.testing.assert_allclose(kernel(A, D, x), L.conj() @ (L @ x), atol=1e-12)


@pytest.mark.parametrize("native", [False, True])
def test_a_long_sum_keeps_its_digits(native):
    count = 300_000
    T = scipy.sparse.coo_array((np.full(count, 0.1, "f"), (np.arange(count),) * 3))
    total = tnet.einsum("ijk->", T, native=native)
    assert total.dtype == "f" and total == pytest.approx(count / 10, rel=2e-5)


@pytest.mark.parametrize("symmetric", [False, True, "subsets"])
@pytest.mark.parametrize("store", [False, True])
def test_operators(symmetric, store, rng):
    net = tnet.parse("tensor T[d, d, d]; M[a, b | i, j] = T[p, a, i] T[p, b, j]")
    T, options = random_tensor((6, 6, 6), 30, rng), {"symmetric": symmetric, "store": store}
    ours, dense = (tnet.operator(net, {"T": each}, **options) for each in (T, T.toarray()))
    X = rng.normal(size=(ours.shape[1], 2))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(ours)) @ X, dense @ X, atol=1e-12)
    np.testing.assert_allclose(ours.T @ X, dense.T @ X, atol=1e-12)


def test_every_format_and_a_bound_copy(rng):
    sparse = pytest.importorskip("sparse")
    A, x = random_tensor((6, 4), 9, rng), rng.normal(size=4)
    forms = [A.asformat(name) for name in ("bsr", "dia", "dok", "lil", "csc")]
    forms += [own := sparse.COO(np.array(A.coords), A.data, A.shape, sorted=False)]
    for form in forms:
        np.testing.assert_allclose(tnet.einsum("ij,j", form, x), A @ x, atol=1e-14)
    kernel = tnet.compile(tnet.from_einsum("ij,j->i", (6, 4), (4,)))
    bound, expected = kernel.bind(**{kernel._names[0]: A}), A @ x
    A.data[:], A.coords[0][:] = 0, 99
    np.testing.assert_allclose(bound(x), expected, atol=1e-14)
    with pytest.raises(tnet.TnetError, match="fill value 1"):
        tnet.einsum("ij->", sparse.COO(own.coords, own.data, own.shape, fill_value=1))


@pytest.mark.parametrize("wrong", [-1, 5, 2**30])
@pytest.mark.parametrize("form", ["coo.row", "coo.col", "csr.indices", "csc.indptr", "bsr.indices"])
def test_damaged_coordinates_are_refused(form, wrong):
    A = scipy.sparse.eye_array(4).asformat(form[:3])
    assert tnet.einsum("ij->", A, native=True) == 4
    getattr(A, form[4:])[2] = wrong
    with pytest.raises(tnet.TnetError, match="Operand 0 is a damaged sparse array"):
        tnet.einsum("ij->", A, native=True)


def test_machine_code_stays_inside_its_arrays_whatever_the_coordinates():
    room = np.zeros(9)
    parts = [(room[3:6], (0,), ()), (np.ones(3), (NUMBER,), ())]
    in_machine_code([np.array([-2, 4, 1])], 3, parts)
    assert not room[:3].any() and not room[6:].any() and room[4] == 1


def test_what_cannot_fit_is_refused_before_it_is_made():
    size = 400_000
    star = scipy.sparse.coo_array(
        (np.ones(size), (np.arange(size), np.zeros(size, int))), [size] * 2
    )
    with pytest.raises(tnet.MemoryLimitError, match=r"the result takes 1\.28 TB"):
        tnet.einsum("ij,jk", star, star)
    both = star + star.T
    with pytest.raises(tnet.MemoryLimitError, match="160,000,000,000 nonzeros"):
        tnet.einsum("ij,jk,ki", both, both, both)


def test_dense_steps_still_run_in_blocks(rng):
    A, X = random_tensor((400, 400), 900, rng), rng.normal(size=(400, 9))
    Y = rng.normal(size=(9, 400))
    net = tnet.from_einsum("ij,jr,rk,rk,ik->", A.shape, X.shape, Y.shape, Y.shape, A.shape)
    path = [(0, 1), (0, 1), (1, 2), (0, 1)]
    operands = A, X, Y, Y, rng.normal(size=A.shape)
    kernel = tnet.compile(tnet.plan(net, path=path), memory_limit=500_000, native=False)
    expected = ((A @ X @ Y**2) * operands[-1]).sum()
    assert kernel(*operands) == pytest.approx(expected) and "blocks" in str(kernel.plan)


def test_symmetry_is_checked_and_other_options_say_what_they_lack():
    A = scipy.sparse.csr_array(np.array([[0, 1.0, 0], [1, 0, 2], [0, 3, 0]]))
    net = tnet.parse("tensor A[d, d] symmetric; y[i] = A[i, j]")
    with pytest.raises(tnet.TnetError, match=r"A\[1, 2\] = 2.0 and A\[2, 1\] = 3.0"):
        tnet.compile(net)(A)
    for options in ({"semiring": "min-plus"}, {"strip_exponent": True}):
        with pytest.raises(tnet.TnetError, match=r"A is sparse.*Pass a dense array"):
            tnet.compile(net, **options)(A + A.T)
