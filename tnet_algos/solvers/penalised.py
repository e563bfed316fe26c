"""Finding the basin: minimise ‖T − M‖²/2 + λκ Σ log(1 + w/κ) as the knee κ falls.

For a high knee the penalty is λ Σ w over the components' weights, which stops pairs from growing
and cancelling. At high rank its minimum spreads the weight over the spare columns too. Lowering the
knee lifts it from strong columns and leaves it on weak ones, which then shrink to nothing.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tnet_algos.solvers.lbfgs import descent
from tnet_algos.solvers.surplus import merged
from tnet_algos.targets.model import Model
from tnet_algos.targets.target import Loss, Target

# Weights are in units of the typical weight that is sought.
PENALTY = 0.1
_DEAD, _FAINT = 1e-4, 0.03  # columns are dropped below these: between stages, and at the end

_MOST_STEPS = 600
_USUAL_COLUMNS = 128  # past which the gain that the first knee must make grows in proportion
_WATCH_EVERY = 10
_PARALLEL = 0.99
_FLOAT32_RANGE = 100  # the largest ratio of ‖T‖ to the weight sought that float32 resolves


class Annealing(NamedTuple):
    """The knees in turn, each until `window` steps gain less than `gain` each."""

    knees: tuple[float, ...]
    gain: float
    window: int


THOROUGH = Annealing((10.0, 0.5, 0.1), 1e-4, 8)
BRISK = Annealing((1.0,), 2e-3, 4)  # enough to reach a wide basin
GLANCE = Annealing((1.0,), 2e-2, 3)  # enough to see whether there is one


def penalised_descent(
    target: Target,
    columns: np.ndarray,
    weight: float,
    annealing: Annealing,
    watch: Callable[[np.ndarray], None],
) -> np.ndarray:
    """Return the columns that survive, and show them to `watch` now and then on the way.

    `weight` is typical of the components still sought.
    """
    model = target.model
    dtype = np.float32 if target.norm < _FLOAT32_RANGE * weight else np.float64
    loss, unit = target.loss(weight, dtype), weight ** (1 / model.degree)
    columns = (model.balanced(columns) / unit).astype(dtype)
    for knee in annealing.knees:
        start = columns = columns[:, model.weights(columns) > _DEAD]
        if not start.size:
            break
        # A trial step may overshoot float32; the line search then rejects it.
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            for step, columns in enumerate(_descent(model, loss, start, knee, annealing), start=1):
                if step % _WATCH_EVERY == 0:
                    watch(columns * unit)
        columns = merged(model, columns, _PARALLEL)
    return columns[:, model.weights(columns) > _FAINT].astype(np.float64) * unit


def _descent(
    model: Model, loss: Loss, columns: np.ndarray, knee: float, annealing: Annealing
) -> Iterator[np.ndarray]:
    degree = model.degree
    # The curvature along a column grows with its weight; this evens it out.
    scale = np.maximum(model.weights(columns), 1) ** (1 / degree - 1)
    shares = np.repeat(np.divide(model.powers, degree), model.dims).astype(columns.dtype)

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
    # The first knee moves all the columns, and its gains add up. Later ones remove a few.
    shared = knee == annealing.knees[0] and len(annealing.knees) > 1
    gain = annealing.gain * (max(1, start.shape[1] / _USUAL_COLUMNS) if shared else 1)
    return (
        point * scale for point in descent(objective, start, _MOST_STEPS, gain, annealing.window)
    )
