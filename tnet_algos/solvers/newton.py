"""The last digits: damped Newton steps on ‖T − M(B)‖², solved by conjugate gradients.

Steps are judged on the residual tensor itself. The expanded form of the loss is cheaper, but
cancels below a relative residual of 1e-8.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tnet_algos.arrays.algebra import norm
from tnet_algos.targets.model import Model
from tnet_algos.targets.target import Linear, Target

_ROUND_OFF = 1e-14  # a relative residual, or change in one, that float64 can barely improve on
_MOST_STEPS = 40
_STALL = 0.02  # the fall in the residual below which a step counts as idle
_MOST_IDLE_STEPS = 3
_NEARLY_EXACT = 1e-3
_NEGLIGIBLE = 1e-7  # a share of the squared residual, far below what noise decides
_ROUGH_SOLVE, _FINE_SOLVE = 60, 400  # conjugate-gradient steps, at most


class Point(NamedTuple):
    """Columns, and the `rest` of the target that they leave."""

    columns: np.ndarray
    residual: Target


def gauss_newton(target: Target, columns: np.ndarray) -> Point:
    """Take Gauss-Newton steps to an exact fit, or until they stall."""
    point, boldness, idle = Point(columns, target.minus(columns)), 1.0, 0
    for _ in range(_MOST_STEPS if columns.size else 0):
        error = point.residual.norm / target.norm
        if error <= _ROUND_OFF or idle >= _MOST_IDLE_STEPS:
            break
        trial, _ = _step(target, point, max(min(error, 0.1) / boldness, 1e-12))
        ratio = trial.residual.norm / point.residual.norm
        idle = 0 if ratio < 1 - _STALL else idle + 1
        # Outside a valley, a step that gains next to nothing has reached the noise.
        if 1 - _STALL**2 < ratio < 1 and not target.model.has_close_pair(trial.columns):
            return trial
        if ratio < 1:
            point, boldness = trial, boldness * 3
        else:
            boldness /= 30
    return point


def newton(
    target: Target, columns: np.ndarray, is_lost: Callable[[np.ndarray], bool]
) -> tuple[Point, bool]:
    """Take Newton steps to a stationary point, and tell whether it was reached.

    Gauss-Newton leaves out the curvature of the residual, and so crawls where that is large. The
    descent is given up at columns that `is_lost`.
    """
    point, previous = Point(columns, target.minus(columns)), math.inf
    damping = min(point.residual.norm / target.norm, 0.1) ** 1.5
    for _ in range(2 * _MOST_STEPS):
        error = point.residual.norm
        if error <= _ROUND_OFF * target.norm or not columns.size:
            return point, True
        bent = error > _NEARLY_EXACT * target.norm
        trial, promise = _step(target, point, damping, fine=True, bent=bent)
        # Near a minimum each step squares the last. Where they do not, a negligible one will do.
        crawling = previous / 10 < promise < _NEGLIGIBLE * error**2
        if crawling or promise <= 10 * _ROUND_OFF * error * target.norm:
            return min(point, trial, key=lambda each: each.residual.squared_norm), True
        if (
            point.residual.squared_norm - trial.residual.squared_norm < promise
            and trial.residual.norm < target.norm
        ):
            # The step has left a curved valley on a tangent; a cautious one returns to its floor.
            trial = min(
                trial,
                _step(target, trial, math.sqrt(damping))[0],
                key=lambda each: each.residual.squared_norm,
            )
        trust = min(
            max(point.residual.squared_norm - trial.residual.squared_norm, 0) / (2 * promise), 1
        )
        if trust:
            point, previous = trial, promise
        if is_lost(point.columns):
            break
        damping = max(damping * (0.1 if trust > 0.75 else 1 if trust > 0.25 else 6), 1e-15)
    return point, False


def undamped_gauss_newton(target: Target, point: Point) -> Point:
    """Go on from where `gauss_newton` stalls between close columns, and return the best point met.

    How two close columns share their weight hardly changes the residual, so the way to the fit is
    a narrow, curved valley. Undamped steps cut across its bends: each may rise, and the next falls.
    """
    if not _ROUND_OFF < point.residual.norm / target.norm < _NEARLY_EXACT:
        return point
    if not target.model.has_close_pair(point.columns):
        return point
    best, idle = point, 0
    for _ in range(_MOST_STEPS):
        damping = max((point.residual.norm / target.norm) ** 2, 1e-15)
        point, _ = _step(target, point, damping, fine=True)
        idle = 0 if point.residual.norm < best.residual.norm / 2 else idle + 1
        best = point if point.residual.norm < best.residual.norm else best
        reached = best.residual.norm <= _ROUND_OFF * target.norm
        if reached or idle > 2 * _MOST_IDLE_STEPS or not point.residual.norm < target.norm:
            break
    return best


def _step(
    target: Target, point: Point, damping: float, *, fine: bool = False, bent: bool = False
) -> tuple[Point, float]:
    """Return the point after one damped step, and the fall in the loss that its model promises.

    The equations are set on components of weight 1, so that weights do not matter.
    """
    model = target.model
    units, weights = (
        model.directions(point.columns),
        np.maximum(model.weights(point.columns), 1e-90),
    )
    downhill = point.residual.gradient(units)
    if not (size := norm(downhill)):
        return point, 0.0
    inverses = _block_inverses(model, units, damping)
    # An inexact solution serves, so float32 does unless the columns are close to dependent.
    rough = not fine and max(inverse.diagonal().max() for inverse in inverses) < 30
    dtype = np.float32 if rough else np.float64
    inverses = [inverse.astype(dtype) for inverse in inverses]
    normal, bend = (
        target.normal_matrix(units.astype(dtype)),
        point.residual.hessian(units) if bent else None,
    )
    shift = model.degree * damping

    def hessian(change: np.ndarray) -> np.ndarray:
        image = normal(change) + shift * change
        return image if bend is None else image - bend(change) / weights

    def eased(rest: np.ndarray) -> np.ndarray:
        blocks = zip(model.factors(rest), inverses, strict=True)
        return np.concatenate([part @ inverse for part, inverse in blocks])

    accuracy = float(np.clip(math.sqrt(damping), 1e-2 if bent else 1e-4, 0.1))
    steps = _FINE_SOLVE if fine else _ROUGH_SOLVE
    change = size * _solve(hessian, eased, (downhill / size).astype(dtype), accuracy, steps)
    promise = float(np.vdot(change, downhill + shift * change)) / 2
    columns = model.weighted(units + change / weights, weights)
    return Point(columns, target.minus(columns)), promise


def _block_inverses(model: Model, units: np.ndarray, damping: float) -> list[np.ndarray]:
    """Invert the part of JᵀJ that ties each factor to itself, as alternating least squares does."""
    grams = [matrix.T @ matrix for matrix in model.factors(units)]
    inverses = []
    for factor, power in enumerate(model.powers):
        block = np.full_like(grams[0], power)
        for other, gram in enumerate(grams):
            for _ in range(model.powers[other] - (other == factor)):
                block *= gram
        block.flat[:: len(block) + 1] += model.degree * damping
        inverses.append(np.linalg.inv(block))
    return inverses


def _solve(
    matrix: Linear, eased: Linear, rest: np.ndarray, accuracy: float, steps: int
) -> np.ndarray:
    """Run preconditioned conjugate gradients on a right side of norm 1.

    SciPy's cannot stop where the curvature turns negative, as a Newton step must.
    """
    solution, search, previous = np.zeros_like(rest), np.zeros_like(rest), 1.0
    for step in range(steps):
        guess = eased(rest)
        if not (fit := float(np.vdot(rest, guess))) > 0:
            break
        search = guess + (fit / previous) * search
        image = matrix(search)
        if not (curvature := float(np.vdot(search, image))) > 0:
            return solution if step else search
        solution += (fit / curvature) * search
        rest -= (fit / curvature) * image
        previous = fit
        if norm(rest) < accuracy:
            break
    return solution
