"""Steps that BLAS does badly, beside numpy.einsum, opt_einsum and JAX; and the cost of building."""

import gc
from statistics import geometric_mean

import numpy as np
import psutil

import tnet
from benchmarks.comparisons import record
from benchmarks.everyday import by_library, listed_case, warm_times
from benchmarks.measure import megabytes, print_table, seconds, timed

# Subscripts, and the sizes in order of first use: round ones, and odd ones.
CASES = [
    ("bij,bjk->bik", [200_000, 3], [199_999, 3]),
    ("bij,bjk->bik", [20_000, 8], [20_001, 7, 9, 7]),
    ("bij,bjk,blk->bil", [100_000, 3], [99_999, 3]),
    ("eqi,eq,eqj->eij", [10_000, 8], [10_001, 7, 9]),
    ("xy,ayb->axb", [2, 2, 2**18, 4], [3, 3, 2**17 + 1, 5]),
    ("wxyz,aybzc->awbxc", [2, 2, 2, 2, 256, 128, 4], [3, 3, 3, 3, 129, 127, 3]),
    ("ir,ir,ir->ir", [100_000, 16], [100_001, 15]),
    ("ni,n,nj->ij", [200_000, 8], [199_999, 7]),
    ("ijk,jr,kr->ir", [400, 40, 40, 8], [401, 39, 41, 7]),
]
INTEGERS = ("ij,jk->ik", [256], [255, 257, 253])
SHAPES = 5000


def speeds(rng, subscripts, lengths, dtype):
    """Return the first call, a warm one, and the speed over NumPy's or opt_einsum's, and JAX's."""
    layouts = "C" * (1 + subscripts.count(","))
    first, ours, times = warm_times(*listed_case(rng, subscripts, lengths, layouts, dtype)[1:])
    record("Steps that BLAS does badly", ours, by_library(times))
    jax = times.pop("JAX", np.nan)
    return first, ours, min(times.values()) / ours, jax / ours


def speed_rows(rng):
    every = []
    for case in [*CASES, INTEGERS]:
        subscripts, round_sizes, odd_sizes = case
        real, other = (np.int64, None) if case is INTEGERS else (np.float64, np.complex64)
        kinds = [(round_sizes, real), (odd_sizes, real), (round_sizes, other)]
        found = [speeds(rng, subscripts, *kind) for kind in kinds if kind[1]]
        every += found
        name = f"`{subscripts}`" + " (int64)" * (case is INTEGERS)
        cells = [f"{plain:.1f}; {jax:.1f}" for *_, plain, jax in found] + [""] * (not other)
        yield [name, ", ".join(map(str, round_sizes)), *map(seconds, found[0][:2]), *cells]
    *_, plain, jax = zip(*every, strict=True)
    means = f"{geometric_mean(plain):.1f}; {np.exp(np.log(jax).mean()):.1f}"
    yield [f"geometric mean of all {len(every)}", "", "", "", means, "", ""]


def memory_rows(rng):
    """Yield the process's memory as it meets ever more shapes, each as generated code."""
    grid = np.argwhere(np.ones((20, 20, 20))) + 2
    for done, shapes in enumerate(np.split(rng.permutation(grid)[:SHAPES], 5), start=1):

        def run(shapes=shapes):
            for i, j, k in shapes:
                tnet.einsum("bij,bjk->bik", np.ones((9, i, j)), np.ones((9, j, k)), native=True)

        each = timed(run)[0] / len(shapes)
        gc.collect()
        yield [done * len(shapes), seconds(each), megabytes(psutil.Process().memory_info().rss)]


def main(seed):
    rng = np.random.default_rng(seed)
    print_table("Distinct shapes", ["Shapes", "Time of each", "Resident memory"], memory_rows(rng))
    header = ["Subscripts", "Sizes", "First call", "Warm", "Speed-ups", "Odd sizes", "complex64"]
    print_table("Over the faster of NumPy and opt_einsum; and over JAX", header, speed_rows(rng))
