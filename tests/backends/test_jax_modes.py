"""The modes that JAX users train in."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.backends.test_both import FEW, SEEDS, limited, split
from tests.examples import TREE, arrays_for, assert_contracts, sizes_for
from tests.random_formulas import assert_values, formulas

APPLIED = TREE.applied(symmetric=True)
QUADRATIC = tnet.parse("tensor X[n, d]; tensor A[d, d]; y[z] = X[z, i] A[i, j] X[z, j]")


@pytest.fixture
def strict(jax):
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_packed_kernels_under_the_bans(jax, strict, free_packing, rng, dtype):
    arrays = arrays_for(APPLIED, {"d": 7, "n": 9}, rng, dtype)
    T, V = map(jax.numpy.asarray, arrays.values())
    kernel = tnet.compile(APPLIED, backend="jax", calls=100).bind(T=T)
    with jax.transfer_guard("disallow"):
        value, change = jax.jvp(kernel, (V,), (V,))
    assert "gather(" in kernel.source and value.dtype == dtype
    exec(kernel.source, module := {})
    for found in (value, change, module["contract"](T, V)):
        assert_contracts(np.asarray(found), APPLIED, arrays)


@settings(max_examples=FEW // 2)
@given(example=formulas(), seed=SEEDS, complex_=st.booleans(), strips=st.booleans())
def test_formulas_under_the_bans(jax, strict, free_packing, example, seed, complex_, strips):
    formula, rng, sizes = tnet.parse(example.text), np.random.default_rng(seed), {"d": 4, "n": 3}
    arrays = example.arrays(rng, sizes, complex_)
    arrays = {name: array.astype(complex if complex_ else float) for name, array in arrays.items()}
    call = limited(formula, sizes_for(formula, **sizes), 1, backend="jax", strip_exponent=strips)
    found = call(*split(arrays, rng))
    found = found if len(formula.results) > 1 else [found]
    found = [np.asarray(each[0]) * 10 ** float(each[1]) if strips else each for each in found]
    assert_values(tuple(map(np.asarray, found)), example.values(arrays, sizes))


def test_strict_promotion_refuses_only_the_callers_own_mixtures(jax, strict):
    x = jax.numpy.ones(2, "bfloat16")
    assert float(tnet.einsum("i,i,", x, [1, 2], 0.5, backend="jax")) == 1.5
    assert float(tnet.einsum("i,i", x, np.ones(2), dtype="float32", backend="jax")) == 2
    with pytest.raises(ValueError, match="promotion"):
        tnet.einsum("i,i", x, jax.numpy.ones(2, "float32"), backend="jax")


def test_blocks_under_shard_map(jax, rng):
    if not hasattr(jax, "shard_map"):
        pytest.skip("this JAX has no shard_map")
    arrays, rows = arrays_for(QUADRATIC, {"d": 16, "n": 4000}, rng), jax.sharding.PartitionSpec("x")
    kernel = tnet.compile(QUADRATIC, backend="jax", memory_limit="100kB").bind(A=arrays["A"])
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("x",))
    found = jax.shard_map(kernel, mesh=mesh, in_specs=rows, out_specs=rows)(arrays["X"])
    assert "sweep(" in kernel.source
    assert_contracts(np.asarray(found), QUADRATIC, arrays)


def test_export_with_a_symbolic_size(jax, rng):
    export = pytest.importorskip("jax.export", reason="old versions need absl-py for it")
    arrays, kernel = (
        arrays_for(QUADRATIC, {"d": 4, "n": 7}, rng),
        tnet.compile(QUADRATIC, backend="jax"),
    )
    shapes = [jax.ShapeDtypeStruct(export.symbolic_shape(s), float) for s in ("n, 4", "4, 4")]
    for function in (kernel, lambda X, A: tnet.einsum("zi,ij,zj->z", X, A, X, backend="jax")):
        exported = export.export(jax.jit(function))(*shapes)
        assert_contracts(np.asarray(exported.call(*arrays.values())), QUADRATIC, arrays)
