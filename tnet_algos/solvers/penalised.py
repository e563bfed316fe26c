"""Finding the basin: minimise ‖T − M‖²/2 + λκ Σ log(1 + w/κ) as the knee κ falls.

For a high knee the penalty is λ Σ w over the components' weights, which stops pairs from growing
and cancelling. At high rank its minimum spreads the weight over the spare columns too. Lowering the
knee lifts it from strong columns and leaves it on weak ones, which then shrink to nothing.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tnet_algos.arrays.algebra import normalised
from tnet_algos.model.components import Model
from tnet_algos.solvers.lbfgs import descent
from tnet_algos.targets.target import Loss, Target

# Weights are in units of the typical weight that is sought.
PENALTY = 0.1
_FAINT = 0.03  # columns below this are dropped after each stage

_MOST_STEPS = 600
PARALLEL = 0.99  # the cosine from which the penalty takes two columns for one
_FLOAT32_RANGE = 100  # the largest ratio of ‖T‖ to the weight sought that float32 resolves


class Annealing(NamedTuple):
    """The knees in turn, each until `window` steps gain less than `gain` each."""

    knees: tuple[float, ...]
    gain: float
    window: int


THOROUGH = Annealing((10.0, 0.5, 0.1), 1e-4, 8)
BRISK = Annealing((1.0,), 2e-3, 4)  # enough to reach a wide basin


def typical_weight(size: float, count: int) -> float:
    """Return the weight of each of `count` nearly orthogonal components, of that `size` in all."""
    return max(size, np.finfo(float).eps) / math.sqrt(count)


def penalised_descent(
    target: Target, columns: np.ndarray, weight: float, annealing: Annealing
) -> Iterator[np.ndarray]:
    """Yield the columns after each step, and last of all those that survive.

    `weight` is typical of the components still sought.
    """
    model = target.model
    dtype = np.float32 if target.norm < _FLOAT32_RANGE * weight else np.float64
    loss, unit = target.loss(weight, dtype), weight ** (1 / model.degree)
    columns = (model.balanced(columns) / unit).astype(dtype)
    for knee in annealing.knees:
        columns = columns[:, model.weights(columns) > _FAINT]
        if not columns.size:
            break
        points = _descent(model, loss, columns, knee, annealing)
        for columns in points:
            yield columns * unit
        columns = _merged(model, columns)
    yield columns[:, model.weights(columns) > _FAINT].astype(np.float64) * unit


def _descent(
    model: Model, loss: Loss, columns: np.ndarray, knee: float, annealing: Annealing
) -> Iterator[np.ndarray]:
    degree = model.degree
    # The curvature along a column grows with its weight; this evens it out.
    scale = np.maximum(model.weights(columns), 1) ** (1 / degree - 1)
    shares = np.repeat(np.divide(model.powers, degree), model.dims).astype(columns.dtype)

    # A trial step may overshoot float32; the line search then rejects it.
    @np.errstate(over="ignore", invalid="ignore", under="ignore")
    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        B = point * scale
        value, gradient = loss(B)
        # This is the weight where a component's vectors are equally long, and more elsewhere.
        squares = shares @ np.square(B)
        slopes = squares ** (degree / 2 - 1)
        excess = slopes * squares / knee
        value += PENALTY * knee * float(np.log1p(excess).sum(dtype=np.float64))
        gradient += shares[:, None] * B * (PENALTY * degree * slopes / (1 + excess))
        gradient *= scale / degree
        return value / degree, gradient

    start = np.ascontiguousarray(columns / scale)
    points = descent(objective, start, model.bounds, _MOST_STEPS, annealing.gain, annealing.window)
    return (point * scale for point in points)


def _merged(model: Model, columns: np.ndarray) -> np.ndarray:
    """Return the columns with parallel ones added up, as the penalty cannot tell them from one."""
    columns = columns[:, np.argsort(-model.weights(columns), kind="stable")]
    directions, weights = model.directions(columns), model.weights(columns)
    for first, second in np.argwhere(np.triu(model.cosines(columns, columns), 1) > PARALLEL):
        if weights[first] and weights[second]:
            added = weights[second]
            for matrix, power in zip(model.factors(directions), model.powers, strict=True):
                sign = np.sign(matrix[:, first] @ matrix[:, second])
                mean = (
                    abs(weights[first]) * matrix[:, first]
                    + sign * weights[second] * matrix[:, second]
                )
                matrix[:, first], added = normalised(mean), added * sign**power
            weights[first], weights[second] = weights[first] + added, 0
    return model.weighted(directions, weights)[:, weights != 0]
