"""Derived bounds, against published values and against a second derivation."""

import itertools
import json
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import tnet
import tnet_algos
from tnet.network.graph import Node
from tnet_algos import noise_bound, search_liftings, steps

HALF = Fraction(1, 2)
DECLARED = "tensor T[d, d, d] symmetric; tensor g[d]\n"


def disguised(net, rng):
    names = dict(zip(net.index_sizes, (f"e{k}" for k in rng.permutation(99)), strict=False))
    nodes = [
        Node(
            tnet.Tensor(f"my{len(n.indices)}", ["m"] * len(n.indices)),
            tuple(rng.permutation([names[i] for i in n.indices]).tolist()),
        )
        for n in net.nodes
    ]
    order = rng.permutation(len(nodes))
    return tnet.Network(
        tuple(nodes[p] for p in order), tuple(map(names.get, net.output)), "L", net.split
    )


@pytest.mark.parametrize(
    ("name", "n", "d", "threshold"),
    [("ge_ma", 1, -1.5, "3/2"), ("hsss", 1.5, -2, "4/3"), ("ternary_tree", 1, -1.5, "3/2")],
)
def test_published_thresholds(name, n, d, threshold, rng):
    bound = noise_bound(disguised(tnet_algos.network(name), rng))
    assert bound.threshold == Fraction(threshold)
    assert [bound.exponent(nu) for nu in (1, 1.25, 1.5)] == [n * nu + d for nu in (1, 1.25, 1.5)]
    assert json.loads(json.dumps(bound.to_dict()))["threshold"] == threshold


def test_the_classes_of_the_papers_lemma():
    lemma = {"aaab": (1, -1.5), "abbb": (0.5, -1.5), "aaaa": (0, 0)}
    for each in noise_bound("ternary_tree").classes:
        n, d = lemma.get(each.name, (2, -3))
        assert [each.exponent(nu) for nu in (1, 1.5)] == [n + d, 1.5 * n + d]


def test_a_monomial_unpacks_as_its_two_powers():
    assert noise_bound("ge_ma").monomials == ((0, -HALF), (1, -3 * HALF))
    assert noise_bound("ge_ma", model="spiked").classes[0].bound == "λ^2"


def matchings(items):
    """Yield every way to pair some of the items."""
    if not items:
        yield []
        return
    first, *rest = items
    yield from matchings(rest)
    for mate in rest:
        yield from ([(first, mate), *more] for more in matchings([x for x in rest if x != mate]))


def separator_exponent(net, colours, nu):
    """Pair factors outright, and bound each graph matrix by its lightest vertex separator."""
    copies = iter(colours)
    owner = [next(copies) if len(node.indices) > 1 else node.tensor.name for node in net.nodes]
    factors = [(owner[p], index) for p, node in enumerate(net.nodes) for index in node.indices]
    factors = [f for f in factors if isinstance(f[0], str) or factors.count(f) == 1]
    groups = [[k for k, f in enumerate(factors) if f[0] == colour] for colour in set(owner)]
    best = None
    for choice in itertools.product(*(list(matchings(group)) for group in groups)):
        joined = nx.utils.UnionFind()
        for a, b in itertools.chain(*choice):
            joined.union(factors[a][1], factors[b][1])
        paired = set(itertools.chain(*itertools.chain(*choice)))
        weights = {("index", joined[index]): 4 for _, index in factors}
        weights |= {("colour", c): 0 if isinstance(c, str) else int(4 * nu) for c in set(owner)}
        edges = [
            (("colour", c), ("index", joined[i]))
            for k, (c, i) in enumerate(factors)
            if k not in paired
        ]
        flow = nx.DiGraph(
            [((a, "out"), (b, "in")) for edge in edges for a, b in (edge, edge[::-1])]
        )
        flow.add_edges_from(((v, "in"), (v, "out"), {"capacity": w}) for v, w in weights.items())
        flow.add_edges_from(("rows", (("index", joined[i]), "in")) for i in net.rows)
        flow.add_edges_from(((("index", joined[i]), "out"), "columns") for i in net.columns)
        touched = {*itertools.chain(*edges), *(("index", joined[i]) for i in net.output)}
        isolated = sum(weight for vertex, weight in weights.items() if vertex not in touched)
        total = sum(weights.values()) + isolated - nx.maximum_flow_value(flow, "rows", "columns")
        best = total if best is None else max(best, total)
    return Fraction(best, 8) - HALF * sum(not isinstance(colour, str) for colour, _ in factors)


SMALL = [(1, 2, 1), (2, 2, 0), (2, 4, 0), (2, 2, 2), (3, 2, 1), (3, 4, 1)]


@pytest.mark.slow
@pytest.mark.parametrize("size", [*SMALL, "ternary_tree"], ids=str)
def test_a_second_derivation_agrees(size):
    nets = (
        [tnet_algos.network(size)]
        if size == "ternary_tree"
        else [e.network for e in search_liftings(*size)]
    )
    assert nets
    for net in nets:
        for each, colouring in zip(
            noise_bound(net).classes, tnet_algos.colourings(net), strict=True
        ):
            for nu in (Fraction(5, 4), HALF, Fraction(2))[: 1 if size == "ternary_tree" else 3]:
                assert each.exponent(nu) == separator_exponent(net, colouring.members[0], nu)


