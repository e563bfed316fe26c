"""Generated code against numpy.einsum, on arrays that end at a page that cannot be read."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.compiler.test_values import scrambled
from tests.examples import TREE, arrays_for, assert_contracts, networks, sizes_for
from tests.native.guarded import guarded_empty, guarded_view
from tests.random_formulas import assert_values, formulas
from tnet.native import routines
from tnet.native.places import Places
from tnet.native.routines import Routine
from tnet.native.stages import Binary, Operand, Stage

HALF = settings(max_examples=settings().max_examples // 2)  # each example builds code
FEW = settings(max_examples=settings().max_examples // 4)
SEEDS = st.integers(0, 2**32)
FLOATS = ["float32", "float64", "complex64", "complex128"]
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
SIZES = [0, 1, *[2, 3, 4, 5, 7, 8, 9, 13, 16, 17, 24, 33, 45, 64, 67, 130, 259] * 2]


@pytest.fixture
def guarded_results(monkeypatch):
    monkeypatch.setattr(routines, "aligned_empty", guarded_empty)


def random_einsum(rng):
    """Return operands with their labels, and then the output's."""
    sizes = [int(rng.choice(SIZES)) for _ in range(rng.integers(1, 6))]
    while math.prod(sizes) > 200_000:
        sizes[np.argmax(sizes)] //= 3
    terms = [
        rng.choice(len(sizes), rng.integers(0, len(sizes) + 1), replace=rng.random() < 0.1).tolist()
        for _ in range(rng.choice([1, 2, 2, 2, 3, 4]))
    ]
    terms = [term[:2] if len(set(term)) < len(term) else term for term in terms]
    output = [label for label in sorted(set().union(*terms)) if rng.random() < 0.6]
    if rng.random() < 0.6:
        terms = [sorted(term) for term in terms]
    else:
        output = rng.permutation(output).astype(int).tolist()
    dtype = rng.choice(FLOATS * 4 + INTEGERS)
    arrays = [guarded_view([sizes[label] for label in term], dtype, rng) for term in terms]
    return arrays, terms, output


def interleaved(arrays, terms, output):
    return *(each for pair in zip(arrays, terms, strict=True) for each in pair), output


def assert_is_einsum(found, arrays, terms, output):
    dtype = arrays[0].dtype
    wide = np.result_type(dtype, np.float64) if dtype.kind in "fc" else dtype
    expected = np.einsum(*interleaved([array.astype(wide) for array in arrays], terms, output))
    # Sums of small integers are exact, until a long one outgrows float32.
    np.testing.assert_allclose(found, expected, rtol=1e-6 * (dtype.char in "fF"))
    assert (found.shape, found.dtype) == (np.shape(expected), dtype)


def product_routine(terms, output):
    value, *others = (Operand(place, tuple(term)) for place, term in enumerate(terms))
    for other in others:
        value = Binary("*", value, other)
    return Routine((Stage(Operand(len(terms), tuple(output)), value),), {})


@HALF
@given(seed=SEEDS)
def test_one_nest_on_any_processor(any_processor, guarded_results, seed):
    arrays, *labels = random_einsum(np.random.default_rng(seed))
    assert_is_einsum(product_routine(*labels)(arrays[0].dtype, *arrays), arrays, *labels)


@FEW
@given(seed=SEEDS)
def test_einsum_in_blocks_and_on_threads(any_processor, tiny_caches, guarded_results, seed):
    rng = np.random.default_rng([seed, 1])
    example, order = random_einsum(rng), rng.choice(list("KCF"))
    assert_is_einsum(tnet.einsum(*interleaved(*example), order=order, native=True), *example)


