"""Comparing two fits of one target."""

import numpy as np

from tnet_algos.arrays.matching import matching
from tnet_algos.multistart.significance import evidence_for
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.fit import EXACT, SAME, Fit
from tnet_algos.solvers.penalised import PARALLEL

MOSTLY_FITTED = 0.25  # a residual that a few missing components could explain
PATIENCE = 2  # rounds in a row that may bring nothing

_PROGRESS = 0.9  # a round must leave at most this share of the residual, or add components


def agreement(fit: Fit, other: Fit) -> np.ndarray:
    """Return each column's cosine with its match in the other fit, or 0 where it has none."""
    cosines, found = fit.target.model.cosines(fit.columns, other.columns), np.zeros(fit.rank)
    rows, matches = matching(cosines)
    found[rows] = np.minimum(cosines[rows, matches], 1)
    return found


def same_basin(fit: Fit, other: Fit) -> bool:
    """Tell whether two fits have the same components."""
    return fit.rank == other.rank and bool(agreement(fit, other).min(initial=1) > PARALLEL)


def same_minimum(fit: Fit, other: Fit) -> bool:
    """Tell whether two fits are as good as each other."""
    share = SAME**2 if fit.stationary and other.stationary else SAME
    return fit.rank == other.rank and abs(fit.error - other.error) <= share * fit.error + EXACT


def has_stalled(fit: Fit, previous: Fit) -> bool:
    """Tell whether a round brought neither components nor a clearly smaller residual."""
    return fit.rank <= previous.rank and fit.error > _PROGRESS * previous.error


def is_better(task: Task, fit: Fit, other: Fit) -> bool:
    """Tell whether `fit` is the better answer. Within the tolerance, components must also count."""
    if fit.degenerate != other.degenerate:
        bounded, wild = (other, fit) if fit.degenerate else (fit, other)
        as_good = task.tol.is_met(bounded.error) or bounded.error <= (1 + SAME) * wild.error
        return as_good == (bounded is fit)
    if fit.rank == other.rank or not task.tol.is_met(max(fit.error, other.error)):
        return fit.error < other.error
    smaller, larger = sorted((fit, other), key=lambda each: each.rank)
    return evidence_for(task, smaller, larger).is_significant == (larger is fit)
