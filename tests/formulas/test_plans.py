"""What the planner makes of formulas."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest

import tnet
from tests.examples import network_of

MOMENT_LOSS = tnet.parse("""
tensor X[N, d]
tensor B[d, r]

T[a, b, c] = 1/N X[s, a] X[s, b] X[s, c]
U[a, b, c] = T[a, b, c] - 3/(d + 2) sym(delta[a, b] T[p, p, c])
G[r, s] = B[a, r] B[a, s]
loss[] = 1/6 G[r, s] G[r, s] G[r, s] - 1/3 U[a, b, c] B[a, r] B[b, r] B[c, r]
""")
MATRICES = "tensor A[d, d]; tensor B[d, d]; tensor C[d, d]; tensor S[d, d] symmetric; tensor x[d]\n"


def products(text, d=100):
    return [s for s in tnet.plan(tnet.parse(MATRICES + text), {"d": d}).steps if s.nodes[1:]]


@pytest.mark.parametrize("formula", [MOMENT_LOSS, tnet.grad(MOMENT_LOSS, "B", value=True)])
def test_a_moment_is_formed_only_where_that_is_cheaper(formula):
    sizes = {"N": 1000, "d": 2000, "r": 20}
    assert max(step.memory(**sizes) for step in tnet.plan(formula, sizes).steps) <= 1000 * 2000
    sizes = {"N": 10**6, "d": 20, "r": 200}
    steps = tnet.plan(formula, sizes, bound=["X"], calls=100).steps
    assert all(step.once for step in steps if "N" in step.cost.names)


def test_a_definition_that_does_not_fit_is_inlined():
    sizes = {"N": 50, "d": 100, "r": 400}
    assert (
        tnet.plan(MOMENT_LOSS, sizes, bound=["X"], calls=10**4, memory_limit="3MB").peak_bytes < 3e6
    )


def test_terms_cancel():
    kernel = tnet.compile(tnet.parse("tensor A[d, d] symmetric; Z[i, j] = A[i, j] - A[j, i]"))
    np.testing.assert_array_equal(kernel(A=np.full((3, 3), np.nan)), np.zeros((3, 3)))
    assert kernel.plan.multiplications == 0


def test_the_trace_of_a_traceless_part_cancels():
    text = """tensor T[d, d, d] symmetric
    U[a, b, c] = T[a, b, c] - 3/(d + 2) sym(delta[a, b] T[p, p, c])
    t[c] = U[q, q, c]"""
    assert tnet.plan(tnet.parse(text), {"d": 50}).multiplications == 0


def test_a_definition_is_known_to_be_symmetric():
    assert not products("G[i, j] = A[i, k] A[j, k] + S[i, j]; Z[i, j] = G[i, j] - G[j, i]")


def test_deltas_are_not_built():
    formula = tnet.parse(
        MATRICES + "P[i, j] = delta[i, j] - x[i] x[j]; y[i] = delta[k, k] P[i, j] x[j]"
    )
    assert tnet.plan(formula, scaling={"d": 1}).exponent == 1


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("M[i, k] = A[i, j] B[j, k] + A[i, p] C[p, k]", 1),
        ("M[i, l] = S[i, j] A[j, k] B[k, l] - 2 S[p, i] A[p, q] C[q, l]", 2),
        ("M[i, k] = A[i, j] B[j, k] - A[k, j] B[j, i]", 1),
        ("M[i, k] = sym(A[i, j] B[j, k])", 1),
        ("y[i] = A[i, j] x[j]; z[i] = B[i, j] A[j, k] x[k]; return y, z", 2),
    ],
)
def test_work_is_shared_and_factors_are_taken_out(text, count):
    assert len(products(text)) == count


@pytest.mark.parametrize("value", [False, True])
def test_all_gradients_cost_three_values(value):
    graph = nx.random_regular_graph(3, 30, seed=0)
    edges = {frozenset(edge): number for number, edge in enumerate(graph.edges)}
    net = network_of(
        [[edges[frozenset(e)] for e in graph.edges(v)] for v in graph], [], lambda _: 4
    )
    gradient = tnet.grad(net, net.tensors, value=value)
    # The first result's tree is searched, and the others borrow it.
    first = net if value else tnet.grad(net, "A0")
    alone, together = (tnet.plan(each, budget=0).multiplications for each in (first, gradient))
    assert together <= 3.2 * alone


def test_a_sum_accumulates_in_place(rng):
    text = "M[i, k] = A[i, j] B[j, k] - 3 B[i, j] C[j, k] + 2 C[i, j] A[j, k] + 5 delta[i, k]"
    kernel = tnet.compile(tnet.parse(MATRICES + text))
    arrays = dict(zip("ABC", rng.normal(size=(3, 256, 256)), strict=True))
    kernel(**arrays)
    tracemalloc.start()
    result = kernel(**arrays)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(peak, kernel.plan.peak_bytes) < 2.2 * result.nbytes


def test_a_path_is_for_networks():
    with pytest.raises(tnet.TnetError, match="formula"):
        tnet.plan(MOMENT_LOSS, {"N": 2, "d": 2, "r": 2}, path=[(0, 1)])


def test_a_plan_for_bound_tensors_runs_without_them(rng):
    text = "y[i] = A[i, j] B[j, k] C[k, l] x[l] + S[i, j] S[j, j] + 2 x[i]"
    plan = tnet.plan(tnet.parse(MATRICES + text), {"d": 4}, bound=["S"], calls=9, budget=0)
    A, B, C, S = rng.normal(size=(4, 4, 4))
    S, x = S + S.T, rng.normal(size=4)
    expected = A @ B @ C @ x + S @ S.diagonal() + 2 * x
    np.testing.assert_allclose(tnet.compile(plan)(A, B, C, S, x), expected)
