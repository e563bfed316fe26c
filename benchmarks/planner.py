"""The planner on published networks, and beside cotengra's hyper-optimiser."""

import json
import math
import time
from collections import Counter
from contextlib import suppress
from itertools import chain

import networkx as nx
import numpy as np
import opt_einsum

import tnet
from benchmarks import hyper_optimiser
from benchmarks.measure import in_new_process, print_table, seconds, timed
from cases.networks import network_of
from cases.shared import SHARED

DATA, HARD = SHARED / "networks.json", SHARED / "hard_networks.json"
SEARCHES = {
    "hyper": {},
    "reconfigured": {"reconf_opts": {}},
    "annealed": {"simulated_annealing_opts": {}},
    "random-greedy": None,
}


def equation(entry):
    """Return the subscripts and shapes of an entry; without sizes, every one is named x."""
    labels = dict.fromkeys(label for term in entry["inputs"] for label in term)
    symbol = {label: opt_einsum.get_symbol(place) for place, label in enumerate(labels)}
    *inputs, output = ("".join(map(symbol.get, t)) for t in (*entry["inputs"], entry["output"]))
    sizes, usual = entry.get("sizes", {}), entry.get("size", "x")
    shapes = [[sizes.get(str(label), usual) for label in term] for term in entry["inputs"]]
    return f"{','.join(inputs)}->{output}", shapes


def optimal_row(entry):
    subscripts, shapes = equation(entry)
    net = tnet.from_einsum(subscripts, *shapes)
    spent, plan = timed(lambda: tnet.plan(net, scaling=dict.fromkeys(net.size_names, 1)))
    x = 10**6  # larger than any coefficient, so equal values are equal polynomials
    published = entry.get("multiplications") or sum(
        c * x ** int(p) for p, c in entry["cost"].items()
    )
    met = "yes" if plan.cost(x=x) <= published else "NO"
    return [entry["name"], len(net.nodes), met, "yes" if plan.optimal else "no", seconds(spent)]


def multiplications_of(path, entry):
    """Price a path by counting the operands that have each index. All sizes are 2."""
    operands = [set(term) for term in entry["inputs"]]
    holders, total = Counter(chain(entry["output"], *operands)), 0
    for step in path:
        taken = [operands.pop(place) for place in sorted(step, reverse=True)]
        holders.subtract(chain(*taken))
        every = set().union(*taken)
        total += 2 ** len(every)
        operands.append({index for index in every if holders[index]})
        holders.update(operands[-1])
    assert len(operands) == 1
    return total


def time_to_plan(subscripts, shapes):
    net = tnet.from_einsum(subscripts, *shapes)
    spent, plan = timed(lambda: tnet.plan(net))
    return spent, plan.path


def large_row(entry, rng):
    # The figures must not depend on the order in which the network happens to be written.
    shuffled = [entry["inputs"][place] for place in rng.permutation(len(entry["inputs"]))]
    subscripts, shapes = equation(entry)
    allowed, path = in_new_process(time_to_plan, subscripts, shapes)
    other = {**entry, "inputs": shuffled}
    ours, again = (
        math.log2(multiplications_of(*each))
        for each in ((path, entry), (time_to_plan(*equation(other))[1], other))
    )
    found = [
        (math.log2(multiplications_of(tree.get_path(), entry)), spent, name)
        for name, spent, tree in hyper_optimiser.trees(subscripts, shapes, allowed, SEARCHES)
    ]
    theirs, spent, name = min(found)
    return [
        entry["name"],
        f"{len(shapes):,}",
        f"{ours:.2f} in {seconds(allowed)}",
        f"{again:.2f}",
        f"{theirs:.2f} in {seconds(spent)} ({name})",
        entry["best_log2_multiplications"],
    ]


def gradient_time(kind, count, seed):
    """Return the seconds to the first result of all the gradients, once tnet is imported."""
    rng = np.random.default_rng(seed)
    tnet.compile(tnet.grad(tnet.from_einsum("i,i", [2], [2], names="xx"), "x"))(np.ones(2))
    if kind == "tree":
        tables = [f"tensor T{k}[3, 3]" for k in range(count)]
        nodes = [f"T{k}[i{rng.integers(k + 1)}, i{k + 1}]" for k in range(count)]
    else:
        tables, nodes = ["tensor T[3, 3]"], [f"T[i{k}, i{(k + 1) % count}]" for k in range(count)]
    net = tnet.parse("\n".join([*tables, f"Z[] = {' '.join(nodes)}"]))
    arrays = rng.uniform(0.2, 0.45, (len(tables), 3, 3))
    return timed(lambda: tnet.compile(tnet.grad(net, list(net.tensors)))(*arrays))[0]


def gradient_row(kind, count, seed):
    few, many = (
        min(in_new_process(gradient_time, kind, n, seed) for _ in range(3))
        for n in (count, 10 * count)
    )
    return [f"{kind} of {count}", seconds(few), seconds(many), f"{many / few:.1f}"]


def refusal_time(graph, size, factor):
    net = network_of(graph, size)
    with suppress(tnet.MemoryLimitError):
        start = time.perf_counter()
        tnet.compile(factor * net if factor else net, memory_limit=200)
        raise AssertionError("The limit was met.")
    return time.perf_counter() - start


def refusal_rows(seed):
    graphs = {
        "3-regular, size 2": (nx.random_regular_graph(3, 150, seed), 2, None),
        "3-regular, size 8": (nx.random_regular_graph(3, 150, seed + 1), 8, None),
        "4-regular, size 2": (nx.random_regular_graph(4, 150, seed), 2, None),
        "10 × 15 grid, size 6": (nx.grid_2d_graph(10, 15), 6, None),
        "Twice a 3-regular one, size 4": (nx.random_regular_graph(3, 150, seed + 2), 4, 2),
    }
    for name, arguments in graphs.items():
        yield [name, seconds(in_new_process(refusal_time, *arguments))]


def main(seed):
    in_new_process(refusal_time, nx.grid_2d_graph(8, 8), 6, None)  # fills numba's cache
    cases = [("tree", 30), ("tree", 100), ("tree", 300), ("ring", 20), ("ring", 200)]
    header = ["Network", "First result", "With ten times the nodes", "Ratio"]
    print_table("All the gradients", header, (gradient_row(*case, seed) for case in cases))
    print_table("Refusals at 150 nodes", ["Network", "Time"], refusal_rows(seed))
    if not (DATA.exists() and HARD.exists()):
        print("\nThe published networks are skipped: ../shared/data is absent, and is not ours.")
        return
    data, rng = json.loads(DATA.read_text()), np.random.default_rng(seed)
    header = ["Network", "Nodes", "Published cost met", "Proven optimal", "Time"]
    print_table("Published optima", header, map(optimal_row, data["symbolic"] + data["numeric"]))
    print(f"\n{hyper_optimiser.helpers()}")
    header = ["Network", "Nodes", "tnet", "Nodes shuffled", "cotengra", "Best published"]
    rows = (large_row(entry, rng) for entry in data["large"] + json.loads(HARD.read_text()))
    print_table("Large networks, log₂ of multiplications", header, rows)
