"""What holds on torch and on JAX alike."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import tnet
import tnet_algos
from tests.examples import TREE, arrays_for, assert_contracts, networks, sizes_for, symmetrised
from tests.random_formulas import assert_values, formulas

FEW = settings().max_examples // 4  # JAX compiles each example
SEEDS = st.integers(0, 2**32)
DTYPES = st.sampled_from([np.float64, np.float32, np.complex128, np.int8, bool])
APPLIED = TREE.applied(symmetric=True)


def limited(net, sizes, share, **options):
    """Return a kernel under a limit that is some share of its need, or the least that works."""
    limit = 1 + share * tnet.plan(net, sizes, dtype=complex).peak_bytes

    def call(bound, rest):
        nonlocal limit
        while True:
            try:
                return tnet.compile(net, memory_limit=limit, calls=3, **options).bind(**bound)(
                    **rest
                )
            except tnet.MemoryLimitError as error:
                assert error.needed > limit
                limit = error.needed

    return call


def split(arrays, rng):
    bound = {name: array for name, array in arrays.items() if rng.random() < 0.4}
    return bound, {name: array for name, array in arrays.items() if name not in bound}


@settings(max_examples=FEW)
@given(net=networks(), dtype=DTYPES, seed=SEEDS, share=st.sampled_from([0.05, 0.3, 5]))
def test_networks_packed_bound_and_blocked(library, free_packing, net, dtype, seed, share):
    rng = np.random.default_rng(seed)
    sizes = sizes_for(net, d=rng.integers(2, 5), n=rng.integers(0, 6))
    arrays = arrays_for(net, sizes, rng, dtype)
    result = limited(net, sizes, share, backend="auto")(*split(library.arrays(arrays), rng))
    assert isinstance(result, library.kind)
    assert_contracts(np.asarray(result), net, arrays)


def test_a_sliced_tree_and_a_limit_in_einsum(library, rng):
    subscripts, shapes = "ij,jk,kl,li->ik", [(3, 4), (4, 2), (2, 5), (5, 3)]
    tree = tnet.plan(tnet.from_einsum(subscripts, *shapes)).to_cotengra()
    arrays = {place: rng.normal(size=shape) for place, shape in enumerate(shapes)}
    operands = library.arrays(arrays).values()
    sliced = tree.remove_ind("j").remove_ind("k")
    found = tnet.einsum(subscripts, *operands, optimize=sliced, backend="auto")
    np.testing.assert_allclose(found, np.einsum(subscripts, *arrays.values()))
    with pytest.raises(tnet.MemoryLimitError):
        tnet.einsum(subscripts, *operands, memory_limit=8, backend="auto")


@settings(max_examples=FEW // 2)
@given(example=formulas(), seed=SEEDS, complex_=st.booleans(), strips=st.booleans())
def test_formulas(library, free_packing, example, seed, complex_, strips):
    formula, rng, sizes = tnet.parse(example.text), np.random.default_rng(seed), {"d": 5, "n": 4}
    arrays = example.arrays(rng, sizes, complex_)
    call = limited(
        formula, sizes_for(formula, **sizes), 1, backend=library.name, strip_exponent=strips
    )
    found = call(*split(library.arrays(arrays), rng))
    found = found if len(formula.results) > 1 else [found]
    found = [each[0] * 10 ** each[1] if strips else each for each in found]
    assert_values(tuple(map(np.asarray, found)), example.values(arrays, sizes))


@settings(max_examples=FEW // 2)
@given(net=networks(), seed=SEEDS, share=st.sampled_from([0.1, 5]))
def test_gradients_equal_the_librarys_and_ours(library, free_packing, net, seed, share):
    assume(net.output)
    rng, sizes = np.random.default_rng(seed), sizes_for(net, d=3, n=4)
    arrays = arrays_for(net, sizes, rng)
    weights = rng.normal(size=[sizes.get(size, size) for size in net.shape])
    bound, _ = split(arrays, rng)
    call = limited(net, sizes, share, backend=library.name)

    def ours(given):
        return call({n: given[n] for n in bound}, {n: given[n] for n in given if n not in bound})

    def theirs(given):
        return library.einsum(net.to_einsum()[0], *(given[node.tensor.name] for node in net.nodes))

    found, plain = (
        library.grad(lambda given, f=f: (f(given) * library.array(weights)).sum())(
            library.arrays(arrays)
        )
        for f in (ours, theirs)
    )
    for name, tensor in net.tensors.items():
        expected = np.asarray(plain[name])
        for group in tensor.groups:
            expected = symmetrised(expected, group) / np.prod(np.arange(1, len(group) + 1))
        derived = tnet.compile(tnet.grad(net, name))(**arrays, cotangent=weights)
        assert_values((np.asarray(found[name]), derived), [expected, expected])


@settings(max_examples=FEW // 2)
@given(net=networks(), seed=SEEDS, share=st.sampled_from([0.1, 5]))
def test_forward_and_reverse_mode_agree(library, free_packing, net, seed, share):
    names = [name for name, tensor in net.tensors.items() if tensor.groups]
    assume(names)
    rng, sizes = np.random.default_rng(seed), sizes_for(net, d=3, n=2)
    arrays, name = library.arrays(arrays_for(net, sizes, rng)), rng.choice(names)
    bound, _ = split(arrays, rng)
    call = limited(net, sizes, share, backend=library.name)

    def value(array):
        given = arrays | {name: array}
        return call({n: given[n] for n in bound}, {n: given[n] for n in given if n not in bound})

    change = library.array(rng.normal(size=arrays[name].shape))  # with no symmetry
    weights = library.array(rng.normal(size=value(arrays[name]).shape))
    gradient = library.grad(lambda array: (value(array) * weights).sum())(arrays[name])
    for forward in library.forward_modes:
        found = (forward(value, arrays[name], change) * weights).sum()
        np.testing.assert_allclose(found, (gradient * change).sum(), rtol=1e-9, atol=1e-9)


@settings(max_examples=FEW // 2)
@given(net=networks(), seed=SEEDS, as_numpy=st.booleans(), called=st.booleans())
def test_what_is_bound_is_a_copy(library, free_packing, net, seed, as_numpy, called):
    rng = np.random.default_rng(seed)
    arrays = arrays_for(net, sizes_for(net, d=3, n=2), rng)
    bound, rest = split(arrays, rng)
    bound = {name: (np.array if as_numpy else library.array)(a) for name, a in bound.items()}
    kernel = tnet.compile(net, backend=library.name, calls=100).bind(**bound)
    if called:
        library.spoil(kernel(**rest))
    for array in bound.values():
        array.fill(7) if as_numpy else library.spoil(array)
    assert_contracts(np.asarray(kernel(**rest)), net, arrays)


@pytest.mark.parametrize("limit", [None, 150_000])
def test_vmap(library, free_packing, rng, limit):
    T, V = arrays_for(APPLIED, {"d": 7, "n": 9}, rng).values()
    kernel = tnet.compile(APPLIED, backend=library.name, memory_limit=limit).bind(
        T=library.array(T)
    )
    found = library.vmap(kernel)(library.array(np.stack([V, -2 * V])))
    assert ("sweep(" in kernel.source) == bool(limit)
    assert_contracts(np.asarray(found[1]), APPLIED, {"T": T, "V": -2 * V})
    assert_contracts(np.asarray(kernel(library.array(V))), APPLIED, {"T": T, "V": V})


def test_einsum_converts_numpy_and_broadcasts(library, rng):
    A, B = rng.normal(size=(1, 3, 4)), rng.normal(size=(2, 4, 1))
    for backend, first in ((library.name, A), ("auto", library.array(A))):
        result = tnet.einsum("...ij,...jk", first, B[::-1], backend=backend)
        assert isinstance(result, library.kind)
        np.testing.assert_allclose(result, A @ B[::-1])
    assert isinstance(tnet.einsum("ijk->i", A, backend="auto"), np.ndarray)
    assert isinstance(tnet.einsum("ijk->i", library.array(A)), np.ndarray)
    narrow = tnet.einsum("ijk->", library.array(A), dtype=np.float32, backend="auto")
    assert np.asarray(narrow).dtype == np.float32
    with pytest.raises(tnet.TnetError, match="out="):
        tnet.einsum("ijk->", A, out=np.zeros(()), backend=library.name)


def test_symmetry_is_checked_unless_traced(library, rng):
    kernel = tnet.compile(
        tnet.parse("tensor S[d, d] symmetric; t[] = S[i, j] S[i, j]"), backend="auto"
    )
    skew = library.array(rng.normal(size=(3, 3)))
    for call in (lambda: kernel(skew), lambda: kernel.bind(S=skew)):
        with pytest.raises(tnet.TnetError, match="declared symmetric"):
            call()
    assert library.grad(kernel)(skew).shape == (3, 3)


def test_the_default_names_the_backend(library):
    with pytest.raises(tnet.TnetError, match=f"backend='{library.name}'"):
        library.grad(lambda x: tnet.einsum("i,i", x, x))(library.array(np.ones(2)))


def test_the_two_do_not_mix(torch, jax):
    for backend in ("auto", "torch"):
        with pytest.raises(tnet.TnetError, match="cannot be mixed"):
            tnet.einsum("i,i", torch.ones(2), jax.numpy.ones(2), backend=backend)


def test_a_source_needs_only_its_library(library, tmp_path, rng):
    net, sizes = APPLIED, {"d": 12, "n": 40}
    source = tnet.compile(net, sizes, backend=library.name, memory_limit="3MB").source
    assert "gather(" in source and "sweep(" in source and "import numpy" not in source
    module, arrays = {}, arrays_for(net, {"d": 5, "n": 3}, rng)
    exec(source, module)
    assert_contracts(np.asarray(module["contract"](**library.arrays(arrays))), net, arrays)


def test_a_used_kernel_pickles(library, rng):
    arrays = arrays_for(APPLIED, {"d": 3, "n": 2}, rng)
    T, V = library.arrays(arrays).values()
    kernel = tnet.compile(APPLIED, backend="auto").bind(T=T)
    kernel(V)
    assert_contracts(np.asarray(pickle.loads(pickle.dumps(kernel))(V)), APPLIED, arrays)


def test_decompositions_take_their_tensors(library):
    tensor = library.array(tnet_algos.planted(6, 4, rng=0).tensor)
    assert tnet_algos.decompose(tensor, 4, rng=0).converged
    assert tnet_algos.cp(tensor, 4, rng=0).converged


@pytest.mark.parametrize("backend", ["torch", "jax"])
def test_writing_their_source_imports_neither(backend):
    script = (
        "import sys, tnet, tnet_algos; net = tnet_algos.network('ternary_tree_apply');"
        f"print(tnet.compile(net, dict(d=9, n=9), backend='{backend}').source);"
        "tnet.einsum('i->', [1], backend='auto'); assert not {'torch', 'jax'} & set(sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    )
    assert f"import {backend}" in done.stdout


def test_a_formula_with_sizes_and_no_tensor(library):
    formula = tnet.parse("size N; M[a, b] = N^2 delta[a, b] + delta[a, a] delta[b, b]")
    result = tnet.compile(formula, {"N": 3}, backend=library.name)()
    assert isinstance(result, library.kind)
    np.testing.assert_allclose(result, 9 * np.eye(3) + 1)
