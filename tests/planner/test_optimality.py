"""Plans against brute force and against published figures."""

import itertools
import math
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import opt_einsum
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.examples import (
    ROOT,
    network_of,
    networks,
    published_networks,
    regular_network,
    sizes_for,
)
from tnet.planner import prices
from tnet.planner.objective import Objective
from tnet.planner.omega_tables import TABLES
from tnet.planner.request import Request
from tnet.planner.searches.capped import capped_tree
from tnet.planner.searches.exhaustive import exhaustive_tree

KS, BOUNDS = zip(*TABLES["le_gall_urrutia_2018"], strict=True)


def omega_rule(batch, *sides):
    def omega(k):
        return np.interp(k, KS, BOUNDS) + max(0, k - KS[-1])

    x, y, z = sorted(sides)
    if x == 0:
        return batch + y + z
    return batch + min(y - x + x * omega(z / x), z - x + x * omega(y / x), z - y + y * omega(x / y))


def all_orders(net):
    """Yield, for every tree, its products as (nodes, batch, m, k, n) sets of indices."""

    def legs(part):
        inside = {i for place in part for i in net.nodes[place].indices}
        others = {i for p, node in enumerate(net.nodes) if p not in part for i in node.indices}
        return inside & (others | set(net.output))

    def orders(part):
        if len(part) == 1:
            return [[]]
        first, *rest = sorted(part)
        found = []
        for count in range(len(rest)):
            for chosen in itertools.combinations(rest, count):
                left = {first, *chosen}
                a, b, kept = legs(left), legs(part - left), legs(part)
                step = part, a & b & kept, a - b, (a & b) - kept, b - a
                found += [[*x, *y, step] for x in orders(left) for y in orders(part - left)]
        return found

    sums = [({p}, set(n.indices)) for p, n in enumerate(net.nodes) if set(n.indices) - legs({p})]
    return orders(set(range(len(net.nodes)))), sums


def fewest_multiplications(net, sizes, weight=lambda nodes: 1):
    def price(nodes, *sides):
        lengths = (net.index_sizes[i] for side in sides for i in side)
        return weight(nodes) * math.prod(sizes.get(size, size) for size in lengths)

    orders, sums = all_orders(net)
    return min(sum(price(*step) for step in order + sums) for order in orders)


