"""The methods that lift: the spectral one's rounds, and the paper's as printed."""

import math

import numpy as np

from tnet_algos.liftings.definition import Lifting
from tnet_algos.multistart.comparison import has_stalled, leaves_little, merit
from tnet_algos.multistart.rounds import (
    finish,
    fit_jointly,
    in_frame,
    settled,
    still_sought,
    whitened,
)
from tnet_algos.multistart.task import Task
from tnet_algos.rank.answer import Answer
from tnet_algos.rank.search import rank_within
from tnet_algos.solvers.fit import NEARLY_EXACT, Fit
from tnet_algos.solvers.newton import levenberg_marquardt
from tnet_algos.solvers.penalised import typical_weight
from tnet_algos.solvers.progress import Candidates, Method, Search, Step, outcome
from tnet_algos.spectral.candidates import FOUND, candidates
from tnet_algos.spectral.paper import paper
from tnet_algos.spectral.recipe import Recipe
from tnet_algos.targets.dense import Dense
from tnet_algos.targets.frames import Frame

# Times √n/d. The power iteration's fixed point is off by √3 of those on average, and the worst of n
# by about twice that.
_PROMISE = 4.0
_START_WEIGHT = 0.5  # of the typical weight
_PATIENCE = 2  # rounds in a row that may bring nothing
_SPARE = 2  # candidates beyond those missing, in later rounds, as some kept columns may be wrong


def spectral(recipe: Recipe, task: Task) -> Search[Answer]:
    """Return the best fit of rounds that lift, round and boost the residual, and then fit."""
    yield Method("spectral")
    yield Step("whiten")
    frame = whitened(task)

    def widen(fit: Fit, wanted: int) -> Search[Fit]:
        yield Step("peel")
        inner = in_frame(frame, fit)
        residual = inner.residual
        assert isinstance(residual, Dense)
        sought = still_sought(frame, wanted, fit.rank) + _SPARE * bool(fit.rank)
        weight = typical_weight(residual.norm, sought)
        found = yield from candidates(recipe, residual, sought, task.rng, task.resources)
        if not found.size:
            yield fit
            return fit
        yield Candidates(frame.back @ found)
        if recipe.rounding and fit.rank + found.shape[1] <= wanted:
            # A rounding may be exact, and then only the weights are missing.
            as_found = np.hstack([inner.columns, _with_best_weights(residual, found)])
            if Fit.of(frame.target, as_found).error <= NEARLY_EXACT:
                return (yield from finish(task, frame, as_found))
        columns = np.hstack([inner.columns, residual.model.weighted(found, _START_WEIGHT * weight)])
        return (yield from fit_jointly(task, frame, columns, weight))

    fit = best = Fit.empty(task.target)
    if task.rank is None:
        return (yield from rank_within(task, "spectral", fit, widen))
    idle = 0
    while idle < _PATIENCE:
        fit = yield from widen(fit, task.rank)
        improves = not best.rank or merit(fit) < merit(best)
        idle = 0 if improves and not has_stalled(fit, best) else idle + 1
        best = fit if improves else best
        if fit.exact or (fit.rank == task.rank and leaves_little(fit, task.rng)):
            break
    return Answer((yield from settled(best)), "spectral")


def first_candidates(recipe: Recipe, task: Task, *, control: bool = False) -> np.ndarray:
    """Return the unit vectors that the first round finds before any fit, or its `control`."""
    assert task.rank is not None
    model = task.target.model
    if not task.target.norm:
        return np.zeros((model.side, 0))
    frame = whitened(task)
    sought = still_sought(frame, task.rank, 0)
    search = candidates(recipe, frame.dense, sought, task.rng, task.resources, control=control)
    return model.factors(model.directions(frame.back @ outcome(search)))[0]


def _with_best_weights(target: Dense, directions: np.ndarray) -> np.ndarray:
    """Return the multiples of some components of weight 1 that leave least of a target."""
    model = target.model
    inner = (target.gradient(directions) * directions).sum(axis=0) / model.degree
    grams = (f.T @ f for f in model.factors(directions))
    gram = math.prod(each**power for each, power in zip(grams, model.powers, strict=True))
    return model.weighted(directions, np.linalg.lstsq(gram, inner)[0])


def as_printed(lifting: Lifting, task: Task) -> Search[Answer]:
    """Return what the paper's algorithm finds. It has no fit, and is shown as it is."""
    assert task.rank is not None
    yield Method("paper")
    rank = still_sought(Frame.identity(task.target), task.rank, 0)
    fit = yield from paper(lifting, task.dense, rank, task.policy.level, task.rng, task.resources)
    if not fit.rank or task.policy.is_met(fit.error):
        return Answer(fit, "paper")
    yield Step("test")
    return Answer(fit, "paper", promised_error=_error_if_promised(task, fit))


def _error_if_promised(task: Task, fit: Fit) -> float | None:
    """Return the largest error of the paper's components, if it is near the theorem's √n/d.

    The true ones are not known. They are taken to be those of the nearest least-squares fit, if
    that leaves nothing but noise. It serves to judge, and nothing of it is returned.
    """
    model, polished = task.target.model, levenberg_marquardt(task.target, fit.columns)
    if polished.degenerate or polished.rank != fit.rank:
        return None
    leaves_noise = fit.rank == task.rank and leaves_little(polished, task.rng)
    if not (leaves_noise or task.policy.is_met(polished.error)):
        return None
    cosine = min(1.0, model.cosines(fit.columns, polished.columns).diagonal().min())
    error = math.sqrt(2 - 2 * cosine)
    promised = _PROMISE * math.sqrt(fit.rank) / model.side
    return error if cosine > FOUND and error <= promised else None
