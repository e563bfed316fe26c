"""Orders to and from opt_einsum and cotengra."""

import pickle

import cotengra
import numpy as np
import opt_einsum
import pytest
from hypothesis import given, settings

import tnet
from tests.examples import arrays_for, assert_contracts, networks, regular_network, sizes_for

FEW = settings(max_examples=settings().max_examples // 3)
CHAIN, SHAPES = "ij,jk,kl,lm->im", [(5, 6), (6, 7), (7, 8), (8, 2)]
POOR = [(1, 2), (0, 2), (0, 1)]


@pytest.fixture
def operands(rng):
    return [rng.normal(size=shape) for shape in SHAPES]


@pytest.fixture
def followed(monkeypatch):
    """Collect the requests that `einsum` compiles."""
    from tnet.api import einsums

    requests, original = [], einsums.program_near

    def spy(request, *rest):
        requests.append(request)
        return original(request, *rest)

    monkeypatch.setattr(einsums, "program_near", spy)
    einsums._calls.clear()
    return requests


def tree_of(subscripts=CHAIN, shapes=SHAPES, path=POOR):
    *inputs, output = subscripts.replace("->", ",").split(",")
    sizes = dict(zip("".join(inputs), (n for shape in shapes for n in shape), strict=True))
    return cotengra.ContractionTree.from_path(inputs, output, sizes, path=path)


@FEW
@given(networks(most_nodes=6, symmetric=False))
def test_opt_einsum_and_cotengra_take_our_orders(net):
    sizes = sizes_for(net, d=3, n=4)
    arrays = arrays_for(net, sizes, np.random.default_rng(0))
    subscripts, operands = net.to_einsum()[0], [arrays[node.tensor.name] for node in net.nodes]
    found = opt_einsum.contract(subscripts, *operands, optimize=tnet.optimizer())
    assert_contracts(np.asarray(found), net, arrays)
    plan = tnet.plan(net, sizes)
    tree = plan.to_cotengra()
    assert_contracts(np.asarray(tree.contract(operands)), net, arrays)
    assert tnet.plan(net, sizes, path=tree).multiplications == plan.multiplications
    assert_contracts(tnet.einsum(subscripts, *operands, optimize=tree), net, arrays)


def test_the_optimizer_takes_a_cost_a_budget_and_a_limit(operands):
    def path(*arguments, **options):
        return opt_einsum.contract_path(*arguments, shapes=True, **options)[0]

    gates = "zab,ac,bd->zcd", (10**5, 4, 4), (4, 4), (4, 4)
    assert path(*gates, optimize=tnet.optimizer())[0] == (1, 2)
    assert path(*gates, optimize=tnet.optimizer(cost="multiplications"))[0] != (1, 2)
    ours = pickle.loads(pickle.dumps(tnet.optimizer(budget=0)))
    assert path(CHAIN, *SHAPES, optimize=ours, memory_limit=13) == [(1, 2, 3), (0, 1)]
    found = opt_einsum.contract(CHAIN, *operands, optimize=ours, memory_limit=13)
    np.testing.assert_allclose(found, np.einsum(CHAIN, *operands))
    for bad in ({"cost": "omega"}, {"budget": -1}):
        with pytest.raises(tnet.TnetError, match=next(iter(bad))):
            tnet.optimizer(**bad)


def test_cotengra_takes_the_optimizer_as_it_does_for_quimb(operands):
    inputs = [("site 0", 1), (1, (2, 2)), ((2, 2), "bond"), ("bond", "end")]
    found = cotengra.array_contract(operands, inputs, ("site 0", "end"), optimize=tnet.optimizer())
    np.testing.assert_allclose(found, np.einsum(CHAIN, *operands))


def test_slices_go_in_and_come_out():
    net, tree = tnet.from_einsum(CHAIN, *SHAPES), tree_of().remove_ind("k").remove_ind("i")
    plan = tnet.plan(net, path=tree)
    assert plan.path == POOR and "5 along i, 7 along k" in str(plan)
    assert set(plan.to_cotengra().sliced_inds) == {"i", "k"}
    assert plan.multiplications <= tree.contraction_cost() == plan.to_cotengra().contraction_cost()
    assert "5 along i, 7 along k" in str(tnet.plan(net, path=plan))


@pytest.mark.parametrize("nodes", [10, 30])
def test_the_tree_of_a_limited_plan_is_small_too(nodes, rng):
    net = regular_network(nodes, 0, lambda _: 6)
    limit = tnet.plan(net).peak_bytes // 4
    tree = tnet.plan(net, memory_limit=limit).to_cotengra()
    assert tree.sliced_inds and 8 * tree.max_size() <= limit


@pytest.mark.parametrize("kind", ["plan", "tree", "function", "path optimizer"])
def test_einsum_follows_what_it_is_given(operands, followed, kind):
    calls = []

    class Poor(opt_einsum.paths.PathOptimizer):
        def __call__(self, inputs, output, sizes, memory_limit=None):
            calls.append(inputs)
            return POOR

    given = {
        "plan": tnet.plan(tnet.from_einsum("ab,bc,cd,de->ae", *SHAPES), path=POOR),
        "tree": tree_of().remove_ind("k"),
        "function": Poor().__call__,
        "path optimizer": Poor(),
    }[kind]
    for _ in range(2):
        found = tnet.einsum(CHAIN, *operands, optimize=given)
        np.testing.assert_allclose(found, np.einsum(CHAIN, *operands))
    (request,) = followed
    assert list(request.path) == POOR and len(calls) <= 1
    assert request.slices == (("k", 1),) * (kind == "tree")


def test_einsum_asks_optimizers(operands, followed):
    peers = opt_einsum.RandomGreedy(max_repeats=2), cotengra.GreedyOptimizer()
    for optimizer in (tnet.optimizer(budget=2), *peers):
        found = tnet.einsum(CHAIN, *operands, optimize=optimizer)
        np.testing.assert_allclose(found, np.einsum(CHAIN, *operands))
    assert [(r.budget, r.path is None) for r in followed] == [(2, True), (1, False), (1, False)]


def test_a_tree_serves_where_axes_have_length_one(rng):
    shapes = [(5, 1), (1, 7), (7, 8), (8, 1)]
    operands, tree = [rng.normal(size=s) for s in shapes], tree_of().remove_ind("j")
    found = tnet.einsum(CHAIN, *operands, optimize=tree)
    np.testing.assert_allclose(found, np.einsum(CHAIN, *operands))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            tree_of("ij,jk,kl->il", SHAPES[:3], POOR[1:]),
            "tree is that of another network: it has 3",
        ),
        (tree_of("ij,jk,kl,lm->i"), "another network: they differ in .* on operand 3"),
        (tree_of().remove_ind("k", project=0), "fixes the index 'k'"),
        (
            cotengra.ContractionTree(["ij", "jk", "kl", "lm"], "im", dict.fromkeys("ijklm", 2)),
            "all its",
        ),
        (tnet.plan(tnet.from_einsum("ij,jk,kl,jm->im", *[(2, 2)] * 4)), "plan is that of another"),
        (tnet.plan(2 * tnet.from_einsum(CHAIN, *SHAPES)), "plan of a formula"),
    ],
    ids=range(6),
)
def test_orders_of_other_networks_are_refused(operands, given, words):
    with pytest.raises(tnet.TnetError, match=words):
        tnet.einsum(CHAIN, *operands, optimize=given)
    with pytest.raises(tnet.TnetError, match=words):
        tnet.plan(tnet.from_einsum(CHAIN, *SHAPES), path=given)


def test_einsum_keeps_a_memory_limit(rng):
    subscripts = "ab,ac,ad,bc,bd,cd->"
    operands = [rng.normal(size=(40, 40)) for _ in range(6)]
    found = tnet.einsum(subscripts, *operands, memory_limit="100kB")
    assert found == pytest.approx(np.einsum(subscripts, *operands, optimize=True))
    with pytest.raises(tnet.MemoryLimitError):
        tnet.einsum("i,j->ij", np.ones(9), np.ones(9), memory_limit=100)
    with pytest.raises(tnet.TnetError, match="positive number of bytes"):
        tnet.einsum("i,j->ij", np.ones(9), np.ones(9), memory_limit="much")
    plan = tnet.plan(tnet.from_einsum("i,j->ij", (9,), (9,)), memory_limit=1000)
    with pytest.raises(tnet.MemoryLimitError):
        tnet.einsum("i,j->ij", np.ones(9), np.ones(9, complex), optimize=plan)
