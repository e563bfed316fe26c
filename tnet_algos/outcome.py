"""Running a job to its end, and putting its best fit in the user's terms."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tnet import TnetError
from tnet.errors import counted
from tnet_algos.errors import DecompositionWarning, Interrupted
from tnet_algos.frames import Frame
from tnet_algos.inputs import CheckedTensor
from tnet_algos.job import Job
from tnet_algos.judging.agreement import agreement
from tnet_algos.judging.cancellation import SUSPECT, cancellation
from tnet_algos.judging.noise import noise_level
from tnet_algos.judging.rank import pruned
from tnet_algos.judging.verdict import Case, notes_on, status_of
from tnet_algos.result import Decomposition
from tnet_algos.search.rounds import at_rest
from tnet_algos.targets.dense import Target
from tnet_algos.targets.model import Model


def run_to_result(
    job: Job, run: Callable[[Job], None], checked: CheckedTensor, whole: Target, span: Frame
) -> Decomposition:
    """Run a method on `span`, the part of the `whole` target in use, and warn of its notes."""
    rank = job.rank
    try:
        if job.target.norm:
            run(job)
            # The paper's algorithm has no fit, and is shown as it is.
            job.best = job.best if job.method == "paper" else at_rest(job, job.best)
    except KeyboardInterrupt:
        if job.latest is not None:
            job.end_round(job.fit_of(pruned(job.target, job.latest, job.rank)))
        stopped = _result(job, checked.exponent, whole, span)
        raise Interrupted(replace(stopped, notes=("The run was interrupted.",))) from None
    result = _result(job, checked.exponent, whole, span)
    notes = tuple(notes_on(_case(job, rank, result, checked)))
    for note in notes:
        warnings.warn(note, DecompositionWarning, stacklevel=3)
    return replace(result, notes=notes)


def _result(job: Job, exponent: int, whole: Target, span: Frame) -> Decomposition:
    model, tol = job.target.model, job.tol
    weights = model.weights(job.best.columns)
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    weights, columns = weights[order], job.best.columns[:, order]
    if len(weights) and math.frexp(weights[0])[1] + exponent > np.finfo(float).maxexp:
        raise TnetError("A weight is too large for float64. Scale T down, and the weights back up.")
    directions = whole.model.directions(span.back @ columns)
    residual = (
        whole.norm and whole.less(whole.model.weighted(directions, weights)).norm / whole.norm
    )
    job.best = fit = replace(job.best, columns=columns, residual=residual)
    curve = np.array([] if job.reading is None else job.reading.residuals)
    curve[fit.count :] = np.minimum(curve[fit.count :], residual)
    return Decomposition(
        np.ldexp(weights, exponent),
        directions,
        residual,
        max(noise_level(job.target, fit.count, residual), tol.level) if tol.auto else tol.level,
        fit.method,
        tuple(job.rounds),
        status=status_of(fit, tol.level),
        agreement=agreement(model, columns, job.witness.columns if job.witness else None),
        auto_tol=tol.auto,
        rank_curve=tuple(curve.tolist()),
    )


def _case(job: Job, rank: int | None, result: Decomposition, checked: CheckedTensor) -> Case:
    fit, target = job.best, job.target
    cancelling = np.flatnonzero(cancellation(target.model, fit.columns, target.norm) > SUSPECT)
    within = result.converged and fit.count
    dim = int(np.linalg.matrix_rank(result.factors)) if within else len(result.factors)
    return Case(
        fit,
        rank,
        None if job.tol.auto else job.tol.level,
        job.reading,
        cancelling,
        result.agreement,
        Model.symmetric(dim).highest_unique_rank,
        counted(dim, "dimension"),
        None if result.converged else checked.rounding(),
    )
