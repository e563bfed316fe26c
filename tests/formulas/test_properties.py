"""Formulas against `numpy.einsum`, and their gradients against finite differences."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import tnet
from tests.random_formulas import SIZES, assert_values, formulas
from tnet.network.groups import sign_of

FEW = settings().max_examples // 4  # planning a formula takes longer than planning a network


def call(kernel, arrays):
    return kernel(**{name: arrays[name] for name in kernel.network.tensors if name in arrays})


@settings(max_examples=FEW)
@given(formulas(), st.booleans())
def test_values_text_and_source(example, complex_):
    formula = tnet.parse(example.text)
    assert tnet.parse(str(formula)) == formula
    arrays = example.arrays(np.random.default_rng(0), complex_=complex_)
    before = {name: array.copy() for name, array in arrays.items()}
    kernel = tnet.compile(formula)
    found = call(kernel, arrays)
    assert_values(found, example.values(arrays))
    np.testing.assert_equal(arrays, before)
    every = [*(found if isinstance(found, tuple) else [found]), *arrays.values()]
    assert not any(np.shares_memory(a, b) for p, a in enumerate(every) for b in every[:p])
    assert "multiplications" in str(kernel.plan)

    module, larger = {}, {"d": 4, "n": 5}
    exec(kernel.source, module)
    arrays = example.arrays(np.random.default_rng(1), larger, complex_)
    found = module["contract"](*(arrays[name] for name in formula.tensors))
    assert_values(found, example.values(arrays, larger))


@pytest.mark.slow
@settings(max_examples=FEW)
@given(example=formulas(), chosen=st.integers(0, 15), share=st.sampled_from([0.8, 1.1, 1.1]))
def test_packed_bound_and_within_a_limit(free_packing, example, chosen, share):
    formula, sizes = tnet.parse(example.text), {"d": 9, "n": 5}
    arrays = example.arrays(np.random.default_rng(0), sizes)
    bound = [name for place, name in enumerate(formula.tensors) if chosen >> place & 1]
    known = {name: sizes[name] for name in formula.size_names}
    limit = share * tnet.plan(formula, known, bound=bound, calls=5).peak_bytes + 100
    try:
        kernel = tnet.compile(formula, calls=5, memory_limit=limit).bind(
            **{n: arrays[n] for n in bound}
        )
        rest = {name: array for name, array in arrays.items() if name not in bound}
        call(kernel, rest)
    except tnet.MemoryLimitError as error:
        assert error.needed > limit
    else:
        assert_values(call(kernel, rest), example.values(arrays, sizes))
        assert kernel.plan.peak_bytes <= limit


@settings(max_examples=FEW)
@given(formulas(), st.sampled_from(["multiplications", "omega"]))
def test_symbolic_plans_compile(example, cost):
    formula = tnet.parse(example.text)
    scaling = {name: {"d": 1, "n": 1.5}[name] for name in formula.size_names}
    assume(scaling)  # a product of scalars has nothing to grow
    plan = tnet.plan(formula, scaling=scaling, cost=cost)
    assert plan.to_dict()["exponent"] <= plan.cost.degree(scaling) + 3
    arrays = example.arrays(np.random.default_rng(0))
    assert_values(call(tnet.compile(plan), arrays), example.values(arrays))


@settings(max_examples=FEW)
@given(formulas(several_results=False), st.booleans())
def test_gradients_equal_finite_differences(example, complex_):
    formula, rng = tnet.parse(example.text), np.random.default_rng(0)
    arrays, change = (example.arrays(rng, complex_=complex_) for _ in range(2))
    (value,) = example.values(arrays)
    cotangent = rng.normal(size=np.shape(value)) * (1 + 2j * complex_ if complex_ else 1)
    gradient = tnet.grad(formula, formula.tensors, value=True)
    assert tnet.parse(str(gradient)) == gradient
    found, *slopes = call(tnet.compile(gradient), arrays | {"cotangent": cotangent})
    assert_values(found, [value])
    cotangent = cotangent if formula.output else 1
    for name, slope in zip(formula.tensors, slopes, strict=True):
        ahead, behind = (
            np.sum(
                cotangent * example.values(arrays | {name: arrays[name] + h * change[name]})[0]
            ).real
            for h in (1e-6, -1e-6)
        )
        scale = max(abs(ahead), np.abs(value).max(), 1e2)
        assert np.sum(slope * change[name]).real == pytest.approx(
            (ahead - behind) / 2e-6, rel=1e-5, abs=1e-6 * scale
        )
        for group in formula.tensors[name].groups:
            mirror = sign_of(group) * slope.swapaxes(*group[:2])
            np.testing.assert_allclose(slope, mirror, atol=1e-9 * scale)


@settings(max_examples=FEW)
@given(formulas(several_results=False))
def test_arithmetic_in_python(first):
    one, arrays = tnet.parse(first.text), first.arrays(np.random.default_rng(0))
    total = sum([np.float64(0.1) * one, one / 4]) - 2 * one
    assert tnet.parse(str(total)) == total
    assert_values(call(tnet.compile(total), arrays), [-1.65 * first.values(arrays)[0]])


@settings(max_examples=FEW)
@given(example=formulas(several_results=False), symmetric=st.booleans(), store=st.booleans())
def test_operators(free_packing, example, symmetric, store):
    name, output, _ = example.equations[-1]
    if symmetric and "r" in output[1:]:
        return
    head = f"{name}[{', '.join(output)}] ="
    text = example.text.replace(head, f"{name}[{output[:1]} | {', '.join(output[1:])}] =")
    formula, arrays = tnet.parse(text), example.arrays(np.random.default_rng(0))
    given_ = {name: arrays[name] for name in formula.tensors}
    matrix = tnet.operator(formula, given_, symmetric=symmetric, store=store)
    whole = np.reshape(
        example.values(arrays)[0],
        (matrix.shape[0], *(SIZES["n" if i == "r" else "d"] for i in output[1:])),
    )
    expected = matrix.pack(np.moveaxis(whole, 0, -1)).T
    assert_values(matrix @ np.eye(matrix.shape[1]), [expected])
    assert_values(matrix.T @ np.eye(matrix.shape[0]), [expected.T])
