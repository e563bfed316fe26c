"""Large networks and formulas, and arrays for them."""

import re
from dataclasses import replace

import numpy as np

import tnet
from cases.shared import SHARED
from tnet.backends.portable import symmetrised
from tnet.network.graph import Node


def network_of(graph, size=2):
    """Return the closed network with a tensor of its own on each vertex."""
    index = {frozenset(edge): f"i{place}" for place, edge in enumerate(graph.edges)}
    legs = [tuple(index[frozenset(edge)] for edge in graph.edges(vertex)) for vertex in graph]
    nodes = (Node(tnet.Tensor(f"A{k}", [size] * len(own)), own) for k, own in enumerate(legs))
    return tnet.Network(tuple(nodes), ())


def coupled_cluster(name, declared=False):
    """Return the equations, in which each half of a tensor's axes of one size is antisymmetric."""

    def declaration(match):
        sizes = match[1].split(", ")
        halves = np.array_split(range(len(sizes)), 2)
        groups = [h.tolist() for h in halves if len(h) > 1 and len({sizes[a] for a in h}) == 1]
        return match[0] + "".join(f" antisymmetric{tuple(group)}" for group in groups)

    text = (SHARED / "formulas" / f"{name}.tn").read_text()
    return tnet.parse(re.sub(r"tensor \w+\[(.*)\]", declaration, text) if declared else text)


def shuffled(formula, rng):
    """Return the formula with its terms and nodes in another order, and its indices renamed."""
    equations = []
    for equation in formula.equations:
        indices = sorted({index for term in equation.terms for index in term.index_sizes})
        names = dict(zip(indices, map(str, rng.permutation(indices)), strict=True))
        terms = [equation.terms[p].renamed(names) for p in rng.permutation(len(equation.terms))]
        terms = [
            replace(t, nodes=tuple(t.nodes[p] for p in rng.permutation(len(t.nodes))))
            for t in terms
        ]
        output = tuple(names[index] for index in equation.output)
        equations.append(replace(equation, output=output, terms=tuple(terms)))
    return replace(formula, equations=tuple(equations))


def chain(count):
    steps = (f"U{k + 1}[a, b] = A[a, c] U{k}[c, b] + U{k}[b, a]" for k in range(count))
    return tnet.parse("\n".join(["tensor A[d, d]; tensor U0[d, d]", *steps]))


def brackets(count):
    tensors = "".join(f"tensor A{k}[d, d]; tensor B{k}[d, d]\n" for k in range(count))
    sums = " ".join(f"(A{k}[i{k}, i{k + 1}] + B{k}[i{k}, i{k + 1}])" for k in range(count))
    return tnet.parse(f"{tensors}M[i0, i{count}] = {sums}").expanded()


def integrals(formula):
    return [name for name in formula.tensors if name.startswith("g")]


def random_arrays(net, sizes, rng, dtype=np.float64):
    """Return Gaussian arrays with the declared symmetries."""
    arrays = {}
    for name, tensor in net.tensors.items():
        array = rng.normal(size=[sizes.get(size, size) for size in tensor.shape])
        array = symmetrised(array, tensor.symmetric, tensor.antisymmetric)
        arrays[name] = np.ascontiguousarray(array, dtype)
    return arrays
