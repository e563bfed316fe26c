"""Kernels beside the einsum libraries, and beside one GEMM of as many multiplications."""

import numpy as np

import tnet
import tnet_algos
from benchmarks.comparisons import record
from benchmarks.measure import SPIN, best_times, megabytes, print_table, seconds, times_apart
from benchmarks.peers import JAX, fastest_peers, undeclared
from cases.memory import peak_bytes
from cases.networks import random_arrays
from tnet import cache
from tnet_algos.networks import kernel as built_in_kernel

TREE = tnet_algos.network("ternary_tree")
TREE_SIZES = {"d": 32, "n": 64}
LIMIT = 128_000_000
APPLICATIONS = 8
LADDER_CALLS = 100  # enough that both sides multiply W by W beforehand

# The ascending superoperator of a ternary MERA, with isometry w, disentangler u and operator h.
MERA = tnet.parse("""
tensor w[x, x, x, x]; tensor u[x, x, x, x]; tensor h[x, x, x, x]
out[a, b, c, e] = w[a, i, j, k] h[j, l, m, n] w[c, i, m, o] u[k, p, l, q] u[o, r, n, q] *
    w[b, p, s, t] w[e, r, s, t]
""")
HYPEREDGE = tnet.parse("""
tensor A[n, d, d]; tensor B[n, d, d]; tensor C[n, d, d]; tensor x[n, d]
out[b, i, l] = A[b, i, j] B[b, j, k] x[b, k] C[b, k, l]
""")
TINY = tnet.from_einsum("ij,jk,kl->il", *[("d", "d")] * 3)
# A particle-particle ladder applied twice to a block of symmetric pair amplitudes.
LADDER = tnet.parse("""
tensor W[d, d, d, d] symmetric(0, 1) symmetric(2, 3)
tensor X[d, d, n] symmetric(0, 1)
y[a, b, z] = W[a, b, p, q] W[p, q, r, s] X[r, s, z]
""")

PLAIN = {
    "tree, d=32, n=64": (TREE.applied(), TREE_SIZES),
    "rounding, d=32, n=64, l=1024": (tnet_algos.network("rounding"), {**TREE_SIZES, "l": 1024}),
    "MERA, χ=12": (MERA, {"x": 12}),
    "batched hyperedge, 2000 × 48 × 48": (HYPEREDGE, {"n": 2000, "d": 48}),
    "tiny, three 4 × 4": (TINY, {"d": 4}),
}


def plain_gemm(multiplications, rng):
    side = round(multiplications ** (1 / 3))
    left, right = rng.normal(size=(2, side, side))
    return lambda: left @ right


def assert_close(result, expected):
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


def plain_row(name, net, sizes, rng):
    net = undeclared(net)
    arrays = random_arrays(net, sizes, rng)
    kernel, operands = tnet.compile(net, sizes), list(arrays.values())
    contenders = {"tnet": lambda: kernel(*operands), **fastest_peers(net, arrays, sizes)}
    assert_close(contenders["tnet"](), contenders["numpy.einsum"]())
    gemm = plain_gemm(kernel.plan.multiplications, rng)
    rounds = 3 if kernel.plan.multiplications > 3e10 else 15
    times = best_times({**contenders, "gemm": gemm}, rounds)
    if times["tnet"] < SPIN:  # then the idle threads of one library may hinder the next
        times |= {k: min(times[k], time) for k, time in times_apart(contenders, 4).items()}
    traced = {k: megabytes(peak_bytes(f)) for k, f in contenders.items() if k != JAX}
    cells = [f"{seconds(times[k])}, {peak}" for k, peak in traced.items()]
    cells.append(seconds(times[JAX]) if JAX in times else "")
    peers = {peer: times[peer] for peer in contenders if peer != "tnet"}
    record("Networks with no symmetry", times["tnet"], peers)
    return [name, *cells, seconds(times["gemm"]), f"{min(peers.values()) / times['tnet']:.2f}"]


def versus_peers(ours, peers, applications=None):
    """Yield a row for the fastest peer and for each of our functions, all timed in turn.

    The first of ours is the plain use of symmetry, and is recorded.
    """
    times = best_times(ours | peers)
    record("Networks with symmetry", times[next(iter(ours))], {p: times[p] for p in peers})
    peer = min(peers, key=times.get)
    yield [
        f"fastest peer ({peer}), once",
        seconds(times[peer]),
        "" if peer == JAX else megabytes(peak_bytes(peers[peer])),
        "",
    ]
    for name, function in ours.items():
        speed_up = (applications or {}).get(name, 1) * times[peer] / times[name]
        yield [name, seconds(times[name]), megabytes(peak_bytes(function)), f"{speed_up:.2f}"]


