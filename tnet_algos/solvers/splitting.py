"""Telling close components apart, where the fit has taken two of them for one."""

import math
from collections.abc import Callable

import numpy as np

from tnet_algos.arrays.algebra import lengths
from tnet_algos.solvers.newton import Point, gauss_newton
from tnet_algos.targets.dense import LONGEST_GRAM
from tnet_algos.targets.target import Target

_NEARLY_FITTED = 0.02  # a residual that close components alone could leave
_STILL_CLOSE = 0.9  # halves that part further are chasing a missing component
_SPLIT_HELPS, _LAST_SPLIT = 0.97, 0.3  # shares of the residual that a split leaves


def with_splits(
    target: Target,
    columns: np.ndarray,
    residual: float,
    most: int | None,
    earns: Callable[[int, float, float], bool],
) -> np.ndarray | None:
    """Split columns for as long as that helps, keeping at `most` so many. None if it does not.

    `earns` tells whether a column is worth keeping, from the count and the residual's fall.
    """
    if residual > _NEARLY_FITTED or target.model.height > LONGEST_GRAM:
        return None
    model = target.model
    start = point = Point(columns, target.minus(columns))
    for _ in range(columns.shape[1]):
        kept = point.columns
        if kept.shape[1] == most:
            kept = np.delete(kept, model.weights(kept).argmin(), axis=1)
        # A split can regain no more than the rest, so the column that makes room must be weaker.
        if (
            not kept.size
            or model.weights(point.columns).sum() - model.weights(kept).sum()
            > 10 * point.residual.norm
        ):
            break
        trial = gauss_newton(target, _with_one_split(kept, point.residual))
        share, halves = trial.residual.norm / point.residual.norm, trial.columns[:, -2:]
        earned = earns(trial.columns.shape[1], point.residual.norm, trial.residual.norm)
        if share > _SPLIT_HELPS or not earned or model.cosines(halves, halves).min() < _STILL_CLOSE:
            break
        point = trial
        if share < _LAST_SPLIT:
            break
    return None if point is start else point.columns


def _with_one_split(columns: np.ndarray, rest: Target) -> np.ndarray:
    """Split the column that most looks like two, going by the tensor `rest` that the fit misses.

    The mean of the components b + e and b − e exceeds b's by its second derivative along e. So e is
    a top eigenvector of the Hessian of ⟨rest, b's component⟩. The halves come last.
    """
    model = rest.model
    units, weights = model.directions(columns), model.weights(columns)
    # Two steps of the power method, from a neighbour, show which Hessian is largest.
    bend = rest.hessian(units)
    place = int(lengths(bend(bend(np.roll(units, 1, axis=1)))).argmax())
    copies = np.repeat(units[:, [place]], model.height, axis=1)
    values, vectors = np.linalg.eigh(rest.hessian(copies)(np.eye(model.height)))
    offset = vectors[:, -1:] * math.sqrt(
        abs(values[-1]) / (2 * math.comb(model.degree, 2) * weights[place])
    )
    halves = model.weighted(units[:, [place]] + offset * [1, -1], weights[place] / 2)
    return np.hstack([np.delete(columns, place, axis=1), halves])