def test_unequal_sides():
    net = tnet.parse(DECLARED + "M[a | b, i, j] = T[p, a, i] T[p, b, j]")
    assert noise_bound(net).exponent(1) == separator_exponent(net, (0, 1), 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ternary_tree", "hsss", "triangle"])
def test_each_explanation_multiplies_out_to_its_bound(name):
    for each, nu in itertools.product(noise_bound(name).classes, (HALF, 2)):
        words = (row[-1].replace("^", "**").replace("·", "*") for row in each.explain(nu).rows)
        product = np.prod([eval(word, {"d": 16.0, "n": 16.0**nu}) for word in words])
        assert product == pytest.approx(16.0 ** each.exponent(nu))


def test_a_formula_gets_an_upper_bound():
    text = "M[a, b | i, j] = 2 T[p, a, i] T[p, b, j] - 1/(d + 2)^2 delta[a, b] delta[i, j]"
    bound = noise_bound(tnet.parse(DECLARED + text))
    assert (bound.threshold, bound.exact, bound.classes[-1].bound) == (1.5, False, "1/d")
    assert "upper bounds" in str(bound)


def test_the_noise_is_compared_with_the_liftings_own_signal():
    # The squared length of g multiplies signal and noise alike.
    scaled = noise_bound(tnet.parse(DECLARED + "M[a, b | i, j] = g[s] g[s] T[p, a, i] T[p, b, j]"))
    assert (scaled.threshold, scaled.unit, scaled.exponent(1)) == (1.5, 1, -HALF)
    # On a hyperedge, one component gives the sum of g[p] a[p]², which is about d^-0.5.
    tied = noise_bound(tnet.parse(DECLARED + "M[a, b | i, j] = g[p] T[p, a, i] T[p, b, j]"))
    assert (tied.unit, tied.exponent(0)) == (-HALF, 0)


@pytest.mark.parametrize(
    "equation",
    [
        "M[a,b,c | i,j,k] = antisym(T[p,q,r] T[p,a,i] T[q,b,j] T[r,c,k] | a,b,c)",
        "M[a,b | i,j] = T[p,a,i] T[p,b,j] - T[p,a,b] T[p,i,j]",
        "M[a,b | i,j] = T[p,a,i] T[p,b,j] (1 - T[q,r,s] T[q,r,s])",
    ],
)
@pytest.mark.parametrize("model", ["components", "spiked"])
def test_a_lifting_with_no_signal_has_no_threshold(equation, model):
    bound = noise_bound(tnet.parse(DECLARED + equation), model=model)
    assert "no signal" in str(bound) and "no signal" in bound.verdict()
    assert bound.threshold == (math.inf if model == "spiked" else 0)


def test_components_of_order_four():
    net = tnet.parse("tensor T[d,d,d,d]; M[a,b | i,j] = T[a,i,p,q] T[b,j,p,q]")
    for nu in (HALF, 1, 2):
        assert noise_bound(net).exponent(nu) == separator_exponent(net, (0, 1), nu)
    assert noise_bound(tnet.parse("tensor T[d,d,d,d]; M[a,b | i,j] = T[a,b,i,j]")).noise == ()


@pytest.mark.parametrize(
    ("declared", "equation", "threshold"),
    [
        (DECLARED, "M[a | b] = T[a, p, q] T[b, p, q]", "3/4"),
        (DECLARED, "M[a | b] = T[p, q, q] T[p, a, b]", "3/4"),
        (DECLARED, "M[a | b] = g[p] T[p, a, b]", "1"),
        (DECLARED, "M[a | b, c] = T[a, b, c]", "1"),
        # A matrix and its square have the same eigenvectors.
        (DECLARED, "G[a, b] = T[a, p, q] T[b, p, q]; M[a | b] = G[a, c] G[c, b]", "3/4"),
        # At order k, unfolding needs d^(k/4) (Montanari and Richard, arXiv:1411.1076).
        ("tensor T[d, d, d, d];", "M[a, b | i, j] = T[a, b, i, j]", "1"),
        ("tensor T[d, d, d, d, d];", "M[a, b | i, j] = T[a, b, p, q, r] T[i, j, p, q, r]", "5/4"),
    ],
)
def test_the_thresholds_of_tensor_pca(declared, equation, threshold):
    bound = noise_bound(tnet.parse(declared + equation), model="spiked")
    assert bound.threshold == Fraction(threshold) and bound.exponent(bound.threshold) == 0
    assert bound.exponent(bound.threshold + HALF) < 0
    worst = max(bound.noise, key=lambda each: each.threshold)
    assert worst.name in str(worst.explain()) and worst.draw().axes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tensor T[2, d, d]; M[a, b | i, j] = T[p, a, i] T[p, b, j]", "these have 2, d"),
        ("tensor T[m, d, d]; M[a, b | i, j] = 2 T[p, a, i] T[p, b, j]", "these have m, d"),
        ("tensor T[5, 5, 5]; M[a, b | i, j] = T[p, a, i] T[p, b, j]", "legs of size 5"),
        ("size k; tensor T[d, d, d]; M[a, b | i, j] = k T[p, a, i] T[p, b, j]", "has k"),
    ],
)
def test_a_declared_shape_is_not_overwritten(text, message):
    with pytest.raises(tnet.TnetError, match=message):
        noise_bound(tnet.parse(text))


