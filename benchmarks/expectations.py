"""Exact means beside the number of their pairings, and exponent curves beside single plans."""

import math

import numpy as np

import tnet
import tnet_algos
from benchmarks.everyday import first_time
from benchmarks.measure import print_table, seconds, timed
from tnet import cache
from tnet.network import simplify
from tnet_algos.networks import LIFTINGS

SYMMETRIC = "tensor A[N, N] symmetric; X[a, b] = sqrt(2) A[a, b]"
SUMMED = "tensor A[N, N]; X[a, b] = (A[a, b] + A[b, a])/sqrt(2)"
PLANTED = "tensor A[d, n]; T[a, b, c] = d^-1.5 A[a, r] A[b, r] A[c, r]"
POWERS = 50


def trace(power):
    return "m[] = " + " ".join(f"X[i{k}, i{(k + 1) % power}]" for k in range(power))


def planted(name, squared=False):
    equation = tnet.Formula.of(tnet_algos.network(name)).result
    return [PLANTED, str(equation), *[f"s[] = {equation.node()} {equation.node()}"] * squared]


MEANS = {
    "tr X¹⁶, symmetry declared": (16, [SYMMETRIC, trace(16)]),
    "tr X¹⁶, from G + Gᵀ": (16, [SUMMED, trace(16)]),
    "`ge_ma`'s squared norm": (12, planted("ge_ma", squared=True)),
    "`ternary_tree`": (12, planted("ternary_tree")),
    "`ternary_tree`'s squared norm": (24, planted("ternary_tree", squared=True)),
    "`triangle`": (18, planted("triangle")),
    "`triangle`'s squared norm": (36, planted("triangle", squared=True)),
    "tr X⁴⁰": (40, [SYMMETRIC, trace(40)]),
}


def terms_of_mean(formula):
    try:
        return len(tnet.expectation(formula, "A").terms)
    except tnet.TnetError:
        return "refused"


def mean_row(name, factors, lines):
    formula = tnet.parse("\n".join(lines))
    simplify.likeness.cache_clear()
    (first, terms), (again, _) = (timed(lambda: terms_of_mean(formula)) for _ in range(2))
    pairings = math.prod(range(1, factors, 2))
    return [name, factors, f"{pairings:.1e}", terms, seconds(first), seconds(again)]


def curve_row(name, cost, rng):
    net = tnet_algos.network(f"{name}_apply")

    def plan(power):
        return tnet.plan(net, scaling={"d": 1, "n": power}, cost=cost)

    cache.clear()
    time, curve = timed(lambda: tnet.exponent_curve(net, {"d": 1, "n": (1, 2)}, cost=cost))
    gap = max(abs(curve(power) - plan(power).exponent) for power in rng.uniform(1, 2, POWERS))
    ratio = time / first_time(lambda: plan(1.5))
    return [f"`{name}`", cost, len(curve.points), seconds(time), f"{ratio:.0f}", f"{gap:.0e}"]


def main(seed):
    header = ["Mean of", "Factors", "Pairings", "Terms", "First call", "Again"]
    print_table("Exact means", header, (mean_row(name, *job) for name, job in MEANS.items()))
    rng = np.random.default_rng(seed)
    header = ["Applied", "Cost", "Points", "Time", "In single plans", "Largest gap"]
    rows = (curve_row(n, cost, rng) for n in LIFTINGS for cost in ("multiplications", "omega"))
    print_table("Exponent curves", header, rows)
