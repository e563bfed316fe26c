"""Everyday einsums, warm and on the first call, beside numpy.einsum, opt_einsum and JAX."""

import math
import string
from statistics import geometric_mean, median

import numpy as np
import opt_einsum
from numpy.lib.stride_tricks import sliding_window_view

import tnet
from benchmarks.comparisons import record
from benchmarks.measure import best_times, print_table, seconds, timed, times_apart
from benchmarks.peers import JAX, jitted_einsum
from tnet import cache

SAMPLE = 0.003  # seconds: many short turns meet the machine's moods more evenly
QUBITS = 20
EVEN = 1.1  # a ratio of times that the noise alone can give
PLAIN_EINSUM_LIMIT = 3e8  # terms, past which numpy.einsum without a path is hopeless

# Subscripts, the sizes in order of first use (the last goes on), and each operand's layout:
# C, Fortran, Transposed in its last two axes, Sliced, Every other entry, or Broadcast.
CASES = [
    ("ij,j->i", [2000], "CC"),
    ("ij,j->i", [2000], "FC"),
    ("ij,i->j", [2000], "CC"),
    ("ij,j->i", [2000], "SC"),
    ("ij,j->i", [1000], "EC"),
    ("ij,j->i", [200_000, 4], "CC"),
    ("ij,i->j", [200_000, 4], "CC"),
    ("i,ij,j->", [1500], "CFC"),
    ("i,i->", [10**6], "CC"),
    ("i,i,i->", [10**6], "CCC"),
    ("i,j->ij", [1000], "CC"),
    ("ij,ij->ij", [1000], "FF"),
    ("ij,j->ij", [1000], "CC"),
    ("ij,jk->ik", [100], "CC"),
    ("ij,jk->ik", [600], "FC"),
    ("ij,kj->ki", [600], "SF"),
    ("ij,jk,kl->il", [100, 180, 91, 181], "CFC"),
    ("ij->i", [200_000, 4], "C"),
    ("ij->j", [200_000, 4], "C"),
    ("ij->i", [1000], "C"),
    ("ij->i", [1000], "F"),
    ("ij->", [1000], "F"),
    ("ijk->j", [100], "C"),
    ("ijk->ik", [100], "T"),
    ("ii->", [10**6], "B"),
    ("bii->b", [50_000, 4], "C"),
    ("ij,ij->i", [200_000, 3], "CC"),
    ("ij,ij->j", [1000], "CC"),
    ("ij,ij->i", [1000], "CF"),
    ("ij,ji->", [1000], "CC"),
    ("ijk,ik->j", [100], "CC"),
    ("ijk,j->ik", [100], "CC"),
    ("ijk,jk->i", [100], "FC"),
    ("ijk,j,k->i", [100], "CCC"),
    ("pqrs,qs->pr", [60], "CC"),
    ("pqrs,rs->pq", [60], "FC"),
    ("bij,bjk->bik", [50_000, 3], "CC"),
    ("bij,bjk->bik", [5000, 8], "CT"),
    ("bij,bjk->bik", [200, 64], "BC"),
    ("bij,bjk->bik", [20_000, 4], "FF"),
    ("bij,bj->bi", [100_000, 3], "CC"),
    ("bij,bj->bi", [2000, 32], "TC"),
    ("bi,bj->bij", [50_000, 4], "CC"),
    ("bi,ij,bj->b", [5000, 64], "CCC"),
    ("bi,bij,bj->b", [50_000, 4], "CCC"),
    ("bhqd,bhkd->bhqk", [4, 8, 128, 64, 128], "CC"),
    ("bqhd,bkhd->bhqk", [4, 128, 8, 64, 128], "CC"),
    ("bhqk,bkhd->bqhd", [4, 8, 128, 128, 64], "CC"),
    ("bsd,dhk->bhsk", [8, 128, 256, 8, 32], "CC"),
    ("ijcd,abcd->ijab", [10, 10, 40], "CC"),
    ("ikac,kbcj->ijab", [12, 12, 40, 40, 40, 12], "CC"),
    ("ijab,ijab->", [12, 12, 60], "CT"),
    ("klcd,ijcd,klab->ijab", [10, 10, 40, 40, 10, 10, 40], "CCC"),
    ("kc,ikac->ia", [16, 60, 16, 60], "CC"),
    ("pqrs,pi,qj,rk,sl->ijkl", [30], "CCFCF"),
    ("ir,jr,kr->ijk", [80, 20, 80], "CCC"),
    ("ijk,jr,kr->ir", [100, 100, 100, 10], "FCC"),
]
OTHER_TYPES = [
    ("ij,jk->ik", [300], "CC", np.float16),
    ("ij,jk->ik", [200], "CC", np.int64),
    ("ij,ij->i", [1000], "CC", np.int32),
    ("ij->i", [1000], "C", np.float32),
    ("ij,j->i", [1000], "FC", np.complex128),
]


