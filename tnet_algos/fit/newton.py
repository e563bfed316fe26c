"""The last digits: damped Gauss-Newton on ‖T − Σ b⊗³‖², solved by conjugate gradients."""

import numpy as np

from tnet_algos.algebra import lengths, norm, power_step, sum_of_cubes

_MOST_STEPS = 40
_MOST_INNER_STEPS = 60
_EXACT = 1e-14  # a relative residual that float64 can barely improve on
_STALL = 0.02  # the fall in the residual below which a step counts as idle
_MOST_IDLE_STEPS = 3


def polish(tensor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return columns at the nearest least-squares fit, or where progress towards it stalls.

    Steps are judged on the residual tensor itself. The expanded form of the loss is cheaper, but
    cancels below a relative residual of 1e-8.
    """
    size = norm(tensor)
    residual = tensor - sum_of_cubes(columns)
    error, boldness, idle = norm(residual), 1.0, 0
    for _ in range(_MOST_STEPS if columns.size else 0):
        if error <= _EXACT * size or idle >= _MOST_IDLE_STEPS:
            break
        damping = min(error / size, 0.1) / boldness
        trial = columns + _step(columns, power_step(residual, columns), damping)
        trial_residual = tensor - sum_of_cubes(trial)
        ratio = norm(trial_residual) / error
        idle = 0 if ratio < 1 - _STALL else idle + 1
        if ratio < 1:
            columns, residual, error = trial, trial_residual, error * ratio
            boldness *= 3
        else:
            boldness /= 30
    return columns


def _step(columns: np.ndarray, downhill: np.ndarray, damping: float) -> np.ndarray:
    """Solve the damped normal equations roughly, on unit columns so that weights do not matter."""
    length = np.maximum(lengths(columns), 1e-30)
    target = downhill / length**2
    if not (size := norm(target)):
        return target
    B = columns / length
    gram = B.T @ B
    squares = gram * gram + max(damping, 1e-12) * np.eye(len(gram))
    inverse = np.linalg.inv(squares)
    # An inexact solution serves, so float32 does unless the columns are close to dependent.
    dtype: type = np.float32 if inverse.diagonal().max() < 100 else np.float64
    B, gram, squares, inverse = (array.astype(dtype) for array in (B, gram, squares, inverse))
    rest: np.ndarray = (target / size).astype(dtype)
    accuracy = float(np.clip(np.sqrt(damping), 1e-4, 0.1))

    solution, search, previous = np.zeros_like(rest), np.zeros_like(rest), 1.0
    for _ in range(_MOST_INNER_STEPS):
        eased = rest @ inverse
        fit = float(np.vdot(rest, eased))
        search = eased + (fit / previous) * search
        image = search @ squares + 2 * B @ (gram * (search.T @ B))
        if not (curvature := float(np.vdot(search, image))) > 0 or not fit > 0:
            break
        solution += (fit / curvature) * search
        rest -= (fit / curvature) * image
        previous = fit
        if norm(rest) < accuracy:
            break
    return solution * (size / length**2)
