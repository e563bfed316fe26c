"""Finding the basin: minimise ‖T − Σ b⊗³‖²/6 + (λκ/3) Σ log(1 + ‖b‖³/κ) as the knee κ falls.

For a high knee the penalty is (λ/3) Σ ‖b‖³, which stops pairs of columns from growing and
cancelling. At high rank its minimum spreads the weight over the spare columns too. Lowering the
knee lifts it from strong columns and leaves it on weak ones, which then shrink to nothing.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tnet_algos.algebra import lengths, norm, power_step
from tnet_algos.fit.lbfgs import descent
from tnet_algos.fit.surplus import merged

# Weights are in units of the typical weight that is sought.
PENALTY = 0.1
_DEAD, _FAINT = 1e-4, 0.03  # columns are dropped below these: between stages, and at the end

_MOST_STEPS = 600
_WATCH_EVERY = 10
_PARALLEL = 0.99
_FLOAT32_RANGE = 100  # the largest ratio of ‖T‖ to the weight sought that float32 resolves


class Pace(NamedTuple):
    """The knees in turn, each until `window` steps gain less than `gain` each."""

    knees: tuple[float, ...]
    gain: float
    window: int


THOROUGH = Pace((10.0, 0.5, 0.1), 1e-4, 8)
BRISK = Pace((1.0,), 2e-3, 4)  # enough to reach a wide basin


def settle(
    tensor: np.ndarray,
    columns: np.ndarray,
    weight: float,
    pace: Pace,
    watch: Callable[[np.ndarray], None],
) -> np.ndarray:
    """Return the columns that survive, and show them to `watch` now and then on the way.

    `weight` is typical of the components still sought.
    """
    dtype = np.float32 if norm(tensor) < _FLOAT32_RANGE * weight else np.float64
    scaled, unit = (tensor / weight).astype(dtype), np.cbrt(weight)
    columns = (columns / unit).astype(dtype)
    for knee in pace.knees:
        start = columns = columns[:, lengths(columns) ** 3 > _DEAD]
        if not start.size:
            break
        # A trial step may overshoot float32; the line search then rejects it.
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            for step, columns in enumerate(_descent(scaled, start, knee, pace), start=1):
                if step % _WATCH_EVERY == 0:
                    watch(columns * unit)
        columns = merged(columns, _PARALLEL)
    return columns[:, lengths(columns) ** 3 > _FAINT].astype(np.float64) * unit


def _descent(
    tensor: np.ndarray, columns: np.ndarray, knee: float, pace: Pace
) -> Iterator[np.ndarray]:
    # The curvature along a column goes as its length to the fourth; this evens it out.
    scale = 1 / np.maximum(lengths(columns), 1) ** 2

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        B = point * scale
        gram = B.T @ B
        length = np.sqrt(gram.diagonal())
        model, data = B @ np.square(gram, out=gram), power_step(tensor, B)
        weights = length**3
        gradient = model - data + B * (PENALTY * length / (1 + weights / knee))
        value = (B * (model / 6 - data / 3)).sum(dtype=np.float64)
        value += PENALTY / 3 * knee * np.log1p(weights / knee).sum(dtype=np.float64)
        return float(value), gradient * scale

    start = np.ascontiguousarray(columns / scale)
    return (
        point * scale for point in descent(objective, start, _MOST_STEPS, pace.gain, pace.window)
    )
