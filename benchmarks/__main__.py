"""Run all the benchmarks, or those named, and print Markdown tables."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version

PARTS = (
    "kernels",
    "formulas",
    "everyday",
    "backends",
    "planner",
    "scale",
    "recovery",
    "measured",
    "ordinary",
    "general",
    "error_bars",
    "constrained",
    "tables",
    "liftings",
    "expectations",
    "maps",
)
LIBRARIES = ("numpy", "scipy", "opt_einsum", "cotengra", "tensorly")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
parser.add_argument("--seed", type=int, default=1000, help="the first seed")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"unknown part {', '.join(unknown)}")

versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
print(
    f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}"
)
for part in arguments.parts or PARTS:
    importlib.import_module(f"benchmarks.{part}").main(arguments.seed)