def laid_out(shape, layout, dtype, rng):
    def drawn(*lengths):
        return (4 * rng.random(lengths)).astype(dtype)

    *outer, last = shape
    return {
        "C": lambda: drawn(*shape),
        "F": lambda: drawn(*shape[::-1]).T,
        "T": lambda: drawn(*outer[:-1], last, *outer[-1:]).swapaxes(-1, -2),
        "S": lambda: drawn(*outer, last + 8)[..., :last],
        "E": lambda: drawn(*outer, 2 * last)[..., ::2],
        "B": lambda: np.broadcast_to(drawn(*shape[1:]), shape),
    }[layout]()


def peers(subscripts, operands):
    labels = "".join(subscripts.partition("->")[0].split(","))
    sizes = dict(zip(labels, (n for array in operands for n in array.shape), strict=True))
    expression = opt_einsum.contract_expression(subscripts, *(a.shape for a in operands))
    found = {
        "numpy, optimised": lambda: np.einsum(subscripts, *operands, optimize=True),
        "opt_einsum": lambda: expression(*operands),
    }
    if math.prod(sizes.values()) <= PLAIN_EINSUM_LIMIT:
        found["numpy"] = lambda: np.einsum(subscripts, *operands)
    return found | jitted_einsum(subscripts, operands)


def listed_case(rng, subscripts, lengths, layouts, dtype=np.float64):
    terms = subscripts.partition("->")[0].split(",")
    labels = dict.fromkeys("".join(terms))
    sizes = {label: lengths[min(place, len(lengths) - 1)] for place, label in enumerate(labels)}
    operands = [
        laid_out([sizes[label] for label in term], layout, dtype, rng)
        for term, layout in zip(terms, layouts, strict=True)
    ]
    shapes = ", ".join(map(str, lengths)) + f" ({np.dtype(dtype)})" * (dtype != np.float64)
    return [f"`{subscripts}`", shapes, layouts], subscripts, operands


def gate_case(rng, axis):
    state = string.ascii_lowercase[:QUBITS]
    subscripts = f"X{state[axis]},{state}->{state.replace(state[axis], 'X')}"
    operands = [rng.random((2, 2)), rng.random([2] * QUBITS)]
    return [f"a gate on axis {axis} of {QUBITS}", "2", "CC"], subscripts, operands


def convolution_case(rng):
    windows = sliding_window_view(rng.random((8, 8, 4, 66, 66)), (3, 3), axis=(3, 4))
    subscripts, operands = "bgcYXyx,gkcyx->bgkYX", [windows, rng.random((8, 4, 4, 3, 3))]
    return [f"`{subscripts}`", "8, 8, 4, 64, 64, 3, 3, 4", "WC"], subscripts, operands


def cases(rng):
    yield from (listed_case(rng, *case) for case in CASES + OTHER_TYPES)
    yield from (gate_case(rng, axis) for axis in range(QUBITS))
    yield convolution_case(rng)


def warm_times(subscripts, operands):
    """Return the seconds of tnet's first call, and the warm ones of tnet and of each peer."""
    others = peers(subscripts, operands)
    first, found = timed(lambda: tnet.einsum(subscripts, *operands))
    np.testing.assert_allclose(found, others["opt_einsum"](), 1e-2)
    times = best_times(others, rounds=2, sample=SAMPLE)
    near = {name: others[name] for name in others if times[name] < 2 * min(times.values())}
    contenders = {"tnet": lambda: tnet.einsum(subscripts, *operands), **near}
    # Each has turns alone too, as idle threads of BLAS and of JAX spin and hinder the others'.
    apart, mixed = times_apart(contenders, 2), best_times(contenders, 15, SAMPLE)
    times |= {name: min(apart[name], mixed[name]) for name in contenders}
    return first, times.pop("tnet"), times


