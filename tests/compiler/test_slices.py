"""Slices that come with an order, and those that the planner chooses under a limit."""

import tracemalloc

import cotengra
import numpy as np
import opt_einsum
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tnet
from tests.examples import arrays_for, assert_contracts, networks, regular_network, sizes_for
from tnet.api.plans import Plan
from tnet.compiler.timing import total_ticks
from tnet.planner.find import find_order
from tnet.planner.request import Request


def expected(net, arrays):
    operands = [arrays[node.tensor.name] for node in net.nodes]
    return opt_einsum.contract(net.to_einsum()[0], *operands, optimize=tnet.plan(net).path)


def drawn(net, rng):
    return {name: rng.normal(size=tensor.shape) for name, tensor in net.tensors.items()}


@given(networks(most_nodes=6), st.integers(0, 2**32), st.sampled_from([False, False, None, True]))
def test_any_slices_give_the_value(net, seed, native):
    rng, sizes = np.random.default_rng(seed), sizes_for(net, d=3, n=4)
    chosen = rng.permutation(list(net.index_sizes))[: rng.integers(1, 5)]
    slices = tuple((str(index), int(rng.choice([1, 1, 2]))) for index in chosen)
    request = Request(net, sizes).following(tnet.plan(net, sizes)._order.path, slices)
    kernel = tnet.compile(
        Plan(find_order(request), np.dtype(float)), native=native and seed % 4 == 0
    )
    arrays = arrays_for(net, sizes, rng)
    bound = {name: array for name, array in arrays.items() if rng.random() < 0.3}
    rest = {name: np.asarray(a, order="F") for name, a in arrays.items() if name not in bound}
    assert_contracts(kernel.bind(**bound)(**rest), net, arrays)

    module, larger = {}, arrays_for(net, sizes_for(net, d=4, n=5), rng)
    exec(kernel.source, module)
    assert_contracts(module["contract"](*larger.values()), net, larger)


@pytest.fixture(scope="module")
def net():
    return regular_network(44, 1, lambda label: 7)


@pytest.mark.slow
def test_a_limit_is_kept_at_little_cost(net, rng):
    whole, arrays = tnet.plan(net, cost="time"), drawn(net, rng)
    limit = whole.peak_bytes // 40  # with twice as much, plain blocks are as quick as slices
    plan = tnet.plan(net, cost="time", memory_limit=limit)
    assert "sliced" in str(plan) and plan.peak_bytes <= limit
    only_sliced = tnet.plan(net, path=whole.path, memory_limit=limit)
    assert only_sliced.path == whole.path and only_sliced.peak_bytes <= limit
    assert total_ticks(plan._schedule) < total_ticks(only_sliced._schedule) / 2

    kernel = tnet.compile(plan, native=False)
    assert kernel(**arrays) == pytest.approx(expected(net, arrays))
    tracemalloc.start()
    kernel(**arrays)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= limit


def test_sliced_powers_of_ten(net, rng):
    tree, arrays = tnet.plan(net).to_cotengra(), drawn(net, rng)
    assert isinstance(tree.slice_(target_slices=4, seed=0), cotengra.ContractionTree)
    mantissa, power = tnet.compile(tnet.plan(net, path=tree), strip_exponent=True)(**arrays)
    assert mantissa * 10**power == pytest.approx(expected(net, arrays))


@pytest.mark.parametrize("factor", [None, 2])
def test_the_limit_that_a_refusal_names_will_do(factor):
    net = regular_network(70, 0, lambda label: 5)
    net = factor * net if factor else net
    with pytest.raises(tnet.MemoryLimitError) as refusal:
        tnet.plan(net, memory_limit=1000, budget=0.1)
    needed = refusal.value.needed
    assert tnet.plan(net, memory_limit=needed, budget=0.1).peak_bytes <= needed
