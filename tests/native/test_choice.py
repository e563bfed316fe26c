"""Where code is generated, what is fused, and what happens without llvmlite."""

import subprocess
import sys

import numpy as np
import pytest

import tnet
from cases.memory import peak_bytes
from tests.examples import TREE, arrays_for, assert_contracts
from tnet import cache
from tnet.native import jit

BATCH = tnet.from_einsum("bij,bjk,blk->bil", *[("b", 3, 3)] * 3)


def is_native(plan):
    return "(native" in str(plan) or "; native" in str(plan)


def test_code_is_generated_where_the_calls_repay_it():
    def plan(batch, **options):
        return tnet.compile(BATCH, {"b": batch}, **options).plan

    assert is_native(plan(20_000)) and is_native(tnet.plan(BATCH, {"b": 20_000}))
    assert not is_native(plan(20_000, calls=1)) and not is_native(plan(20_000, native=False))
    assert not is_native(plan(5)) and is_native(plan(5, native=True))


def test_large_gemms_stay_with_blas():
    product = tnet.from_einsum("ij,jk->ik", ("d", "d"), ("d", "d"))
    assert not is_native(tnet.plan(product, {"d": 2000}, calls=1000))
    assert is_native(tnet.plan(product, {"d": 2000}, dtype=np.int64))


@pytest.mark.parametrize(
    "text",
    [
        "tensor A[n, 16]; tensor B[n, 16]; y[i, r] = A[i, r] B[i, r] A[i, r] B[i, r] A[i, r]",
        "tensor A[n, 16]; tensor B[16, n]; y[i, r] = A[i, r] A[i, r] - 2 B[r, i] B[r, i] A[i, r]",
        "tensor A[n, 4, 4]; tensor x[n, 4]; y[b, i, k] = A[b, i, j] x[b, j] A[b, j, k]",
    ],
)
def test_fused_values_are_never_whole(rng, text):
    formula, sizes = tnet.parse(text), {"n": 50_000}
    arrays = arrays_for(formula, sizes, rng)
    fused, plain = (tnet.compile(formula, sizes, native=native) for native in (None, False))
    np.testing.assert_array_equal(result := fused(**arrays), plain(**arrays))
    peak = peak_bytes(lambda: fused(**arrays))
    assert "fused into" in str(fused.plan) and peak <= fused.plan.peak_bytes
    assert peak < (2.2 if "B[i, r]" in text else 1.2) * result.nbytes


@pytest.mark.parametrize("limit", [3_000_000, 8_000_000])
def test_routines_keep_to_a_memory_limit(rng, limit):
    net, sizes = TREE.applied(), {"d": 14, "n": 70}
    arrays = arrays_for(net, sizes, rng)
    kernel = tnet.compile(net, sizes, memory_limit=limit, native=True)
    assert_contracts(kernel(**arrays), net, arrays)
    assert max(peak_bytes(lambda: kernel(**arrays)), kernel.plan.peak_bytes) <= limit


def test_the_source_needs_only_numpy_all_the_same(rng):
    arrays, module = arrays_for(BATCH, {"b": 50}, rng), {}
    kernel = tnet.compile(BATCH, native=True)
    kernel(**arrays)
    exec(kernel.source, module)
    assert_contracts(module["contract"](**arrays), BATCH, arrays)
    assert is_native(kernel.plan) and "make_" not in kernel.source


def test_no_name_of_the_users_reaches_llvm(monkeypatch, rng):
    texts, build = [], jit.Code.__init__
    monkeypatch.setattr(jit.Code, "__init__", lambda *a: texts.append(a[1]) or build(*a))
    net = tnet.parse("tensor make_x1[zq, zq]; zqout[zqi] = make_x1[zqi, zqj] make_x1[zqj, zqi]")
    arrays = arrays_for(net, {"zq": 9}, rng)
    cache.clear()
    assert_contracts(tnet.compile(net, native=True)(**arrays), net, arrays)
    assert texts and not any("zq" in text or "make" in text for text in texts)


def test_llvmlite_is_imported_at_need_and_may_be_missing():
    script = """
import sys, numpy as np, tnet
A = np.arange(9e5).reshape(-1, 3, 3) % 7
tnet.einsum("bij,bjk", A[:200], A[:200])
assert "llvmlite" not in sys.modules
sys.modules["llvmlite"] = None
kernel = tnet.compile(tnet.from_einsum("bij,bjk->bik", A.shape, A.shape), native=True)
assert np.array_equal(kernel(A, A), A @ A) and "native" not in str(kernel.plan)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("bind", [False, True])
def test_routines_fall_back_on_a_worker_without_llvm(free_packing, monkeypatch, rng, bind):
    net, sizes = TREE.applied(symmetric=True), {"d": 6, "n": 20}
    arrays = arrays_for(net, sizes, rng)
    kernel = tnet.compile(net, sizes, native=True).bind(**{"T": arrays["T"]} if bind else {})
    assert is_native(kernel.plan)
    monkeypatch.setattr(jit, "host", lambda: None)
    assert_contracts(kernel(*list(arrays.values())[bind:]), net, arrays)


def test_a_bad_option_is_refused():
    for call in (
        lambda: tnet.compile(BATCH, native="yes"),
        lambda: tnet.einsum("i->", [1], native=1),
        lambda: tnet.operator(TREE, {"T": np.ones((2, 2, 2))}, native="auto"),
    ):
        with pytest.raises(tnet.TnetError, match="native must be None"):
            call()
