"""Backward selection: dropping the components that fail the test, or that only trail an elbow."""

import numpy as np

from tnet_algos.multistart.answer import Growth
from tnet_algos.multistart.rank_curve import SHARP
from tnet_algos.multistart.rounds import refined, whitened_for
from tnet_algos.multistart.significance import (
    CLOSE,
    GAP,
    MARGIN,
    chance_gain,
    evidence_for,
    freedom,
)
from tnet_algos.multistart.task import Task
from tnet_algos.solvers.cancellation import ALIKE
from tnet_algos.solvers.elimination import count_above, pruned
from tnet_algos.solvers.fit import Fit
from tnet_algos.solvers.newton import gauss_newton
from tnet_algos.solvers.progress import Found, Search, Step
from tnet_algos.targets.dense import Dense


def significant_part(task: Task, growth: Growth) -> Search[Growth]:
    """Return a fit less the components that the others can replace, and the test of its last.

    A stated tolerance keeps those that it needs.
    """
    if growth.last is not None:
        return growth
    yield Step("prune")
    fit, tol, last = growth.fit, task.tol, None
    curve = growth.curve.with_eliminations(fit)
    # What gains little even while the others are held still is likely to go, and is tried at once.
    faint = MARGIN * chance_gain(task, fit) * freedom(task.target, fit.rank)
    stride = max(fit.rank - count_above(task.target.model, fit.columns, faint), 1)
    while fit.rank and tol.allows(fit.error):
        smaller = curve.refitted(fit, fit.rank - stride)
        evidence = evidence_for(task, smaller, fit)
        if stride == 1 and evidence.is_significant and _may_crawl(smaller):
            second = _second_try(task, smaller, fit)
            if second.loss - fit.loss < evidence.gain / CLOSE:
                smaller, evidence = second, evidence_for(task, second, fit)
        curve = curve.with_fit(smaller)
        if not evidence.is_significant and tol.allows(smaller.error):
            fit = smaller
            stride = max(min(2 * stride, fit.rank // 4), 1) if evidence.ratio < 1 else 1
        elif not (stride := stride // 2):
            last = evidence if evidence.is_significant else None
            break
    yield Found(fit.rank)
    yield fit
    extension = growth.extension if fit is growth.fit else None
    return Growth(fit, curve, last, extension, growth.is_cut_short)


def _may_crawl(fit: Fit) -> bool:
    """Tell whether components are so alike that Gauss-Newton may have stalled far too early."""
    overlaps = fit.target.model.overlaps(fit.target.model.directions(fit.columns))
    return bool(np.abs(np.triu(overlaps, 1)).max(initial=0) > ALIKE)


def _second_try(task: Task, smaller: Fit, larger: Fit) -> Fit:
    """Return another fit of the smaller rank: in whitened coordinates, where there are any."""
    if not isinstance(task.target, Dense):
        return gauss_newton(task.target, smaller.columns)
    frame = whitened_for(task, larger)
    columns = pruned(frame.target.model, frame.forth @ larger.columns, smaller.rank)
    return refined(task, frame, columns)


def before_tail(task: Task, growth: Growth) -> Search[Growth]:
    """Return the fit at the clearest drop in the gains, if what follows only tapers into noise.

    What is not multilinear in measured data, or not independent in its noise, gives a tail of weak
    components, which the test cuts off at no particular place. A tail fades slowly or ends in a
    close call, and starts far nearer to the noise than to the drop. Few weak components are kept.
    """
    fit, curve, last, _, is_cut_short = growth
    fits, is_endless = {fit.rank: fit}, is_cut_short and curve.tapers()
    while is_endless or (last and last.ratio < SHARP and curve.has_elbow):
        drop = curve.clearest_drop(fit.rank)
        if drop.rank == fit.rank or not (drop.factor > SHARP or is_endless):
            break
        if unchecked := {drop.rank - 1, drop.rank, drop.rank + 1} - fits.keys():
            # Eliminations overrate a component that the others could replace by turning.
            yield Step("prune")
            for rank in sorted(unchecked):
                fits[rank] = curve.refitted(fit, rank)
                curve = curve.with_fit(fits[rank])
            continue
        head = fits[drop.rank]
        height = evidence_for(task, head, fits[drop.rank + 1]).ratio
        fades = fit.rank - drop.rank > GAP and curve.share(fit.rank) < curve.share(drop.rank + 1)
        is_long = is_cut_short or (last and last.is_close) or fades
        is_tail = is_endless or drop.factor > height ** (2 if is_long else 6)
        if not (is_tail and task.tol.allows(head.error)):
            break
        yield Found(head.rank)
        yield head
        return Growth(head, curve, is_cut_short=True)
    return growth._replace(curve=curve)
