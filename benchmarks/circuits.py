"""Amplitudes of random circuits beside cotengra, saved plans, and quimb with our optimizer."""

import math
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import opt_einsum

import tnet
from benchmarks import hyper_optimiser
from benchmarks.circuit_data import circuit
from benchmarks.measure import in_new_process, megabytes, print_table, seconds, timed, times_apart
from cases.memory import peak_bytes

CIRCUITS = (5, 5, 14), (4, 6, 18)
LIMIT = 8 * 10**6
LARGEST = 2**17  # entries; two arrays of twice as many would pass the limit
MOST_WORK, MOST_HELD = 2**37, 2**28  # of a peer's tree that is worth running


def problem(shape, seed):
    arrays, legs = circuit(*shape, seed)
    subscripts = ",".join("".join(map(opt_einsum.get_symbol, own)) for own in legs) + "->"
    return subscripts, arrays


def first_result(shape, seed, limit, file):
    """Return the seconds to plan, and those from the plan to the first result."""
    subscripts, arrays = problem(shape, seed)
    net = tnet.from_einsum(subscripts, *(array.shape for array in arrays))
    planning, plan = timed(lambda: tnet.plan(net, cost="time", memory_limit=limit, dtype=complex))
    plan.save(file)
    return planning, timed(lambda: tnet.compile(plan)(*arrays))[0]


def from_file(shape, seed, file):
    _, arrays = problem(shape, seed)
    time = timed(lambda: tnet.compile(tnet.load_plan(file))(*arrays))[0]
    assert "numba" not in sys.modules, "There was a search."
    return time


def searches(limit):
    """Return cotengra's configurations that aim at speed, each with two prices of traffic."""
    size = {"target_size": LARGEST} if limit else {}
    ways = {
        "reconfigured": {"slicing_reconf_opts" if limit else "reconf_opts": size},
        "annealed": {"simulated_annealing_opts": size},
    }
    return {
        f"{name}, {goal}": {**options, "minimize": goal}
        for name, options in ways.items()
        for goal in ("combo", "combo-256")
    }


def circuit_row(shape, seed, limit, file):
    subscripts, arrays = problem(shape, seed)
    planning, first = in_new_process(first_result, shape, seed, limit, file)
    loading = in_new_process(from_file, shape, seed, file)
    kernel = tnet.compile(tnet.load_plan(file))
    value, allowed = kernel(*arrays), planning + first
    shapes, found = [array.shape for array in arrays], []
    for name, spent, tree in hyper_optimiser.trees(subscripts, shapes, allowed, searches(limit)):
        if tree.contraction_cost() <= MOST_WORK and tree.max_size() <= MOST_HELD:
            time, theirs = timed(lambda tree=tree: tree.contract(arrays))
            np.testing.assert_allclose(value, theirs)
            found.append((time, name, spent, tree))
    row = [
        "{} × {}, {} layers".format(*shape),
        megabytes(limit) if limit else "none",
        *map(seconds, (planning, first, loading)),
        megabytes(peak_bytes(lambda: kernel(*arrays))),
    ]
    if not found:
        return [
            *row,
            seconds(timed(lambda: kernel(*arrays))[0]),
            "no tree that can run",
            "",
            "",
            "",
        ]
    _, name, spent, tree = min(found, key=lambda each: each[0])
    calls = {"ours": lambda: kernel(*arrays), "theirs": lambda: tree.contract(arrays)}
    times = times_apart(calls, rounds=2)
    return [
        *row,
        seconds(times["ours"]),
        f"{seconds(spent)} ({name})",
        megabytes(peak_bytes(calls["theirs"])),
        seconds(times["theirs"]),
        f"{times['theirs'] / times['ours']:.1f}",
    ]


def quimb_rows(seed):
    import quimb.tensor as qtn

    rng, ours = np.random.default_rng(seed), tnet.optimizer()
    state = qtn.Circuit(16)
    for layer in range(12):
        for qubit in range(16):
            state.u3(*rng.uniform(0, math.tau, 3), qubit)
        for qubit in range(16):
            if (qubit >> layer % 4) % 2 == 0:
                state.fsim(*rng.uniform(0, math.tau, 2), qubit, qubit + 2 ** (layer % 4))
    dense = state.to_dense(optimize="greedy").ravel()[0b1010_1010_1010_1010]
    peps = qtn.PEPS.rand(4, 4, 3, seed=seed)
    norm = np.linalg.norm(peps.to_dense(optimize="auto-hq")) ** 2
    for name, found, expected in (
        ("An amplitude of 16 qubits", state.amplitude("10" * 8, optimize=ours), dense),
        ("The norm of a 4 × 4 PEPS", (peps.H & peps).contract(all, optimize=ours), norm),
    ):
        yield [name, f"{abs(found / expected - 1):.0e}"]


def main(seed):
    print(f"\n{hyper_optimiser.helpers()}")
    header = ["Circuit", "Limit", "Plan", "First call", "From a file", "Peak", "Call"]
    header += ["cotengra's search", "Its peak", "Its call", "Speed"]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "plan.json")
        in_new_process(first_result, (4, 4, 8), seed, 10**5, file)  # fills numba's cache
        rows = (circuit_row(c, seed, limit, file) for c in CIRCUITS for limit in (None, LIMIT))
        print_table("Circuits", header, rows)
    if find_spec("quimb"):
        print_table("quimb", ["Quantity", "Relative error"], quimb_rows(seed))
    else:
        print("\nquimb is skipped: it is not installed.")
