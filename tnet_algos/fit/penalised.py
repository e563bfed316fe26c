"""Finding the basin: minimise ‖T − Σ b⊗³‖²/6 + (λ/3) Σ ‖b‖³ as λ falls.

The penalty stops pairs of columns from growing and cancelling, and shrinks spare columns away.
"""

import numpy as np

from tnet_algos.algebra import lengths, norm, normalised, power_step
from tnet_algos.fit.lbfgs import minimise

PENALTIES = (0.2, 0.05, 0.01)  # in units of the typical weight that is sought

_MOST_STEPS = 600
_GAIN = 2e-4  # per step, in units of λ times the typical weight
_FAINT = 0.3  # of λ: a column of less weight is on its way to zero
_PARALLEL = 0.99
_FLOAT32_RANGE = 300  # the largest ratio of ‖T‖ to the weight sought that float32 resolves


def settle(tensor: np.ndarray, columns: np.ndarray, weight: float, floor: float) -> np.ndarray:
    """Return the columns that survive, fitted to `tensor`.

    `weight` is typical of the components still sought, and λ never falls below `floor`.
    """
    dtype = np.float32 if norm(tensor) < _FLOAT32_RANGE * weight else np.float64
    scaled = (tensor / weight).astype(dtype)
    columns = (columns / np.cbrt(weight)).astype(dtype)
    for penalty in dict.fromkeys(max(penalty, floor / weight) for penalty in PENALTIES):
        if columns.size:
            columns = merged(_descend(scaled, columns, float(penalty)), _PARALLEL)
    alive = lengths(columns) ** 3 > _FAINT * penalty
    return columns[:, alive].astype(np.float64) * np.cbrt(weight)


def _descend(tensor: np.ndarray, columns: np.ndarray, penalty: float) -> np.ndarray:
    # The curvature along a column goes as its length to the fourth; this evens it out.
    scale = 1 / np.maximum(lengths(columns), 1) ** 2

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        B = point * scale
        gram = B.T @ B
        length = np.sqrt(gram.diagonal())
        model, data = B @ np.square(gram, out=gram), power_step(tensor, B)
        shrink = B * (penalty * length)
        gradient = model - data + shrink
        value = (B * (model / 6 + (shrink - data) / 3)).sum(dtype=np.float64)
        return float(value), gradient * scale

    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        start = np.ascontiguousarray(columns / scale)
        return minimise(objective, start, _MOST_STEPS, _GAIN * penalty) * scale


def merged(columns: np.ndarray, parallel: float) -> np.ndarray:
    """Add up columns that share a direction, which the penalty cannot tell from a single one."""
    columns = columns[:, np.argsort(-lengths(columns), kind="stable")]
    directions, weights = normalised(columns), lengths(columns) ** 3
    cosines = np.triu(directions.T @ directions, 1)
    for first, second in np.argwhere(np.abs(cosines) > parallel):
        if weights[first] and weights[second]:
            sign = np.sign(cosines[first, second])
            mean = abs(weights[first]) * directions[:, first]
            mean += sign * weights[second] * directions[:, second]
            directions[:, first] = normalised(mean)
            weights[first], weights[second] = weights[first] + sign * weights[second], 0
    return (directions * np.cbrt(weights))[:, weights != 0]
