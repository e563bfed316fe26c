import json

import networkx as nx
import numpy as np
import opt_einsum
import pytest
from hypothesis import given

import tnet
from cases.networks import network_of as network_on
from tests.examples import TREE, arrays_for, networks, reference, sizes_for
from tnet.network.canonical import labelling, vertex_of
from tnet.network.graph import Node
from tnet.planner.omega import OmegaTable

APPLY = TREE.applied()
ROUNDING = tnet.parse("""
tensor G[l, d, d]; tensor U[d, d, d, n]; tensor V[d, d, d, n]; tensor X[l, d, d]
y[l, c, i] = G[l, a, b] U[a, b, c, r] V[i, j, k, r] X[l, j, k]
""")


def disguised(net, seed):
    """Return the network with its nodes shuffled and everything renamed, and the new size names."""
    rng = np.random.default_rng(seed)
    old = list(dict.fromkeys([*net.tensors, *net.index_sizes, *net.size_names]))
    new = dict(zip(old, (f"ж{k}" for k in rng.permutation(len(old))), strict=True))
    nodes = [
        Node(
            tnet.Tensor(
                new[n.tensor.name],
                [new[s] for s in n.tensor.shape],
                n.tensor.symmetric,
                n.tensor.antisymmetric,
            ),
            tuple(new[index] for index in n.indices),
        )
        for n in net.nodes
    ]
    order = rng.permutation(len(nodes))
    return tnet.Network(tuple(nodes[k] for k in order), tuple(new[i] for i in net.output)), new


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("net", "scaling", "exponent"),
    [
        (APPLY, {"d": 1, "n": 1.5}, 6.043182),
        (APPLY, {"d": 1, "n": 4 / 3}, 5.893146),
        (APPLY, {"d": 1, "n": 1}, 5.593074),
        (APPLY, {"d": 1, "n": 0}, 4.745854),
        (ROUNDING, {"d": 1, "n": 1.5, "l": 2}, 5.158194),
    ],
)
def test_the_papers_exponents(net, scaling, exponent, seed):
    net, new = disguised(net, seed)
    plan = tnet.plan(net, scaling={new[k]: v for k, v in scaling.items()}, cost="omega")
    assert plan.exponent == pytest.approx(exponent, abs=1e-6)


def test_the_papers_four_steps():
    plan = tnet.plan(APPLY, scaling={"d": 1, "n": 1.5}, cost="omega")
    assert sorted(sorted(map(str, step.shape[1:])) for step in plan.steps) == [
        ["d", "d^2", "d^2"],
        ["d", "d^2", "n·d^2"],
        ["d", "d^2", "n·d^2"],
        ["d^2", "d^2", "n·d^2"],
    ]
    assert str(plan.cost) == "n·d^6 + 2·n·d^5 + d^5"
    assert "6.043182  ← bottleneck" in str(plan)


def test_ordinary_gemm_prefers_another_order():
    plan = tnet.plan(APPLY, scaling={"d": 1, "n": 1.5})
    assert (str(plan.cost), plan.exponent) == ("n·d^6 + n·d^5 + d^6 + d^5", 7.5)
    assert str(plan.memory) == "n·d^4 + d^5 + n·d^3"


def test_other_omega_tables():
    def exponent(table):
        return tnet.plan(APPLY, scaling={"d": 1, "n": 1}, cost="omega", omega=table).exponent

    assert exponent("best_known_2025") == pytest.approx(2 * 2.794633)
    assert exponent([(1, 3)]) == pytest.approx(7)
    assert OmegaTable.of([(2, 3.2), (1, 2.9)]).omega(1) == pytest.approx(2.6)  # the convex hull


def test_integers_mix_with_names():
    net = tnet.from_einsum("ij,jk,kl->il", ("d", 5), (5, "n"), ("n", 1000))
    assert str(tnet.plan(net, scaling={"d": 1, "n": 1}).cost) == "5000·n + 5000·d"
    assert tnet.plan(net, {"n": 2}, scaling={"d": 1}).exponent == 1


@given(networks())
def test_the_path_is_in_opt_einsums_format(net):
    sizes = sizes_for(net, d=2, n=3)
    arrays = arrays_for(net, sizes, np.random.default_rng(0))
    operands = [arrays[node.tensor.name] for node in net.nodes]
    plan = tnet.plan(net, sizes)
    result = opt_einsum.contract(net.to_einsum()[0], *operands, optimize=plan.path)
    np.testing.assert_allclose(result, reference(net, arrays))
    assert json.loads(json.dumps(plan.to_dict()))["multiplications"] == plan.multiplications
    assert sum(step.multiplications for step in plan.steps) == plan.multiplications
    assert f"{plan.multiplications:,}" in str(plan)


