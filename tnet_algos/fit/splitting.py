"""Telling close components apart, where the fit has taken two of them for one."""

import numpy as np

from tnet_algos.algebra import closeness, norm, normalised, sum_of_cubes
from tnet_algos.fit.joint import finish, peel
from tnet_algos.fit.newton import polish
from tnet_algos.frames import Frame
from tnet_algos.job import Job
from tnet_algos.judging.fits import Fit
from tnet_algos.networks import kernel

_NEARLY_FITTED = 0.02  # a residual that close components alone could leave
_STILL_CLOSE = 0.9  # halves that part further are chasing a missing component
_SPLIT_HELPS, _LAST_SPLIT = 0.97, 0.3  # shares of the residual that a split leaves


def split(job: Job, frame: Frame, fit: Fit) -> Fit:
    """Split columns that stand for two close components, for as long as that helps."""
    if not job.tol < fit.residual < _NEARLY_FITTED:
        return fit
    with job.step("split") as tally:
        start, rest = peel(frame, fit)
        columns = start
        for _ in range(fit.count):
            # At full rank, the weakest column has to make room.
            kept = job.strongest(columns)[:, :-1] if columns.shape[1] == job.rank else columns
            trial = polish(frame.tensor, _with_one_split(kept, rest)) if kept.size else columns
            left = frame.tensor - sum_of_cubes(trial)
            share = norm(left) / norm(rest)
            if share > _SPLIT_HELPS or closeness(trial[:, -2:]) < _STILL_CLOSE:
                break
            columns, rest = trial, left
            if share < _LAST_SPLIT:
                break
        tally.found = columns.shape[1]
    return fit if columns is start else finish(job, frame, columns)


def _with_one_split(columns: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Split the column that most looks like two, going by the tensor `rest` that the fit misses.

    Half the cubes of b + e and b − e exceed the cube of b by the three placements of b ⊗ e ⊗ e.
    So e is a top eigenvector of the slice of `rest` along b. The halves come last.
    """
    directions = normalised(columns)
    energies = ((kernel("unfolding_gram")(T=rest) @ directions) * directions).sum(axis=0)
    place = int(energies.argmax())
    column = columns[:, place]
    values, vectors = np.linalg.eigh(kernel("slices")(T=rest, G=directions.T[[place]])[0])
    offset = vectors[:, -1] * np.sqrt(abs(values[-1]) / norm(column))
    halves = np.column_stack([column + offset, column - offset]) / np.cbrt(2)
    return np.hstack([np.delete(columns, place, axis=1), halves])
