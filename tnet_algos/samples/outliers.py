"""Rows that would carry a component of a moment by themselves."""

import math
from functools import partial

import numpy as np

from tnet_algos.samples.moments import Estimate

_FEW = 16  # rows; more that lie together are a source
# Times as far out as any other row in their direction. The farthest sample of a source with five
# finite moments is so far beyond the next once in a hundred tables.
_APART = 2.5


def outlying_rows(estimate: Estimate) -> np.ndarray:
    """Return the numbers of the few rows that lie far beyond all others, in their own direction.

    Distances are Mahalanobis's. In d dimensions every row is about √d out in its own direction, so
    the others count as reaching at least that far.
    """
    values, vectors = np.linalg.eigh(estimate.covariance)
    present = values > values[-1] * len(values) * np.finfo(float).eps
    sphering, samples = vectors[:, present] / np.sqrt(values[present]), estimate.samples
    distances = np.concatenate(list(samples.each(partial(_distances, estimate.mean, sphering))))
    usual = math.sqrt(max(sphering.shape[1], 1))
    farthest = np.argsort(-distances)[:_FEW]
    numbers = np.flatnonzero(samples.kept)
    if not len(suspects := numbers[farthest[distances[farthest] > _APART * usual]]):
        return suspects
    rows = (samples.rows(suspects) - estimate.mean) @ sphering
    directions = sphering @ rows.T / np.linalg.norm(rows, axis=1)
    reaches = np.concatenate(list(samples.each(partial(_reaches, estimate.mean, directions))))
    found = []
    for reach in reaches.T:
        top = np.argpartition(-reach, min(_FEW, len(reach) - 1))[: _FEW + 1]
        top = top[np.argsort(-reach[top])]
        gaps = np.flatnonzero(reach[top[:-1]] > _APART * np.maximum(reach[top[1:]], usual))
        found.append(top[: gaps.max(initial=-1) + 1])
    return numbers[np.unique(np.concatenate(found))]


def _distances(mean: np.ndarray, sphering: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm((rows - mean) @ sphering, axis=1)


def _reaches(mean: np.ndarray, directions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.abs((rows - mean) @ directions).astype(np.float32)