@pytest.mark.parametrize(
    ("text", "products"),
    [
        ("tensor A[d,d]; tensor B[d,d]; o[i,z] = A[i,j] B[j,k] B[l,k] A[z,l]", 2),
        ("tensor A[d,d]; tensor B[d,d]; o[i,z] = A[i,j] B[j,k] B[k,l] A[z,l]", 3),
        ("tensor A[d,d]; tensor B[d,d] symmetric; o[i,z] = A[i,j] B[j,k] B[k,l] A[z,l]", 2),
        ("tensor A[d,d]; o[i0,i8] = " + " ".join(f"A[i{k},i{k + 1}]" for k in range(8)), 3),
        ("tensor A[d,d]; o[i0,i32] = " + " ".join(f"A[i{k},i{k + 1}]" for k in range(32)), 5),
    ],
)
def test_isomorphic_subnetworks_are_computed_once(text, products):
    assert tnet.plan(tnet.parse(text), {"d": 10}).multiplications == products * 1000


def test_certificates_agree_with_networkx():
    T = tnet.Tensor("T", ["d"] * 3, symmetric=True)
    graphs = [g for g in nx.graph_atlas_g()[1:209] if max(dict(g.degree).values()) <= 3]

    def certificate(graph, seed):
        net = disguised(tnet.from_networkx(graph, T), seed)[0]
        vertices = [("T", vertex_of(node)[1]) for node in net.nodes]
        return labelling(vertices, dict.fromkeys(net.output, 0)).certificate

    # The atlas lists each graph once up to isomorphism.
    assert len({certificate(graph, 0) for graph in graphs}) == len(graphs)
    # Only regular graphs can hide an isomorphism from colour refinement, at these sizes.
    assert all(certificate(g, 0) == certificate(g, 1) for g in graphs if not nx.is_regular(g))


def test_the_report_has_symbols_numbers_and_totals():
    plan = tnet.plan(tnet.from_einsum("ij,jk->ik", ("d", "n"), ("n", 5)), {"d": 300, "n": 4})
    for text in ("out[i,k] = A[i,j] B[j,k]", "d × n × 5", "300 × 4 × 5", "6,000", "12 kB"):
        assert text in str(plan)
        assert text in plan._repr_html_()
    assert plan.steps[0].shape == (1, 300, 4, 5)


def test_plans_compare_side_by_side():
    sizes = {"d": 4, "n": 8}
    naive = tnet.plan(APPLY, sizes, path=[(0, 1), (0, 3), (0, 2), (0, 1)])
    table = str(tnet.compare(tnet.plan(APPLY, sizes), **{"<naive>": naive}))
    assert "plan 1" in table
    assert f"{naive.multiplications:,}" in table
    assert "<naive>" not in tnet.compare(**{"<naive>": naive})._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": {"d": 2}}, "No value for the size n"),
        ({"sizes": {"d": 2, "N": 2}}, "Unknown size 'N'. Did you mean 'n'"),
        ({"sizes": {"d": 2, "n": 2.5}}, "non-negative integer"),
        ({"scaling": {"d": 1, "n": -1}}, "number from 0"),
        ({"cost": "omega"}, "how the sizes grow"),
        ({"cost": "omeg"}, "Did you mean 'omega'"),
        ({"cost": "omega", "omega": [(1, 1.5)]}, "cannot bound"),
        ({"cost": "omega", "omega": "2030"}, "best_known_2025"),
        ({"path": [(0, 1)]}, "leaves 4 operands"),
        ({"path": [(0, 5)]}, "positions from 0 to 4"),
        ({"bound": ["W"]}, "no tensor 'W'"),
        ({"calls": 0}, "positive integer"),
    ],
)
def test_bad_requests_are_named(options, message):
    sizes = {} if "scaling" in options else {"sizes": {"d": 2, "n": 2}}
    with pytest.raises(tnet.TnetError, match=message):
        tnet.plan(APPLY, **sizes | options)


def test_figures_say_what_they_need():
    with pytest.raises(tnet.TnetError, match="needs a value for d, n"):
        _ = tnet.plan(APPLY, scaling={"d": 1, "n": 1}).multiplications
    with pytest.raises(tnet.TnetError, match="needs a scaling"):
        _ = tnet.plan(APPLY, {"d": 2, "n": 2}).exponent


def test_costs_past_the_range_of_a_float():
    plan = tnet.plan(network_on(nx.complete_graph(30), size=32), budget=0.02)
    assert 32**225 < plan.multiplications < 32**260  # a bisection cuts 15² edges


def test_a_wide_network_of_many_nodes():
    net = network_on(nx.random_regular_graph(3, 2000, seed=0))
    plan = tnet.plan(net, budget=0)
    assert len(plan.path) == 1999
    assert tnet.plan(net, path=plan.path).multiplications == plan.multiplications


def test_too_many_nodes_are_refused():
    net = tnet.parse("tensor x[2]; out[] = " + "x[i] " * 20_001)
    with pytest.raises(tnet.TnetError, match=r"20,001 nodes.*in parts"):
        tnet.plan(net)