FEWER = settings(max_examples=settings().max_examples // 3)  # brute force is slow
DISTINCT = networks(most_nodes=7, copies=False, symmetric=False, sizes=("d", "d", "n", "n", 3))


@FEWER
@given(DISTINCT, st.integers(1, 9), st.integers(2, 40))
def test_multiplications_equal_brute_force(net, d, n):
    sizes = sizes_for(net, d=d, n=n)
    plan = tnet.plan(net, sizes)
    assert plan.optimal
    assert plan.multiplications == plan.cost(**sizes) == fewest_multiplications(net, sizes)


@FEWER
@given(DISTINCT, st.sampled_from([1, 2, 3, 4]))
def test_the_polynomial_is_least_in_the_limit(net, halves):
    plan = tnet.plan(net, scaling=sizes_for(net, d=1, n=halves / 2))
    huge = sizes_for(net, d=10**40, n=10 ** (20 * halves))
    assert plan.cost(**huge) == fewest_multiplications(net, huge)


@pytest.mark.slow
@FEWER
@given(DISTINCT.filter(lambda net: net.size_names), st.sampled_from([0.5, 1, 4 / 3, 1.5, 2]))
def test_omega_exponents_equal_brute_force(net, power):
    scaling = sizes_for(net, d=1, n=power)

    def growth(side):
        return sum(scaling.get(net.index_sizes[i], 0) for i in side)

    orders, sums = all_orders(net)
    exponents = (
        [round(omega_rule(*map(growth, sides)), 8) for _, *sides in order] for order in orders
    )
    best = min(sorted(steps, reverse=True) for steps in exponents)
    plan = tnet.plan(net, scaling=scaling, cost="omega")
    products = [step.exponent for step in plan.steps if len(step.operands) == 2]
    assert sorted(products, reverse=True) == pytest.approx(best, abs=1e-6)
    assert plan.exponent == pytest.approx(max([0, *best, *(growth(s) for _, s in sums)]), abs=1e-6)


@given(networks(most_nodes=6, copies=False, symmetric=False), st.integers(0, 6), st.integers(1, 50))
def test_the_total_over_calls_equals_brute_force(net, count, calls):
    sizes, bound = sizes_for(net, d=4, n=7), list(net.tensors)[:count]
    expected = fewest_multiplications(net, sizes, lambda nodes: calls if max(nodes) >= count else 1)
    assert tnet.plan(net, sizes, bound=bound, calls=calls).total_multiplications == expected


@given(networks(most_nodes=6))
def test_sharing_and_packing_never_cost_more(net):
    sizes = sizes_for(net, d=12, n=30)
    plan = tnet.plan(net, sizes)
    assert plan.multiplications <= fewest_multiplications(net, sizes)
    assert tnet.plan(net, sizes, path=plan.path).multiplications == plan.multiplications


@FEWER
@given(DISTINCT, st.integers(1, 9), st.integers(2, 40))
def test_time_equals_brute_force(net, d, n):
    sizes = sizes_for(net, d=d, n=n)

    def time(step):
        _, batch, rows, inner, columns = step
        b, m, k, n = (
            math.prod(sizes.get(net.index_sizes[i], 3) for i in side)
            for side in (batch, rows, inner, columns)
        )
        return b * m * k * n + prices.ENTRY * b * (m * k + k * n + m * n)

    plan = tnet.plan(net, sizes, cost="time")
    found = sum(
        b * m * k * n + prices.ENTRY * b * (m * k + k * n + m * n)
        for b, m, k, n in (step.shape for step in plan.steps if len(step.operands) == 2)
    )
    assert plan.optimal and found == min(sum(map(time, order)) for order in all_orders(net)[0])


def test_kernels_take_more_multiplications_for_less_traffic():
    gates = tnet.from_einsum("zab,ac,bd->zcd", (10**5, 4, 4), (4, 4), (4, 4))
    fewest, fastest = tnet.plan(gates), tnet.compile(gates).plan
    assert fastest.path[0] == (1, 2) != fewest.path[0]
    assert fastest.multiplications > fewest.multiplications


@given(networks(most_nodes=9, copies=False), st.integers(1, 20), st.booleans())
def test_the_capped_search_equals_the_exhaustive_one(net, calls, timed):
    sizes, bound = sizes_for(net, d=3, n=8), frozenset(["A0", "A1"])
    request = Request(net, sizes, timed=timed, bound=bound, calls=calls)
    objective = Objective(request)
    leaves = objective.wiring.leaves
    if best := objective.total(exhaustive_tree(objective, leaves)):
        assert objective.total(capped_tree(objective, leaves, best, work=1e12)) == best


@pytest.mark.parametrize(
    ("subscripts", "sizes", "most"),
    [
        ("iP,sP,PQ,jQ,tQ,ti,sj->", {"ij": 300, "st": 50, "PQ": 2000}, 464_015_000),
        ("xyf,xtf,ytpf,fr->tpr", {"x": 35, "y": 37, "f": 59, "tp": 51, "r": 27}, 13_718_031),
    ],
)
def test_inputs_on_which_other_planners_fail(subscripts, sizes, most):
    size = {letter: value for letters, value in sizes.items() for letter in letters}
    shapes = [[size[i] for i in term] for term in subscripts.partition("->")[0].split(",")]
    assert tnet.plan(tnet.from_einsum(subscripts, *shapes)).multiplications <= most


@pytest.mark.parametrize("place", range(4))
def test_published_symbolic_costs(place):
    entry = published_networks("symbolic")[place]
    plan = tnet.plan(network_of(entry["inputs"], entry["output"], lambda _: "x"), scaling={"x": 1})
    assert plan.cost(x=1000) == sum(c * 1000 ** int(power) for power, c in entry["cost"].items())


def test_published_numeric_costs():
    for entry in published_networks("numeric"):
        net = network_of(entry["inputs"], entry["output"], entry["sizes"].get)
        assert tnet.plan(net).multiplications == entry["multiplications"]


@pytest.mark.parametrize(("nodes", "peer"), [(16, "dp"), (22, "dp"), (70, "greedy")])
def test_larger_networks_are_no_worse_than_opt_einsum(nodes, peer):
    net = regular_network(nodes, seed=nodes)
    subscripts, shapes = net.to_einsum()
    path, _ = opt_einsum.contract_path(subscripts, *shapes, shapes=True, optimize=peer)
    plan = tnet.plan(net)
    assert plan.multiplications <= tnet.plan(net, path=path).multiplications
    assert nodes > 16 or plan.optimal
    assert nodes < 70 or not plan.optimal


def test_omega_is_exact_at_twelve_nodes_and_a_stated_heuristic_beyond():
    T = tnet.Tensor("T", ["d"] * 3)
    for nodes, proven in [(12, True), (14, False)]:
        net = tnet.from_networkx(nx.cycle_graph(nodes), T)
        plan = tnet.plan(net, scaling={"d": 1}, cost="omega")
        assert plan.optimal == proven
        assert ("not proven" in str(plan)) != proven


@pytest.mark.slow
def test_the_plan_does_not_depend_on_the_hash_seed():
    script = (
        "import tnet; from tests.examples import regular_network;"
        "from tests.examples import TREE;"
        "print(tnet.plan(regular_network(66, 1), budget=0.2).path);"
        "net = TREE.applied(symmetric=True);"
        "print(tnet.compile(net, {'d': 12, 'n': 9}, memory_limit=6e5).source)"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "123"
    }
    assert len(outputs) == 1
