"""Exponent curves against the planner at single powers, and against every order."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import tnet
import tnet_algos
from tests.examples import TREE, networks
from tnet_algos.networks import LIFTINGS

APPLIED = TREE.applied()
COSTS = [
    {},
    {"cost": "omega"},
    {"cost": "omega", "omega": "best_known_2025"},
    {"cost": "omega", "omega": [(1, 2.81), (2, 4.5)]},  # not convex past its last row
]


def exponent(net, power, **options):
    return tnet.plan(net, scaling={"d": 1, "n": power}, **options).exponent


def test_the_tree_passes_through_the_papers_exponent():
    curve = tnet.exponent_curve(APPLIED, {"d": 1, "n": (1, 2)}, cost="omega")
    assert (1.5, 6.043182) in curve.points and curve.optimal
    assert [piece.order for piece in curve.pieces] == [1, 1, 2, 2, 2]
    assert "5/3" in str(curve) and "<td" in curve._repr_html_()
    (ax,) = curve.plot().axes
    assert [text.get_text() for text in ax.get_legend().texts] == ["order 1", "order 2"]


@pytest.mark.parametrize("options", COSTS[:2])
@pytest.mark.parametrize("name", LIFTINGS)
def test_liftings_at_random_powers(rng, name, options):
    net = tnet_algos.network(f"{name}_apply")
    curve = tnet.exponent_curve(net, {"d": 1, "n": (0, 3)}, **options)
    for power in rng.integers(0, 301, 50) / 100:
        expected = exponent(net, power, **options)
        assert curve(power) == pytest.approx(expected, abs=1e-9)
        assert np.interp(power, *zip(*curve.points, strict=True)) == pytest.approx(expected)


def all_paths(nodes):
    return itertools.product(*(itertools.combinations(range(k), 2) for k in range(nodes, 1, -1)))


@settings(max_examples=settings().max_examples // 4)
@given(networks(most_nodes=4), st.sampled_from(COSTS))
def test_no_order_lies_below_and_each_piece_has_one_on_it(net, options):
    assume({"d", "n"} <= set(net.size_names))
    curve = tnet.exponent_curve(net, {"d": 1, "n": (0, 2.5)}, **options)
    for piece in curve.pieces[:: len(curve.pieces) // 3 + 1]:
        middle = (piece.start + piece.end) / 2
        best = min(exponent(net, middle, path=p, **options) for p in all_paths(len(net.nodes)))
        assert curve(middle) == pytest.approx(best) == piece.plan.exponent
        for end in (piece.start, piece.end):
            assert exponent(net, end, path=piece.plan.path, **options) == pytest.approx(curve(end))


def test_an_order_that_is_best_only_inside_the_range():
    sizes = "tensor A[a, b]; tensor B[b, n]; tensor C[n, c]; tensor D[c, e]; tensor E[e, n]"
    chain = tnet.parse(f"{sizes}; y[i, z] = A[i, j] B[j, k] C[k, l] D[l, m] E[m, z]")
    fixed = {"a": 1.2, "b": 0.4, "c": 2, "e": 1.5}
    curve = tnet.exponent_curve(chain, fixed | {"n": (0, 3)})
    for power in np.arange(61) / 20:
        assert curve(power) == pytest.approx(
            tnet.plan(chain, scaling=fixed | {"n": power}).exponent
        )


def test_a_formula_and_a_given_path(rng):
    gradient = tnet.grad(tnet_algos.network("fit_loss"), "B")
    curve = tnet.exponent_curve(gradient, {"d": 1, "n": (0.5, 3)})
    assert not curve.optimal
    for power in np.arange(2, 13) / 4:
        assert curve(power) == pytest.approx(exponent(gradient, power))
    chain = tnet.from_einsum("ij,jk,k->i", ("d", "n"), ("n", "d"), ("d",))
    given_order = tnet.exponent_curve(chain, {"d": 1, "n": [4 / 3, 2]}, path=[(0, 1), (0, 1)])
    assert given_order.points == [(4 / 3, 10 / 3), (2, 4)] and not given_order.optimal


@pytest.mark.parametrize(
    ("scaling", "message"),
    [
        ({"d": 1, "n": 1.5}, "exactly one size"),
        ({"d": (1, 2), "n": (1, 2)}, "exactly one size"),
        (None, "exactly one size"),
        ({"d": 1, "n": (2, 1)}, "lower end first"),
        ({"d": 1, "n": (1, np.inf)}, "from 0 to 100"),
        ({"d": 1, "m": (1, 2)}, "Unknown size 'm'"),
        ({"n": (1, 2)}, "No value for the size d"),
    ],
)
def test_mistakes_are_named(scaling, message):
    with pytest.raises(tnet.TnetError, match=message):
        tnet.exponent_curve(APPLIED, scaling)
