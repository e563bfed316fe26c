"""Putting a diagnosed fit in the user's terms: their coordinates, scale and order."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tnet import TnetError
from tnet_algos.arrays.algebra import lengths
from tnet_algos.diagnostics.diagnosis import Diagnosis
from tnet_algos.inputs.problems import POISSON, Problem
from tnet_algos.model.components import Model
from tnet_algos.model.constraints import Cone
from tnet_algos.multistart.task import Task
from tnet_algos.rank.significance import freedom
from tnet_algos.results.count_notes import notes_on_counts, on_least_squares
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.results.error_bars import with_errors
from tnet_algos.results.notes import Case, notes_on, status_of
from tnet_algos.results.rounds import Round
from tnet_algos.results.unmixing import Unmixing
from tnet_algos.solvers.fit import Fit
from tnet_algos.spectral.candidates import found_count
from tnet_algos.targets.noise import SamplingNoise
from tnet_algos.targets.sparse import Sparse
from tnet_algos.targets.unformed import Unformed

_ROUND_OFF = 1e-12  # what a change of coordinates makes of an entry that is 0


def assembled(
    problem: Problem,
    task: Task,
    diagnosis: Diagnosis,
    rounds: Sequence[Round],
    candidates: np.ndarray,
    per_axis: bool,
) -> Decomposition:
    """Return the result, with its notes. With `per_axis`, each axis gets a matrix of factors.

    The `candidates` are the columns that any liftings found.
    """
    model, tol, answer = problem.whole.model, task.policy, diagnosis.answer
    found = _on_bounds(problem, answer.fit)
    weights = model.weights(found)
    order = _order(weights, model.constraints.fixed_columns)
    weights = weights[order]
    if weights.any() and math.frexp(weights.max())[1] + problem.exponent > np.finfo(float).maxexp:
        raise TnetError("A weight is too large for float64. Scale T down, and the weights back up.")
    directions = _upright(model, model.directions(found[:, order]))
    weights = weights * _restore_fixed(model, directions)
    residual, is_estimated = _residual(problem, model.weighted(directions, weights))
    # The fit has absorbed some of the noise.
    level = min(1.0, residual / math.sqrt(freedom(task.target, len(order))))
    factors = model.factors(directions)
    result = Decomposition(
        np.ldexp(weights * (factors[-1][0] if model.form.signed else 1), problem.exponent),
        [factors[factor].copy() for factor in model.axes] if per_axis else factors[0],
        residual,
        max(level, tol.level) if tol.auto else tol.level,
        answer.method,
        tuple(rounds),
        status=status_of(answer, residual, tol.level),
        agreement=diagnosis.agreement[order],
        auto_tol=tol.auto,
        rank_curve=answer.curve,
        order=len(model.shape),
        estimated=is_estimated,
        loss=problem.loss,
        deviance=answer.likelihood and answer.likelihood.deviance,
        labels={name: list(own) for name, own in problem.labels.items()},
        nonnegative=tuple(
            a for a, f in enumerate(model.axes) if f in model.constraints.nonnegative
        ),
    )
    if answer.method == "spectral":
        lifted = model.factors(model.directions(problem.span.back @ candidates))[0]
        result = replace(result, found_by_lifting=found_count(lifted, factors[0]))
    if problem.estimate is not None:
        forth = problem.span.forth.blocks[0]
        result = replace(result, _unmixing=Unmixing.of(problem.estimate, forth, factors[0]))
    elif isinstance(problem.noise, SamplingNoise):
        result = replace(
            result, _unmixing=Unmixing.of_topics(problem.span.forth.blocks[0], factors[0])
        )
    case = Case(problem, task, diagnosis, result, order, directions)
    notes = (
        notes_on_counts(case)
        if problem.loss == POISSON
        else notes_on(case) + on_least_squares(case)
    )
    result = replace(result, notes=(*problem.notes, *notes))
    if diagnosis.errors is None:
        return result
    return with_errors(replace(case, result=result), diagnosis.errors)


def _order(weights: np.ndarray, fixed: int) -> np.ndarray:
    """Return the columns that are fixed, as they were given, and then the others by weight."""
    others = np.argsort(-weights[fixed:], kind="stable")[: np.count_nonzero(weights[fixed:])]
    return np.r_[np.arange(min(fixed, len(weights))), fixed + others]


def _restore_fixed(model: Model, directions: np.ndarray) -> np.ndarray:
    """Put the fixed vectors back bit for bit, and return the signs that this gives the weights."""
    signs = np.ones(directions.shape[1])
    for factor, vectors in model.constraints.fixed.items() if directions.size else ():
        own = model.factors(directions)[factor][:, : vectors.shape[1]]
        is_opposite = (own * vectors).sum(axis=0) < 0
        signs[np.flatnonzero(is_opposite)] *= (-1) ** model.powers[factor]
        own[:] = vectors
    return signs


def _on_bounds(problem: Problem, fit: Fit) -> np.ndarray:
    """Return the columns in the user's coordinates, where a bound that is reached is exactly 0."""
    columns, model = problem.span.back @ fit.columns, problem.whole.model
    if isinstance(fit.target.model.bounds, Cone):
        # No entry can be longer than its row of the map times its column.
        sizes = np.outer(lengths(np.transpose(problem.span.back.blocks[0])), lengths(fit.columns))
        vectors = model.factors(columns)[0]
        vectors[vectors < _ROUND_OFF * sizes] = 0
    return model.project(columns)


def _upright(model: Model, directions: np.ndarray) -> np.ndarray:
    """Give vectors a sum that is not negative. One odd factor keeps the component's sign."""
    factors = model.factors(directions)
    keeper = model.sign_factor
    for factor in set(range(len(factors))) - {keeper, *model.constraints.fixed}:
        signs = np.where(factors[factor].sum(axis=0) < 0, -1, 1)
        factors[factor] *= signs
        factors[keeper] *= signs ** model.powers[factor]
    return directions


def _residual(problem: Problem, columns: np.ndarray) -> tuple[float, bool]:
    """Return the relative residual, and whether it is an estimate."""
    whole = problem.whole
    if problem.span_is_whole:
        whole, columns = problem.span.target, problem.span.forth @ columns
    residual, size = whole.minus(columns), whole.norm
    if isinstance(whole, Unformed):
        # What the fit explains is known exactly, so only the residual need be estimated.
        size = math.sqrt(max(residual.norm**2 - residual.squared_norm, 0))
    is_estimated = isinstance(residual, Sparse) and residual.is_estimated
    return size and residual.norm / size, is_estimated or isinstance(problem.whole, Unformed)
