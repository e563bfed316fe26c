"""Semirings against brute force: every assignment of all the indices is written out."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import tnet
from tests.examples import arrays_for, network_of, networks, sizes_for
from tests.random_formulas import COEFFICIENTS, SIZES, formulas
from tnet.backends.numpy import semirings
from tnet.native import jit
from tnet.network.graph import Node

ZERO = {"max-plus": -np.inf, "min-plus": np.inf, "log": -np.inf}
SUM = {"max-plus": np.max, "min-plus": np.min, "log": logsumexp}
SEMIRINGS, SEEDS = st.sampled_from(list(ZERO)), st.integers(0, 2**32)
FEWER = settings(max_examples=settings().max_examples // 3)
PRODUCT = tnet.parse("tensor A[m, k]; tensor B[k, n]; C[i, j] = A[i, p] B[p, j]")


def brute_force(semiring, arrays, inputs, output):
    every = list(dict.fromkeys([*output, *(index for own in inputs for index in own)]))
    total, ruled_out = 0.0, False
    for array, own in zip(arrays, inputs, strict=True):
        mine = [place for place, index in enumerate(every) if index in own]
        view = np.einsum(np.asarray(array, float), list(map(every.index, own)), mine)
        view = np.expand_dims(view, [place for place in range(len(every)) if place not in mine])
        ruled_out = ruled_out | (is_zero := view == ZERO[semiring])
        total = total + np.where(is_zero, 0, view)
    terms = np.where(ruled_out, ZERO[semiring], total)
    return SUM[semiring](terms.reshape(*terms.shape[: len(output)], -1), axis=-1)


def value_of(semiring, net, arrays):
    own = [arrays[node.tensor.name] for node in net.nodes]
    return brute_force(semiring, own, [node.indices for node in net.nodes], net.output)


def without_signs(net):
    def plain(tensor):
        return tnet.Tensor(tensor.name, tensor.shape, tensor.symmetric)

    return tnet.Network(tuple(Node(plain(n.tensor), n.indices) for n in net.nodes), net.output)


def with_infinities(net, semiring, rng):
    arrays = arrays_for(net, sizes_for(net, d=3, n=2), rng)
    other = -ZERO[semiring] if rng.random() < 0.2 else 7.0
    return {
        name: np.select([array == 2, array == -2], [ZERO[semiring], other], 0.7 * array)
        for name, array in arrays.items()
    }


def assert_close(found, expected, tolerance=1e-13):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, equal_nan=False)


def lattice(side, rng):
    number = np.arange(side * side).reshape(side, side)
    pairs = (number[:-1], number[1:]), (number[:, :-1], number[:, 1:])
    bonds = [bond for a, b in pairs for bond in zip(a.flat, b.flat, strict=True)]
    net = network_of(bonds, [], lambda label: 2)
    return net, {name: rng.normal(size=(2, 2)) for name in net.tensors}


def assert_attains(value, where, net, arrays):
    assert where.keys() == net.index_sizes.keys()
    entries = [arrays[n.tensor.name][tuple(where[i] for i in n.indices)] for n in net.nodes]
    assert_close(sum(entries), value)


@given(networks(), SEMIRINGS, SEEDS)
def test_kernels_and_their_sources(net, semiring, seed):
    net, rng = without_signs(net), np.random.default_rng(seed)
    arrays = with_infinities(net, semiring, rng)
    bound = {name: array for name, array in arrays.items() if rng.random() < 0.3}
    kernel = tnet.compile(net, semiring=semiring, calls=3).bind(**bound)
    expected = value_of(semiring, net, arrays)
    assert_close(kernel(**{n: a for n, a in arrays.items() if n not in bound}), expected)
    exec(kernel.source, module := {})
    assert_close(module["contract"](*(arrays[name] for name in net.tensors)), expected)


@FEWER
@given(networks(most_nodes=3), SEMIRINGS, SEEDS)
def test_machine_code(net, semiring, seed):
    net = without_signs(net)
    arrays = with_infinities(net, semiring, np.random.default_rng(seed))
    kernel = tnet.compile(net, semiring=semiring, native=True)
    assert_close(kernel(**arrays), value_of(semiring, net, arrays))


@FEWER
@given(formulas(), SEMIRINGS, SEEDS)
def test_formulas_of_sums_and_products(example, semiring, seed):
    def plain(term):
        _, coefficient, factors, _ = term
        return "+", coefficient * (semiring == "log" and "-" not in coefficient), factors, ()

    def value(term, output):
        _, coefficient, factors, _ = term
        arrays, inputs = [np.log(COEFFICIENTS[coefficient](**SIZES))], [""]
        for name, indices, _ in factors:
            same = np.eye(3 if indices[:1] in "abcpqu" else 2, dtype=bool)
            arrays.append(np.where(same, 0, ZERO[semiring]) if name == "delta" else known[name])
            inputs.append(indices)
        return brute_force(semiring, arrays, inputs, output)

    tensors = {name: (shape, tuple(group)) for name, (shape, group) in example.tensors.items()}
    equations = [(name, out, list(map(plain, terms))) for name, out, terms in example.equations]
    example = replace(example, tensors=tensors, equations=equations)
    known = dict(arrays := example.arrays(np.random.default_rng(seed)))
    for name, output, terms in equations:
        known[name] = SUM[semiring]([value(term, output) for term in terms], axis=0)
    formula = tnet.parse(example.text)
    kernel = tnet.compile(formula, semiring=semiring, native=seed % 8 == 0)
    found = kernel(**{name: arrays[name] for name in formula.tensors})
    for mine, name in zip(found if example.results[1:] else [found], example.results, strict=True):
        assert_close(mine, known[name], 1e-12)


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_log_sums_keep_their_digits_at_any_scale(dtype, native, rng):
    scales = 10.0 ** np.arange(-3, 6)[:, None]
    A, B = (
        (rng.normal(size=(9, 37)) * scales).astype(dtype),
        rng.normal(size=(37, 11)).astype(dtype),
    )
    found = tnet.einsum("ik,kj", A, B, semiring="log", native=native)
    assert found.dtype == dtype
    assert_close(found, brute_force("log", [A, B], ["ik", "kj"], "ij"), 4 * np.finfo(dtype).eps)
    # Adding one term at a time to a logarithm would stall long before this.
    many = tnet.einsum("i->", np.zeros(3_000_001, dtype), semiring="log", native=native)
    assert_close(many, np.log(3_000_001), 4 * np.finfo(dtype).eps)


@pytest.mark.parametrize("semiring", ZERO)
def test_slabs_and_workers_without_machine_code(semiring, rng, monkeypatch):
    A, B = rng.normal(size=(5, 7)), rng.normal(size=(7, 3))
    kernel = tnet.compile(PRODUCT, semiring=semiring, native=True)
    expected = value_of(semiring, PRODUCT, {"A": A, "B": B})
    assert_close(kernel(A, B), expected)
    monkeypatch.setattr(jit, "host", lambda: None)
    monkeypatch.setattr(semirings, "SLAB", 4)
    assert_close(kernel(A, B), expected)


@pytest.mark.parametrize("semiring", ZERO)
def test_shared_and_sliced_orders(semiring, rng):
    A = rng.normal(size=(6, 6))
    ring = tnet.parse("tensor A[d, d]; t[] = A[i, j] A[j, k] A[k, l] A[l, i]")
    kernel = tnet.compile(ring, semiring=semiring, calls=2)
    assert_close(kernel(A), value_of(semiring, ring, {"A": A}))
    assert len(kernel.plan.steps) == 2
    net, arrays = lattice(4, rng)
    tree = tnet.plan(net, budget=0).to_cotengra().remove_ind("f").remove_ind("k")
    sliced = tnet.compile(tnet.plan(net, path=tree), semiring=semiring)
    assert_close(sliced(**arrays), value_of(semiring, net, arrays))
    assert "blocks" in str(sliced.plan)


def test_a_memory_limit_holds_for_the_value_and_the_assignment(rng):
    net = tnet.parse(
        "tensor A[d, d, d]; tensor B[d, d, d]; t[] = A[i, j, p] B[p, k, l] B[i, k, q] A[q, j, l]"
    )
    arrays = {name: rng.normal(size=(20, 20, 20)) for name in "AB"}
    whole = tnet.compile(net, semiring="max-plus", native=False)
    kernel = tnet.compile(net, semiring="max-plus", native=False, memory_limit=10**6)
    assert_close(kernel(**arrays), whole(**arrays))
    assert whole.plan.peak_bytes > 2 * 10**6
    value, where = kernel.argmax(**arrays)
    assert_attains(whole(**arrays), where, net, arrays)
    tracemalloc.start()
    assert kernel(**arrays) == kernel.argmax(**arrays)[0] == value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 10**6


@given(networks(), st.sampled_from(["max-plus", "min-plus"]), SEEDS)
def test_argmax_attains_the_best_value(net, semiring, seed):
    net = tnet.Network(without_signs(net).nodes, ())
    arrays = with_infinities(net, semiring, np.random.default_rng(seed))
    value, where = tnet.compile(net, semiring=semiring).argmax(**arrays)
    assert_close(value, value_of(semiring, net, arrays))
    if np.isfinite(value):
        assert_attains(value, where, net, arrays)


def test_einsum_takes_integers_empty_sums_and_out():
    lengths = np.array([[0, 3, 9], [3, 0, 1], [9, 1, 0]])
    out = np.empty((3, 3))
    tnet.einsum("ij,jk", lengths, lengths, semiring="min-plus", out=out)
    assert out.tolist() == [[0, 3, 4], [3, 0, 1], [4, 1, 0]]
    assert tnet.einsum("ij,jk", lengths, lengths)[0, 2] == 3
    assert tnet.einsum("ij->i", np.ones((2, 0)), semiring="min-plus").tolist() == [np.inf] * 2
    kernel = pickle.loads(pickle.dumps(tnet.compile(PRODUCT, semiring="log")))
    assert kernel(np.ones((1, 0)), np.ones((0, 1))).tolist() == [[-np.inf]]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("y[i] = A[i, j] - A[j, i]", {}, "no differences"),
        ("y[i] = distinct(A[i, j] | i, j)", {}, "no differences"),
        ("y[i, j] = antisym(A[i, j])", {}, "no differences"),
        ("y[i, j] = sym(A[i, j])", {}, "takes a mean"),
        ("y[i] = 2 A[i, j]", {}, "coefficient 2"),
        ("tensor B[d, d] antisymmetric; y[i] = B[i, j]", {}, "no negatives"),
        ("y[i] = A[i, j]", {"semiring": "maxplus"}, "max-plus"),
        ("y[i] = A[i, j]", {"backend": "torch"}, "NumPy only"),
        ("y[i] = A[i, j]", {"strip_exponent": True}, "holds logarithms"),
    ],
)
def test_what_has_no_meaning_is_refused(text, options, cause):
    with pytest.raises(tnet.TnetError, match=cause):
        tnet.compile(tnet.parse(f"tensor A[d, d]; {text}"), **{"semiring": "max-plus", **options})


def test_bad_arrays_and_open_networks_are_refused():
    kernel, good = tnet.compile(PRODUCT, semiring="min-plus"), np.zeros((2, 2))
    kernel(good, good)
    for call in (lambda A: kernel(A, good), lambda A: kernel.bind(A=A)):
        with pytest.raises(tnet.TnetError, match=r"A holds NaN.*use inf"):
            call(good + np.nan)
    with pytest.raises(tnet.TnetError, match="Operand 1 holds NaN"):
        tnet.einsum("ij,jk", good, good + np.nan, semiring="log")
    with pytest.raises(tnet.TnetError, match="takes real numbers"):
        kernel(good * 1j, good)
    with pytest.raises(tnet.TnetError, match="leaves i open"):
        kernel.argmax(good, good)
    with pytest.raises(tnet.TnetError, match="picks one term"):
        tnet.compile(PRODUCT, semiring="log").argmax(good, good)
