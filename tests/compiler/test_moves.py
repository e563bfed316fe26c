"""Large copies, additions and stacks of GEMMs: in tiles, on threads, and straight into place."""

import os
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
import tnet_algos
from tests.examples import arrays_for, assert_contracts
from tnet import cache
from tnet.api import einsums
from tnet.backends.numpy import moves
from tnet.compiler import schedule, timing
from tnet.compiler.emit import source
from tnet.compiler.passes import staircase


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(moves, "TILE", 8)
    monkeypatch.setattr(moves, "threads_for", lambda entries: 3)


@pytest.fixture
def all_is_large(monkeypatch):
    for module in (schedule, timing, source):
        monkeypatch.setattr(module, "BEYOND_CACHE", 0)
    monkeypatch.setattr(einsums, "_WORTH_ORDERING", 0)
    cache.clear()
    yield
    cache.clear()


@given(
    shape=st.lists(st.integers(0, 7), min_size=1, max_size=4), factor=st.sampled_from([1, -1, 3])
)
def test_tiles_cover_each_entry_once(small_tiles, shape, factor):
    rng = np.random.default_rng(shape)
    term = rng.integers(-9, 9, shape).transpose(rng.permutation(len(shape)))[::-1]
    total = moves.copied(term)
    assert total.flags.c_contiguous
    moves.add_to(total, term, factor)
    np.testing.assert_array_equal(total, (1 + factor) * term)


def test_threads_report_errors_as_the_caller_asks(small_tiles):
    total = np.full((20, 20), 1e308)
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        moves.add_to(total.copy(), total, 1)
    with np.errstate(over="ignore"):
        moves.add_to(total, total.copy(), 1)
    assert np.isinf(total).all()


def test_work_goes_on_where_no_thread_can_start(small_tiles, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    source = np.arange(400).reshape(20, 20).T
    np.testing.assert_array_equal(moves.copied(source), source)


def test_threads_are_as_few_as_those_of_blas(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    for library in ("OPENBLAS", "MKL", "OMP"):
        monkeypatch.delenv(f"{library}_NUM_THREADS", raising=False)
    assert [moves.threads_for(2**power) for power in (10, 20, 30)] == [1, 2, 6]
    monkeypatch.setenv("OMP_NUM_THREADS", "3,2")
    assert moves.threads_for(2**30) == 3


@given(seed=st.integers(0, 2**32), order=st.sampled_from("CF"))
def test_results_are_written_in_the_order_that_is_asked(all_is_large, seed, order):
    rng = np.random.default_rng(seed)
    sizes = dict(zip("abcijmz", rng.integers(1, 6, 7), strict=True))
    left, right, output = ("".join(rng.permutation(list(t))) for t in ("abcmz", "ijmz", "abcijz"))
    operands = [rng.normal(size=[sizes[index] for index in term]) for term in (left, right)]
    found = tnet.einsum(f"{left},{right}->{output}", *operands, order=order)
    assert found.flags[order]
    np.testing.assert_allclose(found, np.einsum(f"{left},{right}->{output}", *operands), atol=1e-12)


def test_a_source_with_tiles_and_threads_needs_only_numpy(rng):
    formula = tnet.parse("tensor A[d, d]; tensor B[d, d]; M[i, j] = A[i, j] - 2 B[j, i]")
    text, module = tnet.compile(formula, {"d": 2000}).source, {}
    assert "add_to(" in text and "tnet." not in text.partition('"""\n\n')[2]
    exec(text, module)
    for side in (0, 3, 1100):
        A, B = rng.normal(size=(2, side, side))
        np.testing.assert_allclose(module["contract"](A, B), A - 2 * B.T)


@pytest.mark.parametrize("bind", [False, True])
def test_a_symmetric_result_is_computed_at_its_sorted_tuples(rng, bind):
    net, sizes = tnet_algos.network("ternary_tree").applied(symmetric=True), {"d": 24, "n": 48}
    arrays, kernel = arrays_for(net, sizes, rng), tnet.compile(net, sizes)
    found = kernel.bind(T=arrays["T"])(arrays["V"]) if bind else kernel(**arrays)
    assert_contracts(found[..., :1], net, arrays | {"V": arrays["V"][..., :1]})
    assert kernel.plan.multiplications < 0.6 * kernel.plan.cost(**sizes)


@given(seed=st.integers(0, 2**32), d=st.integers(0, 4))
def test_symmetric_results_at_any_size(free_packing, monkeypatch, seed, d):
    monkeypatch.setattr(staircase, "_BLOCK_ENTRIES", 30)
    rng = np.random.default_rng(seed)
    sides = rng.choice(["A[{0}, p]", "B[{0}, q, p] x[q]", "B[{0}, q, p] C[q, z]"])
    free = "abc"[: rng.integers(2, 4)]
    nodes = " ".join(sides.format(index).replace("q", f"q{index}") for index in free)
    declared = "tensor A[d, n]; tensor B[d, n, n]; tensor C[n, n]; tensor x[n]"
    net = tnet.parse(f"{declared}; y[{', '.join(rng.permutation([*free, 'z']))}] = {nodes} C[p, z]")
    module, arrays = {}, arrays_for(net, {"d": d, "n": 3}, rng)
    exec(tnet.compile(net, {"d": 3, "n": int(rng.integers(2, 30))}, calls=1).source, module)
    assert_contracts(module["contract"](**arrays), net, arrays)
