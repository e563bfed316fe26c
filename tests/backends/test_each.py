"""Autograd, devices and compilation, which each library does in its own way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.examples import TREE, arrays_for, assert_contracts, networks, sizes_for

APPLIED = TREE.applied(symmetric=True)
CHAIN = tnet.parse("tensor A[d, d]; tensor X[d, n]; y[i, z] = A[i, j] A[j, k] X[k, z]")
SUMS = tnet.parse("""
tensor T[d, d, d] symmetric; tensor B[d, n]
M[a, e] = T[a, b, c] B[b, r] B[c, r] B[e, r] - 2 delta[a, e] + conj(B)[a, r] B[e, r]
""")


def test_a_bound_parameter_is_never_stale(torch):
    A, X = torch.eye(3, requires_grad=True), torch.ones(3, 2)
    apply = tnet.compile(CHAIN, backend="torch", calls=100).bind(A=A)
    apply(X)
    A.requires_grad_(False)  # as when a layer is frozen for a while
    apply(X)
    A.requires_grad_(True)
    for _ in range(3):
        (expected,) = torch.autograd.grad((A @ A @ X).sum(), A)
        A.grad = None
        apply(X).sum().backward()
        torch.testing.assert_close(A.grad, expected)
        with torch.no_grad():
            A -= 0.1 * A.grad


@settings(max_examples=settings().max_examples // 4)
@given(net=networks(), seed=st.integers(0, 2**32))
def test_a_bound_parameter_is_read_as_it_then_is(torch, free_packing, net, seed):
    rng, sizes = np.random.default_rng(seed), sizes_for(net, d=3, n=2)
    old, new = (arrays_for(net, sizes, rng) for _ in range(2))
    bound = {name: torch.tensor(a, requires_grad=rng.random() < 0.5) for name, a in old.items()}
    kernel = tnet.compile(net, backend="torch", calls=100)
    for name, tensor in bound.items():
        kernel = kernel.bind(**{name: tensor})
    with torch.no_grad():
        kernel()
        for name, tensor in bound.items():
            tensor.copy_(torch.tensor(new[name]))
        now = {name: (new if a.requires_grad else old)[name] for name, a in bound.items()}
        assert_contracts(kernel().numpy(), net, now)


def test_any_other_bound_tensor_is_a_snapshot(torch, free_packing, rng):
    arrays = arrays_for(APPLIED, {"d": 4, "n": 3}, rng)
    T, V = (torch.tensor(array) for array in arrays.values())
    with torch.inference_mode():
        apply = tnet.compile(APPLIED, backend="torch", calls=100).bind(T=T)
        apply(V)
    T.zero_()
    result = apply(V.requires_grad_())
    assert_contracts(result.detach().numpy(), APPLIED, arrays)
    result.sum().backward()
    assert V.grad.abs().max() > 0


@pytest.mark.parametrize("net", [APPLIED, SUMS])
@pytest.mark.parametrize("limit", [None, 120_000])
def test_nothing_leaves_its_device(torch, free_packing, rng, net, limit):
    T, other = arrays_for(net, {"d": 7, "n": 9}, rng).values()
    kernel = tnet.compile(net, backend="auto", memory_limit=limit)
    there = torch.tensor(other, device="meta", requires_grad=True)
    for call in (kernel.bind(T=T), kernel.bind(T=torch.tensor(T, device="meta"))):
        result = call(there)
        result.sum().backward()
        assert result.is_meta and there.grad.is_meta
    with pytest.raises(tnet.TnetError, match="several devices"):
        kernel(torch.tensor(T), there)


def test_torch_types(torch):
    half = torch.ones(2, 2, dtype=torch.bfloat16)
    assert tnet.einsum("ij,j", half, [1, 2], backend="torch").dtype == torch.bfloat16
    with pytest.raises(tnet.TnetError, match="to_dense"):
        tnet.einsum("ij->", torch.eye(2).to_sparse(), backend="torch")
    with pytest.raises(tnet.TnetError, match="uint16, which torch cannot multiply"):
        tnet.einsum("i,i", np.ones(2, np.uint16), [1, 2], backend="torch")


def test_jit_does_not_unroll_a_loop(jax, rng):
    net = tnet.parse("tensor X[n, d]; tensor A[d, d]; y[z] = X[z, i] A[i, j] X[z, j]")
    arrays = arrays_for(net, {"d": 16, "n": 5001}, rng)
    kernel = tnet.compile(net, backend="jax", memory_limit="50kB")
    assert len(jax.jit(kernel).lower(**arrays).as_text().splitlines()) < 200
    assert max(kernel.plan._schedule.turns(level) for level in kernel.plan._schedule.levels) > 50
    assert_contracts(np.asarray(jax.jit(kernel)(**arrays)), net, arrays)


def test_a_first_call_under_jit_leaks_no_tracer(jax, free_packing, rng):
    arrays = arrays_for(APPLIED, {"d": 4, "n": 3}, rng)
    apply = tnet.compile(APPLIED, backend="jax", calls=100).bind(T=arrays["T"])
    with jax.checking_leaks():
        for call in (jax.jit(apply), apply):
            assert_contracts(np.asarray(call(arrays["V"])), APPLIED, arrays)
