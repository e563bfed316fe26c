"""Finding the rank: grow a fit until it is exact, or until what it gains is noise."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tnet_algos.selection.fits import EXACT, Fit, has_stalled
from tnet_algos.selection.job import Job
from tnet_algos.selection.noise import earns_its_place
from tnet_algos.selection.reading import GAP, Reading, pruned, read_rank
from tnet_algos.solvers.newton import Point, gauss_newton
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.target import Target

# One more round on a fit. The flag says that a rough look will do.
Grow = Callable[[Fit | None, bool], Fit]

_MOST_ROUNDS = 20
_MOST_HALVES = 2
_CHEAP_ROUND = 2**24  # entries times columns, at which a round takes about a second


def grow_to_rank(job: Job, grow: Grow, fit: Fit | None = None) -> Fit:
    """Return an exact fit, or the components that stand above the noise, or the last fit.

    In the second case the job takes their number as its rank.
    """
    reading, idle = None if fit is None else read(job, fit), 0
    for _ in range(_MOST_ROUNDS):
        if fit is not None and reading is not None and _is_conclusive(job, fit, reading):
            break
        previous, fit = fit, grow(fit, job.tol.auto and reading is not None and reading.gap)
        full = fit.count > job.target.model.highest_unique_rank
        if fit.exact and not full:
            return fit
        reading = _merged(reading, read(job, fit))
        idle = idle + 1 if has_stalled(fit, previous) else 0
        if fit.exact or idle > 1 or (full and job.tol.auto):
            break
    assert fit is not None and reading is not None
    return accept(job, fit, reading)


def read(job: Job, fit: Fit) -> Reading:
    """Return the rank that a fit suggests."""
    with job.step("judge"):
        rest = job.target.minus(fit.columns)
        next_gain = rest.model.weights(best_rank_one(rest, job.rng))[0] ** 2
        while True:
            refuted = [rank for rank, columns in job.gaps.items() if columns is None]
            reading = read_rank(job.target, fit.columns, rest, next_gain, refuted)
            if not reading.gap:
                return reading
            if reading.rank not in job.gaps:
                job.gaps[reading.rank] = _before_gap(job, reading.columns)
            if (columns := job.gaps[reading.rank]) is not None:
                return replace(reading, columns=columns)


def _before_gap(job: Job, columns: np.ndarray) -> np.ndarray | None:
    """Test a gap by fitting one column more and one fewer. Return the columns before it, if any.

    A reading holds the other columns still, and so overrates one that they could replace by
    turning. Such are the halves of a component that noise has split, which stand before the gap.
    """
    target = job.target
    point = gauss_newton(target, columns)
    more = gauss_newton(target, np.hstack([point.columns, best_rank_one(point.residual, job.rng)]))
    plateau = point.residual.norm**2 - more.residual.norm**2
    for _ in range(min(_MOST_HALVES + 1, columns.shape[1])):
        fewer = _one_fewer(target, point)
        if (gain := fewer.residual.norm**2 - point.residual.norm**2) > GAP * plateau:
            return point.columns
        point, plateau = fewer, max(plateau, gain)
    return None


def _one_fewer(target: Target, point: Point) -> Point:
    return gauss_newton(target, pruned(target, point.columns, point.columns.shape[1] - 1))


def accept(job: Job, fit: Fit, reading: Reading) -> Fit:
    """Cut a fit down to the rank that was read, if the tolerance allows, and make it the best."""
    columns, tol, job.widest = reading.columns, job.tol, fit
    if tol.stated and reading.residuals[reading.rank] > tol.level:
        if fit.residual > tol.level or (fit.exact and tol.level <= EXACT):
            return fit
        columns = _within(job, fit, reading)
    elif not (tol.auto or tol.stated or reading.marked):
        return fit
    with job.step("prune") as tally:
        kept = job.fit_of(*_earning(job, gauss_newton(job.target, columns)))
        tally.found = kept.count
    job.best, job.rank, job.reading = job.end_round(kept), kept.count, reading
    return kept


def _earning(job: Job, point: Point) -> Point:
    """Drop columns that gain no more than chance once the others are free to turn."""
    while count := point.columns.shape[1]:
        fewer = _one_fewer(job.target, point)
        needed = job.tol.stated and fewer.residual.norm > job.tol.level * job.target.norm
        if needed or earns_its_place(job.target, count, fewer.residual.norm, point.residual.norm):
            break
        point = fewer
    return point


def _within(job: Job, fit: Fit, reading: Reading) -> np.ndarray:
    """Return as few of a fit's columns as meet the stated tolerance, found by bisection."""
    low, high, columns = reading.rank - 1, fit.count, fit.columns
    while high - low > 1:
        middle = (low + high) // 2
        point = gauss_newton(job.target, pruned(job.target, columns, middle))
        if point.residual.norm <= job.tol.level * job.target.norm:
            high, columns = middle, point.columns
        else:
            low = middle
    return columns


def _merged(earlier: Reading | None, later: Reading) -> Reading:
    """Keep the least residual at each rank, and an earlier gap unless a later one is further on."""
    if earlier is None:
        return later
    residuals = np.ones(max(len(earlier.residuals), len(later.residuals)))
    for each in (earlier.residuals, later.residuals):
        residuals[: len(each)] = np.minimum(residuals[: len(each)], each)
    newer = (later.rank > earlier.rank and later.marked) or not earlier.marked
    return replace(later if newer else earlier, residuals=np.minimum.accumulate(residuals))


def _is_conclusive(job: Job, fit: Fit, reading: Reading) -> bool:
    """Tell whether more columns could still turn up components that the reading takes for noise."""
    tol, model = job.tol, job.target.model
    if not reading.marked:
        # So many components, of which half leave so little, are only a long tail being fitted.
        tail = 2 * fit.count > model.highest_unique_rank and reading.residuals[fit.count // 2] < 0.1
        return (tol.auto and tail) or (tol.stated and fit.residual <= tol.level / 2)
    if reading.residuals[reading.rank] <= tol.level and not tol.stated:
        return True
    if tol.stated and fit.residual > tol.level:
        return False
    # A group of weak components shows only once most of it is fitted.
    reach = reading.rank + (0 if reading.white else model.side)
    if not (tol.auto or tol.stated):
        cheap = _CHEAP_ROUND // np.prod(model.shape, dtype=float)
        reach = max(reach, cheap if cheap >= model.highest_unique_rank else 0)
    return bool(fit.count >= reach)
