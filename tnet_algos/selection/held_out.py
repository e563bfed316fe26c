"""With samples: choose the rank on a half that the fit has not seen, and compare the halves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tnet_algos.selection.job import Job
from tnet_algos.selection.reading import Reading, eliminations, pruned
from tnet_algos.selection.rounds import at_rest
from tnet_algos.solvers.newton import gauss_newton
from tnet_algos.targets.target import Target


def with_halves(run: Callable[[Job], None], halves: Sequence[Target], job: Job) -> None:
    """Run a method on each half of the samples, and on all of them."""
    first = _fitted(run, job, halves[0], "first half")
    columns = first.best.columns
    if job.rank is None and job.tol.auto:
        with job.step("hold out") as tally:
            columns, scores = _best_held_out(first, halves[1])
            tally.found = job.rank = columns.shape[1]
        job.reading = Reading(columns, scores, gap=True, white=False)
    if job.rank == 0:
        job.end_round(job.best)
        return
    run(job)
    if job.best.count == columns.shape[1]:
        job.end_round(at_rest(job, job.fit_of(*gauss_newton(job.target, columns))))
    job.halves = (
        columns,
        _fitted(run, replace(job, rank=job.best.count), halves[1], "second half").best.columns,
    )


def _fitted(run: Callable[[Job], None], job: Job, half: Target, name: str) -> Job:
    def progress(text: str) -> None:
        if job.progress is not None:
            job.progress(f"{name}, {text}")

    own = Job(half, job.rank, job.tol, job.rng, job.method, job.resources, progress)
    if half.norm and job.rank != 0:
        run(own)
    return own


def _best_held_out(job: Job, unseen: Target) -> tuple[np.ndarray, np.ndarray]:
    """Return the job's columns that best explain the `unseen` half, and its rest at each rank."""
    model, widest = job.target.model, (job.widest or job.best).columns
    units = model.directions(widest)
    inner, overlaps = (
        (unseen.gradient(units) * units).sum(axis=0) / model.degree,
        model.overlaps(units),
    )
    path = [model.weights(widest), *(weights for _, weights in eliminations(job.target, widest))]
    # These hold the directions still, and so only show where to look.
    rough = [unseen.norm**2 - 2 * w @ inner + w @ overlaps @ w for w in path[::-1]]
    scores = np.sqrt(np.maximum(rough, 0))
    fits: dict[int, tuple[float, np.ndarray]] = {}

    def charged(score: Any, rank: Any) -> Any:
        # Akaike's charge per parameter. Neighbouring samples of a recording are not independent,
        # so the halves share some of their errors, and the bare score keeps falling.
        return score * np.exp(rank * model.parameters / unseen.free_entries)

    def consider(columns: np.ndarray) -> None:
        columns = gauss_newton(job.target, columns).columns
        score, rank = unseen.minus(columns).norm, columns.shape[1]
        if rank not in fits or score < fits[rank][0]:
            fits[rank] = score, columns

    consider(job.best.columns)
    consider(pruned(job.target, widest, int(charged(scores, np.arange(len(scores))).argmin())))
    explored: set[int] = set()
    while (rank := min(fits, key=lambda r: charged(fits[r][0], r))) not in explored:
        explored.add(rank)
        consider(pruned(job.target, fits[rank][1], max(rank - 1, 0)))
        consider(pruned(job.target, widest, rank + 1))
    for own, (score, _) in fits.items():
        scores[own : own + 1] = score
    return fits[rank][1], scores / (unseen.norm or 1)
