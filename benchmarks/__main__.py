"""Run all the benchmarks, or those named, and print Markdown tables."""

import argparse
import os
import platform
from importlib.metadata import version
from unittest.mock import patch

from benchmarks.comparisons import run_part
from benchmarks.measure import in_new_process

PARTS = (
    "kernels",
    "formulas",
    "everyday",
    "generated",
    "backends",
    "planner",
    "circuits",
    "semirings",
    "sparse_operands",
    "scale",
    "tables",
    "expectations",
    "recovery",
    "general",
    "real_arrays",
    "measured",
    "liftings",
    "sweeps",
    "error_bars",
    "ordinary",
    "maps",
    "constrained",
    "counts",
    "standing",
)
ON_ONE_THREAD = ("error_bars", "ordinary", "maps")  # hundreds of small fits, with no peer to time
LIBRARIES = ("numpy", "scipy", "opt_einsum", "cotengra", "tensorly", "llvmlite", "numba")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
parser.add_argument("--seed", type=int, default=1000, help="the first seed")
parser.add_argument("--one-core", action="store_true", help="keep every library to one (Linux)")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"unknown part {', '.join(unknown)}")

if arguments.one_core:
    # JAX has no setting for its threads, but it and BLAS count the cores that they may use.
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

cores = 1 if arguments.one_core else os.cpu_count()
versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
print(
    f"{cores} cores, {platform.machine()}, Python {platform.python_version()}, {versions}",
    flush=True,
)
for part in arguments.parts or PARTS:
    # A process each, so that no part meets the caches and the threads of another.
    threads = patch.dict(os.environ, {"OMP_NUM_THREADS": "1"} if part in ON_ONE_THREAD else {})
    with threads:
        in_new_process(run_part, part, arguments.seed)
