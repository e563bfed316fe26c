"""Large formulas and single large contractions, beside the einsum libraries and pytblis.

The coupled-cluster equations are from pdaggerq, and the contractions from Springer and Bientinesi's
TCCG. They are not part of tnet, and those tables are skipped where they are absent.
"""

import itertools
import json
import os
from functools import partial
from statistics import geometric_mean

import numpy as np
import opt_einsum

import tnet
from benchmarks.comparisons import record
from benchmarks.measure import megabytes, print_table, seconds, timed, times_apart
from benchmarks.peers import JAX, jitted_einsum
from cases.memory import peak_bytes
from cases.networks import brackets, chain, coupled_cluster, integrals, random_arrays, shuffled
from cases.shared import SHARED
from tnet import cache

CALLS = 20  # iterations of a coupled-cluster solver


def complete_graph(count):
    legs = [[f"e{min(a, b)}_{max(a, b)}" for b in range(count) if b != a] for a in range(count)]
    tensors = "".join(f"tensor T{a}[{', '.join('d' * (count - 1))}]\n" for a in range(count))
    return tnet.parse(
        tensors + "z[] = " + " ".join(f"T{a}[{', '.join(own)}]" for a, own in enumerate(legs))
    )


def planning_row(name, formula, sizes, **options):
    cache.clear()
    elapsed, plan = timed(lambda: tnet.plan(formula, sizes, **options))
    return [name, seconds(elapsed), f"{plan.multiplications:.3g}"]


def planning_rows(rng):
    for name, o, v in [("ccsd", 10, 100), ("ccsdt", 6, 16)] * SHARED.exists():
        title, sizes = f"{name.upper()}, ({o}, {v})", {"o": o, "v": v}
        given, declared = coupled_cluster(name), coupled_cluster(name, declared=True)
        yield planning_row(title, given, sizes)
        rows = [planning_row("the same, shuffled", shuffled(given, rng), sizes) for _ in range(3)]
        yield max(rows, key=lambda row: float(row[2]))
        options = {"bound": integrals(declared), "calls": CALLS}
        yield planning_row("the same, antisymmetric", declared, sizes, **options)
    for count in (30, 300):
        yield planning_row(f"{count} chained definitions, d = 100", chain(count), {"d": 100})
    yield planning_row("8 brackets multiplied out, d = 100", brackets(8), {"d": 100})
    yield planning_row("the complete graph on 30 nodes, d = 2", complete_graph(30), {"d": 2})


def einsums():
    """Return each peer as a function from subscripts, arrays and a path to a planned call."""
    # On a processor that it does not know, pytblis takes generic kernels, several times slower.
    extensions = np.show_config(mode="dicts")["SIMD Extensions"].get("found", ())
    if {"X86_V4", "AVX512_SKX"}.intersection(extensions):
        os.environ.setdefault("BLIS_ARCH_TYPE", "skx")
    import pytblis

    if hasattr(os, "sched_getaffinity"):  # it counts the machine's cores, not those allowed
        pytblis.set_num_threads(min(pytblis.get_num_threads(), len(os.sched_getaffinity(0))))

    def given_path(einsum, subscripts, operands, path):
        return partial(einsum, subscripts, *operands, optimize=["einsum_path", *path])

    def expression(subscripts, operands, path):
        shapes = [operand.shape for operand in operands]
        return partial(
            opt_einsum.contract_expression(subscripts, *shapes, optimize=path), *operands
        )

    return {
        "numpy.einsum": partial(given_path, np.einsum),
        "opt_einsum": expression,
        "pytblis": partial(given_path, pytblis.einsum),
    }


