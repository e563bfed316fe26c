"""The last digits: damped Gauss-Newton on ‖T − Σ b⊗³‖², solved by conjugate gradients."""

import numpy as np

from tnet_algos.algebra import closeness, lengths, norm, power_step, sum_of_cubes

_MOST_STEPS = 40
_EXACT = 1e-14  # a relative residual that float64 can barely improve on
_STALL = 0.02  # the fall in the residual below which a step counts as idle
_MOST_IDLE_STEPS = 3
_CLOSE = 0.95  # the cosine from which two columns make a valley
_NEARLY_EXACT = 1e-3
_ROUGH_SOLVE, _FINE_SOLVE = 60, 400  # conjugate-gradient steps, at most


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
        damping = max(min(error / size, 0.1) / boldness, 1e-12)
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


def cross_valley(tensor: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Go on from where `polish` stalls between close columns, and return the best point met.

    How two close columns share their weight hardly changes the residual, so the way to the fit is
    a narrow, curved valley. Undamped steps cut across its bends: each may rise, and the next falls.
    """
    if closeness(columns) < _CLOSE:
        return columns
    best, least, idle, size = columns, _NEARLY_EXACT, 0, norm(tensor)
    for step in range(_MOST_STEPS):
        residual = tensor - sum_of_cubes(columns)
        error = norm(residual) / size
        idle = 0 if error < least / 2 else idle + 1
        if error < least:
            best, least = columns, error
        elif step == 0 or not error < 1:
            break
        if least <= _EXACT or idle > 2 * _MOST_IDLE_STEPS:
            break
        damping = max(error**2, 1e-15)
        columns = columns + _step(columns, power_step(residual, columns), damping, fine=True)
    return best


def _step(
    columns: np.ndarray, downhill: np.ndarray, damping: float, *, fine: bool = False
) -> np.ndarray:
    """Solve the damped normal equations, on unit columns so that weights do not matter."""
    length = np.maximum(lengths(columns), 1e-30)
    target = downhill / length**2
    if not (size := norm(target)):
        return target
    B = columns / length
    gram = B.T @ B
    squares = gram * gram + damping * np.eye(len(gram))
    inverse = np.linalg.inv(squares)
    # An inexact solution serves, so float32 does unless the columns are close to dependent.
    rough = not fine and inverse.diagonal().max() < 100
    dtype: type = np.float32 if rough else np.float64
    B, gram, squares, inverse = (array.astype(dtype) for array in (B, gram, squares, inverse))
    rest: np.ndarray = (target / size).astype(dtype)
    accuracy = float(np.clip(np.sqrt(damping), 1e-4, 0.1))

    solution, search, previous = np.zeros_like(rest), np.zeros_like(rest), 1.0
    for _ in range(_FINE_SOLVE if fine else _ROUGH_SOLVE):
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
