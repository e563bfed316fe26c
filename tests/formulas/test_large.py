"""Large formulas: permutations and brackets factored out, and the search in proportion."""

import itertools
import math

import numpy as np
import pytest

import tnet
from cases.networks import brackets, chain, coupled_cluster, integrals, random_arrays, shuffled
from tests.examples import shared_file
from tnet import cache
from tnet.network.groups import parity
from tnet.planner.formulas import choices, pricing


def by_einsum(formula, arrays):
    known = dict(arrays)
    for equation in formula.equations:
        known[equation.name] = 0
        for term in equation.terms:
            labels = {index: number for number, index in enumerate(term.index_sizes)}
            parts = [(known[n.tensor.name], [labels[i] for i in n.indices]) for n in term.nodes]
            output = [labels[index] for index in equation.output]
            value = np.einsum(*itertools.chain(*parts), output, optimize=True)
            known[equation.name] = known[equation.name] + float(term.coefficient.number) * value
    return [known[name] for name in formula.results]


def assert_computes(kernel, formula, arrays):
    found = kernel(**arrays)
    found = found if isinstance(found, tuple) else [found]
    for mine, theirs in zip(found, by_einsum(formula, arrays), strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-12 * np.abs(theirs).max())


def all_orders(graphs):
    """Return the signed sum of some products over the 36 orders of (a, b, c) and (i, j, k)."""
    terms = []
    for graph, up, down in itertools.product(graphs, *map(itertools.permutations, ("abc", "ijk"))):
        sign = "+" if parity(up) * parity(down) > 0 else "-"
        terms.append(f"{sign} {graph.translate(str.maketrans('abcijk', ''.join(up + down)))}")
    tensors = "".join(f"tensor {name}[v, v, o, v]; tensor {name}2[v, v, o, o]\n" for name in "XYZ")
    return tnet.parse(f"{tensors}r[a, b, c, i, j, k] = {' '.join(terms)}")


ORBITS = all_orders([f"{name}[a, b, i, e] {name}2[e, c, j, k]" for name in "XYZ"])


def test_graphs_are_summed_first_and_permuted_a_factor_at_a_time(rng):
    sizes = {"v": 4, "o": 3}
    plan, entries = tnet.plan(ORBITS, sizes), 4**3 * 3**3
    # Two additions join the three graphs, and the six orders of each triple take 1 + 2.
    assert plan.multiplications <= (3 * 4 + 2 + 3 + 3 + 1) * entries
    assert plan.memory(**sizes) <= 3 * entries
    assert_computes(tnet.compile(plan), ORBITS, random_arrays(ORBITS, sizes, rng))


def test_factored_permutations_keep_integers_exact(rng):
    arrays = {n: rng.integers(-(10**8), 10**8, (3,) * 4) for n in ORBITS.tensors}
    found = tnet.compile(ORBITS)(**arrays)
    base = sum(np.einsum("abie,ecjk->abcijk", arrays[n], arrays[f"{n}2"]) for n in "XYZ")
    orders = itertools.product(itertools.permutations((0, 1, 2)), itertools.permutations((3, 4, 5)))
    expected = sum(parity(up) * parity(down) * base.transpose(up + down) for up, down in orders)
    assert found.dtype == np.int64
    np.testing.assert_array_equal(found, expected)


def test_terms_of_one_sym_are_gathered_once():
    formula = tnet.parse("""
    tensor A[d, d, d]; tensor B[d, d, d]; tensor M[d, d]; tensor N[d, d]
    y[a, b, c] = sym(A[a, b, p] M[p, c] + B[a, b, p] N[p, c])
    """)
    source = tnet.compile(formula, {"d": 5}, calls=1).source
    assert source.count('mean="a,b,c"') == 1


def test_brackets_are_found_again(rng):
    formula = brackets(6)
    plan = tnet.plan(formula, {"d": 20})
    assert plan.multiplications == 5 * 20**3 + 6 * 20**2
    assert_computes(tnet.compile(plan), formula, random_arrays(formula, {"d": 20}, rng))


def test_the_search_grows_as_a_chain_of_definitions_does(monkeypatch, rng):
    priced, own = [], pricing.Pricer._equation_prices
    monkeypatch.setattr(pricing.Pricer, "_equation_prices", lambda *a: priced.append(1) or own(*a))
    counts = []
    for length in (20, 200):
        cache.clear()
        plan = tnet.plan(chain(length), {"d": 4})
        assert plan.multiplications <= length * (4**3 + 4**2)
        counts.append(len(priced) - sum(counts))
    assert 0 < counts[1] <= 12 * counts[0]
    assert_computes(tnet.compile(plan), chain(200), random_arrays(chain(1), {"d": 4}, rng))


def test_a_kernel_after_a_plan_does_not_search_again(monkeypatch):
    formula, sizes = brackets(3), {"d": 2000}
    plan = tnet.plan(formula, sizes, cost="time")
    monkeypatch.delattr(choices._Chooser, "cheapest")
    for kernel in (tnet.compile(plan), tnet.compile(formula, sizes)):
        assert kernel.plan.multiplications == plan.multiplications


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("name", ["ccsd", "ccsdt"])
def test_coupled_cluster_values(free_packing, rng, name, declared):
    shared_file(f"formulas/{name}.tn")
    formula = shuffled(coupled_cluster(name, declared), rng)
    arrays = random_arrays(coupled_cluster(name, declared=True), {"o": 3, "v": 4}, rng)
    assert_computes(tnet.compile(formula, calls=1), formula, arrays)


def test_coupled_cluster_costs(rng):
    shared_file("formulas/ccsd.tn")
    given, declared = coupled_cluster("ccsd"), coupled_cluster("ccsd", declared=True)
    sizes = {"o": 10, "v": 100}
    assert tnet.plan(shuffled(given, rng), sizes).multiplications <= 1.62e10
    packed = tnet.plan(shuffled(declared, rng), sizes, bound=integrals(declared), calls=20)
    assert math.comb(100, 2) ** 2 * math.comb(10, 2) < packed.multiplications <= 4.5e9
