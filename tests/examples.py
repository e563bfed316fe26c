"""Networks and arrays for tests, and the independent way to contract them."""

import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st

import tnet
from cases.shared import SHARED
from tnet.network.graph import Node
from tnet.network.groups import Antisymmetric, group_with
from tnet.network.tensor import tensor_with

ROOT = Path(__file__).parents[1]

TREE = tnet.parse("""
tensor T[d, d, d] symmetric
M[a, b, c | i, j, k] = T[p, q, r] T[p, a, i] T[q, b, j] T[r, c, k]
""")


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/data/{name} is absent; it belongs to others and is not shipped")
    return SHARED / name


def published_networks(kind):
    return json.loads(shared_file("networks.json").read_text())[kind]


def network_of(inputs, output, size_of):
    """Return the network of label lists, with a distinct tensor per node."""

    def names(labels):
        return tuple(f"i{label}".replace("-", "_") for label in labels)

    nodes = [
        Node(tnet.Tensor(f"A{place}", [size_of(label) for label in labels]), names(labels))
        for place, labels in enumerate(inputs)
    ]
    return tnet.Network(tuple(nodes), names(output))


def graph_network(graph, size_of):
    """Return the closed network with a tensor for each vertex and an index for each edge."""
    number = {frozenset(edge): k for k, edge in enumerate(graph.edges)}
    inputs = [[number[frozenset(edge)] for edge in graph.edges(node)] for node in graph]
    return network_of(inputs, [], size_of)


def regular_network(nodes, seed, size_of=lambda label: 2 + label % 4):
    return graph_network(nx.random_regular_graph(3, nodes, seed), size_of)


@st.composite
def networks(draw, most_nodes=5, copies=True, symmetric=True, sizes=("d", "d", "d", "n", 2)):
    """Draw a network with hyperedges, traces, diagonals, scalars and disconnected parts."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(1, most_nodes))
    tensors = []
    for place in range(rng.integers(1, min(count, 3) + 1) if copies else count):
        shape = [sizes[rng.integers(len(sizes))] for _ in range(rng.choice([0, 1, 2, 2, 3, 3, 4]))]
        alike = [axis for axis, size in enumerate(shape) if size == "d" and rng.random() < 0.9]
        groups = [alike[:2], alike[2:]] if rng.random() < 0.2 else [alike]
        declared = symmetric and rng.random() < 0.7
        groups = [group_with(rng.choice([1, 1, -1]), group) for group in groups if declared]
        tensors.append(tensor_with(f"A{place}", shape, groups))
    nodes, pool, uses = [], {}, {}
    for place in range(count):
        tensor = tensors[rng.integers(len(tensors)) if copies else place]
        indices = []
        for size in tensor.shape:
            free = [i for i in pool if pool[i] == size]
            if rng.random() < 0.85:
                free = [i for i in free if uses[i] == 1 and i not in indices]
            new = not free or (len(pool) < 9 and rng.random() < 0.35)
            index = f"i{len(pool)}" if new else free[rng.integers(len(free))]
            pool[index], uses[index] = size, uses.get(index, 0) + 1
            indices.append(index)
        nodes.append(Node(tensor, tuple(indices)))
    output = [i for i in pool if rng.random() < (0.8 if uses[i] == 1 else 0.15)][:6]
    return tnet.Network(tuple(nodes), tuple(map(str, rng.permutation(output))))


def sizes_for(net, **sizes):
    return {name: sizes[name] for name in net.size_names}


def symmetrised(array, group):
    total = 0
    for permuted in itertools.permutations(group):
        axes = list(range(array.ndim))
        for old, new in zip(group, permuted, strict=True):
            axes[old] = new
        total = total + sign_within(group, permuted) * array.transpose(axes)
    return total


def sign_within(group, order):
    inversions = sum(one > other for one, other in itertools.combinations(order, 2))
    return (-1) ** inversions if isinstance(group, Antisymmetric) else 1


def arrays_for(net, sizes, rng, dtype=np.float64):
    """Return arrays of small integers, so that symmetry is exact in every dtype."""
    arrays = {}
    for name, tensor in net.tensors.items():
        shape = [sizes.get(size, size) for size in tensor.shape]
        array = np.asarray(rng.integers(-2, 3, shape))
        if np.dtype(dtype).kind == "c":
            array = array + 1j * rng.integers(-2, 3, shape)
        for group in tensor.groups:
            array = symmetrised(array, group)
        if tensor.antisymmetric and np.dtype(dtype).kind in "bu":
            array = 0 * array  # no other such array is antisymmetric
        arrays[name] = np.asarray(array).astype(dtype)
    return arrays


def reference(net, arrays):
    subscripts, _ = net.to_einsum()
    operands = [arrays[node.tensor.name] for node in net.nodes]
    common = np.result_type(*operands)
    wide = np.result_type(common, np.float64) if common.kind in "fc" else common
    optimize = ("greedy", 10**8) if wide.kind in "fc" else False
    return np.asarray(np.einsum(subscripts, *(a.astype(wide) for a in operands), optimize=optimize))


def assert_contracts(result, net, arrays):
    expected = reference(net, arrays)
    dtype = np.result_type(*arrays.values())
    if dtype.kind in "bu" and any(tensor.antisymmetric for tensor in net.tensors.values()):
        dtype = np.result_type(dtype, np.int64)
    assert (result.shape, result.dtype) == (expected.shape, dtype)
    if dtype.kind in "fc":
        # A value beyond the range of float16 is rightly infinite.
        overflows = np.isinf(result) & (np.abs(expected) > np.finfo(dtype).max)
        expected = np.where(overflows, result, expected)
        scale = reference(net, {name: np.abs(a) for name, a in arrays.items()}).max(initial=1)
        np.testing.assert_allclose(result, expected, rtol=0, atol=50 * np.finfo(dtype).eps * scale)
    else:
        np.testing.assert_array_equal(result, expected)


def cubes(columns, weights=1):
    return np.einsum("ir,jr,kr->ijk", columns * weights, columns, columns, optimize=True)
