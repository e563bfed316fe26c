"""The planner on published networks, and beside cotengra's hyper-optimiser."""

import json
import math
import warnings

import cotengra
import opt_einsum

import tnet
from benchmarks.measure import SHARED, print_table, seconds, timed

DATA = SHARED / "networks.json"


def equation(entry):
    """Return the subscripts and shapes of an entry; without sizes, every one is named x."""
    labels = dict.fromkeys(label for term in entry["inputs"] for label in term)
    symbol = {label: opt_einsum.get_symbol(place) for place, label in enumerate(labels)}
    *inputs, output = ("".join(map(symbol.get, t)) for t in (*entry["inputs"], entry["output"]))
    sizes = entry.get("sizes", {})
    shapes = [[sizes.get(str(label), "x") for label in term] for term in entry["inputs"]]
    return f"{','.join(inputs)}->{output}", shapes


def optimal_row(entry):
    subscripts, shapes = equation(entry)
    net = tnet.from_einsum(subscripts, *shapes)
    time, plan = timed(lambda: tnet.plan(net, scaling=dict.fromkeys(net.size_names, 1)))
    x = 10**6  # larger than any coefficient, so equal values are equal polynomials
    published = entry.get("multiplications") or sum(
        c * x ** int(p) for p, c in entry["cost"].items()
    )
    met = "yes" if plan.cost(x=x) <= published else "NO"
    return [entry["name"], len(net.nodes), met, "yes" if plan.optimal else "no", seconds(time)]


def large_row(entry):
    subscripts, shapes = equation(entry)
    net = tnet.from_einsum(subscripts, *shapes)
    time, plan = timed(lambda: tnet.plan(net))
    with warnings.catch_warnings(action="ignore"):
        hyper = cotengra.HyperOptimizer(max_time=time, max_repeats=10**9, parallel=False)
        peer_time, tree = timed(lambda: cotengra.einsum_tree(subscripts, *shapes, optimize=hyper))
    ours, best = math.log2(plan.multiplications), entry["best_log2_multiplications"]
    theirs = f"{tree.contraction_cost(log=2):.2f} in {seconds(peer_time)}"
    return [
        entry["name"],
        len(net.nodes),
        f"{ours:.2f} in {seconds(time)}",
        theirs,
        best,
        f"{ours - best:+.2f}",
    ]


def main(_seed):
    if not DATA.exists():
        print("\nThe planner is skipped: ../shared/data/networks.json is absent, and is not ours.")
        return
    data = json.loads(DATA.read_text())
    header = ["Network", "Nodes", "Published cost met", "Proven optimal", "Time"]
    print_table("Published optima", header, map(optimal_row, data["symbolic"] + data["numeric"]))
    header = ["Network", "Nodes", "tnet", "Hyper-optimiser", "Best known", "Distance"]
    print_table("Large networks, log₂ of multiplications", header, map(large_row, data["large"]))