def by_library(times):
    by_numpy = min(time for name, time in times.items() if name.startswith("numpy"))
    by_jax = {JAX: times["JAX"]} if "JAX" in times else {}
    return {"numpy.einsum": by_numpy, "opt_einsum": times["opt_einsum"], **by_jax}


def warm_row(cells, subscripts, operands):
    first, ours, times = warm_times(subscripts, operands)
    record("Everyday einsums", ours, by_library(times))
    peer, others = min(times, key=times.get), [times[name] for name in times if name != "JAX"]
    ratios = (f"{ours / theirs:.2f}" for theirs in (min(others), times[peer]))
    return [*cells, seconds(first), seconds(ours), peer, *ratios]


def summary_row(name, ratios):
    faster, slower = sum(r < 1 / EVEN for r in ratios), sum(r > EVEN for r in ratios)
    typical = (f"{middle(ratios):.2f}" for middle in (median, geometric_mean))
    return [name, len(ratios), faster, len(ratios) - faster - slower, slower, *typical, max(ratios)]


def first_time(function):
    cache.clear()
    return timed(function)[0]


def first_call_row(name, terms, side, same, rng):
    subscripts = ",".join(terms)
    operands = [rng.random([side] * len(term)) for term in terms]
    operands = [operands[0]] * len(terms) if same else operands
    ours, theirs = (
        min(first_time(lambda f=einsum: f(subscripts, *operands)) for _ in range(7))
        for einsum in (tnet.einsum, opt_einsum.contract)
    )
    record("The first call of a tiny einsum", ours, {"opt_einsum": theirs})
    return [name, len(terms), seconds(ours), seconds(theirs), f"{ours / theirs:.1f}"]


def first_call_rows(rng):
    letters = string.ascii_letters
    for count in (3, 5, 8, 12, 30):
        chain = [letters[k : k + 2] for k in range(count)]
        yield first_call_row("chain of 3 × 3", chain, 3, False, rng)
    yield first_call_row("chain of one 16 × 16", chain, 16, True, rng)
    for rungs in (6, 15):
        top, low, rung = letters[:rungs], letters[rungs : 2 * rungs], letters[2 * rungs :]
        ring = [s[k - 1] + s[k] + rung[k] for k in range(rungs) for s in (top, low)]
        yield first_call_row("closed ladder of 3 × 3 × 3", ring, 3, False, rng)


def growing_batch_row(side, rng):
    X, Y, A = *rng.random((2, 600, side)), rng.random((side, side))

    def loop(einsum):
        return lambda: [
            einsum("bi,ij,bj->b", X[:b], A, Y[:b], optimize=True) for b in range(2, 601)
        ]

    ours, theirs = (min(first_time(loop(f)) for _ in range(5)) for f in (tnet.einsum, np.einsum))
    first_time(loop(tnet.einsum))
    again = timed(loop(tnet.einsum))[0]
    return [side, seconds(ours), seconds(again), seconds(theirs), f"{ours / theirs:.2f}"]


def main(seed):
    rng = np.random.default_rng(seed)
    header = ["Subscripts", "Sizes", "Layouts", "First call", "Warm", "Fastest peer"]
    rows = sorted((warm_row(*case) for case in cases(rng)), key=lambda row: -float(row[-1]))
    print_table("The worst first", [*header, "Over the others", "Over the fastest"], rows)
    header = ["Peers", "Cases", "Faster", "Within 10%", "Slower", "Median", "Geometric mean"]
    columns = {"NumPy and opt_einsum": -2, "those and JAX": -1}
    sums = (summary_row(name, [float(row[k]) for row in rows]) for name, k in columns.items())
    print_table("In sum", [*header, "Worst"], sums)
    header = ["Network", "Operands", "tnet", "opt_einsum", "Ratio"]
    print_table("The first call", header, first_call_rows(rng))
    header = ["Side", "First pass", "Second pass", "numpy, optimised", "First pass over that"]
    rows = (growing_batch_row(side, rng) for side in (8, 64))
    print_table("`bi,ij,bj->b` for b from 2 to 600", header, rows)
