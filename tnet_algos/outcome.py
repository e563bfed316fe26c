"""Running a job to its end, and putting its best fit in the user's terms."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.errors import DecompositionWarning, Interrupted
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.results.notes import Case, notes_on, status_of
from tnet_algos.selection.agreement import agreement, agreement_of_halves
from tnet_algos.selection.held_out import with_halves
from tnet_algos.selection.job import Job
from tnet_algos.selection.noise import noise_level
from tnet_algos.selection.reading import pruned
from tnet_algos.selection.rounds import at_rest
from tnet_algos.solvers.cancellation import SUSPECT, cancellation
from tnet_algos.targets.model import Model
from tnet_algos.targets.problems import Problem
from tnet_algos.targets.unformed import Unformed


def run_to_result(
    job: Job, run: Callable[[Job], None], problem: Problem, per_axis: bool
) -> Decomposition:
    """Run a method, and warn of its notes. With `per_axis`, each axis gets a matrix of factors."""
    rank, job.side = job.rank, problem.whole.model.side
    try:
        if job.target.norm and problem.halves:
            with_halves(run, problem.halves, job)
        elif job.target.norm:
            run(job)
        # The paper's algorithm has no fit, and is shown as it is.
        if job.target.norm and job.method != "paper":
            job.best = at_rest(job, job.best)
    except KeyboardInterrupt:
        if job.latest is not None:
            job.end_round(job.fit_of(pruned(job.target, job.latest, job.rank)))
        stopped = _result(job, problem, per_axis)
        raise Interrupted(replace(stopped, notes=("The run was interrupted.",))) from None
    result = _result(job, problem, per_axis)
    notes = (*problem.notes, *notes_on(_case(job, rank, result, problem)))
    for note in notes:
        warnings.warn(note, DecompositionWarning, stacklevel=3)
    return replace(result, notes=notes)


def _result(job: Job, problem: Problem, per_axis: bool) -> Decomposition:
    model, tol = problem.whole.model, job.tol
    found = problem.span.back @ job.best.columns
    weights = model.weights(found)
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    weights, columns = weights[order], job.best.columns[:, order]
    if len(weights) and math.frexp(weights[0])[1] + problem.exponent > np.finfo(float).maxexp:
        raise TnetError("A weight is too large for float64. Scale T down, and the weights back up.")
    directions = _upright(model, model.directions(found[:, order]))
    residual = _residual(problem, model.weighted(directions, weights))
    job.best = fit = replace(job.best, columns=columns, residual=residual)
    curve = np.array([] if job.reading is None else job.reading.residuals)
    if not problem.halves:
        curve[fit.count :] = np.minimum(curve[fit.count :], residual)
    factors = model.factors(directions)
    return Decomposition(
        np.ldexp(weights * (factors[-1][0] if model.form.signed else 1), problem.exponent),
        [factors[factor].copy() for factor in model.axes] if per_axis else factors[0],
        residual,
        max(noise_level(job.target, fit.count, residual), tol.level) if tol.auto else tol.level,
        fit.method,
        tuple(job.rounds),
        status=status_of(fit, tol.level),
        agreement=_agreement(job),
        auto_tol=tol.auto,
        rank_curve=tuple(curve.tolist()),
        order=len(model.shape),
        estimated=isinstance(problem.whole, Unformed),
    )


def _upright(model: Model, directions: np.ndarray) -> np.ndarray:
    """Give vectors a sum that is not negative. The first odd factor keeps the component's sign."""
    factors = model.factors(directions)
    keeper = next(factor for factor, power in enumerate(model.powers) if power % 2)
    for factor in set(range(len(factors))) - {keeper}:
        signs = np.where(factors[factor].sum(axis=0) < 0, -1, 1)
        factors[factor] *= signs
        factors[keeper] *= signs ** model.powers[factor]
    return directions


def _residual(problem: Problem, columns: np.ndarray) -> float:
    whole = problem.whole
    rest, size = whole.minus(columns), whole.norm
    if isinstance(whole, Unformed):
        # What the fit explains is known exactly, so only the rest need be estimated.
        size = math.sqrt(max(rest.norm**2 - rest.squared_norm, 0))
    return size and rest.norm / size


def _agreement(job: Job) -> np.ndarray:
    model, columns = job.target.model, job.best.columns
    if job.halves is not None:
        return agreement_of_halves(model, columns, *job.halves)
    return agreement(model, columns, job.witness.columns if job.witness else None)


def _case(job: Job, rank: int | None, result: Decomposition, problem: Problem) -> Case:
    fit, target, whole = job.best, job.target, problem.whole.model
    cancelling = np.flatnonzero(cancellation(target.model, fit.columns, target.norm) > SUSPECT)
    shape = whole.shape
    if result.converged and fit.count:
        dims = [int(np.linalg.matrix_rank(each)) for each in target.model.factors(fit.columns)]
        shape = tuple(dims[factor] for factor in whole.axes)
    most = Model(shape, whole.axes).highest_unique_rank
    span = (
        counted(shape[0], "dimension")
        if len(set(whole.axes)) == 1
        else f"a span of {' × '.join(map(str, shape))}"
    )
    if (
        by_count := max(1, (target.free_entries - 1) // target.model.parameters)
    ) < most and target.free_entries < target.model.free_entries:
        most, span = by_count, f"{target.free_entries:,} known entries"
    return Case(
        fit,
        rank,
        None if job.tol.auto else job.tol.level,
        job.reading,
        cancelling,
        result.agreement,
        most,
        span,
        None if result.converged else problem.rounding(),
    )
