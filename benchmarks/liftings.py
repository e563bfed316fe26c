"""The built-in liftings on the same instances: cost, noise, and what they find before any fit."""

import itertools
from statistics import mean, median

import tnet_algos
from benchmarks.measure import print_table, seconds, timed
from tnet_algos.networks import LIFTINGS

SIZES = [(24, 36), (32, 64), (32, 96)]
RUNS = 5
ANALYSED_RUNS = 3


def found_before_any_fit(lifting, dim, rank, seed):
    truth = tnet_algos.planted(dim, rank, rng=seed)
    time, found = timed(
        lambda: tnet_algos.spectral_candidates(truth.tensor, rank, lifting=lifting, rng=seed)
    )
    return (abs(found.T @ truth.factors).max(axis=0) > 0.9).mean(), time


def row(lifting, seed):
    analyses = [tnet_algos.analyze(lifting, *SIZES[0], rng=seed + k) for k in range(ANALYSED_RUNS)]
    noise = [mean(analysis.spectra[k].noise for analysis in analyses) for k in (0, -1)]
    captured = mean(analysis.spectra[-1].captured.mean() for analysis in analyses)
    cells = []
    for size in SIZES:
        runs = [found_before_any_fit(lifting, *size, seed + k) for k in range(RUNS)]
        cells.append(f"{mean(s for s, _ in runs):.0%} in {seconds(median(t for _, t in runs))}")
    cost = str(analyses[0].plan.cost).partition(" + ")[0]
    omega = f"{analyses[0].omega_plan.exponent:.3f}"
    return [
        f"`{lifting}`",
        cost,
        omega,
        "{:.2f} → {:.2f}".format(*noise),
        f"{captured:.2f}",
        *cells,
    ]


def search_rows():
    for order, gaussians, copies in itertools.product((4, 6), (0, 1), range(1, 7)):
        time, found = timed(lambda: tnet_algos.search_liftings(copies, order, gaussians))  # noqa: B023
        if found:
            best = [each for each in found if each.threshold == found[0].threshold]
            names = [f"`{each.name}` ({each.threshold})" for each in found if each.name]
            cost = f"{found[0].cost_exponent:.3f}"
            yield [
                copies,
                order,
                gaussians,
                len(found),
                found[0].threshold,
                len(best),
                cost,
                ", ".join(names),
                seconds(time),
            ]


def main(seed):
    header = [
        "Copies",
        "Order",
        "Gaussians",
        "Liftings",
        "Best threshold",
        "Reach it",
        "Their least ω cost",
    ]
    print_table("All liftings", [*header, "Built in", "Time"], search_rows())
    header = ["Lifting", "Cost", "ω exponent", "Noise", "Captured"]
    header += [f"Found at {size}" for size in SIZES]
    print_table("The built-in liftings", header, (row(lifting, seed) for lifting in LIFTINGS))
