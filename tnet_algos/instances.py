"""Tensors with known components, and scoring a result against them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tnet import TnetError
from tnet_algos import inputs
from tnet_algos.algebra import lengths, norm, normalised, sum_of_cubes, symmetric_part
from tnet_algos.judging.agreement import matching


@dataclass(frozen=True, eq=False)
class Planted:
    """A `tensor` (d, d, d) with the `weights` (n,) and unit `factors` (d, n) that it is made of."""

    tensor: np.ndarray
    weights: np.ndarray
    factors: np.ndarray


def planted(
    dim: int, rank: int, *, spread: float = 1.0, noise: float = 0.0, rng: inputs.Seed = None
) -> Planted:
    """Make a tensor from random unit components.

    Parameters
    ----------
    dim, rank : int
        The dimension d and the number n of components.
    spread : float
        The weights fall geometrically from `spread` to 1.
    noise : float
        The norm of added symmetric Gaussian noise, as a share of the clean tensor's.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Planted
        With ``tensor`` (d, d, d), ``weights`` (n,) and ``factors`` (d, n).

    Examples
    --------
    >>> planted(dim=5, rank=3, spread=4, rng=0).weights
    array([4., 2., 1.])
    """
    dim = inputs.checked_count(dim, "dim", inputs.MOST_DIM)
    rank = inputs.checked_count(rank, "rank", inputs.MOST_COMPONENTS)
    if not (1 <= spread < math.inf and 0 <= noise < math.inf):
        raise TnetError(f"spread must be at least 1 and noise at least 0, not {spread}, {noise}.")
    # A stream of its own: a decomposition with the same seed must not start from the answer.
    generator = np.random.default_rng(inputs.checked_rng(rng).integers(2**63, size=2))
    factors = normalised(generator.normal(size=(dim, rank)))
    weights = np.geomspace(spread, 1, rank)
    tensor = sum_of_cubes(factors * np.cbrt(weights))
    if noise:
        disturbance = symmetric_part(generator.normal(size=tensor.shape))
        tensor = tensor + disturbance * (noise * norm(tensor) / norm(disturbance))
    return Planted(symmetric_part(tensor), weights, factors)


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
    found, truth : Decomposition, Planted or array_like of shape (d, n)
        Their numbers of components may differ.

    Returns
    -------
    Score
        Per true component: ``matches``, the found column or -1; ``correlations``, the absolute
        cosine or 0; ``errors``, the distance between the unit vectors or infinity. Its method
        ``recovered(within=1e-6)`` counts.

    Examples
    --------
    >>> result = score([[0], [-2]], np.eye(2))
    >>> result.matches, result.recovered()
    (array([-1,  0]), 1)
    """
    mine, true = (_directions(getattr(side, "factors", side)) for side in (found, truth))
    if len(mine) != len(true):
        raise TnetError(
            f"The components have {len(mine)} and {len(true)} dimensions. Pass them as columns."
        )
    cosines = true.T @ mine
    rows, columns = matching(np.abs(cosines))
    count, paired = true.shape[1], cosines[rows, columns]
    result = Score(np.full(count, -1), np.zeros(count), np.full(count, np.inf))
    result.matches[rows], result.correlations[rows] = columns, np.abs(paired)
    result.errors[rows] = lengths(true[:, rows] - mine[:, columns] * np.where(paired < 0, -1, 1))
    return result


def _directions(columns: ArrayLike) -> np.ndarray:
    array = np.asarray(columns)
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise TnetError(f"Components are the columns of a finite real matrix, not {array.shape}.")
    return normalised(array.astype(np.float64))
