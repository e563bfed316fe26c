"""Tensors with known components."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tnet import TnetError
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.algebra import norm, normalised, symmetric_part
from tnet_algos.inputs import tensors
from tnet_algos.model.components import Model


@dataclass(frozen=True, eq=False)
class Planted:
    """A `tensor`, and the `weights` and unit `factors` that it is made of."""

    tensor: np.ndarray
    weights: np.ndarray
    factors: Any


def planted(
    dim: int | Sequence[int],
    rank: int,
    *,
    order: int | None = None,
    symmetric: Iterable[Iterable[int]] | None = None,
    signed: bool = False,
    spread: float = 1.0,
    noise: float = 0.0,
    rng: checks.Seed = None,
) -> Planted:
    """Make a tensor from random unit components.

    Parameters
    ----------
    dim : int or sequence of int
        The dimension d of a symmetric tensor, or the shape of one for `cp`.
    rank : int
        The number n of components.
    order : int, optional
        The number of a symmetric tensor's axes, from 3 (the default) to 6.
    symmetric : sequence of sequences of int, optional
        With a shape, the groups of axes that share their factor.
    signed : bool
        Make every second weight negative.
    spread : float
        The weights fall geometrically from `spread` to 1.
    noise : float
        The norm of added Gaussian noise with the same symmetry, as a share of the clean tensor's.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Planted
        With ``tensor``, ``weights`` (n,) and ``factors`` (d, n); for a shape, one such per axis.

    Examples
    --------
    >>> import tnet_algos
    >>> tnet_algos.planted(dim=5, rank=3, spread=4, rng=0).weights
    array([4., 2., 1.])
    """
    model = _model(dim, order, symmetric)
    rank = checks.checked_count(rank, "rank", limits.MOST_COMPONENTS)
    if not (1 <= spread < math.inf and 0 <= noise < math.inf):
        raise TnetError(f"spread must be at least 1 and noise at least 0, not {spread}, {noise}.")
    # A stream of its own: a decomposition with the same seed must not start from the answer.
    generator = np.random.default_rng(checks.checked_rng(rng).integers(2**63, size=2))
    groups = model.form.groups
    factors = [normalised(generator.normal(size=(model.shape[g[0]], rank))) for g in groups]
    weights = np.geomspace(spread, 1, rank) * (-1.0 if signed else 1.0) ** np.arange(rank)
    directions = np.vstack([*factors, np.ones((int(model.form.signed), rank))])
    tensor = model.tensor(model.weighted(directions, weights))
    if noise:
        disturbance = symmetric_part(generator.normal(size=tensor.shape), groups)
        tensor = tensor + disturbance * (noise * norm(tensor) / norm(disturbance))
    per_axis = [factors[factor] for factor in model.axes]
    tensor = np.ascontiguousarray(symmetric_part(tensor, groups))
    return Planted(tensor, weights, per_axis if isinstance(dim, Sequence) else factors[0])


def _model(dim: Any, order: int | None, symmetric: Iterable[Iterable[int]] | None) -> Model:
    if isinstance(dim, Sequence):
        shape = tuple(checks.checked_count(side, "A side", limits.MOST_ENTRIES) for side in dim)
        axes = tensors.checked_axes(shape, symmetric)
    else:
        axes = (0,) * checks.checked_count(
            3 if order is None else order, "order", limits.MOST_ORDER
        )
        shape = (checks.checked_count(dim, "dim", limits.MOST_DIM),) * len(axes)
    if not 3 <= len(shape) <= limits.MOST_ORDER or order not in (None, len(shape)):
        raise TnetError(f"Give a dimension and an order from 3 to 6, or such a shape; not {shape}.")
    limits.check_entries(shape, "The tensor")
    return Model(shape, axes)