@FEW
@given(net=networks(most_nodes=5), seed=SEEDS, share=st.sampled_from([0.3, 0.7, 9, 9]))
def test_packed_bound_and_blocked(free_packing, tiny_caches, guarded_results, net, seed, share):
    rng = np.random.default_rng(seed)
    sizes = sizes_for(net, d=rng.integers(1, 6), n=rng.integers(0, 12))
    dtype = rng.choice([*FLOATS, "float64", "float16", "int32", "bool"])
    arrays = {k: scrambled(a, rng) for k, a in arrays_for(net, sizes, rng, dtype).items()}
    bound = {name: array for name, array in arrays.items() if rng.random() < 0.3}
    rest = {name: array for name, array in arrays.items() if name not in bound}
    limit = 1 + int(share * tnet.plan(net, sizes, dtype=dtype).peak_bytes)
    for _ in range(3):
        try:
            kernel = tnet.compile(net, memory_limit=limit, calls=3, native=True).bind(**bound)
            kernel(**rest)[...] = 0  # the caller owns a result
            break
        except tnet.MemoryLimitError as error:
            limit = error.needed
    assert_contracts(kernel(**rest), net, arrays)
    assert kernel.plan.peak_bytes <= limit


@FEW
@given(example=formulas(), complex_=st.booleans())
def test_formulas(free_packing, tiny_caches, guarded_results, example, complex_):
    formula, sizes = tnet.parse(example.text), {"d": 5, "n": 9}
    arrays = example.arrays(np.random.default_rng(0), sizes, complex_)
    before = {name: array.copy() for name, array in arrays.items()}
    found = tnet.compile(formula, native=True)(**{name: arrays[name] for name in formula.tensors})
    assert_values(found, example.values(arrays, sizes))
    np.testing.assert_equal(arrays, before)


@pytest.mark.parametrize("store", [True, False])
def test_the_operator_of_the_tree(free_packing, tiny_caches, guarded_results, rng, store):
    arrays = arrays_for(TREE, {"d": 7}, rng)
    operator = tnet.operator(TREE, arrays, symmetric=True, store=store, native=True)
    vectors, (T,) = rng.normal(size=(operator.shape[1], 3)), arrays.values()
    tensors = operator.unpack(vectors)
    expected = np.einsum("pqr,pai,qbj,rck,ijkz->abcz", T, T, T, T, tensors, optimize="optimal")
    np.testing.assert_allclose(operator.unpack(operator @ vectors), expected, atol=1e-6)
    assert "native" in str(operator.plan)


@pytest.mark.parametrize("subscripts", ["i->", "i,i->", "ij->i", "ij->j", "ij,ji->", "ij,jk->ik"])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_long_sums_are_as_accurate_as_numpys(rng, subscripts, dtype):
    sizes = {"i": 1500, "j": 1500} if "j" in subscripts else {"i": 2_000_003}
    sizes |= {"i": 8, "j": 100_000, "k": 24} if "k" in subscripts else {}
    terms, errors = subscripts.partition("->")[0].split(","), []
    for _ in range(4):
        arrays = [rng.random([sizes[index] for index in term]).astype(dtype) for term in terms]
        exact = np.einsum(subscripts, *(array.real.astype(float) for array in arrays))
        found = [tnet.einsum(subscripts, *arrays, native=True)]
        found += [np.einsum(subscripts, *arrays, optimize=how) for how in (False, True)]
        errors.append([np.mean(abs(each / exact - 1) ** 2) for each in found])
    ours, *theirs = np.sqrt(np.mean(errors, axis=0))
    assert ours <= max(min(theirs), np.finfo(dtype).eps)


@pytest.mark.parametrize("length", [3, 45, 1001])
def test_lanes_past_the_end_bring_in_no_nan(length):
    x, A = np.full(4, np.inf), np.ones((4, length))
    assert product_routine([[0], [0, 1]], [])(x.dtype, x, A) == np.inf


def test_arrays_that_do_not_fit_are_converted_or_refused():
    dot, float64 = product_routine([[0], [0]], []), np.dtype(float)
    assert dot(float64, np.ones(40, ">f8"), np.ones(40, np.int8)) == 40
    with pytest.raises(ValueError, match="lengths 40 and 39"):
        dot(float64, np.ones(40), np.ones(39))
    taken = Operand(0, (0,), source=(0,), places=Operand(1, (1,)))
    take = Routine((Stage(Operand(2, (1,)), taken),), {})
    assert take(float64, np.arange(5), Places.of(np.array([4, 0]))).tolist() == [4, 0]
    for places in (Places.of(np.array([5, 0])), np.array([4, 0])):
        with pytest.raises(ValueError, match="places"):
            take(float64, np.arange(5), places)
