"""The direct method at a given rank: one random start after another, until more cannot help."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from tnet_algos.model.components import Model
from tnet_algos.multistart.agreement import (
    MOSTLY_FITTED,
    agreement,
    has_stalled,
    is_better,
    same_basin,
    same_minimum,
)
from tnet_algos.multistart.answer import Answer, Extension, extended
from tnet_algos.multistart.rounds import (
    ROUGHLY_ISOTROPIC,
    finish,
    refill,
    refine_to_stationarity,
    whitened,
    whitened_for,
)
from tnet_algos.multistart.significance import GAP, MARGIN, chance_gain
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.elimination import count_above, eliminations, pruned
from tnet_algos.solvers.fit import SAME, Fit
from tnet_algos.solvers.newton import gauss_newton
from tnet_algos.solvers.penalised import BRISK, THOROUGH, Annealing
from tnet_algos.solvers.progress import Found, Search, Step
from tnet_algos.solvers.rank_one import best_rank_one
from tnet_algos.targets.frames import Frame

_EASY_SHARE = 0.52  # parameters over entries, up to which the basin is wide
_LAST_STRETCH = 0.008  # the share of its residual that Newton steps seldom take off a fit
# Small problems have more local minima, and a start costs them little. The starts that may fail in
# a row are _EFFORT over the root of the entries times the rank.
_EFFORT, _MOST_PATIENCE = 1e4, 24
_CONVINCING = 5  # starts that end in the best minimum, where the residual could hide a better one


@dataclass(frozen=True)
class _Standings:
    """The `best` fit of the starts with its `extension`, the `second`, and the best `bounded`.

    `repeats` of them ended in the best minimum, and the last `idle` ones found no better.
    """

    best: Fit
    extension: Extension | None = None
    second: Fit | None = None
    bounded: Fit | None = None
    repeats: int = 1
    idle: int = 0

    def with_fit(self, task: Task, fit: Fit) -> "_Standings":
        """Return the standings after one more start."""
        fits = [each for each in (fit, self.best, self.bounded) if each and not each.degenerate]
        bounded = min(fits, key=lambda each: each.error, default=None)
        again = same_minimum(fit, self.best) or same_basin(fit, self.best)
        later = replace(self, bounded=bounded, repeats=self.repeats + again, idle=self.idle + 1)
        if not is_better(task, fit, self.best):
            is_second = self.second is None or is_better(task, fit, self.second)
            return replace(later, second=fit) if is_second else later
        if again:
            return replace(later, best=fit, second=self.best)
        return _Standings(fit, None, self.best, bounded)


def best_of_starts(
    task: Task,
    first: Fit | None = None,
    extension: Extension | None = None,
    *,
    insists: bool = True,
) -> Search[Answer]:
    """Return the best fit at the task's rank.

    `first` is a promising fit, which counts as a start, and `extension` its test if that is known.
    Unless it `insists` on the rank, the search ends where the best fit makes that rank moot.
    """
    assert task.rank is not None
    # A few components span few dimensions; the others give a start room to differ.
    whiten = cache(partial(whitened, task, ROUGHLY_ISOTROPIC, None, 3 * task.rank))
    first = first or (yield from _start(task, whiten, 0, None))
    now = _Standings((yield from refine_to_stationarity(first)), extension)
    numbers = itertools.count(1)
    # Under too high a rank, a brisk first start can share a few components among more columns.
    while not (now.best.exact and (now.second or now.best.rank == task.rank)):
        if not insists and now.second and _rank_is_moot(task, now):
            break
        is_spent, fit = now.idle >= _patience(task), None
        if now.extension is None and (now.repeats > 1 or is_spent):
            yield Step("test")
            now = replace(now, extension=(extension := extended(task, now.best)))
            fit = yield from _exchanged(task, now.best, extension)
        if fit is None:
            if is_spent or _is_trusted(task, now):
                break
            fit = yield from _start(task, whiten, next(numbers), now.best)
            if not _is_outrun(fit, now.best) or is_better(task, fit, now.best):
                fit = yield from refine_to_stationarity(fit)
        now = now.with_fit(task, fit)
    best, extension = now.best, now.extension
    if best.degenerate and now.bounded and extension and not extension.evidence.is_significant:
        # Where only noise is left, cancelling columns may be ahead by no more than fitting it.
        bounded = yield from refine_to_stationarity(now.bounded)
        if bounded.loss - best.loss < extension.evidence.chance and not bounded.degenerate:
            return Answer(bounded, "direct", best)
    return Answer(best, "direct", None if best.exact else now.second, now.repeats > 1, extension)


def _rank_is_moot(task: Task, now: _Standings) -> bool:
    """Tell whether the best fit cancels, meets the tolerance, or is new and has a spare column."""
    best = now.best
    if best.degenerate:
        return task.tol.auto
    if task.tol.is_met(best.error):
        return True
    is_new = not now.idle
    return (
        is_new
        and count_above(task.target.model, best.columns, MARGIN * chance_gain(task, best))
        < best.rank
    )


def _is_outrun(fit: Fit, best: Fit) -> bool:
    """Tell whether a fit is not worth Newton steps: it is the best one again, or far behind."""
    is_same = best.stationary and agreement(fit, best).min(initial=1) > 1 - SAME
    return fit.error > best.error * (1 + (0 if is_same else _LAST_STRETCH))


def _patience(task: Task) -> int:
    work = math.prod(task.target.model.shape) * (task.rank or 1)
    return min(math.ceil(_EFFORT / math.sqrt(work)) + 1, _MOST_PATIENCE)


def _stands_clear(fit: Fit, least: float) -> bool:
    """Tell whether every component gains more than `least`, and none could stand in for another."""
    model = fit.target.model
    if fit.degenerate or not fit.rank or model.has_close_pair(fit.columns):
        return False
    return next(eliminations(model, fit.columns)).gain > least


def _is_trusted(task: Task, now: _Standings) -> bool:
    """Tell whether another start is unlikely to find a better fit."""
    if now.repeats < 2 or now.extension is None:
        return False
    best, following = now.best, now.extension.evidence
    if now.repeats >= _CONVINCING or (task.tol.is_met(best.error) and not best.degenerate):
        return True
    if not following.is_significant:
        # Where only noise is left, another minimum can be better only by fitting some of that.
        return _stands_clear(best, MARGIN * following.gain)
    # Structure in the residual of an exact tensor may be the trace of a wrong turn. Bounds make
    # more minima, so two starts more often meet in one that is not the best.
    gap = GAP**2 if task.target.model.bounds else GAP
    return task.tol.auto and _stands_clear(best, gap * following.gain)


def _exchanged(task: Task, fit: Fit, extension: Extension) -> Search[Fit | None]:
    """Return a better minimum, if the residual's component can take the place of another."""
    if not extension.evidence.is_significant or _stands_clear(fit, GAP * extension.evidence.gain):
        return None
    yield Step("exchange")
    trial = gauss_newton(task.target, pruned(task.target.model, extension.fit.columns, task.rank))
    if same_basin(trial, fit) or _is_outrun(trial, fit):
        return None
    yield Found(trial.rank)
    trial = yield from refine_to_stationarity(trial)
    return trial if is_better(task, trial, fit) and not same_minimum(trial, fit) else None