def term_by_term(formula, arrays, planned):
    """Return a function that adds up a peer's einsums, each along its optimal path."""

    def call(term, output):
        subscripts = ",".join("".join(n.indices) for n in term.nodes) + "->" + "".join(output)
        operands = [arrays[node.tensor.name] for node in term.nodes]
        path, _ = opt_einsum.contract_path(subscripts, *operands, optimize="optimal")
        return float(term.coefficient.number), planned(subscripts, operands, path)

    def total(terms):
        result = 0
        for coefficient, einsum in terms:
            result += coefficient * einsum()
        return result

    sums = [[call(term, each.output) for term in each.terms] for each in formula.equations]
    return lambda: [total(terms) for terms in sums]


def running_rows(name, o, v, rng):
    given, declared = coupled_cluster(name), coupled_cluster(name, declared=True)
    arrays = random_arrays(declared, {"o": o, "v": v}, rng)
    bound = {name: arrays[name] for name in integrals(declared)}
    rest = {name: array for name, array in arrays.items() if name not in bound}
    cache.clear()
    ours = {
        "as given": partial(tnet.compile(given), **arrays),
        "antisymmetric, `g` bound": partial(
            tnet.compile(declared, calls=CALLS).bind(**bound), **rest
        ),
    }
    firsts = {kind: timed(function) for kind, function in ours.items()}
    peers = {peer: term_by_term(given, arrays, planned) for peer, planned in einsums().items()}
    times, expected = times_apart(ours | peers, rounds=2), peers["numpy.einsum"]()
    peer, title = min(peers, key=times.get), f"{name.upper()}, ({o}, {v})"
    yield [
        f"{title}, by {peer}",
        "",
        seconds(times[peer]),
        megabytes(peak_bytes(peers[peer])),
        "",
        "",
    ]
    for kind, (first, found) in firsts.items():
        error = max(abs(a - b).max() / abs(b).max() for a, b in zip(found, expected, strict=True))
        record("Coupled-cluster equations", times[kind], {each: times[each] for each in peers})
        cells = seconds(first), seconds(times[kind]), megabytes(peak_bytes(ours[kind]))
        yield [kind, *cells, f"{times[peer] / times[kind]:.1f}", f"{error:.0e}"]


def contraction_rows(rng):
    ratios = []
    for case in json.loads((SHARED / "tccg.json").read_text()):
        subscripts = case["subscripts"]
        terms = subscripts.partition("->")[0].split(",")
        operands = [rng.random([case["sizes"][index] for index in term]) for term in terms]
        peers = {n: planned(subscripts, operands, [(0, 1)]) for n, planned in einsums().items()}
        peers |= jitted_einsum(subscripts, operands)
        ours = {order: partial(tnet.einsum, subscripts, *operands, order=order) for order in "KC"}
        np.testing.assert_allclose(ours["C"](), peers["pytblis"]())
        times = times_apart(ours | peers, rounds=3)
        peer = min(peers, key=times.get)
        for name in peers:  # pytblis's and JAX's results are contiguous; the others' need not be
            own = times["C" if name in ("pytblis", "JAX") else "K"]
            record("Single contractions", own, {name.replace("JAX", JAX): times[name]})
        ratios.append((times["K"] / times[peer], times["C"] / times["pytblis"]))
        yield [f"`{subscripts}`", seconds(times["K"]), peer, *(f"{r:.2f}" for r in ratios[-1])]
    yield [
        "geometric mean",
        "",
        "",
        *(f"{geometric_mean(r):.2f}" for r in zip(*ratios, strict=True)),
    ]


def main(seed):
    rng = np.random.default_rng(seed)
    print_table("Planning", ["Formula", "Time", "Multiplications"], planning_rows(rng))
    if not SHARED.exists():
        print(f"\nSkipped the rest, as {SHARED} is absent.")
        return
    rows = itertools.chain(running_rows("ccsd", 10, 60, rng), running_rows("ccsdt", 6, 16, rng))
    print_table("Running", ["Run", "First call", "Warm", "Peak", "Speed-up", "Error"], rows)
    header = ["Subscripts", "tnet", "Fastest peer", "Time over it", "Contiguous, over pytblis"]
    print_table("Single contractions", header, contraction_rows(rng))
