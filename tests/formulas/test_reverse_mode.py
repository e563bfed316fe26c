"""Gradients of large terms, which are planned step by step and written out only if read."""

import gc
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import tnet
from tests.examples import network_of
from tests.random_formulas import SIZES, assert_values, formulas
from tnet import cache
from tnet.network import gradient
from tnet.planner.formulas import reverse_mode


def ring(count, declared=""):
    product = " ".join(f"A[i{k}, i{(k + 1) % count}]" for k in range(count))
    return tnet.parse(f"tensor A[d, d] {declared}; t[] = {product}")


@settings(max_examples=settings().max_examples // 4)
@given(example=formulas(several_results=False))
def test_steps_give_what_the_terms_give(example):
    formula, rng = tnet.parse(example.text), np.random.default_rng(0)
    written = tnet.grad(formula, list(formula.tensors), value=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gradient, "_MOST_WRITTEN_OUT", -1)
        patch.setattr(reverse_mode, "QUICK_SEARCH", 0)
        stepwise = tnet.grad(formula, list(formula.tensors), value=True)
        arrays = example.arrays(rng, complex_=True)
        arrays["cotangent"] = rng.normal(size=[SIZES.get(s, s) for s in formula.shape])
        arrays = {name: arrays[name] for name in written.tensors}
        found = tnet.compile(stepwise)(**arrays)
    assert "equations" not in vars(stepwise)
    assert_values(found, tnet.compile(written)(**arrays))
    assert stepwise == written == stepwise and hash(stepwise) == hash(written)
    cache.clear()


def test_all_the_marginals_of_a_tree(rng):
    count = 150
    net = network_of([[int(rng.integers(k + 1)), k + 1] for k in range(count)], [], lambda _: 3)
    tables = list(rng.uniform(0.2, 0.5, (count, 3, 3)))
    kernel = tnet.compile(tnet.grad(net, list(net.tensors), value=True))
    value, *gradients = kernel(*tables)
    assert len(kernel.plan.steps) <= 5 * count and "the gradient of" in str(kernel.plan)
    assert "equations" not in vars(kernel.network) and gc.isenabled()
    # The value is linear in each table.
    for place in rng.choice(count, 4):
        other = rng.normal(size=(3, 3))
        changed = tnet.compile(net)(*tables[:place], other, *tables[place + 1 :])
        assert np.sum(gradients[place] * other) == pytest.approx(changed)
    assert value == pytest.approx(tnet.compile(net)(*tables))


@pytest.mark.parametrize("declared", ["", "symmetric", "antisymmetric"])
def test_a_ring_of_copies_is_differentiated_through_its_squares(rng, declared):
    A = rng.normal(size=(6, 6))
    A = {"": A, "symmetric": A + A.T, "antisymmetric": A - A.T}[declared]
    A /= abs(np.linalg.eigvals(A)).max()
    kernel = tnet.compile(tnet.grad(ring(200, declared), "A"), calls=1)
    np.testing.assert_allclose(kernel(A), 200 * np.linalg.matrix_power(A, 199).T, atol=1e-9)
    assert sum(len(step.operands) == 2 and step.shape[2] > 1 for step in kernel.plan.steps) < 40


def test_it_is_a_formula_like_any_other(rng):
    slope, A = tnet.grad(ring(18), "A"), rng.normal(size=(3, 3))
    copy = pickle.loads(pickle.dumps(slope))
    assert copy == slope == tnet.parse(str(slope)) != tnet.grad(ring(19), "A")
    assert type(replace(slope)) is tnet.Formula and str(slope.result).startswith("dA[i0, i1] = 18")
    np.testing.assert_allclose(tnet.compile(2 * slope)(A), 2 * tnet.compile(copy)(A))
    assert tnet.compile(slope)(np.eye(3, dtype=int)).dtype == int
    assert tnet.plan(slope, scaling={"d": 1}).exponent == 3
