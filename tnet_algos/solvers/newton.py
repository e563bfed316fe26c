"""Damped Newton and Gauss-Newton steps on ‖T − M(B)‖², solved by conjugate gradients.

Steps are judged on the residual tensor itself. The expanded form of the loss is cheaper, but
cancels below a relative residual of 1e-8.
"""

import math
from dataclasses import replace

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.solvers.constrained import Quadratic
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.linear import FINE_SOLVE, ROUGH_SOLVE, Preconditioner
from tnet_algos.targets.target import Target

_IDLE = 1e-4  # the share of the loss below which a Newton step's gain is that of a flat valley
_DRIFTING = 2.0  # a cancellation that is followed for as long as it grows, however flat the valley
_CLOSE = 0.95  # the cosine from which two components' shares of the weight hardly show
_ROUND_OFF = 1e-14  # a relative residual, or change in one, that float64 can barely improve on
_MOST_STEPS = 40
_STALL = 0.02  # the fall in the residual below which a step counts as idle
_MOST_IDLE_STEPS = 3
_SMALL_RESIDUAL = 1e-3  # below which its curvature does not matter


def levenberg_marquardt(target: Target, columns: np.ndarray) -> Fit:
    """Return the fit after Levenberg-Marquardt steps: an exact one, or where they stall."""
    fit, trust, idle = Fit.of(target, target.model.project(columns)), 1.0, 0
    for _ in range(_MOST_STEPS if columns.size else 0):
        if fit.error <= _ROUND_OFF or idle >= _MOST_IDLE_STEPS:
            break
        trial, _ = _step(fit, max(min(fit.error, 0.1) / trust, 1e-12))
        ratio = trial.error / fit.error
        idle = 0 if ratio < 1 - _STALL else idle + 1
        if 1 - _STALL**2 < ratio < 1:  # a step that gains next to nothing has reached the noise
            return trial
        if ratio < 1:
            fit, trust = trial, trust * 3
        else:
            trust /= 30
    return fit


def newton(fit: Fit) -> Fit:
    """Return the stationary point that Newton steps reach, or where the components diverge.

    Gauss-Newton leaves out the curvature of the residual, and so crawls where that is large.
    """
    idle, damping = 0, min(fit.error, 0.1) ** 1.5
    for _ in range(2 * _MOST_STEPS):
        if fit.error <= _ROUND_OFF or not fit.rank:
            return replace(fit, stationary=True)
        if fit.degenerate and fit.error > _SMALL_RESIDUAL:
            break
        size = fit.residual.norm
        trial, predicted = _step(fit, damping, fine=True, curved=fit.error > _SMALL_RESIDUAL)
        if predicted <= max(10 * _ROUND_OFF * size * fit.target.norm, (_IDLE * size / 10) ** 2):
            return replace(trial if trial.loss < fit.loss else fit, stationary=True)
        trust = min(max(fit.loss - trial.loss, 0) / (2 * predicted), 1)
        if trust:
            # One step may gain little because it is damped, and leave a share of its way undone.
            is_idle = fit.loss - trial.loss < _IDLE * size**2
            is_drifting = _DRIFTING < fit.cancellation.max() < trial.cancellation.max()
            fit, idle = trial, (idle + 1) * (is_idle and not is_drifting)
        if idle > _MOST_IDLE_STEPS:
            return replace(fit, stationary=True)
        damping = max(damping * (0.1 if trust > 0.75 else 1 if trust > 0.25 else 6), 1e-15)
    return fit


def undamped_gauss_newton(fit: Fit) -> Fit:
    """Return the best fit met by undamped steps, where damped ones stall between close columns.

    How two close columns share their weight hardly changes the residual, so the way to the fit is
    a narrow, curved valley. Undamped steps cut across its bends: each may rise, and the next falls.
    """
    cosines = np.triu(fit.target.model.cosines(fit.columns, fit.columns), 1)
    if not _ROUND_OFF < fit.error < _SMALL_RESIDUAL or cosines.max(initial=0) < _CLOSE:
        return fit
    best, idle = fit, 0
    for _ in range(_MOST_STEPS):
        fit, _ = _step(fit, max(fit.error**2, 1e-15), fine=True)
        idle = 0 if fit.error < best.error / 2 else idle + 1
        best = fit if fit.error < best.error else best
        if best.error <= _ROUND_OFF or idle > 2 * _MOST_IDLE_STEPS or not fit.error < 1:
            break
    return best


def _step(
    fit: Fit, damping: float, *, fine: bool = False, curved: bool = False
) -> tuple[Fit, float]:
    """Return the fit after one damped step, and the fall in the loss that its model predicts.

    The equations are set on components of weight 1, so that weights do not matter.
    """
    target, model = fit.target, fit.target.model
    units, weights = model.directions(fit.columns), np.maximum(model.weights(fit.columns), 1e-90)
    downhill = fit.residual.gradient(units)
    if not (size := norm(downhill)):
        return fit, 0.0
    preconditioner = Preconditioner.of(model, units, damping)
    normal, shift = target.normal_matrix(units), model.degree * damping
    curvature = fit.residual.hessian(units) if curved else None

    def hessian(change: np.ndarray) -> np.ndarray:
        image = normal(change) + shift * change
        return image if curvature is None else image - curvature(change) / weights

    accuracy = float(np.clip(math.sqrt(damping), 1e-2 if curved else 1e-4, 0.1))
    quadratic = Quadratic(hessian, preconditioner, downhill / size)
    steps = FINE_SOLVE if fine else ROUGH_SOLVE
    change, fall = quadratic.minimum(model, units * (weights / size), accuracy, steps)
    moved = model.project(units + size * change / weights)
    predicted = size**2 * (fall + shift * norm(change) ** 2 / 2)
    return Fit.of(target, model.weighted(moved, weights)), predicted
