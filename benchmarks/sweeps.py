"""What liftings do by themselves: beside a control, at large d, and in tensor PCA."""

import itertools
import math

import numpy as np

import tnet
import tnet_algos
from benchmarks.comparisons import FOLDER
from benchmarks.measure import best_times, in_new_process, print_table, seconds, timed

CUBE = "tensor T[d, d, d] symmetric; tensor g[d]\n"
RIVAL = "M[a, b, c | i, j, k] = T[p, q, r] T[p, b, c] T[q, a, i] T[r, j, k]"
TENSOR_PCA = {
    "unfolding": "M[a | b] = T[a, p, q] T[b, p, q]",
    "partial trace": "M[a | b] = T[p, q, q] T[p, a, b]",
    "one contraction": "M[a | b] = g[p] T[p, a, b]",
}
GAUSSIAN = {
    "M[a | b] = X[a, b]": (100, 400),
    "M[a | b, c] = W[a, b, c]": (40, 160),
    "M[a | b] = W[a, p, q] W[b, p, q]": (40, 160),
    "M[a | b] = W[p, q, q] W[p, a, b]": (40, 160),
    "M[a, b | i, j] = W[p, a, i] W[p, b, j]": (12, 40),
    "M[a, i | b, j] = W[p, a, i] W[p, b, j]": (12, 40),
    "M[a | b] = distinct(X[a, p] X[p, q] X[q, b])": (100, 400),
}
KOSZUL_YOUNG = """tensor T[d, d, d]; tensor P[q, d]
M[a, b, c, k | e, f, j] = P[a, i] T[i, j, k] delta(q)[b, e] delta(q)[c, f]"""
KIKUCHI = """tensor T[d, d, d, d] symmetric
K[a, b, c, e, f, g | i, j, k, l, m, n] = 15/2 distinct(T[a, b, i, j]) *
    delta[c, k] delta[e, l] delta[f, m] delta[g, n]"""
DRAWS = 5


def show(title, table, picture):
    report = table.table()
    print_table(title, report.header, report.rows)
    print("", *report.notes, sep="\n", flush=True)
    FOLDER.mkdir(parents=True, exist_ok=True)
    table.plot().savefig(FOLDER / picture, dpi=130)


def measured_slope(net, name, dims, rng):
    kernel, norms = tnet.compile(net), []
    for dim in dims:
        draws = (rng.normal(size=[dim] * len(net.tensors[name].shape)) for _ in range(DRAWS))
        matrices = (kernel(**{name: each}).reshape(dim ** len(net.rows), -1) for each in draws)
        norms.append(np.mean([np.linalg.norm(each, 2) for each in matrices]))
    return f"{math.log(norms[1] / norms[0], dims[1] / dims[0]):.2f}"


def slope_row(equation, dims, rng):
    name, declared = ("W", "d, d, d") if "W" in equation else ("X", "d, d")
    net = tnet.parse(f"tensor {name}[{declared}]; {equation}")
    cells = ["`" + equation.replace("|", r"\|") + "`", "{} to {}".format(*dims)]
    for centred, matrix in ((False, net), (True, net - tnet.expectation(net, name))):
        cells.append(tnet.norm_bound(net, name, {"d": 1}, centred=centred).exponent)
        cells.append(measured_slope(matrix, name, dims, rng))
    return cells


def foobi(seed):
    truth = tnet_algos.planted(8, 26, order=4, rng=seed)
    found = tnet_algos.spectral_candidates(truth.tensor, 26, lifting="foobi", rng=seed)
    return f"{tnet_algos.score(found, truth).recovered()} within 1e-6"


def koszul_young(seed):
    rng = np.random.default_rng(seed)
    arrays = {"T": tnet_algos.planted((8, 8, 8), 13, rng=rng).tensor, "P": rng.normal(size=(5, 8))}
    matrix = tnet.operator(tnet.parse(KOSZUL_YOUNG), arrays, symmetric="antisymmetric")
    return f"rank {np.linalg.matrix_rank(matrix @ np.eye(matrix.shape[1])) / math.comb(4, 2):g}"


def kikuchi(seed):
    from scipy.sparse.linalg import eigsh

    tensor = tnet_algos.planted(16, order=4, model="spiked", strength=10, rng=seed).tensor
    matrix = tnet.operator(tnet.parse(KIKUCHI), {"T": tensor}, symmetric="subsets", applications=50)
    eigsh(matrix, 1, which="LA", tol=1e-6, v0=np.ones(matrix.shape[0]))
    return f"{matrix.shape[0]:,} rows"


def tree_noise(seed):
    table = tnet_algos.sweep("ternary_tree", [200], [200], measure="noise", seeds=1, rng=seed)
    return f"{table.values.item():.2f}"


def first_and_warm(job, seed):
    first, outcome = timed(lambda: job(seed))
    warm = best_times({"job": lambda: job(seed)}, rounds=1)["job"] if first < 3 else None
    others = [job(seed + k) for k in range(1, DRAWS if warm else 1)]
    outcomes = ", ".join(dict.fromkeys([outcome, *others]))
    return outcomes, seconds(first), seconds(warm) if warm else ""


def main(seed):
    rng = np.random.default_rng(seed)
    header = ["Network", "d", "Derived", "Measured", "Derived, less the mean", "Measured"]
    print_table(
        "Norms", header, itertools.starmap(slope_row, ((*c, rng) for c in GAUSSIAN.items()))
    )
    jobs = {
        "FOOBI at (8, 26), with no fit": foobi,
        "The rank of a planted 8 × 8 × 8 tensor of rank 13, by Koszul-Young": koszul_young,
        "The top eigenvector of the Kikuchi matrix at d = 16 and level 6": kikuchi,
        "The tree's noise at (200, 200)": tree_noise,
    }
    rows = ([name, *in_new_process(first_and_warm, job, seed)] for name, job in jobs.items())
    print_table("Single jobs", ["Job", "Outcome", "First call", "Warm"], rows)
    spiked = {name: tnet.parse(CUBE + equation) for name, equation in TENSOR_PCA.items()}
    grid = {"dims": [20, 40, 80, 160], "powers": np.arange(0.6, 1.21, 0.05), "seeds": 20}
    show("Tensor PCA", tnet_algos.sweep(spiked, **grid, model="spiked", rng=seed), "tensor_pca.png")
    both = {"ternary_tree": "ternary_tree", "rival": tnet.parse(CUBE + RIVAL)}
    grid = {"dims": [25, 50, 100, 200], "powers": [1], "seeds": DRAWS}
    show("Noise", tnet_algos.sweep(both, **grid, measure="noise", rng=seed), "tree_noise.png")
    grid = {"dims": [16, 24, 32, 48], "powers": [1.2, 1.3, 1.4]}
    show("Found", tnet_algos.sweep(both, **grid, rng=seed), "tree_found.png")