@pytest.mark.parametrize(
    ("size", "count", "best"),
    [((2, 4, 0), 2, "ge_ma"), ((3, 4, 1), 4, "hsss"), ((4, 6, 0), 6, "ternary_tree")],
)
def test_the_search_finds_the_known_liftings(size, count, best):
    found = search_liftings(*size)
    assert (len(found), found[0].name, found[0].unbeaten) == (count, best, True)
    assert found[1].threshold < found[0].threshold <= 1.5


@pytest.mark.parametrize(
    ("size", "sides"),
    [
        ((2, 2), "Rows: a. Columns: i."),
        ((3, 4, 1), "Rows: a, b. Columns: i, j."),
        ((4, 6), "Rows: a, b, c. Columns: i, j, k."),
    ],
)
def test_the_search_names_the_rows_and_columns_of_its_order(size, sides):
    found = search_liftings(*size)
    assert sides in str(found)
    assert len({(each.network.rows, each.network.columns) for each in found}) == 1


def test_no_small_lifting_finds_a_spike_below_three_quarters():
    sizes = [(1, 2, 1), (2, 2, 0), (2, 4, 0), (2, 2, 2), (3, 2, 1), (3, 4, 1), (4, 2, 0)]
    searches = [search_liftings(*size, model="spiked") for size in sizes]
    assert min(each.threshold for found in searches for each in found) == Fraction(3, 4)
    assert all(found[0].threshold <= found[-1].threshold for found in searches)
    # The unfolding's Gram matrix, and the partial trace.
    assert sorted(len(set(e.network.nodes[0].indices)) for e in searches[1]) == [2, 3]


def test_the_search_misses_none_and_repeats_none():
    def canonical(edges):
        flips = ({"R": "R", "C": "C"}, {"R": "C", "C": "R"})
        maps = (
            {**dict(zip("0123", p, strict=True)), **f}
            for p in itertools.permutations("0123")
            for f in flips
        )
        return min(sorted(sorted(m[end] for end in edge) for edge in edges) for m in maps)

    kinds = [*itertools.combinations("0123", 2), *itertools.product("0123", "RC")]
    found = set()
    for edges in itertools.combinations_with_replacement(kinds, 8):
        ends = "".join(map("".join, edges))
        if [ends.count(end) for end in "0123RC"] == [3, 3, 3, 3, 2, 2]:
            inner = nx.Graph([edge for edge in edges if edge[1].isdigit()])
            found |= (
                {str(canonical(edges))} if len(inner) == 4 and nx.is_connected(inner) else set()
            )
    assert len(search_liftings(4, 4)) == len(found)


def test_steps_can_be_skipped_and_swapped():
    truth = tnet_algos.planted(12, 12, rng=0)
    white, back = steps.whiten(truth.tensor, 12)
    _, vectors = steps.lift(steps.remove_trace(white), 12, "ge_ma", rng=0)
    found = back @ steps.boost(steps.round(vectors, rng=0), vectors, most=12)
    assert tnet_algos.score(found, truth).correlations.min() > 0.9
    rest, weights = steps.peel(truth.tensor, truth.factors)
    np.testing.assert_allclose([*weights, abs(rest).max()], [*truth.weights, 0], atol=1e-12)


@pytest.mark.parametrize("name", ["ge_ma", "hsss"])
def test_the_exact_mean_square_of_the_noise_lies_where_the_bound_allows(name):
    lifting, signal = tnet_algos.network(name), tnet_algos.colourings(name)[0].network
    copies = sum(node.tensor.name == "T" for node in lifting.nodes)
    noise = tnet.parse(f"""
    tensor g[d]; tensor A[d, n]
    T[a, b, c] = A[a, r] A[b, r] A[c, r]
    N[a, b, i, j] = {" ".join(map(str, lifting.nodes))} - {" ".join(map(str, signal.nodes))}
    square[] = d^-{3 * copies} N[a, b, i, j] N[a, b, i, j]
    """)
    (term,) = tnet.expectation(noise, ["A", "g"]).terms
    for nu in (1, 1.25, 1.5):
        exponent = math.log10(term.coefficient.at({"d": 10**40, "n": 10 ** int(40 * nu)})) / 80
        # The Frobenius norm of a d² × d² matrix is from 1 to d times its spectral norm.
        assert -0.02 < exponent - noise_bound(name).exponent(nu) < 1.02
