"""What each pass wins."""

import numpy as np
import pytest

import tnet
from cases.memory import peak_bytes
from tests.examples import TREE, arrays_for, assert_contracts
from tnet.compiler.memory import checked_limit

LADDER = tnet.parse("""
tensor W[d, d, d, d] symmetric(0, 1) symmetric(2, 3)
tensor X[d, d, n] symmetric(0, 1)
y[a, b, z] = W[a, b, p, q] W[p, q, r, s] X[r, s, z]
""")


def test_packing_leaves_about_a_quarter_of_the_tree():
    sizes = {"d": 32, "n": 64}
    packed = tnet.plan(TREE.applied(symmetric=True), sizes).multiplications
    assert packed < 0.28 * tnet.plan(TREE.applied(), sizes).multiplications


def test_packing_serves_other_networks(rng):
    sizes = {"d": 24, "n": 200}
    assert tnet.plan(LADDER, sizes).multiplications < 0.3 * 2 * 24**4 * 200
    arrays = arrays_for(LADDER, sizes, rng)
    assert_contracts(tnet.compile(LADDER)(**arrays), LADDER, arrays)


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("tensor T[d,d,d] symmetric; tensor B[d,n]; y[a,l] = T[a,b,c] B[b,l] B[c,l]", (60, 900)),
        ("tensor T[d,d,d] symmetric; tensor B[n,d]; y[l,a] = T[a,b,c] B[l,b] B[l,c]", (60, 900)),
        (
            "tensor T[d,d,d,d,d] symmetric; tensor B[d,n]\n"
            "y[a,e,l] = T[a,e,b,c,f] B[b,l] B[c,l] B[f,l]",
            (14, 4000),
        ),
    ],
)
def test_products_of_columns_are_made_at_sorted_tuples_only(rng, text, sizes):
    net, (d, n) = tnet.parse(text), sizes
    arrays = arrays_for(net, {"d": d, "n": n}, rng)
    kernel = tnet.compile(net, calls=100).bind(T=arrays["T"])
    assert_contracts(kernel(arrays["B"]), net, arrays)
    assert "sorted_products(" in kernel.source
    whole = 8 * n * d ** (len(net.nodes) - 1)
    assert peak_bytes(lambda: kernel(arrays["B"])) < 0.55 * whole


def test_symmetry_follows_from_automorphisms_alone():
    gram = tnet.parse("tensor A[d, n]; out[i, j, k] = A[i, r] A[j, r] A[k, r]")
    assert tnet.plan(gram, {"d": 3, "n": 4}).steps[-1].symmetry == (("i", "j", "k"),)
    square = tnet.parse("tensor A[d, d]; out[i, k] = A[i, j] A[j, k]")
    assert tnet.plan(square, {"d": 3}).steps[-1].symmetry == ()


@pytest.mark.parametrize(
    "subscripts", ["ij,jk->ik", "ji,kj->ki", "abk,ak->ab", "akb,kc->acb", "abi,ijc,cd->djab"]
)
def test_operands_are_read_in_place(subscripts):
    shapes = [["d"] * len(term) for term in subscripts.partition("->")[0].split(",")]
    assert "copies [" not in str(tnet.plan(tnet.from_einsum(subscripts, *shapes), {"d": 400}))


def test_the_plan_shows_a_copy_that_remains():
    net = tnet.from_einsum("iaj,jbi->ab", ["d"] * 3, ["d"] * 3)
    assert "copies [" in str(tnet.plan(net, {"d": 8}))


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("bind", [False, True])
@pytest.mark.parametrize("limit", [None, 6_000_000, 2_500_000])
def test_memory_is_as_planned_and_within_the_limit(rng, symmetric, bind, limit):
    net, sizes = TREE.applied(symmetric=symmetric), {"d": 16, "n": 24}
    # A plan that is read before the call is for arrays in C order.
    arrays = {name: array.copy() for name, array in arrays_for(net, sizes, rng).items()}
    kernel = tnet.compile(net, sizes, memory_limit=limit)
    given = dict(arrays)
    kernel = kernel.bind(T=given.pop("T")) if bind else kernel
    planned = kernel.plan.peak_bytes
    peak = peak_bytes(lambda: kernel(**given))
    assert peak <= (limit or np.inf)
    assert planned == pytest.approx(peak, rel=0.25)
    assert_contracts(kernel(**given), net, arrays)


def test_blocks_leave_invariant_work_outside_the_loop():
    net = tnet.parse("""
        tensor A[d, d]; tensor B[d, d]; tensor X[n, d]
        y[z] = A[i, j] B[j, k] X[z, i] X[z, k]
    """)
    sizes = {"d": 50, "n": 10**5}
    blocked = tnet.plan(net, sizes, memory_limit="4MB")
    assert "along z" in str(blocked)
    assert blocked.multiplications == tnet.plan(net, sizes).multiplications


def test_a_hopeless_limit_is_refused_at_once_with_the_need():
    net, sizes = TREE.applied(), {"d": 32, "n": 64}
    with pytest.raises(tnet.MemoryLimitError, match=r"result takes 16\.8 MB") as caught:
        tnet.compile(net, sizes, memory_limit="1MB")
    assert tnet.plan(net, sizes, memory_limit=caught.value.needed).peak_bytes <= caught.value.needed


def test_the_default_limit_refuses_a_result_beyond_the_machine():
    outer = tnet.parse("tensor x[d]; out[i, j, k] = x[i] x[j] x[k]")
    with pytest.raises(tnet.MemoryLimitError):
        tnet.compile(outer)(x=np.ones(10**6))


@pytest.mark.parametrize(
    ("limit", "expected"), [("2GB", 2 * 10**9), ("1.5 MiB", 3 * 2**19), ("64k", 64000), (1e3, 1000)]
)
def test_limits_are_read(limit, expected):
    assert checked_limit(limit) == expected


@pytest.mark.parametrize("limit", ["lots", "-1GB", 0, True, float("nan"), "2 GiBs"])
def test_bad_limits_are_refused(limit):
    with pytest.raises(tnet.TnetError, match="memory limit"):
        checked_limit(limit)
