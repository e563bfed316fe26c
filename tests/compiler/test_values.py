"""Every pass keeps the values of numpy.einsum."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
from tests.examples import TREE, arrays_for, assert_contracts, networks, sizes_for
from tnet.api import einsums

DTYPES = st.sampled_from(
    [np.float64, np.float64, np.float32, np.complex128, np.int8, bool, np.float16]
)
SEEDS = st.integers(0, 2**32)


def scrambled(array, rng):
    """Return the same values, read-only: in another memory order, spread out, or backwards."""
    order = rng.permutation(array.ndim)
    steps = rng.choice([1, 1, 1, 2, -1], array.ndim)
    spare = rng.integers(0, 2, array.ndim)
    room = np.zeros((np.array(array.shape, int) * abs(steps) + spare)[order], array.dtype)
    view = room.transpose(np.argsort(order))[(*(slice(None, None, s) for s in steps), ...)]
    view = view[(*map(slice, array.shape), ...)]
    view[...] = array
    view.flags.writeable = False
    return view


@given(networks(most_nodes=6), DTYPES, SEEDS, st.sampled_from([None, 1]))
def test_kernels_equal_einsum(net, dtype, seed, calls):
    rng = np.random.default_rng(seed)
    sizes = sizes_for(net, d=rng.integers(1, 4), n=rng.integers(0, 4))
    arrays = arrays_for(net, sizes, rng, dtype)
    result = tnet.compile(net, calls=calls)(**arrays)
    assert_contracts(result, net, arrays)
    assert not any(np.shares_memory(result, array) for array in arrays.values())


@pytest.mark.slow
@given(networks(most_nodes=6), DTYPES, SEEDS, st.sampled_from([0.05, 0.3, 0.6, 0.9, 2]))
def test_packing_binding_and_blocking_together(free_packing, net, dtype, seed, share):
    rng = np.random.default_rng(seed)
    sizes = sizes_for(net, d=rng.integers(2, 5), n=rng.integers(1, 6))
    arrays = {k: scrambled(a, rng) for k, a in arrays_for(net, sizes, rng, dtype).items()}
    bound = {name: array for name, array in arrays.items() if rng.random() < 0.4}
    rest = {name: array for name, array in arrays.items() if name not in bound}
    limit = 1 + int(share * tnet.plan(net, sizes, dtype=dtype).peak_bytes)

    def run(limit):
        kernel = tnet.compile(net, memory_limit=limit, calls=3).bind(**bound)
        first = kernel(**rest)
        assert kernel.plan.peak_bytes <= limit
        first[...] = 0  # the caller owns a result
        return kernel(**rest)

    # A refusal quotes a limit that works: first for float64 if the dtype is not yet known.
    for _ in range(3):
        try:
            result = run(limit)
            break
        except tnet.MemoryLimitError as error:
            assert error.needed > limit
            limit = error.needed
    assert_contracts(result, net, arrays)


@given(networks(most_nodes=3, symmetric=False), DTYPES, SEEDS)
def test_einsum_on_any_strides_and_into_out(free_packing, monkeypatch, net, dtype, seed):
    monkeypatch.setattr(einsums, "SMALL", 0)
    rng = np.random.default_rng(seed)
    arrays = arrays_for(net, sizes_for(net, d=rng.integers(2, 6), n=rng.integers(1, 6)), rng, dtype)
    for name, array in arrays.items():
        repeats = array.ndim and rng.random() < 0.3
        arrays[name] = np.broadcast_to(array[:1], array.shape) if repeats else scrambled(array, rng)
    call = net.to_einsum()[0], *(arrays[node.tensor.name] for node in net.nodes)
    result = np.asarray(tnet.einsum(*call))
    assert_contracts(result, net, arrays)
    order = rng.permutation(result.ndim)
    out = np.ones(np.array(result.shape, int)[order], dtype).transpose(np.argsort(order))
    assert_contracts(tnet.einsum(*call, out=out), net, arrays)


@given(networks(most_nodes=5), SEEDS)
def test_a_source_is_right_at_other_sizes(free_packing, net, seed):
    module = {}
    exec(tnet.compile(net, sizes_for(net, d=4, n=3)).source, module)
    arrays = arrays_for(net, sizes_for(net, d=3, n=5), np.random.default_rng(seed))
    assert_contracts(module["contract"](**arrays), net, arrays)


@pytest.mark.parametrize("limit", [None, "600kB"])
def test_a_saved_source_needs_only_numpy(tmp_path, rng, limit):
    net, sizes = TREE.applied(symmetric=True), {"d": 10, "n": 24}
    arrays = arrays_for(net, sizes, rng)
    source = tnet.compile(net, sizes, memory_limit=limit).source
    assert ("for " in source.partition("\n\n\ndef gather")[0]) == bool(limit)
    (tmp_path / "kernel.py").write_text(source, encoding="utf-8")
    np.savez(tmp_path / "in.npz", **arrays)
    script = (
        "import sys, numpy, kernel;"
        "numpy.save('out.npy', kernel.contract(**numpy.load('in.npz')));"
        "assert not {'tnet', 'scipy', 'opt_einsum'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_contracts(np.load(tmp_path / "out.npy"), net, arrays)


@pytest.mark.parametrize(
    "name", ["np", "lambda", "dtype", "x1", "d", "gather", "self", "ﬁ", "张量"]
)
def test_any_identifier_can_name_a_tensor_or_a_size(free_packing, rng, name):
    net = tnet.parse(f"""
        tensor {name}[{name}, {name}] symmetric
        tensor fi[{name}, {name}, class]
        def[import, None] = {name}[in, for] fi[in, for, import] fi[if, if, None]
    """)
    arrays = arrays_for(net, {name: 3, "class": 2}, rng)
    assert_contracts(tnet.compile(net)(**arrays), net, arrays)
    assert_contracts(tnet.compile(net).bind(**arrays)(), net, arrays)


def test_a_thousand_nodes_and_indices():
    steps = " ".join(f"A[i{k}, i{k + 1}]" for k in range(1200))
    net = tnet.parse(f"tensor A[d, d]\nout[i0, i1200] = {steps}")
    shift = np.roll(np.eye(7), 1, axis=1)
    result = tnet.compile(net, budget=0)(A=shift)
    np.testing.assert_array_equal(result, np.linalg.matrix_power(shift, 1200))
