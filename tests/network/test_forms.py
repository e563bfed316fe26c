"""The four ways of writing a network, and the way back to each."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import tnet
from tests.examples import TREE, arrays_for, networks, reference, sizes_for

T = tnet.Tensor("T", ("d", "d", "d"), symmetric=True)


@given(networks(most_nodes=12))
def test_round_trips(net):
    net = tnet.Network(net.nodes, net.output, "M", len(net.output) // 2)
    assert tnet.parse(str(net)) == net
    assert tnet.from_networkx(net.to_networkx()) == net
    assert net.to_builder().build() == net


@given(networks())
def test_einsum_round_trip(net):
    subscripts, shapes = net.to_einsum()
    back = tnet.from_einsum(subscripts, *shapes, names=[node.tensor.name for node in net.nodes])
    arrays = arrays_for(net, sizes_for(net, d=2, n=3), np.random.default_rng(0))
    np.testing.assert_array_equal(reference(back, arrays), reference(net, arrays))


def test_einsum_with_more_labels_than_letters():
    net = tnet.from_networkx(nx.cycle_graph(150), T)
    subscripts, shapes = net.to_einsum()
    assert len(tnet.from_einsum(subscripts, *shapes).index_sizes) == 300


def test_einsum_sizes_are_not_broadcast_unasked():
    with pytest.raises(tnet.TnetError, match="different sizes: 3 in A"):
        tnet.from_einsum("i,i", (3,), (1,))


def test_einsum_sizes_are_broadcast_on_request(rng):
    pairs = tnet.Tensor("S", (1, 3, 3), symmetric=[(1, 2)])
    net = tnet.from_einsum("bij,bj,c->bci", pairs, (4, 3), (1,), broadcast=True)
    assert net.tensors["S"] == tnet.Tensor("S", (3, 3), symmetric=True)
    S, B, C = np.cov(rng.normal(size=(3, 5))), rng.normal(size=(4, 3)), rng.normal(size=1)
    expected = np.einsum("bij,bj,c->bci", S[None], B, C)
    np.testing.assert_allclose(tnet.compile(net)(S=S, B=B, C=C), expected)
    for subscripts, *shapes in [("ii,i", (1, 3), (3,)), ("i,i", (2,), (3,))]:
        with pytest.raises(tnet.TnetError, match="different sizes"):
            tnet.from_einsum(subscripts, *shapes, broadcast=True)


def test_a_star_of_copies_is_the_ternary_tree(rng):
    arrays = arrays_for(TREE, {"d": 2}, rng)
    star = reference(tnet.from_networkx(nx.star_graph(3), T), arrays)
    np.testing.assert_array_equal(star.transpose(0, 2, 4, 1, 3, 5), reference(TREE, arrays))
    assert nx.is_isomorphic(nx.Graph(TREE.graph), nx.star_graph(3))


def test_parallel_edges_loops_and_hubs():
    graph = nx.MultiGraph([(0, 1), (0, 1), (2, 2), (0, "h"), (1, "h"), (2, "h")])
    graph.nodes["h"]["hub"] = True
    assert str(tnet.from_networkx(graph, T)).endswith("out[] = T[a, b, c] T[a, b, c] T[d, d, c]")


def test_a_node_with_too_many_edges():
    with pytest.raises(tnet.TnetError, match="Node 0 has 4 edges but T has 3 legs"):
        tnet.from_networkx(nx.star_graph(4), T)


def test_the_builder_makes_hyperedges_and_orders_outputs():
    builder = tnet.Builder()
    A = tnet.Tensor("A", ("d", "n"))
    nodes = [builder.add(A) for _ in range(3)]
    builder.connect(*(node[1] for node in nodes), name="r")
    net = builder.build([node[0] for node in reversed(nodes)])
    assert str(net).endswith("out[c, b, a] = A[a, r] A[b, r] A[c, r]")
    with pytest.raises(tnet.TnetError, match="neither connected nor in the output"):
        builder.build([nodes[0][0]])
    with pytest.raises(tnet.TnetError, match=r"of size d, to .* of size n"):
        builder.connect(*nodes[0])
    with pytest.raises(tnet.TnetError, match="not a leg of this builder"):
        tnet.Builder().connect(*nodes[0])


@pytest.mark.parametrize("name", ['a"""b', "x\nimport os", "", "2x", 3])
def test_only_identifiers_are_names(name):
    with pytest.raises(tnet.TnetError, match="cannot name a tensor"):
        tnet.Tensor(name, ())


def test_the_applied_network_avoids_names_in_use():
    net = tnet.parse("tensor V[n, n]; M[z | i] = V[z, i]").applied()
    assert str(net).endswith("out[z, z2] = V[z, i] V2[i, z2]")
    assert net.tensors["V2"].shape == ("n", "n2")
