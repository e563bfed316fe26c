"""Scoring found components against known ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet_algos.arrays.algebra import lengths, normalised
from tnet_algos.arrays.matching import matching


@dataclass(frozen=True, eq=False)
class Score:
    """For each true component: its `matches` column or -1, their `correlations` and `errors`."""

    matches: np.ndarray
    correlations: np.ndarray
    errors: np.ndarray

    def recovered(self, within: float = 1e-6) -> int:
        """Return the number of components found to within this distance."""
        return int((self.errors <= within).sum())

    def __repr__(self) -> str:
        return (
            f"{self.recovered()} of {len(self.errors)} components within 1e-6; worst correlation "
            f"{self.correlations.min(initial=1):.6f}, worst error {self.errors.max(initial=0):.1e}"
        )


def score(found: Any, truth: Any) -> Score:
    """Match found components one to one with the true ones, up to sign and length.

    Parameters
    ----------
    found, truth : Decomposition, Planted, array_like of shape (d, n), or a list of such arrays
        TensorLy's ``CPTensor`` and pyttb's ``ktensor`` will do too.
        Their numbers of components may differ. With a matrix per axis, the worst axis counts.

    Returns
    -------
    Score
        Per true component: ``matches``, the found column or -1; ``correlations``, the absolute
        cosine or 0; ``errors``, the distance between the unit vectors or infinity. Its method
        ``recovered(within=1e-6)`` counts.

    Examples
    --------
    >>> import numpy as np, tnet_algos
    >>> result = tnet_algos.score([[0], [-2]], np.eye(2))
    >>> result.matches, result.recovered()
    (array([-1,  0]), 1)
    """
    mine, true = (_per_axis(side) for side in (found, truth))
    count = max(len(mine), len(true))
    mine, true = (side * count if len(side) == 1 else side for side in (mine, true))
    if (dims := [len(each) for each in mine]) != (true_dims := [len(each) for each in true]):
        raise TnetError(
            f"The components have {' × '.join(map(str, dims))} and "
            f"{' × '.join(map(str, true_dims))} dimensions. Pass them as columns."
        )
    cosines = np.array([theirs.T @ ours for ours, theirs in zip(mine, true, strict=True)])
    rows, columns = matching(np.abs(cosines).min(axis=0))
    count, paired = true[0].shape[1], cosines[:, rows, columns]
    result = Score(np.full(count, -1), np.zeros(count), np.full(count, np.inf))
    result.matches[rows], result.correlations[rows] = columns, np.abs(paired).min(axis=0)
    sides = zip(mine, true, np.where(paired < 0, -1, 1), strict=True)
    result.errors[rows] = np.max(
        [lengths(b[:, rows] - a[:, columns] * s) for a, b, s in sides], axis=0
    )
    return result


def _per_axis(fit: Any) -> list[np.ndarray]:
    factors = getattr(fit, "factors", getattr(fit, "factor_matrices", fit))
    several = isinstance(factors, list | tuple) and factors and np.ndim(factors[0]) == 2
    matrices = list(map(_directions, factors if several else [factors]))
    if len({matrix.shape[1] for matrix in matrices}) > 1:
        raise TnetError("The axes have different numbers of components. Pass them as columns.")
    return matrices


def _directions(columns: ArrayLike) -> np.ndarray:
    array = np.asarray(columns)
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise TnetError(f"Components are the columns of a finite real matrix, not {array.shape}.")
    return normalised(array.astype(np.float64))
