"""One round: add columns for what a fit misses, fit all of them together, and refine."""

import math

import numpy as np

from tnet_algos.multistart.agreement import is_better
from tnet_algos.multistart.significance import MARGIN, chance_gain, evidence_for, freedom
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.cancellation import LOST
from tnet_algos.solvers.elimination import count_above, pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.newton import gauss_newton, newton, undamped_gauss_newton
from tnet_algos.solvers.penalised import THOROUGH, Annealing, penalised_descent, typical_weight
from tnet_algos.solvers.progress import Draft, Found, Search, Step
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.solvers.splitting import with_one_split
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import NEAR_ISOTROPIC, Frame, compress, whiten
from tnet_algos.targets.noise import GROUND_STATE

ROUGHLY_ISOTROPIC = 1.5  # the fit needs less whitening than the lifting does

_NEARLY_FITTED = 0.02  # a residual that close components alone could leave
_SPARE = 0.15  # columns beyond those sought, which give the descent room
_START_WEIGHT = 0.064  # of the typical weight


def whitened(
    task: Task, within: float = NEAR_ISOTROPIC, noise: float | None = None, most: int | None = None
) -> Frame:
    """Return the target in at `most` so many dimensions, whitened as far as its noise allows."""
    target = task.target
    if not isinstance(target, Dense) or not target.spectra:
        return Frame.identity(target)
    noise = task.tol.noise if noise is None else noise
    plain = compress(target, noise, most)
    share = GROUND_STATE * plain.target.model.parameters / target.free_entries
    return whiten(plain, noise * target.norm * math.sqrt(share), within)


def whitened_for(task: Task, fit: Fit) -> Frame:
    """Return the target in the span of a fit's rank, whitened as far as its residual allows."""
    noise = min(fit.error / math.sqrt(freedom(task.target, fit.rank)), 1)
    return whitened(task, ROUGHLY_ISOTROPIC, noise, fit.rank)


def in_frame(frame: Frame, fit: Fit) -> Fit:
    """Return a fit in other coordinates."""
    if frame.target is fit.target:
        return fit
    return Fit.of(frame.target, frame.forth @ fit.columns) if fit.rank else Fit.empty(frame.target)


def missing(frame: Frame, wanted: int, found: int) -> int:
    """Return how many components to look for next; at least one."""
    return max(1, min(wanted, frame.target.model.sufficient_rank) - found)


def refill(
    task: Task, frame: Frame, fit: Fit, wanted: int, annealing: Annealing = THOROUGH
) -> Search[Fit]:
    """Return the fit after a round that adds random columns, at the scale of its residual."""
    model, inner = frame.target.model, in_frame(frame, fit)
    sought = missing(frame, wanted, fit.rank)
    count = sought + 2 + math.ceil(_SPARE * sought)
    weight = typical_weight(inner.residual.norm, count if fit.rank else sought)
    new = model.random(count, task.rng)
    if model.form.signed and model.bounds is None:
        # A column cannot change its sign without vanishing, so it starts with the one that gains.
        new[-1] = np.where(inner.residual.gradient(new)[-1] < 0, -1, 1)
    new *= _START_WEIGHT ** (1 / model.degree)
    if fit.rank or sought == 1:
        # Noise is spread so thin that the penalty would leave no column on it, and a few columns
        # may all settle on a lesser component.
        best = best_rank_one(inner.residual, task.rng)
        weight = min(weight, max(model.weights(best)[0], weight / count**2))
        new[:, :1] = model.weighted(model.directions(best), _START_WEIGHT)
    columns = np.hstack([inner.columns, new * weight ** (1 / model.degree)])
    fit = yield from fit_jointly(task, frame, columns, weight, annealing)
    # The penalty takes two close components for one, and leaves the fit a column short.
    while (
        0 < fit.rank < wanted
        and fit.error < _NEARLY_FITTED
        and not task.tol.inexact
        and not fit.exact
    ):
        yield Step("split")
        inner = in_frame(frame, fit)
        larger = refined(task, frame, with_one_split(inner.columns, inner.residual, task.rng))
        if not (
            model.has_close_pair(frame.forth @ larger.columns[:, -2:])
            and evidence_for(task, fit, larger, 1).is_significant
        ):
            break
        yield Found(larger.rank)
        yield (fit := larger)
    return fit


def fit_jointly(
    task: Task, frame: Frame, columns: np.ndarray, weight: float, annealing: Annealing = THOROUGH
) -> Search[Fit]:
    """Return the fit from columns in `frame`. `weight` is typical of those still sought."""
    yield Step("fit")
    for latest in penalised_descent(frame.target, columns, weight, annealing):
        yield Draft(frame, latest)
    columns = pruned(frame.target.model, latest, task.rank)
    yield Found(columns.shape[1])
    return (yield from finish(task, frame, columns))


def finish(task: Task, frame: Frame, columns: np.ndarray) -> Search[Fit]:
    """Return the refined fit of columns in `frame`, less needless ones, and end the round."""
    yield Draft(frame, columns)
    yield Step("polish")
    fit = refined(task, frame, columns).without_vanished()
    if fit.exact or (task.tol.is_met(fit.error) and (task.rank or not task.tol.stated)):
        fit = _without_faint(task, fit)
    yield Found(fit.rank)
    yield fit
    return fit


def refine_to_stationarity(fit: Fit) -> Search[Fit]:
    """Return the stationary point that a fit is near, or where it was seen to diverge."""
    if fit.stationary or fit.exact or fit.cancellation.max(initial=1) > LOST:
        return fit
    yield Step("settle")
    fit = newton(fit)
    fit = fit if fit.stationary else undamped_gauss_newton(fit)
    yield Found(fit.rank)
    yield fit
    return fit


def refined(task: Task, frame: Frame, columns: np.ndarray) -> Fit:
    """Return the fit after Gauss-Newton steps from columns in `frame`."""
    fit = undamped_gauss_newton(gauss_newton(frame.target, columns))
    # The frame is better conditioned, but it distorts noise: the original has the last word.
    return fit if fit.target is task.target else gauss_newton(task.target, frame.back @ fit.columns)


def _without_faint(task: Task, fit: Fit) -> Fit:
    """Return a fit less repeated and faint columns, if it is as good without them."""
    model, columns = task.target.model, fit.columns
    if (rank := count_above(model, columns, MARGIN * chance_gain(task, fit))) == fit.rank:
        return fit
    fewer = gauss_newton(task.target, pruned(model, columns, rank))
    return fewer if is_better(task, fewer, fit) else fit
