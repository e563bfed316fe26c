"""Rounds of the penalised fit, for high ranks: add columns, fit all together, and polish.

T is first whitened roughly, and the fit starts from a few more random vectors than are sought. If
the rank is given and is low for d, the first try is one short stage. Each later round adds vectors
as large as the residual, and rescales T to match, so weak components are found after strong ones.

The penalty fits two components within about 10° as one. The next round adds a column for what that
leaves, and Gauss-Newton steps find how the two share the weight, along a narrow, curved valley.
"""

import math

import numpy as np

from tnet_algos.multistart.comparison import has_stalled, leaves_little, merit
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.elimination import count_above, pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.newton import levenberg_marquardt, newton
from tnet_algos.solvers.penalised import THOROUGH, Annealing, penalised_descent, typical_weight
from tnet_algos.solvers.progress import Draft, Found, Search, Step
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.frames import NEAR_ISOTROPIC, Frame, compress, whiten

ROUGHLY_ISOTROPIC = 1.5  # the fit needs less whitening than the lifting does
SPAN_ROOM = 3  # directions that are kept for each component, so that starts have room to differ

_SPARE = 0.15  # columns beyond those sought, which give the descent room
_START_WEIGHT = 0.064  # of the typical weight


def whitened(task: Task, within: float = NEAR_ISOTROPIC, rank: int | None = None) -> Frame:
    """Return the target in the span that a rank needs, less what is noise, and whitened."""
    target = task.target
    if not target.spectra:
        return Frame.identity(target)
    return whiten(compress(target, task.policy.noise, rank and SPAN_ROOM * rank), within=within)


def in_frame(frame: Frame, fit: Fit) -> Fit:
    """Return a fit in other coordinates."""
    if frame.target is fit.target:
        return fit
    return Fit.of(frame.target, frame.forth @ fit.columns) if fit.rank else Fit.empty(frame.target)


def still_sought(frame: Frame, wanted: int, found: int) -> int:
    """Return how many components to look for next; at least one."""
    return max(1, min(wanted, frame.target.model.sufficient_rank) - found)


def penalised_rounds(task: Task, frame: Frame, best: Fit, annealing: Annealing) -> Search[Fit]:
    """Return the best of rounds that bring a fit to the rank, for as long as they make progress."""
    assert task.rank is not None
    while True:
        fit = yield from penalised_round(task, frame, best, task.rank, annealing)
        if merit(fit) >= merit(best):
            return best
        is_done = fit.exact or (fit.rank == task.rank and leaves_little(fit, task.rng))
        if is_done or (annealing is THOROUGH and has_stalled(fit, best)):
            return fit
        best, annealing = fit, THOROUGH


def penalised_round(
    task: Task, frame: Frame, fit: Fit, wanted: int, annealing: Annealing = THOROUGH
) -> Search[Fit]:
    """Return the fit after a round that adds random columns, at the scale of its residual."""
    model, inner = frame.target.model, in_frame(frame, fit)
    sought = still_sought(frame, wanted, fit.rank)
    count = sought + 2 + math.ceil(_SPARE * sought)
    weight = typical_weight(inner.residual.norm, count if fit.rank else sought)
    new = model.random(count, task.rng)
    if model.form.signed and model.bounds is None:
        # A column cannot change its sign without vanishing, so it starts with the one that gains.
        new[-1] = np.where(inner.residual.gradient(new)[-1] < 0, -1, 1)
    if fit.rank:
        # At a high order, a random column hardly feels what the earlier rounds have left.
        new[:, :1] = model.directions(best_rank_one(inner.residual, task.rng))
    columns = np.hstack([inner.columns, model.weighted(new, _START_WEIGHT * weight)])
    return (yield from fit_jointly(task, frame, columns, weight, annealing))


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
    """Return the polished fit of columns in `frame`, less needless ones, and end the round."""
    yield Draft(frame, columns)
    yield Step("polish")
    fit = without_needless(task, polished(task, frame, columns).without_vanished())
    yield Found(fit.rank)
    yield fit
    return fit


def polished(task: Task, frame: Frame, columns: np.ndarray) -> Fit:
    """Return the fit after Gauss-Newton steps from columns in `frame`."""
    fit = levenberg_marquardt(frame.target, columns)
    if fit.target is task.target:
        return fit
    # The frame is better conditioned, but it distorts noise: the original has the last word.
    return levenberg_marquardt(task.target, frame.back @ fit.columns)


def settled(fit: Fit) -> Search[Fit]:
    """Return the stationary point that a fit is near, or where it was seen to diverge."""
    if fit.stationary or fit.exact:
        return fit
    yield Step("settle")
    fit = newton(fit)
    yield Found(fit.rank)
    yield fit
    return fit


def without_needless(task: Task, fit: Fit) -> Fit:
    """Return a fit less repeated and faint columns, if it is as exact as T without them."""
    model, level = task.target.model, task.policy.round_off
    if fit.error > level or model.constraints.fixed:
        return fit
    if (rank := count_above(model, fit.columns, (level * task.target.norm) ** 2)) == fit.rank:
        return fit
    fewer = levenberg_marquardt(task.target, pruned(model, fit.columns, rank))
    return fewer if fewer.error <= level else fit