def _frame(task: Task, whiten: Callable[[], Frame], number: int, best: Fit | None) -> Search[Frame]:
    """Return the coordinates of a start. Whitening helps most, but can lose weak components."""
    if number == 1 and best is not None and best.rank == task.rank and best.error < MOSTLY_FITTED:
        yield Step("whiten")
        return whitened_for(task, best)
    # Whitening changes what is least, where the residual is large.
    is_plain = number > 0 and number % 4 != 3 if task.tol.inexact else number % 3 == 2
    if is_plain:
        return Frame.identity(task.target)
    yield Step("whiten")
    return whiten()


def leaves_little(task: Task, fit: Fit) -> bool:
    """Tell whether the residual's strongest component is far weaker than any of the fit's."""
    if _stands_clear(fit, GAP * fit.residual.norm**2):
        return True
    strongest = best_rank_one(fit.residual, task.rng)
    return _stands_clear(fit, GAP**2 * task.target.model.weights(strongest)[0] ** 2)


def _start(task: Task, whiten: Callable[[], Frame], number: int, rival: Fit | None) -> Search[Fit]:
    """Return the best fit of the start with this number."""
    assert task.rank is not None
    if task.target.model.bounds and number % 2 and _is_easy(task.target.model, task.rank):
        return (yield from _unpenalised(task, task.rank))
    own = yield from _frame(task, whiten, number, rival)
    # Brisk rounds serve where the rank is low for the shape, unless a start has met with trouble.
    is_brisk = _is_easy(own.target.model, task.rank) and (not number or task.tol.inexact)
    return (yield from filled(task, own, Fit.empty(task.target), BRISK if is_brisk else THOROUGH))


def _is_easy(model: Model, rank: int) -> bool:
    return rank * model.parameters < _EASY_SHARE * model.free_entries


def _unpenalised(task: Task, rank: int) -> Search[Fit]:
    """Return the fit from random columns. Under bounds it finds minima that the penalty misses."""
    model = task.target.model
    directions = model.random(rank, task.rng)
    weight = task.target.norm / math.sqrt(model.overlaps(directions).sum())
    return (
        yield from finish(task, Frame.identity(task.target), model.weighted(directions, weight))
    )


def filled(task: Task, own: Frame, fit: Fit, annealing: Annealing) -> Search[Fit]:
    """Return the best of rounds that bring a fit to the rank: in a frame, then in the plain one."""
    assert task.rank is not None
    best = fit
    for frame in [own] if own.target is task.target else [own, Frame.identity(task.target)]:
        is_stalled = False
        while not is_stalled:
            fit = yield from refill(task, frame, fit, task.rank, annealing)
            improves = not best.rank or is_better(task, fit, best)
            is_stalled = not improves or (annealing is THOROUGH and has_stalled(fit, best))
            best, annealing = fit if improves else best, THOROUGH
            # Further rounds mend the few wrong columns of an exact tensor's fit.
            is_full = fit.rank == task.rank and (task.tol.inexact or leaves_little(task, fit))
            if fit.exact or is_full:
                return best
    return best
