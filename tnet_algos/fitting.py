"""From the options of a fit to its rank, start and search: what the entry points share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tnet import TnetError
from tnet.errors import suggestion
from tnet_algos.arrays import checks, limits
from tnet_algos.inputs import tensors
from tnet_algos.inputs.axis_lists import checked_axis_list
from tnet_algos.inputs.initial import Start, checked_start
from tnet_algos.inputs.problems import LOSSES, POISSON, Problem, array_problem
from tnet_algos.methods.automatic import automatic
from tnet_algos.methods.poisson import poisson
from tnet_algos.methods.warm_start import warm_start
from tnet_algos.multistart.task import Policy, Task
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.running import run_to_result
from tnet_algos.targets.counts import Counts
from tnet_algos.targets.sparse import Sparse


class CpOptions(NamedTuple):
    """The arguments of `cp` that say how a checked tensor is fitted."""

    tol: float | str | None
    errors: bool
    nonnegative: Any
    init: Any
    fixed: Any
    progress: Callable[[str], None] | None
    loss: str


def checked_for_cp(
    T: Any, mask: Any, symmetric: Any, symmetrize: bool, options: CpOptions
) -> Problem:
    """Return a tensor as `cp` takes it, having checked that it and the options suit the loss."""
    if not isinstance(loss := options.loss, str) or loss not in LOSSES:
        raise TnetError(
            f"Unknown loss {loss!r}.{suggestion(str(loss), LOSSES)} Use {' or '.join(LOSSES)}."
        )
    is_exact = options.tol is not None and not Policy.checked(options.tol).auto
    if loss == POISSON and (options.errors or is_exact):
        option = "errors=True" if options.errors else "A number for tol"
        raise TnetError(f'{option} belongs to least squares. Drop it, or drop loss="poisson".')
    checked = tensors.checked_any(
        T, mask, symmetric, symmetrize, "errors=True" * bool(options.errors)
    )
    if loss == POISSON:
        tensors.check_counts(checked)
    return replace(checked, loss=loss)


def cp_problem(
    checked: Problem, rank: int | None, options: CpOptions, rng: np.random.Generator
) -> tuple[Problem, Start]:
    """Return the problem under the constraints of the options, and their start."""
    model, labels, order = checked.whole.model, checked.labels, len(checked.whole.model.shape)
    bounded = checked_axis_list(options.nonnegative, "nonnegative", order, labels)
    model = model.nonnegative_on(range(order) if checked.loss == POISSON else bounded)
    kept = checked_axis_list(options.fixed, "fixed", order, labels)
    start = checked_start(options.init, kept, model, labels, rank, rng)
    return array_problem(checked, start.model), start


def fit_cp(
    checked: Problem, rank: int | None, options: CpOptions, rng: np.random.Generator
) -> Decomposition:
    """Return the result of `cp` for a checked tensor, with no warnings."""
    rank = checked_rank(rank, checked)
    policy = Policy.checked("auto" if checked.loss == POISSON else options.tol, checked.default_tol)
    problem, start = cp_problem(checked, rank, options, rng)
    if (constraints := start.model.constraints).fixed:
        rank = rank or constraints.fixed_columns or None
    else:
        problem, rank = without_idle_ceiling(problem, rank)
    task = Task(problem.span.target, problem.noise, rank, policy, rng)
    first = first_columns(start, problem)
    if checked.loss == POISSON:
        run = partial(poisson, _counts_of(problem, rank), first)
    elif first is not None:
        run = partial(warm_start, first)
    else:
        run = partial(automatic, checked.whole.model.side)
    return run_to_result(
        problem, task, "auto", run, options.progress, per_axis=True, errors=options.errors
    )


def _counts_of(problem: Problem, rank: int | None) -> Counts:
    counts = Counts.of(problem.span.target, problem.exponent)
    if rank is None and not counts.are_whole:
        raise TnetError(
            "The rank of counts is found by holding out events, and T has entries that are not "
            "whole numbers. Give the rank, or pass the counts themselves."
        )
    return counts


def first_columns(start: Start, problem: Problem) -> np.ndarray | None:
    """Return the columns of ``init`` in the coordinates of the fit, if it has any."""
    if start.columns is None or not start.columns.size:
        return None
    return problem.span.forth @ start.columns


def checked_rank(rank: int | None, checked: Problem | None) -> int | None:
    """Return a rank within the limits. Only a tensor of zeros may have rank 0."""
    if rank is None or (rank == 0 and checked and not checked.whole.norm):
        return rank
    rank = checks.checked_count(rank, "rank", limits.MOST_COMPONENTS)
    if checked and isinstance(checked.whole, Sparse):
        limits.check_entries((checked.whole.model.height, rank), "The matrix of all factors")
    return rank


def without_idle_ceiling(problem: Problem, rank: int | None) -> tuple[Problem, int | None]:
    """Drop a rank that limits nothing, where fitting even T's noise exactly would take too long."""
    enough = problem.span.target.model.sufficient_rank
    if rank is None or not limits.MOST_INTERPOLATING < enough < rank:
        return problem, rank
    note = (
        f"The rank is lower than the {rank} given: {enough} components would fit any tensor of "
        "this size, so the rank was found as if none were given."
    )
    return replace(problem, notes=[*problem.notes, note]), None
