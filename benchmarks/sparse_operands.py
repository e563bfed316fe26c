"""Counts in a large sparse graph beside SciPy by hand, and MTTKRP beside pyttb."""

from importlib.util import find_spec

import numpy as np
import scipy.sparse

import tnet
from benchmarks.measure import best_times, in_new_process, megabytes, print_table, seconds, timed
from cases.memory import peak_bytes

VERTICES, EDGES = 200_000, 1_000_000
TENSORS = ((3000, 2000, 300), 60_000, 8), ((20_000, 10_000, 1000), 2_000_000, 16)


def squares(A):
    """By hand, one knows that A is symmetric."""
    paths = (A @ A).data
    return paths @ paths


COUNTS = {
    "triangles": ("ij,jk,ki->", lambda A: (A @ A).multiply(A).sum()),
    "4-cycles": ("ij,jk,kl,li->", squares),
    "paths of 3 edges": ("ij,jk,kl->", lambda A: (A @ (A @ (A @ np.ones(A.shape[0])))).sum()),
}


def graph(seed):
    ends = np.random.default_rng(seed).integers(VERTICES, size=(2, EDGES), dtype=np.int32)
    A = scipy.sparse.csr_array((np.ones(EDGES), tuple(ends)), (VERTICES, VERTICES))
    return A + A.T


def count(subscripts, A):
    return tnet.einsum(subscripts, *[A] * (subscripts.count(",") + 1))


def first_count(subscripts, seed):
    A = graph(seed)
    return timed(lambda: count(subscripts, A))[0]


def count_row(name, seed):
    (subscripts, by_hand), A = COUNTS[name], graph(seed)
    contenders = {"tnet": lambda: count(subscripts, A), "SciPy": lambda: by_hand(A)}
    assert contenders["tnet"]() == contenders["SciPy"]()
    times, peaks = best_times(contenders), [peak_bytes(each) for each in contenders.values()]
    return [
        name,
        seconds(times["tnet"]),
        f"{times['tnet'] / times['SciPy']:.2f}",
        megabytes(peaks[0]),
        f"{peaks[0] / peaks[1]:.2f}",
        seconds(in_new_process(first_count, subscripts, seed)),
    ]


def operands(shape, nonzeros, rank, seed):
    rng = np.random.default_rng(seed)
    coords = tuple(rng.integers(length, size=nonzeros) for length in shape)
    T = scipy.sparse.coo_array((rng.random(nonzeros), coords), shape)
    T.sum_duplicates()
    return T, [rng.random((length, rank)) for length in shape]


def mttkrps(T, A, B, C):
    forms = ("ijk,jr,kr->ir", B, C), ("ijk,ir,kr->jr", A, C), ("ijk,ir,jr->kr", A, B)
    return [tnet.einsum(subscripts, T, *factors) for subscripts, *factors in forms]


def first_mttkrps(case, seed):
    T, factors = operands(*case, seed)
    return timed(lambda: mttkrps(T, *factors))[0]


def mttkrp_row(case, seed):
    import pyttb

    (T, factors), (shape, nonzeros, rank) = operands(*case, seed), case
    theirs = pyttb.sptensor(np.column_stack(T.coords), T.data[:, None], shape)
    columns = list(map(np.asfortranarray, factors))
    contenders = {
        "tnet": lambda: mttkrps(T, *factors),
        "pyttb": lambda: [theirs.mttkrp(columns, axis) for axis in range(3)],
    }
    assert all(map(np.allclose, *(each() for each in contenders.values())))
    times = best_times(contenders)
    return [
        " × ".join(map(str, shape)),
        f"{nonzeros:,}",
        rank,
        seconds(times["tnet"]),
        f"{times['pyttb'] / times['tnet']:.0f}",
        seconds(in_new_process(first_mttkrps, case, seed)),
    ]


def main(seed):
    header = ["Closed walks or paths", "tnet", "Time / SciPy's", "Memory", "Memory / SciPy's"]
    title = f"A graph of {VERTICES:,} vertices and {EDGES:,} edges"
    print_table(title, [*header, "First call"], (count_row(name, seed) for name in COUNTS))
    if find_spec("pyttb"):
        header = ["Shape", "Nonzeros", "Rank", "tnet", "pyttb / tnet", "First call"]
        print_table("All three MTTKRPs", header, (mttkrp_row(case, seed) for case in TENSORS))