def tree_rows(rng):
    net = TREE.applied(symmetric=True)
    arrays = random_arrays(net, TREE_SIZES, rng)
    T, V = arrays.values()
    free, limited = (tnet.compile(net, memory_limit=limit).bind(T=T) for limit in (None, LIMIT))
    plain_free, plain_limited = (
        tnet.compile(TREE.applied(), memory_limit=limit) for limit in (None, LIMIT)
    )
    truth = tnet_algos.planted(*TREE_SIZES.values(), rng=rng)

    def as_operator():
        cache.clear()  # planning is part of the set-up
        matrix = tnet.operator(
            TREE, {"T": T}, symmetric=True, applications=APPLICATIONS, vectors=64
        )
        block = matrix.pack(V)
        return matrix.unpack([matrix @ block for _ in range(APPLICATIONS)][-1])

    def decomposed():
        cache.clear()
        built_in_kernel.cache_clear()
        assert tnet_algos.decompose(truth.tensor, 64, method="spectral", rng=rng).converged

    for function in (lambda: free(V), lambda: limited(V), as_operator):
        assert_close(function(), plain_limited(T, V))
    eight = "operator: set-up and 8 applications, against 8 of the peer"
    ours = {
        "`T` bound, `V` symmetric": lambda: free(V),
        "the same within 128 MB": lambda: limited(V),
        "`V` not symmetric, nothing bound": lambda: plain_free(T, V),
        "that within 128 MB": lambda: plain_limited(T, V),
        eight: as_operator,
        "the whole spectral decomposition, planning included": decomposed,
    }
    peers = fastest_peers(net, arrays, TREE_SIZES, bound=["T"])
    yield from versus_peers(ours, peers, {eight: APPLICATIONS})


def ladder_rows(rng):
    sizes = {"d": 48, "n": 1024}
    arrays = random_arrays(LADDER, sizes, rng)
    apply = tnet.compile(LADDER, calls=LADDER_CALLS).bind(W=arrays["W"])
    peers = fastest_peers(LADDER, arrays, sizes, bound=["W"], calls=LADDER_CALLS)
    assert_close(apply(arrays["X"]), peers["opt_einsum"]())
    yield from versus_peers({"`W` bound, `X` symmetric": lambda: apply(arrays["X"])}, peers)


def power_step_row(dim, columns, rng):
    net, pairs = tnet_algos.network("power_step"), dim * (dim + 1) // 2
    T, B = random_arrays(net, {"d": dim, "l": columns}, rng, np.float32).values()
    step = tnet.compile(net).bind(T=T)
    left, right = rng.random((dim, pairs), np.float32), rng.random((pairs, columns), np.float32)
    times = best_times({"step": lambda: step(B), "gemm": lambda: left @ right}, rounds=12)
    return [(dim, columns), *map(seconds, times.values()), f"{times['step'] / times['gemm']:.2f}"]


def planned_memory_rows(rng):
    for symmetric in (False, True):
        net = TREE.applied(symmetric=symmetric)
        arrays = random_arrays(net, TREE_SIZES, rng)
        for limit in (None, LIMIT):
            kernel = tnet.compile(net, TREE_SIZES, memory_limit=limit)
            measured = peak_bytes(lambda kernel=kernel, arrays=arrays: kernel(**arrays))
            cells = (megabytes(kernel.plan.peak_bytes), megabytes(measured))
            yield ["yes" if symmetric else "no", megabytes(limit) if limit else "none", *cells]


def main(seed):
    rng = np.random.default_rng(seed)
    header = ["Network", "tnet", "opt_einsum", "cotengra", "numpy.einsum", "JAX", "GEMM"]
    rows = (plain_row(name, *case, rng) for name, case in PLAIN.items())
    print_table("No symmetry declared", [*header, "Speed-up"], rows)
    header = ["Run", "Time", "Peak", "Speed-up"]
    print_table("The tree at d=32, n=64", header, tree_rows(rng))
    print_table("A ladder at d=48, n=1024", header, ladder_rows(rng))
    rows = (power_step_row(*sizes, rng) for sizes in ((100, 1150), (200, 3250)))
    print_table("`power_step`, bound, in float32", ["(d, l)", "tnet", "Packed GEMM", "Ratio"], rows)
    header = ["`V` symmetric", "Limit", "`plan.peak_bytes`", "Measured"]
    print_table("Planned and measured memory of the tree", header, planned_memory_rows(rng))
