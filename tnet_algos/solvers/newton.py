"""Damped Newton and Gauss-Newton steps on ‖T − M(B)‖², solved by conjugate gradients.

Steps are judged on the residual tensor itself. The expanded form of the loss is cheaper, but
cancels below a relative residual of 1e-8.
"""

import math
from dataclasses import replace

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.solvers.cancellation import HOPELESS, SUSPECT
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.linear import FINE_SOLVE, ROUGH_SOLVE, Linearisation
from tnet_algos.targets.target import Target

# The share of the loss below which a step's gain is idle: in a polish, and in a flat valley.
_STALL, _IDLE = 0.04, 1e-4
_MOST_IDLE_STEPS = 3
_DRIFTING = 2.0  # a cancellation that is followed for as long as it grows, however flat the valley
_ROUND_OFF = 1e-14  # a relative residual, or change in one, that float64 can barely improve on
_MOST_STEPS = 40
_SMALL_RESIDUAL = 1e-3  # below which its curvature does not matter


def levenberg_marquardt(target: Target, columns: np.ndarray) -> Fit:
    """Return the fit after damped Gauss-Newton steps: an exact one, or where they stall."""
    fit = newton(Fit.of(target, target.model.project(columns)), is_rough=True)
    return replace(fit, stationary=False)


def newton(fit: Fit, is_rough: bool = False) -> Fit:
    """Return the stationary point that Newton steps reach, or where the components diverge.

    Gauss-Newton leaves out the curvature of the residual, and so crawls where that is large. The
    damping is a multiple of the residual (Fan and Yuan, Computing, 2005).
    """
    least, first = (_STALL, 1.0) if is_rough else (_IDLE, min(fit.error, 0.1) ** 0.5)
    multiple, idle, gain = first, 0, math.inf
    for _ in range(_MOST_STEPS if is_rough else 2 * _MOST_STEPS):
        if fit.error <= _ROUND_OFF or not fit.rank or idle > _MOST_IDLE_STEPS:
            return replace(fit, stationary=True)
        is_small, size = fit.error < _SMALL_RESIDUAL, fit.residual.norm
        is_curved, cancels = not (is_small or is_rough), fit.cancellation.max()
        if cancels > HOPELESS**2 or (
            is_curved and cancels > SUSPECT and 0 < gain < least * size**2
        ):
            break
        # The last step in a flat valley is a short one, down to its floor.
        multiple = first if is_curved and idle == _MOST_IDLE_STEPS else multiple
        damping = max(multiple * min(fit.error, 0.1), 1e-15)
        steps = ROUGH_SOLVE if is_rough and not (is_small and idle) else FINE_SOLVE
        trial, predicted = _step(fit, damping, steps, is_curved)
        if predicted <= max(10 * _ROUND_OFF * size * fit.target.norm, (least * size / 2) ** 2):
            return replace(trial if trial.loss < fit.loss else fit, stationary=True)
        # How two close columns share their weight hardly changes the residual, so the way to the
        # fit is a narrow, curved valley. A step leaves it at a bend, and the next ones return.
        for _ in range(_MOST_IDLE_STEPS * is_small):
            if fit.loss - trial.loss < predicted / 2 and trial.error < 1:
                trial, _ = _step(trial, max(damping, trial.error**2), steps, False)
        if (gain := fit.loss - trial.loss) > 0 or is_rough:
            # One step may gain little because it is damped, and leave a share of its way undone.
            is_drifting = not is_rough and _DRIFTING < cancels < trial.cancellation.max()
            idle = (idle + 1) * (gain < least * size**2 and not is_drifting)
        fit = trial if gain > 0 else fit
        multiple *= 0.1 if gain > 1.5 * predicted else 1 if gain > predicted / 2 else 6
    return fit


def _step(fit: Fit, damping: float, steps: int, is_curved: bool) -> tuple[Fit, float]:
    """Return the fit after one damped step, and half the fall in the loss that is predicted."""
    model, shift = fit.target.model, fit.target.model.degree * damping
    system = Linearisation(fit.target, fit.columns, shift, fit.residual if is_curved else None)
    accuracy = float(np.clip(math.sqrt(damping), 1e-2 if is_curved else 1e-4, 0.1))
    change, fall = system.step(fit.residual.gradient(system.units), accuracy, steps)
    moved = model.project(system.units + change / system.weights)
    predicted = fall + shift * norm(change) ** 2 / 2
    return Fit.of(fit.target, model.weighted(moved, system.weights)), predicted
