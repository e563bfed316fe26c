"""Tensors with known components."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from tnet import TnetError
from tnet.errors import suggestion
from tnet_algos.arrays import checks, limits
from tnet_algos.arrays.algebra import norm, normalised, symmetric_part
from tnet_algos.inputs import tensors
from tnet_algos.model.components import Model

COMPONENTS, SPIKED = "components", "spiked"


@dataclass(frozen=True, eq=False)
class Planted:
    """A `tensor`, and the `weights` and unit `factors` that it is made of."""

    tensor: np.ndarray
    weights: np.ndarray
    factors: Any


def planted(
    dim: int | Sequence[int],
    rank: int | None = None,
    *,
    model: str = COMPONENTS,
    strength: float | None = None,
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
        The number n of components. In the spiked model it is 1 by default.
    model : {"components", "spiked"}
        ``"spiked"`` is tensor PCA: T = λ v ⊗ v ⊗ v + W. W is the symmetric part of a tensor of
        independent standard normal entries.
    strength : float
        The weight λ of a spike.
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
    >>> tnet_algos.planted(50, model="spiked", strength=30, rng=0).weights
    array([30.])
    """
    sums, weight = _sums_of_shape(dim, order, symmetric), checked_strength(model, strength)
    if model == SPIKED and noise:
        raise TnetError("The spiked model has noise of its own. Drop noise=, and set the strength.")
    rank = checks.checked_count(
        1 if rank is None and model == SPIKED else rank, "rank", limits.MOST_COMPONENTS
    )
    if not (1 <= spread < math.inf and 0 <= noise < math.inf):
        raise TnetError(f"spread must be at least 1 and noise at least 0, not {spread}, {noise}.")
    # A stream of its own: a decomposition with the same seed must not start from the answer.
    generator = np.random.default_rng(checks.checked_rng(rng).integers(2**63, size=2))
    groups = sums.form.groups
    factors = [normalised(generator.normal(size=(sums.shape[g[0]], rank))) for g in groups]
    weights = weight * np.geomspace(spread, 1, rank) * (-1.0 if signed else 1.0) ** np.arange(rank)
    directions = np.vstack([*factors, np.ones((int(sums.form.signed), rank))])
    tensor = sums.tensor(sums.weighted(directions, weights))
    if model == SPIKED:
        tensor = tensor + generator.normal(size=tensor.shape)
    elif noise:
        disturbance = symmetric_part(generator.normal(size=tensor.shape), groups)
        tensor = tensor + disturbance * (noise * norm(tensor) / norm(disturbance))
    per_axis = [factors[factor] for factor in sums.axes]
    tensor = np.ascontiguousarray(symmetric_part(tensor, groups))
    return Planted(tensor, weights, per_axis if isinstance(dim, Sequence) else factors[0])


def checked_model(model: str) -> str:
    """Return the name of a random model of T."""
    if not isinstance(model, str) or model not in (COMPONENTS, SPIKED):
        raise TnetError(
            f"Unknown model {model!r}.{suggestion(str(model), [COMPONENTS, SPIKED])} "
            f"Use {COMPONENTS!r} or {SPIKED!r}."
        )
    return model


def checked_strength(model: str, strength: float | None) -> float:
    """Return the weight of the weakest component under a model."""
    if checked_model(model) == COMPONENTS:
        if strength is not None:
            raise TnetError('A strength is that of a spike. Add model="spiked", or drop it.')
        return 1.0
    if not isinstance(strength, Real) or not 0 <= float(strength) < math.inf:
        raise TnetError(f"The spiked model needs a strength, a number from 0 on, not {strength!r}.")
    return float(strength)


def _sums_of_shape(dim: Any, order: int | None, symmetric: Iterable[Iterable[int]] | None) -> Model:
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
