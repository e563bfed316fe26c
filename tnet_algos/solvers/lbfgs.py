"""Limited-memory BFGS that stays in the precision of its variables.

SciPy's works in float64 on its own BLAS, whose threads then compete with NumPy's; at these sizes a
step of it costs more than the gradient does.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from tnet_algos.model.constraints import NUDGE, Bounds

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_MEMORY = 6
BACKTRACKING = [0.3**tries for tries in range(12)]  # the lengths that a line search tries
_FIRST_STEP = 0.1  # of the length of the starting point


def descent(
    objective: Objective,
    point: np.ndarray,
    bounds: Bounds | None,
    most_steps: int,
    gain: float,
    window: int,
) -> Iterator[np.ndarray]:
    """Yield ever lower points, until `window` steps gain less than `gain` each.

    With `bounds`, a step keeps to those that the gradient presses against, and the line search
    projects on the others.
    """
    value, gradient = objective(point)
    history: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=_MEMORY)
    values = deque([value], maxlen=window + 1)
    for _ in range(most_steps):
        free = bounds.face(bounds.active(point - NUDGE * gradient)) if bounds else np.asarray
        direction = free(_direction(free(gradient), history, point))
        for length in BACKTRACKING:
            step = (
                bounds.project(point + length * direction) - point if bounds else length * direction
            )
            new_value, new_gradient = objective(point + step)
            if new_value < value:
                break
        else:
            break
        change = free(new_gradient - gradient)
        if (curvature := float(np.vdot(step, change))) > 0:
            history.append((step, change, curvature))
        point, value, gradient = point + step, new_value, new_gradient
        yield point
        values.append(value)
        if len(values) > window and values[0] - value < window * gain:
            break


def _direction(
    gradient: np.ndarray, history: deque[tuple[np.ndarray, np.ndarray, float]], point: np.ndarray
) -> np.ndarray:
    """Return minus the gradient times the inverse Hessian that the history implies."""
    direction = -gradient
    if not history:
        steepness = float(np.linalg.norm(gradient)) or 1.0
        return direction * (_FIRST_STEP * float(np.linalg.norm(point)) / steepness)
    amounts = []
    for step, change, curvature in reversed(history):
        amounts.append(float(np.vdot(step, direction)) / curvature)
        direction -= amounts[-1] * change
    _, change, curvature = history[-1]
    direction *= curvature / (float(np.vdot(change, change)) or 1.0)
    for (step, change, curvature), amount in zip(history, reversed(amounts), strict=True):
        direction += (amount - float(np.vdot(change, direction)) / curvature) * step
    return direction
