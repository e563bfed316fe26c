"""Matching the components of two fits."""

import numpy as np

from tnet_algos.arrays.matching import matching
from tnet_algos.targets.model import Model


def agreement(model: Model, columns: np.ndarray, others: np.ndarray | None) -> np.ndarray:
    """Return each column's cosine with its match among `others`: 0 without one, NaN without any."""
    if others is None:
        return np.full(columns.shape[1], np.nan)
    cosines, found = model.cosines(columns, others), np.zeros(columns.shape[1])
    rows, matches = matching(cosines)
    found[rows] = np.minimum(cosines[rows, matches], 1)
    return found


def agreement_of_halves(
    model: Model, columns: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Return the cosine between each column's matches in the fits to two halves of the samples."""
    found, cosines = np.zeros(columns.shape[1]), model.cosines(columns, first)
    rows, matches = matching(cosines)
    found[rows] = np.minimum(agreement(model, first, second)[matches], cosines[rows, matches])
    return found
