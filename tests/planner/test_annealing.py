"""The annealer against exact prices, exact optima and published figures."""

import json
import math
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tnet
from tests.examples import (
    ROOT,
    graph_network,
    network_of,
    networks,
    published_networks,
    regular_network,
    shared_file,
    sizes_for,
)
from tnet.planner.annealing.encoding import children_of, encoded, tree_of
from tnet.planner.annealing.search import HOT, Run, annealed_tree, cooled
from tnet.planner.objective import Objective
from tnet.planner.request import Request
from tnet.planner.searches import capped
from tnet.planner.searches.exhaustive import exhaustive_tree
from tnet.planner.searches.greedy import greedy_tree

FEW = settings(max_examples=settings().max_examples // 4)
SMALL = networks(most_nodes=8, copies=False).filter(lambda net: len(net.nodes) > 2)


def objective_of(net, timed, calls):
    sizes, bound = sizes_for(net, d=3, n=7), frozenset(["A0", "A1", "A2"])
    return Objective(Request(net, sizes, timed=timed, bound=bound, calls=calls))


@given(SMALL, st.booleans(), st.integers(1, 20))
def test_the_compiled_price_is_the_exact_one(net, timed, calls):
    objective = objective_of(net, timed, calls)
    leaves = objective.wiring.leaves
    start = Run(0, HOT, children_of(greedy_tree(objective, leaves), leaves))
    run = cooled(start, encoded(objective, leaves, {}), 2000, np.random.default_rng(0))
    assert run.price == pytest.approx(objective.total(tree_of(run.children, leaves)), rel=0.01)


@FEW
@given(SMALL, st.booleans(), st.integers(1, 20))
def test_annealing_comes_to_the_optimum(net, timed, calls):
    objective = objective_of(net, timed, calls)
    leaves = objective.wiring.leaves
    best = objective.total(exhaustive_tree(objective, leaves))
    assert best <= objective.total(annealed_tree(objective, leaves, 0.3)) <= 1.01 * best


def test_sizes_of_many_kinds_and_of_one_are_priced_alike():
    sizes = [2, 2, 3, 2, 5, 3, 1, 2, 3, 7]
    objective = Objective(Request(regular_network(90, 0, lambda i: sizes[i % 10] + (i < 5) * 9)))
    leaves = objective.wiring.leaves
    encoding = encoded(objective, leaves, {})
    assert 2 <= len(encoding.word_weights) < encoding.legs.shape[1]
    start = Run(0, HOT, children_of(greedy_tree(objective, leaves), leaves))
    run = cooled(start, encoding, 10**5, np.random.default_rng(0))
    assert run.price == pytest.approx(objective.total(tree_of(run.children, leaves)), rel=0.02)


def test_a_lattice_costs_no_more_than_row_by_row():
    side = 16
    net = graph_network(nx.grid_2d_graph(side, side), lambda _: 2)
    in_turn = [(0, 1), *((0, last) for last in range(side**2 - 2, 0, -1))]
    found = tnet.plan(net, budget=0.2).multiplications
    assert found <= tnet.plan(net, path=in_turn).multiplications


@pytest.mark.parametrize(("place", "most"), [(0, 29.6), (2, 27.8), (3, 60.5), (4, 120.7)])
def test_published_large_networks(place, most):
    hard = json.loads(shared_file("hard_networks.json").read_text())
    entry = [*published_networks("large"), *hard][place]
    net = network_of(entry["inputs"], entry["output"], lambda _: 2)
    assert math.log2(tnet.plan(net, budget=1 if place < 3 else 0.1).multiplications) <= most


def test_ties_do_not_slow_the_exact_search(monkeypatch):
    ring = nx.cycle_graph(20)
    ring.add_edges_from((k, (k + 7) % 20) for k in range(0, 20, 3))
    monkeypatch.setattr(capped, "_PRICING", 10**5)  # which leaves room for 8,000 pairs
    plan = tnet.plan(graph_network(ring, lambda _: 1))
    assert plan.optimal and plan.multiplications == 19


def test_numba_is_imported_only_for_a_search_that_repays_it():
    script = """
import sys, numpy as np, tnet
from tests.examples import regular_network
tnet.plan(regular_network(16, 0))
net = regular_network(40, 0, lambda _: 2)
tnet.compile(net)(*[np.ones((2, 2, 2))] * 40)
assert "numba" not in sys.modules and "cotengra" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_the_annealer_loads_where_no_cache_can_be_written():
    # This locator serves only notebooks, so numba finds no folder for our module.
    settings = {**os.environ, "NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    script = "import tnet.planner.annealing.moves"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, env=settings)
